"""What leaving out a series does to the recommended values, in words."""

import numpy as np
import pandas as pd

from varcomp.curve.curve import Curve
from varcomp.curve.measured import Measured
from varcomp.curve.printing.sources_section import table_of
from varcomp.curve.roots import in_words
from varcomp.rounding import round_result
from varcomp.sections import Section

_MOST_NAMED = 3
_UNSEEN = 0.01


def largest_changes(influence: pd.DataFrame) -> pd.DataFrame:
    """Return the row of `Evaluation.influence` in which each series matters most, largest first."""
    sizes = influence["change"].abs().to_numpy()
    order = np.argsort(-sizes, kind="stable")
    rows = influence.iloc[order[np.isfinite(sizes[order])]]
    return rows[~rows.iloc[:, 0].duplicated()]


def with_units(curve: Curve, influence: pd.DataFrame, unit: str | None) -> pd.DataFrame:
    """Add a column of units, if any is known: the `unit` that was asked for, or the data's."""
    units = np.full(len(influence), None)
    for rows in curve.equations.rows(influence):
        units[rows.places] = unit or Measured.of(curve, rows.key).unit
    return influence.assign(unit=units) if any(units) and "unit" not in influence else influence


def change_in_words(curve: Curve, row: pd.Series) -> str:
    """Say how one value would move, as in ``the value at T = 300 K would be 1.3 U lower``."""
    if abs(row["change"]) < _UNSEEN:
        return f"no value would change by as much as {_UNSEEN} U"
    what, selector = "the value", curve.equations.selector
    if curve.equations.system:
        what, row = row[selector], row.drop(selector)
    place, side = _place(curve, row), "higher" if row["change"] > 0 else "lower"
    return f"{what}{f' at {place}' * bool(place)} would be {abs(row['change']):.2f} U {side}"


def influence_sentence(curve: Curve, influence: pd.DataFrame) -> str:
    """Name the series that move a value by more than its U, or say that none does."""
    largest = largest_changes(influence)
    if largest.empty:
        return "No series can be left out."
    movers = largest[largest["change"].abs() > 1]
    named = (largest[:1] if movers.empty else movers[:_MOST_NAMED]).iterrows()
    sentences = [f"Without {row.iloc[0]}, {change_in_words(curve, row)}." for _, row in named]
    if movers.empty:
        return f"No series moves a value by more than its U. {sentences[0]}"
    more = len(movers) - len(sentences)
    return " ".join(
        sentences
    ) + f" In all, {len(movers)} series move a value by over its U." * bool(more)


def influence_section(curve: Curve, largest: pd.DataFrame) -> Section:
    """Lay out rows of `largest_changes`."""
    rows = [row for _, row in largest.iterrows()]
    sizes = [abs(row["upper"] - row["lower"]) / 2 for row in rows]
    shown = [round_result(row["value"], size) for row, size in zip(rows, sizes, strict=True)]
    columns = {
        "Without": [str(row.iloc[0]) for row in rows],
        "Largest change at": [_place(curve, row) for row in rows],
        "Change / U": [f"{row['change']:+z.2f}" for row in rows],
        "Value": [each.value for each in shown],
        "U": [each.uncertainty.replace("nan", "") for each in shown],
        "Unit": list(largest["unit"].fillna("")) if "unit" in largest else [],
    }
    columns = {title: cells for title, cells in columns.items() if any(cells)}
    caption = (
        "The recommended value that changes most when a series is left out, as it would then be. "
        "The change is in units of the U that all series give."
    )
    return table_of(columns, list(columns).index("Change / U"), caption)


def _place(curve: Curve, row: pd.Series) -> str:
    cells = row.iloc[1 : list(row.index).index("value")].dropna()
    return ", ".join(
        in_words(curve, str(name).removesuffix("_in_data"), cell) for name, cell in cells.items()
    )
