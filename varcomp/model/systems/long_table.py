"""A system's table, with a row for each value of any property, checked and read."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from varcomp.arrays import Array
from varcomp.errors import Note, VarcompError, did_you_mean, listing
from varcomp.formula.parsing import quote
from varcomp.io.cells import folded
from varcomp.io.columns import describe_rows, find_column
from varcomp.io.headers import UNCERTAINTY, parse_header
from varcomp.io.unit_symbols import same_unit
from varcomp.io.units import convert, unit_of
from varcomp.model.arguments import Arguments
from varcomp.model.binding import Scope
from varcomp.model.catalogue.column_roles import cast
from varcomp.model.equation import Equation
from varcomp.model.selection import select
from varcomp.model.source import Source
from varcomp.model.systems.linkage import texts
from varcomp.model.systems.system import PHASE, PROPERTY, Points, Property

_PARTS = (PROPERTY, "T", "value", "unit", "u", PHASE)
_NO_UNIT = ("", "-", "–", "1")


@dataclass(frozen=True)
class LongTable:
    """The columns of a system's table. Each has every row of `source`, used or not.

    Attributes
    ----------
    series
        The paper, and after it in brackets the property and the phase if the paper has several.
    value
        In the unit of its property's first row; NaN in a row that is not used.
    to_first
        What a row's numbers were multiplied by, to be in that unit.
    units, sizes
        By measured property: that unit, and its size in the unit of the system's definitions.
    u
        An expression for the stated standard uncertainties, if the table has any.
    """

    source: Source
    series: Array
    names: Array
    T: Array
    value: Array
    phase: Array
    to_first: Array
    units: dict[str, str | None]
    sizes: dict[str, float]
    u: str | float | None
    notes: list[Note]

    def points(self, name: str) -> Points:
        """Return the measurements of one property."""
        rows = np.flatnonzero((self.names == name) & ~np.isnan(self.value))
        values = self.value[rows] * self.sizes.get(name, 1)
        return Points(rows, self.series[rows], self.T[rows], values, self.phase[rows])

    def describe(self, rows: Array) -> str:
        """Name rows as the user knows them."""
        return describe_rows(self.source.frame, np.sort(rows))


def long_table(
    arguments: Arguments,
    system: str,
    properties: Mapping[str, Property],
    transitions: tuple[float, ...],
    sigma: str | float | None,
) -> LongTable:
    """Read the rows that `subset` and `exclude` leave, and refuse what the system cannot use."""
    frame = arguments.data
    columns = _columns(arguments, system, properties)
    scope = Scope(frame.columns, arguments.define, (), {})
    given = {"T": arguments.columns["T"]} if "T" in arguments.columns else {}
    parts, notes = cast(["T"], given, scope, frame)
    spelling = {name.casefold(): name for name in properties}
    written = texts(frame, columns[PROPERTY])
    names = np.array([spelling.get(name.casefold(), name) for name in written], object)
    phase = texts(frame, columns[PHASE]) if PHASE in columns else np.full(len(frame), "", object)

    model = Equation(f"{quote(str(columns['value']).strip())} ~ {parts['T']}")
    equations = scope.equations({"": model}, None)
    plain = replace(arguments, model=model, equation=None, exclude=())
    selection = select(plain, scope, equations, None)
    # The reader's own notes come again with the problem that is built from this table.
    notes += [note for note in selection.notes if note.code in ("dropped_rows", "data_lost")]
    chosen, (T, value, to_first) = selection.source, np.full((3, len(frame)), np.nan)
    rows = np.arange(len(frame)) if chosen.rows is None else np.sort(chosen.rows)
    source = Source(frame, scope)
    T[rows] = source.only(rows).finite(scope.data_expression(parts["T"], "T"))

    papers = texts(frame, arguments.series)
    stable = np.char.add("phase ", (np.searchsorted(transitions, T) + 1).astype(str))
    # H is parted too: a sample that is dropped from another phase need not end in the same state.
    phases = np.where(bool(transitions), np.where(phase == "", stable, phase), "")
    series = _series_names(papers, rows, names, phases)
    rows = _without(arguments.exclude, rows, papers, series)
    value[rows] = source.only(rows).evaluate(equations[""].left)
    _check_names(frame, names, rows, system, properties)
    # H is the one property that has a value at 0 K.
    if len(impossible := rows[((T < 0) | ((T == 0) & (names != "H")))[rows]]):
        raise VarcompError(
            f"T must be in kelvin and above 0, and is not in {describe_rows(frame, impossible)}. "
            "If it is in Celsius, head the column 't / °C'."
        )

    stated, units, sizes = _units(frame, columns), {}, {}
    for name, kind in properties.items():
        if not len(own := rows[names[rows] == name]):
            continue
        units[name], sizes[name], to_first[own] = _conversion(frame, name, kind, stated, own)
        if kind.positive and len(bad := own[value[own] <= 0]):
            raise VarcompError(
                f"{name} must be above 0, and is {value[bad[0]]:g} in {describe_rows(frame, bad)}."
            )
    value *= to_first
    u = _uncertainty(frame, columns, notes) if sigma is None else sigma
    return LongTable(source, series, names, T, value, phase, to_first, units, sizes, u, notes)


def _columns(
    arguments: Arguments, system: str, properties: Mapping[str, Property]
) -> dict[str, Hashable]:
    """Return the column that plays each part, except T."""
    frame = arguments.data
    for part in arguments.columns.keys() - set(_PARTS):
        raise VarcompError(
            f"columns names {part}, which is no part of {system}.{did_you_mean(part, _PARTS)} "
            f"Its parts are {listing(_PARTS)}."
        )
    by_name = {folded(label): label for label in frame.columns}
    found = {part: by_name[part] for part in (PROPERTY, "unit", PHASE) if part in by_name}
    found |= {part: find_column(frame, it) for part, it in arguments.columns.items() if part != "T"}
    try:
        return {
            part: find_column(frame, part) for part in (PROPERTY, "value") if part not in found
        } | found
    except VarcompError as error:
        measurable = listing(name for name, each in properties.items() if each.measurable)
        raise VarcompError(
            f"{error} The system {system} needs the columns series, property, T, value and unit, "
            f"with a row for each measurement of {measurable}."
        ) from None


def _uncertainty(
    frame: pd.DataFrame, columns: Mapping[str, Hashable], notes: list[Note]
) -> str | None:
    """Find the standard uncertainty of the values. Any other kind must be named by the user."""
    if "u" in columns:
        return quote(str(columns["u"]).strip())
    meanings = [parse_header(str(label).strip()) for label in frame.columns]
    found = [it for it in meanings if it.role == UNCERTAINTY and it.owner in ("", "value")]
    for meaning in found:
        if not (meaning.kind or meaning.is_relative or meaning.symbol == "U"):
            return quote(meaning.header)
    if found:
        message = (
            f"The column {found[0].header} is not used, since it is no standard uncertainty in the "
            "unit of the values. Say how to get one, as in --sigma U/2 or --sigma 'u*value/100'."
        )
        notes.append(Note("ignored", message))
    return None


def _series_names(papers: Array, rows: Array, names: Array, phases: Array) -> Array:
    """Part a paper's rows by property and phase, since each has systematic errors of its own."""
    table = pd.DataFrame({"paper": papers, "name": names, "phase": phases}).iloc[rows]
    by_name = table.groupby("paper")["name"].transform("nunique") > 1
    by_phase = table.groupby(["paper", "name"])["phase"].transform("nunique") > 1
    details = zip(table["name"].where(by_name, ""), table["phase"].where(by_phase, ""), strict=True)
    series = papers.copy()
    for row, words in zip(rows, details, strict=True):
        series[row] += f" ({', '.join(filter(None, words))})" * any(words)
    return series


