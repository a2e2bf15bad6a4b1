"""One unit for each column of a table whose parts state different ones."""

from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from varcomp.errors import Note, VarcompError, listing
from varcomp.io.cells import as_number, folded
from varcomp.io.columns import describe_rows, labels
from varcomp.io.headers import (
    bare_unit,
    is_difference,
    is_uncertainty,
    quantity,
    split_header,
    split_loosely,
    uncertainty_of,
)
from varcomp.io.tables.companions import DESCRIBING, uncertainty_columns, unit_columns
from varcomp.io.unit_symbols import KELVIN, is_unit, same_unit, temperature_scale
from varcomp.io.units import convert, dimension

# Where one column holds several kinds of measurement, one of these tells them apart.
_KINDS = (
    *("equation", "kind", "type", "property", "quantity", "measurement", "model", "eq"),
    *("observable", "measurand", "variable", "response", "analyte", "experiment"),
)


class Stated(NamedTuple):
    """The unit of each row of a column, as a place in `units`; −1 where none is stated."""

    codes: np.ndarray
    units: list[str]

    @classmethod
    def of(cls, codes: np.ndarray, texts: list[str]) -> "Stated":
        """Make one unit of the spellings of each, and none of an empty text."""
        units: list[str] = []
        places = []
        for text in texts:
            place = next((at for at, unit in enumerate(units) if same_unit(unit, text)), len(units))
            units += [text] * (place == len(units) and bool(text))
            places.append(place if text else -1)
        return cls(np.array([*places, -1], dtype=np.int16)[codes], units)

    def or_else(self, other: "Stated | None") -> "Stated":
        """Take the units of `other` in the rows that have none here."""
        if other is None:
            return self
        theirs = np.where(other.codes < 0, -1, other.codes + len(self.units))
        codes, used = pd.factorize(np.where(self.codes < 0, theirs, self.codes))
        return Stated.of(codes, [[*self.units, *other.units, ""][code] for code in used])


def to_common_units(
    frame: pd.DataFrame, stated: Mapping[str, Stated], series: Hashable
) -> tuple[dict[str, str], list[Note]]:
    """Convert columns in place to the first unit met. Return their units, and a note if it did.

    `stated` has what headers and rows of units say. Columns of units are read here.
    """
    stated = dict(stated)
    listed = unit_columns(frame, series)
    for name, column in listed.items():
        codes, texts = labels(frame, column)
        stated[name] = Stated.of(codes, list(map(bare_unit, texts))).or_else(stated.get(name))
    stated = {name: each for name, each in stated.items() if each.units}
    owners = uncertainty_columns(frame, {name: it.units[0] for name, it in stated.items()})
    units, done, doubts = {}, [], []
    # Messages give the row numbers of the file only while the frame is unchanged.
    changed: dict[str, Any] = {}
    for name in [*(it for it in stated if it not in owners), *owners]:
        owner = stated.get(owners.get(name, ""))
        each = stated[name].or_else(owner) if name in stated else stated[owners[name]]
        present = np.asarray(frame[name].notna())
        sources: list[str] = []
        parts = _kinds(frame, each) if name in listed or owners.get(name) in listed else [present]
        for rows in parts:
            target = _target(each, rows & present, owner, rows)
            if target is None:
                continue
            sources += _convert(frame, changed, name, each, rows & present, target, name in owners)
            if sources and name in listed:
                written = changed.get(listed[name], frame[listed[name]])
                changed[listed[name]] = written.astype(object).mask(rows, target)
            if len(parts) == 1:
                units[name] = target
        if sources:
            short = split_loosely(name)[0] if name in stated else name
            done.append(f"{short} from {listing(dict.fromkeys(sources))} to {target}")
        if (silent := present & (each.codes < 0)).any() and name not in owners:
            rows_named = describe_rows(frame, np.flatnonzero(silent))
            if name in listed and len(each.units) > 1:
                raise VarcompError(f"Column {listed[name]!r} gives no unit in {rows_named}.")
            if name not in listed:
                doubts.append(f"{name!r} has no unit in {rows_named}, and is taken for {target}.")
    if done and (bare := _without_units(frame, [*stated, *owners, series])):
        doubts.append(f"Not converted, for want of a unit: {listing(bare)}.")
    for name, cells in changed.items():
        frame[name] = cells
    sentences = [f"Converted {'; '.join(done)}."] * bool(done) + doubts
    return units, [Note("units", " ".join(sentences))] if sentences else []


def _without_units(frame: pd.DataFrame, settled: list[Hashable]) -> list[str]:
    """Return the other columns of numbers: one may be an uncertainty under an unusual name."""
    others = [
        str(it) for it, cells in frame.items() if it not in settled and cells.dtype.kind == "f"
    ]
    relative = [it for it in others if is_uncertainty(it) and uncertainty_of(it) is None]
    return [it for it in others if quantity(it) not in DESCRIBING and it not in relative]


def _kinds(frame: pd.DataFrame, stated: Stated) -> list[np.ndarray]:
    """Return masks of the rows that must share a unit: all, or those of each kind."""
    everything = [np.ones(len(frame), bool)]
    column = next((it for word in _KINDS for it in frame.columns if folded(it) == word), None)
    if column is None or len(stated.units) < 2:
        return everything
    codes = labels(frame, column)[0]
    kinds = [codes == code for code in np.unique(codes)]
    if folded(column) == "equation" or not all(map(is_unit, stated.units)):
        return kinds
    return kinds if len(set(map(dimension, stated.units))) > 1 else everything


def _met(stated: Stated, rows: np.ndarray) -> list[str]:
    return [stated.units[code] for code in pd.unique(stated.codes[rows]) if code >= 0]


def _target(
    stated: Stated, rows: np.ndarray, owner: Stated | None, among: np.ndarray
) -> str | None:
    """Return the unit for these rows. An uncertainty in the unit of its values follows them."""
    met = _met(stated, rows)
    if met and owner is not None:
        first = np.flatnonzero(rows & (stated.codes >= 0))[0]
        if owner.codes[first] >= 0 and same_unit(met[0], owner.units[owner.codes[first]]):
            met = _met(owner, np.ones_like(among) if np.array_equal(rows, among) else among)
    if len(met) > 1 and temperature_scale(met[0]):
        return KELVIN
    return met[0] if met else None


def _convert(
    frame: pd.DataFrame,
    changed: dict[str, Any],
    name: str,
    stated: Stated,
    rows: np.ndarray,
    to: str,
    is_step: bool,
) -> list[str]:
    """Convert some rows of a column into `changed`, and return the units that they had."""
    others = [unit for unit in _met(stated, rows) if not same_unit(unit, to)]
    if not others:
        return []
    is_plain = frame[name].dtype.kind in "iuf"
    if name not in changed:
        changed[name] = frame[name].to_numpy(
            float if is_plain else object, copy=True, na_value=np.nan
        )
    cells = changed[name]
    values = cells if is_plain else np.array([as_number(cell) for cell in cells], dtype=float)
    is_step = is_step or is_uncertainty(name) or is_difference(split_header(name)[0])
    for unit in others:
        chosen = rows & (stated.codes == stated.units.index(unit)) & ~np.isnan(values)
        try:
            cells[chosen] = convert(values[chosen], unit, to, difference=is_step)
        except VarcompError as error:
            where = describe_rows(frame, np.flatnonzero(chosen))
            raise VarcompError(
                f"Column {name!r} is in {unit} in {where}, and elsewhere in {to}. {error}"
            ) from None
    return others
