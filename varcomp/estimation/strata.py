"""The three-strata reduction: the only step of a fit that touches the points.

Rotating each series onto its level, its slope and the rest makes the covariance diagonal.
What is left of ``[J | e]`` is one row for each level, one for each slope, and a small
triangle for each run of series that share a scatter.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from varcomp.arrays import EPSILON, Array, chunks, power_of_two
from varcomp.estimation.likelihood import log_variance_slopes, stratum_variance
from varcomp.model.design import Design, project_out
from varcomp.model.variances.structure import Structure

# Up to this many columns, NumPy's loops over a whole batch beat LAPACK on each matrix in turn.
NARROW = 16
# A column longer than this, or shorter than its inverse, is scaled before it is squared.
_EXTREME = 1e100


@dataclass(frozen=True)
class Strata:
    """Every series' level, then every series' slope, then the scatter of each run of series.

    Attributes
    ----------
    runs
        The first series of each run, with the number of series appended.
    df, size
        Each stratum's degrees of freedom; and its N, its P, or 0 for a scatter.
    scatter, systematic
        Places in the structure's values of the two variances that make up a stratum's.
    heights
        With many parameters, each run's number of rows, which is no more than its points; the
        rows of a run are then adjacent. With few it is None: each run has a row for each column,
        and the first rows of all runs come first.
    """

    design: Design
    structure: Structure
    runs: Array
    df: Array
    size: Array
    scatter: Array
    systematic: Array
    heights: Array | None = None

    @classmethod
    def of(
        cls, design: Design, structure: Structure, by_series: bool = False, n_parameters: int = 0
    ) -> "Strata":
        """Lay out the strata. With `by_series`, each series keeps its own scatter stratum."""
        shift, tilt, scatter = structure.index
        begins = np.ones(len(scatter) + 1, bool)
        if not by_series:
            begins[1:-1] = scatter[1:] != scatter[:-1]
            begins[design.blocks] = True
        runs = np.flatnonzero(begins)
        df, n_runs, heights = design.df, len(runs) - 1, None
        if n_parameters >= NARROW:
            heights = np.minimum(np.diff(design.edges[runs]), n_parameters + 1)
        return cls(
            design,
            structure,
            runs,
            df=np.concatenate([df[0], df[1], np.add.reduceat(df[2], runs[:-1])]),
            size=np.concatenate([*design.sizes, np.zeros(n_runs)]),
            scatter=np.concatenate([scatter, scatter, scatter[runs[:-1]]]),
            systematic=np.concatenate([shift, tilt, np.full(n_runs, structure.n_values - 1)]),
            heights=heights,
        )

    @property
    def n_series(self) -> int:
        """The number of series."""
        return len(self.design.counts)

    def variances(self, unknowns: Array) -> Array:
        """Return each stratum's variance λ. The determinant of V is the product of λ^df."""
        return stratum_variance(*self._terms(unknowns))

    def log_slopes(self, unknowns: Array) -> tuple[Array, Array]:
        """Return the derivatives of each ln λ by its scatter, and by its shift or tilt."""
        return log_variance_slopes(*self._terms(unknowns))

    def _terms(self, unknowns: Array) -> tuple[Array, Array, Array, bool]:
        values = self.structure.values(unknowns)
        scatter, systematic = values.take(self.scatter, -1), values.take(self.systematic, -1)
        return scatter, systematic, self.size, self.structure.ratio

    def by_series(self, values: Array) -> Array:
        """Arrange a value for each stratum as three rows with a column for each series."""
        split = 2 * self.n_series
        scatter = values[split:].repeat(self.runs[1:] - self.runs[:-1])
        return np.concatenate([values[:split], scatter]).reshape(3, -1)

    def to_rows(self, values: Array, width: int) -> Array:
        """Repeat each stratum's value for its rows, in a reduction of `width` columns."""
        split = 2 * self.n_series
        if self.heights is not None:
            return values.repeat(np.append(np.ones(split, int), self.heights), axis=-1)
        return np.concatenate([values, *[values[..., split:]] * (width - 1)], axis=-1)

    def from_rows(self, values: Array) -> Array:
        """Sum the last axis over the rows of each stratum."""
        split, n_runs = 2 * self.n_series, len(self.runs) - 1
        if self.heights is not None:
            starts = self.heights.cumsum() - self.heights
            scatter = np.add.reduceat(values[..., split:], starts, axis=-1)
        else:
            height = (values.shape[-1] - split) // n_runs
            scatter = values[..., split:].reshape(*values.shape[:-1], height, n_runs).sum(axis=-2)
        return np.concatenate([values[..., :split], scatter], axis=-1)

    def equal_runs(self, width: int) -> Iterator[tuple[Array, Array]]:
        """Yield some runs that have equally many rows, and a line for each that lists its rows."""
        split, n_runs = 2 * self.n_series, len(self.runs) - 1
        if self.heights is None:
            runs = np.arange(n_runs)
            yield runs, split + runs[:, None] + n_runs * np.arange(width)
            return
        starts = split + self.heights.cumsum() - self.heights
        for height in np.unique(self.heights):
            runs = np.flatnonzero(self.heights == height)
            for some in chunks(len(runs), height * width):
                yield runs[some], starts[runs[some], None] + np.arange(height)

    def reduce(self, columns: Sequence[Any]) -> Array:
        """Reduce columns of a value for each point, or one for all, to the strata's rows."""
        design, width, n_runs = self.design, len(columns), len(self.runs) - 1
        lines = np.zeros((width, 2, self.n_series))
        # With equal weights, an intercept is all level. It usually comes first.
        flat = int(design.unit is None and self.heights is None and np.ndim(columns[0]) == 0)
        lines[:flat, 0] = columns[0] if flat else 0
        triangles = []
        for series, points, starts in design.each_block():
            block = np.empty((width - flat, points.stop - points.start))
            for row, column in zip(block, columns[flat:], strict=True):
                row[:] = column[points] if np.ndim(column) else column
            lines[flat:, :, series] = design.split(block, series, points, starts)
            first, last = self.runs.searchsorted((series.start, series.stop))
            edges = design.edges[self.runs[first : last + 1]] - points.start
            if self.heights is None:
                triangles.append(np.zeros((width, width, last - first)))
                _triangulate(block, edges, triangles[-1][flat:, flat:])
            else:
                triangles += _shorten(block, edges, self.heights[first:last])
        lines *= np.sqrt(design.sizes)
        scatter = np.concatenate(triangles, axis=-1).reshape(width, -1)
        rows = np.concatenate([lines.reshape(width, -1), scatter], axis=1)

        # Where lines are all there is to a column, its remainder is rounding, not information.
        squares = self.from_rows(rows * rows)
        whole = np.add.reduceat((lines * lines).sum(axis=1), self.runs[:-1], axis=1)
        real = np.ones(squares.shape, bool)
        real[:-1, -n_runs:] = squares[:-1, -n_runs:] > (4 * EPSILON) ** 2 * whole[:-1]
        real[:, -n_runs:] &= self.df[-n_runs:] > 0
        rows *= self.to_rows(real, width)
        return rows


