"""The variance step as the alternation sees it, for normal or for Student-t errors."""

from dataclasses import replace

import numpy as np

from varcomp.arrays import EPSILON, Array, group_sums, quotient
from varcomp.estimation.estimable import (
    ABSORBED,
    CONFOUNDED,
    ESTIMABLE,
    NO_STRATUM,
    redundant,
    tangled_parameters,
    variance_obstacles,
    without_redundancy,
)
from varcomp.estimation.gls import Gls, gls
from varcomp.estimation.initial_variances import broad_starts, floor_of
from varcomp.estimation.likelihood import normal_criterion
from varcomp.estimation.pooled import pooled_maximum
from varcomp.estimation.search import Variances, highest_maximum, nearest_maximum
from varcomp.estimation.strata import Reduced, Strata
from varcomp.estimation.student import criterion_at, student_maximum
from varcomp.estimation.tolerances import LAST_GAIN, ROUGH_GAIN
from varcomp.model.variances.structure import SCATTER


class VarianceStep:
    """Estimates the variances of one problem, at each linearisation in turn.

    Parameters
    ----------
    method
        ``"ml"``, ``"reml"``, or a kind of least squares, which is REML on a structure
        without systematic errors but reports the plain likelihood.
    start
        Variances to climb from, with no search for other maxima. Unknowns that the
        structure holds keep the values they have here.
    """

    def __init__(
        self,
        strata: Strata,
        response: Array,
        method: str,
        robust: bool = False,
        start: Variances | None = None,
    ) -> None:
        self.strata, self.method, self.robust, self.start = strata, method, robust, start
        design, structure = strata.design, strata.structure
        self.obstacles = np.full(structure.n_unknowns, ESTIMABLE)
        self._checked = start is not None

        scaled = response if design.unit is None else response * design.unit
        self.magnitudes = np.add.reduceat(scaled * scaled, design.edges[:-1])
        terms = np.array([self.magnitudes, design.counts])
        total, count = group_sums(terms, structure.index[SCATTER], structure.n_values)
        mean_square = quotient(total, count)[: structure.n_unknowns]
        self._rounding = (2 * EPSILON) ** 2 * np.where(mean_square > 0, mean_square, 1.0)

    def whiten(self, reduced: Reduced, variances: Variances) -> Gls:
        """Solve a linearised problem at these variances."""
        return gls(self._adopt(reduced), variances.effective(reduced))

    def neutral(self, plain: Gls) -> Variances:
        """Return variances to use before any are estimated: those of least squares."""
        if self.start is not None:
            return self.start
        floor = floor_of(plain, self._rounding)
        mean_square = (plain.reduced.rows[0, -1] ** 2).sum() / self.strata.design.n_points
        unknowns = np.maximum(mean_square * (self.strata.structure.component == SCATTER), floor)
        return Variances(unknowns, floor, converged=False)

    def climb(self, plain: Gls, last: Variances | None, distance: float = 0.0) -> Variances:
        """Return the maximum nearest the `last` estimates, given the least-squares fit.

        While θ is still a `distance` from its goal, the last digits of the variances can wait.
        """
        tolerance = min(max(distance / 10, LAST_GAIN), ROUGH_GAIN)
        if not self._checked and not tangled_parameters(plain, exact=False).any():
            last = self._check(plain, last)
        rebased, floor = self._rebase(plain)
        best = last or self.start
        if best is None:
            best = nearest_maximum(rebased.reduced, broad_starts(rebased, floor), floor, tolerance)
        elif not self.robust:
            start = np.maximum(best.unknowns, floor)[None]
            best = nearest_maximum(rebased.reduced, start, floor, tolerance)
        if self.robust:
            return student_maximum(rebased.reduced, [best], floor, max(tolerance / 100, LAST_GAIN))
        return best

    def search(self, plain: Gls, last: Variances | None) -> Variances:
        """Return the highest maximum that can be found, given the least-squares fit."""
        if self.start is not None:
            return self.climb(plain, last)
        if not self._checked:
            if not self.robust and (pooled := pooled_maximum(plain, self._rounding)):
                return pooled
            last = self._check(plain, last)
        rebased, floor = self._rebase(plain)
        starts = broad_starts(rebased, floor)
        if last is not None:
            starts = np.vstack([np.maximum(last.unknowns, floor), starts])
        # A robust fit needs the normal one only as a start.
        maximum = nearest_maximum if self.robust else highest_maximum
        best = maximum(rebased.reduced, starts, floor)
        if CONFOUNDED in self.obstacles:
            best = self._untangle(rebased.reduced, best)
        if self.robust:
            rivals = [best] if last is None else [last, best]
            return student_maximum(self._adopt(rebased.reduced), rivals, floor, LAST_GAIN)
        return best

    def criterion(self, fit: Gls, variances: Variances) -> float:
        """Return −L at the point of linearisation."""
        if variances.nu is not None:
            return criterion_at(fit.reduced, variances)
        squares, scales, restriction = sum(fit.squares), fit.variances[0], 0.0
        if self.method == "reml":
            restriction = fit.log_information[0]
        elif self.method != "ml" and (self.strata.scatter < len(variances.unknowns)).all():
            # The plain likelihood has its scatter from the mean square, with the divisor n.
            shrink = max(squares / self.strata.design.n_points, variances.floor[0] / scales[0])
            squares, scales = squares / shrink, scales * shrink
        return float(normal_criterion(self.strata.df, scales, squares, restriction))

    def _check(self, plain: Gls, last: Variances | None) -> Variances | None:
        """Hold at 0 what cannot be estimated, and return `last` unless that outdates it."""
        self._checked, self.obstacles = True, variance_obstacles(plain)
        if not self.obstacles.any():
            return last
        self._hold((self.obstacles == NO_STRATUM) | (self.obstacles == ABSORBED))
        return None

    def _rebase(self, plain: Gls) -> tuple[Gls, Array]:
        """Return the least-squares fit in orthonormal coordinates, and the unknowns' floor."""
        rebased = Gls(self._adopt(plain.rebased()), plain.variances, plain.basis, plain.triangle)
        return rebased, floor_of(rebased, self._rounding)

    def _untangle(self, reduced: Reduced, best: Variances) -> Variances:
        """Hold at 0 the confounded unknowns that can be spared, and mark those that remain."""
        best, needless = without_redundancy(reduced, best)
        self.obstacles[self.obstacles == CONFOUNDED] = ESTIMABLE
        self._hold(needless)
        remaining = redundant(self._adopt(reduced), self.strata.structure.free)
        self.obstacles[needless | remaining] = CONFOUNDED
        return best

    def _adopt(self, reduced: Reduced) -> Reduced:
        """Give a reduction the current strata, which hold what cannot be estimated."""
        return reduced if reduced.strata is self.strata else replace(reduced, strata=self.strata)

    def _hold(self, unknowns: Array) -> None:
        structure = self.strata.structure
        held = structure.holding(unknowns & (structure.component != SCATTER))
        self.strata = replace(self.strata, structure=held)
