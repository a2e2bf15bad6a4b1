"""The linear error model with plain N × N matrices, and simulated problems to try it on.

Nothing here shares code or closed forms with the package. Variances are passed as ``sds``:
a table by series with the columns ``sigma_r, sigma_a, sigma_b``, such as `Result.variances`.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.linalg import cho_factor, cho_solve
from scipy.optimize import minimize

import varcomp as vc

SDS = ["sigma_r", "sigma_a", "sigma_b"]
COMPONENTS = ["scatter", "shift", "tilt"]


def patterns(series, x=None, u=None):
    """Return the three matrices that σr², σa² and σb² multiply."""
    series = np.asarray(series)
    same = (series[:, None] == series[None, :]).astype(float)
    u = np.ones(len(series)) if u is None else np.asarray(u, float)
    x = np.zeros(len(series)) if x is None else np.asarray(x, float)
    centred = (same * (x[:, None] - x[None, :])) @ u**-2 / (same @ u**-2)
    return np.array([np.diag(u**2), same, same * np.outer(centred, centred)])


def covariance(series, sds, x=None, u=None):
    """Return the covariance of all points."""
    variances = sds.loc[list(series), SDS].to_numpy(float).T ** 2
    return (variances[:, :, None] * patterns(series, x, u)).sum(axis=0)


def gls(jacobian, y, v):
    """Return the generalised least-squares estimate and its covariance."""
    weighted = np.linalg.solve(v, jacobian)
    cov = np.linalg.inv(jacobian.T @ weighted)
    return cov @ weighted.T @ np.asarray(y, float), cov


def log_likelihood(residuals, v, jacobian=None):
    """Return the log-likelihood; with a Jacobian, the restricted one as lme4 reports it."""
    residuals, factor = np.asarray(residuals, float), cho_factor(v, check_finite=False)
    total = 2 * np.log(factor[0].diagonal()).sum() + len(v) * np.log(2 * np.pi)
    total += residuals @ cho_solve(factor, residuals, check_finite=False)
    if jacobian is not None:
        information = jacobian.T @ cho_solve(factor, jacobian, check_finite=False)
        total += np.linalg.slogdet(information / (2 * np.pi))[1]
    return -total / 2


def profiled_likelihood(jacobian, y, v, method):
    """Return the ``"ml"`` or ``"reml"`` likelihood of a linear model at its best parameters."""
    residuals = y - jacobian @ gls(jacobian, y, v)[0]
    return log_likelihood(residuals, v, jacobian if method == "reml" else None)


# By name: the formula, the true parameters, and the function with its Jacobian.
MODELS = {
    "mean": ("y ~ a", {"a": 2.0}, lambda t, x: (t[0] + 0 * x, [x**0])),
    "line": ("y ~ a + b*x", {"a": 2.0, "b": 0.5}, lambda t, x: (t[0] + t[1] * x, [x**0, x])),
    "parabola": (
        "y ~ a + b*x + c*x^2",
        {"a": 2.0, "b": 0.5, "c": -0.1},
        lambda t, x: (t[0] + t[1] * x + t[2] * x**2, [x**0, x, x**2]),
    ),
    "decay": (
        "y ~ a*exp(-b*x)",
        {"a": 60.0, "b": 0.2},
        lambda t, x: (
            t[0] * np.exp(-t[1] * x),
            [np.exp(-t[1] * x), -t[0] * x * np.exp(-t[1] * x)],
        ),
    ),
}


@dataclass(frozen=True)
class Case:
    """A problem with the columns ``series, x, y`` and perhaps ``u``.

    `table` gives each series' scatter, shift and tilt: a number, or the name of its group.
    The *unknowns* are the groups' σr², and their γ or σ² as `share` says.
    """

    data: pd.DataFrame
    model: str
    table: pd.DataFrame
    share: str = "ratio"

    def fit(self, **changes):
        """Fit the problem with the package."""
        formula, truth, _ = MODELS[self.model]
        hypothesis = vc.Hypothesis(**self.table.to_dict(), share=self.share)
        arguments = {"x": "x", "hypothesis": hypothesis}
        if "u" in self.data:
            arguments["sigma"] = "u"
        if self.model == "decay":
            arguments["start"] = truth
        return vc.fit(formula, self.data, **arguments | changes)

    def linearise(self, theta, x=None):
        """Return the model and its Jacobian, at the data's x or another."""
        x = self._x if x is None else np.asarray(x, float)
        values, columns = MODELS[self.model][2](np.asarray(theta, float), x)
        return values, np.column_stack(columns)

    @cached_property
    def groups(self):
        """For each unknown: its component, 0 to 2, and a mask of the series that share it."""
        found = {}
        for part, component in enumerate(COMPONENTS):
            for place, (name, word) in enumerate(self.table[component].items()):
                if isinstance(word, str):
                    key = (part, word, name if word == "own" else "")
                    found.setdefault(key, np.zeros(len(self.table), bool))[place] = True
        return [(key[0], members) for key, members in found.items()]

    def unknowns(self, sds):
        """Read the unknowns from a table of standard deviations."""
        values = sds.loc[self.table.index, SDS].to_numpy(float).T ** 2
        if self.share == "ratio":
            values[1:] /= values[0]
        return np.array([values[part, members][0] for part, members in self.groups])

    def variances(self, unknowns):
        """Return σr², σa² and σb² by series, in three rows."""
        values = self._fixed.copy()
        for (part, members), value in zip(self.groups, unknowns, strict=True):
            values[part, members] = value
        if self.share == "ratio":
            values[1:] *= values[0]
        return values

    def covariance(self, unknowns):
        """Return the covariance of all points."""
        return (self.variances(unknowns)[:, self._codes, None] * self._patterns).sum(axis=0)

    def likelihood(self, theta, unknowns, method):
        """Return the likelihood at these parameters and unknowns."""
        values, jacobian = self.linearise(theta)
        v = self.covariance(unknowns)
        return log_likelihood(self._y - values, v, jacobian if method == "reml" else None)

    def profile(self, theta, unknowns, method):
        """Return the highest likelihood at these unknowns, of the model linearised at theta."""
        values, jacobian = self.linearise(theta)
        return profiled_likelihood(jacobian, self._y - values, self.covariance(unknowns), method)

    @cached_property
    def _fixed(self):
        cells = self.table[COMPONENTS].to_numpy(object).T
        return np.array(
            [[0.0 if isinstance(c, str) else c**2 for c in row] for row in cells], float
        )

    @cached_property
    def _patterns(self):
        return patterns(self.data["series"], self.data["x"], self.data.get("u"))

    @cached_property
    def _codes(self):
        return self.table.index.get_indexer(self.data["series"])

    @cached_property
    def _x(self):
        return self.data["x"].to_numpy(float)

    @cached_property
    def _y(self):
        return self.data["y"].to_numpy(float)


