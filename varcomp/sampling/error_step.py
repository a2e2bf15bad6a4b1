"""The half of a sweep that draws the variances, given the curve."""

import numpy as np

from varcomp.arrays import Array
from varcomp.sampling.errors import Errors
from varcomp.sampling.metropolis import Walker
from varcomp.sampling.reweighing import Reweighing
from varcomp.sampling.scale_moves import ScaleMoves


class ErrorStep:
    """Moves the scales, draws the terms of laboratories and series, and then Student's weights."""

    def __init__(self, errors: Errors, walker: Walker) -> None:
        self.errors, self._random = errors, walker.random
        self.moves, self._reweighing = ScaleMoves(errors, walker), Reweighing(errors, walker)
        self._left = np.zeros_like(errors.shrinkage)

    def update(self, residuals: Array, thorough: bool = True) -> None:
        """Take the step. Unless it is `thorough`, the scales that series share stay as they are."""
        errors, study = self.errors, self.errors.study
        sums = self.moves.move_shared(residuals) if thorough else None
        left, lab_terms = residuals * errors.shrinkage, None
        sums = sums or errors.sums(left)
        if study.labs is not None:
            lab_terms = errors.all_terms(sums, errors.scales)[1].draw(self._random)
            left -= self._at_points(study.labs.spread(lab_terms), study.shapes[study.n_terms :])
            sums = errors.sums(left)
        if thorough:
            terms = self.moves.move_roughness(sums).draw(self._random)
        else:
            terms = errors.series_terms(sums, errors.scales).draw(self._random)
        self._left = left - self._at_points(terms, study.shapes[: study.n_terms])
        self._reweighing.update(terms, lab_terms, self._left, thorough)
        if thorough:
            self.moves.recentre()

    @property
    def deviations(self) -> Array:
        """Each point's last drawn scatter, in standard deviations."""
        study = self.errors.study
        by_series = np.exp(-self.errors.scales.log_scatter(study))
        return self._left * np.sqrt(study.precision) * study.series.spread(by_series)

    def new_point(self) -> Array:
        """Draw the error of a point from a new series, where g is 1: by chain and kind."""
        study, scales, random = self.errors.study, self.errors.scales, self._random
        shape, tails = scales.scatter.shape, self._reweighing
        roughness = np.exp(scales.diversity) * random.standard_normal(shape)
        sizes = scales.size.copy()
        new = scales._replace(roughness=roughness, carelessness=random.standard_normal(shape))
        sizes[: study.n_terms] += new.unreliability
        terms = np.exp(sizes) * random.standard_t(tails.term_tails.nu, sizes.shape)
        error = (terms * study.usual_terms[:, None]).sum(axis=0)
        if study.has_stated_levels:
            stated = study.typical_stated + np.exp(2 * scales.optimism) * study.typical_claimed
            error += np.sqrt(stated) * random.standard_normal(shape)
        scatter = np.exp(scales.scatter + roughness)
        return error + scatter * random.standard_t(tails.point_tails.nu, shape)

    def _at_points(self, terms: Array, shapes: Array) -> Array:
        return (self.errors.study.series.spread(terms) * shapes[:, None]).sum(axis=0)
