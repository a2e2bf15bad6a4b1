"""How large the misfit is, and how fast it decays from degree to degree."""

from typing import NamedTuple

import numpy as np

from varcomp.arrays import Array
from varcomp.sampling import priors

_HIGHEST_PIVOT, _SIZE_STEP = 4, 0.4


class MisfitScale(NamedTuple):
    """Coefficient d of a kind's misfit has the standard deviation exp(size) · decay^d."""

    size: Array
    decay: Array

    def with_rivals(self, highest: int, count: int, random: np.random.Generator) -> "MisfitScale":
        """Stack this scale and `count` others, so that any of them might have proposed the rest.

        Choosing among them in proportion to their density is then Gibbs' sampler (Tjelmeland 2004).
        The data fix the size of some degree better than the decay, so rivals nearly keep that size.
        """
        degree = random.integers(min(highest, _HIGHEST_PIVOT) + 1, size=self.decay.shape)
        decay = random.uniform(*priors.DECAY, (count + 1, *self.decay.shape))
        steps = random.normal(
            0, _SIZE_STEP / self.size.shape[1] ** 0.5, (count + 1, *self.size.shape)
        )
        decay[0] = self.decay
        return MisfitScale(
            self.size + steps - steps[0] + degree * np.log(self.decay / decay), decay
        )
