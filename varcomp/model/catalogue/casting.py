"""Which column plays each part of a ready-made equation."""

import re
from collections.abc import Collection, Mapping, Sequence

import pandas as pd

from varcomp.arrays import Array
from varcomp.errors import Note, VarcompError, did_you_mean, listing
from varcomp.formula.parsing import quote
from varcomp.io.headers import split_header
from varcomp.io.unit_symbols import CELSIUS, FAHRENHEIT, KELVIN, temperature_scale
from varcomp.io.units import imported_property, unit_of
from varcomp.model.binding import Scope
from varcomp.model.source import Source

TEMPERATURE = "T"

_SPELT_OUT = {
    "T": ("temp", "temperature", "θ"),
    "p": ("pressure", "vapourpressure", "vaporpressure", "psat", "pvap"),
    "K": ("keq", "equilibriumconstant"),
    "k": ("rateconstant",),
    "t": ("time",),
    "c": ("conc", "concentration", "ce"),
    "q": ("qe", "uptake", "loading"),
    "Cp": ("heatcapacity",),
}
_KELVIN = ("k", "kelvin")
_CELSIUS = ("c", "°c", "ºc", "oc", "degc", "celsius")
# After a space or an underscore only a known unit will do: p_kPa is a pressure, and p_error not.
_OTHER_UNITS = ("pa", "kpa", "mpa", "bar", "atm", "torr", "mmhg", "s", "min", "h")
_BARE_UNIT = "|".join([*_KELVIN, *_CELSIUS, *_OTHER_UNITS])
_HEADER = re.compile(rf"(.+?)(?:\s*[/,(\[](.+?)[)\]]?|[\s_]+({_BARE_UNIT}))?", re.DOTALL)
_TO_KELVIN = {
    CELSIUS: ("{} + 273.15", "Celsius"),
    FAHRENHEIT: ("({} + 459.67)/1.8", "Fahrenheit"),
    "degR": ("{}/1.8", "Rankine"),
}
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
    texts = {
        part: scope.data_expression(str(text), f"columns ({part})").text
        for part, text in given.items()
    }
    spare = [column for column in scope.columns if quote(column) not in texts.values()]
    notes = []
    for part in parts:
        if part in texts:
            column = texts[part].strip("`")
            is_temperature = part == TEMPERATURE and column in scope.columns
            if not (is_temperature and _scale(column, data) in _TO_KELVIN):
                continue
        elif part in scope.definitions:
            texts[part] = part
            continue
        else:
            column = _imported_column(part, data) or (
                part if part in spare else _only_candidate(part, spare)
            )
        texts[part], reading = quote(column), f"{part} is read as the column {column}"
        if part == TEMPERATURE and (scale := _scale(column, data)) in _TO_KELVIN:
            template, name = _TO_KELVIN[scale]
            texts[part] = template.format(texts[part])
            reading += f", converted from {name} to kelvin"
        if texts[part] != part:
            notes.append(Note("column_match", f"{reading}."))
    return texts, notes


def check_kelvin(text: str, values: Array, source: Source) -> list[Note]:
    """Refuse temperatures that cannot be in kelvin, and remark on those that seem not to be."""
    # Whoever gives an expression has thought about the unit.
    is_column = text.strip("`") in source.scope.columns
    remedy = f" If it is in Celsius, convert it with {_flag(TEMPERATURE, f'{text} + 273.15')}."
    if values.min() <= 0:
        raise VarcompError(
            f"This equation needs kelvin, and {text} is not above 0 in "
            f"{source.describe(values <= 0)}.{remedy * is_column}"
        )
    scale = _scale(text.strip("`"), source.frame) if is_column else ""
    middle = (values.min() + values.max()) / 2
    if not is_column or scale == KELVIN or middle >= _SUSPECT_KELVIN:
        return []
    span = f"{text} runs from {values.min():g} to {values.max():g}"
    return [Note("temperature_unit", f"{span}, and is taken to be in kelvin.{remedy}")]


def _imported_column(part: str, data: pd.DataFrame) -> str | None:
    """Return the column that plays a part under another name in a table from ThermoML."""
    measured = imported_property(data)
    if measured is None or (part in data.columns and data[part].notna().any()):
        return None
    if part == "x":
        return TEMPERATURE
    plays = part in _IMPORTED_AS and re.search(_IMPORTED_AS[part], measured, re.IGNORECASE)
    return "value" if plays else None


def _scale(column: str, data: pd.DataFrame) -> str:
    """Return the temperature scale that a column states, or nothing."""
    return temperature_scale(unit_of(data, column) or _split(column)[1]) or ""


def _only_candidate(part: str, columns: Collection[str]) -> str:
    names = (part.casefold(), *_SPELT_OUT.get(part, ()))
    found = [column for column in columns if _split(column)[0] in names]
    if part == TEMPERATURE:
        found = [it for it in found if not _split(it)[1] or temperature_scale(_split(it)[1])]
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
    )


def _split(header: str) -> tuple[str, str]:
    """Return the quantity and the unit of a header such as ``Vapour pressure (kPa)``."""
    name, unit = split_header(header)
    if unit is not None and not re.search(r"[/,(\[]", name):
        return re.sub(r"[\s_]", "", name.casefold()), unit
    match = _HEADER.fullmatch(header.casefold().replace("℃", "°c"))
    quantity, *units = match.groups("") if match else ("",)
    return re.sub(r"[\s_]", "", quantity), re.sub(r"\s", "", "".join(units))


def _flag(part: str, text: str) -> str:
    word = f"{part}={text}"
    in_shell = word if re.fullmatch(r"[\w=]+", word) else f"'{word}'"
    return f"--columns {in_shell} or columns={{{part!r}: {text!r}}}"
