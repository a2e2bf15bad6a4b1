"""Text tables: find the delimiter and the header at the top, and let pandas read the rest."""

import csv
import io
import re
import warnings
from collections.abc import Iterator
from itertools import islice

import numpy as np
import pandas as pd

from varcomp.errors import VarcompError
from varcomp.io.aligned import tabulate
from varcomp.io.block import HEAD_ROWS, MAX_COLUMNS, Block, Header, Row, find_header, series_place
from varcomp.io.numerals import marks_shown, spelling

SPACE = " "
_DELIMITERS = "\t;,|"
_HEAD_CHARACTERS = 2**20
_MARK_ROWS = 12
# Before 3.1 pandas rounds correctly only on request, at a cost that a large file would notice.
_OLD_PANDAS = tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1)
_EXACT_FLOATS = {"float_precision": "round_trip"} if _OLD_PANDAS else {}
_EXACT_BYTES = 20 * 10**6

_EXCEL_HINT = re.compile(r'"?sep=(.)"?[^\w\n]*\n', re.IGNORECASE)
# A lone "#" is a cell of a hypothesis table, and "#DIV/0!" is a spreadsheet's error.
_HASH = r"#(?![,;|\t]|DIV/0!|N/A|NAME\?|NULL!|NUM!|REF!|VALUE!)"
_RULE = r"(?=[-=:+| \t]*+$).*(?:---|===)"
_COMMENT = rf" *+(?:{_HASH}|```|{_RULE})"
_COMMENT_OR_QUOTED = re.compile(rf'^({_COMMENT}.*)|(?<![^,;|\t\n ])"[^"]*(?:""[^"]*)*"', re.M)


def read_delimited(
    text: str, path: str, series: str | None, delimiter: str | None, decimal: str | None
) -> Block:
    """Cut a text file into the columns under its header."""
    if hint := _EXCEL_HINT.match(text):
        delimiter, text = delimiter or hint[1], text[hint.end() - 1 :]
    text, comments = _without_comments(text)
    delimiter, head, header = _layout(text, comments, path, series, delimiter)
    place = series_place(header.row.cells, series)
    sample = [row for row in head if row.number > header.end][:_MARK_ROWS]
    marks = marks_shown(
        spelling(cell) for row in sample for at, cell in enumerate(row.cells) if at != place
    )
    mark = decimal or (marks.pop() if len(marks) == 1 else None)

    names = header.row.cells
    body = _after(text, header.end, delimiter)
    if head[-1].number <= header.end:
        # With nothing else below the header, #1 and #2 are the names of series.
        below = range(header.end + 1, max(comments, default=0) + 1)
        body = "\n".join(comments.pop(number, "") for number in below)
    if delimiter != SPACE:
        columns = _columns(body, delimiter, len(names), place, mark, path, header.end)
    elif _is_regular(body, len(names)):
        columns = _columns(body, SPACE, len(names), place, mark, path, header.end)
    else:
        title = comments.get(header.row.number, "").replace("#", " ", 1)
        title = title or _after(text, header.row.number - 1, SPACE).partition("\n")[0]
        names, body = tabulate(title, body, path, header.end)
        place = series_place(names, series)
        columns = _columns(body, "\t", len(names), place, None, path, header.end)
        mark = None

    rows = np.arange(header.end + 1, header.end + 1 + len(columns[0]))
    block = Block(path, names, columns, rows, mark=mark)
    header.explain(block)
    like_data = [
        number
        for number, line in comments.items()
        if number > header.end and len(_split(line.lstrip("# "), delimiter)) == len(names)
    ]
    block.skipped(like_data, "# starts a comment. Put a name that starts with # in quotes")
    return block


def _without_comments(text: str) -> tuple[str, dict[int, str]]:
    """Empty the lines that are comments or ruled, and return the comments by row number."""
    comments: dict[int, str] = {}
    last = max(text.rfind(sign) for sign in ("#", "`", "---", "==="))
    if last < 0:
        return text, comments
    row, seen = 1, 0

    def empty(match: re.Match[str]) -> str:
        nonlocal row, seen
        row += text.count("\n", seen, match.start())
        seen = match.end()
        if match[1] is None:
            return match[0]
        if "#" in match[1]:
            comments[row] = match[1]
        return ""

    end = text.find("\n", last) + 1 or len(text)
    if text.count('"', 0, end) % 2:
        end = len(text)
    return _COMMENT_OR_QUOTED.sub(empty, text[:end]) + text[end:], comments


def _layout(
    text: str, comments: dict[int, str], path: str, series: str | None, delimiter: str | None
) -> tuple[str, list[Row], Header]:
    """Return the delimiter, the first rows, and the header among them."""
    top = text[:_HEAD_CHARACTERS]
    if not top.strip():
        raise VarcompError(f"{path} holds no table: it is empty, or has only comments.")
    found: list[tuple[str, list[Row], Header]] = []
    for candidate in delimiter or [*(mark for mark in _DELIMITERS if mark in top), SPACE]:
        if candidate == SPACE and any(series in header.row.cells for *_, header in found):
            break
        head = _head(top, candidate)
        header = find_header(head, series) or _commented_header(head, comments, candidate)
        if header and (delimiter or _divides(head, header, candidate)):
            found.append((candidate, head, header))
    if not found:
        raise VarcompError(
            f"Found no header in {path}. Put a row of column names above the numbers, or name the "
            "character between columns with --delimiter."
        )
    return max(found, key=lambda layout: _merit(layout[1], layout[2], series))


