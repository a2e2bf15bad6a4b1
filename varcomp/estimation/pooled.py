"""The variance step in the commonest case: many series that share all their variances.

With ratios γ (equation 20), σr² is a mean square and drops out. Let M be the weighted products
of ``[J | e]`` and A those of J alone, so that the sum of squares is det M / det A. Then

    −L = Σ ln(1 + Nγ) + m ln det M − (m − r) ln det A

where r is 1 for REML and m is the number of points, less r for each parameter. That is
`likelihood.normal_criterion` at the best θ and σr², less a constant, and is never evaluated here.
Only its derivatives are formed again: Newton's method on the two ratios needs matrices no larger
than M, where `newton.normal_surface` works with every stratum. Whatever is not plain sailing is
left to that general search, which reaches the same maximum at several times the cost. A change
to the likelihood must be made here too, and tests/estimation/test_pooled.py fails until it is.
"""

import math

import numpy as np

from varcomp.arrays import Array
from varcomp.estimation.gls import Gls
from varcomp.estimation.initial_variances import floor_of
from varcomp.estimation.likelihood import stratum_variance
from varcomp.estimation.search import Variances, is_crowded
from varcomp.estimation.strata import NARROW, Reduced
from varcomp.estimation.tolerances import (
    COLLAPSED,
    CROWD,
    DECISIVE,
    LAST_GAIN,
    MOST_POOLED_PASSES,
    SAME_STORY,
)
from varcomp.model.variances.structure import SCATTER, SYSTEMATIC

# The weights of levels and slopes in four trial fits.
_TRUST = np.array([[1, 1], [1, 1 / DECISIVE], [1 / DECISIVE, 1], [1 / DECISIVE, 1 / DECISIVE]])


def pooled_maximum(plain: Gls, rounding: Array) -> Variances | None:
    """Return the maximum, given the least-squares fit; None if it needs the general search."""
    if not _is_one_pool(plain.reduced) or not plain.squares[0] > 0:
        return None
    structure, floor = plain.reduced.strata.structure, floor_of(plain, rounding)
    places = structure.index[:, 0]
    values = structure.values(np.zeros(structure.n_unknowns))
    pool = _Pool(plain, movable=places[SYSTEMATIC] < structure.n_unknowns)
    start = pool.start(values[places[SYSTEMATIC]])
    found = None if start is None else pool.climb(start)
    if found is None or not found[1] > COLLAPSED * floor[places[SCATTER]]:
        return None
    values[places[SYSTEMATIC]], values[places[SCATTER]] = found
    return Variances(values[: structure.n_unknowns], floor, converged=True)


def _is_one_pool(reduced: Reduced) -> bool:
    """Say whether a crowd shares one unknown scatter, with points to measure it, and its ratios."""
    strata, structure = reduced.strata, reduced.strata.structure
    return bool(
        structure.ratio
        and structure.index[SCATTER, 0] < structure.n_unknowns > 1
        and not reduced.n_held
        and reduced.n_parameters < NARROW
        and (structure.index == structure.index[:, :1]).all()
        and structure.free.all()
        and strata.df[2 * strata.n_series :].sum() >= CROWD
        and is_crowded(reduced)
    )


class _Pool:
    """The problem in orthonormal coordinates. Pairs hold the shift's value, then the tilt's."""

    def __init__(self, plain: Gls, movable: Array) -> None:
        reduced, design = plain.reduced, plain.reduced.strata.design
        self._unit, self._movable, self._sizes = plain.squares[0], movable, design.sizes
        basis, split = plain.basis[0].copy(), design.sizes.size
        basis[-1] /= math.sqrt(self._unit)
        self._lines = basis[:, :split].reshape(len(basis), 2, -1).transpose(1, 0, 2)
        self._within = basis[:, split:] @ basis[:, split:].T
        self._within_df = reduced.df[0, split:].sum()
        self._counts = np.maximum(reduced.df[0, :split].reshape(2, -1).sum(axis=1), 1)
        # The ratio at which a shift or tilt matters as much as the scatter.
        self._even = self._counts / np.where(movable, design.sizes.sum(axis=1), 1)
        self._r = int(reduced.restricted)
        self._m = design.n_points - self._r * reduced.n_parameters

    def start(self, fixed: Array) -> Array | None:
        """Return moment estimates, if they agree whether or not levels and slopes are trusted."""
        parts = self._lines @ self._lines.transpose(0, 2, 1)
        trusted = (_TRUST @ parts.reshape(2, -1)).reshape(-1, *self._within.shape)
        fits = np.linalg.inv(self._within + trusted)[:, -1]
        scatter = (fits @ self._within * fits).sum(axis=1) / self._within_df
        between = (fits @ parts * fits).sum(axis=2) / self._counts[:, None]
        factors = np.maximum(between / scatter, 1)
        least, most = factors.min(axis=1), factors.max(axis=1)
        # Products of rows lose digits where the levels outweigh the scatter by far.
        if not (most < np.minimum(SAME_STORY * least, DECISIVE)).all():
            return None
        return np.where(self._movable, (least - 1) * self._even, fixed)

    def climb(self, ratios: Array) -> tuple[Array, float] | None:
        """Return the ratios and σr² at the nearest maximum; None if Newton's steps falter."""
        for _ in range(MOST_POOLED_PASSES):
            gradient, hessian, squares, falls = self._derivatives(ratios)
            free = self._movable & ((ratios > 0) | (gradient < 0))
            # As in the general step: in the logarithm of the reach, by Halley's method.
            reach = (ratios + self._even) * free
            first, second = (gradient * reach).tolist()
            (a, b), (_, c) = (hessian * reach * reach[:, None]).tolist()
            a, c = a + 1.5 * first + (not free[0]), c + 1.5 * second + (not free[1])
            determinant = a * c - b * b
            if not (a > 0 and determinant > 0):
                return None
            step = np.array([b * second - c * first, b * first - a * second]) / determinant
            change = np.maximum(reach * np.expm1(step), -ratios)
            ratios = ratios + change
            if -(first * step[0] + second * step[1]) < LAST_GAIN:
                return ratios, (squares - falls @ change) * self._unit / self._m
        return None

    def _derivatives(self, ratios: Array) -> tuple[Array, Array, float, Array]:
        """Return the gradient and Hessian of −L; and the squares, with how fast they fall."""
        weights = np.empty((3, *self._sizes.shape))
        weights[0] = 1 / stratum_variance(1.0, ratios[:, None], self._sizes, ratio=True)
        slopes = self._sizes * weights[0]
        np.multiply(weights[0], slopes, out=weights[1])
        np.multiply(weights[1], slopes, out=weights[2])
        # Each ratio's part of M, minus its derivative, and half its second derivative.
        parts, first, second = weights[:, :, None] * self._lines @ self._lines.transpose(0, 2, 1)
        inverse = np.linalg.inv(self._within + parts[0] + parts[1])
        squares = 1 / inverse[-1, -1]
        residual = inverse[-1] * squares
        inverses = np.array([inverse, inverse - residual[:, None] * inverse[-1]])
        factors = np.array([self._m, self._r - self._m], float)
        both, turned = factors @ inverses.reshape(2, -1), inverses[:, None] @ first
        gradient = slopes.sum(axis=1) - first.reshape(2, -1) @ both
        hessian = np.einsum("k,kiab,kjba->ij", -factors, turned, turned)
        hessian.flat[::3] += 2 * second.reshape(2, -1) @ both - (slopes * slopes).sum(axis=1)
        return gradient, hessian, squares, first @ residual @ residual
