"""Which column plays each part of a ready-made equation."""

import re
from collections.abc import Collection, Mapping, Sequence

from varcomp.arrays import Array
from varcomp.errors import Note, VarcompError, did_you_mean, listing
from varcomp.formula.parsing import quote
from varcomp.model.binding import Scope
from varcomp.model.source import Source

TEMPERATURE = "T"

_SPELT_OUT = {
    "T": ("temp", "temperature"),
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
# Few of these equations are used so far below room temperature.
_SUSPECT_KELVIN = 150


def cast(
    parts: Sequence[str], given: Mapping[str, str], scope: Scope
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
            continue
        if part in spare or part in scope.definitions:
            texts[part] = part
            continue
        column = _only_candidate(part, spare)
        texts[part], reading = quote(column), f"{part} is read as the column {column}"
        if part == TEMPERATURE and _split(column)[1] in _CELSIUS:
            texts[part] += " + 273.15"
            reading += ", converted from Celsius to kelvin"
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
    unit = _split(text.strip("`"))[1]
    middle = (values.min() + values.max()) / 2
    suspect = unit in _CELSIUS or (unit not in _KELVIN and middle < _SUSPECT_KELVIN)
    if not (is_column and suspect):
        return []
    span = f"{text} runs from {values.min():g} to {values.max():g}"
    return [Note("temperature_unit", f"{span}, and is taken to be in kelvin.{remedy}")]


def _only_candidate(part: str, columns: Collection[str]) -> str:
    names = (part.casefold(), *_SPELT_OUT.get(part, ()))
    found = [column for column in columns if _split(column)[0] in names]
    if part == TEMPERATURE:
        found = [column for column in found if _split(column)[1] in ("", *_KELVIN, *_CELSIUS)]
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
    match = _HEADER.fullmatch(header.casefold().replace("℃", "°c"))
    quantity, *units = match.groups("") if match else ("",)
    return re.sub(r"[\s_]", "", quantity), re.sub(r"\s", "", "".join(units))


def _flag(part: str, text: str) -> str:
    word = f"{part}={text}"
    in_shell = word if re.fullmatch(r"[\w=]+", word) else f"'{word}'"
    return f"--columns {in_shell} or columns={{{part!r}: {text!r}}}"
