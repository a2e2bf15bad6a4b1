"""What was read of each series, and what looks wrong, before anything is fitted."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from varcomp.cli.rehearsal import unfitted
from varcomp.curve.domain import over_unit
from varcomp.errors import ROUTINE, Note, VarcompError, listing
from varcomp.formula.parsing import quote
from varcomp.io import origin
from varcomp.io.cells import as_number, folded
from varcomp.io.columns import find_column, labels, numbers
from varcomp.io.headers import UNIT, VALUE, parse_header
from varcomp.io.tables.owners import DESCRIBING
from varcomp.io.units import meaning_of
from varcomp.model.copies import find_copies
from varcomp.model.parts import Parts
from varcomp.model.problem import Problem
from varcomp.model.stated_uncertainty import in_unit_of_values
from varcomp.model.unit_slips import find_slips
from varcomp.sections import Section, Summary, summary_of

_MOST_RUNS = 3


@dataclass
class Series:
    """One series as it was read. With --by, or with several properties, `part` says of which."""

    series: str
    part: str
    points: int
    used: int
    places: list[dict[str, Any]]
    ranges: dict[str, dict[str, Any]]
    conversions: list[str]
    warnings: list[str] = field(default_factory=list)


@dataclass
class Survey:
    """The series, the table as it will be used, the notes, and what would stop an evaluation."""

    series: list[Series]
    table: pd.DataFrame
    notes: list[Note]
    error: str | None

    def content(self) -> dict[str, Any]:
        """Return all but the table, for JSON."""
        series, notes = ([asdict(it) for it in each] for each in (self.series, self.notes))
        return {"points": len(self.table), "series": series, "notes": notes, "error": self.error}

    def summary(self) -> Summary:
        """Lay out a line for each series, then the conversions, the warnings and the notes."""
        files = dict.fromkeys(place["file"] for it in self.series for place in it.places)
        cells: dict[str, list[str]] = {
            "Series": [it.series for it in self.series],
            "Of": [it.part for it in self.series],
            "File": [_each(it, "file") * (len(files) > 1) for it in self.series],
            "Sheet": [_each(it, "sheet") for it in self.series],
            "Rows": ["; ".join(_runs(place["rows"]) for place in it.places) for it in self.series],
        }
        cells = {heading: column for heading, column in cells.items() if any(column)}
        left = len(cells)
        cells["Points"] = [
            f"{it.used} of " * (it.used < it.points) + str(it.points) for it in self.series
        ]
        named = {name for it in self.series for name in it.ranges}
        for name in (str(label) for label in self.table.columns if str(label) in named):
            ranges = [it.ranges.get(name) for it in self.series]
            units = {it["unit"] for it in ranges if it}
            heading = over_unit(parse_header(name).name, units.pop()) if len(units) == 1 else name
            cells[name if heading in cells else heading] = [_span(it, bool(units)) for it in ranges]
        count = len({it.series for it in self.series})
        where = f" from {listing(files, most=3)}" * bool(files)
        notes = sorted(self.notes, key=lambda note: note.code in (*ROUTINE, "comments"))
        remarks = {
            "Converted": [[it.series, "; ".join(it.conversions)] for it in self.series],
            "Warning": [[it.series, text] for it in self.series for text in it.warnings],
        }
        remarks = {title: [row for row in rows if row[1]] for title, rows in remarks.items()}
        return summary_of(
            f"Read {sum(it.points for it in self.series):,} rows in {count:,} series{where}.",
            Section([list(cells), *map(list, zip(*cells.values(), strict=True))], True, left),
            *(Section([["Series", title], *it], True, 2) for title, it in remarks.items() if it),
            Section([[note.code, note.message] for note in notes]),
        )


def survey(given: Mapping[str, Any], by: str | None) -> Survey:
    """Describe the data of some arguments of `evaluate`, which need not have a model."""
    data, series = given["data"], given.get("series", "series")
    notes, error = list(origin.recall_notes(data)), None
    kinds = next((it for it in data.columns if folded(it) in ("property", "equation")), None)
    is_used, warnings = np.zeros(len(data), bool), defaultdict[str, list](list)
    splitting = by if by is not None or "model" in given else kinds
    try:
        parts = None if splitting is None else Parts(given, splitting)
    except VarcompError as refusal:
        parts, error = None, str(refusal)
    for part, arguments in ({"": given} if parts is None else parts).items():
        rows = np.arange(len(data)) if parts is None else parts.rows[part]
        problem, fault = _problem(arguments)
        error = error or (fault and f"{part}: " * bool(part) + fault)
        is_used[rows if problem is None else rows[problem.rows]] = True
        for note in _findings(problem, arguments, warnings[part]) if problem else ():
            notes += [
                note if not part or note in notes else Note(note.code, f"{part}: {note.message}")
            ]
    notes += _unreadable(data, series)
    found = list(_each_series(data, series, [it for it in (by, kinds) if it is not None], is_used))
    for it in found:
        own = warnings[it.part.partition(", ")[0] if splitting is not None else ""]
        it.warnings = [text for name, text in own if name == it.series]
    return Survey(found, data[is_used], list(dict.fromkeys(notes)), error)


def _problem(given: Mapping[str, Any]) -> tuple[Problem | None, str | None]:
    """Return the problem, or else a plain one on its rows and what is wrong with it."""
    fault = None
    if "model" in given:
        try:
            return unfitted(given), None
        except VarcompError as error:
            fault = str(error)
    meanings = {
        it: meaning_of(given["data"], it)
        for it in _numeric(given["data"], given.get("series", "series"))
    }
    names = [k for k, it in meanings.items() if it.role == VALUE and it.quantity not in DESCRIBING]
    names = [k for k in names if not k.startswith("column_")]
    along = [k for k in names if meanings[k].quantity == "t" or meanings[k].scale] or names[:-1]
    measured = [
        k for k in names if meanings[k].quantity not in (meanings[it].quantity for it in along[:1])
    ]
    measured = [k for k in measured if meanings[k].is_familiar or meanings[k].quantity == "value"][
        :1
    ] or measured[-1:]
    if not (measured := measured or along[:1]):
        return None, fault or "The table has no column of numbers."
    slope = f" + b_*{quote(along[0])}" if along and along[0] != measured[0] else ""
    kept = {
        key: given[key] for key in ("data", "series", "subset", "exclude", "define") if key in given
    }
    try:
        return unfitted(kept | {"model": f"{quote(measured[0])} ~ a_{slope}"}), fault
    except VarcompError as error:
        return None, fault or str(error)


def _findings(
    problem: Problem, given: Mapping[str, Any], warnings: list[tuple[str, str]]
) -> list[Note]:
    """Return a problem's notes, and add to `warnings` what concerns single series."""
    for slip, names in find_slips(problem.selection, problem.equations).items():
        warnings += [(name, f"{slip}.") for name in names]
    copies = find_copies(problem)
    owners = np.repeat(problem.series, problem.selection.counts)[copies.repeated]
    for name, count in zip(*np.unique(owners, return_counts=True), strict=True):
        warnings.append((str(name), f"{count} of its points seem to be a copy of another series'."))
    notes = [*problem.notes, *copies.notes]
    if given.get("systematic") is not None and "model" in given:
        with suppress(VarcompError):
            stated = problem.scope.data_expression(given["systematic"], "systematic")
            data = problem.arguments.data
            notes += in_unit_of_values(
                stated, "systematic", problem.equations, problem.scope, data
            )[1]
    return notes


