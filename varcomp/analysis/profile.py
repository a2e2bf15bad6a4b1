"""Profile-likelihood intervals."""

from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np
import pandas as pd

from varcomp.analysis.pinned import Pinned, Point
from varcomp.analysis.preconditions import converged_solution, refuse_exact
from varcomp.arrays import Array
from varcomp.checks import check_alpha
from varcomp.errors import VarcompError, did_you_mean, listing
from varcomp.estimation.initial_variances import unit_values
from varcomp.fitting.result import Result
from varcomp.fitting.solution import Solution
from varcomp.model.arguments import LEAST_SQUARES
from varcomp.model.variances.grouping import symbol
from varcomp.model.variances.structure import SCATTER, SYSTEMATIC, Structure
from varcomp.quantiles import t_quantile
from varcomp.workers import progress

# A limit beyond 2^30 first steps, or a scatter e^30 times the estimate, is never reached.
_MOST_DOUBLINGS = _LOG_RANGE = 30
_MOST_RIVALS = 10

Limits = tuple[float, float]


def profile(
    result: Result, alpha: float = 0.05, *, which: str | Iterable[str] | None = None
) -> pd.DataFrame:
    """Return profile-likelihood limits for the parameters and the variance components.

    They follow the fit's own criterion, and need not be symmetric. With few series they are
    narrower than the default intervals, which are the ones to publish for parameters.

    Parameters
    ----------
    result : Result
    alpha : float
        The intervals hold ``1 - alpha``.
    which : str or list of str, optional
        The rows wanted, by default all. Each takes some twenty refits, so choose them when many
        series have variances of their own. ``"sigma_r"`` stands for every ``"sigma_r[...]"``.

    Returns
    -------
    DataFrame
        ``lower`` and ``upper``. Variance components are named as in `Result.variances`, with
        their group in brackets if there are several. A limit never reached is infinite, or the
        parameter's bound.
    """
    solution = converged_solution(result, "The profile likelihood", "Use the jackknife.")
    check_alpha(alpha)
    refuse_exact(solution, "its likelihood has no profile")
    tasks = {name: partial(_parameter_limits, solution, name) for name in solution.parameters}
    for structure, unknowns in _forms(solution):
        for unknown in np.flatnonzero(structure.free).tolist():
            name, group = symbol(structure, unknown), solution.label(unknown)
            if group or name in solution.parameters:
                name += f"[{group or 'pooled'}]"
            tasks.setdefault(
                name, partial(_variance_limits, solution, structure, unknowns, unknown)
            )
    if which is not None:
        tasks = {name: tasks[name] for name in _chosen(which, tasks)}
    with np.errstate(all="ignore"):
        limits = [task(alpha) for task in progress(tasks.values(), len(tasks), "Profile")]
    return pd.DataFrame(limits, list(tasks), ["lower", "upper"], dtype=float)


def _chosen(which: str | Iterable[str], known: Collection[str]) -> Iterator[str]:
    wanted = list(which) if isinstance(which, Iterable) and not isinstance(which, str) else [which]
    if not wanted:
        raise VarcompError("which names nothing to profile.")
    for name in wanted:
        group = [each for each in known if each.startswith(f"{name}[")]
        if isinstance(name, str) and name in known:
            yield name
        elif group:
            yield from group
        else:
            stems = dict.fromkeys(each.partition("[")[0] for each in known)
            raise VarcompError(
                f"There is no {name!r} to profile.{did_you_mean(name, [*stems, *known])} "
                f"The fit has {listing(stems, most=12)}."
            )


def _forms(solution: Solution) -> Iterator[tuple[Structure, Array]]:
    """Yield the fit's variances; and with one scatter, its ratios as standard deviations too."""
    structure, unknowns = solution.structure, solution.estimate.variances.unknowns
    yield structure, unknowns
    one_scatter = np.ptp(structure.index[SCATTER]) == 0
    fixed_ratios = structure.values(0 * unknowns)[structure.index[SYSTEMATIC]]
    if structure.ratio and one_scatter and not fixed_ratios.any():
        scatter = structure.components(unknowns)[SCATTER, 0]
        in_data_units = np.where(structure.component == SCATTER, unknowns, scatter * unknowns)
        yield replace(structure, ratio=False), in_data_units


def _parameter_limits(solution: Solution, name: str, alpha: float) -> Limits:
    problem, estimate, value = solution.problem, solution.estimate, solution.parameters[name]
    if name not in problem.free:
        return value, value
    k, root, bounds = problem.free.index(name), solution.intervals.root, problem.bounds
    # How the other parameters follow this one, to first order.
    drift = root @ root[k] / (root[k] @ root[k])

    def starts(near: Point, trial: float) -> Iterator[Point]:
        for follow in [drift] if solution.is_linear else [drift, 0 * drift]:
            theta = near.theta + follow * (trial - near.theta[k])
            theta[k] = trial
            yield Point(np.clip(theta, bounds.lower, bounds.upper), near.unknowns)

    pinned = Pinned(solution, solution.structure, k)
    top = Point(estimate.theta, estimate.variances.unknowns)
    walk = _Walk(pinned, starts, top, value, _parameter_threshold(solution, alpha))
    step = float(np.linalg.norm(root[k]) * t_quantile(alpha, np.inf))
    return walk.limit(-step, bounds.lower[k]), walk.limit(step, bounds.upper[k])


