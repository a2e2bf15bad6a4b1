"""The points behind an answer, as any estimator can describe them."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from varcomp.arrays import Array
from varcomp.curve.equations import Equations, Rows
from varcomp.model.problem import Problem


@dataclass(frozen=True)
class Measurements:
    """The points of a problem, in its order, and what an estimator made of them.

    Attributes
    ----------
    fitted
        The curve at each point.
    shares
        Each series' part in setting the curve, in any unit.
    stated
        Each point's stated standard uncertainty, on the left-hand side's scale; NaN for none.
    point_weights
        The weight left to each point, where 1 is typical.
    labs, systematic
        Each series' laboratory, and the stated standard uncertainty of its level.
    outlying
        The places of the points that look like slips, the largest first.
    copy_of, smoothed
        For each series that repeats another, that other; and the series that are fitted tables.
    """

    problem: Problem
    fitted: Array
    shares: Array
    stated: Array | None = None
    point_weights: Array | None = None
    labs: list[str] | None = None
    systematic: Array | None = None
    outlying: Array = field(default_factory=lambda: np.empty(0, int))
    copy_of: Mapping[str, str] = field(default_factory=dict)
    smoothed: Collection[str] = ()

    @property
    def residuals(self) -> Array:
        """The left-hand side less the curve."""
        return self.problem.response - self.fitted

    def rows(self, equations: Equations) -> Iterator[tuple[Rows, Array | slice]]:
        """Yield the rows of the data that each equation has, and their places among the points."""
        problem = self.problem
        for key, part in zip(problem.equations, problem.parts, strict=True):
            yield Rows(equations, key, problem.selection.source.only(part.points)), part.points

    def by_row(self, values: Array) -> pd.Series:
        """Put a value for each point in the order of the data, under its index."""
        rows = self.problem.rows
        order = np.argsort(rows, kind="stable")
        return pd.Series(values[order], self.problem.arguments.data.index[rows[order]])

    def by_series(self, columns: dict[str, Array]) -> pd.DataFrame:
        """Make a table of values for each series."""
        return pd.DataFrame(columns, pd.Index(self.problem.series, name="series"), copy=True)
