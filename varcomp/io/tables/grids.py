"""The cells of a workbook's sheets: xlsx through openpyxl, and xls and ods through calamine."""

import io
import re
import warnings
import zipfile
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from varcomp.errors import Note, VarcompError, did_you_mean, listing
from varcomp.io.cells import folded
from varcomp.io.columns import name_rows

_LAST_ROW = 1_048_576
_STRICT = b"purl.oclc.org/ooxml/"
_USUAL_NAMESPACES = {
    b"spreadsheetml/main": b"spreadsheetml/2006/main",
    b"officeDocument/relationships": b"officeDocument/2006/relationships",
}
_MERGED = re.compile(rb"""mergeCell ref=["']([A-Z]{1,3}\d+:[A-Z]{1,3}\d+)""")
_TO_BE_COMPUTED = re.compile(rb"""fullCalcOnLoad=["'](?:1|true)""")
_ODS_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"


class Uncomputed(str):
    """The text of a formula for which the workbook stores no value."""


@dataclass
class Grid:
    """A sheet's filled cells by row number and column, and its merged rows and columns."""

    rows: dict[int, dict[int, Any]]
    merged: list[tuple[range, range]]
    notes: list[Note] = field(default_factory=list)


def read_grids(
    content: bytes, path: str, wanted: Sequence[str]
) -> tuple[dict[str, Grid], list[str]]:
    """Return the wanted sheets by name, or else the visible ones, and the names of those hidden."""
    if not content.startswith(b"PK"):
        return _by_calamine(content, path, wanted)
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if "content.xml" in archive.namelist():
            grids, hidden = _by_calamine(content, path, wanted)
            _complete_ods(grids, archive.read("content.xml"))
            return grids, hidden
        index = b"".join(archive.read(it) for it in archive.namelist() if it.endswith("book.xml"))
        content = _not_strict(archive) if _STRICT in index else content
    # openpyxl warns of styles and extensions that it could not write back.
    with warnings.catch_warnings(action="ignore"):
        return _by_openpyxl(content, path, wanted, bool(_TO_BE_COMPUTED.search(index)))


def _chosen(
    is_visible: Mapping[str, bool], wanted: Sequence[str], path: str
) -> tuple[list[str], list[str]]:
    """Return the sheets to read, and the hidden ones that are skipped."""
    if not wanted:
        return [it for it in is_visible if is_visible[it]], [
            it for it in is_visible if not is_visible[it]
        ]
    titles = {folded(title): title for title in reversed(list(is_visible))}
    for name in wanted:
        if folded(name) not in titles:
            raise VarcompError(
                f"{path} has no sheet {name!r}.{did_you_mean(name, is_visible)} "
                f"It has {listing(map(repr, is_visible))}."
            )
    return [titles[folded(name)] for name in wanted], []


def _not_strict(archive: zipfile.ZipFile) -> bytes:
    """Return a Strict Open XML workbook under the namespaces that openpyxl knows."""
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as copy:
        for name in archive.namelist():
            part = archive.read(name)
            for strict, usual in _USUAL_NAMESPACES.items():
                part = part.replace(_STRICT + strict, b"schemas.openxmlformats.org/" + usual)
            copy.writestr(name, part.replace(b' conformance="strict"', b""))
    return stream.getvalue()


def _by_openpyxl(
    content: bytes, path: str, wanted: Sequence[str], never_computed: bool
) -> tuple[dict[str, Grid], list[str]]:
    from openpyxl import load_workbook

    book = load_workbook(io.BytesIO(content), read_only=True, keep_links=False)
    is_visible = {sheet.title: sheet.sheet_state == "visible" for sheet in book.worksheets}
    names, hidden = _chosen(is_visible, wanted, path)
    grids = {name: Grid(_filled_cells(book[name]), list(_merged(book[name]))) for name in names}
    computed = None
    for name, grid in grids.items():
        if any(_is_formula(value) for row in grid.rows.values() for value in row.values()):
            computed = computed or load_workbook(
                io.BytesIO(content), read_only=True, keep_links=False, data_only=True
            )
            zeros = _put_stored_values(grid.rows, computed[name], never_computed)
            message = (
                f"Formulas in {name_rows(zeros)} of sheet {name!r} are stored as 0 by a program "
                f"that does not compute them. To be sure, open {path} and save it."
            )
            grid.notes += [Note("stored_zero", message)] * bool(zeros)
    return grids, hidden


def _filled_cells(sheet: Any) -> dict[int, dict[int, Any]]:
    sheet.reset_dimensions()  # some programs record a wrong size, which would cut the table short
    rows = {}
    for number, values in enumerate(sheet.iter_rows(values_only=True), start=1):
        if number > _LAST_ROW:
            raise ValueError(f"sheet {sheet.title!r} has more rows than Excel allows")
        if filled := {at: _unescaped(it) for at, it in enumerate(values) if it is not None}:
            rows[number] = filled
    return rows


