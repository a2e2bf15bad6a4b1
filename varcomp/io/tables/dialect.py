"""What the top of a text file says about the rest: its comments, delimiter and header."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import islice

from varcomp.errors import VarcompError
from varcomp.io.cells import ERROR
from varcomp.io.tables.block import series_place
from varcomp.io.tables.header_search import find_header
from varcomp.io.tables.heading import HEAD_ROWS, Header, Row

SPACE = " "
_DELIMITERS = "\t;,|"
_HEAD_CHARACTERS = 2**20

# A lone "#" is a cell of a hypothesis table, and "#DIV/0!" is a spreadsheet's error.
_HASH = rf"(?!{ERROR})#(?![,;|\t])"
_RULE = r"(?=[-=:+| \t]*+$).*(?:---|===)"
_COMMENT = rf" *+(?:{_HASH}|```|{_RULE})"
_COMMENT_OR_QUOTED = re.compile(rf'^({_COMMENT}.*)|(?<![^,;|\t\n ])"[^"]*(?:""[^"]*)*"', re.M)


def without_comments(text: str) -> tuple[str, dict[int, str]]:
    """Empty the lines that are comments or ruled, and return the comments by row number."""
    comments: dict[int, str] = {}
    last = max(text.rfind("#"), *(text.rfind(it, 0, _HEAD_CHARACTERS) for it in ("`", "--", "==")))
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


def find_layout(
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
    return max(found, key=lambda layout: _merit(layout, series))


def _merit(layout: tuple[str, list[Row], Header], series: str | None) -> tuple[int, ...]:
    """Rank a delimiter: commas also cut decimals, and semicolons a list of authors."""
    delimiter, head, header = layout
    data = [row for row in head if row.number > header.end]
    width = len(header.row.cells)
    numerals = sum(
        row.numerals for row in data if not any(row.cells[width:]) and len(row.cells) >= width
    )
    # Spaces also cut the word out of a title such as "Series 1".
    is_named = series_place(header.row.cells, series) is not None
    is_named = is_named and (numerals > 0 or delimiter != SPACE)
    return header.row.filled > 1, is_named, numerals, header.end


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
    row = Row.of(above[-1], split_line(comments[above[-1]].lstrip("# "), delimiter))
    return Header(row, [], None) if row.filled == head[0].filled and not row.numerals else None


def _records(lines: Iterator[str], delimiter: str) -> Iterator[list[str]]:
    if delimiter == SPACE:
        lines = (line.replace("\t", " ").strip() for line in lines)
    try:
        yield from csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    except csv.Error:  # an endless cell, which pandas will meet again and report
        return


def split_line(line: str, delimiter: str) -> list[str]:
    """Return the cells of one line."""
    return next(_records(iter([line]), delimiter), [])


def _head(top: str, delimiter: str) -> list[Row]:
    stream, start = io.StringIO(top), 0
    head: list[Row] = []
    for number, cells in enumerate(_records(stream, delimiter), start=1):
        line, start = top[start : stream.tell()], stream.tell()
        if cells and (row := Row.of(number, cells)).filled:
            head.append(row._replace(spaced=", " in line or "; " in line))
        if len(head) == HEAD_ROWS:
            break
    return head


def text_below(text: str, rows: int, delimiter: str) -> str:
    """Return the text below the first `rows` rows, of which some may span several lines."""
    top = io.StringIO(text[:_HEAD_CHARACTERS])
    for _ in islice(_records(top, delimiter), rows):
        pass
    return text[top.tell() :]
