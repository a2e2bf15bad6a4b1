"""How often 95% intervals hold the truth, and how often `lr_test` rejects a true null.

    python -m tests.benchmarks.coverage [--jobs 2] [intervals] [lr-test] [bootstrap]

All data is simulated. Series have 2 to 15 points, each over its own part of the range. The tilt
matches the shift: it moves a typical series' points as far. To save time, a cell's problem is
built once and only its response changes; the first replicate is checked against `vc.fit`.
"""

import argparse
from dataclasses import replace

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import varcomp as vc
from varcomp.fitting.solution import Solution
from varcomp.solving.driver import solve

MODELS = {
    "one-way": ("y ~ a", {"a": 100.0}, None, 10.0),
    "line": ("y ~ a + b*T", {"a": 100.0, "b": 1.0}, "T", 10.0),
    "Antoine": ("y ~ A - B/(T + C)", {"A": 16.3, "B": 3480.0, "C": -54.0}, "1/T", 0.005),
}
AT = pd.DataFrame({"T": [290.0, 340.0, 390.0]})


class Cell:
    """A design with its true variances. With two groups, every other series is thrice as bad."""

    def __init__(self, model, n_series, shift, two_groups=False):
        self.formula, self.truth, self.x, scatter = MODELS[model]
        rng = np.random.default_rng(n_series)
        lengths = rng.permutation(np.resize([9, 5, 13, 2, 15, 7, 4, 11, 3, 8], n_series))
        self.codes = codes = np.repeat(np.arange(n_series), lengths)
        centres = np.linspace(295, 385, n_series)
        temperature = centres[codes] + rng.uniform(10, 20, n_series)[codes] * rng.uniform(
            -1, 1, len(codes)
        )
        self.data = pd.DataFrame(
            {"series": codes, "group": codes % 2 * two_groups, "T": temperature}
        )
        x = pd.Series(1 / temperature if self.x == "1/T" else temperature * (self.x is not None))
        self.centred = (x - x.groupby(codes).transform("mean")).to_numpy()
        self.scatter = scatter * (1 + 2 * (np.arange(n_series) % 2) * two_groups)
        self.shift, self.tilt = (
            shift * self.scatter,
            shift * self.scatter / (self.centred.std() or np.inf),
        )
        self.hypothesis = vc.Hypothesis(*["by:group"] * 3) if two_groups else None
        self.curve = self.true_curve(self.data)

    def true_curve(self, points):
        return (
            points.assign(**self.truth).eval("0*T + " + self.formula.partition("~")[2]).to_numpy()
        )

    def draw(self, rng):
        systematic = (
            rng.normal(0, self.shift)[self.codes]
            + rng.normal(0, self.tilt)[self.codes] * self.centred
        )
        return self.curve + systematic + rng.normal(0, self.scatter[self.codes])

    def fit(self, y, **arguments):
        arguments = {"x": self.x, "start": self.truth, "hypothesis": self.hypothesis} | arguments
        return vc.fit(self.formula, self.data.assign(y=y), **arguments)


def gradients_at(model, theta):
    temperature = AT["T"].to_numpy()
    if model != "Antoine":
        gradients = np.vander(temperature, len(theta), increasing=True)
        return gradients @ theta, gradients
    a, b, c = theta
    pole = temperature + c
    return a - b / pole, np.column_stack([pole**0, -1 / pole, b / pole**2])


