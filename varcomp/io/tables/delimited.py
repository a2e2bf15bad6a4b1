"""Text tables: once the top has shown the layout, pandas reads the rest."""

import io
import re
import warnings
from dataclasses import dataclass
from itertools import islice

import numpy as np
import pandas as pd

from varcomp.errors import VarcompError
from varcomp.io.cells import distinct
from varcomp.io.numerals import marks_shown, spelling
from varcomp.io.tables.aligned import is_regular, tabulate
from varcomp.io.tables.block import Block
from varcomp.io.tables.dialect import SPACE, find_layout, split_line, text_below, without_comments
from varcomp.io.tables.heading import Row, are_alike
from varcomp.io.workbooks.grid import MAX_COLUMNS

_EXCEL_HINT = re.compile(r'"?sep=(.)"?[^\w\n]*\n', re.IGNORECASE)
_SAMPLE_ROWS, _MOST_LONG_LINES = 12, 5000
_USUAL_BLANKS = ("", "NA", "NaN", "nan", "N/A", "#N/A")
# Before 3.1 pandas rounds correctly only on request, at a cost that a large file would notice.
_OLD_PANDAS = tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1)
_EXACT_FLOATS = {"float_precision": "round_trip"} if _OLD_PANDAS else {}
_EXACT_BYTES = 20 * 10**6


@dataclass
class _Plan:
    """How pandas is to read the rows. Without a decimal `mark`, it leaves everything as text."""

    delimiter: str
    width: int
    series: int | None
    mark: str | None
    numeric: list[int]


def read_delimited(
    text: str, path: str, series: str | None, delimiter: str | None, decimal: str | None
) -> Block:
    """Cut a text file into the columns under its header."""
    if hint := _EXCEL_HINT.match(text):
        delimiter, text = delimiter or hint[1], text[hint.end() - 1 :]
    text, comments = without_comments(text)
    delimiter, head, header = find_layout(text, comments, path, series, delimiter)
    names = header.row.cells
    if len(names) > MAX_COLUMNS:
        raise VarcompError(f"{path} has more than the limit of {MAX_COLUMNS:,} columns.")
    sample = [row for row in head if row.number > header.end][:_SAMPLE_ROWS]
    body = text_below(text, header.end, delimiter)
    body = _without_bare_quotes(body, delimiter, len(names))
    if not sample and not body.strip():
        # With nothing else below the header, #1 and #2 are the names of series.
        below = range(header.end + 1, max(comments, default=0) + 1)
        body = "\n".join(comments.pop(number, "") for number in below)
    if body.startswith(f'"1"{delimiter}') and {len(row.cells) for row in sample} == {
        len(names) + 1
    }:
        names = ["", *names]  # R's write.table leaves its row numbers without a heading
    like_data = [
        number
        for number, line in comments.items()
        if number > header.end and len(split_line(line.lstrip("# "), delimiter)) == len(names)
    ]
    if delimiter == SPACE and not is_regular(body, len(names)):
        title = comments.get(header.row.number, "").replace("#", " ", 1)
        title = title or text_below(text, header.row.number - 1, SPACE).partition("\n")[0]
        names, body = tabulate(title, body, path, header.end)
        delimiter, sample = "\t", []

    place = header.series_place(names, series)
    shown, numeric = _survey(sample, len(names), place)
    mark = decimal or shown
    plan = _Plan(delimiter, len(names), place, _safe_mark(mark, body, delimiter), numeric)
    columns = _columns(body, names, plan, path, header.end)
    rows = np.arange(header.end + 1, header.end + 1 + len(columns[0]))
    header = header._replace(row=header.row._replace(cells=names))
    block = header.block(Block(path, [], columns, rows, mark=mark), series)
    block.skipped(sorted(comments.keys() - like_data), "comments", "comments")
    block.skipped(like_data, "# starts a comment. Put a name that starts with # in quotes")
    if '"' in body and body.count("\n", 0, -1) >= len(rows):
        _note_swallowed_rows(block, delimiter)
    return block


def _without_bare_quotes(body: str, delimiter: str, width: int) -> str:
    """Respell the ditto marks that were typed into the file itself, and open no quote."""
    if f'\n"{delimiter}' not in body:
        return body
    mark = re.escape(delimiter)
    mended = re.sub(rf'\n"(?=(?:{mark}[^\n{mark}]*){{{width - 1}}}$)', "\n〃", body, flags=re.M)
    return body if '"' in mended else mended


