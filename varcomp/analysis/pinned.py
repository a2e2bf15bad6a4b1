"""The likelihood's maximum while one parameter or one variance is pinned."""

from dataclasses import dataclass, replace

import numpy as np

from varcomp.arrays import Array
from varcomp.estimation.gls import gls, least_squares
from varcomp.estimation.initial_variances import broad_starts
from varcomp.estimation.newton import ascend
from varcomp.estimation.search import highest_maximum, ranked
from varcomp.estimation.strata import Reduced
from varcomp.fitting.solution import Solution
from varcomp.model.bounds import Bounds
from varcomp.model.variances.structure import Structure
from varcomp.solving.driver import solve_from


@dataclass(frozen=True)
class Point:
    """Parameters and unknown variances; after a climb, also −L and the linear problem there."""

    theta: Array
    unknowns: Array
    criterion: float = np.inf
    reduced: Reduced | None = None


class Pinned:
    """A fit in which one `parameter`, or the variances that `structure` holds, cannot move.

    What is pinned keeps the value that it has at the start of a climb.
    """

    def __init__(
        self, solution: Solution, structure: Structure, parameter: int | None = None
    ) -> None:
        self._estimate, self._is_linear = solution.estimate, solution.is_linear
        self._problem = replace(solution.settled_problem, structure=structure)
        self._held = np.arange(len(solution.estimate.theta)) == parameter
        self._floor = solution.estimate.variances.floor

    def climb(self, start: Point) -> Point:
        """Return the nearest maximum. Its criterion is infinite where the model is undefined."""
        return self._climb_reduced(start) if self._is_linear else self._refit(start)

    def rival(self, point: Point) -> Point:
        """Return the best maximum that other variances lead to; it may be `point` again."""
        if point.reduced is None or not self._problem.structure.free.any():
            return point
        reduced = least_squares(point.reduced).rebased()
        starts = broad_starts(least_squares(reduced), self._floor)
        starts = np.where(self._problem.structure.free, starts, point.unknowns)
        if self._held.any():
            starts = np.vstack([point.unknowns, starts])
            unknowns = highest_maximum(reduced, starts, self._floor).unknowns
        else:
            # The wider search makes starts of its own, which would move a pinned variance.
            peaks = ascend(reduced, starts, self._floor)
            unknowns = ranked(reduced, peaks, self._floor).unknowns[0]
        return self.climb(Point(point.theta, unknowns))

    def _climb_reduced(self, start: Point) -> Point:
        reduced = self._estimate.reduced.with_structure(self._problem.structure)
        reduced = reduced.moved(start.theta - self._estimate.theta).holding(self._held)
        fit = gls(reduced, self._estimate.fit.variances)
        peaks = ascend(fit.rebased(), start.unknowns[None], self._floor)
        # Orthonormal coordinates leave a constant out of REML's determinant.
        criterion = peaks.criterion[0] + reduced.restricted * fit.log_information[0]
        return Point(start.theta, peaks.unknowns[0], criterion, reduced)

    def _refit(self, start: Point) -> Point:
        whole, bounds = self._estimate, self._problem.bounds
        narrowed = Bounds(*np.where(self._held, start.theta, [bounds.lower, bounds.upper]))
        variances = replace(whole.variances, unknowns=start.unknowns)
        found = solve_from(self._problem, start.theta, variances, narrowed)
        if found is None:
            return Point(start.theta, start.unknowns)
        at_theta = replace(found.reduced, n_held=len(found.theta))
        criterion = gls(at_theta, found.fit.variances).criterion[0]
        if at_theta.restricted:
            # REML's determinant is there for the variances. Its drift with θ would make the
            # interval depend on how the model is written, so it is taken out.
            criterion -= gls(at_theta, whole.fit.variances).log_information[0]
            criterion += whole.fit.log_information[0]
        if not np.isfinite(criterion):
            return Point(start.theta, start.unknowns)
        stuck = self._held | bounds.touched(found.theta)
        return Point(found.theta, found.variances.unknowns, criterion, found.reduced.holding(stuck))
