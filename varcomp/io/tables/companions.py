"""Which measured column each column of units or of uncertainties belongs to."""

import re
from collections.abc import Hashable, Mapping

import pandas as pd

from varcomp.errors import VarcompError
from varcomp.io.cells import as_number
from varcomp.io.columns import labels
from varcomp.io.headers import (
    bare_unit,
    is_change,
    is_companion,
    is_temperature,
    is_uncertainty,
    quantity,
    split_loosely,
    uncertainty_of,
    unit_column_of,
)
from varcomp.io.unit_symbols import is_pressure, is_unit, temperature_scale

DESCRIBING = ("series", "year", "purity", "n", "no", "no.", "ref", "ref.")


def unit_columns(frame: pd.DataFrame, series: Hashable) -> dict[str, str]:
    """Return, by column of numbers, the column that holds its unit in each row."""
    found = {}
    for name in frame.columns:
        owner = unit_column_of(name) if isinstance(name, str) and name != series else None
        if owner is None or (cells := frame[name]).ndim > 1 or cells.dtype.kind in "biuf":
            continue
        if owner and owner != series and owner in frame.columns:
            # The usual case, which spares a search for numbers in every column of text.
            cells = frame[owner]
            if cells.ndim == 1 and _has_numbers(cells):
                found[owner] = name
                continue
        numeric = [it for it in _numeric(frame) if it != series]
        owners = _called(owner, numeric) if owner else _suiting_units(frame, name, numeric)
        if owners:
            found[owners[0]] = name
    return found


def uncertainty_columns(frame: pd.DataFrame, units: Mapping[str, str]) -> dict[str, str]:
    """Return, by column of absolute uncertainties, the column in `units` whose unit it shares."""
    numeric = _numeric(frame) if units else []
    measured, found = _measured(numeric, units), {}
    for name in numeric:
        owner = None if name in measured else uncertainty_of(name)
        if owner is None:
            continue
        owners = _called(owner, measured) if owner else _nearest(frame, name, measured)
        # In the columns p, T, u the uncertainty is that of p.
        if owners and is_temperature(owners[0]):
            owners = [it for it in owners if it in units and not is_temperature(it)] or owners
        if owners and owners[0] in units:
            found[name] = owners[0]
    return found


def _numeric(frame: pd.DataFrame) -> list[str]:
    """Return the columns of numbers whose name is their own."""
    names = list(frame.columns)
    return [
        name
        for name, cells in frame.items()
        if isinstance(name, str) and names.count(name) == 1 and _has_numbers(cells)
    ]


def _has_numbers(cells: pd.Series) -> bool:
    if cells.dtype.kind in "iuf":
        return True
    return any(as_number(cell) is not None for cell in cells.dropna().head(20))


def _measured(numeric: list[str], units: Mapping[str, str]) -> list[str]:
    """Pick the measured columns. With nothing else but T, σ is a surface tension, and u a speed."""
    names = [it for it in numeric if quantity(it) not in DESCRIBING]
    plain = [it for it in names if not is_companion(it) or is_change(it, names)]
    if all(map(is_temperature, plain)):
        others = (it for it in names if is_uncertainty(it) and it in units)
        plain += [it for it in others if not temperature_scale(units[it])][:1]
    return [it for it in names if it in plain]


def _called(owner: str, names: list[str]) -> list[str]:
    exact = [it for it in names if owner in (it, split_loosely(it)[0])]
    return exact or [it for it in names if quantity(it, loosely=True) == quantity(owner)]


def _nearest(frame: pd.DataFrame, name: str, names: list[str]) -> list[str]:
    """Rank columns as the owners of another: backwards from it, and then onwards."""
    columns = list(frame.columns)
    at = columns.index(name)
    return [it for it in [*reversed(columns[:at]), *columns[at + 1 :]] if it in names]


def _suiting_units(frame: pd.DataFrame, name: str, numeric: list[str]) -> list[str]:
    """Rank the owners of a column that is just called unit, by what its units measure."""
    texts = [bare_unit(text) for text in labels(frame, name)[1]]
    pairs = [re.split(r"\s*[,;/]\s*", text) for text in texts]
    if len(pairs) > 1 and all(temperature_scale(it[0]) and is_pressure(it[-1]) for it in pairs):
        raise VarcompError(
            f"Column {name!r} has two units in a cell, as in {texts[0]!r}. Give each its own "
            "column, such as 'T unit' and 'p unit'."
        )
    # It may also name bottles or instruments, as A, B, C or S1, S2 do.
    are_codes = all(re.fullmatch(r"[A-Z]\d*", it) for it in texts)
    known = sum(map(is_unit, texts))
    if not known or 2 * known < len(texts) or (are_codes and not {*texts} <= {*"KCF"}):
        return []
    owners = _nearest(frame, name, _measured(numeric, dict.fromkeys(numeric, texts[0])))
    if all(map(is_pressure, texts)):
        owners.sort(key=lambda it: quantity(it) != "p")
    are_degrees = any(map(temperature_scale, texts))
    if are_degrees or not set(texts) <= {"s", "min", "h", "d"}:
        owners.sort(key=lambda it: is_temperature(it) != are_degrees)
    return owners
