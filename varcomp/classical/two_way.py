"""Analysis of variance for two crossed factors."""

import math

import numpy as np
import pandas as pd

from varcomp.checks import check_alpha
from varcomp.classical.complete_rows import Data, read_columns
from varcomp.classical.samples import is_rounding_noise
from varcomp.classical.squares import AnovaTable, anova_table, cells, f_test
from varcomp.errors import Note, VarcompError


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
