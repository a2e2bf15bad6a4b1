"""What a table says of a column, and conversion to another unit or form."""

import re
from collections.abc import Callable, Hashable, Mapping
from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from varcomp.errors import VarcompError
from varcomp.io import origin
from varcomp.io.columns import find_column, labels
from varcomp.io.headers import (
    LN,
    LOG,
    LOG10,
    RECIPROCAL,
    TEMPERATURE,
    UNIT,
    Meaning,
    bare_unit,
    parse_header,
)
from varcomp.io.unit_symbols import CELSIUS, FAHRENHEIT, KELVIN, parse_unit, same_unit

_IMPORTED = {"citation", "T", "p", "value", "u", "compound", "property"}
_Function = Callable[[np.ndarray], np.ndarray]
_UNDO: dict[str, _Function] = {LN: np.exp, LOG10: partial(np.power, 10), RECIPROCAL: np.reciprocal}
_APPLY: dict[str, _Function] = {LN: np.log, LOG10: np.log10, RECIPROCAL: np.reciprocal}


def meaning_of(frame: pd.DataFrame, column: Hashable) -> Meaning:
    """Return what a column is, with the unit that any part of its table gives it."""
    label = find_column(frame, column)
    meaning = parse_header(str(label))
    if (remembered := origin.recall_units(frame, label)) is not None:
        return meaning.in_unit(remembered) if remembered else replace(meaning, unit=None)
    if meaning.unit is not None:
        return meaning
    for other in frame.columns:
        if (its := parse_header(str(other))).role == UNIT and its.owner == meaning.name:
            return meaning.in_unit(_only_text(frame, other))
    if (measured := imported_property(frame)) is None:
        return meaning
    title, _, unit = measured.rpartition(", ")
    if meaning.name == "value":
        words = "vapor pressure" if "vapor or sublimation pressure" in title.lower() else title
        meaning = replace(meaning, quantity=parse_header(words or measured).quantity)
    unit = unit if title else ""
    return meaning.in_unit({"T": "K", "p": "kPa", "value": unit, "u": unit}.get(meaning.name))


def unit_of(frame: pd.DataFrame, column: Hashable) -> str | None:
    """Return a column's unit as its table spells it, or None if the table does not say."""
    try:
        return meaning_of(frame, column).unit
    except VarcompError:
        return None


def state_units(frame: pd.DataFrame, units: Mapping[str, str]) -> None:
    """Record the units of columns whose table does not give them. Nothing is converted."""
    known = {label: unit for label in frame.columns if (unit := unit_of(frame, label))}
    for name, unit in units.items():
        label = find_column(frame, name)
        if not same_unit(known.setdefault(label, unit), unit):
            raise VarcompError(f"The data gives {name} in {known[label]}, not in {unit}.")
    origin.remember_units(frame, known)


def imported_property(frame: pd.DataFrame) -> str | None:
    """Return ThermoML's name for `value`, if this is a table that `varcomp import` made."""
    return _only_text(frame, "property") if _IMPORTED.issubset(frame.columns) else None


def convert(values: ArrayLike, unit: str, to: str, *, difference: bool = False) -> np.ndarray:
    """Return `values`, which are in `unit`, in the unit `to`.

    A `difference`, such as an uncertainty, does not move with the zero of a temperature scale.

    Raises
    ------
    VarcompError
        If a unit is unknown, or the two measure different things.
    """
    values = np.asarray(values, dtype=float)
    if same_unit(unit, to):
        return values
    from pint import DimensionalityError

    (size, source), (other_size, target) = _for_pint(unit, difference), _for_pint(to, difference)
    try:
        return np.asarray(_registry().convert(values * size, source, target) / other_size)
    except DimensionalityError:
        raise VarcompError(
            f"{unit} cannot be converted to {to}, since they measure different things."
        ) from None


