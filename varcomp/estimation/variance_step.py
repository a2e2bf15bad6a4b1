"""The variance step as the alternation sees it, for normal or for Student-t errors."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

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
from varcomp.estimation.gls import Gls
from varcomp.estimation.initial_variances import broad_starts, floor_of
from varcomp.estimation.newton import TOLERANCE
from varcomp.estimation.search import Variances, highest_maximum, nearest_maximum
from varcomp.estimation.strata import Reduced, Strata
from varcomp.estimation.student import student_criterion, student_maximum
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

    def reduce(self, columns: Sequence[Any]) -> Reduced:
        """Reduce the Jacobian's columns and the residuals."""
        return Reduced.of(self.strata, columns, self.method != "ml")

    def adopt(self, reduced: Reduced) -> Reduced:
        """Give a reduction the current strata, which hold what cannot be estimated."""
        return reduced if reduced.strata is self.strata else replace(reduced, strata=self.strata)

    def neutral(self, plain: Gls) -> Variances:
        """Return variances to use before any are estimated: those of least squares."""
        if self.start is not None:
            return self.start
        floor = floor_of(plain, self._rounding)
        mean_square = (plain.reduced.rows[0, -1] ** 2).sum() / self.strata.design.n_points
        unknowns = np.maximum(mean_square * (self.strata.structure.component == SCATTER), floor)
        return Variances(unknowns, floor, converged=False)

    def take(
        self, plain: Gls, last: Variances | None, thorough: bool, distance: float = 0.0
    ) -> Variances:
        """Maximise over the variances, given the least-squares fit and the `last` estimates.

        While θ is still a `distance` from its goal, the last digits of the variances can wait.
        """
        tolerance = min(max(distance / 10, TOLERANCE), 0.1)
        weight_tolerance = max(tolerance / 100, TOLERANCE)
        if not self._checked and (thorough or not tangled_parameters(plain, exact=False).any()):
            self._checked, self.obstacles = True, variance_obstacles(plain)
            if self.obstacles.any():
                self._hold((self.obstacles == NO_STRATUM) | (self.obstacles == ABSORBED))
                last = None
        if plain.reduced.strata is not self.strata:
            plain = replace(plain, reduced=self.adopt(plain.reduced))
        reduced, floor = plain.rebased(), floor_of(plain, self._rounding)
        last, thorough = last or self.start, thorough and self.start is None
        if last is not None and not thorough:
            if self.robust:
                return student_maximum(reduced, [last], floor, weight_tolerance)
            return nearest_maximum(
                reduced, np.maximum(last.unknowns, floor)[None], floor, tolerance
            )

        starts = broad_starts(Gls(reduced, plain.variances, plain.basis, plain.triangle), floor)
        if last is not None:
            starts = np.vstack([np.maximum(last.unknowns, floor), starts])
        if thorough and not self.robust:
            best = highest_maximum(reduced, starts, floor)
        else:
            best = nearest_maximum(reduced, starts, floor, tolerance)
        if thorough and CONFOUNDED in self.obstacles:
            best, needless = without_redundancy(reduced, best)
            self.obstacles[self.obstacles == CONFOUNDED] = ESTIMABLE
            self._hold(needless)
            reduced = self.adopt(reduced)
            self.obstacles[needless | redundant(reduced, self.strata.structure.free)] = CONFOUNDED
        if self.robust:
            return student_maximum(
                reduced, [best] if last is None else [last, best], floor, weight_tolerance
            )
        return best

    def criterion(self, fit: Gls, variances: Variances) -> float:
        """Return −L at the point of linearisation."""
        if variances.nu is not None:
            return student_criterion(fit.reduced, variances)
        squares, count = sum(fit.squares), self.strata.design.n_points
        determinant = self.strata.df @ np.log(fit.variances[0])
        if self.method == "reml":
            determinant += fit.log_information[0]
        elif self.method != "ml" and (self.strata.scatter < len(variances.unknowns)).all():
            # The plain likelihood has its scatter from the mean square, with the divisor n.
            shrink = np.maximum(squares / count, variances.floor[0] / fit.variances[0, 0])
            determinant, squares = determinant + count * np.log(shrink), squares / shrink
        return float(determinant + squares)

    def _hold(self, unknowns: Array) -> None:
        structure = self.strata.structure
        held = structure.holding(unknowns & (structure.component != SCATTER))
        self.strata = replace(self.strata, structure=held)
