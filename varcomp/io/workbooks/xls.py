"""The sheets of an xls workbook, through xlrd."""

import io
from collections.abc import Callable, Iterator
from functools import partial
from itertools import pairwise
from typing import Any

import xlrd

from varcomp.io.workbooks.grid import Grid, rich_text


def sheets(content: bytes) -> Iterator[tuple[str, bool, Callable[[], Grid]]]:
    """Yield each sheet's name, whether it is visible, and the function that reads it."""
    book = xlrd.open_workbook(None, io.StringIO(), file_contents=content, formatting_info=True)
    for sheet in book.sheets():
        yield sheet.name, not sheet.visibility, partial(_grid, book, sheet)


def _grid(book: Any, sheet: Any) -> Grid:
    grid = Grid(hidden={row + 1 for row, it in sheet.rowinfo_map.items() if it.hidden})
    grid.merged = [(range(it[0] + 1, it[1] + 1), range(*it[2:])) for it in sheet.merged_cells]
    for row, cells in enumerate(sheet.get_rows()):
        for at, cell in enumerate(cells):
            style, value = book.xf_list[cell.xf_index], cell.value
            is_struck = book.font_list[style.font_index].struck_out
            if cell.ctype == xlrd.XL_CELL_ERROR:
                value = xlrd.error_text_from_code.get(value, "#VALUE!")
            elif cell.ctype == xlrd.XL_CELL_BOOLEAN:
                value = bool(value)
            elif cell.ctype == xlrd.XL_CELL_DATE:
                value = xlrd.xldate_as_datetime(value, book.datemode)
            elif changes := sheet.rich_text_runlist_map.get((row, at)):
                runs = pairwise([(0, style.font_index), *changes, (None, 0)])
                fonts = [(value[a:b], book.font_list[font]) for (a, font), (b, _) in runs]
                value, is_struck = rich_text(
                    (text, font.escapement == 1, font.struck_out) for text, font in fonts
                )
            shown = book.format_map.get(style.format_key)
            grid.put(row + 1, at, value, (shown and shown.format_str) or "", is_struck)
    return grid