def _triangulate(block: Array, edges: Array, triangles: Array) -> None:
    """Fill in R for all runs at once by modified Gram-Schmidt, which squares no condition."""
    if len(edges) == 2:
        return _triangulate_one(block, triangles[..., 0])
    starts, counts = edges[:-1], edges[1:] - edges[:-1]
    for k, column in enumerate(block):
        size = np.add.reduceat(column * column, starts)
        length = triangles[k, k] = np.sqrt(size)
        if k + 1 < len(block):
            triangles[k + 1 :, k] = length * project_out(
                block[k + 1 :], column, size, starts, counts
            )
    return None


def _triangulate_one(block: Array, triangle: Array) -> None:
    """Do the same for a lone run, whose sums are plain products."""
    for k, column in enumerate(block):
        products = np.einsum("ij,j->i", block[k:], column)
        if products[0] != 0:
            triangle[k:, k] = products / np.sqrt(products[0])
            block[k + 1 :] -= (products[1:] / products[0])[:, None] * column


def _shorten(block: Array, edges: Array, heights: Array) -> Iterator[Array]:
    """Yield each run's rows: its points if they are few, or else their triangle."""
    for first, last, height in zip(edges[:-1], edges[1:], heights, strict=True):
        rows = block[:, first:last]
        if last - first > height:
            triangle = np.asarray(np.linalg.qr(rows.T, mode="r"))
            rows = np.zeros((len(block), height))
            rows[:, : len(triangle)] = triangle.T
        yield rows


