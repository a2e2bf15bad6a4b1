"""The sheets of an xlsx workbook, through openpyxl."""

import io
import re
import zipfile
from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import Any

from openpyxl import load_workbook
from openpyxl.cell.read_only import ReadOnlyCell
from openpyxl.worksheet._reader import FORMULA_TAG, WorkSheetParser

from varcomp.io.workbooks.grid import LAST_ROW, Grid, Uncomputed, rich_text

_STRICT = re.compile(rb"purl.oclc.org/ooxml/(spreadsheetml|officeDocument)/(main|relationships)")


class _Parser(WorkSheetParser):
    """Gives values, formulas, styles and hidden rows in one reading, as no public mode does."""

    def parse_cell(self, element: Any) -> dict[str, Any]:
        cell = super().parse_cell(element)
        if (formula := element.find(FORMULA_TAG)) is not None:
            cell["formula"] = Uncomputed(f"={formula.text or ''}")
        return cell


def sheets(content: bytes) -> Iterator[tuple[str, bool, Callable[[], Grid]]]:
    """Yield each sheet's name, whether it is visible, and the function that reads it."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        index = b"".join(archive.read(it) for it in archive.namelist() if it.endswith("book.xml"))
        stream = _not_strict(archive) if _STRICT.search(index) else io.BytesIO(content)
    never_computed = bool(re.search(rb"""fullCalcOnLoad=["'](?:1|true)""", index))
    for sheet in load_workbook(stream, True, keep_links=False, rich_text=True).worksheets:
        yield sheet.title, sheet.sheet_state == "visible", partial(_grid, sheet, never_computed)


def _not_strict(archive: zipfile.ZipFile) -> io.BytesIO:
    """Return a Strict Open XML workbook under the namespaces that openpyxl knows."""
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as copy:
        for name in archive.namelist():
            part = _STRICT.sub(rb"schemas.openxmlformats.org/\1/2006/\2", archive.read(name))
            copy.writestr(name, part.replace(b' conformance="strict"', b""))
    return stream


def _grid(sheet: Any, never_computed: bool) -> Grid:
    @cache
    def look(style: int) -> tuple[str, bool]:
        cell = ReadOnlyCell(sheet, 1, 1, None, style_id=style)
        return (cell.number_format, bool(cell.font.strike)) if style else ("", False)

    grid, book = Grid(), sheet.parent
    formulas = defaultdict(list)
    with sheet._get_source() as stream:
        parser = _Parser(
            stream, sheet._shared_strings, True, book.epoch, book._date_formats, rich_text=True
        )
        for row, cells in parser.parse():
            if row > LAST_ROW:
                raise ValueError(f"sheet {sheet.title!r} has more rows than Excel allows")
            for cell in cells:
                value, at = cell["value"], cell["column"] - 1
                if "formula" in cell and (value is not None or cell["data_type"] != "str"):
                    formulas[at].append((row, value, cell["formula"]))
                if value is not None:
                    style, is_struck = look(cell["style_id"] or 0)
                    if isinstance(value, str | list):
                        value, is_struck = _text(value, is_struck)
                    grid.put(row, at, value, style, is_struck)
    rows = parser.row_dimensions.items()
    grid.hidden = {int(row) for row, it in rows if it.get("hidden") in ("1", "true")}
    for it in parser.merged_cells.mergeCell if parser.merged_cells else ():
        grid.merged.append((range(it.min_row, it.max_row + 1), range(it.min_col - 1, it.max_col)))
    # XlsxWriter stores 0 for every formula, and asks for the workbook to be computed.
    for at, column in formulas.items():
        has_values = any(value for _, value, _ in column)
        for row, value, formula in column:
            is_doubtful = never_computed and type(value) is int and not value
            if value is None or (is_doubtful and not has_values):
                grid.put(row, at, formula)
            elif is_doubtful:
                grid.zeros.add(row)
    return grid


def _text(value: Any, is_struck: bool) -> tuple[str, bool]:
    if isinstance(value, list):
        value, is_struck = rich_text(
            (run, False, is_struck)
            if isinstance(run, str)
            else (run.text, run.font.vertAlign == "superscript", bool(run.font.strike))
            for run in value
        )
    if "_x00" in value:  # as Excel stores a carriage return, and its like
        value = re.sub(r"_x(00[01][0-9A-Fa-f])_", lambda found: chr(int(found[1], 16)), value)
        value = value.replace("\r\n", "\n").replace("\r", "\n").replace("\0", "")
    return value, is_struck
