"""The table of sources as a paper prints it."""

import numpy as np
import pandas as pd

from varcomp.arrays import Array
from varcomp.curve.curve import Curve
from varcomp.curve.diagnostics.series_errors import PERCENT
from varcomp.curve.domain import over_unit
from varcomp.rounding import significant
from varcomp.sections import Section

STATED = {"u": "u", "u_systematic": "u(level)"}
_NAMES = {"reference": "Reference", "lab": "Laboratory", "equation": "Equation"}
_SIZES = STATED | {"bias": "Bias", "aad": "AAD", "max_deviation": "Max"}
_MEANINGS = {
    "u": "u is the median stated uncertainty of its points.",
    "u_systematic": "u(level) is the stated uncertainty of its level.",
}
# Beyond these, a column of plain decimals is harder to read than powers of ten.
_MOST_DECIMALS, _LARGEST_PLAIN = 6, 1e7


def sources_section(curve: Curve, sources: pd.DataFrame, shown: pd.Index | None = None) -> Section:
    """Lay out `Assessment.sources`, or the series `shown`, and then all series of each equation."""
    totals = _totals(sources)
    table = pd.concat([sources if shown is None else sources.loc[shown], totals])
    columns = {"Series": list(map(str, table.index))}
    for name in filter(sources.__contains__, _NAMES):
        columns[_NAMES[name]] = list(table[name].fillna(""))
    if curve.equations.system and "Equation" in columns:
        columns["Property"] = columns.pop("Equation")
    if "lab" in sources and all(
        str(name).rsplit(" (", 1)[0] == lab for name, lab in sources["lab"].items()
    ):
        del columns["Laboratory"]  # the series' names say it already
    left = len(columns)
    columns["Points"] = list(map(str, table["n"]))
    whole = {short: name for name, short in curve.equations.short_names.items()}
    for name in (label.removesuffix("_min") for label in sources if label.endswith("_min")):
        ends = table[[f"{name}_min", f"{name}_max"]].to_numpy()
        columns[curve.domain.heading(whole.get(name) or name)] = _ranges(ends)
    unit, sizes = common_unit(sources), [name for name in _SIZES if name in sources]
    for name, cells in evenly(table, sizes, sources).items():
        columns[over_unit(_SIZES[name], unit)] = cells
    if unit is None:
        columns["Unit"] = list(table["deviation_unit"])
    columns["Weight / %"] = ["" if np.isnan(w) else f"{100 * w:.1f}" for w in table["weight"]]

    units = set(sources["deviation_unit"])
    scale = "in percent of the curve" if PERCENT in units else "as differences"
    if units != {PERCENT}:
        scale += ", or as differences where" if PERCENT in units else ", because"
        scale += " the curve reaches 0"
    caption = [
        "Bias is the mean of a series' deviations from the curve, and AAD and Max are the mean "
        f"and the largest of their sizes, {scale}.",
        *(meaning for name, meaning in _MEANINGS.items() if name in sources),
        "Weight is the series' share in setting the curve.",
    ]
    return table_of(columns, left, " ".join(caption))


def common_unit(sources: pd.DataFrame) -> str | None:
    """Return the unit of all deviations, or None if they have several."""
    units = sources["deviation_unit"].unique()
    return units[0] if len(units) == 1 else None


def evenly(table: pd.DataFrame, names: list[str], sources: pd.DataFrame) -> dict[str, list[str]]:
    """Write columns of deviations to one decimal place: all percentages, or else each equation's.

    It is the place that gives two digits to the median AAD among those `sources`.
    """

    def kinds(rows: pd.DataFrame) -> Array:
        return np.where(rows["deviation_unit"] == PERCENT, PERCENT, rows.get("equation", ""))

    usual = sources["aad"].groupby(kinds(sources)).median()
    places = [_places(size, 2) if 0 < size < np.inf else 0 for size in usual[kinds(table)]]
    return {
        name: [_fixed(*pair, digits=2) for pair in zip(table[name], places, strict=True)]
        for name in names
    }


def table_of(columns: dict[str, list[str]], left: int, caption: str) -> Section:
    """Make a table of columns by heading."""
    rows = [list(columns), *map(list, zip(*columns.values(), strict=True))]
    return Section(rows, header=True, left=left, caption=caption)


def _totals(sources: pd.DataFrame) -> pd.DataFrame:
    """Return what the table would say if all series of an equation were one."""
    rules = {label: label[-3:] for label in sources if label.endswith(("_min", "_max"))}
    rules |= dict.fromkeys(["n", "bias", "aad", "weight"], "sum")
    rules |= {"max_deviation": "max", "deviation_unit": "first"}
    rules |= {"equation": "first"} if "equation" in sources else {}
    sums = sources.assign(bias=sources["bias"] * sources["n"], aad=sources["aad"] * sources["n"])
    kinds = sources["equation"] if "equation" in sources else np.zeros(len(sources))
    totals = sums.groupby(kinds, sort=False).agg(rules)
    totals = totals.assign(bias=totals["bias"] / totals["n"], aad=totals["aad"] / totals["n"])
    return totals.set_axis(["All series"] * len(totals))


def _ranges(ends: Array) -> list[str]:
    """Write ranges with the decimals that the data has, up to five digits of its largest value."""
    known = ends[np.isfinite(ends) & (ends != 0)]
    most = _places(np.abs(known).max(), 5) if len(known) else 0
    if len(known):  # the foot of a range of decades keeps two digits
        most = max(most, _places(np.abs(known).min(), 2))
    places = next(
        k for k in range(most + 1) if np.allclose(known.round(k), known.round(most), 1e-12, 0)
    )
    return [
        (" to " if low < 0 else "–").join(
            dict.fromkeys(_fixed(end, places, 5) for end in (low, high))
        )
        for low, high in ends
    ]


def _places(size: float, digits: int) -> int:
    return max(digits - 1 - int(np.floor(np.log10(size))), 0)


def _fixed(value: float, places: int, digits: int) -> str:
    if np.isnan(value):
        return ""
    is_plain = places <= _MOST_DECIMALS and abs(value) < _LARGEST_PLAIN
    return f"{value:z.{places}f}" if is_plain else significant(value, digits)
