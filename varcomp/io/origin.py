"""What a DataFrame remembers of the files that it was read from.

The memory is JSON text in ``frame.attrs``, because pandas deep-copies attrs at every operation.
It also passes them on to filtered and sorted frames, so row numbers come with checksums of the
columns, and count only while those hold.
"""

import json
import os
import zlib
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from varcomp.errors import Note
from varcomp.io.cells import as_label
from varcomp.io.decoding import FilePath

_FILES, _NOTES, _ROWS = "varcomp.files", "varcomp.notes", "varcomp.rows"
_UNITS, _USED, _READING = "varcomp.units", "varcomp.used", "varcomp.reading"
_CONVERTED = "varcomp.converted"
_TEXT_SAMPLE = 20_000


def remember(frame: pd.DataFrame, files: Iterable[FilePath], notes: Iterable[Note]) -> None:
    """Record the files behind a frame, and what the user should know of their reading."""
    frame.attrs[_FILES] = _absolute(files)
    frame.attrs[_NOTES] = json.dumps([[note.code, note.message] for note in dict.fromkeys(notes)])


def remember_used(frame: pd.DataFrame, files: Iterable[FilePath]) -> None:
    """Record which of the files that were read gave rows."""
    frame.attrs[_USED] = _absolute(files)


def remember_reading(frame: pd.DataFrame, options: Mapping[str, Any]) -> None:
    """Record the options that `read_table` needs to read the files as they were read."""
    if options:
        frame.attrs[_READING] = json.dumps(options, default=str)


def remember_units(frame: pd.DataFrame, units: Mapping[str, str]) -> None:
    """Record the units of columns of numbers, each with the range that it holds for."""
    record = {name: [unit, *span] for name, unit in units.items() if (span := _span(frame, name))}
    if record:
        frame.attrs[_UNITS] = json.dumps({"length": len(frame), "columns": record})


def remember_rows(frame: pd.DataFrame, parts: Sequence[tuple[str, str, str, np.ndarray]]) -> None:
    """Record each row's number, given each block's name in messages, file, sheet and rows."""
    rows = np.concatenate([numbers for *_, numbers in parts])
    jumps = np.concatenate([[0], np.flatnonzero(np.diff(rows) != 1) + 1])
    record = {
        "length": len(frame),
        "places": [place for place, *_ in parts],
        "tables": [[path, sheet] for _, path, sheet, _ in parts],
        "ends": np.cumsum([len(numbers) for *_, numbers in parts]).tolist(),
        "jumps": jumps.tolist(),
        "rows": rows[jumps].tolist(),
        "checksums": _checksums(frame),
    }
    frame.attrs[_ROWS] = json.dumps(record)


def remember_conversions(
    frame: pd.DataFrame, done: Iterable[tuple[str, Any, Iterable[Any]]]
) -> None:
    """Record conversions, given the column, its old and new form, and the series of each."""
    record = [
        [f"{it} from {old} to {new}", [*map(as_label, names)]] for it, (old, new), names in done
    ]
    if record:
        frame.attrs[_CONVERTED] = json.dumps(record)


def recall_conversions(frame: pd.DataFrame) -> dict[str, list[str]]:
    """Return by series what `remember_conversions` recorded."""
    found: dict[str, dict[str, None]] = {}
    for words, names in json.loads(frame.attrs.get(_CONVERTED, "[]")):
        for name in names:
            found.setdefault(name, {})[words] = None
    return {name: list(each) for name, each in found.items()}


def recall_files(frame: pd.DataFrame) -> tuple[str, ...]:
    """Return the absolute paths that `remember` recorded."""
    return tuple(json.loads(frame.attrs.get(_FILES, "[]")))


def recall_used(frame: pd.DataFrame) -> tuple[str, ...]:
    """Return the paths that `remember_used` recorded, or else all."""
    return tuple(json.loads(frame.attrs[_USED])) if _USED in frame.attrs else recall_files(frame)


def recall_reading(frame: pd.DataFrame) -> dict[str, Any]:
    """Return the options that `remember_reading` recorded."""
    return json.loads(frame.attrs.get(_READING, "{}"))


def recall_units(frame: pd.DataFrame, column: Hashable) -> str | None:
    """Return the unit that a column was read in: None if it had none, "" if it may have changed.

    Choosing rows can only narrow a column's range, and converting it by hand moves the range.
    """
    record = json.loads(frame.attrs.get(_UNITS, "{}"))
    if column not in record.get("columns", ()):
        return None
    unit, lowest, highest = record["columns"][column]
    low, high = _span(frame, column) or (lowest, highest)
    if record["length"] == len(frame):
        return unit if (low, high) == (lowest, highest) else ""
    return unit if lowest <= low and high <= highest else ""


def recall_notes(frame: pd.DataFrame) -> tuple[Note, ...]:
    """Return the notes that `remember` recorded."""
    return tuple(Note(*note) for note in json.loads(frame.attrs.get(_NOTES, "[]")))


def recall_rows(frame: pd.DataFrame, positions: np.ndarray) -> dict[str, np.ndarray] | None:
    """Return the row numbers at `positions` by sheet or file; None if they are not known."""
    if (found := recall_places(frame, positions)) is None:
        return None
    by_place = found.sort_values("block", kind="stable").groupby("place", sort=False)
    return {str(place): rows.sort_index().to_numpy() for place, rows in by_place["row"]}


def recall_places(frame: pd.DataFrame, positions: np.ndarray) -> pd.DataFrame | None:
    """Return ``row, block, place, file, sheet`` at `positions`; None if they are not known."""
    record = json.loads(frame.attrs.get(_ROWS, "{}"))
    if record.get("length") != len(frame):
        return None
    then, now = record["checksums"], _checksums(frame)
    shared = then.keys() & now.keys()
    if not shared or any(then[name] != now[name] for name in shared):
        return None
    jumps = np.array(record["jumps"])
    run = np.searchsorted(jumps, positions, side="right") - 1
    rows = np.array(record["rows"])[run] + positions - jumps[run]
    part = np.searchsorted(record["ends"], positions, side="right")
    tables = record.get("tables") or [["", ""]] * len(record["places"])
    file, sheet = np.array(tables, dtype=object)[part].T
    place = np.array(record["places"], dtype=object)[part]
    return pd.DataFrame({"row": rows, "block": part, "place": place, "file": file, "sheet": sheet})


def _absolute(files: Iterable[FilePath]) -> str:
    paths = (os.path.abspath(os.path.expanduser(file)) for file in files)
    return json.dumps(list(dict.fromkeys(paths)))


def _span(frame: pd.DataFrame, column: Hashable) -> tuple[float, float] | None:
    if list(frame.columns).count(column) != 1:
        return None
    values = pd.to_numeric(frame[column], errors="coerce").astype(float)
    return (float(values.min()), float(values.max())) if values.notna().any() else None


def _checksums(frame: pd.DataFrame) -> dict[Hashable, int]:
    return {name: _checksum(column) for name, column in frame.items()}


def _checksum(column: pd.Series) -> int:
    values = np.asarray(column.array)
    if values.dtype.kind in "biuf":
        return zlib.crc32(np.ascontiguousarray(values).data)
    sample = values[:: 1 + len(values) // _TEXT_SAMPLE]
    return zlib.crc32("\0".join(map(str, sample)).encode(errors="replace"))
