"""Metropolis moves of the scales, on the likelihood with all terms integrated out.

Given its terms, a small scale could never grow: it would keep them near 0, and they would keep it.
"""

from collections.abc import Callable
from functools import partial
from itertools import cycle, islice

import numpy as np

from varcomp.arrays import Array
from varcomp.sampling import priors
from varcomp.sampling.covariance import Absorbed
from varcomp.sampling.errors import Errors, Sums
from varcomp.sampling.metropolis import Walker, reflected
from varcomp.sampling.scales import Scales
from varcomp.sampling.study import Study

# The scales change slowly beside the curve, so their moves take turns.
_MOVES_AT_A_TIME = 4

# A proposal, and the gain in the log density of its prior: by kind, or for all kinds at once.
Proposal = tuple[Scales, Array]


class ScaleMoves:
    """Moves the scales of `errors` in place."""

    def __init__(self, errors: Errors, walker: Walker) -> None:
        self._errors, self._study, self._walker = errors, errors.study, walker
        self._middles = self._study.series.mean(self._study.trends)
        self._growth_axes = _growth_axes(self._study, self._middles)
        self._moves = cycle(self._useful_moves())

    def move_shared(self, residuals: Array) -> Sums:
        """Move the next few of the scales that series share, and return the residuals' sums."""
        errors, study = self._errors, self._study
        sums = errors.sums(residuals * errors.shrinkage)
        now = errors.by_kind(sums, errors.scales)
        for name, propose in islice(self._moves, _MOVES_AT_A_TIME):
            proposed, prior_gain = propose(name)
            is_regrown = proposed.growth is not errors.scales.growth
            shrinkage = np.exp(-proposed.log_growth(study)) if is_regrown else errors.shrinkage
            new_sums = errors.sums(residuals * shrinkage) if is_regrown else sums
            then = errors.by_kind(new_sums, proposed)
            gain = then - now
            if prior_gain.shape != gain.shape:
                gain = gain.sum(axis=-1, keepdims=True)
            accepted = self._walker.accepts(name, gain + prior_gain)
            errors.scales = errors.scales.where(accepted, proposed, study)
            now = np.where(accepted, then, now)
            if is_regrown:
                points, series = study.point_kinds.spread(accepted), study.kinds.spread(accepted)
                errors.shrinkage = np.where(points, shrinkage, errors.shrinkage)
                sums = Sums(*(np.where(series, *pair) for pair in zip(new_sums, sums, strict=True)))
        return sums

    def move_roughness(self, sums: Sums) -> Absorbed:
        """Move every series' scatter at once, and return the terms as they then stand."""
        errors, study, old = self._errors, self._study, self._errors.scales
        step = self._walker.step("roughness", old.roughness, 2 / np.sqrt(1 + 2 * study.spare))
        new = old._replace(roughness=old.roughness + step)
        before, after = errors.series_terms(sums, old), errors.series_terms(sums, new)
        gain = errors.by_series(sums, new, after) + new.roughness_prior(study)
        gain -= errors.by_series(sums, old, before) + old.roughness_prior(study)
        accepted = self._walker.accepts("roughness", gain)
        errors.scales = old._replace(roughness=old.roughness + step * accepted)
        return Absorbed(*(np.where(accepted, *pair) for pair in zip(after, before, strict=True)))

    def recentre(self) -> None:
        """Move each kind's typical scatter against its series' roughness; no variance changes."""
        study, old = self._study, self._errors.scales
        step = self._walker.step("centre", old.scatter)
        size = old.size.copy()
        size[: study.n_terms] += old.coupling * step
        roughness = old.roughness - study.kinds.spread(step)
        new = old._replace(scatter=old.scatter + step, roughness=roughness, size=size)
        gain = study.kinds.sum(new.roughness_prior(study) - old.roughness_prior(study))
        gain += new.size_prior(study) - old.size_prior(study)
        self._errors.scales = old.where(self._walker.accepts("centre", gain), new, study)

    def _useful_moves(self) -> list[tuple[str, Callable[[str], Proposal]]]:
        study = self._study
        moves: dict[str, Callable[[str], Proposal]] = {
            f"size {k}": partial(self._resized, k) for k in range(len(study.shapes))
        }
        moves |= dict.fromkeys(("coupling", "reach", "kinship"), self._within_unit)
        moves |= {f"growth {k}": partial(self.regrown, k) for k in range(len(study.trends))}
        moves |= {"scatter": self._rescattered, "diversity": self._diversified}
        if study.claim.any():
            moves["credit"] = self._credited
        if study.claimed_level.any():
            moves["optimism"] = self._more_optimistic
        return list(moves.items())

    def _resized(self, term: int, move: str) -> Proposal:
        old, size = self._errors.scales.size[term], self._errors.scales.size.copy()
        size[term] += self._walker.step(move, old)
        return self._errors.scales._replace(size=size), priors.size(size[term]) - priors.size(old)

    def regrown(self, axis: int, move: str) -> Proposal:
        """Change g, and let roughness undo that at the middle of each series."""
        study, old = self._study, self._errors.scales
        step = self._walker.step(move, old.scatter, 2.0) * self._growth_axes[axis][:, None]
        growth = old.growth + step
        undone = (study.kinds.spread(step) * self._middles[:, None]).sum(axis=0)
        new = old._replace(growth=growth, roughness=old.roughness - undone)
        gain = study.kinds.sum(new.roughness_prior(study) - old.roughness_prior(study))
        return new, gain + new.growth_prior() - old.growth_prior()

    def _within_unit(self, name: str) -> Proposal:
        old = getattr(self._errors.scales, name)
        new = reflected(old + self._walker.step(name, old, 0.3))
        return self._errors.scales._replace(**{name: new}), np.zeros_like(old)

    def _rescattered(self, move: str) -> Proposal:
        old = self._errors.scales
        new = old._replace(scatter=old.scatter + self._walker.step(move, old.scatter, 0.1))
        return new, new.size_prior(self._study) - old.size_prior(self._study)

    def _diversified(self, move: str) -> Proposal:
        """Stretch the roughness of the series that have no points to show their own."""
        old, unseen = self._errors.scales, self._study.spare == 0
        step, expected = self._walker.step(move, old.diversity, 0.2), old.credit * self._study.claim
        roughness = expected + (old.roughness - expected) * np.exp(step * unseen)
        new = old._replace(diversity=old.diversity + step, roughness=roughness)
        gain = self._roughness_gain(new) + step * unseen.sum()
        return new, gain + priors.diversity(new.diversity) - priors.diversity(old.diversity)

    def _credited(self, move: str) -> Proposal:
        """Let the same series follow their claims more closely, or less."""
        old, unseen = self._errors.scales, self._study.spare == 0
        credit = reflected(old.credit + self._walker.step(move, old.credit, 0.3))
        roughness = old.roughness + (credit - old.credit) * self._study.claim * unseen
        new = old._replace(credit=credit, roughness=roughness)
        return new, self._roughness_gain(new) + priors.credit(credit) - priors.credit(old.credit)

    def _more_optimistic(self, move: str) -> Proposal:
        old = self._errors.scales.optimism
        new = old + self._walker.step(move, old)
        return self._errors.scales._replace(optimism=new), (old**2 - new**2) / (
            2 * priors.OPTIMISM**2
        )

    def _roughness_gain(self, new: Scales) -> Array:
        gain = new.roughness_prior(self._study) - self._errors.scales.roughness_prior(self._study)
        return gain.sum(axis=-1, keepdims=True)


def _growth_axes(study: Study, middles: Array) -> Array:
    """Return steps of ln g, by axis, trend and kind, that are about independent and equally likely.

    A point shows the logarithm of its scatter with a precision near 1, and so does a series.
    """
    within = study.trends - study.series.spread(middles)
    precision = study.point_kinds.sum(within[:, None] * within)
    precision += 2 * study.kinds.sum(middles[:, None] * middles)
    prior = np.diag(np.repeat(priors.GROWTH, len(within) // 2) ** -2.0)
    values, vectors = np.linalg.eigh(precision.T + prior)
    return (vectors / np.sqrt(values)[:, None]).T
