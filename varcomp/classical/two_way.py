"""Analysis of variance for two crossed factors, and for the lack of fit of a curve."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.polynomial.legendre import legvander
from numpy.typing import ArrayLike

from varcomp.checks import check_alpha, whole_number
from varcomp.classical.complete_rows import Data, read_columns
from varcomp.classical.record import Record, Verdict
from varcomp.classical.samples import is_rounding_noise, points
from varcomp.classical.squares import anova_table, cells, f_test, table_text
from varcomp.errors import Note, VarcompError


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

    def _sections(self) -> list[str]:
        return [self.title, table_text(self.table), "\n".join(map(str, self.tests))]


def two_way_anova(
    data: Data, y: str = "y", series: str = "series", *, factor: str, alpha: float = 0.05
) -> AnovaTable:
    """Test whether readings depend on the series, on a second factor, or on their combination.

    Each factor is tested after allowing for the other (type II sums of squares), so the layout may
    be unbalanced or have empty cells. The interaction is tested where some cell has replicates.

    Parameters
    ----------
    data : DataFrame or path
        One reading a row.
    y, series, factor : str
        The columns of the readings and of the two factors, which are taken as fixed and crossed.
    alpha : float
        The level of the tests.

    Returns
    -------
    AnovaTable
        With the rows ``series``, ``factor``, ``interaction`` if it can be tested, and ``error``.
    """
    check_alpha(alpha)
    (readings,), levels, notes = read_columns(data, [y], [series, factor])
    pairs = np.column_stack([pd.factorize(level)[0] for level in levels])
    filled, codes = np.unique(pairs, axis=0, return_inverse=True)
    groups = cells(codes.ravel(), readings - readings[0])
    by_series, by_factor = (np.equal.outer(level, np.unique(level)) for level in filled.T)
    additive = groups.residual(np.hstack([by_series, by_factor]))

    effects = {
        "series": groups.residual(by_factor).less(additive),
        "factor": groups.residual(by_series).less(additive),
    }
    if not all(effect.df for effect in effects.values()):
        raise VarcompError(
            f"The effects of {series!r} and {factor!r} cannot be told apart: each needs at least "
            "2 levels that meet the same level of the other."
        )
    error = groups.within if groups.within.df else additive
    if not error.df:
        raise VarcompError("Too few readings: the two factors leave none to estimate the scatter.")
    if is_rounding_noise(math.sqrt(error.mean), readings):
        raise VarcompError(f"The error variance is zero: the factors explain {y!r} exactly.")
    if groups.within.df and additive.df:
        effects["interaction"] = additive
    else:
        lacking = "too many combinations are empty" if groups.within.df else "none is repeated"
        message = (
            f"The combinations of {series!r} and {factor!r} allow no test of interaction "
            f"({lacking}), so the two effects are taken to add."
        )
        notes += (Note("not_estimable", message),)

    subjects = {
        "series": f"effect of {series!r}",
        "factor": f"effect of {factor!r}",
        "interaction": f"interaction of {series!r} and {factor!r}",
    }
    tests = tuple(
        f_test(
            effect,
            error,
            alpha,
            found=f"There is a significant {subjects[source]}",
            not_found=f"No significant {subjects[source]}",
        )
        for source, effect in effects.items()
    )
    return AnovaTable(
        title=f"Two-way analysis of variance of {readings.size} readings; the factor is {factor!r}",
        table=anova_table({**effects, "error": error}),
        tests=tests,
        sigma_r=math.sqrt(error.mean),
        alpha=alpha,
        notes=notes,
    )


def lack_of_fit(x: ArrayLike, y: ArrayLike, *, degree: int = 1, alpha: float = 0.05) -> AnovaTable:
    """Test whether a polynomial misses the points by more than the scatter of their replicates.

    Parameters
    ----------
    x, y : array_like
        The points. At least one x must be repeated.
    degree : int
        The polynomial's degree; 1 is a straight line.
    alpha : float
        The level of the tests.

    Returns
    -------
    AnovaTable
        With the rows ``regression``, ``lack_of_fit`` and ``pure_error``.
    """
    check_alpha(alpha)
    degree = whole_number(degree, "degree", 1)
    xs, ys = points(x, y, degree + 3)
    levels, codes = np.unique(xs, return_inverse=True)
    if levels.size < degree + 2:
        raise VarcompError(
            f"Too few different x values: a polynomial of degree {degree} needs {degree + 2} "
            f"to show a lack of fit, and there are {levels.size}."
        )
    groups = cells(codes, ys - ys[0])
    if not groups.within.df:
        raise VarcompError("No x value is repeated, so there is no pure error to test against.")
    if is_rounding_noise(math.sqrt(groups.within.mean), ys):
        raise VarcompError("The pure error is zero: every repeated x has identical y values.")

    design = legvander(2 * (levels - levels[0]) / np.ptp(levels) - 1, degree)
    misfit = groups.residual(design)
    regression = groups.residual(design[:, :1]).less(misfit)
    curve = "a straight line" if degree == 1 else f"a polynomial of degree {degree}"
    tests = (
        f_test(
            regression,
            groups.within,
            alpha,
            found="y changes significantly with x",
            not_found="No significant change of y with x",
        ),
        f_test(
            misfit,
            groups.within,
            alpha,
            found=f"The points depart from {curve} by more than their replicates scatter",
            not_found=f"No significant departure from {curve}",
        ),
    )
    return AnovaTable(
        title=f"Lack of fit of {curve} to {ys.size} points at {levels.size} values of x",
        table=anova_table(
            {"regression": regression, "lack_of_fit": misfit, "pure_error": groups.within}
        ),
        tests=tests,
        sigma_r=math.sqrt(groups.within.mean),
        alpha=alpha,
    )