@dataclass(frozen=True)
class Reduced:
    """A batch of linear problems on the same strata.

    Attributes
    ----------
    rows
        Shaped (problems, parameters + 1, rows): the Jacobian's columns, then the residuals.
    df
        Shaped (problems, strata). A stratum that is left out has 0, and rows of 0.
    restricted
        Whether the criterion is REML's.
    n_held
        How many of the last parameters are held. They still count in REML's determinant.
    units
        Where a column has no square among the floats, as for a in a·exp(b·year): a power of 2
        for each column, to divide it by first. Otherwise None.

    A leading axis of length 1 stands for any number of identical problems.
    """

    strata: Strata
    rows: Array
    df: Array
    restricted: bool
    n_held: int = 0
    units: Array | None = None

    @classmethod
    def of(cls, strata: Strata, columns: Sequence[Any], restricted: bool) -> "Reduced":
        """Reduce the Jacobian's columns and the residuals to a batch of one."""
        with np.errstate(all="ignore"):
            rows, units = strata.reduce(columns), None
            squares = np.einsum("ij,ij->i", rows[:-1], rows[:-1])
            if not (squares.min(initial=1) > _EXTREME**-2 and squares.max(initial=1) < _EXTREME**2):
                units = power_of_two([*(np.abs(each).max() for each in columns[:-1]), 1])[:, None]
                scaled = [column / unit for column, unit in zip(columns, units[:, 0], strict=True)]
                rows = strata.reduce(scaled) * units
        return cls(strata, rows[None], strata.df[None], restricted, units=units)

    @property
    def is_finite(self) -> bool:
        """Whether every number is finite, and has a square that is."""
        rows = self.rows if self.units is None else self.rows / self.units
        return bool(np.isfinite(np.vdot(rows, rows)))

    @property
    def n_parameters(self) -> int:
        """The number of columns of the Jacobian."""
        return self.rows.shape[1] - 1

    def take(self, problems: Array) -> "Reduced":
        """Return some of the problems."""
        if len(self.rows) == 1:
            return self
        df = self.df if len(self.df) == 1 else self.df[problems]
        return replace(self, rows=self.rows[problems], df=df)

    def with_structure(self, structure: Structure) -> "Reduced":
        """Return the same rows under another structure, whose scatter the runs must respect."""
        by_series = len(self.strata.runs) > self.strata.n_series
        strata = Strata.of(self.strata.design, structure, by_series)
        return replace(self, strata=replace(strata, heights=self.strata.heights))

    def holding(self, held: Array) -> "Reduced":
        """Move the parameters marked in `held` to the end, and hold them."""
        if not held.any():
            return self
        order = np.append(np.argsort(held, kind="stable"), len(held))
        units = None if self.units is None else self.units[order]
        return replace(self, rows=self.rows[:, order], n_held=int(held.sum()), units=units)

    def moved(self, step: Array) -> "Reduced":
        """Return the linear problem as seen from parameters that are `step` further on."""
        rows = self.rows.copy()
        rows[:, -1] -= step @ rows[:, :-1]
        return replace(self, rows=rows)

    def without(self, series: Array) -> "Reduced":
        """Return one problem for each of `series`, which it leaves out. Needs strata by series."""
        count = self.strata.n_series
        kept = np.arange(len(self.strata.df)) % count != series[:, None]
        rows = self.rows * self.strata.to_rows(kept, self.n_parameters + 1)[:, None]
        return replace(self, rows=rows, df=self.df * kept)
