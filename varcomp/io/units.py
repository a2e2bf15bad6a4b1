"""The unit of a column, and conversion from one unit to another."""

from collections.abc import Hashable, Mapping
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from varcomp.errors import VarcompError
from varcomp.io import origin
from varcomp.io.columns import find_column, labels
from varcomp.io.headers import bare_unit, split_header, unit_column_of
from varcomp.io.unit_symbols import CELSIUS, FAHRENHEIT, parse_unit, same_unit

_IMPORTED = {"citation", "T", "p", "value", "u", "compound", "property"}


def unit_of(frame: pd.DataFrame, column: Hashable) -> str | None:
    """Return a column's unit as its table spells it, or None if the table does not say."""
    try:
        label = find_column(frame, column)
    except VarcompError:
        return None
    remembered = origin.recall_units(frame, label)
    if remembered is not None:
        return remembered or None
    name, unit = split_header(str(label))
    if unit is not None:
        return unit
    for other in frame.columns:
        if unit_column_of(str(other)) == name:
            return _only_text(frame, other)
    if (measured := imported_property(frame)) is not None:
        unit = measured.rpartition(", ")[2] if ", " in measured else None
        return {"T": "K", "p": "kPa", "value": unit, "u": unit}.get(name)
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
    # In J/(g °C) a degree is a step, and not a place on the scale.
    steps = (CELSIUS, FAHRENHEIT) if difference or unit.scale is None else ()
    factors = [f"{'delta_' * (name in steps)}{name} ** {power}" for name, power in unit.powers]
    try:
        return 10.0**unit.decades, _registry().parse_units(" * ".join(factors))
    except (PintError, ValueError, KeyError):
        raise unknown from None
