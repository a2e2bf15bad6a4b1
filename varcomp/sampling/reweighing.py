"""Student's weights, given the terms and what they leave of each point.

Scales and tails first move with the weights integrated out. Given its weights, a scale that is too
small would look right, since they would all have fallen to suit it.
"""

from itertools import cycle

import numpy as np

from varcomp.arrays import Array
from varcomp.sampling import priors
from varcomp.sampling.errors import Errors
from varcomp.sampling.groups import Groups
from varcomp.sampling.metropolis import Walker, reflected
from varcomp.sampling.student import Sample, Tails


class Reweighing:
    """Draws the weights of `errors` in place, and keeps the two ν."""

    def __init__(self, errors: Errors, walker: Walker) -> None:
        self._errors, self._study, self._walker = errors, errors.study, walker
        chains, self._shares = len(errors.point_weights), cycle(("coupling", "kinship"))
        self.term_tails = Tails(priors.TERM_TAILS, chains, walker)
        self.point_tails = Tails(priors.POINT_TAILS, chains, walker)

    def update(self, terms: Array, lab_terms: Array | None, left: Array, thorough: bool) -> None:
        """Move each roughness, and if `thorough` the shared scales too; then draw the weights."""
        errors, study, scales = self._errors, self._study, self._errors.scales
        points = (left * left + study.floor) * study.precision
        points *= study.series.spread(np.exp(-2 * scales.log_scatter(study)))
        squares, points = self._roughen(self._excess_squares(terms), points)
        found = [Sample(self._suspect(squares), study.informed)]
        if lab_terms is not None:
            found += [Sample(lab_terms**2 / scales.lab_squares(study), study.lab_present[:, None])]
        if thorough:
            found[0] = self._reshare(found[0], next(self._shares))
            found[0] = self._resize(found[0], slice(study.n_terms), study.kinds)
            if lab_terms is not None:
                found[1] = self._resize(found[1], slice(study.n_terms, None), study.lab_kinds)
            self.term_tails.update(found)
            self.point_tails.update([Sample(points)])
        errors.term_weights = self.term_tails.weights(found[0])
        if lab_terms is not None:
            errors.lab_weights = self.term_tails.weights(found[1])
        errors.weigh_points(self.point_tails.weights(Sample(points)))

    def _excess_squares(self, terms: Array) -> Array:
        """Return the terms' squares over their scales', having drawn out each stated error."""
        study, scales = self._study, self._errors.scales
        squares = scales.term_squares(study)
        if study.has_stated_levels:
            excess, stated = (
                squares[0] / self._errors.term_weights[0],
                scales.stated_variance(study),
            )
            share, noise = (
                excess / (excess + stated),
                self._walker.random.standard_normal(excess.shape),
            )
            terms[0] = share * terms[0] + np.sqrt(share * stated) * noise
        return terms * terms / squares

    def _roughen(self, terms: Array, points: Array) -> tuple[Array, Array]:
        """Move each series' roughness, given the squares of its terms and points; return those."""
        study, old = self._study, self._errors.scales
        step = self._walker.step("roughen", old.roughness, 2 / np.sqrt(1 + study.series.sizes))
        new = old._replace(roughness=old.roughness + step)
        for_terms, for_points = np.exp(-2 * old.coupling * step), np.exp(-2 * step)
        gain = new.roughness_prior(study) - old.roughness_prior(study) - study.series.sizes * step
        gain += study.series.sum(self.point_tails.gain(points, study.series.spread(for_points)))
        change = self.term_tails.gain(terms, for_terms) - old.coupling * step
        accepted = self._walker.accepts("roughen", gain + (change * study.informed).sum(axis=0))
        self._errors.scales = old._replace(roughness=old.roughness + step * accepted)
        return (
            terms * np.where(accepted, for_terms, 1.0),
            points * study.series.spread(np.where(accepted, for_points, 1.0)),
        )

    def _suspect(self, terms: Array) -> Array:
        """Move each series' carelessness, given the squares of its terms; return those."""
        old = self._errors.scales
        step = self._walker.step("carelessness", old.carelessness, 1.0)
        change = (
            old._replace(carelessness=old.carelessness + step).unreliability - old.unreliability
        )
        factor = np.exp(-2 * change)
        gain = ((self.term_tails.gain(terms, factor) - change) * self._study.informed).sum(axis=0)
        accepted = self._walker.accepts("carelessness", gain - step * (old.carelessness + step / 2))
        self._errors.scales = old._replace(carelessness=old.carelessness + step * accepted)
        return terms * np.where(accepted, factor, 1.0)

    def _reshare(self, terms: Sample, name: str) -> Sample:
        """Move the coupling or the kinship."""
        old, move = self._errors.scales, f"{name} given terms"
        share = getattr(old, name)
        new = old._replace(**{name: reflected(share + self._walker.step(move, share, 0.2))})
        change = new.unreliability - old.unreliability
        factor = np.exp(-2 * change)
        gain = ((self.term_tails.gain(terms.squares, factor) - change) * terms.counted).sum(axis=0)
        accepted = self._walker.accepts(move, gain.sum(axis=-1, keepdims=True))
        self._errors.scales = old.where(accepted, new, self._study)
        return Sample(terms.squares * np.where(accepted, factor, 1.0), terms.counted)

    def _resize(self, terms: Sample, rows: slice, kinds: Groups) -> Sample:
        size, move = self._errors.scales.size.copy(), f"sizes from {rows.start}"
        step = self._walker.step(move, size[rows])
        factor = kinds.spread(np.exp(-2 * step))
        change = self.term_tails.gain(terms.squares, factor) - kinds.spread(step)
        gain = kinds.sum(change * terms.counted)
        gain += priors.size(size[rows] + step) - priors.size(size[rows])
        accepted = self._walker.accepts(move, gain)
        size[rows] += step * accepted
        self._errors.scales = self._errors.scales._replace(size=size)
        return Sample(terms.squares * np.where(kinds.spread(accepted), factor, 1.0), terms.counted)
