"""The half of a sweep that draws the variances, given the curve.

Scales move on the likelihood with the terms of series and laboratories integrated out, so that a
small scale cannot trap its terms near 0. The terms are then drawn, and with them Student's weights.
"""

from collections.abc import Callable
from functools import partial
from itertools import cycle, islice

import numpy as np

from varcomp.arrays import Array
from varcomp.sampling import priors
from varcomp.sampling.covariance import Absorbed, absorb
from varcomp.sampling.groups import Groups
from varcomp.sampling.metropolis import Walker, reflected
from varcomp.sampling.scales import Scales
from varcomp.sampling.student import Tails
from varcomp.sampling.study import Study

# The scales change slowly beside the curve, so their moves take turns.
_MOVES_IN_A_SWEEP = 4

# A proposal, and the gain in the log density of its prior: by kind, or for all kinds at once.
Proposal = tuple[Scales, Array]
# Z'W[Z, r] of each series at a scatter of 1, and r'Wr.
Sums = tuple[Array, Array]


class Errors:
    """The state of the error model in every chain.

    Attributes
    ----------
    term_weights, lab_weights, point_weights
        Gamma variables that divide a normal variance, and so make Student's t.
    shrinkage
        1/g at each point.
    """

    def __init__(self, study: Study, scales: Scales, walker: Walker) -> None:
        self.study, self.scales, self.walker = study, scales, walker
        chains = len(scales.scatter)
        self.term_tails = Tails(priors.TERM_TAILS, chains, walker)
        self.point_tails = Tails(priors.POINT_TAILS, chains, walker)
        self.term_weights = np.ones((study.n_terms, chains, len(study.series)))
        self.lab_weights = np.ones(
            (len(study.shapes) - study.n_terms, chains, len(study.labs or ()))
        )
        self._left = np.zeros((chains, len(study.floor)))
        self._informed = np.vstack([study.has_level, study.present[1:]])[:, None]
        self.shrinkage = np.exp(-scales.log_growth(study))
        self._is_stated = bool(study.stated_level.any() or study.claimed_level.any())
        self._pairs = np.triu_indices(len(study.shapes))
        self._shape_products = (study.shapes[self._pairs[0]] * study.shapes[self._pairs[1]])[
            :, None
        ]
        self._moves = cycle(self._useful_moves())
        self.weigh_points(np.ones_like(self._left))

    def weigh_points(self, weights: Array) -> None:
        """Set the points' weights, and the products of the terms' shapes that follow."""
        self.point_weights = weights
        self.precision = weights * self.study.precision
        count, series = len(self.study.shapes), self.study.series
        self._gram = np.zeros((count, count, len(weights), len(series)))
        self._gram[self._pairs] = series.sum(self._shape_products * self.precision)

    def variances(self, scales: Scales) -> Array:
        """Return the variance of each term of each series."""
        variances = scales.term_squares(self.study) / self.term_weights
        if self._is_stated:
            variances[0] += scales.stated_variance(self.study)
        return variances

    def with_gram(self, crossed: Array) -> Array:
        """Put Z'WZ before the products of Z'W with further columns."""
        return np.concatenate([self._gram, crossed], axis=1)

    def absorbed(self, products: Array, scales: Scales, labs: bool = True) -> list[Absorbed]:
        """Absorb the terms from products at a scatter of 1. Without `labs`, those are known."""
        study = self.study
        products = products * np.exp(-2 * scales.log_scatter(study))
        if study.labs is None or not labs:
            return absorb(products[: study.n_terms], self.variances(scales))
        shared = scales.lab_squares(study) / self.lab_weights
        return absorb(products, self.variances(scales), study.labs, shared)

    def update(self, residuals: Array, thorough: bool = True) -> None:
        """Draw the terms and the weights, and if `thorough` all the scales too."""
        study, random = self.study, self.walker.random
        sums = self._move_scales(residuals) if thorough else self._sums(residuals * self.shrinkage)
        left = residuals * self.shrinkage
        lab_terms = None
        if study.labs is not None:
            lab_terms = self.absorbed(sums[0], self.scales)[1].draw(random)
            left = left - self._at_points(
                study.labs.spread(lab_terms), study.shapes[study.n_terms :]
            )
            sums = self._sums(left)
        absorbed = (
            self._move_roughness(sums)
            if thorough
            else self.absorbed(sums[0], self.scales, False)[0]
        )
        terms = absorbed.draw(random)
        left -= self._at_points(terms, study.shapes[: study.n_terms])
        self._left = left
        self._reweigh(
            self._excess(terms), lab_terms, (left * left + study.floor) * study.precision, thorough
        )

    @property
    def deviations(self) -> Array:
        """Each point's last drawn scatter, in standard deviations."""
        by_series = np.exp(-self.scales.log_scatter(self.study))
        return self._left * np.sqrt(self.study.precision) * self.study.series.spread(by_series)

    def _at_points(self, terms: Array, shapes: Array) -> Array:
        return (self.study.series.spread(terms) * shapes[:, None]).sum(axis=0)

    def _sums(self, left: Array) -> Sums:
        study, weighted = self.study, self.precision * left
        crossed = study.series.sum(study.shapes[:, None] * weighted)[:, None]
        return self.with_gram(crossed), study.series.sum(
            weighted * left + self.precision * study.floor
        )

    def _by_series(self, sums: Sums, scales: Scales, terms: Absorbed) -> Array:
        log_scatter = scales.log_scatter(self.study)
        plain = self.study.series.sizes * log_scatter + sums[1] * np.exp(-2 * log_scatter) / 2
        return terms.log_likelihood() - plain

    def _by_kind(self, sums: Sums, scales: Scales) -> Array:
        """Return the log-likelihood. It needs no Σ ln g, because the trends are centred."""
        terms, *labs = self.absorbed(sums[0], scales)
        total = self.study.kinds.sum(self._by_series(sums, scales, terms))
        return total + self.study.lab_kinds.sum(labs[0].log_likelihood()) if labs else total

    def _move_scales(self, residuals: Array) -> Sums:
        study = self.study
        sums = self._sums(residuals * self.shrinkage)
        now = self._by_kind(sums, self.scales)
        for name, propose in islice(self._moves, _MOVES_IN_A_SWEEP):
            proposed, prior_gain = propose(name)
            regrown = proposed.growth is not self.scales.growth
            shrinkage = np.exp(-proposed.log_growth(study)) if regrown else self.shrinkage
            new_sums = self._sums(residuals * shrinkage) if regrown else sums
            then = self._by_kind(new_sums, proposed)
            gain = then - now
            if prior_gain.shape != gain.shape:
                gain = gain.sum(axis=-1, keepdims=True)
            accepted = self.walker.accepts(name, gain + prior_gain)
            self.scales = self.scales.where(accepted, proposed, study)
            now = np.where(accepted, then, now)
            if regrown:
                self.shrinkage = np.where(
                    study.point_kinds.spread(accepted), shrinkage, self.shrinkage
                )
                taken = study.kinds.spread(accepted)
                sums = np.where(taken, new_sums[0], sums[0]), np.where(taken, new_sums[1], sums[1])
        return sums

    def _useful_moves(self) -> list[tuple[str, Callable[[str], Proposal]]]:
        study = self.study
        moves: dict[str, Callable[[str], Proposal]] = {
            f"size {k}": partial(self._resized, k) for k in range(len(study.shapes))
        }
        moves |= {f"growth {k}": partial(self._regrown, k) for k in range(len(study.trends))}
        moves |= {"coupling": self._within_unit, "reach": self._within_unit}
        moves |= {"scatter": self._rescattered, "diversity": self._diversified}
        if study.claim.any():
            moves["credit"] = self._credited
        if study.claimed_level.any():
            moves["optimism"] = self._more_optimistic
        return list(moves.items())

    def _resized(self, term: int, move: str) -> Proposal:
        old, size = self.scales.size[term], self.scales.size.copy()
        size[term] += self.walker.step(move, old)
        return self.scales._replace(size=size), priors.size(size[term]) - priors.size(old)

    def _regrown(self, trend: int, move: str) -> Proposal:
        growth = self.scales.growth.copy()
        growth[trend] += self.walker.step(move, growth[trend], 0.15)
        proposed = self.scales._replace(growth=growth)
        return proposed, proposed.growth_prior() - self.scales.growth_prior()

    def _within_unit(self, name: str) -> Proposal:
        old = getattr(self.scales, name)
        new = reflected(old + self.walker.step(name, old, 0.3))
        return self.scales._replace(**{name: new}), np.zeros_like(old)

    def _rescattered(self, move: str) -> Proposal:
        old = self.scales
        new = old._replace(scatter=old.scatter + self.walker.step(move, old.scatter, 0.1))
        return new, new.size_prior(self.study) - old.size_prior(self.study)

    def _diversified(self, move: str) -> Proposal:
        """Stretch the roughness of the series that have no points to show their own."""
        old, unseen = self.scales, self.study.spare == 0
        step, expected = self.walker.step(move, old.diversity, 0.2), old.credit * self.study.claim
        roughness = expected + (old.roughness - expected) * np.exp(step * unseen)
        new = old._replace(diversity=old.diversity + step, roughness=roughness)
        gain = self._roughness_gain(new) + step * unseen.sum()
        return new, gain + priors.diversity(new.diversity) - priors.diversity(old.diversity)

    def _credited(self, move: str) -> Proposal:
        """Let the same series follow their claims more closely, or less."""
        old, unseen = self.scales, self.study.spare == 0
        credit = reflected(old.credit + self.walker.step(move, old.credit, 0.3))
        roughness = old.roughness + (credit - old.credit) * self.study.claim * unseen
        new = old._replace(credit=credit, roughness=roughness)
        return new, self._roughness_gain(new) + priors.credit(credit) - priors.credit(old.credit)

    def _more_optimistic(self, move: str) -> Proposal:
        old = self.scales.optimism
        new = old + self.walker.step(move, old)
        return self.scales._replace(optimism=new), (old**2 - new**2) / (2 * priors.OPTIMISM**2)

    def _roughness_gain(self, new: Scales) -> Array:
        gain = new.roughness_prior(self.study) - self.scales.roughness_prior(self.study)
        return gain.sum(axis=-1, keepdims=True)

    def _move_roughness(self, sums: Sums) -> Absorbed:
        """Move every series' scatter at once, and return the terms as they then stand."""
        study, old = self.study, self.scales
        step = self.walker.step("roughness", old.roughness, 2 / np.sqrt(1 + 2 * study.spare))
        new = old._replace(roughness=old.roughness + step)
        (before,), (after,) = (self.absorbed(sums[0], each, labs=False) for each in (old, new))
        gain = self._by_series(sums, new, after) + new.roughness_prior(study)
        gain -= self._by_series(sums, old, before) + old.roughness_prior(study)
        accepted = self.walker.accepts("roughness", gain)
        self.scales = old._replace(roughness=np.where(accepted, new.roughness, old.roughness))
        rows = np.where(accepted, after.rows, before.rows)
        return Absorbed(rows, np.where(accepted, after.variances, before.variances))

    def _recentre(self) -> None:
        """Move each kind's typical scatter against its series' roughness; no variance changes."""
        study, old = self.study, self.scales
        step = self.walker.step("centre", old.scatter)
        size = old.size.copy()
        size[: study.n_terms] += old.coupling * step
        roughness = old.roughness - study.kinds.spread(step)
        new = old._replace(scatter=old.scatter + step, roughness=roughness, size=size)
        gain = study.kinds.sum(new.roughness_prior(study) - old.roughness_prior(study))
        gain += new.size_prior(study) - old.size_prior(study)
        self.scales = old.where(self.walker.accepts("centre", gain), new, study)

    def _excess(self, terms: Array) -> Array:
        """Draw the part of each level that exceeds its stated error: that follows Student's t."""
        if self._is_stated:
            excess = self.scales.term_squares(self.study)[0] / self.term_weights[0]
            stated = self.scales.stated_variance(self.study)
            share, noise = (
                excess / (excess + stated),
                self.walker.random.standard_normal(excess.shape),
            )
            terms[0] = share * terms[0] + np.sqrt(share * stated) * noise
        return terms

    def _reweigh(
        self, terms: Array, lab_terms: Array | None, points: Array, thorough: bool
    ) -> None:
        """Move scales and tails with the weights integrated out, and then draw the weights."""
        study, scales = self.study, self.scales
        points = points * study.series.spread(np.exp(-2 * scales.log_scatter(study)))
        squares, points = self._roughen(terms**2 / scales.term_squares(study), points)
        found = [(squares, self._informed)]
        if lab_terms is not None:
            found.append((lab_terms**2 / scales.lab_squares(study), study.lab_present[:, None]))
        if thorough:
            found[0] = self._resize(*found[0], slice(study.n_terms), study.kinds)
            if lab_terms is not None:
                found[1] = self._resize(*found[1], slice(study.n_terms, None), study.lab_kinds)
            self.term_tails.update(found)
            self.point_tails.update([(points, None)])
            self._recentre()
        self.term_weights = self.term_tails.weights(*found[0])
        if lab_terms is not None:
            self.lab_weights = self.term_tails.weights(*found[1])
        self.weigh_points(self.point_tails.weights(points))

    def _roughen(self, terms: Array, points: Array) -> tuple[Array, Array]:
        """Move each series' roughness, given the squares of its terms and points; return those."""
        study, old = self.study, self.scales
        step = self.walker.step("roughen", old.roughness, 2 / np.sqrt(1 + study.series.sizes))
        new = old._replace(roughness=old.roughness + step)
        for_terms, for_points = np.exp(-2 * old.coupling * step), np.exp(-2 * step)
        gain = new.roughness_prior(study) - old.roughness_prior(study) - study.series.sizes * step
        gain += study.series.sum(self.point_tails.gain(points, study.series.spread(for_points)))
        change = self.term_tails.gain(terms, for_terms) - old.coupling * step
        accepted = self.walker.accepts("roughen", gain + (change * self._informed).sum(axis=0))
        self.scales = old._replace(roughness=old.roughness + step * accepted)
        return (
            terms * np.where(accepted, for_terms, 1.0),
            points * study.series.spread(np.where(accepted, for_points, 1.0)),
        )

    def _resize(
        self, squares: Array, informed: Array, rows: slice, kinds: Groups
    ) -> tuple[Array, Array]:
        """Move sizes given their terms, with the weights integrated out; return the new squares."""
        size, move = self.scales.size.copy(), f"sizes from {rows.start}"
        step = self.walker.step(move, size[rows])
        factor = kinds.spread(np.exp(-2 * step))
        change = self.term_tails.gain(squares, factor)
        gain = kinds.sum((change - kinds.spread(step)) * informed)
        gain += priors.size(size[rows] + step) - priors.size(size[rows])
        accepted = self.walker.accepts(move, gain)
        size[rows] += step * accepted
        self.scales = self.scales._replace(size=size)
        return squares * np.where(kinds.spread(accepted), factor, 1.0), informed