def intervals(count, model, n_series, shift, two_groups=False):
    cell = Cell(model, n_series, shift, two_groups)
    rng = np.random.default_rng([list(MODELS).index(model), n_series, int(10 * shift), two_groups])
    truth, curve = np.array(list(cell.truth.values())), cell.true_curve(AT)
    first = {
        method: cell.fit(y := cell.draw(np.random.default_rng(0)), method=method)
        for method in ("reml", "ml", "ols")
    }
    peers = np.flatnonzero(cell.scatter == cell.scatter[0])
    one_point = np.tile([1.0, 0.0, 1.0], (len(AT), 1))  # a shift and a scatter, and no tilt
    held = {name: [] for name in ("reml", "ml", "ols", "curve", "new")}
    failed = 0
    for replicate in range(count):
        for method, result in first.items():
            problem = replace(result._solution.problem, response=y)
            solution = Solution(problem, solve(problem)[0])
            theta = solution.estimate.theta
            fitted, gradients = gradients_at(model, theta)
            half = solution.intervals.spread(
                np.vstack([np.eye(len(theta)), gradients]), 0.05
            ).half_width
            inside = np.abs(np.append(theta - truth, fitted - curve)) <= half
            held[method].append(inside[: len(theta)])
            if method == "reml":
                failed += not solution.converged
                new_series = solution.intervals.new_series([peers] * 3)
                contrasts = gradients @ solution.intervals.root
                wide = new_series.spread(contrasts, one_point, 0.05).half_width
                new = curve + rng.normal(0, np.hypot(cell.scatter[0], cell.shift[0]), len(AT))
                held["curve"].append(inside[len(theta) :])
                held["new"].append(np.abs(new - fitted) <= wide)
                if not replicate:
                    np.testing.assert_allclose(
                        theta + half[: len(theta)], result.conf_int()["upper"]
                    )
                    np.testing.assert_allclose(
                        fitted + wide, result.predict(AT.assign(group=0), "new_series")["upper"]
                    )
        y = cell.draw(rng)

    def span(name):
        shares = 100 * np.mean(held[name], axis=0)
        text = " to ".join(dict.fromkeys(f"{share:.1f}" for share in (shares.min(), shares.max())))
        return f"**{text}**" if not 93 <= shares.min() <= shares.max() <= 97.5 else text

    worst = [f"{100 * np.mean(held[name], axis=0).min():.0f}" for name in ("ml", "ols")]
    name = model + ", two groups" * two_groups
    row = [name, n_series, f"{shift:g}", span("reml"), span("curve"), span("new"), *worst]
    return f"| {' | '.join(map(str, row))} |" + f" {failed} not converged" * bool(failed)


def lr_test(count, n_series, question):
    cell = Cell("line", n_series, 0 if question == "no systematic error" else 1)
    null, alternative = vc.Hypothesis(shift=0, tilt=0), vc.Hypothesis()
    if question == "no tilt":
        cell.tilt, null = 0 * cell.tilt, vc.Hypothesis(tilt=0)
    elif question == "one scatter":
        null, alternative = alternative, vc.Hypothesis(scatter={0: "other", 1: "other", 2: "other"})
    rng, rejected = np.random.default_rng(n_series), 0
    for seed in range(count):
        y = cell.draw(rng)
        rejected += (
            vc.lr_test(
                cell.fit(y, hypothesis=null), cell.fit(y, hypothesis=alternative), 99, seed
            ).pvalue
            <= 0.05
        )
    return f"| {question} | {n_series} | {100 * rejected / count:.1f} |"


def bootstrap(count, shift):
    cell, rng, held = Cell("line", 6, shift), np.random.default_rng(6), 0
    for seed in range(count):
        limits = vc.bootstrap(cell.fit(cell.draw(rng)), 199, seed).conf_int()
        held += limits.loc["b", "lower"] <= cell.truth["b"] <= limits.loc["b", "upper"]
    return f"Bootstrap, slope of a line, 6 series, √γa = {shift}: {100 * held / count:.1f}"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--simulations", type=int, default=4000)
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("parts", nargs="*", default=["intervals", "lr-test", "bootstrap"])
    options = parser.parse_args()
    sizes = (6, 12, 30)
    cells = [(model, size, shift) for model in MODELS for size in sizes for shift in (0, 0.5, 2, 5)]
    studies = {
        "intervals": (intervals, cells + [("line", size, 2, True) for size in sizes]),
        "lr-test": (lr_test, [(6, "no systematic error"), (6, "no tilt"), (12, "one scatter")]),
        "bootstrap": (bootstrap, [(0.5,), (2,)]),
    }
    for part in options.parts:
        study, settings = studies[part]
        tasks = (delayed(study)(options.simulations, *setting) for setting in settings)
        for line in Parallel(options.jobs, return_as="generator")(tasks):
            print(line, flush=True)
