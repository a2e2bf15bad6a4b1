"""`evaluate` on real data, with the scripts that are kept beside the reference data.

    python -m tests.benchmarks.real_literature many|straight|parts|few|hindsight [--half 0|1]

Half 0 of the fluids, compounds and quantities chose the model's constants, and half 1 is held out.
`parts` takes each part of the model out in turn. For `few` on half 1, first write priors that were
learnt from half 0 with `tests.benchmarks.error_priors`, and name their folder with --priors.
"""

import argparse
import shutil
import sys
import tempfile
import time
import warnings
from contextlib import ExitStack
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd

import varcomp as vc
from tests.benchmarks.error_priors import is_for_learning
from tests.reference_data import FOLDER

sys.path.append(str(FOLDER.parent))
import few_scores
import hindsight_scores
import real_scores

PRIORS = "varcomp.sampling.priors."
# Each part of the model, and the constants that take it out.
PARTS = {
    "nothing": [],
    "tilts and bends": [mock.patch.dict(PRIORS + "GENERAL", log_tilt=(-9.0, 0.01, 1.0))],
    "bends": [mock.patch.dict(PRIORS + "GENERAL", log_bend=(-9.0, 0.01, 1.0))],
    "heavy tails of terms": [mock.patch.dict(PRIORS + "GENERAL", log_nu=(4.0, 0.0, 0.0))],
    "own scatter": [mock.patch.dict(PRIORS + "GENERAL", log_scatter_sd=(-3.0, 0.0, 0.0))],
    "terms that follow scatter": [mock.patch.dict(PRIORS + "POWERS", coupling=0.0)],
    "growth": [mock.patch.dict(PRIORS + "GENERAL", growth=(0.0, 0.0, 0.0))],
    "drift": [mock.patch("varcomp.sampling.counts._SIGNIFICANT", np.inf)],
    "shared error": [mock.patch.dict(PRIORS + "SHARED", typical=1e-3)],
}


def corpus(half):
    """Return a folder with every other set of each property."""
    index, folder = pd.read_csv(FOLDER / "corpus/index.csv"), Path(tempfile.mkdtemp())
    if half is not None:
        index = index[index.groupby(index["name"].str.endswith("density")).cumcount() % 2 == half]
    index.to_csv(folder / "index.csv")
    for name in index["name"]:
        shutil.copy(FOLDER / f"corpus/{name}.csv", folder)
    return folder


def many(half, wrap=lambda method: method, **options):
    converged, folder, began = [], corpus(half), time.process_time()

    def method(model, x, data, at):
        best = vc.evaluate(model, data, x=x, **options)
        converged.append(best.converged)
        return best.predict(at)[["estimate", "lower", "upper"]].to_numpy().T

    scores, baseline = (
        real_scores.score(each, folder) for each in (wrap(method), real_scores.least_squares)
    )
    shutil.rmtree(folder)
    print(f"{sum(converged)} of {len(converged)} converged, {time.process_time() - began:.0f} s")
    return real_scores.table(scores, baseline)


def straight(half):
    return many(half, real_scores.straight)


def parts(half):
    from varcomp.sampling.priors import GENERAL, Prior

    for name, patches in PARTS.items():
        with ExitStack() as stack:
            for patch in patches:
                stack.enter_context(patch)
            GENERAL.update({key: Prior(*each) for key, each in GENERAL.items()})
            table = many(half, draws=1000)
        error, interval = np.exp(np.log(table[["error", "interval"]]).mean())
        inside = table.loc[["halves", "eight"], "inside"].mean()
        print(
            f"without {name}: error {error:.3f}, interval {interval:.3f}, inside {inside:.1%}",
            flush=True,
        )


def few(half, priors):
    if priors is not None:
        few_scores.ERROR_PRIORS = {
            k: Path(priors, f"{it}.json") for k, it in few_scores.ERROR_PRIORS.items()
        }
    if half is not None:
        names = {k: pd.read_csv(FOLDER / f"archive/{k}.csv")["compound"] for k in few_scores.X}
        tasks = few_scores.next_paper_tasks(FOLDER)
        kept = [each for each in tasks if is_for_learning(names[each[1]][each[2].index[0]]) != half]
        few_scores.next_paper_tasks = lambda _: kept
    return few_scores.score(few_scores.product(learned=True), FOLDER)


def hindsight(half):
    tasks = list(hindsight_scores.tasks(FOLDER))
    hindsight_scores.tasks = lambda _: tasks if half is None else tasks[half::2]
    return pd.DataFrame(
        {k: hindsight_scores.score(it, FOLDER) for k, it in hindsight_scores.METHODS.items()}
    ).T


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    parser = argparse.ArgumentParser()
    parser.add_argument(
        "tests", nargs="+", choices=["many", "straight", "parts", "few", "hindsight"]
    )
    parser.add_argument("--half", type=int, choices=[0, 1])
    parser.add_argument("--priors")
    given = parser.parse_args()
    for test in given.tests:
        found = few(given.half, given.priors) if test == "few" else globals()[test](given.half)
        if found is not None:
            print(found.round(3).to_string(), flush=True)
