"""Fit seeded random problems, and check each verdict against a likelihood written afresh.

    python -m tests.benchmarks.random_problems [--count 10000] [--first 0] [--jobs 2]

The problems are simulated: 2 to 200 series, every kind of hypothesis, ML and REML, linear
and non-linear, with variances spread over 12 orders of magnitude. One is *well-posed* if
every unknown scatter has more points of its own than the model has parameters, which bounds
the likelihood. A fit marked converged is *away from a maximum* if changing one variance, all
of a component's variances or the parameters raises the likelihood by more than 1e-4.
"""

import argparse
import time
import traceback
from collections import Counter

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import varcomp as vc
from tests.oracles import MODELS, Case, table_of

KINDS = ["pooled", "pooled", "own", "groups", "mixed", "fixed"]
TOLERANCE = 1e-4


def make(seed):
    rng = np.random.default_rng([seed, 8])
    count = int(np.exp(rng.uniform(np.log(2), np.log(201))))
    lengths = rng.integers(*[(1, 5), (1, 15), (6, 20), (6, 20)][rng.integers(4)], count)
    codes = np.repeat(np.arange(count), lengths)
    x = rng.uniform(0, 6, count)[codes] + rng.uniform(1, 4, count)[codes] * rng.random(len(codes))
    u = np.exp(rng.normal(0, 1, len(x))) if rng.random() < 0.4 else np.ones(len(x))
    model, share = str(rng.choice(list(MODELS))), str(rng.choice(["ratio", "sd"]))
    names = [f"S{k}" for k in range(count)]

    # Standard deviations span six orders, and stay small enough for a decay to be visible.
    spread, sds, table = rng.choice([0.5, 2, 6]), np.empty((3, count)), table_of(names)
    for part in range(3):
        kind = rng.choice(KINDS)
        words = {"groups": ["g1", "g2", "g3"], "mixed": ["pooled", "pooled", "g1", "own", "fixed"]}
        words = rng.choice(words.get(kind, [kind]), count)
        draws = 10 ** rng.uniform(-spread, 0, count) * ((rng.random(count) > 0.2) | (part == 0))
        leaders = [
            k if word in ("own", "fixed") else list(words).index(word)
            for k, word in enumerate(words)
        ]
        sds[part] = draws[leaders]
        if part and share == "ratio":
            sds[part] *= sds[0] / sds[0].max()
        stated = sds[part] / (sds[0] if part and share == "ratio" else 1)
        table.iloc[:, part] = [
            float(stated[k]) if word == "fixed" else str(word) for k, word in enumerate(words)
        ]

    centred = x - (np.bincount(codes, x / u**2) / np.bincount(codes, u**-2))[codes]
    y = MODELS[model][2](list(MODELS[model][1].values()), x)[0] + rng.normal(0, sds[0][codes] * u)
    y += rng.normal(0, sds[1])[codes] + rng.normal(0, sds[2])[codes] * centred
    data = pd.DataFrame({"series": np.array(names)[codes], "x": x, "y": y, "u": u})
    arguments = {"method": str(rng.choice(["ml", "reml"]))}
    if model == "decay":
        arguments["start"] = {"a": 60 * rng.uniform(0.3, 3), "b": 0.2 * rng.uniform(0.3, 3)}
    return Case(data, model, table, share), arguments


def is_well_posed(case):
    spare = (case.data.groupby("series", sort=False).size() - 2).clip(lower=0).to_numpy()
    parameters = len(MODELS[case.model][1])
    if len(case.data) <= parameters:
        return False
    return all(spare[members].sum() > parameters for part, members in case.groups if part == 0)


class Likelihood:
    """The likelihood of the linearised model, by a Householder rotation of each series."""

    def __init__(self, case, theta, restricted):
        values, jacobian = case.linearise(theta)
        columns = np.column_stack([jacobian, case.data["y"] - values]) / case.data[["u"]].to_numpy()
        rows, sizes, owners = [], [], []
        for number, (_, series) in enumerate(case.data.groupby("series", sort=False)):
            lines = np.column_stack([1 / series["u"], series["x"] / series["u"]])
            rotation, triangle = np.linalg.qr(lines, mode="complete")
            size = np.zeros((len(series), 2))
            np.fill_diagonal(size, triangle.diagonal() ** 2)
            rows.append(rotation.T @ columns[series.index])
            sizes.append(size)
            owners += [number] * len(series)
        self.rows, self.sizes, self.owners = np.vstack(rows), np.vstack(sizes), np.array(owners)
        self.case, self.restricted = case, restricted

    def __call__(self, unknowns):
        """Return the likelihood at the best parameters, and what moving to them gains."""
        scatter, shift, tilt = self.case.variances(unknowns)[:, self.owners]
        variances = scatter + self.sizes[:, 0] * shift + self.sizes[:, 1] * tilt
        order = np.argsort(variances)
        triangle = np.linalg.qr((self.rows / np.sqrt(variances)[:, None])[order], mode="r")
        squares = triangle.diagonal() ** 2
        count = self.rows.shape[1] - 1
        total = (
            np.log(variances).sum()
            + squares[count:].sum()
            + self.restricted * np.log(squares[:count]).sum()
        )
        return -total / 2, (triangle[:count, -1] ** 2).sum() / 2


def gain(case, result, rng):
    """Return the most that a small move raises the likelihood."""
    likelihood = Likelihood(case, result.params, result.method == "reml")
    unknowns = case.unknowns(result.variances)
    top, best = likelihood(unknowns)
    parts = np.array([part for part, _ in case.groups])
    moves = [parts == part for part in range(3)] + list(
        np.eye(len(parts), dtype=bool)[rng.permutation(len(parts))[:12]]
    )
    scatter = (
        result.variances["sigma_r"] ** 2
        if case.share == "sd"
        else pd.Series(1.0, result.variances.index)
    )
    nudge = np.array([1e-4 * scatter.to_numpy()[members].min() for _, members in case.groups])
    for moved in moves:
        for changed in (unknowns * 0.98, np.where(unknowns > 0, unknowns * 1.02, nudge)):
            best = max(best, likelihood(np.where(moved, changed, unknowns))[0] - top)
    return best


def verdict(seed):
    case, arguments = make(seed)
    began = time.process_time()
    try:
        result = case.fit(**arguments)
        result.summary(), result.to_json()
        seconds = time.process_time() - began
        outcome = "converged" if result.converged else "not converged"
        if (
            result.converged
            and not result._solution.is_exact
            and not gain(case, result, np.random.default_rng(seed)) < TOLERANCE
        ):
            outcome = "AWAY FROM A MAXIMUM"
    except vc.VarcompError:
        outcome, seconds = "refused with a reason", 0.0
    except Exception:
        outcome, seconds = "CRASH " + traceback.format_exc(limit=-2), 0.0
    return seed, is_well_posed(case), outcome, seconds


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=10_000)
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=1)
    options = parser.parse_args()
    seeds = range(options.first, options.first + options.count)
    runs = Parallel(options.jobs)(delayed(verdict)(seed) for seed in seeds)
    for (posed, outcome), count in sorted(Counter(run[1:3] for run in runs).items(), reverse=True):
        examples = [run[0] for run in runs if run[1:3] == (posed, outcome)][:12]
        shown = f" (seeds {examples})" * (outcome != "converged")
        print(f"{'well-posed' if posed else 'ill-posed':10} {count:6} {outcome}{shown}")
    slowest = sorted(runs, key=lambda run: -run[3])[:5]
    print(
        f"Median {np.median([run[3] for run in runs]):.3f} s; slowest",
        {run[0]: round(run[3], 1) for run in slowest},
    )
