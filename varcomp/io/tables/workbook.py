"""Excel workbooks: the table on each sheet."""

import io
import warnings
import zipfile
from collections.abc import Sequence
from typing import Any

import numpy as np

from varcomp.errors import Note, VarcompError, did_you_mean, listing
from varcomp.io.cells import as_label, folded
from varcomp.io.tables.block import HEAD_ROWS, Block, Row, find_header

MAX_UNPACKED_BYTES = 2 * 10**9
# Real sheets pack about tenfold. A small file that swells far more only exhausts the memory.
_MAX_SWELLING = 200
_HARMLESS_BYTES = 50 * 10**6
_LAST_ROW = 1_048_576

_Rows = dict[int, dict[int, Any]]


def is_workbook(content: bytes, path: str) -> bool:
    """Tell whether a file is a zip archive, as xlsx is; refuse Excel's older format."""
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise VarcompError(
            f"{path} is an old .xls workbook, or has a password. Save it as plain xlsx or CSV."
        )
    return content.startswith(b"PK\x03\x04")


def read_workbook(
    content: bytes, path: str, series: str | None, sheets: Sequence[str]
) -> tuple[list[Block], list[Note]]:
    """Return the tables on the named sheets, or on every visible one, and what was skipped."""
    try:
        _check_size(content, path)
        with warnings.catch_warnings():
            # openpyxl warns of styles and extensions that it could not write back.
            warnings.simplefilter("ignore")
            cells, hidden = _read_sheets(content, path, sheets)
    except (VarcompError, MemoryError):
        raise
    except Exception as error:  # a damaged file raises whatever zlib, XML or openpyxl happen to
        raise VarcompError(
            f"{path} is damaged, or is not an xlsx workbook ({error}). Save it as xlsx or CSV."
        ) from None
    tables = {name: _table(rows, path, name, series) for name, rows in cells.items()}
    blocks = [block for block in tables.values() if block]
    missing = [name for name, block in tables.items() if not block]
    if not blocks or (sheets and missing):
        where = f"sheet {missing[0]!r} of {path}" if sheets else f"any visible sheet of {path}"
        raise VarcompError(f"Found no table on {where}. It needs a row of names above the data.")
    skipped = {"hidden": hidden, "no table": [name for name in missing if cells[name]]}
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


def _read_sheets(
    content: bytes, path: str, wanted: Sequence[str]
) -> tuple[dict[str, _Rows], list[str]]:
    from openpyxl import load_workbook

    book = load_workbook(io.BytesIO(content), read_only=True, keep_links=False)
    states = {sheet.title: sheet.sheet_state for sheet in book.worksheets}
    visible = [name for name, state in states.items() if state == "visible"]
    names = [_find_sheet(name, list(states), path) for name in wanted] or visible
    cells = {name: _filled_cells(book[name]) for name in names}
    computed = None
    for name, rows in cells.items():
        if any(_is_formula(value) for row in rows.values() for value in row.values()):
            computed = computed or load_workbook(
                io.BytesIO(content), read_only=True, keep_links=False, data_only=True
            )
            _put_stored_values(rows, computed[name])
    return cells, [] if wanted else [name for name in states if name not in visible]


def _find_sheet(name: str, titles: list[str], path: str) -> str:
    for title in titles:
        if folded(title) == folded(name):
            return title
    raise VarcompError(
        f"{path} has no sheet {name!r}.{did_you_mean(name, titles)} "
        f"It has {listing(map(repr, titles))}."
    )


def _filled_cells(sheet: Any) -> _Rows:
    sheet.reset_dimensions()  # some programs record a wrong size, which would cut the table short
    rows = {}
    for number, values in enumerate(sheet.iter_rows(values_only=True), start=1):
        if number > _LAST_ROW:
            raise ValueError(f"sheet {sheet.title!r} has more rows than Excel allows")
        if filled := {at: value for at, value in enumerate(values) if value is not None}:
            rows[number] = filled
    return rows


def _is_formula(value: Any) -> bool:
    return value.startswith("=") if isinstance(value, str) else hasattr(value, "ref")


def _put_stored_values(rows: _Rows, sheet: Any) -> None:
    """Replace formulas by their values. One never computed stays text, and is no silent blank."""
    sheet.reset_dimensions()
    for number, cells in enumerate(sheet.iter_rows(), start=1):
        for at, value in rows.get(number, {}).items():
            if not _is_formula(value):
                continue
            if cells[at].value is not None:
                rows[number][at] = cells[at].value
            else:
                rows[number][at] = (
                    "" if cells[at].data_type == "str" else getattr(value, "text", value)
                )


def _table(rows: _Rows, path: str, sheet: str, series: str | None) -> Block | None:
    used = sorted(set().union(*rows.values()))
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
    columns = [
        np.array([_plain(cells.get(at, np.nan)) for cells in body.values()], dtype=object)
        for at in used
    ]
    block = Block(path, header.row.cells, columns, np.array(list(body), dtype=int), sheet)
    header.explain(block)
    return block


def _plain(value: Any) -> Any:
    """Keep numbers and text. A date or TRUE becomes text, so that it never passes for a number."""
    return value if type(value) in (float, int, str) else str(value)
