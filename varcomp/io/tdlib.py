"""The ``.dat`` and ``.set`` files of Rudnyi's TDLIB.

In both, a semicolon ends a series and a comma ends a field. A leading ``*`` hides a series or a
point, and words past those that a field needs are comments.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from varcomp.errors import Note, VarcompError, listing
from varcomp.io import origin
from varcomp.io.decoding import FilePath, decode, parse_number, path_list, read_bytes
from varcomp.io.headers import parse_header
from varcomp.io.tables.block import Block

_COMPONENTS = ("scatter", "shift", "tilt")
_FIELD = re.compile(r"(\s*+)([^,;]*+)([,;]|\Z)")
_FLAGGED = re.compile(r"(#\d*+|%|\*)\s*+(\S*)")
# Name, equation, column names, and a first point: a table's header would not end in a comma.
_OPENING = re.compile(r"\s*+[^,;\s][^,;]*+,[^,;]++,\s*+[^\W\d][^,;]*+,[\s*]*+[-+.\d][^,;]*+[,;]")
_CONVERTING = re.compile(r"[^,;]++,[^,;]++,\s*+<convert\b")
_VARIABLE = re.compile(r"<var\b([^<>]*+)>")
_ATTRIBUTE = re.compile(r"""\b(name|value)\s*+=\s*+["']?([^\s"'/]*+)""")


class _Field(NamedTuple):
    line: int
    hidden: bool
    text: str


def read_tdlib(dat_path: FilePath, *, encoding: str | None = None) -> pd.DataFrame:
    """Read the series in a TDLIB ``.dat`` file, leaving out hidden series and points.

    Parameters
    ----------
    dat_path : str or path-like
        The file.
    encoding : str, optional
        As for `read_table`.

    Returns
    -------
    pandas.DataFrame
        Columns ``series`` and ``equation``, then the file's own. Where the series measure
        different things, ``value`` holds the response of each, which is its first column.
    """
    text, path, notes = _read(dat_path, encoding)
    block = parse_series(text, path)
    frame = pd.DataFrame(dict(zip(block.names, block.columns, strict=True)))
    origin.remember(frame, [path], notes + block.notes)
    origin.remember_rows(frame, [("", block.path, "", block.rows)])
    return frame


def read_tdlib_set(path: FilePath) -> pd.DataFrame:
    """Read the hypothesis in a TDLIB ``.set`` file, leaving out hidden series.

    Returns
    -------
    pandas.DataFrame
        Columns ``series, scatter, shift, tilt``. A cell is ``"pooled"`` for ``#`` or ``#0``, a
        name such as ``"group3"`` for ``#3``, ``"own"`` for ``%``, or the number after ``*``.
    """
    text, path, notes = _read(path, None)
    rows, lines, hidden = [], [], []
    for title, *fields in _records(text):
        name = _first_word(title, "a series' name", path)
        if title.hidden:
            hidden.append(name)
            continue
        if len(fields) != len(_COMPONENTS):
            raise _fault(title, path, f"series {name} needs three fields after its name")
        rows.append([name, *(_component(field, path) for field in fields)])
        lines.append(title.line)
    if not rows:
        raise VarcompError(f"{path} holds no series that is not hidden.")
    frame = pd.DataFrame(rows, columns=["series", *_COMPONENTS], dtype=object)
    origin.remember(frame, [path], notes + _hidden_notes(path, hidden, []))
    origin.remember_rows(frame, [("", str(path), "", np.array(lines))])
    return frame


def is_tdlib(text: str) -> bool:
    """Tell a TDLIB ``.dat`` file from a table, whatever its name."""
    if _CONVERTING.match(text[:4096]):
        return True
    if not _OPENING.match(text[:4096]):
        return False
    # A table's rows end at the end of a line. Here only a comma or a semicolon ends anything.
    lines = [line.strip() for line in text[:4096].split("\n")[:-1] if line.strip()]
    closed = sum(line.endswith((",", ";", "</var>")) for line in lines)
    ends_series = any(line.endswith(";") for line in lines) or text[-4096:].rstrip().endswith(";")
    return 2 * closed >= len(lines) and (ends_series or text[:4096].count(",") <= len(lines) + 1)


def parse_series(text: str, path: str) -> Block:
    """Return the visible points in the text of a ``.dat`` file."""
    points: list[dict[str, float]] = []
    labels: list[tuple[str, str, str]] = []
    lines, hidden_series, hidden_points, seen = [], [], [], set()
    for title, *fields in _records(text):
        name = _first_word(title, "a series' name", path)
        if title.hidden:
            hidden_series.append(name)
            continue
        if name in seen:
            raise _fault(title, path, f"a second series is called {name}")
        seen.add(name)
        if len(fields) < 3:
            raise _fault(title, path, f"series {name} needs an equation, column names and points")
        equation = _first_word(fields[0], "an equation's name", path)
        columns = _column_names(fields[1], path)
        constants = _constants(fields[0], columns, path)
        for field in fields[2:]:
            _check_ended(field, columns, path)
            if field.hidden:
                hidden_points.append(field.line)
            elif field.text:
                points.append(_point(field, columns, path) | constants)
                labels.append((name, equation, columns[0]))
                lines.append(field.line)
    if not points:
        raise VarcompError(f"{path} holds no point that is not hidden.")

    names, equations, responses = np.array(labels, dtype=object).T
    table = {"series": names.copy(), "equation": equations.copy()}
    for column in dict.fromkeys(column for point in points for column in point):
        table[column] = np.array([point.get(column, np.nan) for point in points])
    if len(set(responses)) > 1:
        values = [point[response] for point, response in zip(points, responses, strict=True)]
        if "value" in table:
            raise VarcompError(f"{path} has a column 'value', a name kept for the responses.")
        table["value"] = np.array(values)
    notes = _hidden_notes(path, hidden_series, hidden_points)
    return Block(
        path, list(map(parse_header, table)), list(table.values()), np.array(lines), notes=notes
    )


def _read(path: FilePath, encoding: str | None) -> tuple[str, str, list[Note]]:
    (name,) = path_list([path])
    text, notes = decode(read_bytes(name), name, encoding)
    return text, name, notes


def _records(text: str) -> Iterator[list[_Field]]:
    line, record = 1, []
    for match in _FIELD.finditer(text):
        space, content, end = match.groups()
        line += space.count("\n")
        hidden = content.startswith("*")
        record.append(_Field(line, hidden, content.removeprefix("*").strip()))
        line += content.count("\n")
        if end != ",":
            if any(field.text for field in record):
                yield record
            record = []


def _first_word(field: _Field, what: str, path: str) -> str:
    if not field.text:
        raise _fault(field, path, f"{what} is missing")
    return field.text.split()[0]


def _column_names(field: _Field, path: str) -> list[str]:
    if field.text.startswith("<convert"):
        raise _fault(
            field,
            path,
            "<convert> is not supported. Delete it, and write the conversion in the model or "
            "with --define",
        )
    names = field.text.split()
    if not names or any(parse_number(name) is not None for name in names):
        raise _fault(field, path, f"expected column names, not {field.text[:40]!r}")
    if len({*names, "series", "equation"}) < len(names) + 2:
        raise _fault(field, path, "column names must differ, and not be 'series' or 'equation'")
    return names


def _constants(field: _Field, columns: list[str], path: str) -> dict[str, float]:
    """Return the columns that ``<var name=T value=1573></var>`` gives to a whole series."""
    constants = {}
    for element in _VARIABLE.findall(field.text):
        stated = dict(_ATTRIBUTE.findall(element))
        name, value = stated.get("name"), parse_number(stated.get("value", ""))
        if not name or value is None or name in (*columns, "series", "equation"):
            raise _fault(
                field, path, "<var> needs a name that no column has, and a number as value"
            )
        constants[name] = value
    return constants


def _check_ended(field: _Field, columns: list[str], path: str) -> None:
    """Refuse a lost comma, which would turn the next point into a comment on this one."""
    first, _, rest = field.text.partition("\n")
    if len(first.split()) >= len(columns) and re.search(r"^[ \t*]*[-+.\d]", rest, re.MULTILINE):
        raise _fault(field, path, "a comma or a semicolon is missing at the end")


def _point(field: _Field, columns: list[str], path: str) -> dict[str, float]:
    words = field.text.split()
    if len(words) < len(columns):
        raise _fault(field, path, f"a point needs a number for each of {listing(columns)}")
    point = {}
    for column, word in zip(columns, words, strict=False):
        if (number := parse_number(word)) is None:
            raise _fault(field, path, f"{word[:40]!r} in column {column!r} is not a number")
        point[column] = number
    return point


def _component(field: _Field, path: str) -> str | float:
    text = "*" * field.hidden + field.text
    flagged = _FLAGGED.match(text)
    if not flagged:
        raise _fault(field, path, f"expected #, #n, % or * and a number, not {text[:40]!r}")
    flag, word = flagged.groups()
    if re.match(r"\s*+[^\s@]*+\s*+@", text[len(flag) :]):
        raise _fault(
            field, path, "@, which adds to a series' sum of squares, is not supported. Delete it"
        )
    if word.startswith(".") and flag[1:]:
        raise _fault(field, path, f"{text[:40]!r} needs a space between its flag and its number")
    if flag != "*":
        group = flag[1:].lstrip("0")
        return "own" if flag == "%" else f"group{group}" if group else "pooled"
    number = parse_number(word)
    if number is None or number < 0:
        raise _fault(field, path, f"* must be followed by a number of 0 or more, not {word[:40]!r}")
    return number


def _hidden_notes(path: str, series: list[str], lines: list[int]) -> list[Note]:
    parts = [f"series {listing(series)}"] * bool(series)
    parts += [f"the point on line {listing(lines)}"] * (len(lines) == 1)
    parts += [f"the points on lines {listing(lines)}"] * (len(lines) > 1)
    message = f"Left out what {path} hides with *: {'; '.join(parts)}."
    return [Note("hidden", message)] if parts else []


def _fault(field: _Field, path: str, problem: str) -> VarcompError:
    return VarcompError(f"Line {field.line} of the TDLIB file {path}: {problem}.")
