"""The distinct maxima of the likelihood, each of which trusts different series."""

from dataclasses import replace
from functools import reduce

import numpy as np

from varcomp.analysis.checks import seed_sequence
from varcomp.analysis.workers import progress
from varcomp.errors import Note, VarcompError, listing
from varcomp.estimation.alternation import SINGULAR
from varcomp.estimation.arrays import Array
from varcomp.estimation.ascent import ascend
from varcomp.estimation.search import SAME, merged, ranked
from varcomp.estimation.starts import trusting_starts, unit_values
from varcomp.estimation.structure import SCATTER
from varcomp.fitting.result import Result, solution_of
from varcomp.fitting.solution import Solution
from varcomp.fitting.solving import solve_from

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
    solution = solution_of(result)
    if result.robust:
        raise VarcompError("maxima assumes normal errors, and does not apply to a robust fit.")
    if solution.estimate.failure == SINGULAR:
        raise VarcompError(
            f"maxima needs a fit whose parameters are determined. {result.notes[0].message}"
        )
    estimate, problem = solution.estimate, solution.settled_problem
    reduced, floor = estimate.fit.rebased(), estimate.variances.floor
    with np.errstate(all="ignore"):
        starts = _starts(solution, np.random.default_rng(seed_sequence(seed)))
        batches = np.array_split(starts, -(-len(starts) // _AT_ONCE))
        climbs = [
            ascend(reduced, batch, floor) for batch in progress(batches, len(batches), "Maxima")
        ]
        peaks = ranked(reduced, reduce(merged, climbs), floor)

    found = [solution]
    for unknowns in peaks.unknowns[peaks.converged]:
        start = replace(estimate.variances, unknowns=unknowns)
        if (other := solve_from(problem, estimate.theta, start)) is not None:
            found.append(Solution(solution.problem, replace(other, obstacles=estimate.obstacles)))
    distinct: list[Solution] = []
    for each in sorted(
        (each for each in found if each.converged), key=lambda each: each.estimate.history[-1]
    ):
        if (
            not distinct
            or each.estimate.history[-1] - distinct[-1].estimate.history[-1] > 10 * SAME
        ):
            distinct.append(each)
    if not distinct:
        raise VarcompError(f"No start led to a maximum. {result.notes[0].message}")
    return [Result(_with_trust(each)) for each in distinct]


def _starts(solution: Solution, random: np.random.Generator) -> Array:
    reduced, variances = solution.estimate.fit.rebased(), solution.estimate.variances
    structure, best = solution.structure, variances.unknowns[None]
    systematic = (structure.component != SCATTER) & structure.free
    typical = np.where(systematic, np.maximum(best, unit_values(reduced, best)), best)
    series = random.permutation(solution.strata.n_series)[:_MOST_TRUSTED]
    shape = (_RANDOM_STARTS, structure.n_unknowns)
    scattered = (
        typical * np.exp(random.normal(0, 2, shape)) * ~(systematic & (random.random(shape) < 0.3))
    )
    return np.concatenate(
        [
            trusting_starts(reduced, typical, series, variances.floor),
            np.maximum(scattered, variances.floor),
        ]
    )


def _with_trust(solution: Solution) -> Solution:
    """Note which series hold the leverage of the levels and slopes."""
    leverage = solution.leverage[:2].sum(axis=0)
    shares = leverage / (leverage.sum() or 1)
    leaders = [k for k in np.argsort(-shares)[:3] if shares[k] >= shares.max() / 3]
    named = listing(f"{solution.problem.series[k]} ({shares[k]:.0%})" for k in leaders)
    note = Note("trusted_series", f"The most weight goes to {named}.")
    variances = replace(solution.estimate.variances, rivals=np.empty(0))
    return Solution(solution.problem, replace(solution.estimate, variances=variances), (note,))
