"""A study of several materials in several laboratories, as in ISO 5725-2 and ASTM E691."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from varcomp.checks import check_alpha
from varcomp.classical.complete_rows import Excluded, read_columns
from varcomp.classical.one_way import LIMIT_FACTOR, Anova, one_way
from varcomp.classical.record import Record
from varcomp.classical.samples import is_rounding_noise
from varcomp.classical.squares import cells
from varcomp.classical.suspects import FEWEST_VALUES, critical_cosine
from varcomp.errors import Note, VarcompError, listing
from varcomp.model.source import Data
from varcomp.rounding import percent, round_result, significant
from varcomp.sections import Block, Section

_FROM_ANOVA = ("n_series", "n_points", "mean", "se", "sigma_r", "sigma_a", "reproducibility")


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Interlaboratory(Record):
    """Repeatability and reproducibility at each level, and how each series stands out.

    Attributes
    ----------
    by : str
        The column that names the levels.
    levels : DataFrame
        By level: ``n_series, n_points, mean, se, sigma_r, sigma_a, reproducibility`` and
        ``pvalue`` as in `anova`; ``repeatability_limit`` and ``reproducibility_limit``, which are
        2.8 standard deviations; and ``h_critical`` and ``k_critical``.
    h, k : DataFrame
        Mandel's statistics, with a row for each series and a column for each level. h is the
        distance of a series' mean from the plain mean of all series' means, in their standard
        deviation. k is its standard deviation over the root mean square of all series'.
    """

    by: str
    levels: pd.DataFrame
    h: pd.DataFrame
    k: pd.DataFrame

    def _sections(self) -> list[Block]:
        rows = [[self.by, "Series", "Readings", "Mean", "σr", "σa", "σR", "Limit r", "Limit R"]]
        spreads = [*_FROM_ANOVA[-3:], "repeatability_limit", "reproducibility_limit"]
        for name, level in self.levels.dropna(subset="mean").iterrows():
            counts = [f"{level[count]:.0f}" for count in ("n_series", "n_points")]
            mean = str(round_result(level["mean"], level["se"]))
            rows.append([str(name), *counts, mean, *map(significant, level[spreads])])
        return [
            f"Analysis of variance for each of {len(self.levels)} levels of {self.by!r}",
            Section(
                rows,
                header=True,
                caption="σr is the repeatability, σa lies between series, and σR is the "
                "reproducibility. Two readings agree within r in one series, and within R in two, "
                "95% of the time.",
            ),
            self._mandel_block("h", "Mandel's h: the series' means"),
            self._mandel_block("k", "Mandel's k: the series' scatter"),
        ]

    def _mandel_block(self, name: str, title: str) -> Block:
        table, critical = getattr(self, name), self.levels[f"{name}_critical"]

        def shown(values: pd.Series) -> list[str]:
            return [
                "" if math.isnan(value) else f"{value:z.2f}{'*' if abs(value) > limit else ' '}"
                for value, limit in zip(values, critical, strict=True)
            ]

        rows = [["Series", *(f"{level} " for level in table.columns)]]
        rows += [[series, *shown(values)] for series, values in table.iterrows()]
        rows.append([f"* beyond, at {percent(self.alpha)}", *shown(critical)])
        return Section(rows, header=True, title=title)


def anova_by(
    data: Data,
    y: str = "y",
    series: str = "series",
    *,
    by: str,
    subset: str | None = None,
    exclude: Excluded = None,
    alpha: float = 0.05,
) -> Interlaboratory:
    """Give repeatability and reproducibility for each material or level, with Mandel's h and k.

    Parameters
    ----------
    data, y, series, subset, exclude
        As for `anova`. A series need not have measured every level.
    by : str
        The column that names the material or level.
    alpha : float
        The level of the critical h and k. ISO 5725-2 uses 0.05 and 0.01, and ASTM E691 0.005.

    Returns
    -------
    Interlaboratory
        A level that cannot be analysed is NaN, with a ``not_estimable`` note.
    """
    check_alpha(alpha)
    (readings,), (names, levels), notes, _ = read_columns(
        data, [y], [series, by], subset=subset, exclude=exclude
    )
    rows, h, k, refusals = {}, {}, {}, []
    for level, part in pd.DataFrame({"y": readings, "name": names}).groupby(levels, sort=False):
        values, labels = part["y"].to_numpy(), part["name"].to_numpy()
        try:
            found = one_way(values, labels, y, series, alpha)
        except VarcompError as error:
            refusals.append(Note("not_estimable", f"Level {level}: {error}"))
            continue
        notes += tuple(Note(note.code, f"Level {level}: {note.message}") for note in found.notes)
        h[level], k[level], critical = _mandel(values, labels, alpha)
        rows[level] = _figures(found) | critical
    if not rows:
        raise VarcompError(f"No level of {by!r} can be analysed. {refusals[0].message}")

    every_series, every_level = pd.Index(pd.unique(names), name="series"), pd.unique(levels)
    table = pd.DataFrame.from_dict(rows, orient="index").reindex(every_level).rename_axis(by)
    h_table, k_table = (pd.DataFrame(each, every_series, every_level, float) for each in (h, k))
    return Interlaboratory(
        by=str(by),
        levels=table,
        h=h_table,
        k=k_table,
        alpha=alpha,
        notes=(*notes, *refusals, *_outlier_notes(table, h_table, k_table, alpha)),
    )


def _figures(found: Anova) -> dict[str, float]:
    return {name: getattr(found, name) for name in (*_FROM_ANOVA, "pvalue")} | {
        "repeatability_limit": LIMIT_FACTOR * found.sigma_r,
        "reproducibility_limit": LIMIT_FACTOR * found.reproducibility,
    }


def _mandel(
    readings: np.ndarray, names: np.ndarray, alpha: float
) -> tuple[pd.Series, pd.Series, dict[str, float]]:
    """Return h and k by series, and their critical values."""
    from scipy.special import betainccinv

    codes, series = pd.factorize(names)
    offsets = readings - readings[0]
    counts, means, _ = cells(codes, offsets)
    spread, p = means.std(ddof=1), len(series)
    agree = is_rounding_noise(spread, readings)
    h = np.zeros(p) if agree else (means - means.mean()) / spread
    h_critical = math.nan
    if p >= FEWEST_VALUES:
        h_critical = (p - 1) / math.sqrt(p) * critical_cosine(p, alpha / 2)

    repeated = counts > 1
    variances = np.bincount(codes, (offsets - means[codes]) ** 2)[repeated] / (counts[repeated] - 1)
    # k²/p is a series' share of the variances. As in ISO 5725-2, the commonest count serves all.
    df, p = np.bincount(counts[repeated]).argmax() - 1, len(variances)
    k_critical = math.sqrt(p * betainccinv(df / 2, (p - 1) * df / 2, alpha)) if p > 1 else math.nan
    k = pd.Series(np.sqrt(variances / variances.mean()), series[repeated])
    return pd.Series(h, series), k, {"h_critical": h_critical, "k_critical": k_critical}


def _outlier_notes(
    levels: pd.DataFrame, h: pd.DataFrame, k: pd.DataFrame, alpha: float
) -> Iterator[Note]:
    for name, table, fault in (("h", h, "mean stands apart"), ("k", k, "scatter is large")):
        beyond = table.abs() > levels[f"{name}_critical"]
        places = [
            f"{series} at {'level' if marks.sum() == 1 else 'levels'} {listing(marks.index[marks])}"
            for series, marks in beyond[beyond.any(axis=1)].iterrows()
        ]
        if places:
            yield Note(
                "outlier",
                f"By Mandel's {name}, the {fault} in series {'; '.join(places)}. Chance alone "
                f"marks {percent(alpha)} of the {table.count().sum()} values, and all are kept.",
            )