def table_of(series, scatter="pooled", shift="pooled", tilt="pooled"):
    """Return a `Case.table`. Each component is one entry for all series, or a list of them."""
    index = list(dict.fromkeys(series))
    return pd.DataFrame({"scatter": scatter, "shift": shift, "tilt": tilt}, index, dtype=object)


def simulated(seed, counts, model="line", sds=(1.0, 1.5, 0.5), weighted=False):
    """Return simulated series of these lengths, each over its own range of x within 0 to 10."""
    rng = np.random.default_rng(seed)
    codes = np.repeat(np.arange(len(counts)), counts)
    low, width = rng.uniform(0, 5, len(counts)), rng.uniform(2, 5, len(counts))
    x = low[codes] + width[codes] * rng.random(len(codes))
    u = np.exp(rng.normal(0, 0.5, len(codes))) if weighted else np.ones(len(codes))
    centred = x - (np.bincount(codes, x / u**2) / np.bincount(codes, u**-2))[codes]
    scatter, shift, tilt = (np.broadcast_to(sd, len(counts)) for sd in sds)
    _, truth, function = MODELS[model]
    y = function(list(truth.values()), x)[0] + scatter[codes] * u * rng.normal(size=len(x))
    y += rng.normal(0, shift)[codes] + rng.normal(0, tilt)[codes] * centred
    data = pd.DataFrame({"series": [f"S{code + 1:02}" for code in codes], "x": x, "y": y})
    return data.assign(u=u) if weighted else data


def random_case(seed, model=None, mixed=None):
    """Return a simulated problem whose likelihood is bounded, with its rows shuffled.

    Series have 1 to 8 points. The seed also picks weights, the kind of sharing, and unless
    they are given, the model and whether the hypothesis mixes groups, own and fixed values.
    """
    rng = np.random.default_rng([seed, 1])
    model = model or rng.choice(list(MODELS))
    mixed = rng.random() < 0.7 if mixed is None else mixed
    counts = np.concatenate([rng.integers(5, 9, 3), rng.integers(1, 8, rng.integers(2, 7))])
    sds = [np.exp(rng.normal(0, 0.3, len(counts))), rng.choice([0, 0.5, 3]), rng.choice([0, 1.0])]
    data = simulated(seed, counts, model, sds, weighted=rng.random() < 0.5)
    table = table_of(data["series"])
    if mixed:
        # The first two series are long, and measure the scatter of their groups.
        table.iloc[1, 0] = "other"
        for k in range(2, len(counts)):
            scatters = ["pooled", "pooled", "other", 1.2, "own" if counts[k] > 4 else "pooled"]
            table.iloc[k, 0] = scatters[rng.integers(5)]
        for part in (1, 2):
            words = ["pooled"] * 4 + ["other", "other", "own", 0.0, 0.7]
            table.iloc[:, part] = [words[k] for k in rng.integers(len(words), size=len(counts))]
    data = data.iloc[rng.permutation(len(data))]
    return Case(data, str(model), table, str(rng.choice(["ratio", "sd"])))


