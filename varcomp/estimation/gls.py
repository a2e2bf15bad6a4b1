"""Generalised least squares on the reduced problem, and the likelihood with θ profiled out."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from varcomp.arrays import Array, chunks
from varcomp.estimation.likelihood import normal_criterion
from varcomp.estimation.strata import NARROW, Reduced

# A column shorter than this has no square. It drops out, and its pivot stays just above 0.
_UNDERFLOW = 1e-150


@dataclass(frozen=True)
class Gls:
    """The QR factors of each whitened problem of a batch.

    Attributes
    ----------
    variances
        The variance of each stratum.
    basis
        An orthonormal basis of the whitened Jacobian, then the whitened residuals that remain.
    triangle
        R, with Q'e as its last column.
    """

    reduced: Reduced
    variances: Array
    basis: Array
    triangle: Array

    @property
    def log_information(self) -> Array:
        """The logarithm of det(J'V⁻¹J)."""
        return 2 * np.log(self.triangle.diagonal(axis1=1, axis2=2)).sum(axis=1)

    @property
    def criterion(self) -> Array:
        """−L of the paper's equation 5 at the best θ, with REML's determinant if it applies."""
        residuals = self.basis[:, -1]
        whitened = np.einsum("br,br->b", residuals, residuals)
        restriction = self.log_information if self.reduced.restricted else 0.0
        return normal_criterion(self.reduced.df, self.variances, whitened, restriction)

    @property
    def squares(self) -> tuple[float, float]:
        """The whitened squares of a lone problem: those that remain, and those that θ removes."""
        remaining, explained = self.basis[0, -1], self.triangle[0, :, -1]
        return float(remaining @ remaining), float(explained @ explained)

    @property
    def step(self) -> Array:
        """The change of θ that minimises the whitened sum of squares."""
        return np.linalg.solve(self.triangle[..., :-1], self.triangle[..., -1:])[..., 0]

    @property
    def covariance_root(self) -> Array:
        """R⁻¹, whose product with its transpose is (J'V⁻¹J)⁻¹, the paper's equation 8."""
        return np.linalg.inv(self.triangle[..., :-1])

    def shares(self) -> tuple[Array, Array]:
        """Return each stratum's whitened sum of squares S/λ, and its leverage h."""
        squares = self.reduced.strata.from_rows(self.basis**2)
        return squares[:, -1], squares[:, :-1].sum(axis=1)

    def leverage_by_series(self) -> Array:
        """Return a lone problem's leverage in each series' level, slope and run of scatter."""
        return self.reduced.strata.by_series(self.shares()[1][0])

    def products(self, first: Array, second: Array) -> Array:
        """Return the products of pairs of rows of the basis, summed within each stratum."""
        basis, from_rows = self.basis, self.reduced.strata.from_rows
        parts = [
            from_rows(basis[:, first[some]] * basis[:, second[some]])
            for some in chunks(len(first), basis[:, 0].size)
        ]
        return parts[0] if len(parts) == 1 else np.concatenate(parts, axis=1)

    def moved(self, step: Array) -> "Gls":
        """Return the factors as seen from the solution, which is `step` away."""
        triangle = self.triangle.copy()
        triangle[..., -1] = 0
        return Gls(self.reduced.moved(step), self.variances, self.basis, triangle)

    def rebased(self) -> Reduced:
        """Return the same problem in orthonormal coordinates about the solution.

        However ill-conditioned J is, the likelihood of the result is smooth to rounding.
        """
        scale = self.reduced.strata.to_rows(np.sqrt(self.variances), self.basis.shape[1])
        return replace(self.reduced, rows=self.basis * scale[:, None], units=None)


def gls(reduced: Reduced, variances: Array) -> Gls:
    """Solve every problem at its variances, by Gram-Schmidt along the batch."""
    count = reduced.n_parameters
    rows = reduced.rows if reduced.units is None else reduced.rows / reduced.units
    basis = rows / reduced.strata.to_rows(np.sqrt(variances), count + 1)[:, None]
    triangle = np.zeros((len(basis), count, count + 1))
    profiled = count - reduced.n_held
    if count < NARROW:
        _one_by_one(basis, triangle, profiled)
    else:
        _by_halves(basis[:, :-1], triangle[..., :-1])
        triangle[:, :profiled, -1:] = _remove(basis[:, :profiled], basis[:, -1:])
    if reduced.units is not None:
        triangle *= reduced.units.T
    return Gls(reduced, variances, basis, triangle)


def _one_by_one(basis: Array, triangle: Array, profiled: int) -> None:
    """Orthonormalise in place by modified Gram-Schmidt, and fill in the triangle.

    Only the first `profiled` columns are removed from the residuals.
    """
    count = triangle.shape[1]
    for k in range(count):
        end = count + (k < profiled)
        column, later = basis[:, k : k + 1], basis[:, k + 1 : end]
        products = basis[:, k:end] @ column.transpose(0, 2, 1)
        length = np.sqrt(products[:, :1])
        divisor = length + _UNDERFLOW
        products /= divisor
        products[:, :1] = length + _UNDERFLOW**2
        column /= divisor
        later -= products[:, 1:] * column
        triangle[:, k, k:end] = products[..., 0]


def _by_halves(basis: Array, triangle: Array) -> None:
    """Do the same for many columns and no residuals, with the work in products of matrices."""
    half = basis.shape[1] // 2
    if half < 2:
        return _one_by_one(basis, triangle, 0)
    _by_halves(basis[:, :half], triangle[:, :half, :half])
    triangle[:, :half, half:] = _remove(basis[:, :half], basis[:, half:])
    return _by_halves(basis[:, half:], triangle[:, half:, half:])


def _remove(basis: Array, columns: Array) -> Array:
    """Take from `columns` all that lies along an orthonormal basis, and return its coordinates."""
    total = np.zeros((len(basis), columns.shape[1], basis.shape[1]))
    for _ in range(2):
        along = columns @ basis.transpose(0, 2, 1)
        columns -= along @ basis
        total += along
        # Where most of a column went, rounding left some behind. Twice is enough (Kahan).
        if ((along**2).sum(axis=2) <= 100 * np.einsum("bcr,bcr->bc", columns, columns)).all():
            break
    return total.transpose(0, 2, 1)


def least_squares(reduced: Reduced) -> Gls:
    """Solve with every variance at 1."""
    return gls(reduced, np.ones((1, len(reduced.strata.df))))


@cache
def pairs(count: int) -> tuple[Array, Array, Array]:
    """Return the upper triangle of a symmetric matrix, and weights that keep its norm."""
    first, second = np.triu_indices(count)
    return first, second, np.where(first == second, 1.0, np.sqrt(2))
