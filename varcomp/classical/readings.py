"""Replicate readings: their mean, their outliers, their bias, and two series compared."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from varcomp import checks
from varcomp.classical import samples, suspects
from varcomp.classical.predicted_scatter import compare_scatter
from varcomp.classical.record import Record, Verdict, student_interval, t_test, verdict
from varcomp.errors import Note, VarcompError
from varcomp.quantiles import t_quantile
from varcomp.rounding import percent, round_result, significant
from varcomp.sections import Block, Section
from varcomp.text import paragraph


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Replicates(Record):
    """The statistics of one series of readings.

    Attributes
    ----------
    n : int
    mean, sd, se : float
        The mean, and the standard deviations of one reading and of the mean.
    cv : float
        The coefficient of variation, sd/|mean|, as a fraction; NaN for a mean of 0.
    lower, upper, half_width : float
        Student's interval for the mean, and its half-width t·s/√n.
    single_half_width : float
        t·s, how far a single reading may lie from the true value.
    outliers : DataFrame
        ``suspect, statistic, critical, flagged`` for the checks ``dixon``, ``grubbs``,
        ``range_over_s`` and ``three_sigma``.
        It has no rows without at least three single readings.
    bias, scatter_test : Verdict or None
        The tests against a standard and against a predicted standard deviation, where given.
    """

    n: int
    mean: float
    sd: float
    se: float
    cv: float
    lower: float
    upper: float
    half_width: float
    single_half_width: float
    outliers: pd.DataFrame
    bias: Verdict | None
    scatter_test: Verdict | None = None

    def __setstate__(self, state: dict[str, Any]) -> None:
        # The pickles of format 1 have no cv.
        vars(self).update({"cv": _cv(state["sd"], state["mean"])} | state)

    def _sections(self) -> list[Block]:
        lines = [
            f"Mean {self._with_interval(self.mean, self.se, self.lower, self.upper)}",
            f"At {percent(1 - self.alpha)}, the mean is good to ± {significant(self.half_width)} "
            f"and a single reading to ± {significant(self.single_half_width)}.",
            *map(str, filter(None, (self.bias, self.scatter_test))),
        ]
        title = f"{self.n} readings with standard deviation {significant(self.sd)}"
        if self.cv < 1:  # About a mean near 0 it says nothing.
            title += f" (coefficient of variation {significant(100 * self.cv)}%)"
        return [title, "\n".join(lines), self._outlier_block()]

    def _outlier_block(self) -> Block:
        if self.outliers.empty:
            return f"Outlier checks need at least {suspects.FEWEST_VALUES} single readings."
        rows = [["Outlier check", "Value", "Statistic", "Critical", "Verdict"]]
        for check, suspect, statistic, critical, flagged in self.outliers.itertuples():
            outcome = "suspect" if flagged else "passes"
            if check == "three_sigma" and self.n < suspects.FEWEST_FOR_THREE_SIGMA:
                outcome = f"needs {suspects.FEWEST_FOR_THREE_SIGMA} readings"
            figures = [f"{suspect:.12g}", significant(statistic), significant(critical)]
            rows.append([suspects.TITLES[check], *figures, outcome])
        return Section(rows, header=True)


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Comparison(Record):
    """Two series of readings, compared in scatter and in mean.

    Attributes
    ----------
    series : DataFrame
        ``n, mean, sd`` by series.
    variances : Verdict
        The one-sided F test of the larger variance over the smaller.
    pooled, welch : Verdict
        The t tests of the means: with one variance for both series, and with one each.
    difference, se, lower, upper : float
        The first mean less the second. The error and the interval are Welch's, which hold whether
        or not the variances are equal.
    """

    series: pd.DataFrame
    variances: Verdict
    pooled: Verdict
    welch: Verdict
    difference: float
    se: float
    lower: float
    upper: float

    def _sections(self) -> list[Block]:
        rows = [["Series", "n", "Mean ± standard error", "Standard deviation"]]
        for name, n, mean, sd in self.series.itertuples():
            rows.append([name, str(n), str(round_result(mean, sd / math.sqrt(n))), significant(sd)])
        difference = self._with_interval(self.difference, self.se, self.lower, self.upper)
        advice = "Welch's test is the safer one: it does not take the two variances as equal."
        lines = [f"Difference {difference}", *map(str, (self.variances, self.pooled, self.welch))]
        if self.pooled.significant != self.welch.significant:
            lines.append(paragraph(advice))
        return [Section(rows, header=True), "\n".join(lines)]


def replicates(
    values: ArrayLike | Mapping[str, float],
    *,
    standard: float | None = None,
    predicted_sd: float | None = None,
    alpha: float = 0.05,
) -> Replicates:
    """Give the mean of replicate readings with Student's interval, and check them for outliers.

    Parameters
    ----------
    values : array_like or dict
        At least two readings, or their summary ``{"mean": 21.3, "sd": 0.4, "n": 6}``. A suspect
        reading gets an ``outlier`` note, and still counts.
    standard : float, optional
        The accepted value, taken as exact, to test the mean against.
    predicted_sd : float, optional
        The standard deviation expected of one reading, to test the scatter against.
    alpha : float
        The level of the tests and the intervals.

    Returns
    -------
    Replicates
    """
    checks.check_alpha(alpha)
    if isinstance(values, Mapping):
        readings, (n, mean, sd) = np.empty(0), _summarise(values, "the series")
    else:
        readings = samples.vector(values, "readings", 2)
        n, mean, sd = _describe(readings, "readings")
    se = sd / math.sqrt(n)
    coverage_factor = float(t_quantile(alpha, n - 1))

    bias = None
    if standard is not None:
        offset = mean - checks.number(standard, "standard")
        against = f"against the standard {standard:.12g}"
        bias = t_test(
            offset,
            se,
            n - 1,
            alpha,
            found=f"The mean is biased by {round_result(offset, se)} {against}",
            not_found=f"No significant bias {against}",
        )

    scatter_test = None
    if predicted_sd is not None:
        scatter_test = compare_scatter(sd, predicted_sd, df=n - 1, alpha=alpha)

    table = suspects.outlier_checks(readings, alpha)
    notes = tuple(
        Note(
            "outlier",
            f"The reading {suspect:.12g} is suspect by {len(flags)} of the {len(table)} checks. It "
            "is kept in every figure here: look for a cause before you leave it out.",
        )
        for suspect, flags in table[table["flagged"]].groupby("suspect")
    )
    return Replicates(
        n=n,
        mean=mean,
        sd=sd,
        se=se,
        cv=_cv(sd, mean),
        lower=mean - coverage_factor * se,
        upper=mean + coverage_factor * se,
        half_width=coverage_factor * se,
        single_half_width=coverage_factor * sd,
        outliers=table,
        bias=bias,
        scatter_test=scatter_test,
        alpha=alpha,
        notes=notes,
    )


def compare_series(
    first: ArrayLike | Mapping[str, float],
    second: ArrayLike | Mapping[str, float],
    *,
    names: Sequence[str] = ("first", "second"),
    alpha: float = 0.05,
) -> Comparison:
    """Test whether two series differ in scatter (F) and in mean (t).

    Parameters
    ----------
    first, second : array_like or dict
        Each is the readings, or their summary ``{"mean": 21.3, "sd": 0.4, "n": 6}``.
    names : pair of str
        What to call them.
    alpha : float
        The level of the tests and the interval.

    Returns
    -------
    Comparison
    """
    from scipy import stats

    checks.check_alpha(alpha)
    if len(names) != 2 or names[0] == names[1]:
        raise VarcompError(f"names must be two different names, not {names!r}.")
    series = pd.DataFrame(
        [_summarise(first, f"series {names[0]!r}"), _summarise(second, f"series {names[1]!r}")],
        index=list(map(str, names)),
        columns=["n", "mean", "sd"],
    )
    n, df, variance = series["n"], series["n"] - 1, series["sd"] ** 2
    difference = float(series["mean"].iloc[0] - series["mean"].iloc[1])

    narrow, wide = variance.sort_values(kind="stable").index
    f, f_df = variance[wide] / variance[narrow], (int(df[wide]), int(df[narrow]))
    variances = verdict(
        "one-sided F",
        f,
        f_df,
        stats.f.sf(f, *f_df),
        alpha,
        found=f"Series {wide!r} scatters more",
        not_found="No significant difference in scatter",
    )

    words = {"found": "The means differ", "not_found": "No significant difference in the means"}
    pooled_se = math.sqrt(np.average(variance, weights=df) * (1 / n).sum())
    se = math.sqrt((variance / n).sum())
    welch_df = float(1 / ((variance / n / se**2) ** 2 / df).sum())
    return Comparison(
        series=series,
        variances=variances,
        pooled=t_test(difference, pooled_se, int(df.sum()), alpha, "pooled t", **words),
        welch=t_test(difference, se, welch_df, alpha, "Welch's t", **words),
        difference=difference,
        se=se,
        **student_interval(difference, se, welch_df, alpha)._asdict(),
        alpha=alpha,
    )


def _summarise(series: Any, which: str) -> tuple[int, float, float]:
    if not isinstance(series, Mapping):
        what = f"readings of {which}"
        return _describe(samples.vector(series, what, 2), what)
    if set(series) != {"mean", "sd", "n"}:
        raise VarcompError(f"The summary of {which} needs mean, sd and n, not {list(series)}.")
    if checks.non_negative(series["sd"], f"The sd of {which}") == 0:
        raise VarcompError(f"The variance of {which} is zero, which says nothing about its error.")
    return (
        checks.whole_number(series["n"], f"The n of {which}", 2),
        checks.number(series["mean"], f"The mean of {which}"),
        float(series["sd"]),
    )


def _cv(sd: float, mean: float) -> float:
    return sd / abs(mean) if mean else math.nan


def _describe(readings: np.ndarray, what: str) -> tuple[int, float, float]:
    if samples.is_rounding_noise(np.ptp(readings), readings):
        raise VarcompError(
            f"The {what} are all {readings[0]:.12g}: with zero variance they say nothing about "
            "their error. Record more digits, or use the instrument's resolution."
        )
    return readings.size, float(readings.mean()), float(readings.std(ddof=1))
