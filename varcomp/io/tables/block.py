"""A table as it comes off one file or sheet, and how its header is found."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from varcomp.errors import Note
from varcomp.io.cells import as_number, cleaned, folded
from varcomp.io.columns import name_rows

HEAD_ROWS = 120
MAX_COLUMNS = 16_384

_NUMERAL = re.compile(r"[+\-−–]?[.,]?\d+(?:[.,'’]\d+| \d{3})*\.?(?:[eEdD][+\-−]?\d+)?")
_UNIT_SYMBOL = (
    r"(?:[kMGmcdµμun]?(?:Pa|bar|J|cal|mol|g|m|s|L|l|V|W|Hz|S|M|N)"
    r"|K|[°º] ?[CF]|deg ?C|C|atm|[Tt]orr|mm ?Hg|psi|min|h|ppm|ppb|wt)"
)
_UNIT = re.compile(rf"[(\[].*[)\]]|[Uu]nits?|(?:{_UNIT_SYMBOL}|[-−–/*·.^()% \d⁻¹²³]){{1,16}}")


@dataclass(eq=False)
class Block:
    """The columns under one header.

    Attributes
    ----------
    path, sheet : str
        Where the table is; `sheet` is empty for a text file.
    names : list of str
        The header's cells, which may be empty or repeated.
    columns : list of ndarray
        Numbers, or objects with NaN for blanks.
    rows : ndarray
        The number that a spreadsheet shows beside each row.
    mark : str or None
        The decimal mark that the top of the file shows.
    """

    path: str
    names: list[str]
    columns: list[np.ndarray]
    rows: np.ndarray
    sheet: str = ""
    mark: str | None = None
    notes: list[Note] = field(default_factory=list)

    @property
    def place(self) -> str:
        """The file, and the sheet in it, as messages name them."""
        return f"sheet {self.sheet!r} of {self.path}" if self.sheet else self.path

    def keep(self, wanted: np.ndarray) -> None:
        """Drop every row for which `wanted` is false."""
        if not wanted.all():
            self.columns = [column[wanted] for column in self.columns]
            self.rows = self.rows[wanted]

    def skipped(self, rows: Sequence[int] | np.ndarray, reason: str) -> None:
        """Note that some rows were not read as data."""
        if len(rows):
            message = f"Skipped {name_rows(rows)} of {self.place}: {reason}."
            self.notes.append(Note("skipped_rows", message))


class Row(NamedTuple):
    """A row near the top of a table: its number, its cells, and how many are filled or numbers.

    It is `spaced` if a space follows a comma or semicolon, as in a sentence.
    """

    number: int
    cells: list[str]
    filled: int
    numerals: int
    spaced: bool = False

    @classmethod
    def of(cls, number: int, texts: Sequence[str]) -> "Row":
        """Size up the cells of one row."""
        cells = [cleaned(text) for text in texts]
        numerals = sum(1 for cell in cells if _NUMERAL.fullmatch(cell))
        return cls(number, cells, len(cells) - cells.count(""), numerals)


class Header(NamedTuple):
    """The row of column names, the titles above it, and the row of units below, if any."""

    row: Row
    titles: list[int]
    units: Row | None

    @property
    def end(self) -> int:
        """The number of the last row before the data."""
        return (self.units or self.row).number

    def explain(self, block: Block) -> None:
        """Note on `block` which rows around the header were left out."""
        block.skipped(self.titles, f"above the header in row {self.row.number}")
        if self.units:
            units = ", ".join(filter(None, self.units.cells))
            block.skipped([self.units.number], f"it gives units ({units}), which are not converted")


def find_header(head: Sequence[Row], series: str | None) -> Header | None:
    """Pick the header among a table's first rows, which must not be blank."""
    if not head:
        return None
    data = [row for row in head if row.numerals]
    lower = (data or head)[len(data or head) // 2 :]
    width, numerals = Counter((row.filled, row.numerals) for row in lower).most_common(1)[0][0]
    index = _naming_series(head, series, width)
    if index is None and data:
        index = _above_numbers(head, width, numerals)
    elif index is None:
        index = next(place for place, row in enumerate(head) if row.filled >= width)
    if index is None and series_place(head[0].cells, series) is not None:
        index = 0  # some columns have numbers for names
    if index is None:
        return None
    has_units = (
        index + 2 < len(head) and data and _gives_units(head[index + 1], head[index], series)
    )
    titles = [row.number for row in head[:index]]
    return Header(head[index], titles, head[index + 1] if has_units else None)


def series_place(names: Sequence[str], series: str | None) -> int | None:
    """Return the position of the series column, preferring an exact match of its name."""
    if series is None:
        return None
    if series in names:
        return names.index(series)
    wanted = folded(series)
    return next((place for place, name in enumerate(names) if folded(name) == wanted), None)


def _naming_series(head: Sequence[Row], series: str | None, width: int) -> int | None:
    for index, row in enumerate(head):
        wide = row.filled >= width and not row.numerals
        if wide and series_place(row.cells, series) is not None:
            # "Series 12" or "Series, Smith" can also be a title, with the real header to come.
            later = head[index + 1 : index + 2]
            if not (later and _is_header_too(later[0], row, series)):
                return index
    return None


def _is_header_too(row: Row, above: Row, series: str | None) -> bool:
    return not row.numerals and row.filled > above.filled and not _gives_units(row, above, series)


def _above_numbers(head: Sequence[Row], width: int, numerals: int) -> int | None:
    """Return the row of words, followed by numbers, that best fits the shape of the data."""
    misfits = {}
    is_tight = not head[-1].spaced
    for index, (row, below) in enumerate(pairwise(head)):
        if row.numerals or not below.numerals:
            continue
        above = head[index - 1] if index else None
        # Between the header and the numbers may stand units, or a series' name on its own.
        names_above = above and not above.numerals and above.filled in (width, len(below.cells))
        if above and names_above:
            # V and m under a sentence are names, though they could be units.
            is_title = is_tight and above.spaced and not row.spaced
            if row.filled == 1 < width or (_gives_units(row, above) and not is_title):
                index, row = index - 1, above
        misfits[index] = (
            max(width - row.filled, 0),
            below.numerals < numerals,
            _lacks_a_value(row),
            is_tight and row.spaced,
        )
    best = min(misfits, key=misfits.__getitem__, default=None)
    if best is None or (head[best].filled == 1 and width > 2):
        return None
    # Words in the middle of the numbers are no header for what stands above them.
    above_it = [(row.filled, row.numerals) for row in head[:best]]
    return None if numerals > 1 and above_it.count((width, numerals)) > 1 else best


def _lacks_a_value(row: Row) -> bool:
    """Say whether a row has no numbers only because it says n/a, <0.5 or the like."""
    return any(as_number(cell) is not None or cell[0] in "<>" for cell in row.cells[1:] if cell)


def _gives_units(row: Row, header: Row, series: str | None = None) -> bool:
    if row.numerals > row.cells.count("1") or row.numerals == row.filled:
        return False
    place = series_place(header.cells, series)
    if place is not None and len(row.cells) >= len(header.cells):
        # Any words under no name are units, but "K" and "%" can be a series and its hypothesis.
        name = row.cells[place]
        return name.casefold().strip("-–()[]") in ("", "unit", "units")
    return all(_UNIT.fullmatch(cell) for cell in row.cells if cell)
