"""Read a table of measurements from the files that people have."""

import os
import re
from collections.abc import Iterable, Sequence
from typing import Any

import pandas as pd

from varcomp.errors import Note, VarcompError, listing
from varcomp.io import origin, tdlib
from varcomp.io.columns import series_column
from varcomp.io.decoding import FilePath, decode, path_list, read_bytes
from varcomp.io.tables.block import Block
from varcomp.io.tables.delimited import read_delimited
from varcomp.io.tables.sheets import sheets_of_data
from varcomp.io.tables.stacking import stack
from varcomp.io.tables.tidying import tidy
from varcomp.io.tables.workbook import is_workbook, read_workbook

_DELIMITERS = {"comma": ",", "semicolon": ";", "tab": "\t", r"\t": "\t", "space": " "}
_DECIMALS = {"point": ".", "comma": ",", ".": ".", ",": ","}
_PROBLEM_LINES = (r"""^[ \t]*data *= *["'\[]""", r"""^[ \t]*(?:model *= *["'{]|\[model\b)""")
_PROBLEM_CHARACTERS = 20_000
_FOR_THERMOML = (
    "For ThermoML files, give both --compound and --property; `varcomp import` lists what they "
    "hold."
)


def read_table(
    path: FilePath | Iterable[FilePath],
    *,
    series: str | Sequence[str] | None = "series",
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    sheet: str | Sequence[str] | None = None,
    compound: str | None = None,
    property: str | None = None,
) -> pd.DataFrame:
    """Read CSV, TSV, space-aligned text, a workbook (xlsx, xls, ods) or a TDLIB ``.dat`` file.

    The file's content decides its format. Titles, comments and blank rows are skipped. Blocks
    side by side or one below another become series, and where units differ they are converted to
    the first one met. Give an option only when a message asks for it.

    Parameters
    ----------
    path : str, path-like, or a list of them
        Several files are joined by column name.
    series : str or list of str, default "series"
        The column that names each point's series. It stays text, and is filled down if a name is
        written only on a series' first row. Where several sheets or files lack it, it is made from
        their names. ``["Author", "Year"]`` adds a column ``Author + Year``.
    encoding : str, optional
        By default a byte-order mark decides, then strict UTF-8, then Windows-1252.
    delimiter : str, optional
        One character, or ``"comma"``, ``"semicolon"``, ``"tab"`` or ``"space"``.
    decimal : {"point", "comma", ".", ","}, optional
        Needed only if nothing in the file tells what ``1,234`` means.
    sheet : str or list of str, optional
        The sheets of a workbook to read. By default, all that hold the data.
    compound, property : str, optional
        What to take from ThermoML files or folders, as `read_thermoml` does.

    Returns
    -------
    pandas.DataFrame
        A column is numbers if all its cells are numbers or blank, and text otherwise. As long as
        the frame is unchanged, messages about it give row numbers in the file.

    Raises
    ------
    VarcompError
        If a file cannot be read, or can be read in two ways.
    """
    paths, series = path_list(path), series_column(series)
    options = {"encoding": encoding, "delimiter": delimiter, "decimal": decimal, "sheet": sheet}
    options = {name: value for name, value in options.items() if value is not None}
    if compound is not None or property is not None:
        return _imported(paths, compound, property, options)
    delimiter, decimal = _delimiter(delimiter), _decimal(decimal)
    sheets = [] if sheet is None else sheet if isinstance(sheet, list | tuple) else [sheet]
    blocks: list[Block] = []
    notes: list[Note] = []
    for file in paths:
        if os.path.isdir(file):
            raise VarcompError(f"{file} is a folder. Name a file in it. {_FOR_THERMOML}")
        content = read_bytes(file)
        if is_workbook(content):
            found, remarks = _workbook_tables(
                content, file, series, decimal, list(map(str, sheets))
            )
        elif sheets:
            raise VarcompError(f"{file} is not a workbook, so it has no sheet to choose.")
        else:
            text, remarks = decode(content, file, encoding)
            del content
            found = _text_table(text, file, series, delimiter, decimal)
            del text
        blocks += found
        notes += remarks
    frame = stack(blocks, series, paths, notes)
    origin.remember_reading(frame, options)
    return frame


def is_problem_text(text: str) -> bool:
    """Say whether text names both data and a model as a problem file does."""
    top = text[:_PROBLEM_CHARACTERS]
    return all(re.search(line, top, re.MULTILINE) for line in _PROBLEM_LINES)


def _imported(
    paths: list[str], compound: str | None, property: str | None, options: dict[str, Any]
) -> pd.DataFrame:
    from varcomp.io.thermoml.collection import read_thermoml

    if compound is None or property is None:
        raise VarcompError(_FOR_THERMOML)
    if options:
        raise VarcompError(f"ThermoML files take no {listing(options)}.")
    return read_thermoml(paths, compound=compound, property=property)


def _workbook_tables(
    content: bytes, path: str, series: str | None, decimal: str | None, sheets: list[str]
) -> tuple[list[Block], list[Note]]:
    blocks, notes = read_workbook(content, path, series, sheets)
    tidied = [tidy(block, series, decimal) for block in blocks]
    chosen, skipped = (tidied, []) if sheets else sheets_of_data(tidied, series)
    return [block for sheet in chosen for block in sheet], notes + skipped


def _text_table(
    text: str, path: str, series: str | None, delimiter: str | None, decimal: str | None
) -> list[Block]:
    start = text[:2000].lstrip()
    if start.startswith("<?xml") or "<DataReport" in start:
        raise VarcompError(f"{path} is XML. {_FOR_THERMOML}")
    if start.startswith("{") and '"Citation"' in text[:20_000]:
        raise VarcompError(f"{path} is ThermoML as JSON. `varcomp import` reads its XML form.")
    if is_problem_text(text):
        raise VarcompError(
            f"{path} is a problem file, not a table. Use `varcomp fit {path}`, or "
            "fit(**read_problem(path))."
        )
    if delimiter is None and tdlib.is_tdlib(text):
        return [tdlib.parse_series(text, path)]
    return tidy(read_delimited(text, path, series, delimiter, decimal), series, decimal)


def _delimiter(given: str | None) -> str | None:
    if given is None:
        return None
    mark = _DELIMITERS.get(str(given).casefold(), str(given))
    if len(mark) != 1 or not mark.isascii() or mark.isalnum() or mark in '"\n\r\0.':
        raise VarcompError(
            f"The delimiter must be comma, semicolon, tab, space or one symbol, not {given!r}."
        )
    return mark


def _decimal(given: str | None) -> str | None:
    if given is not None and str(given).casefold() not in _DECIMALS:
        raise VarcompError(f"The decimal mark must be point or comma, not {given!r}.")
    return given and _DECIMALS[given.casefold()]
