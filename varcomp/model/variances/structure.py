"""A hypothesis as arrays: which variance each series takes, and which are unknown."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from varcomp.arrays import Array

# The rows of every array by component. Each shows in the stratum of the same row: the shift in a
# series' level, the tilt in its slope, and the scatter in the rest.
SHIFT, TILT, SCATTER = range(3)
SYSTEMATIC = slice(SHIFT, SCATTER)
NAMES = ("shift", "tilt", "scatter")


@dataclass(frozen=True)
class Structure:
    """Points each series' three components into a vector of *values*.

    The values are the unknown variances and then the fixed ones, the last of which is 0.
    For shift and tilt they are γa and γb when `ratio` is set, else σa² and σb².

    Attributes
    ----------
    index
        Places in the values of each series' shift, tilt and scatter, in three rows.
    component
        SHIFT, TILT or SCATTER for each unknown.
    free
        False for an unknown that is held where it is.
    """

    index: Array
    component: Array
    free: Array
    fixed: Array
    ratio: bool

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"names": NAMES}

    def __setstate__(self, state: dict[str, Any]) -> None:
        # The pickles of format 1 have no names, and their scatter comes first.
        stored = state.pop("names", ("scatter", "shift", "tilt"))
        rows = np.array([NAMES.index(name) for name in stored])
        index, component = state["index"][rows.argsort()], rows[state["component"]]
        vars(self).update(state, index=index, component=component)

    @property
    def n_unknowns(self) -> int:
        """The number of unknowns, held or not."""
        return len(self.component)

    @property
    def n_values(self) -> int:
        """The number of unknown and fixed values."""
        return len(self.component) + len(self.fixed)

    @property
    def has_systematic(self) -> Array:
        """Whether any series may have a shift, and whether any may have a tilt."""
        return np.logical_or.reduce(self.values(self.free * 1.0)[self.index[SYSTEMATIC]], axis=1)

    def values(self, unknowns: Array) -> Array:
        """Append the fixed values to the last axis of `unknowns`."""
        values = np.empty((*unknowns.shape[:-1], self.n_values))
        values[..., : self.n_unknowns] = unknowns
        values[..., self.n_unknowns :] = self.fixed
        return values

    def components(self, unknowns: Array) -> Array:
        """Return each series' σa², σb² and σr², in three rows."""
        components = self.values(unknowns)[self.index]
        if self.ratio:
            components[SYSTEMATIC] *= components[SCATTER]
        return components

    def holding(self, unknowns: Array | int) -> "Structure":
        """Return the structure in which these unknowns no longer move."""
        free = self.free.copy()
        free[unknowns] = False
        return replace(self, free=free)

    def spread(self, marks: Array) -> Array:
        """Pass a mark on each unknown to the components of its series, in three rows."""
        return np.append(marks, np.zeros(len(self.fixed), bool))[self.index]

    def members(self, unknown: int) -> Array:
        """Return the series that share an unknown."""
        return np.flatnonzero(self.index[self.component[unknown]] == unknown)

    def group_sizes(self) -> Array:
        """Return the number of series that share each unknown."""
        return np.bincount(self.index.ravel(), minlength=self.n_values)[: self.n_unknowns]
