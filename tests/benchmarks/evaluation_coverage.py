"""How often the band of `evaluate` holds the truth, and how large its error is.

    python -m tests.benchmarks.evaluation_coverage [--simulations 200] [CASE ...]

All data is simulated. The error is the root mean square miss of the curve at three temperatures,
over that of a fit which knows every variance.
"""

import argparse
from functools import partial

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import varcomp as vc
from tests.benchmarks.coverage import AT, Cell
from tests.benchmarks.robustness import COMPONENTS, TRUTH, setting


def misses(answer, at, truth):
    band = answer.predict(at)
    return [(band[column] - truth).to_numpy() for column in ("estimate", "lower", "upper")]


def overlapping(n_series, seed):
    """Equal laboratories, each with 8 points over a third of the range."""
    rng, shape = np.random.default_rng([n_series, seed]), (n_series, 1)
    T = rng.uniform(290, 350, shape) + rng.uniform(20, 50, shape) * np.linspace(0, 1, 8)
    y = 100 + T + rng.normal(0, 30, shape) + rng.normal(0, 10, T.shape)
    y += rng.normal(0, 1, shape) * (T - T.mean(axis=1, keepdims=True))
    data = pd.DataFrame({"series": np.arange(n_series).repeat(8), "T": T.ravel(), "y": y.ravel()})
    at = pd.DataFrame({"T": data["T"].quantile([0.05, 0.5, 0.95])})
    answers = {
        "known": vc.fit("y ~ a + b*T", data, hypothesis=vc.Hypothesis(10, 3, 0.1)),
        "evaluate": vc.evaluate("y ~ a + b*T", data, seed=seed),
    }
    return {name: misses(each, at, 100 + at["T"]) for name, each in answers.items()}


def end_to_end(n_series, seed):
    """The same with 2 to 15 points, where six series hardly overlap, judged at the very ends."""
    cell = Cell("line", n_series, 3)
    data = cell.data.assign(y=cell.draw(np.random.default_rng([n_series, seed])))
    scatter = cell.scatter[0]
    known = vc.Hypothesis(scatter, cell.shift[0] / scatter, cell.tilt[0] / scatter)
    answers = {
        "known": vc.fit(cell.formula, data, hypothesis=known),
        "evaluate": vc.evaluate(cell.formula, data, seed=seed),
    }
    return {name: misses(each, AT, cell.true_curve(AT)) for name, each in answers.items()}


def table_3(seed):
    """The 29 unequal laboratories of Rudnyi's Table 3, about a straight line."""
    statement, design, variances = setting("line", "unequal")
    data = vc.simulate(**statement, data=design, params=TRUTH["line"], seed=seed, **variances)
    known = vc.Hypothesis(**{part: variances[column] for part, column in COMPONENTS.items()})
    at = pd.DataFrame({"T": data["T"].quantile([0.1, 0.5, 0.9])})
    truth = TRUTH["line"]["a"] + TRUTH["line"]["b"] * 1000 / at["T"]
    answers = {
        "known": vc.fit(**statement, data=data, hypothesis=known),
        "evaluate": vc.evaluate(**statement, data=data, seed=seed),
    }
    return {name: misses(each, at, truth) for name, each in answers.items()}


def laboratories(seed):
    """Twelve laboratories of one to six series, whose shared errors are twice their own."""
    rng = np.random.default_rng(seed)
    lab = rng.permutation(np.repeat(np.arange(12), [1, 1, 1, 1, 1, 2, 2, 3, 3, 4, 6, 6]))
    cell = Cell("line", len(lab), 1.5)
    data = cell.data.assign(lab=lab[cell.codes])
    centred = data["T"] - data.groupby("lab")["T"].transform("mean")
    shift, tilt = rng.normal(0, 2 * cell.shift[0], (2, 12))[:, data["lab"]]
    data["y"] = cell.draw(rng) + shift + tilt * centred / data["T"].std()
    answers = {
        "with lab": vc.evaluate(cell.formula, data, lab="lab", seed=seed),
        "without": vc.evaluate(cell.formula, data, seed=seed),
    }
    return {name: misses(each, AT, cell.true_curve(AT)) for name, each in answers.items()}


CASES = {
    "overlapping": {f"{count} series": partial(overlapping, count) for count in (6, 12, 30)},
    "end-to-end": {f"{count} series": partial(end_to_end, count) for count in (6, 12, 30)},
    "table-3": {"Table 3": table_3},
    "labs": {"laboratories": laboratories},
}


def report(label, runs):
    first = None
    for name in runs[0]:
        miss, lower, upper = np.moveaxis([run[name] for run in runs], 1, 0)
        error = np.sqrt(np.mean(miss**2, axis=0))
        first = error if first is None else first
        held = np.mean((lower <= 0) & (upper >= 0))
        ratios = ", ".join(f"{ratio:.2f}" for ratio in error / first)
        print(f"{label:13} {name:9} holds {held:.1%}, relative error {ratios}", flush=True)


if __name__ == "__main__":
    import warnings

    parser = argparse.ArgumentParser()
    parser.add_argument("cases", nargs="*", default=list(CASES))
    parser.add_argument("--simulations", type=int, default=200)
    parser.add_argument("--jobs", type=int, default=1)
    options = parser.parse_args()
    warnings.filterwarnings("ignore", "extrapolation")
    for case in options.cases:
        for label, simulate in CASES[case].items():
            seeds = range(options.simulations)
            report(label, Parallel(options.jobs)(map(delayed(simulate), seeds)))