def _merit(head: list[Row], header: Header, series: str | None) -> tuple[int, ...]:
    """Rank a delimiter: commas also cut decimals, and semicolons a list of authors."""
    data = [row for row in head if row.number > header.end]
    width = len(header.row.cells)
    return (
        header.row.filled > 1,
        series_place(header.row.cells, series) is not None,
        sum(row.numerals for row in data if not any(row.cells[width:]) and len(row.cells) >= width),
        header.end,
    )


def _divides(head: list[Row], header: Header, delimiter: str) -> bool:
    """Tell whether a delimiter cuts both the header and the data into cells."""
    data = [row for row in head if row.number > header.end]
    if delimiter == SPACE:
        return header.row.filled > 1 or not data or any(row.numerals for row in data)
    if len(header.row.cells) < 2 or 2 * sum(len(row.cells) > 1 for row in data) < len(data):
        return False
    # Tabs that only line the columns up give rows of many lengths, all equally full.
    padded = any(len(row.cells) != len(header.row.cells) and "" in row.cells[:-1] for row in data)
    return not (
        delimiter == "\t" and padded and {row.filled for row in data} == {header.row.filled}
    )


def _commented_header(head: list[Row], comments: dict[int, str], delimiter: str) -> Header | None:
    """Return the header that NumPy and gnuplot write as the last comment above the data."""
    above = [number for number in comments if head and number < head[0].number]
    if not above:
        return None
    row = Row.of(above[-1], _split(comments[above[-1]].lstrip("# "), delimiter))
    return Header(row, [], None) if row.filled == head[0].filled and not row.numerals else None


def _records(lines: Iterator[str], delimiter: str) -> Iterator[list[str]]:
    if delimiter == SPACE:
        lines = (line.replace("\t", " ").strip() for line in lines)
    try:
        yield from csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    except csv.Error:  # an endless cell, which pandas will meet again and report
        return


def _split(line: str, delimiter: str) -> list[str]:
    return next(_records(iter([line]), delimiter), [])


def _head(top: str, delimiter: str) -> list[Row]:
    records = enumerate(_records(io.StringIO(top), delimiter), start=1)
    rows = (Row.of(number, cells) for number, cells in records if cells)
    return list(islice((row for row in rows if row.filled), HEAD_ROWS))


def _after(text: str, rows: int, delimiter: str) -> str:
    """Return the text below the first `rows` rows, of which some may span several lines."""
    top = io.StringIO(text[:_HEAD_CHARACTERS])
    for _ in islice(_records(top, delimiter), rows):
        pass
    return text[top.tell() :]


def _is_regular(body: str, width: int) -> bool:
    """Tell whether spaces cut every line that is not blank into `width` cells."""
    cell = r'(?:"[^"\n]*+(?:""[^"\n]*+)*+"|[^ \t\n]++)'
    line = rf"[ \t]*+(?:{cell}(?:[ \t]++{cell}){{{width - 1}}}[ \t]*+)?+"
    return re.fullmatch(rf"(?:{line}\n)*+{line}", body) is not None


def _columns(
    body: str, delimiter: str, width: int, place: int | None, mark: str | None, path: str, top: int
) -> list[np.ndarray]:
    """Read the rows below row `top`. Columns that pandas cannot take for numbers stay text."""
    if width > MAX_COLUMNS:
        raise VarcompError(f"{path} has more than the limit of {MAX_COLUMNS:,} columns.")
    # Without a sure decimal mark, pandas could take 1.234 for a fraction where it is a thousand.
    unsure = mark is None and "," in body and (delimiter != "," or '"' in body)
    as_text = unsure or mark == delimiter
    mark = None if as_text else mark or "."
    try:
        frame = _parse(body, delimiter, width, place, mark)
    except pd.errors.ParserError:
        # Delimiters that only trail are no extra cells.
        blank = f"[ {re.escape(delimiter)}]"
        trimmed = re.sub(f"(?<!{blank}){blank}++$", "", body, flags=re.MULTILINE)
        try:
            frame = _parse(trimmed, delimiter, width, place, mark)
        except pd.errors.ParserError as error:
            raise _malformed(str(error), path, top, width) from None
    return [np.asarray(frame[at].array)[1:] for at in range(width)]


def _parse(
    body: str, delimiter: str, width: int, place: int | None, mark: str | None
) -> pd.DataFrame:
    # pandas takes the width from the first row and silently trims it, so that row is ours.
    content = delimiter.join("0" * width).encode() + b"\n" + body.encode(errors="replace")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pd.errors.DtypeWarning)
        return pd.read_csv(
            io.BytesIO(content),
            sep=r"\s+" if delimiter == SPACE else delimiter,
            header=None,
            dtype=object if mark is None else None if place is None else {place: object},
            decimal=mark or ".",
            keep_default_na=False,
            na_values=[""],
            skip_blank_lines=False,
            skipinitialspace=True,
            **(_EXACT_FLOATS if len(content) < _EXACT_BYTES else {}),
        )


def _malformed(complaint: str, path: str, top: int, width: int) -> VarcompError:
    if found := re.search(r"fields in line (\d+)", complaint):
        return VarcompError(
            f"Row {top + int(found[1]) - 1} of {path} has more cells than the {width} in the "
            "header. Name every column, quote text or decimals that hold the delimiter, or choose "
            "another with --delimiter."
        )
    if found := re.search(r"string starting at row (\d+)", complaint):
        return VarcompError(
            f"A quote opens in row {top + int(found[1])} of {path} and never closes."
        )
    if "out of memory" in complaint:
        return VarcompError(f"There is not enough memory to read {path}.")
    return VarcompError(f"Cannot read {path} as a table: {complaint.strip()}")
