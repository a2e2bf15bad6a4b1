"""Why series are distrusted, in percent or in the quantity's unit."""

import numpy as np
import pandas as pd

from varcomp.curve.diagnostics.misses import two_digits
from varcomp.curve.diagnostics.series_errors import ERRORS, distrusted, typical_errors
from varcomp.curve.domain import over_unit
from varcomp.curve.printing.sources_section import STATED, common_unit, evenly, table_of
from varcomp.errors import listing
from varcomp.sections import Section

# This keeps a summary on one screen however many series there are.
_MOST_IN_SUMMARY = 5


def distrust_section(sources: pd.DataFrame, weights: pd.DataFrame) -> Section:
    """Lay out the errors of the most distrusted series for a summary, with a short reason."""
    names = distrusted(weights)
    if names.empty:
        return Section([["", "No series has less than a tenth of the typical weight."]])
    shown, rest = names[:_MOST_IN_SUMMARY], names[_MOST_IN_SUMMARY:]
    labels, columns = _columns(sources, shown)
    ratios = sources[list(ERRORS)].abs() / typical_errors(sources)
    reasons = [_in_short(ratios.loc[name], weights.loc[name]) for name in shown]
    reasons += [""] * (len(labels) - len(shown))
    caption = "A tilt is the change over the series' range."
    if len(rest):
        caption += f" Also distrusted: {listing(rest, 6)}."
    return table_of({"Distrusted": labels, "Reason": reasons} | columns, 2, caption)


def errors_section(sources: pd.DataFrame, weights: pd.DataFrame, shown: pd.Index) -> Section:
    """Lay out the errors of the series `shown`, and then the typical ones of each equation."""
    labels, columns = _columns(sources, shown)
    reasons = list(verdicts(sources, weights)[shown]) + [""] * (len(labels) - len(shown))
    caption = (
        "A series' shift is its mean deviation from the curve. Its tilt is the change of the line "
        "through its deviations, from the low end of its range to the high one, and its scatter "
        "is their standard deviation about that line. Outlying points are left out. Typical is the "
        "median size among the series."
    )
    if len(distrusted(weights)):
        caption += " A distrusted series has under a tenth of the typical weight in some respect."
    return table_of({"Series": labels} | columns | {"Reason": reasons}, 1, caption)


def verdicts(sources: pd.DataFrame, weights: pd.DataFrame) -> pd.Series:
    """Return each series' reason, led by a word if it is distrusted."""
    reasons = sources["reason"]
    return reasons.mask(sources.index.isin(distrusted(weights)), "Distrusted. " + reasons)


def _columns(sources: pd.DataFrame, shown: pd.Index) -> tuple[list[str], dict[str, list[str]]]:
    """Return the name of each row, and the columns of errors and of stated uncertainties."""
    sizes = [*ERRORS, *(name for name in STATED if name in sources)]
    kinds = sources["equation"] if "equation" in sources else pd.Series("", sources.index)
    typical = sources[sizes].groupby(kinds).transform("median").assign(**typical_errors(sources))
    typical = typical.join(sources.filter(["equation", "deviation_unit"]))
    typical = typical[~kinds.duplicated() & kinds.isin(kinds[shown])]
    typical = typical.dropna(subset=list(ERRORS), how="all")
    table = pd.concat([sources.loc[shown], typical])
    unit = common_unit(table)
    cells = evenly(table, sizes, sources)
    columns = {
        over_unit(STATED.get(name, name.title()), unit): cells[name]
        for name in sizes
        if any(cells[name])
    }
    if unit is None:
        columns["Unit"] = list(table["deviation_unit"])
    return [*map(str, shown), *(f"Typical {kinds[k]}".strip() for k in typical.index)], columns


def _in_short(ratios: pd.Series, weights: pd.Series) -> str:
    ratios = ratios[ratios.between(1.5, np.inf, inclusive="left")]
    if ratios.empty:
        name = next(name for name, weight in ERRORS.items() if weight == weights.idxmin())
        return f"Its {name} counts for little."
    # The one that cost the most weight is named: in percent, a shift can look like a tilt.
    name = (
        weights[list(map(ERRORS.get, ratios.index))].fillna(np.inf).set_axis(ratios.index).idxmin()
    )
    return f"Its {name} is {two_digits(ratios[name])} times the typical."
