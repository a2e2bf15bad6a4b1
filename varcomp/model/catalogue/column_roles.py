"""Which column plays each part of a ready-made equation."""

import re
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from varcomp.arrays import Array
from varcomp.errors import Note, VarcompError, did_you_mean, listing
from varcomp.formula.parsing import quote
from varcomp.io.columns import wide_hint
from varcomp.io.headers import LN, LOG10, RECIPROCAL, VALUE, Meaning, parse_header
from varcomp.io.unit_symbols import CELSIUS, FAHRENHEIT, KELVIN
from varcomp.io.units import (
    check_understood,
    convert,
    factor_and_unit,
    imported_property,
    meaning_of,
)
from varcomp.model.binding import Scope
from varcomp.model.selection import Selection

TEMPERATURE = "T"

_SPELT_OUT = {
    "K": ("keq", "equilibriumconstant"),
    "k": ("rateconstant", "ratecoefficient"),
    "t": ("time",),
    "c": ("conc", "concentration", "ce"),
    "q": ("qe", "uptake", "loading"),
}
_UNDONE = {LN: "exp({})", LOG10: "10^({})", RECIPROCAL: "1/({})", "": "{}"}
_TO_KELVIN = {
    CELSIUS: ("{} + 273.15", "Celsius"),
    FAHRENHEIT: ("({} + 459.67)/1.8", "Fahrenheit"),
    "degR": ("{}/1.8", "Rankine"),
}
_NAMES_A_SCALE = re.compile(r"(?i:cel[sc]|centig|fahr|deg|grad|[°º℃℉])|(?<![A-Z])[CF](?![A-Za-z])")
# The parts that `value` plays in an imported table, if ThermoML's name for it matches.
_IMPORTED_AS = {
    "p": "pressure, kPa$",
    "T": "temperature.*, K$",
    "Cp": "heat capacity",
    "K": "equilibrium constant",
    "y": "",
}
# Few of these equations are used so far below room temperature.
_SUSPECT_KELVIN = 150


def cast(
    parts: Sequence[str], given: Mapping[str, str], scope: Scope, data: pd.DataFrame
) -> tuple[dict[str, str], list[Note]]:
    """Return the text that stands for each part, and a note for each that was not plain."""
    for part in given:
        if part not in parts:
            raise VarcompError(
                f"columns names {part}, which is no part of this equation."
                f"{did_you_mean(part, parts)} Its parts are {listing(parts)}."
            )
    texts = {part: _bound(str(text), part, scope) for part, text in given.items()}
    meanings = {column: meaning_of(data, label) for column, label in scope.columns.items()}
    spare = {column: it for column, it in meanings.items() if quote(column) not in texts.values()}
    notes = []
    for part in parts:
        if part not in texts and part in scope.definitions:
            texts[part] = part
            continue
        if part in texts:
            column = texts[part].strip("`")
        else:
            column = _imported_column(part, data) or _only_candidate(part, parts, spare, data)
        if column in meanings:
            texts[part], how = _as_part(part, column, meanings[column])
            if (unread := meanings[column].unread) and part not in given:
                message = (
                    f"In the header {column!r}, {unread!r} is no known unit, and is passed over."
                )
                notes.append(Note("unclear_header", message))
            if how or (column != part and part not in given):
                notes.append(Note("column_match", f"{part} is read as the column {column}{how}."))
    return texts, notes


def check_kelvin(text: str, values: Array, selection: Selection) -> list[Note]:
    """Refuse temperatures that cannot be in kelvin, and remark on those that seem not to be."""
    source = selection.source
    # Whoever gives an expression has thought about the unit.
    label = source.scope.columns.get(text.strip("`"))
    remedy = f" If it is in Celsius, convert it with {_flag(TEMPERATURE, f'{text} + 273.15')}."
    if values.min() <= 0:
        series = np.repeat(selection.series, selection.counts)
        if values.max() > _SUSPECT_KELVIN and len(selection.series) > 1:
            names = listing(dict.fromkeys(series[values <= 0]))
            remedy += f" If only series {names} is in °C, convert it or state its unit."
        raise VarcompError(
            f"This equation needs kelvin, and {text} is not above 0 in "
            f"{source.describe(values <= 0)}.{remedy * (label is not None)}"
        )
    if label is None or (meaning := meaning_of(source.frame, label)).scale == KELVIN:
        return []
    # By custom t and θ are in °C.
    is_suspect = meaning.name in ("t", "θ", "ϑ", "TC") or bool(meaning.unread)
    if not is_suspect and (values.min() + values.max()) / 2 >= _SUSPECT_KELVIN:
        return []
    span = f"{text} runs from {values.min():g} to {values.max():g}"
    return [Note("temperature_unit", f"{span}, and is taken to be in kelvin.{remedy}")]


