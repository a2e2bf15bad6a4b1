"""The variance step as the alternation sees it, for normal or for Student-t errors."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from varcomp.estimation.arrays import EPSILON, Array, group_sums, quotient
from varcomp.estimation.estimable import ESTIMABLE, tangled_parameters, variance_obstacles
from varcomp.estimation.gls import Gls, gls
from varcomp.estimation.search import Variances, highest_maximum, nearest_maximum
from varcomp.estimation.starts import broad_starts, floor_of, moment_estimates
from varcomp.estimation.strata import Reduced, Strata
from varcomp.estimation.structure import SCATTER
from varcomp.estimation.student import student_criterion, student_maximum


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
        return Reduced(
            self.strata,
            self.strata.reduce(columns)[None],
            self.strata.df[None],
            self.method != "ml",
        )

    @staticmethod
    def is_tangled(plain: Gls, exact: bool) -> bool:
        """Say whether the Jacobian is singular."""
        return bool(plain.reduced.n_parameters) and bool(tangled_parameters(plain, exact).any())

    def neutral(self, plain: Gls) -> Variances:
        """Return variances to use before any are estimated: those of least squares."""
        if self.start is not None:
            return self.start
        floor = floor_of(plain, self._rounding)
        mean_square = (plain.reduced.rows[0, -1] ** 2).sum() / self.strata.design.n_points
        unknowns = np.maximum(mean_square * (self.strata.structure.component == SCATTER), floor)
        return Variances(unknowns, floor, converged=False)

    def take(self, plain: Gls, last: Variances | None, thorough: bool) -> Variances:
        """Maximise over the variances, given the least-squares fit and the `last` estimates."""
        if not self._checked and (thorough or not self.is_tangled(plain, exact=False)):
            self._checked = True
            self.obstacles = variance_obstacles(plain)
            if self.obstacles.any():
                structure = self.strata.structure
                unmeasurable = (self.obstacles != ESTIMABLE) & (structure.component != SCATTER)
                self.strata = replace(self.strata, structure=structure.holding(unmeasurable))
                last = None
        if plain.reduced.strata is not self.strata:
            plain = replace(plain, reduced=replace(plain.reduced, strata=self.strata))
        reduced, floor = plain.rebased(), floor_of(plain, self._rounding)
        last = last or self.start
        thorough = thorough and self.start is None
        known = None if last is None else np.maximum(last.unknowns, floor)

        if self.robust and last is not None and last.weights is not None and not thorough:
            return student_maximum(reduced, [replace(last, floor=floor)])
        if known is not None and not thorough and not self.robust:
            return nearest_maximum(reduced, known[None], floor)
        agreeing = moment_estimates(plain, floor)
        if thorough and not self.robust:
            return highest_maximum(reduced, agreeing, floor, known)
        normal = nearest_maximum(reduced, broad_starts(reduced, agreeing, floor), floor)
        if not self.robust:
            return normal
        return student_maximum(reduced, [normal] if last is None else [last, normal])

    def criterion(self, reduced: Reduced, variances: Variances) -> float:
        """Return −L at the point of linearisation."""
        if variances.nu is not None:
            return student_criterion(reduced, variances)
        unknowns = variances.unknowns
        if self.method not in ("ml", "reml") and (self.strata.scatter == 0).all():
            mean_square = (reduced.rows[0, -1] ** 2).sum() / self.strata.design.n_points
            unknowns = np.maximum(mean_square, variances.floor)
        held = replace(reduced, n_held=reduced.n_parameters, restricted=self.method == "reml")
        return float(gls(held, self.strata.variances(unknowns[None])).criterion[0])