def _parameter_threshold(solution: Solution, alpha: float) -> float:
    problem = solution.problem
    if problem.arguments.method in LEAST_SQUARES and solution.structure.n_unknowns:
        # The F test on the sum of squares, which is exact for a linear model.
        spare = len(problem.response) - len(problem.free)
        return float(spare * np.log1p(t_quantile(alpha, spare) ** 2 / spare))
    return _chi_square(alpha)


def _chi_square(alpha: float) -> float:
    return float(t_quantile(alpha, np.inf)) ** 2


def _variance_limits(
    solution: Solution, structure: Structure, unknowns: Array, unknown: int, alpha: float
) -> Limits:
    """Return limits for the root of an unknown.

    A scatter can be huge or tiny, and is followed in its logarithm. A shift or tilt can be 0.
    """
    estimate, is_scatter = solution.estimate, structure.component[unknown] == SCATTER

    def starts(near: Point, trial: float) -> Iterator[Point]:
        moved = near.unknowns.copy()
        moved[unknown] = np.exp(2 * trial) if is_scatter else trial**2
        yield Point(near.theta, moved)

    sd = float(np.sqrt(unknowns[unknown]))
    value = np.log(sd) if is_scatter else sd
    pinned = Pinned(solution, structure.holding(unknown))
    walk = _Walk(pinned, starts, Point(estimate.theta, unknowns), value, _chi_square(alpha))
    if is_scatter:
        least, most = np.log(estimate.variances.floor[unknown]) / 2, value + _LOG_RANGE
        lower, upper = walk.limit(-0.2, least), walk.limit(0.2, most)
        return np.exp(lower) if lower > least else 0.0, np.exp(upper) if upper < most else np.inf
    unit = unit_values(estimate.reduced.with_structure(structure), unknowns[None])[0, unknown]
    step = max(sd, float(np.sqrt(unit))) / 2
    return walk.limit(-step, 0.0), walk.limit(step, np.inf)


@dataclass(frozen=True)
class _Walk:
    """Follows one quantity away from its `estimate`, until −L has risen by `threshold`.

    `starts` gives the points to climb from at a trial value, given a maximum nearby.
    """

    pinned: Pinned
    starts: Callable[[Point, float], Iterator[Point]]
    top: Point
    estimate: float
    threshold: float

    def limit(self, step: float, end: float) -> float:
        """Return the limit on the side of `step`, or `end` if that comes first."""
        value, point = self.estimate, self.pinned.climb(self.top)
        ceiling = point.criterion + self.threshold
        for _ in range(_MOST_RIVALS):
            value, point = self._follow(value, point, step, end, ceiling)
            if value == end:
                break
            # Out here another maximum over the variances may be higher, and lead further.
            point = self.pinned.rival(point)
            if not point.criterion < ceiling - 1e-4:
                break
        return value

    def _follow(
        self, origin: float, first: Point, step: float, end: float, ceiling: float
    ) -> tuple[float, Point]:
        """Follow one maximum to where its criterion meets `ceiling`."""
        inside = {origin: first}

        @cache
        def maximum_at(trial: float) -> Point:
            near = min(inside, key=lambda known: abs(known - trial))
            if near == trial:
                return inside[near]
            outside = []
            for point in map(self.pinned.climb, self.starts(inside[near], trial)):
                if point.criterion < ceiling:
                    return inside.setdefault(trial, point)
                outside.append(point)
            return min(outside, key=lambda point: point.criterion)

        def excess(trial: float) -> float:
            # The root of the rise is nearly linear in the quantity, which suits a root finder.
            rise = np.nan_to_num(maximum_at(trial).criterion - ceiling, nan=np.inf) + self.threshold
            return float(np.sqrt(np.clip(rise, 0, 1e4)) - np.sqrt(self.threshold))

        value = _crossing(excess, origin, step, end)
        return value, first if value == end else maximum_at(value)


def _crossing(excess: Callable[[float], float], origin: float, step: float, end: float) -> float:
    """Walk towards `end` in growing steps, to where `excess` turns positive."""
    from scipy.optimize import brentq

    inner = origin
    for doubling in range(_MOST_DOUBLINGS):
        outer = origin + step * 1.1 * 2**doubling
        outer = min(outer, end) if step > 0 else max(outer, end)
        if excess(outer) > 0:
            return float(brentq(excess, inner, outer, xtol=1e-8 * abs(step)))
        if outer == end:
            break
        inner = outer
    return end