def convert_column(values: ArrayLike, source: Meaning, target: Meaning) -> np.ndarray:
    """Return the cells of a column as another of the same quantity would have them.

    One that states no unit is taken to have the other's.

    Raises
    ------
    VarcompError
        If a header has two meanings, or the two do not convert.
    """
    values = np.asarray(values, dtype=float)
    if is_same_form(source, target):
        return values
    for each in (source, target):
        check_understood(each)
    if source.is_relative != target.is_relative:
        raise VarcompError("Relative and absolute uncertainties need a column each, as u_r and u.")
    if source.divisor != target.divisor:
        raise VarcompError(
            f"{source.header!r} is not the quantity that {target.header!r} is, but a ratio to "
            "something else. Multiply it out, and head the column accordingly."
        )
    (size, unit), (other_size, to) = factor_and_unit(source), factor_and_unit(target)
    if source.is_relative:
        return values / size * other_size
    if not (unit and to) and re.search("%|ppm", unit or to or ""):
        raise VarcompError("Without a unit it may be a fraction. Give each header its unit.")
    is_difference = source.is_difference or target.is_difference
    with np.errstate(all="ignore"):
        values = _UNDO.get(source.function, np.asarray)(values / size)
        values = convert(values, unit, to, difference=is_difference) if unit and to else values
        return _APPLY.get(target.function, np.asarray)(values) * other_size


def is_same_form(one: Meaning, other: Meaning) -> bool:
    """Tell whether two columns of one quantity would hold the same numbers."""
    if (one.form, one.doubt, one.is_relative) != (other.form, other.doubt, other.is_relative):
        return False
    if one.unit and other.unit:
        return same_unit(one.unit, other.unit)
    return not one.is_relative or one.unit == other.unit


def check_understood(meaning: Meaning) -> None:
    """Refuse a column whose header has two meanings, before one of them is relied on."""
    doubt = meaning.doubt
    if meaning.function == LOG:
        doubt = f"log can have base 10 or e. Write log10 {meaning.symbol} or ln {meaning.symbol}."
    if doubt:
        is_elsewhere = (
            meaning.unit and meaning.unit not in meaning.header and meaning.function != LOG
        )
        where = f"unit {meaning.unit!r}" if is_elsewhere else f"header {meaning.header!r}"
        raise VarcompError(f"In the {where}, {doubt}")


def factor_and_unit(meaning: Meaning) -> tuple[float, str | None]:
    """Return the factor of the cells, and the unit of the quantity itself."""
    unit = parse_unit(meaning.unit or "")
    if meaning.is_relative:
        return meaning.factor * {"%": 100, "ppm": 1e6}.get(meaning.unit or "", 1), None
    if meaning.function != RECIPROCAL:
        return meaning.factor, meaning.unit
    if unit is None or all(power > 0 for _, power in unit.powers):
        return meaning.factor, meaning.unit or (KELVIN if meaning.quantity == TEMPERATURE else None)
    inverse = " ".join(f"{name}^{-power}" for name, power in unit.powers)
    return meaning.factor / 10.0**unit.decades, inverse


def dimension(unit: str) -> Hashable:
    """Return what a unit measures, as a key that units which convert have in common."""
    return _for_pint(unit, True)[1].dimensionality


def _only_text(frame: pd.DataFrame, column: Hashable) -> str | None:
    texts = [bare_unit(text) for text in labels(frame, column)[1]]
    return texts[0] if texts and all(same_unit(texts[0], text) for text in texts) else None


@cache
def _registry() -> Any:
    from pint import UnitRegistry

    return UnitRegistry()


def _for_pint(text: str, difference: bool) -> tuple[float, Any]:
    """Return a unit's power of ten, and the rest of it as Pint's."""
    from pint import PintError

    unknown = VarcompError(
        f"The unit {text!r} is not known. Write it as in kPa, mmHg, °C, g/cm3 or J/(mol K)."
    )
    unit = parse_unit(text)
    if unit is None:
        raise unknown
    if unit.doubt:
        raise VarcompError(f"In the unit {text!r}, {unit.doubt}")
    # In J/(g °C) a degree is a step, and not a place on the scale.
    steps = (CELSIUS, FAHRENHEIT) if difference or unit.scale is None else ()
    factors = [f"{'delta_' * (name in steps)}{name} ** {power}" for name, power in unit.powers]
    try:
        return 10.0**unit.decades, _registry().parse_units(" * ".join(factors))
    except (PintError, ValueError, KeyError):
        raise unknown from None
