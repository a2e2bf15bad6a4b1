"""The search for the highest of the likelihood's maxima over the variances."""

from dataclasses import dataclass, field

import numpy as np

from varcomp.arrays import Array, chunks, group_sums, quotient
from varcomp.estimation.gls import gls
from varcomp.estimation.initial_variances import flipped_starts, trusting_starts
from varcomp.estimation.newton import Peaks, ascend
from varcomp.estimation.strata import NARROW, Reduced
from varcomp.estimation.tolerances import (
    AT_FLOOR,
    COLLAPSED,
    CROWD,
    LAST_GAIN,
    MOST_HOPS,
    SAME,
    SEARCH_BUDGET,
)
from varcomp.model.variances.structure import SCATTER


@dataclass(frozen=True)
class Variances:
    """The outcome of a variance step.

    Attributes
    ----------
    floor
        The least value that each unknown could take.
    rivals
        How far the criterion of each other maximum found lies above this one's.
    weights, nu
        In a robust fit, each stratum's weight, and ν for the systematic errors and the scatter.
    rounds
        How many rounds those weights took.
    """

    unknowns: Array
    floor: Array
    converged: bool
    rivals: Array = field(default_factory=lambda: np.empty(0))
    weights: Array | None = None
    nu: Array | None = None
    rounds: int = 0

    def effective(self, reduced: Reduced) -> Array:
        """Return the variances that weigh the strata, as a batch of one."""
        variances = reduced.strata.variances(self.unknowns[None])
        return variances if self.weights is None else variances / self.weights


def nearest_maximum(
    reduced: Reduced, starts: Array, floor: Array, tolerance: float = LAST_GAIN
) -> Variances:
    """Climb from the most promising of `starts`."""
    if len(starts) > 1:
        variances, batches = (
            reduced.strata.variances(starts),
            chunks(len(starts), reduced.rows.size),
        )
        criteria = np.concatenate([gls(reduced, variances[some]).criterion for some in batches])
        starts = starts[None, np.argsort(criteria)[0]]
    peaks = ascend(reduced, starts, floor, tolerance=tolerance)
    return Variances(peaks.unknowns[0], floor, bool(peaks.converged[0]))


def highest_maximum(reduced: Reduced, starts: Array, floor: Array) -> Variances:
    """Climb from many starts at once, and then from the neighbours of the best maximum."""
    allowance = _affordable_starts(reduced)
    if 10 * allowance < len(starts) or is_crowded(reduced):
        return nearest_maximum(reduced, starts, floor)

    peaks = ranked(reduced, ascend(reduced, starts, floor), floor)
    for _ in range(MOST_HOPS):
        starts = _neighbours(reduced, peaks.unknowns[:1], floor, allowance)
        if not len(starts):
            break
        before = peaks.criterion[0]
        peaks = ranked(reduced, merged(peaks, ascend(reduced, starts, floor)), floor)
        if abs(before - peaks.criterion[0]) < SAME:
            break
    rivals = (peaks.criterion[1:] - peaks.criterion[0])[peaks.converged[1:]]
    return Variances(peaks.unknowns[0], floor, bool(peaks.converged[0]), rivals[rivals > 0])


def merged(first: Peaks, second: Peaks) -> Peaks:
    """Join two batches."""
    return Peaks(
        np.concatenate([first.unknowns, second.unknowns]),
        np.concatenate([first.criterion, second.criterion]),
        np.concatenate([first.converged, second.converged]),
    )


def ranked(reduced: Reduced, peaks: Peaks, floor: Array) -> Peaks:
    """Return the distinct maxima, best first. A spike of unbounded likelihood comes last."""
    spike = collapsed(reduced, peaks.unknowns, floor).any(axis=1)
    order = np.lexsort([peaks.criterion, ~peaks.converged, spike])
    order = order[np.append(True, np.abs(np.diff(peaks.criterion[order])) > SAME)]
    return Peaks(peaks.unknowns[order], peaks.criterion[order], peaks.converged[order])


def collapsed(reduced: Reduced, unknowns: Array, floor: Array) -> Array:
    """Mark the strata whose variance has fallen to nothing, in each row of `unknowns`."""
    strata = reduced.strata
    least = np.append(floor, np.zeros(len(strata.structure.fixed)))[strata.scatter]
    at_floor = strata.structure.values(unknowns)[..., strata.scatter] <= AT_FLOOR * least
    if not at_floor.any():
        return at_floor
    # A shift or tilt may keep a stratum in the range of the data, unless it fell too.
    return at_floor & (strata.variances(unknowns) <= COLLAPSED * least) & (strata.df > 0)


def _affordable_starts(reduced: Reduced) -> int:
    """Return how many starts a batch may have."""
    work = (reduced.strata.structure.n_unknowns + 8) ** 2 * len(reduced.strata.df)
    if reduced.n_parameters >= NARROW:
        # Factorising then counts too, though its large products run ten times as fast.
        work += reduced.n_parameters * reduced.rows.size // 10
    return int(SEARCH_BUDGET / work)


def is_crowded(reduced: Reduced) -> bool:
    """Say whether every shift and tilt is shared by many series of comparable precision."""
    strata, structure = reduced.strata, reduced.strata.structure
    if structure.n_unknowns > 3 or (structure.component == SCATTER).sum() > 1:
        return bool(structure.group_sizes().min() >= 10 * CROWD)
    terms = np.array([strata.df, strata.size, quotient(1.0, strata.size)])
    count, total, inverse = group_sums(terms, strata.systematic, structure.n_values)
    # The arithmetic over the harmonic mean, which is 1 for equal precisions.
    even = (count >= CROWD) & (total * inverse <= 3 * count**2)
    return bool(even[: structure.n_unknowns][structure.component != SCATTER].all())


def _neighbours(reduced: Reduced, best: Array, floor: Array, allowance: int) -> Array:
    """Return starts that move the trust between groups of few series."""
    structure = reduced.strata.structure
    sizes = structure.group_sizes()
    few = structure.free & (sizes < min(CROWD, reduced.strata.n_series))
    if not few.any() or allowance < 2:
        return best[:0]
    # Where not all can be tried, take those that would gain most weight by being trusted.
    strata = reduced.strata
    trusting = strata.variances(best * ~(few & (structure.component != SCATTER)))
    leverage = gls(reduced, trusting).leverage_by_series()
    by_unknown = group_sums(leverage.ravel(), structure.index.ravel(), structure.n_values)
    loners = np.flatnonzero(structure.spread(few).any(axis=0))
    return np.concatenate(
        [
            trusting_starts(
                reduced, best, _foremost(loners, leverage.sum(axis=0), allowance), floor
            ),
            flipped_starts(reduced, best, _foremost(np.flatnonzero(few), by_unknown, allowance)),
        ]
    )


def _foremost(items: Array, merit: Array, allowance: int) -> Array:
    return items[np.argsort(-merit[items])[: allowance // 2]]
