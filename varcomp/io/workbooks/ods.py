"""The sheets of an ods workbook. No library gives their error cells, raised text and styles."""

import io
import re
import zipfile
from collections.abc import Callable, Iterator
from functools import partial
from itertools import product
from typing import Any

from defusedxml import ElementTree

from varcomp.io.cells import ERROR
from varcomp.io.workbooks.grid import LAST_ROW, MAX_COLUMNS, Grid, rich_text

_OFFICE, _TABLE, _TEXT, _STYLE = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{it}:1.0}}"
    for it in ("office", "table", "text", "style")
)
_MOST_REPEATED = 10**6
_Styles = dict[str, dict[str, str]]


def sheets(content: bytes) -> Iterator[tuple[str, bool, Callable[[], Grid]]]:
    """Yield each sheet's name, whether it is visible, and the function that reads it."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        root = ElementTree.fromstring(archive.read("content.xml"))
    styles = {
        style.get(f"{_STYLE}name"): {k: v for part in style for k, v in part.items()}
        for style in root.iter(f"{_STYLE}style")
    }
    for table in root.iter(f"{_TABLE}table"):
        display = styles.get(table.get(f"{_TABLE}style-name"), {}).get(f"{_TABLE}display")
        yield table.get(f"{_TABLE}name"), display != "false", partial(_grid, table, styles)


def _grid(table: Any, styles: _Styles) -> Grid:
    grid, top = Grid(), 1
    for row in table.iter(f"{_TABLE}table-row"):
        rows, left = _stretch(row, top, "rows-repeated"), 0
        for cell in row:
            columns = _stretch(cell, left, "columns-repeated")
            span = _stretch(cell, top, "rows-spanned"), _stretch(cell, left, "columns-spanned")
            grid.merged += [span] * (len(span[0]) * len(span[1]) > 1)
            value, style, is_struck = _content(cell, styles)
            if value != "":
                is_vast = len(rows) * len(columns) > _MOST_REPEATED
                if is_vast or rows[-1] > LAST_ROW or columns.stop > MAX_COLUMNS:
                    raise ValueError(f"a cell in row {top} is repeated past the size of a sheet")
                for number, at in product(rows, columns):
                    grid.put(number, at, value, style, is_struck)
            left = columns.stop
        if top in grid.rows and row.get(f"{_TABLE}visibility", "visible") != "visible":
            grid.hidden.update(rows)
        top = rows.stop
    return grid


def _stretch(element: Any, start: int, what: str) -> range:
    return range(start, start + max(int(element.get(f"{_TABLE}number-{what}", 1)), 1))


def _content(cell: Any, styles: _Styles) -> tuple[Any, str, bool]:
    look = styles.get(cell.get(f"{_TABLE}style-name"), {})
    lines = [rich_text(_runs(line, look, styles)) for line in cell.iterfind(f"{_TEXT}p")]
    text, is_struck = "\n".join(it[0] for it in lines), bool(lines) and all(it[1] for it in lines)
    kind, number = cell.get(f"{_OFFICE}value-type"), cell.get(f"{_OFFICE}value")
    # An error is stored as the number 0, and only its text tells.
    if number is not None and kind != "string" and not re.fullmatch(ERROR, text):
        shown = re.fullmatch(r"[-−\d.,]+ ?([^\d\s\"][^\"]*)", text)
        return (
            float(number),
            "%" if kind == "percentage" else f'"{shown[1]}"' if shown else "",
            is_struck,
        )
    stored = [cell.get(f"{_OFFICE}{it}-value") for it in ("date", "time", "boolean")]
    formula = "" if lines else cell.get(f"{_TABLE}formula", "").removeprefix("of:")
    return (
        next(filter(None, [*stored, text, cell.get(f"{_OFFICE}string-value")]), formula),
        "",
        is_struck,
    )


def _runs(element: Any, look: dict[str, str], styles: _Styles) -> Iterator[tuple[str, bool, bool]]:
    look = look | styles.get(element.get(f"{_TEXT}style-name"), {})
    is_raised = re.match("super|[1-9]", look.get(f"{_STYLE}text-position", "")) is not None
    is_struck = look.get(f"{_STYLE}text-line-through-style", "none") != "none"
    is_gap = element.tag in (f"{_TEXT}s", f"{_TEXT}tab", f"{_TEXT}line-break")
    yield element.text or " " * is_gap, is_raised, is_struck
    for child in element:
        yield from _runs(child, look, styles)
        yield child.tail or "", is_raised, is_struck
