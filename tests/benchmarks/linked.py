"""Measure the figures of docs/linked.md.

Usage: python -m tests.benchmarks.linked [real] [simulated] [--repeats N]

`real` compares with experts' values and needs the reference data. `simulated` counts how often
the band holds the truths of datasets/make_linked_simulated.py, with other seeds than the files'.
"""

import argparse
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import varcomp as vc
from tests import reference_data
from tests.systems.simulated import MODELS, SETS, cantera_misses, exact, measured

FOLDER = reference_data.FOLDER / "linked"
# K and dH in kJ/mol at 298.15 K, as the reference data's README has them.
REACTIONS = {
    "fumarate+H2O=malate": (4.20, -15.67),
    "glucose 6-phosphate=fructose 6-phosphate": (0.285, 11.7),
    "xylose=xylulose": (0.170, 16.09),
    "glucose=fructose": (0.869, 2.78),
}
TEMPERATURES = {
    "liquid": [260, 298.15, 340, 380, 420],
    "metal": [4, 15, 50, 150, 298.15, 480, 800, 1050, 1200, 1700],
    "reaction": [280, 298.15, 320, 340, 360],
}


def timed(*arguments, **keywords):
    """Return an evaluation, and the CPU seconds that it took."""
    start = time.process_time()
    return vc.evaluate(*arguments, **keywords), time.process_time() - start


def compare(label, expert, value, lower, upper):
    verdict = "inside" if lower <= expert <= upper else "OUTSIDE"
    print(
        f"  {label:24}{value:11.5g} ({lower:.5g} to {upper:.5g})  expert {expert:.5g}, "
        f"{value / expert - 1:+.2%} or {value - expert:+.3g}, {verdict}"
    )


def real():
    ethanol = vc.read_problem(vc.datasets.path("ethanol_vapour_pressure"))
    yardstick = min(timed(**ethanol)[1] for _ in range(3))
    print(f"The ethanol example takes {yardstick:.2f} s.")

    def evaluated(title, expected, *arguments, **keywords):
        best, seconds = timed(*arguments, **keywords)
        codes = ", ".join(sorted({note.code for note in best.notes}))
        print(f"{title}: {seconds / yardstick:.1f} times as long; {codes}", flush=True)
        for name, T, expert in expected:
            row = best.table({"T": [T], "property": [name]}).iloc[0]
            compare(f"{name} at {T:g} K", expert, *row[["value", "lower", "upper"]])
        return best

    expected = [("Cp", 298.15, 25.69), ("S", 298.15, 43.56), ("H", 1000, 19_918)]
    best = evaluated(
        "hafnium", expected, "thermal-functions", FOLDER / "hafnium.csv", transitions=[2016, 2502]
    )
    for name, expert in {"dH1": 5040, "dH2": 19_885}.items():
        compare(name, expert, best.params[name], *best.conf_int().loc[name])
    with tempfile.TemporaryDirectory() as folder:
        best.to_cantera(path := Path(folder) / "hafnium.yaml", {"Hf": 1})
        misses = cantera_misses(best, path, count=1000)
    print("  Cantera, over U:", ", ".join(f"{name} {miss:.3f}" for name, miss in misses.items()))

    for compound, rows in pd.read_csv(FOLDER / "vaporisation_reference.csv").groupby("compound"):
        data, rows = pd.read_csv(FOLDER / f"{compound}.csv"), rows.set_index("T")
        evaluated(compound, [("dH", 298.15, rows["dH"][298.15])], "vaporisation", data)
        coldest = [("p", rows.index[0], rows["p"].iloc[0])]
        subset = 'property != "p" or value >= 20'
        evaluated(f"{compound} from 20 kPa", coldest, "vaporisation", data, subset=subset)

    for reaction, data in pd.read_csv(FOLDER / "reactions.csv").groupby("reaction", sort=False):
        K, dH = REACTIONS[reaction]
        evaluated(reaction, [("K", 298.15, K), ("dH", 298.15, dH)], "equilibrium", data)


def simulated(repeats):
    for key, (truth, plan) in SETS.items():
        table, held, true = exact(truth, plan), [], None
        for seed in range(1, repeats + 1):
            best = vc.evaluate(data=measured(table, seed), draws=800, **MODELS[key])
            found = best.table({"T": TEMPERATURES[key]}).query("U > 0")
            if true is None:
                true = [truth(*pair) for pair in zip(found["property"], found["T"], strict=True)]
            held.append(found.assign(held=(found["lower"] <= true) & (true <= found["upper"])))
        shares = pd.concat(held).pivot_table("held", "property", "T", sort=False, margins=True)
        print(f"{key}: how often, in percent of {repeats} runs, the band holds the truth")
        print(np.round(100 * shares.drop("All")).to_string())


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["real", "simulated"])
    parser.add_argument("--repeats", type=int, default=50)
    options = parser.parse_args()
    if "real" in options.parts:
        real()
    if "simulated" in options.parts:
        simulated(options.repeats)
