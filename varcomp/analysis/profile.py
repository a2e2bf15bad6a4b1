"""Profile-likelihood intervals."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from varcomp.analysis.checks import converged_solution
from varcomp.analysis.workers import progress
from varcomp.errors import VarcompError
from varcomp.estimation.arrays import Array
from varcomp.estimation.ascent import ascend
from varcomp.estimation.gls import gls
from varcomp.estimation.marquardt import Bounds
from varcomp.estimation.starts import unit_values
from varcomp.estimation.structure import SCATTER, Structure
from varcomp.fitting.intervals import check_alpha, t_quantile
from varcomp.fitting.result import Result
from varcomp.fitting.solution import Solution
from varcomp.fitting.solving import solve_from
from varcomp.model.arguments import LEAST_SQUARES
from varcomp.model.grouping import symbol

# A limit beyond 2^30 first steps counts as never reached.
_MOST_DOUBLINGS = 30


def profile(result: Result, alpha: float = 0.05) -> pd.DataFrame:
    """Return profile-likelihood limits for the parameters and the variance components.

    They follow the fit's own criterion, and need not be symmetric. With few series they are
    narrower than the default intervals, which are the ones to publish for parameters.

    Returns
    -------
    DataFrame
        ``lower`` and ``upper``. Variance components are named as in `Result.variances`, with
        their group in brackets if there are several. A limit never reached is infinite.
    """
    solution = converged_solution(result, "The profile likelihood", "Use the jackknife.")
    check_alpha(alpha)
    if solution.is_exact:
        raise VarcompError(
            "The model passes through every point, so its likelihood has no profile."
        )
    profiler = _Profiler(solution, alpha)
    structure, unknowns = solution.structure, solution.estimate.variances.unknowns
    tasks: dict[str, Callable[[], list[float]]] = {
        name: partial(profiler.parameter, name) for name in solution.parameters
    }
    forms = [(structure, unknowns)]
    if structure.ratio and np.ptp(structure.index[SCATTER]) == 0:
        # With one scatter, a shared ratio is a shared standard deviation too.
        scatter = structure.values(unknowns)[structure.index[SCATTER, 0]]
        fixed_ratios = structure.values(0 * unknowns)[structure.index[1:]]
        if not fixed_ratios.any():
            forms.append(
                (
                    replace(structure, ratio=False),
                    np.where(structure.component == SCATTER, 1, scatter) * unknowns,
                )
            )
    for form, values in forms:
        for unknown in np.flatnonzero(structure.free).tolist():
            group = solution.label(unknown)
            name = symbol(form, unknown) + f"[{group}]" * bool(group)
            tasks.setdefault(name, partial(profiler.variance, form, values, unknown))
    with np.errstate(all="ignore"):
        limits = [task() for task in progress(tasks.values(), len(tasks), "Profile")]
    return pd.DataFrame(limits, list(tasks), ["lower", "upper"], dtype=float)


class _Profiler:
    def __init__(self, solution: Solution, alpha: float) -> None:
        self.solution, self.estimate = solution, solution.estimate
        self.problem = solution.settled_problem
        self.threshold = self.parameter_threshold = float(t_quantile(alpha, np.inf)) ** 2
        spare = len(self.problem.response) - len(self.problem.free)
        if self.problem.arguments.method in LEAST_SQUARES and solution.structure.n_unknowns:
            # The F test on the sum of squares, which is exact for a linear model.
            self.parameter_threshold = spare * np.log1p(
                float(t_quantile(alpha, spare)) ** 2 / spare
            )
        self.least = self.estimate.fit.criterion[0]
        if self.problem.bounds.touched(self.estimate.theta).any():
            self.least = self._criterion(
                self.estimate.theta, solution.structure, self.estimate.variances.unknowns
            )[0]

    def parameter(self, name: str) -> list[float]:
        value = self.solution.parameters[name]
        if name not in self.problem.free:
            return [value, value]
        k, root = self.problem.free.index(name), self.solution.intervals.root
        # How the other parameters follow this one, to first order.
        drift = root @ root[k] / (root[k] @ root[k])
        inside = [self.estimate.theta]

        def excess(trial: float) -> float:
            near = min(inside, key=lambda theta: abs(theta[k] - trial))
            outcomes = []
            for follow in (drift, 0 * drift):
                theta = np.clip(
                    near + follow * (trial - near[k]),
                    self.problem.bounds.lower,
                    self.problem.bounds.upper,
                )
                theta[k] = trial
                outcomes.append(
                    self._criterion(
                        theta, self.solution.structure, self.estimate.variances.unknowns, k
                    )
                )
                if (
                    self.solution.is_linear
                    or outcomes[-1][0] < self.least + self.parameter_threshold
                ):
                    break
            criterion, theta = min(outcomes, key=lambda outcome: outcome[0])
            if criterion < self.least + self.parameter_threshold:
                inside.append(theta)
            return _root_excess(criterion - self.least, self.parameter_threshold)

        step = float(np.linalg.norm(root[k])) * self.threshold**0.5
        ends = (self.problem.bounds.lower[k], self.problem.bounds.upper[k])
        return [
            _limit(excess, value, sign * step, end) for sign, end in zip((-1, 1), ends, strict=True)
        ]

    def variance(self, structure: Structure, unknowns: Array, unknown: int) -> list[float]:
        held, sd = structure.holding(unknown), float(np.sqrt(unknowns[unknown]))

        def excess(trial: float) -> float:
            values = unknowns.copy()
            values[unknown] = trial**2
            return _root_excess(
                self._criterion(self.estimate.theta, held, values)[0] - self.least, self.threshold
            )

        if structure.component[unknown] == SCATTER:
            # A scatter can be huge or tiny, but its likelihood is simple in the logarithm.
            floor = float(np.log(self.estimate.variances.floor[unknown])) / 2
            ends = [
                _limit(lambda log: excess(np.exp(log)), np.log(sd), step, end)
                for step, end in ((-0.2, floor), (0.2, np.log(sd) + 30))
            ]
            return [
                0.0 if ends[0] <= floor else np.exp(ends[0]),
                np.inf if ends[1] >= np.log(sd) + 30 else np.exp(ends[1]),
            ]
        unit = unit_values(self.estimate.reduced.with_structure(structure), unknowns[None])[
            0, unknown
        ]
        step = max(sd, float(np.sqrt(unit))) / 2
        return [_limit(excess, sd, -step, 0.0), _limit(excess, sd, step, np.inf)]

    def _criterion(
        self, theta: Array, structure: Structure, unknowns: Array, pinned: int | None = None
    ) -> tuple[float, Array]:
        """Minimise over everything but the `pinned` parameter and the held variances."""
        variances = replace(self.estimate.variances, unknowns=unknowns)
        held = np.arange(len(theta)) == pinned
        if self.solution.is_linear:
            reduced = self.estimate.reduced.with_structure(structure).moved(
                theta - self.estimate.theta
            )
            fit = gls(reduced.holding(held), self.estimate.fit.variances)
            return ascend(fit.rebased(), unknowns[None], variances.floor).criterion[
                0
            ] + reduced.restricted * fit.log_information[0], theta

        bounds = self.problem.bounds
        bounds = Bounds(np.where(held, theta, bounds.lower), np.where(held, theta, bounds.upper))
        estimate = solve_from(replace(self.problem, structure=structure), theta, variances, bounds)
        if estimate is None:
            return np.inf, theta
        reduced = replace(estimate.reduced, n_held=len(theta))
        criterion = gls(reduced, estimate.fit.variances).criterion[0]
        if reduced.restricted:
            # REML's determinant is there for the variances. Its drift with θ would make the
            # interval depend on how the model is written, so it is taken out.
            criterion -= (
                gls(reduced, self.estimate.fit.variances).log_information[0]
                - self.estimate.fit.log_information[0]
            )
        return criterion, estimate.theta


def _root_excess(deviance: float, threshold: float) -> float:
    """Return a measure that is nearly linear in the parameter, and 0 at the limit."""
    return float(np.sqrt(np.clip(np.nan_to_num(deviance, nan=np.inf), 0, 1e4)) - np.sqrt(threshold))


def _limit(excess: Callable[[float], float], estimate: float, step: float, end: float) -> float:
    """Walk from the estimate towards `end` in growing steps, to where `excess` turns positive."""
    from scipy.optimize import brentq

    inner = estimate
    for doubling in range(_MOST_DOUBLINGS):
        outer = estimate + step * 1.1 * 2**doubling
        outer = min(outer, end) if step > 0 else max(outer, end)
        if outer != inner and excess(outer) > 0:
            return float(brentq(excess, inner, outer, xtol=1e-8 * abs(step)))
        if outer == end:
            break
        inner = outer
    return end