def _numeric(data: pd.DataFrame, series: str) -> dict[str, np.ndarray]:
    """Return the columns that are mostly numbers, with NaN for whatever else they hold."""
    found = {}
    for name, cells in data.loc[:, ~data.columns.duplicated(keep=False)].items():
        if cells.dtype.kind not in "iuf":
            codes, texts = labels(data, name)
            values = np.array([*map(as_number, texts), np.nan], float)[codes]
        else:
            values = cells.to_numpy(float)
        if folded(name) != folded(series) and 2 * np.isfinite(values).sum() > cells.notna().sum():
            found[str(name)] = values
    return found


def _unreadable(data: pd.DataFrame, series: str) -> Iterator[Note]:
    """Yield what would be refused in each column of numbers, if a model used it."""
    for name in _numeric(data, series):
        meaning = meaning_of(data, name)
        if meaning.unread:
            yield Note("unclear_header", f"In {name!r}, {meaning.unread!r} is no known unit.")
        try:
            numbers(data, name, finite=False)
        except VarcompError as error:
            yield Note("not_a_number", str(error))


def _each_series(
    data: pd.DataFrame, series: str, parting: list[str], is_used: np.ndarray
) -> Iterator[Series]:
    def texts(column: str) -> np.ndarray:
        codes, names = labels(data, column)
        return np.array([*names, ""], dtype=object)[codes]

    try:
        names = texts(str(find_column(data, series)))
    except VarcompError:
        names = np.full(len(data), "", dtype=object)
    keys = pd.DataFrame(dict(enumerate([names, *map(texts, dict.fromkeys(parting))])))
    places = origin.recall_places(data, np.arange(len(data)))
    columns, converted = _numeric(data, series), origin.recall_conversions(data)
    meanings = {name: meaning_of(data, name) for name in columns}
    of_units = {
        it.owner or "value": str(k) for k in data if (it := parse_header(str(k))).role == UNIT
    }
    by_row = {
        k: texts(of_units[it.name])
        for k, it in meanings.items()
        if it.name in of_units and not it.unit
    }
    for key, group in keys.groupby(list(keys.columns), sort=False):
        rows, (name, *part) = group.index.to_numpy(), key
        tables = () if places is None else places.iloc[rows].groupby(["file", "sheet"], sort=False)
        ranges = {
            column: {
                "lowest": np.nanmin(values[rows]),
                "highest": np.nanmax(values[rows]),
                "unit": (by_row[column][rows[0]] or None)
                if column in by_row
                else meanings[column].unit,
            }
            for column, values in columns.items()
            if not np.isnan(values[rows]).all()
        }
        where = [
            {"file": a, "sheet": b or None, "rows": it["row"].tolist()} for (a, b), it in tables
        ]
        used = int(is_used[rows].sum())
        yield Series(
            name or "(no name)",
            ", ".join(part),
            len(rows),
            used,
            where,
            ranges,
            converted.get(name, []),
        )


def _each(series: Series, key: str) -> str:
    return "; ".join(place[key] for place in series.places if place[key])


def _runs(rows: list[int]) -> str:
    """Write row numbers as ``2–6, 9``."""
    runs = np.split(rows, np.flatnonzero(np.diff(rows) != 1) + 1)
    words = ["–".join(map(str, dict.fromkeys([run[0], run[-1]]))) for run in runs]
    return ", ".join(words if len(words) <= _MOST_RUNS else [words[0], "…", words[-1]])


def _span(found: dict[str, Any] | None, with_unit: bool) -> str:
    if found is None:
        return ""
    ends = " to ".join(dict.fromkeys(f"{found[end]:.6g}" for end in ("lowest", "highest")))
    return f"{ends} {found['unit']}" if with_unit and found["unit"] else ends
