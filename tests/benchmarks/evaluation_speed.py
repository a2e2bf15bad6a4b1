"""The speed of `evaluate` beside an earlier release, and how its cost grows.

    git archive 21f4a0a | tar -x -C FOLDER
    python -m tests.benchmarks.evaluation_speed [TASK ...] --release FOLDER

Each measurement is the CPU time of a whole evaluation, in a process of its own that has done one
before. The two versions take turns. The tasks are ethanol, corpus, command, influence and growth;
corpus needs the reference data.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
import tracemalloc
import warnings
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

ROOT = Path(__file__).parents[2]
# The ten sets of the corpus on which release 21f4a0a makes the fewest effective draws in a second.
SLOWEST = [
    "cyclopentane_density",
    "decane_density",
    "dimethylcarbonate_vapour_pressure",
    "dodecane_density",
    "ethanol_density",
    "heptane_vapour_pressure",
    "isobutane_vapour_pressure",
    "methanol_vapour_pressure",
    "methylpalmitate_vapour_pressure",
    "propyleneglycol_vapour_pressure",
]
# Series, points in each, and parameters.
SIZES = [(30, 33, 2), (300, 33, 2), (30, 333, 2), (3000, 33, 2), (300, 33, 20), (300, 33, 200)]


def simulated(count, length, parameters):
    rng, owner = np.random.default_rng(0), np.repeat(np.arange(count), length)
    x = rng.uniform(0, 6, count)[owner] + rng.uniform(0, 4, len(owner))
    y = 2 * x + rng.normal(0, 1, count)[owner] + rng.normal(0, 0.3, len(owner))
    data = pd.DataFrame({"series": owner, "x": x, "y": y})
    data["group"] = rng.integers(parameters - 1, size=len(owner))
    return {"model": "y ~ a[group] + b*x" if parameters > 2 else "y ~ a + b*x", "data": data}


def measure(task, *details):
    """Run in the other process, with whichever varcomp it finds."""
    import varcomp as vc

    ethanol = vc.datasets.load("ethanol_vapour_pressure")
    vc.evaluate("antoine", ethanol, draws=100)
    if task == "ethanol":
        runs = [{"model": details[0], "data": ethanol, "seed": seed} for seed in range(10)]
    elif task == "corpus":
        entry = pd.read_csv(Path(details[0], "index.csv"), index_col="name").loc[details[1]]
        runs = [
            {
                "model": entry["model"],
                "data": Path(details[0], f"{details[1]}.csv"),
                "x": entry["x"],
            }
        ]
    else:
        runs = [simulated(*details)]
        tracemalloc.start()
    began, effective = time.process_time(), []
    for arguments in runs:
        best = vc.evaluate(**arguments)
        effective.append(json.loads(best.to_json())["effective_draws"])
    seconds = time.process_time() - began
    memory = tracemalloc.get_traced_memory()[1] / 1e6
    return seconds / len(runs), sum(effective) / seconds, memory, best.converged


def influence():
    import varcomp as vc

    ethanol, at = vc.datasets.load("ethanol_vapour_pressure"), {"T": [298.15, 351.0]}
    vc.evaluate("antoine", ethanol, draws=100)
    seconds = np.zeros(2)
    for model, seed in product(("clarke-glew", "antoine"), range(2)):
        began, best = time.process_time(), vc.evaluate(model, ethanol, seed=seed)
        between, _ = time.process_time(), best.influence(at)
        seconds += between - began, time.process_time() - between
    print(f"influence on ethanol takes {seconds[1] / seconds[0]:.1f} evaluations")


def environment(folder):
    return os.environ | {"PYTHONPATH": str(folder), "OPENBLAS_NUM_THREADS": "1"}


def measured(folder, *task):
    command = [sys.executable, "-P", __file__, "--measure", json.dumps(task)]
    return json.loads(subprocess.check_output(command, env=environment(folder)))


def beside(release, label, *task):
    (seconds, rate, *_), (old_seconds, old_rate, *_) = (
        measured(each, *task) for each in (ROOT, release)
    )
    print(
        f"{label:36} {seconds:5.1f} s, {rate:5.0f} effective draws a second; "
        f"release {old_seconds:5.1f} s, {old_rate:4.0f}; ratio {rate / old_rate:.1f}",
        flush=True,
    )
    return rate / old_rate


def command_seconds(*words):
    before = sum(os.times()[2:4])
    command = [
        sys.executable,
        "-m",
        "varcomp",
        *words,
        ROOT / "datasets/ethanol_vapour_pressure.toml",
    ]
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run(command, env=environment(ROOT), cwd=folder, capture_output=True, check=True)
    return sum(os.times()[2:4]) - before


def main(tasks, release):
    from tests.reference_data import FOLDER

    if "ethanol" in tasks:
        for model in ("clarke-glew", "antoine"):
            beside(release, f"ethanol, {model}", "ethanol", model)
    if "corpus" in tasks:
        ratios = [beside(release, name, "corpus", str(FOLDER / "corpus"), name) for name in SLOWEST]
        print(f"geometric mean {np.exp(np.log(ratios).mean()):.1f}, least {min(ratios):.1f}")
    if "influence" in tasks:
        influence()
    if "command" in tasks:
        pairs = [
            (command_seconds("evaluate", f"--seed={k}"), command_seconds("fit")) for k in range(5)
        ]
        ours, fit = np.median(pairs, axis=0)
        print(f"the ethanol command {ours:.2f} s, fit {fit:.2f} s; ratio {ours / fit:.1f}")
    for size in SIZES if "growth" in tasks else ():
        seconds, _, memory, converged = measured(ROOT, "growth", *size)
        print(f"{size}: {seconds:.1f} s, {memory:.0f} MB, converged {converged}", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    parser = argparse.ArgumentParser()
    parser.add_argument(
        "tasks", nargs="*", default=["ethanol", "corpus", "command", "influence", "growth"]
    )
    parser.add_argument("--release")
    parser.add_argument("--measure")
    given = parser.parse_args()
    if given.measure:
        print(json.dumps(measure(*json.loads(given.measure))))
    else:
        main(given.tasks, given.release)
