"""The curve as a linear model: the misfit's functions, and the equation's tangent plane."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from varcomp.arrays import Array, quotient
from varcomp.sampling.covariance import Absorbed, Covariance
from varcomp.sampling.study import Study


@dataclass(frozen=True)
class Plane:
    """[X, y]' in units of the typical error: a row for each coefficient, and last the target.

    Its columns are the points, followed by the parameters that have priors.
    """

    study: Study
    rows: Array

    @property
    def n_points(self) -> int:
        """The number of measurements."""
        return len(self.study.floor)

    def residuals(self, coefficients: Array) -> Array:
        """Return y − Xβ for each chain."""
        return self.rows[-1] - coefficients @ self.rows[:-1]

    def products(self, covariance: Covariance) -> Array:
        """Return X'V⁻¹[X, y] for each chain."""
        rows = self._measured
        products = (rows[:-1] * covariance.precision[:, None]) @ rows.T
        # Keeps the matrix positive where the terms take nearly all of it.
        diagonal = np.arange(len(rows) - 1)
        products[:, diagonal, diagonal] *= 1 + 1e-13
        for absorbed in self._absorbed(covariance):
            taken = absorbed.explained(len(rows)).transpose(2, 1, 0, 3)
            taken = taken.reshape(len(products), len(rows), -1)
            products -= taken[:, :-1] @ taken.swapaxes(1, 2)
        return products + self._prior_products

    def paired(self, covariance: Covariance, first: Array, second: Array) -> Array:
        """Return a'V⁻¹b for each pair of rows; both are shaped (pairs, chains, columns)."""
        count, pairs, study = self.n_points, len(first), self.study
        products = first * second
        products[..., :count] *= covariance.precision
        total = products.sum(axis=-1)
        weighted = np.concatenate([first, second])[..., :count] * covariance.towards_terms
        for each in covariance.absorbed(study.series.sum(study.shapes[:, None, None] * weighted)):
            taken = each.explained(2 * pairs)
            total -= (taken[:, :pairs] * taken[:, pairs:]).sum(axis=(0, 3))
        return total

    def shares(self, covariance: Covariance, precision: Array) -> Array:
        """Return the part of the curve's variance that is each series', averaged over the points.

        For independent values of one quantity, these are the weights of their weighted mean.
        """
        study, root = self.study, np.linalg.inv(np.linalg.cholesky(precision))
        whitened = root @ self._measured[:-1]
        directions = quotient(whitened, np.linalg.norm(whitened, axis=1, keepdims=True))
        values, vectors = np.linalg.eigh(directions @ directions.swapaxes(1, 2) / self.n_points)
        root = np.sqrt(np.maximum(values, 0))[..., None] * vectors.swapaxes(1, 2) @ root
        by_point = ((root @ self._measured[:-1]) ** 2).sum(axis=1) * covariance.precision
        explained = (each.explained(len(self.rows))[:, :-1] for each in self._absorbed(covariance))
        taken = [((root @ each.swapaxes(1, 2)) ** 2).sum(axis=(0, 2)) for each in explained]
        shares = np.maximum(study.series.sum(by_point) - taken[0], 1e-300)
        if study.labs is not None:
            shares *= study.labs.spread(np.maximum(1 - taken[1] / study.labs.sum(shares), 0))
        return shares

    def _absorbed(self, covariance: Covariance) -> list[Absorbed]:
        crossed = self._crossing @ covariance.towards_terms.T
        shape = len(self.study.shapes), len(self.rows), len(self.study.series), -1
        return covariance.absorbed(crossed.reshape(shape).swapaxes(-1, -2))

    @cached_property
    def _measured(self) -> Array:
        return np.ascontiguousarray(self.rows[:, : self.n_points])

    @cached_property
    def _prior_products(self) -> Array:
        return self.rows[:-1, self.n_points :] @ self.rows[:, self.n_points :].T

    @cached_property
    def _crossing(self) -> Any:
        """A sparse matrix that sums every term times every row, within every series."""
        from scipy.sparse import csr_array

        count = self.n_points
        terms = (self.study.shapes[:, None] * self._measured).reshape(-1, count)
        starts = self.study.series.starts + count * np.arange(len(terms))[:, None]
        places = np.tile(np.arange(count, dtype=np.int32), len(terms))
        crossing = csr_array((terms.ravel(), places, np.append(starts, terms.size)))
        crossing.eliminate_zeros()
        return crossing
