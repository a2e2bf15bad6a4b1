"""The measurements: who made them, where, and what they state."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from varcomp.arrays import Array
from varcomp.sampling.groups import Groups

# A paper that states no uncertainty is taken to be like the poorer of those that do.
_SILENT_QUANTILE = 0.75


@dataclass(frozen=True)
class Observations:
    """The points, sorted by series, in the units of the left-hand side.

    Attributes
    ----------
    series
        The series of each point.
    kinds, labs
        The equation of each series, and its laboratory. No laboratory spans two kinds.
    variables
        A row for each variable along which series tilt.
    sigma, systematic
        The stated uncertainty of each point, and of each series' level; NaN where there is none.
    repeated
        Marks the points that are copies of others.
    """

    response: Array
    series: Groups
    kinds: Groups
    labs: Groups | None
    variables: Array
    sigma: Array
    systematic: Array
    repeated: Array

    @cached_property
    def point_kinds(self) -> Groups:
        """The equation of each point."""
        return Groups(self.kinds.index[self.series.index])

    @cached_property
    def has_level(self) -> Array:
        """Marks the series of which more than the shape counts."""
        return ~np.isinf(self.systematic)

    @cached_property
    def series_sigma(self) -> Array:
        """The median `sigma` of each series; NaN where none of its kind states one."""
        return self.or_poor(self.series.quantile(self.sigma, 0.5))

    @cached_property
    def series_systematic(self) -> Array:
        """The size of error that `systematic` suggests, which is never 0 or infinite."""
        stated = np.where(self.has_level, self.systematic, np.nan)
        least = self.kinds.spread(self.kinds.quantile(np.where(stated > 0, stated, np.nan), 0.0))
        return self.or_poor(np.maximum(stated, least))

    def or_poor(self, stated: Array) -> Array:
        """Fill the blanks in what series state."""
        poor = self.kinds.spread(self.kinds.quantile(stated, _SILENT_QUANTILE))
        return np.where(np.isnan(stated), poor, stated)

    def typical(self, stated: Array) -> Array:
        """Return by kind the uncertainty that has the mean weight. Rough ones hardly move it."""
        least = self.kinds.quantile(stated, 0.0)
        return least * self.kinds.mean((self.kinds.spread(least) / stated) ** 2) ** -0.5
