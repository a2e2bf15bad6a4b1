"""The geometry of the series, and Rudnyi's closed forms for their covariance.

Scaled by its stated uncertainties, a series has the covariance (the paper's equation 4)

    V = σr² I + σa² 11' + σb² cc'

where c is the centred x. Its eigenspaces are the three strata: the level, along 1, with
the eigenvalue σr² + N σa²; the slope, along c, with σr² + P σb²; and the scatter, which
is all the rest, with σr². Every closed form of the paper's section 6.1 follows.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from varcomp.arrays import Array, quotient

# Series are handled in blocks of about this many points, which fit in the processor's cache.
BLOCK = 16_384


@dataclass(frozen=True)
class Design:
    """Series whose points lie next to each other.

    Attributes
    ----------
    counts, edges
        Each series' number of points, and where each starts, with the end appended.
    blocks
        The first series of each block, with the number of series appended.
    unit
        1/u for each point, or None without stated uncertainties.
    centred
        (x − x̄)/u for each point, or None without an x.
    sizes
        N = Σ 1/u² and P = Σ (x − x̄)²/u², in two rows.
    """

    counts: Array
    edges: Array
    blocks: Array
    unit: Array | None
    centred: Array | None
    sizes: Array

    @classmethod
    def of(cls, counts: Array, x: Array | None, sigma: Array | None) -> "Design":
        """Centre `x` within each series, on its weighted mean."""
        edges = np.concatenate([[0], np.cumsum(counts)])
        firsts = np.flatnonzero(np.diff(edges[:-1] // BLOCK)) + 1
        blocks = np.concatenate([[0], firsts, [len(counts)]])
        unit = None if sigma is None else 1 / sigma
        sizes = np.zeros((2, len(counts)))
        sizes[0] = counts if unit is None else np.add.reduceat(unit * unit, edges[:-1])
        centred = None if x is None else np.empty(len(x))
        design = cls(counts, edges, blocks, unit, centred, sizes)
        if x is None or centred is None:
            return design
        for series, points, starts in design.each_block():
            # Measuring from the first point makes a constant x exactly 0.
            centred[points] = x[points] - np.repeat(x[points][starts], counts[series])
            block = centred[None, points]
            if unit is not None:
                block *= unit[points]
            level = None if unit is None else unit[points]
            project_out(block, level, sizes[0, series], starts, counts[series])
            sizes[1, series] = np.add.reduceat(block[0] ** 2, starts)
        return design

    @property
    def n_points(self) -> int:
        """The number of points in all series."""
        return int(self.edges[-1])

    @property
    def df(self) -> Array:
        """Each series' degrees of freedom in level, slope and scatter, in three rows."""
        slope = (self.sizes[1] > 0) * 1.0
        return np.array([np.ones_like(slope), slope, self.counts - 1 - slope])

    def each_block(self) -> Iterator[tuple[slice, slice, Array]]:
        """Yield a block's series, its points, and where each series starts within it."""
        for first, last in pairwise(self.blocks.tolist()):
            begin = self.edges[first]
            yield slice(first, last), slice(begin, self.edges[last]), self.edges[first:last] - begin

    def split(self, block: Array, series: slice, points: slice, starts: Array) -> Array:
        """Leave the scatter in the rows of `block`, and return their levels and slopes."""
        counts, sizes = self.counts[series], self.sizes[:, series]
        parts = np.zeros((len(block), 2, len(counts)))
        level = None
        if self.unit is not None:
            level = self.unit[points]
            block *= level
        parts[:, 0] = project_out(block, level, sizes[0], starts, counts)
        if self.centred is not None:
            parts[:, 1] = project_out(block, self.centred[points], sizes[1], starts, counts)
        return parts

    def deviates(self, residuals: Array) -> tuple[Array, Array, Array]:
        """Return each series' shift and tilt, and each point's scatter over u (section 4.2)."""
        scatter = residuals[None].copy()
        parts = self.split(scatter, slice(None), slice(None), self.edges[:-1])
        return parts[0, 0], parts[0, 1], scatter[0]

    def covariance_power(self, eigenvalues: Array, power: float, residuals: Array) -> Array:
        """Multiply residuals over u by a power of V: −1 inverts it, and −½ whitens them.

        `eigenvalues` has three rows: each series' level, slope and scatter variance.
        """
        shift, tilt, scatter = self.deviates(residuals)
        level_factor, slope_factor, scatter_factor = eigenvalues**power
        unit = 1.0 if self.unit is None else self.unit
        result = np.repeat(scatter_factor, self.counts) * scatter
        result += np.repeat(level_factor * shift, self.counts) * unit
        if self.centred is not None:
            result += np.repeat(slope_factor * tilt, self.counts) * self.centred
        return result


def project_out(
    block: Array, direction: Array | None, size: Array, starts: Array, counts: Array
) -> Array:
    """Regress each row of `block` on `direction` within segments, and leave the remainder.

    `size` is the squared length of `direction` in each segment; None stands for ones.
    Returns the coefficients, a row for each row of `block`.
    """
    weighted = block if direction is None else block * direction
    coefficients = quotient(np.add.reduceat(weighted, starts, axis=1), size)
    fitted = coefficients.repeat(counts, axis=1)
    if direction is not None:
        fitted *= direction
    block -= fitted
    return coefficients