def _without(exclude: tuple[str, ...], rows: Array, papers: Array, series: Array) -> Array:
    """Return the rows that are left when whole papers, or their parts, are excluded."""
    known = [*dict.fromkeys(papers), *dict.fromkeys(series)]
    for name in set(exclude) - set(known):
        raise VarcompError(
            f"exclude names series {name!r}, which is not in the data."
            + did_you_mean(name, known, 0)
        )
    rows = rows[~(np.isin(papers, exclude) | np.isin(series, exclude))[rows]]
    if not len(rows):
        raise VarcompError("No row is left to evaluate.")
    return rows


def _check_names(
    frame: pd.DataFrame, names: Array, rows: Array, system: str, properties: Mapping[str, Property]
) -> None:
    measurable = [name for name, each in properties.items() if each.measurable]
    for name in (name for name in dict.fromkeys(names[rows].tolist()) if name not in measurable):
        where = describe_rows(frame, np.sort(rows[names[rows] == name]))
        if not name:
            raise VarcompError(f"The property is blank in {where}. Give {listing(measurable)}.")
        hint = did_you_mean(name, measurable)
        fault = f"{system} has no property {name!r}, which is in {where}.{hint}"
        if name in properties:
            fault = f"{system} tabulates {name}, and cannot take it as data, as in {where}."
        raise VarcompError(
            f"{fault} It takes {listing(measurable)}. To leave those rows out, add "
            f"--subset 'property != \"{name}\"'."
        )


def _units(frame: pd.DataFrame, columns: Mapping[str, Hashable]) -> Array:
    """Return the unit of each row, which is empty if there is none."""
    if "unit" in columns:
        stated = texts(frame, columns["unit"])
        return np.where(np.isin(stated, _NO_UNIT), "", stated)
    return np.full(len(frame), unit_of(frame, columns["value"]) or "", object)


def _conversion(
    frame: pd.DataFrame, name: str, kind: Property, stated: Array, rows: Array
) -> tuple[str | None, float, Array]:
    """Return the unit of a property's first row, its size, and the factors that give it."""
    first = stated[rows[0]]
    if len(blank := rows[stated[rows] == ""]) and (kind.unit or len(blank) < len(rows)):
        example = kind.unit or next(filter(None, stated[rows]))
        raise VarcompError(
            f"{name} has no unit in {describe_rows(frame, blank)}. Give it in the column unit, "
            f"as in {example}."
        )
    sizes = {"": 1.0}
    for unit in filter(None, dict.fromkeys(stated[rows])):
        target = kind.unit or first
        try:
            sizes[unit] = 1.0 if same_unit(unit, target) else float(convert(1.0, unit, target))
        except VarcompError as error:
            where = describe_rows(frame, rows[stated[rows] == unit])
            raise VarcompError(
                f"{name}, the {kind.meaning}, is in {unit} in {where}. {error}"
            ) from None
    return first or None, sizes[first], np.array([sizes[it] for it in stated[rows]]) / sizes[first]
