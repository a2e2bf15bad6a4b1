"""One-way analysis of variance and its variance components, as in ISO 5725-2."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from varcomp.checks import check_alpha, non_negative, whole_number
from varcomp.classical.complete_rows import Excluded, read_columns
from varcomp.classical.record import Record, Verdict, student_interval
from varcomp.classical.samples import is_rounding_noise
from varcomp.classical.squares import anova_table, cells, f_test, table_block
from varcomp.errors import Note, VarcompError
from varcomp.model.source import Data, Source
from varcomp.rounding import significant
from varcomp.sections import Block, Section

LIMIT_FACTOR = 2.8  # ISO 5725's rounding of 1.96·√2: two results differ by less 95% of the time.
# A column names different materials if it explains this much of the scatter, beyond any doubt.
_EXPLAINED, _BEYOND_DOUBT = 0.9, 1e-6


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Anova(Record):
    """A one-way analysis of variance.

    Attributes
    ----------
    table : DataFrame
        ``df, sum_sq, mean_sq, f, pvalue`` for the rows ``between`` and ``within``.
    test : Verdict
        Whether the series differ; `f` and `pvalue` are its figures.
    mean, se, lower, upper : float
        The mean of all readings, its standard error with the series' shifts taken as random, and
        Student's interval on one degree of freedom fewer than there are series.
    sigma_r, sigma_a : float
        The standard deviations within a series (repeatability) and between series.
    reproducibility : float
        The standard deviation of one reading from any series, √(σr² + σa²).
    n_points, n_series : int
    """

    table: pd.DataFrame
    test: Verdict
    f: float
    pvalue: float
    mean: float
    se: float
    lower: float
    upper: float
    sigma_r: float
    sigma_a: float
    reproducibility: float
    n_points: int
    n_series: int

    def _sections(self) -> list[Block]:
        def with_limit(sd: float) -> list[str]:
            return [significant(sd), significant(LIMIT_FACTOR * sd)]

        components = [
            ["", "Standard deviation", "95% limit for two readings"],
            ["Repeatability σr", *with_limit(self.sigma_r)],
            ["Between series σa", significant(self.sigma_a), ""],
            ["Reproducibility σR", *with_limit(self.reproducibility)],
        ]
        mean = self._with_interval(self.mean, self.se, self.lower, self.upper)
        return [
            f"Analysis of variance of {self.n_points} readings in {self.n_series} series",
            table_block(self.table),
            Section(components, header=True),
            f"Mean {mean}\n{self.test}",
        ]


def anova(
    data: Data,
    y: str = "y",
    series: str = "series",
    *,
    subset: str | None = None,
    exclude: Excluded = None,
    alpha: float = 0.05,
) -> Anova:
    """Split the variation of readings into that within series and that between them.

    Parameters
    ----------
    data : DataFrame or path
        One reading a row. Series may differ in length.
    y, series : str
        The columns of the readings and of the series' names. `y` may be an expression.
    subset, exclude : optional
        A condition on the rows to use, such as ``"T > 300"``, and series to leave out.
    alpha : float
        The level of the test and the interval.

    Returns
    -------
    Anova
        A negative estimate of σa² is reported as 0, with a ``boundary`` note.
    """
    check_alpha(alpha)
    (readings,), (names,), notes, source = read_columns(
        data, [y], [series], subset=subset, exclude=exclude
    )
    found = one_way(readings, names, y, series, alpha)
    return replace(found, notes=(*notes, *found.notes, *_pooled_levels(source, readings, names)))


def one_way(readings: np.ndarray, names: np.ndarray, y: str, series: str, alpha: float) -> Anova:
    """Analyse readings by the names of their series; messages call the two `y` and `series`."""
    notes: tuple[Note, ...] = ()
    codes, distinct = pd.factorize(names)
    n, k = readings.size, len(distinct)
    if k < 2:
        raise VarcompError(f"Analysis of variance needs at least 2 series, but {series!r} has {k}.")
    if n == k:
        raise VarcompError(
            "Too few readings: every series has only one, so the scatter within a series is "
            "unknown. For values with stated uncertainties, use consensus."
        )

    origin = readings[0]  # Subtracting it is exact where readings share their leading digits.
    groups = cells(codes, readings - origin)
    between, within = groups.residual(np.ones((k, 1))), groups.within
    if is_rounding_noise(math.sqrt(within.mean), readings):
        raise VarcompError(
            f"The variance within series is zero: each series repeats one value of {y!r}, so "
            "there is no scatter to compare the series with. Record more digits."
        )

    concentration = float(np.sum((groups.counts / n) ** 2))  # 1/k for series of equal length.
    effective_length = n * (1 - concentration) / (k - 1)
    variance_a = (between.mean - within.mean) / effective_length
    if variance_a < 0:
        notes += (
            Note(
                "boundary",
                f"The between-series variance came out negative ({significant(variance_a)}) and is "
                "reported as 0: the series agree better than their scatter would predict.",
            ),
        )
        variance_a = 0.0
    mean = float(origin + np.average(groups.means, weights=groups.counts))
    se = math.sqrt(variance_a * concentration + within.mean / n)
    test = f_test(
        between,
        within,
        alpha,
        found="The series differ by more than their scatter explains",
        not_found="No significant difference between the series",
    )
    return Anova(
        table=anova_table({"between": between, "within": within}),
        test=test,
        f=test.statistic,
        pvalue=test.pvalue,
        mean=mean,
        se=se,
        **student_interval(mean, se, k - 1, alpha)._asdict(),
        sigma_r=math.sqrt(within.mean),
        sigma_a=math.sqrt(variance_a),
        reproducibility=math.sqrt(within.mean + variance_a),
        n_points=n,
        n_series=k,
        alpha=alpha,
        notes=notes,
    )


def _pooled_levels(source: Source, readings: np.ndarray, names: np.ndarray) -> Iterator[Note]:
    """Look for a column whose levels the analysis has mistaken for scatter."""
    codes, offsets = pd.factorize(names)[0], readings - readings[0]
    whole = cells(codes, offsets).within
    for column in source.frame.columns:
        try:
            levels, known = source.labels(column)
        except VarcompError:
            continue
        left = cells(pd.factorize(codes * (len(known) + 1) + levels)[0], offsets).within
        # The readings' own column leaves nothing, and a column of row numbers no freedom.
        if not left.df or is_rounding_noise(math.sqrt(left.mean), readings):
            continue
        if left.mean < (1 - _EXPLAINED) * whole.mean and (
            f_test(whole.less(left), left, _BEYOND_DOUBT, found="", not_found="").significant
        ):
            yield Note(
                "pooled_levels",
                f"Most of the scatter within series lies between the levels of {column!r}. If "
                f"they are different materials, use --by {column}, or classical.anova_by.",
            )
            return


def se_of_mean(sigma_r: float, sigma_a: float, *, samples: int, readings: int = 1) -> float:
    """Return the standard error of a mean of k samples with n readings each, √((σa² + σr²/n)/k).

    Parameters
    ----------
    sigma_r, sigma_a : float
        The standard deviations of a reading and of sampling, from `anova` or from experience.
    samples, readings : int
        k and n.
    """
    reading = non_negative(sigma_r, "sigma_r") / math.sqrt(whole_number(readings, "readings", 1))
    sample = math.hypot(non_negative(sigma_a, "sigma_a"), reading)
    return sample / math.sqrt(whole_number(samples, "samples", 1))
