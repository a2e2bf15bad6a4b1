"""The distinct maxima of the likelihood, each of which trusts different series."""

from collections.abc import Iterator
from dataclasses import replace
from functools import reduce

import numpy as np

from varcomp.analysis.preconditions import fitted_solution
from varcomp.arrays import Array
from varcomp.checks import seed_sequence
from varcomp.errors import Note, VarcompError, listing
from varcomp.estimation.alternation import SINGULAR
from varcomp.estimation.initial_variances import trusting_starts, unit_values
from varcomp.estimation.newton import ascend
from varcomp.estimation.search import SAME, merged, ranked
from varcomp.fitting.result import Result
from varcomp.fitting.solution import Solution
from varcomp.model.variances.structure import SCATTER
from varcomp.solving.driver import solve_from
from varcomp.workers import progress

_RANDOM_STARTS = 32
_MOST_TRUSTED = 200
_AT_ONCE = 32


def maxima(result: Result, seed: int | None = None) -> list[Result]:
    """Restart a fit trusting each series in turn, and return the distinct maxima, best first.

    With many own variances the likelihood has many maxima. Each result's ``trusted_series``
    note says which series it follows.

    Parameters
    ----------
    result : Result
    seed : int, optional
        For some random starts that are tried too, and for the choice of series above 200.
    """
    solution = fitted_solution(result, "maxima")
    if result.robust:
        raise VarcompError("maxima assumes normal errors, and does not apply to a robust fit.")
    if solution.estimate.failure == SINGULAR:
        raise VarcompError(
            f"maxima needs a fit whose parameters are determined. {result.notes[0].message}"
        )
    random = np.random.default_rng(seed_sequence(seed))
    # In an exact fit, rounding would make maxima of its own.
    found = [solution] if solution.is_exact else _distinct([solution, *_restarts(solution, random)])
    if not found:
        raise VarcompError(f"No start led to a maximum. {result.notes[0].message}")
    return [Result(_with_trust(each)) for each in found]


def trusted_series(solution: Solution) -> str:
    """Name the series that hold most of the levels' and slopes' leverage, with their shares."""
    leverage = solution.leverage[:2].sum(axis=0)
    if not leverage.any():
        return "no series"
    shares = leverage / leverage.sum()
    leaders = [k for k in np.argsort(-shares)[:3] if shares[k] >= shares.max() / 3]
    return listing(f"{solution.problem.series[k]} ({shares[k]:.0%})" for k in leaders)


def _restarts(solution: Solution, random: np.random.Generator) -> Iterator[Solution]:
    """Climb from every start on the reduced problem, then refit from each maximum there."""
    estimate = solution.estimate
    reduced, floor = estimate.fit.rebased(), estimate.variances.floor
    with np.errstate(all="ignore"):
        starts = _starts(solution, random)
        batches = np.array_split(starts, -(-len(starts) // _AT_ONCE))
        climbs = [
            ascend(reduced, each, floor) for each in progress(batches, len(batches), "Maxima")
        ]
        peaks = ranked(reduced, reduce(merged, climbs), floor)
    for unknowns in peaks.unknowns[peaks.converged]:
        start = replace(estimate.variances, unknowns=unknowns)
        if (other := solve_from(solution.settled_problem, estimate.theta, start)) is not None:
            yield Solution(solution.problem, replace(other, obstacles=estimate.obstacles))


def _distinct(found: list[Solution]) -> list[Solution]:
    """Keep one converged fit at each height, the highest first."""
    distinct, last = [], -np.inf
    for each in sorted(found, key=lambda each: each.estimate.history[-1]):
        if each.converged and each.estimate.history[-1] > last + 10 * SAME:
            distinct.append(each)
            last = each.estimate.history[-1]
    return distinct


def _starts(solution: Solution, random: np.random.Generator) -> Array:
    """Return a start that trusts each series, and some random ones."""
    reduced, variances = solution.estimate.fit.rebased(), solution.estimate.variances
    structure, best = solution.structure, variances.unknowns[None]
    systematic = (structure.component != SCATTER) & structure.free
    typical = np.where(systematic, np.maximum(best, unit_values(reduced, best)), best)
    series = random.permutation(solution.strata.n_series)[:_MOST_TRUSTED]
    shape = (_RANDOM_STARTS, structure.n_unknowns)
    switched_off = systematic & (random.random(shape) < 0.3)
    scattered = typical * np.exp(random.normal(0, 2, shape)) * ~switched_off
    trusting = trusting_starts(reduced, typical, series, variances.floor)
    return np.concatenate([trusting, np.maximum(scattered, variances.floor)])


def _with_trust(solution: Solution) -> Solution:
    """Say whom a maximum trusts, in place of the note that there are others."""
    note = Note("trusted_series", f"The most weight goes to {trusted_series(solution)}.")
    variances = replace(solution.estimate.variances, rivals=np.empty(0))
    return Solution(solution.problem, replace(solution.estimate, variances=variances), (note,))
