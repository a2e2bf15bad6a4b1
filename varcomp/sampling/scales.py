"""The unknowns of the error model, and the variances that follow from them."""

from typing import NamedTuple

import numpy as np

from varcomp.arrays import Array
from varcomp.sampling import priors
from varcomp.sampling.study import Study


class Scales(NamedTuple):
    """How large each series' errors are expected to be. The chains are the last axis but one.

        ln σ of a series' scatter = scatter + roughness
        roughness ~ N(credit · claim, exp(diversity)²)
        ln scale of a series' term = size + coupling · roughness + reach · narrowness
                                     + kinship · priors.carelessness(carelessness)

    Attributes
    ----------
    scatter, size, growth
        By kind. `size` has a row for each term, and `growth` for each trend of ln g.
    coupling
        1 if systematic errors are in proportion to scatter, and 0 if they are unrelated to it.
    reach
        1 if all series share a variance of the slope, and 0 if narrow ones tilt as far as wide.
    carelessness, kinship
        A standard normal variable by series, and how far it makes a series that is off in one
        term suspect in the others.
    optimism
        The logarithm of a level's error over its series' stated uncertainty.
    """

    scatter: Array
    roughness: Array
    diversity: Array
    credit: Array
    size: Array
    coupling: Array
    reach: Array
    carelessness: Array
    kinship: Array
    growth: Array
    optimism: Array

    def log_scatter(self, study: Study) -> Array:
        """Return the logarithm of each series' scatter."""
        return study.kinds.spread(self.scatter) + self.roughness

    @property
    def unreliability(self) -> Array:
        """The part of the logarithm of their scales that all terms of a series share."""
        return self.coupling * self.roughness + self.kinship * priors.carelessness(
            self.carelessness
        )

    def term_squares(self, study: Study) -> Array:
        """Return the squared scale of Student's t for each term of each series."""
        logs = self.reach * study.narrowness[:, None] + self.unreliability
        return np.exp(2 * (logs + study.kinds.spread(self.size[: study.n_terms])))

    def lab_squares(self, study: Study) -> Array:
        """Return the same for each laboratory, which follows the claims of its series."""
        assert study.labs is not None
        sizes = study.lab_kinds.spread(self.size[study.n_terms :])
        return np.exp(2 * (sizes + self.credit * study.labs.mean(study.claim)))

    def stated_variance(self, study: Study) -> Array:
        """Return the normal part of each level's variance, to which Student's t adds an excess."""
        return study.stated_level + np.exp(2 * self.optimism) * study.claimed_level

    def log_growth(self, study: Study) -> Array:
        """Return ln g at each point."""
        if len(study.kinds) == 1:
            return self.growth[..., 0].T @ study.trends
        return (study.point_kinds.spread(self.growth) * study.trends[:, None]).sum(axis=0)

    def roughness_prior(self, study: Study) -> Array:
        """Return the log density of each series' roughness."""
        surprise = (self.roughness - self.credit * study.claim) * np.exp(-self.diversity)
        return -(surprise**2) / 2 - self.diversity

    def size_prior(self, study: Study) -> Array:
        """Return the log density of the scatter and the sizes of each kind."""
        return priors.size(self.scatter - study.scatter_unit) + priors.size(self.size).sum(axis=0)

    def growth_prior(self) -> Array:
        """Return the log density of the growth of each kind."""
        sd = np.repeat(priors.GROWTH, len(self.growth) // 2)[:, None, None]
        return -((self.growth / sd) ** 2).sum(axis=0) / 2

    def where(self, accepted: Array, proposed: "Scales", study: Study) -> "Scales":
        """Take what was proposed in the accepted chains, or kinds or series of each chain."""
        changes = {}
        for name, old, new in zip(self._fields, self, proposed, strict=True):
            if new is not old:
                is_by_kind = accepted.shape[-1] not in (1, new.shape[-1])
                changes[name] = np.where(
                    study.kinds.spread(accepted) if is_by_kind else accepted, new, old
                )
        return self._replace(**changes)
