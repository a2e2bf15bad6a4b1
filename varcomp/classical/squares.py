"""Sums of squares, and the table that sets them against an error term."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from varcomp.classical.record import Record, Verdict, p_text, verdict
from varcomp.rounding import significant
from varcomp.sections import Block, Section


class Squares(NamedTuple):
    """A sum of squares and its degrees of freedom."""

    total: float
    df: int

    @property
    def mean(self) -> float:
        """The mean square."""
        return self.total / self.df

    def less(self, other: "Squares") -> "Squares":
        """Return what a larger model, whose residual is `other`, explains of this residual."""
        return Squares(max(self.total - other.total, 0.0), self.df - other.df)


class Cells(NamedTuple):
    """Readings reduced to their groups' counts and means, and the squares within the groups."""

    counts: np.ndarray
    means: np.ndarray
    within: Squares

    def residual(self, design: np.ndarray) -> Squares:
        """Return the squares that a linear model, with a row for each cell, leaves in the means."""
        root = np.sqrt(self.counts)
        weighted, target = design * root[:, None], self.means * root
        solution, _, rank, _ = np.linalg.lstsq(weighted, target, rcond=None)
        return Squares(float(np.sum((target - weighted @ solution) ** 2)), len(root) - int(rank))


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class AnovaTable(Record):
    """Sources of variation, tested against an error term.

    Attributes
    ----------
    title : str
    table : DataFrame
        ``df, sum_sq, mean_sq, f, pvalue`` by source; the error term is the last row.
    tests : tuple of Verdict
        One for each row above the error term.
    sigma_r : float
        The standard deviation of the error term.
    """

    title: str
    table: pd.DataFrame
    tests: tuple[Verdict, ...]
    sigma_r: float

    def _sections(self) -> list[Block]:
        return [self.title, table_block(self.table), "\n".join(map(str, self.tests))]


def cells(codes: np.ndarray, y: np.ndarray) -> Cells:
    """Reduce readings by their group codes, 0 to k − 1."""
    counts = np.bincount(codes)
    means = np.bincount(codes, y) / counts
    means += np.bincount(codes, y - means[codes]) / counts  # Takes back the first sum's rounding.
    return Cells(
        counts, means, Squares(float(np.sum((y - means[codes]) ** 2)), y.size - means.size)
    )


def f_test(effect: Squares, error: Squares, alpha: float, **conclusions: str) -> Verdict:
    """Test whether an effect's mean square exceeds the error's."""
    from scipy import stats

    f, df = effect.mean / error.mean, (effect.df, error.df)
    return verdict("F", f, df, stats.f.sf(f, *df), alpha, **conclusions)


def anova_table(sources: Mapping[str, Squares]) -> pd.DataFrame:
    """Tabulate the sources of variation, each tested against the last."""
    from scipy import stats

    table = pd.DataFrame(
        [(squares.df, squares.total, squares.mean) for squares in sources.values()],
        index=pd.Index(list(sources), name="source"),
        columns=["df", "sum_sq", "mean_sq"],
    )
    table["f"] = table["mean_sq"].iloc[:-1] / table["mean_sq"].iloc[-1]
    table["pvalue"] = stats.f.sf(table["f"], table["df"], table["df"].iloc[-1])
    return table


def table_block(table: pd.DataFrame) -> Block:
    """Lay out an `anova_table`."""
    rows = [["Source", "df", "Sum of squares", "Mean square", "F", "p"]]
    for source, df, total, mean, f, pvalue in table.itertuples():
        test = ["", ""] if np.isnan(f) else [significant(f), p_text(pvalue).removeprefix("= ")]
        rows.append([source, str(df), significant(total, 4), significant(mean, 4), *test])
    return Section(rows, header=True)
