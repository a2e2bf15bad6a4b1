"""The state of the error model in every chain, and the likelihood that it gives to residuals."""

from typing import NamedTuple

import numpy as np

from varcomp.arrays import Array
from varcomp.sampling.covariance import Absorbed, Covariance, absorb
from varcomp.sampling.scales import Scales
from varcomp.sampling.study import Study


class Sums(NamedTuple):
    """Z'W[Z, r] and r'Wr of each series at a scatter of 1, where r is a residual over g."""

    products: Array
    squares: Array


class Errors:
    """Everything that sets the covariance of the points.

    Attributes
    ----------
    term_weights, lab_weights, point_weights
        Gamma variables that divide a normal variance, and so make Student's t.
    shrinkage
        1/g at each point.
    """

    def __init__(self, study: Study, scales: Scales) -> None:
        self.study, self.scales = study, scales
        chains, shared = len(scales.scatter), len(study.shapes) - study.n_terms
        self.term_weights = np.ones((study.n_terms, chains, len(study.series)))
        self.lab_weights = np.ones((shared, chains, len(study.labs or ())))
        self.shrinkage = np.exp(-scales.log_growth(study))
        self._pairs = first, second = np.triu_indices(len(study.shapes))
        self._shape_products = (study.shapes[first] * study.shapes[second])[:, None]
        # Terms may coincide, as two tilts do in two points. Rounding must not decide what is left.
        self._shape_products[first == second] *= 1 + 1e-11
        self.weigh_points(np.ones_like(self.shrinkage))

    def weigh_points(self, weights: Array) -> None:
        """Set the points' weights, and the products of the terms' shapes that follow."""
        self.point_weights, self._precision = weights, weights * self.study.precision
        count, series = len(self.study.shapes), self.study.series
        self._gram = np.zeros((count, count, len(weights), len(series)))
        self._gram[self._pairs] = series.sum(self._shape_products * self._precision)

    def variances(self, scales: Scales) -> Array:
        """Return the variance of each term of each series."""
        variances = scales.term_squares(self.study) / self.term_weights
        if self.study.has_stated_levels:
            variances[0] += scales.stated_variance(self.study)
        return variances

    def lab_variances(self, scales: Scales) -> Array | None:
        """Return the same for each laboratory, if there are any."""
        return (
            None if self.study.labs is None else scales.lab_squares(self.study) / self.lab_weights
        )

    def covariance(self) -> Covariance:
        """Return V as it now stands."""
        study, scales = self.study, self.scales
        by_series = np.exp(-2 * scales.log_scatter(study))
        towards_terms = self._precision * self.shrinkage * study.series.spread(by_series)
        return Covariance(
            towards_terms * self.shrinkage,
            towards_terms,
            self._gram * by_series,
            self.variances(scales),
            study.labs,
            self.lab_variances(scales),
        )

    def sums(self, shrunk: Array) -> Sums:
        """Reduce residuals over g to what the likelihood needs of them."""
        study, weighted = self.study, self._precision * shrunk
        crossed = study.series.sum(study.shapes[:, None] * weighted)[:, None]
        squares = study.series.sum(weighted * shrunk + self._precision * study.floor)
        return Sums(np.concatenate([self._gram, crossed], axis=1), squares)

    def series_terms(self, sums: Sums, scales: Scales) -> Absorbed:
        """Absorb the series' terms, from residuals that are rid of their laboratories'."""
        products = sums.products[: self.study.n_terms] * np.exp(-2 * scales.log_scatter(self.study))
        return absorb(products, self.variances(scales))[0]

    def all_terms(self, sums: Sums, scales: Scales) -> list[Absorbed]:
        """Absorb the series' terms, and then the laboratories'."""
        products = sums.products * np.exp(-2 * scales.log_scatter(self.study))
        return absorb(products, self.variances(scales), self.study.labs, self.lab_variances(scales))

    def by_series(self, sums: Sums, scales: Scales, terms: Absorbed) -> Array:
        """Return each series' log-likelihood, with its terms integrated out."""
        log_scatter = scales.log_scatter(self.study)
        plain = self.study.series.sizes * log_scatter + sums.squares * np.exp(-2 * log_scatter) / 2
        return terms.log_likelihood() - plain

    def by_kind(self, sums: Sums, scales: Scales) -> Array:
        """Return each kind's log-likelihood. It needs no Σ ln g, because the trends are centred."""
        terms, *labs = self.all_terms(sums, scales)
        total = self.study.kinds.sum(self.by_series(sums, scales, terms))
        return total + self.study.lab_kinds.sum(labs[0].log_likelihood()) if labs else total
