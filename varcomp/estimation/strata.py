"""The three-strata reduction: the only step of a fit that touches the points.

Rotating each series onto its level, its slope and the rest makes the covariance diagonal.
What is left of ``[J | e]`` is one row for each level, one for each slope, and a small
triangle for each run of series that share a scatter.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from varcomp.arrays import EPSILON, Array
from varcomp.model.design import Design, project_out
from varcomp.model.variances.structure import Structure

# Up to this many columns, NumPy's loops over a whole batch beat LAPACK on each matrix in turn.
NARROW = 16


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
    """

    design: Design
    structure: Structure
    runs: Array
    df: Array
    size: Array
    scatter: Array
    systematic: Array

    @classmethod
    def of(cls, design: Design, structure: Structure, by_series: bool = False) -> "Strata":
        """Lay out the strata. With `by_series`, each series keeps its own scatter stratum."""
        shift, tilt, scatter = structure.index
        begins = np.ones(len(scatter) + 1, bool)
        if not by_series:
            begins[1:-1] = scatter[1:] != scatter[:-1]
            begins[design.blocks] = True
        runs = np.flatnonzero(begins)
        df, n_runs = design.df, len(runs) - 1
        return cls(
            design,
            structure,
            runs,
            df=np.concatenate([df[0], df[1], np.add.reduceat(df[2], runs[:-1])]),
            size=np.concatenate([*design.sizes, np.zeros(n_runs)]),
            scatter=np.concatenate([scatter, scatter, scatter[runs[:-1]]]),
            systematic=np.concatenate([shift, tilt, np.full(n_runs, structure.n_values - 1)]),
        )

    @property
    def n_series(self) -> int:
        """The number of series."""
        return len(self.design.counts)

    def variances(self, unknowns: Array) -> Array:
        """Return each stratum's variance λ. The determinant of V is the product of λ^df."""
        values = self.structure.values(unknowns)
        scatter = values.take(self.scatter, axis=-1)
        systematic = self.size * values.take(self.systematic, axis=-1)
        return scatter * (1 + systematic) if self.structure.ratio else scatter + systematic

    def by_series(self, values: Array) -> Array:
        """Arrange a value for each stratum as three rows with a column for each series."""
        split = 2 * self.n_series
        scatter = values[split:].repeat(self.runs[1:] - self.runs[:-1])
        return np.concatenate([values[:split], scatter]).reshape(3, -1)

    def to_rows(self, values: Array, width: int) -> Array:
        """Repeat each stratum's value for its rows, in a reduction of `width` columns."""
        triangles = values[..., 2 * self.n_series :]
        return np.concatenate([values, *[triangles] * (width - 1)], axis=-1)

    def from_rows(self, values: Array) -> Array:
        """Sum the last axis over the rows of each stratum."""
        split, n_runs = 2 * self.n_series, len(self.runs) - 1
        height = (values.shape[-1] - split) // n_runs
        triangles = values[..., split:].reshape(*values.shape[:-1], height, n_runs)
        return np.concatenate([values[..., :split], triangles.sum(axis=-2)], axis=-1)

    def reduce(self, columns: Sequence[Any]) -> Array:
        """Reduce columns of a value for each point, or one for all, to the strata's rows."""
        design, width = self.design, len(columns)
        lines = np.empty((width, 2, self.n_series))
        triangles = np.zeros((width, width, len(self.runs) - 1))
        for series, points, starts in design.each_block():
            block = np.empty((width, points.stop - points.start))
            for row, column in zip(block, columns, strict=True):
                row[:] = column[points] if np.ndim(column) else column
            lines[:, :, series] = design.split(block, series, points, starts)
            first, last = np.searchsorted(self.runs, [series.start, series.stop])
            edges = design.edges[self.runs[first : last + 1]] - points.start
            _triangulate(block, edges, triangles[:, :, first:last])
        lines *= np.sqrt(design.sizes)
        # Where lines are all there is to a column, its remainder is rounding, not information.
        whole = np.add.reduceat((lines * lines).sum(axis=1), self.runs[:-1], axis=1)
        real = (triangles * triangles).sum(axis=1) > (4 * EPSILON) ** 2 * whole
        real[-1] = True
        triangles *= (real & (self.df[2 * self.n_series :] > 0))[:, None]
        return np.concatenate([lines.reshape(width, -1), triangles.reshape(width, -1)], axis=1)


def _triangulate(block: Array, edges: Array, triangles: Array) -> None:
    """QR-factorise all runs at once by modified Gram-Schmidt, which squares no condition."""
    starts, counts = edges[:-1], edges[1:] - edges[:-1]
    for k, column in enumerate(block):
        size = np.add.reduceat(column * column, starts)
        length = triangles[k, k] = np.sqrt(size)
        if k + 1 < len(block):
            triangles[k + 1 :, k] = length * project_out(
                block[k + 1 :], column, size, starts, counts
            )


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

    A leading axis of length 1 stands for any number of identical problems.
    """

    strata: Strata
    rows: Array
    df: Array
    restricted: bool
    n_held: int = 0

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
        return replace(self, strata=Strata.of(self.strata.design, structure, by_series))

    def holding(self, held: Array) -> "Reduced":
        """Move the parameters marked in `held` to the end, and hold them."""
        if not held.any():
            return self
        order = np.append(np.argsort(held, kind="stable"), len(held))
        return replace(self, rows=self.rows[:, order], n_held=int(held.sum()))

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
