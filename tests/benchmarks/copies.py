"""How often the search for copies finds a reprint, and how often it accuses an honest series.

Run as ``python tests/benchmarks/copies.py [RUNS [FIRST_SEED]]`` for simulated compilations, with
``real tuning`` or ``real held-out`` for NIST's archive, or with ``speed``. The constants were
chosen on seeds below 2000 and on the "tuning" half of the compounds.
"""

import sys
import time
import zlib
from pathlib import Path

import numpy as np
import pandas as pd

sys.path.insert(0, str(Path(__file__).parents[2]))
from tests.model.reprints import HONEST, REPRINTS, compilation, problem_of, reprinted
from tests.reference_data import FOLDER
from varcomp.model.copies import find_copies


def simulated(runs, first_seed):
    rows = {}
    for design in HONEST:
        counts = dict.fromkeys(["false alarm", *REPRINTS], 0)
        for seed in range(first_seed, first_seed + runs):
            random = np.random.default_rng(seed)
            data = compilation(design, random, int(random.choice([2, 4, 8, 20])))
            counts["false alarm"] += find_copies(problem_of(data)).repeated.any()
            for kind in REPRINTS:
                counts[kind] += is_found(data, kind, "s0", random)
        rows[design] = counts
    print((100 * pd.DataFrame(rows).T / runs).round(1).to_string())


def is_found(data, kind, series, random):
    copy = reprinted(data[data["series"] == series], kind, random)
    notes = find_copies(problem_of(pd.concat([data, copy], ignore_index=True))).notes
    return any("reprint" in note.message for note in notes)


def real(half):
    for name in ("vapour_pressure", "density"):
        archive = pd.read_csv(FOLDER / "archive" / f"{name}.csv")
        eligible = accused = tried = 0
        found = dict.fromkeys(REPRINTS, 0)
        random = np.random.default_rng(0)
        for compound, data in archive.groupby("compound"):
            if zlib.crc32(compound.encode()) % 2 != (half == "held-out"):
                continue
            data = data.loc[data["value"] > 0, ["series", "T", "value"]]
            sizes = data.groupby("series").size()
            if (sizes > 1).sum() < 2:
                continue
            problem = problem_of(data)
            copies = find_copies(problem)
            eligible += (sizes > 1).sum()
            accused += data["series"].iloc[problem.rows[copies.repeated]].nunique()
            for note in copies.notes:
                print(f"{compound}: {note.message}")
            if (sizes >= 5).any():
                tried += 1
                series = random.choice(sizes.index[sizes >= 5])
                for kind in REPRINTS:
                    found[kind] += is_found(data, kind, series, random)
        print(f"{name}: {accused} of {eligible} series are taken for copies.")
        print(
            f"Planted in {tried}, % found:", {k: round(100 * n / tried) for k, n in found.items()}
        )


def speed():
    import varcomp as vc

    ethanol = vc.datasets.load("ethanol_vapour_pressure").rename(columns={"p": "value"})
    cases = {"ethanol": ethanol}
    for design in ("pressures", "densities"):
        for count in (300, 3000):
            cases[f"{design}, {count} series"] = compilation(
                design, np.random.default_rng(0), count, points=34
            )
    find_copies(problem_of(ethanol))
    for name, data in cases.items():
        problem, began = problem_of(data), time.process_time()
        copies = find_copies(problem)
        took = time.process_time() - began
        print(f"{name}: {len(data)} points, {took:.3f} s, {copies.repeated.sum()} repeated")


if __name__ == "__main__":
    words = sys.argv[1:]
    if words[:1] == ["real"]:
        real(words[1])
    elif words == ["speed"]:
        speed()
    else:
        simulated(*[*map(int, words), *(200, 2000)[len(words) :]])