def _unescaped(value: Any) -> Any:
    """Decode ``_x000D_``, as which Excel stores a carriage return, and its like."""
    if not (isinstance(value, str) and "_x00" in value):
        return value
    text = re.sub(r"_x(00[01][0-9A-Fa-f])_", lambda found: chr(int(found[1], 16)), value)
    return text.replace("\r\n", "\n").replace("\r", "\n").replace("\0", "")


def _merged(sheet: Any) -> Iterator[tuple[range, range]]:
    from openpyxl.utils import range_boundaries

    # openpyxl lists merged cells only if it loads every cell as an object, at many times the cost.
    with sheet._get_source() as stream:
        for found in _MERGED.findall(stream.read()):
            left, top, right, bottom = range_boundaries(found.decode())
            if top <= bottom and left <= right:
                yield range(top, bottom + 1), range(left - 1, right)


def _is_formula(value: Any) -> bool:
    return value.startswith("=") if isinstance(value, str) else hasattr(value, "ref")


def _put_stored_values(
    rows: dict[int, dict[int, Any]], sheet: Any, never_computed: bool
) -> list[int]:
    """Replace formulas by their values, and return the rows in which a 0 is doubtful.

    A formula without a value stays text, and is no silent blank. XlsxWriter stores 0 for one, so
    in a workbook that asks to be computed, a column of formulas that are all 0 has no values.
    """
    sheet.reset_dimensions()
    stored: dict[int, dict[int, Any]] = defaultdict(dict)
    for number, cells in enumerate(sheet.iter_rows(), start=1):
        for at, value in rows.get(number, {}).items():
            if _is_formula(value):
                is_empty_text = cells[at].value is None and cells[at].data_type == "str"
                stored[at][number] = "" if is_empty_text else _unescaped(cells[at].value)
    doubtful = set()
    for at, values in stored.items():
        zeros = {row for row, it in values.items() if never_computed and type(it) is int and not it}
        unknown = set() if any(values.values()) else zeros
        doubtful |= zeros - unknown
        for number, value in values.items():
            formula = Uncomputed(getattr(rows[number][at], "text", rows[number][at]))
            rows[number][at] = formula if value is None or number in unknown else value
    return sorted(doubtful)


def _by_calamine(
    content: bytes, path: str, wanted: Sequence[str]
) -> tuple[dict[str, Grid], list[str]]:
    from python_calamine import CalamineWorkbook, SheetVisibleEnum

    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        is_visible = {
            it.name: it.visible == SheetVisibleEnum.Visible for it in book.sheets_metadata
        }
        names, hidden = _chosen(is_visible, wanted, path)
        return {name: _calamine_grid(book.get_sheet_by_name(name)) for name in names}, hidden
    except BaseException as error:
        if type(error).__name__ == "PanicException":  # Rust's, which no `except Exception` catches
            raise ValueError(error) from None
        raise


def _calamine_grid(sheet: Any) -> Grid:
    top, left = sheet.start or (0, 0)
    rows = {
        number: filled
        for number, values in enumerate(sheet.to_python(), start=top + 1)
        if (filled := {at: it for at, it in enumerate(values, start=left) if it != ""})
    }
    merged = [
        (range(first[0] + 1, last[0] + 2), range(first[1], last[1] + 1))
        for first, last in sheet.merged_cell_ranges or ()
        if first[0] <= last[0] and first[1] <= last[1]
    ]
    return Grid(rows, merged)


def _complete_ods(grids: dict[str, Grid], content: bytes) -> None:
    """Add what calamine does not tell of an ods file: merged cells, errors and bare formulas."""
    from defusedxml import ElementTree

    def count(element: Any, what: str) -> int:
        return max(int(element.get(f"{_ODS_TABLE}number-{what}", 1)), 1)

    if b"-spanned" not in content and b":formula" not in content:
        return
    for table in ElementTree.fromstring(content).iter(f"{_ODS_TABLE}table"):
        grid, number = grids.get(table.get(f"{_ODS_TABLE}name")), 1
        if grid is None:
            continue
        for row in table.iter(f"{_ODS_TABLE}table-row"):
            at = 0
            for cell in row:
                down, across = count(cell, "rows-spanned"), count(cell, "columns-spanned")
                if down * across > 1:
                    grid.merged.append((range(number, number + down), range(at, at + across)))
                if formula := cell.get(f"{_ODS_TABLE}formula"):
                    shown = "".join(cell.itertext()) if len(cell) else formula.removeprefix("of:")
                    grid.rows.setdefault(number, {}).setdefault(at, shown)
                at += count(cell, "columns-repeated")
            number += count(row, "rows-repeated")
        grid.rows = dict(sorted(grid.rows.items()))
