"""Rudnyi's closed forms (his section 6.1), for points of unequal weight and for laboratories.

With the shapes Z of its terms, their variances D, and the precisions W of its points, a series
has the covariance V = W⁻¹ + ZDZ'. Let U'U = Z'WZ + D⁻¹, which has a row for each term. Then

    a'V⁻¹b = a'Wb − (U'⁻¹Z'Wa)'(U'⁻¹Z'Wb)        det V = det(U)² det(D) / det(W)

A laboratory's terms are absorbed in the same way from what its series leave.
"""

from typing import NamedTuple

import numpy as np

from varcomp.arrays import Array
from varcomp.sampling.groups import Groups


class Absorbed(NamedTuple):
    """U beside U'⁻¹Z'W times further columns, shaped (terms, columns, chains, members)."""

    rows: Array
    variances: Array

    def explained(self, count: int) -> Array:
        """Return the rows of the last columns, whose products are what the terms take from them."""
        return self.rows[:, -count:]

    def log_likelihood(self) -> Array:
        """Return what the terms add to each member's log-likelihood; the last column is data."""
        pivots = self.rows.diagonal().transpose(2, 0, 1)
        return (self.rows[:, -1] ** 2 - np.log(pivots * pivots * self.variances)).sum(axis=0) / 2

    def draw(self, random: np.random.Generator) -> Array:
        """Draw the terms given the last column, by back-substitution."""
        terms = self.rows[:, -1] + random.standard_normal(self.variances.shape)
        for k in reversed(range(len(terms))):
            terms[k] /= self.rows[k, k]
            if k:
                terms[:k] -= self.rows[:k, k] * terms[k]
        return terms


class Covariance(NamedTuple):
    """V of all the points, in every chain.

    Attributes
    ----------
    precision, towards_terms
        W, and W times g, by which every shape of Z is multiplied.
    gram
        Z'WZ of each series, above its diagonal.
    variances, shared
        D of the series, and of the `labs`.
    """

    precision: Array
    towards_terms: Array
    gram: Array
    variances: Array
    labs: Groups | None
    shared: Array | None

    def absorbed(self, crossed: Array) -> list[Absorbed]:
        """Absorb all terms from some columns, given Z'W times them."""
        products = np.concatenate([self.gram, crossed], axis=1)
        return absorb(products, self.variances, self.labs, self.shared)


def absorb(
    products: Array, variances: Array, labs: Groups | None = None, shared: Array | None = None
) -> list[Absorbed]:
    """Absorb the terms of series, and then those of `labs`, whose variances are `shared`.

    `products` are Z'W[Z, further columns] for the terms of both, and are overwritten.
    """
    count = len(variances)
    _eliminate(products, variances)
    levels = [Absorbed(products[:count], variances)]
    if labs is not None and shared is not None:
        levels += absorb(labs.sum(products[count:, count:]), shared)
    return levels


def _eliminate(rows: Array, variances: Array) -> None:
    """Take a step of Cholesky's factorisation for each variance, for all members at once."""
    for k, precision in enumerate(1 / variances):
        rows[k, k] += precision
        row = rows[k, k:]
        row /= np.sqrt(row[0])
        if k + 1 < len(rows):
            rows[k + 1 :, k + 1 :] -= row[1 : len(rows) - k, None] * row[1:]