def maximise(case, method, theta, starts=(), n_random=2, seed=0):
    """Return the highest likelihood that L-BFGS-B finds, and the unknowns there.

    It climbs from each of `starts` and from random ones, on the model linearised at `theta`.
    """
    rng = np.random.default_rng(seed)
    is_scatter = np.array([part == 0 for part, _ in case.groups])
    starts = [*starts, *np.exp(rng.normal(0, 2 - is_scatter, (n_random, len(is_scatter))))]

    # The logarithm of (unknown + offset) keeps 0 within reach, with a gradient that shows.
    offset = np.where(is_scatter, 0, 0.05)
    bounds = [(-12, 12) if scatter else (np.log(0.05), 12) for scatter in is_scatter]

    def unknowns(logs):
        return np.maximum(np.exp(logs) - offset, 0)

    def loss(logs):
        return -case.profile(theta, unknowns(logs), method)

    climbs = [
        minimize(loss, np.log(start + offset), bounds=bounds, options={"ftol": 1e-12})
        for start in starts
    ]
    best = min(climbs, key=lambda climb: climb.fun)
    return -best.fun, unknowns(best.x)


def kenward_roger(case, theta, unknowns):
    """Return a function of a gradient: the adjusted variance and its degrees of freedom.

    This follows Kenward and Roger (1997) term by term, with V taken as linear in the unknowns
    and those at 0 left out, unless a group shares one while another group's is not 0. The
    function's `extra` is a function of the unknowns that gives a variance to add, as for a new
    point.
    """
    jacobian, inverse = case.linearise(theta)[1], np.linalg.inv(case.covariance(unknowns))
    present = {part for (part, _), value in zip(case.groups, unknowns, strict=True) if value > 0}
    shared = np.array([part in present and members.sum() > 1 for part, members in case.groups])
    steps = np.diag(np.where(unknowns > 0, unknowns, 1.0))[(unknowns > 0) | shared]
    # V is linear in each unknown by itself, so this difference is exact.
    slopes = [case.covariance(unknowns + step) - case.covariance(unknowns) for step in steps]
    weighted = inverse @ jacobian
    phi = np.linalg.inv(jacobian.T @ weighted)
    projector = inverse - weighted @ phi @ weighted.T
    turned = [projector @ slope for slope in slopes]
    w = np.linalg.inv([[(one * other.T).sum() / 2 for other in turned] for one in turned])
    p = [weighted.T @ slope @ weighted for slope in slopes]
    bias = sum(
        w[i, j] * (weighted.T @ slopes[i] @ inverse @ slopes[j] @ weighted - p[i] @ phi @ p[j])
        for i, j in np.ndindex(w.shape)
    )
    adjusted = phi + 2 * phi @ bias @ phi

    def interval_terms(gradient, extra=lambda unknowns: 0.0):
        change = np.array([gradient @ phi @ each @ phi @ gradient for each in p])
        change += [extra(unknowns + step) - extra(unknowns) for step in steps]
        plain = gradient @ phi @ gradient + extra(unknowns)
        return gradient @ adjusted @ gradient + extra(unknowns), 2 * plain**2 / (
            change @ w @ change
        )

    return interval_terms


def satterthwaite_df(case, theta, unknowns, method):
    """Return each parameter's degrees of freedom, from a numerical observed information."""
    jacobian, steps = case.linearise(theta)[1], 1e-3 * np.diag(unknowns)[unknowns > 0]

    def curvature(one, other):
        return sum(
            -i * j * case.profile(theta, unknowns + i * one + j * other, method) / 4
            for i in (1, -1)
            for j in (1, -1)
        )

    def variances(at):
        return gls(jacobian, case.data["y"], case.covariance(at))[1].diagonal()

    information = [[curvature(one, other) for other in steps] for one in steps]
    change = np.array([variances(unknowns + s) - variances(unknowns - s) for s in steps]) / 2
    return (
        2 * variances(unknowns) ** 2 / (change * np.linalg.solve(information, change)).sum(axis=0)
    )