def _bound(text: str, part: str, scope: Scope) -> str:
    """Check what the user gave for a part. A lone column comes back under its full header."""
    expression = scope.data_expression(text, f"columns ({part})")
    return quote(expression.names[0]) if expression.is_name else expression.text


def _as_part(part: str, column: str, meaning: Meaning) -> tuple[str, str]:
    """Return the expression that makes a part of a column, and what it does in words."""
    text, how = quote(column), ""
    if part != TEMPERATURE and not _is_quantity(meaning, part):
        return text, how
    check_understood(meaning)
    factor, unit = factor_and_unit(meaning)
    if meaning.function == RECIPROCAL:
        text = f"{factor:g}/{text}"
    elif not meaning.is_plain:
        text = _UNDONE[meaning.function].format(text if factor == 1 else f"{text}/({factor:g})")
    # Only a standard state, as in p/p°, leaves an equation as it is.
    if meaning.divisor and (part == TEMPERATURE or meaning.divisor[0] != meaning.symbol[0]):
        product = f"{text}*{meaning.divisor.replace('RT', 'R*T')}"
        raise VarcompError(
            f"The column {column} is a ratio, and the equation needs {part} itself. Multiply it "
            f"out, as in {_flag(part, product)}."
        )
    how = f", as {text}" * (text != quote(column))
    if part != TEMPERATURE:
        return text, how
    scale = meaning.in_unit(unit).scale
    if scale in _TO_KELVIN:
        template, name = _TO_KELVIN[scale]
        return template.format(text), f"{how}, converted from {name} to kelvin"
    if unit is None and _NAMES_A_SCALE.search(column.removeprefix("TC")):
        raise VarcompError(
            f"The header {column!r} seems to name a scale, such as Celsius, but is not understood. "
            f"Write it as t / °C or T / K, or convert it with {_flag(part, f'{text} + 273.15')}."
        )
    if unit is not None and scale != KELVIN:
        try:
            text = f"{text}*{convert(1, unit, KELVIN):g}"
        except VarcompError as error:
            raise VarcompError(f"The column {column} is to be a temperature. {error}") from None
        how += f", converted from {unit} to kelvin"
    return text, how


def _imported_column(part: str, data: pd.DataFrame) -> str | None:
    """Return the column that plays a part under another name in a table from ThermoML."""
    measured = imported_property(data)
    if measured is None or (part in data.columns and data[part].notna().any()):
        return None
    if part == "x":
        return TEMPERATURE
    plays = part in _IMPORTED_AS and re.search(_IMPORTED_AS[part], measured, re.IGNORECASE)
    return "value" if plays else None


def _is_quantity(meaning: Meaning, part: str) -> bool:
    names = (parse_header(part).quantity, *_SPELT_OUT.get(part, ()))
    if re.sub(r"[\s_]", "", meaning.quantity) not in names or meaning.role != VALUE:
        return False
    if part == TEMPERATURE:
        return (
            not meaning.unit
            or not meaning.is_plain
            or meaning.is_temperature
            or bool(meaning.doubt)
        )
    return part != "t" or (meaning.symbol.casefold() in names and not meaning.scale)


def _only_candidate(
    part: str, parts: Sequence[str], columns: Mapping[str, Meaning], data: pd.DataFrame
) -> str:
    if part in columns:
        return part
    found = [column for column, it in columns.items() if _is_quantity(it, part)]
    found = [column for column in found if columns[column].is_plain] or found
    if part == TEMPERATURE:
        found = [column for column in found if not columns[column].unread] or found
    if not found and not imported_property(data):
        values = [column for column, it in columns.items() if it.quantity == "value"]
        temperatures = [column for column, it in columns.items() if it.is_temperature]
        found = values if part == parts[0] else temperatures if part == "x" and values else []
    if len(found) == 1:
        return found[0]
    if found:
        raise VarcompError(
            f"The columns {listing(found)} could each be {part}. "
            f"Choose one, as in {_flag(part, found[0])}."
        )
    raise VarcompError(
        f"The equation needs a column for {part}, and the data has "
        f"{listing(columns, most=12) or 'no other'}. Name one with {_flag(part, 'COLUMN')}."
        f"{wide_hint(data)}"
    )


def _flag(part: str, text: str) -> str:
    word = f"{part}={text}"
    in_shell = word if re.fullmatch(r"[\w=]+", word) else f"'{word}'"
    return f"--columns {in_shell} or columns={{{part!r}: {text!r}}}"