def _survey(sample: list[Row], width: int, series: int | None) -> tuple[str | None, list[int]]:
    """Return the decimal mark that the first rows show, if any, and their columns of numbers."""
    spellings = [
        (at, spelling(cell))
        for row in sample
        for at, cell in enumerate(row.cells[:width])
        if at != series and cell not in _USUAL_BLANKS
    ]
    marks = marks_shown(found for _, found in spellings)
    numeric = {at for at, _ in spellings} - {at for at, found in spellings if not found}
    return marks.pop() if len(marks) == 1 else None, list(numeric)


def _safe_mark(mark: str | None, body: str, delimiter: str) -> str | None:
    """Return the mark that pandas may use, or None if only the whole file can tell 1.234."""
    if mark is None and re.search(r'"[-+−\d. ]*+,\d' if delimiter == "," else r",\d", body):
        return None
    return None if mark == delimiter else mark or "."


def _columns(body: str, names: list[str], plan: _Plan, path: str, top: int) -> list[np.ndarray]:
    """Read the rows below row `top`. Columns that pandas cannot take for numbers stay text."""
    try:
        return _parse(body, plan)
    except pd.errors.ParserError:
        # Delimiters that only trail are no extra cells.
        blank = f"[ {re.escape(plan.delimiter)}]"
        body = re.sub(f"(?<!{blank}){blank}++$", "", body, flags=re.MULTILINE)
    # A later block may have more columns, under a header of its own.
    long = (line for line in body.split("\n") if line.count(plan.delimiter) >= plan.width)
    for cells in (split_line(line, plan.delimiter) for line in islice(long, _MOST_LONG_LINES)):
        if len(cells) > plan.width and are_alike(
            *(Row.of(0, it).meanings for it in (cells, names))
        ):
            plan.width = min(len(cells), MAX_COLUMNS)
    try:
        return _parse(body, plan)
    except pd.errors.ParserError as error:
        raise _malformed(str(error), path, top, plan.width) from None


def _parse(body: str, plan: _Plan) -> list[np.ndarray]:
    # pandas takes the width from the first row and silently trims it, so that row is ours.
    first = plan.delimiter.join("0" * plan.width) + "\n"
    content = first.encode() + body.encode(errors="replace")
    as_text = {} if plan.series is None else {plan.series: object}
    blanks = dict.fromkeys(range(plan.width), ("",)) | dict.fromkeys(plan.numeric, _USUAL_BLANKS)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pd.errors.DtypeWarning)
        frame = pd.read_csv(
            io.BytesIO(content),
            sep=r"\s+" if plan.delimiter == SPACE else plan.delimiter,
            header=None,
            dtype=as_text if plan.mark else object,
            decimal=plan.mark or ".",
            keep_default_na=False,
            na_values=blanks,
            skip_blank_lines=False,
            skipinitialspace=True,
            **(_EXACT_FLOATS if len(content) < _EXACT_BYTES else {}),
        )
    return [np.asarray(cells.array)[1:] for _, cells in frame.items()]


def _note_swallowed_rows(block: Block, delimiter: str) -> None:
    """Warn of two stray quotes, which make one cell of all the rows between them."""
    for cells in block.columns:
        if cells.dtype != object:
            continue
        codes, found = distinct(cells)
        for code, cell in enumerate(map(str, found)):
            if "\n" in cell and cell.count(delimiter) >= len(block.names) - 1:
                message = (
                    f"A quoted cell in row {block.rows[np.argmax(codes == code)]} of {block.place} "
                    "runs over several lines. If they are rows of data, remove the stray quotes."
                )
                block.note("stray_quote", message)
                return


def _malformed(complaint: str, path: str, top: int, width: int) -> VarcompError:
    if found := re.search(r"fields in line (\d+)", complaint):
        return VarcompError(
            f"Row {top + int(found[1]) - 1} of {path} has more cells than the {width} in the "
            "header. Name every column, quote text or decimals that hold the delimiter, or choose "
            "another with --delimiter."
        )
    if found := re.search(r"string starting at row (\d+)", complaint):
        row = top + int(found[1])
        return VarcompError(f"A quote opens in row {row} of {path} and never closes.")
    if "out of memory" in complaint:
        return VarcompError(f"There is not enough memory to read {path}.")
    return VarcompError(f"Cannot read {path} as a table: {complaint.strip()}")
