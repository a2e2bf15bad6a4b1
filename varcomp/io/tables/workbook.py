"""Workbooks of any format: the table on each sheet."""

import io
import warnings
import zipfile
from collections.abc import Sequence
from importlib import import_module
from itertools import islice
from typing import Any

import numpy as np

from varcomp.errors import Note, VarcompError, did_you_mean, listing
from varcomp.io.cells import as_label, folded
from varcomp.io.tables.block import Block
from varcomp.io.tables.header_search import find_header
from varcomp.io.tables.heading import HEAD_ROWS, Row
from varcomp.io.workbooks.grid import Grid, decimal_text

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
        # openpyxl warns of styles and extensions that it could not write back.
        with warnings.catch_warnings(action="ignore"):
            grids, hidden = _grids(content, path, sheets)
    except (VarcompError, MemoryError, ImportError):
        raise
    except Exception as error:  # a damaged file raises whatever zlib, XML or the library happen to
        kind = "an xlsx or ods workbook" if content.startswith(_ZIP) else "an old .xls workbook"
        raise VarcompError(
            f"{path} is damaged, has a password, or is not {kind} ({error}). Save it as plain "
            "xlsx or CSV."
        ) from None
    tables = {name: _table(grid, path, name, series) for name, grid in grids.items()}
    blocks = [block for block in tables.values() if block]
    blocks = [block for block in blocks if len(block.rows) or sheets] or blocks
    missing = [name for name, block in tables.items() if block not in blocks]
    if not blocks or (sheets and missing):
        where = f"sheet {missing[0]!r} of {path}" if sheets else f"any visible sheet of {path}"
        raise VarcompError(f"Found no table on {where}. It needs a row of names above the data.")
    skipped = {"hidden": hidden, "no table": [name for name in missing if grids[name].rows]}
    return blocks, [skipped_sheets(names, path, why) for why, names in skipped.items() if names]


def skipped_sheets(names: Sequence[str], path: str, reason: str) -> Note:
    """Return the note that some sheets were not read."""
    which = f"sheet{'s' * (len(names) > 1)} {listing(map(repr, names))}"
    return Note("skipped_sheets", f"Skipped {which} of {path}: {reason}. --sheet chooses sheets.")


def _grids(content: bytes, path: str, wanted: Sequence[str]) -> tuple[dict[str, Grid], list[str]]:
    """Return the wanted sheets by name, or else the visible ones, and the names of those hidden."""
    reader = import_module(f"varcomp.io.workbooks.{_format(content, path)}")
    found = list(reader.sheets(content))
    if not wanted:
        hidden = [name for name, is_visible, _ in found if not is_visible]
        return {name: read() for name, is_visible, read in found if is_visible}, hidden
    by_name = {folded(name): (name, read) for name, _, read in reversed(found)}
    for name in wanted:
        if folded(name) not in by_name:
            titles = [title for title, *_ in found]
            raise VarcompError(
                f"{path} has no sheet {name!r}.{did_you_mean(name, titles)} "
                f"It has {listing(map(repr, titles))}."
            )
    return {name: read() for name, read in (by_name[folded(it)] for it in wanted)}, []


def _format(content: bytes, path: str) -> str:
    if not content.startswith(_ZIP):
        return "xls"
    # zipfile never unpacks more than a member declares, so the declared sizes can be trusted.
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        size = sum(member.file_size for member in archive.infolist())
    if size > min(MAX_UNPACKED_BYTES, max(_HARMLESS_BYTES, _MAX_SWELLING * len(content))):
        raise VarcompError(
            f"{path} unpacks to {size / 1e6:,.0f} MB. The limit is {MAX_UNPACKED_BYTES / 1e6:,.0f} "
            f"MB, and {_MAX_SWELLING} times the size of the file. Save the data as CSV."
        )
    return "ods" if "content.xml" in archive.namelist() else "xlsx"


def _table(grid: Grid, path: str, sheet: str, series: str | None) -> Block | None:
    rows = dict(sorted(grid.rows.items()))
    # An empty column may part two groups, so a run of them is kept as one.
    filled = set().union(*rows.values())
    used = sorted(filled | {at + 1 for at in filled if at < max(filled)})
    lines = (Row.of(it, [as_label(rows[it].get(at, "")) for at in used]) for it in rows)
    head = list(islice((row for row in lines if row.filled), HEAD_ROWS))
    header = find_header(head, series)
    if header is None or (header.row.filled == 1 and not any(row.numerals for row in head)):
        return None
    body = {number: cells for number, cells in rows.items() if number > header.end}
    familiar = {at for at, it in zip(used, header.row.meanings, strict=True) if it.is_familiar}
    for (number, at), unit in grid.units.items():
        if at in familiar and number in body and not isinstance(body[number][at], str):
            body[number][at] = f"{decimal_text(body[number][at])} {unit}"
    _spread_merged(body, grid.merged, used)
    columns = [np.array([it.get(at, np.nan) for it in body.values()], dtype=object) for at in used]
    block = header.block(Block(path, [], columns, np.array(list(body), int), sheet), series)
    for look, marked in (("hidden", grid.hidden), ("struck through", grid.struck)):
        if numbers := sorted(marked & body.keys()):
            read = f"Cells in {block.where(numbers)} are {look}, and were read like the rest."
            block.note("hidden_rows", read, "If they are not to count, delete or exclude them.")
    if grid.zeros:
        zeros = (
            f"Formulas in {block.where(sorted(grid.zeros))} are stored as 0, perhaps uncomputed."
        )
        block.note("stored_zero", zeros, "To be sure, open the file and save it.")
    return block


def _spread_merged(
    body: dict[int, dict[int, Any]], merged: list[tuple[range, range]], used: list[int]
) -> None:
    """Repeat a merged cell down the rows that hold anything else; a number also sideways."""
    numbers = np.array(list(body), dtype=int)
    for rows, columns in merged:
        value = body.get(rows.start, {}).get(columns.start)
        if value is None:
            continue
        is_title = isinstance(value, str) or len(body[rows.start]) == 1
        across = [columns.start] if is_title else [at for at in used if at in columns]
        for number in numbers[slice(*np.searchsorted(numbers, [rows.start, rows.stop]))]:
            body[number].update(dict.fromkeys(across, value))
