"""Workbooks of any format: the table on each sheet."""

import io
import zipfile
from collections.abc import Sequence
from typing import Any

import numpy as np

from varcomp.errors import Note, VarcompError, listing
from varcomp.io.cells import as_label
from varcomp.io.columns import name_rows
from varcomp.io.tables.block import Block
from varcomp.io.tables.grids import Grid, Uncomputed, read_grids
from varcomp.io.tables.header_search import find_header
from varcomp.io.tables.heading import HEAD_ROWS, Row

MAX_UNPACKED_BYTES = 2 * 10**9
# Real sheets pack about tenfold. A small file that swells far more only exhausts the memory.
_MAX_SWELLING = 200
_HARMLESS_BYTES = 50 * 10**6
_ZIP, _COMPOUND_FILE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


def is_workbook(content: bytes) -> bool:
    """Tell whether a file is a zip archive, as xlsx and ods are, or in the container of xls."""
    return content.startswith((_ZIP, _COMPOUND_FILE))


def read_workbook(
    content: bytes, path: str, series: str | None, sheets: Sequence[str]
) -> tuple[list[Block], list[Note]]:
    """Return the tables on the named sheets, or on every visible one, and what was skipped."""
    try:
        if content.startswith(_ZIP):
            _check_size(content, path)
        grids, hidden = read_grids(content, path, sheets)
    except (VarcompError, MemoryError):
        raise
    except Exception as error:  # a damaged file raises whatever zlib, XML or the library happen to
        kind = "an xlsx or ods workbook" if content.startswith(_ZIP) else "an old .xls workbook"
        raise VarcompError(
            f"{path} is damaged, has a password, or is not {kind} ({error}). Save it as plain "
            "xlsx or CSV."
        ) from None
    tables = {name: _table(grid, path, name, series) for name, grid in grids.items()}
    blocks = [block for block in tables.values() if block]
    missing = [name for name, block in tables.items() if not block]
    if not blocks or (sheets and missing):
        where = f"sheet {missing[0]!r} of {path}" if sheets else f"any visible sheet of {path}"
        raise VarcompError(f"Found no table on {where}. It needs a row of names above the data.")
    skipped = {"hidden": hidden, "no table": [name for name in missing if grids[name].rows]}
    return blocks, [skipped_sheets(names, path, why) for why, names in skipped.items() if names]


def skipped_sheets(names: Sequence[str], path: str, reason: str) -> Note:
    """Return the note that some sheets were not read."""
    which = f"sheet{'s' * (len(names) > 1)} {listing(map(repr, names))}"
    return Note("skipped_sheets", f"Skipped {which} of {path}: {reason}. --sheet chooses sheets.")


def _check_size(content: bytes, path: str) -> None:
    # zipfile never unpacks more than a member declares, so the declared sizes can be trusted.
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        size = sum(member.file_size for member in archive.infolist())
    if size > min(MAX_UNPACKED_BYTES, max(_HARMLESS_BYTES, _MAX_SWELLING * len(content))):
        raise VarcompError(
            f"{path} unpacks to {size / 1e6:,.0f} MB. The limit is {MAX_UNPACKED_BYTES / 1e6:,.0f} "
            f"MB, and {_MAX_SWELLING} times the size of the file. Save the data as CSV."
        )


def _table(grid: Grid, path: str, sheet: str, series: str | None) -> Block | None:
    rows = grid.rows
    # An empty column may part two groups, so a run of them is kept as one.
    filled = set().union(*rows.values())
    used = sorted(filled | {at + 1 for at in filled if at < max(filled)})
    head: list[Row] = []
    for number, cells in rows.items():
        row = Row.of(number, [as_label(cells.get(at, "")) for at in used])
        if row.filled:
            head.append(row)
        if len(head) == HEAD_ROWS:
            break
    header = find_header(head, series)
    if header is None or (header.row.filled == 1 and not any(row.numerals for row in head)):
        return None
    body = {number: cells for number, cells in rows.items() if number > header.end}
    if (place := header.series_place(header.row.cells, series)) is not None:
        _check_computed(body, used[place], f"sheet {sheet!r} of {path}")
    _spread_merged(body, grid.merged, used)
    columns = [
        np.array([_plain(cells.get(at, np.nan)) for cells in body.values()], dtype=object)
        for at in used
    ]
    block = Block(path, header.row.cells, columns, np.array(list(body), dtype=int), sheet)
    block.notes += grid.notes
    header.describe(block, series)
    return block


def _check_computed(body: dict[int, dict[int, Any]], series: int, place: str) -> None:
    """Refuse formulas as names. In a column of numbers they are refused only when used."""
    if rows := [row for row, cells in body.items() if isinstance(cells.get(series), Uncomputed)]:
        raise VarcompError(
            f"The series in {name_rows(rows)} of {place} is a formula that was never computed. "
            "Save the workbook from a spreadsheet to store its value."
        )


def _spread_merged(
    body: dict[int, dict[int, Any]], merged: list[tuple[range, range]], used: list[int]
) -> None:
    """Repeat a merged cell down the rows that hold anything else; a number also sideways."""
    numbers = np.array(list(body), dtype=int)
    for rows, columns in merged:
        value = body.get(rows[0], {}).get(columns[0])
        if value is None:
            continue
        is_title = isinstance(value, str) or len(body[rows[0]]) == 1
        across = [columns[0]] if is_title else [at for at in used if at in columns]
        for number in numbers[slice(*np.searchsorted(numbers, [rows.start, rows.stop]))]:
            body[number].update(dict.fromkeys(across, value))


def _plain(value: Any) -> Any:
    """Keep numbers and text. A date or TRUE becomes text, so that it never passes for a number."""
    return value if type(value) in (float, int, str) else str(value)
