"""Analysis of variance for two crossed factors."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from varcomp.checks import check_alpha
from varcomp.classical.complete_rows import Excluded, read_columns
from varcomp.classical.samples import is_rounding_noise
from varcomp.classical.squares import AnovaTable, Cells, Squares, anova_table, cells, f_test
from varcomp.errors import Note, VarcompError, listing
from varcomp.model.source import Data
from varcomp.rounding import significant
from varcomp.sections import Block, Section


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class TwoWay(AnovaTable):
    """The analysis of two crossed factors, with the variance that each contributes.

    Attributes
    ----------
    components : DataFrame
        ``variance, sd`` and ``share`` for each source, with the levels of both factors taken as
        random. Without replicates, ``error`` holds the interaction too.
    """

    components: pd.DataFrame

    def _sections(self) -> list[Block]:
        rows = [["Component", "Variance", "Standard deviation", "Share"]]
        for source, variance, sd, share in self.components.itertuples():
            rows.append([source, significant(variance), significant(sd), f"{share:.1%}"])
        total = self.components["variance"].sum()
        rows.append(["one reading", significant(total), significant(math.sqrt(total)), ""])
        return [*super()._sections(), Section(rows, header=True)]


def two_way_anova(
    data: Data,
    y: str = "y",
    series: str = "series",
    *,
    factor: str,
    subset: str | None = None,
    exclude: Excluded = None,
    alpha: float = 0.05,
) -> TwoWay:
    """Test whether readings depend on the series, on a second factor, or on their combination.

    Each factor is tested after allowing for the other (type II sums of squares), so the layout may
    be unbalanced or have empty cells. The interaction is tested where some cell has replicates.

    Parameters
    ----------
    data : DataFrame or path
        One reading a row.
    y, series, factor : str
        The columns of the readings and of the two factors, which are crossed. The tests take
        their levels as fixed. `y` may be an expression.
    subset, exclude : optional
        As for `anova`.
    alpha : float
        The level of the tests.

    Returns
    -------
    TwoWay
        With the rows ``series``, ``factor``, ``interaction`` if it can be tested, and ``error``.
        A negative variance component is reported as 0, with a ``boundary`` note.
    """
    check_alpha(alpha)
    (readings,), levels, notes, _ = read_columns(
        data, [y], [series, factor], subset=subset, exclude=exclude
    )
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
    variances = _variances(groups, by_series, by_factor, effects, error)
    if len(negative := variances[variances < 0]):
        found = listing(f"{source} ({significant(value)})" for source, value in negative.items())
        message = f"The variance came out negative for {found}, and is reported as 0."
        notes += (Note("boundary", message),)
    variances = variances.clip(lower=0).rename_axis("source")
    return TwoWay(
        title=f"Two-way analysis of variance of {readings.size} readings; the factor is {factor!r}",
        table=anova_table({**effects, "error": error}),
        tests=tests,
        components=pd.DataFrame(
            {"variance": variances, "sd": np.sqrt(variances), "share": variances / variances.sum()}
        ),
        sigma_r=math.sqrt(error.mean),
        alpha=alpha,
        notes=notes,
    )


def _variances(
    groups: Cells,
    by_series: np.ndarray,
    by_factor: np.ndarray,
    effects: dict[str, Squares],
    error: Squares,
) -> pd.Series:
    """Equate each sum of squares to its expectation (Henderson's third method).

    A random effect adds its variance times what its indicators would add to that sum of squares.
    In a balanced layout, this gives the textbook's expected mean squares.
    """
    from scipy.linalg import orth

    counts = groups.counts
    excess = {name: effect.total - effect.df * error.mean for name, effect in effects.items()}
    basis = orth(np.hstack([by_series, by_factor]) * np.sqrt(counts)[:, None])
    beyond_both = counts @ (1 - np.sum(basis**2, axis=1))
    interaction = excess["interaction"] / beyond_both if "interaction" in effects else 0.0
    variances = {}
    for name, other in (("series", by_factor), ("factor", by_series)):
        beyond_other = counts.sum() - np.sum(counts**2 @ other / (counts @ other))
        variances[name] = (excess[name] - (beyond_other - beyond_both) * interaction) / beyond_other
    variances["interaction"] = interaction
    return pd.Series({**{name: variances[name] for name in effects}, "error": error.mean})
