"""The rows of words above a table's numbers: which is the header, and what the others add."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from varcomp.io.cells import as_label, as_number, cleaned, folded
from varcomp.io.headers import bare_unit, is_uncertainty, quantity, split_header
from varcomp.io.tables.block import Block, series_place
from varcomp.io.unit_symbols import is_unit

HEAD_ROWS = 120

_PLAIN = r"[+\-−–]?[.,]?\d+(?:[.,'’]\d+| \d{3})*\.?"
_POWER = r"(?:[eEdD][+\-−]?\d+)?"
_NUMERAL = re.compile(
    rf"\(?{_PLAIN}{_POWER}(?: ?\([\d.,]+\){_POWER}| ?(?:±|\+/?[-−]) ?{_PLAIN}{_POWER}.{{0,9}})"
    rf"|{_PLAIN}{_POWER}"
)
_UNIT_SYMBOL = (
    r"(?:[kMGmcdµμun]?(?:Pa|bar|J|cal|mol|g|m|s|L|l|V|W|Hz|S|M|N)"
    r"|K|[°º] ?[CF]|deg ?C|C|atm|[Tt]orr|mm ?Hg|psi|min|h|ppm|ppb|wt)"
)
_UNIT = re.compile(rf"[(\[].*[)\]]|[Uu]nits?|(?:{_UNIT_SYMBOL}|[-−–/*·.^()% \d⁻¹²³]){{1,16}}")
_NO_UNIT = ("", "-", "–", "—", "unit", "units")


class Row(NamedTuple):
    """A row of a table: its number, its cells, and how many are filled or numbers.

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
        return cls(number, cells, len(cells) - cells.count(""), sum(map(is_numeral, cells)))

    @classmethod
    def within(cls, table: Block, position: int) -> "Row":
        """Size up a row below a table's header."""
        cells = (column[position] for column in table.columns)
        return cls.of(int(table.rows[position]), ["" if it != it else as_label(it) for it in cells])

    def padded(self, width: int) -> list[str]:
        """Return exactly `width` cells."""
        return [*self.cells, *[""] * width][:width]


class Header(NamedTuple):
    """The row of column names, the titles above it, and the row of units below, if any."""

    row: Row
    titles: list[Row]
    units: Row | None

    @property
    def end(self) -> int:
        """The number of the last row before the data."""
        return (self.units or self.row).number

    def series_place(self, names: Sequence[str], series: str | None) -> int | None:
        """Return the position of the series column, whose name may stand a row higher."""
        place = series_place(names, series)
        if place is None and self.titles:
            place = series_place(self.titles[-1].cells, series)
            return place if place is not None and names[place : place + 1] == [""] else None
        return place

    def describe(self, block: Block, series: str | None) -> None:
        """Give a block what the rows around its header say: more names, units, and titles."""
        width = len(block.names)
        titles = {row.number: row.padded(width) for row in self.titles}
        upper = titles.get(self.row.number - 1)
        # In space-aligned text a row with gaps does not tell which columns it speaks of.
        lower = self.units.cells if self.units else []
        if self.units and len(lower) < width and "" not in lower:
            place = series_place(block.names, series)
            lower = ["", *lower] if place == 0 and len(lower) == width - 1 else lower
        lower = [*lower, *[""] * width][:width]
        if upper and not self.units and _are_units(upper):
            block.units, block.unit_row = list(map(unit_in, upper)), self.row.number - 1
            del titles[block.unit_row]
        elif upper and _fills_gaps(upper, block):
            block.names, block.units, titles[self.row.number - 1] = _merged(upper, block.names)
        elif self.units and _gives_names(lower, block):
            block.names, block.units, titles[self.row.number] = _merged(block.names, lower)
        if self.units and not any(block.units) and self.row.number not in titles:
            block.units = [unit_in(cell) for cell in lower]
            block.unit_row = self.units.number
        block.titles = {number: cells for number, cells in titles.items() if any(cells)}
        block.header_row = self.row.number


def is_numeral(text: str) -> bool:
    """Tell whether text looks like a number, with or without its uncertainty."""
    return _NUMERAL.fullmatch(text) is not None


def unit_in(cell: str) -> str:
    """Return the unit in a cell of a row of units, or nothing."""
    unit = bare_unit(cell)
    if unit.casefold() in _NO_UNIT:
        return ""
    return unit if is_unit(unit) else split_header(cell)[1] or unit


def are_alike(names: Sequence[str], others: Sequence[str]) -> bool:
    """Tell whether two headers name the same quantities, give or take a few."""
    ours, theirs = ({quantity(name, loosely=True) for name in it if name} for it in (names, others))
    return 2 * len(ours & theirs) > min(len(ours), len(theirs))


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
    return Header(head[index], list(head[:index]), head[index + 1] if has_units else None)


def _are_units(cells: list[str]) -> bool:
    """Tell a row of units above the header from titles such as ``C``, ``F`` and ``K``."""
    stated = [bare_unit(cell) for cell in cells if unit_in(cell)]
    return len(set(stated)) > 1 and all(map(is_unit, stated)) and max(map(len, stated)) > 1


def _fills_gaps(upper: list[str], block: Block) -> bool:
    """Tell whether the row above the header is its first half, and names what it leaves out."""
    unnamed = [at for at, name in enumerate(block.names) if not name and block.is_used(at)]
    return bool(unnamed) and all(upper[at] for at in unnamed) and sum(map(bool, upper)) > 1


def _gives_names(lower: list[str], block: Block) -> bool:
    """Tell whether the row below the header is its second half, and no row of units."""
    if any(cell and not name for cell, name in zip(lower, block.names, strict=True)):
        return True
    words = [split_header(cell)[0] for cell in lower if unit_in(cell)]
    return bool(words) and all(len(word) <= 3 and not _looks_like_unit(word) for word in words)


def _merged(upper: list[str], lower: list[str]) -> tuple[list[str], list[str], list[str]]:
    """Return the names and units in a header of two rows, and what is left of the upper row."""
    names, units, left = [], [], list(upper)
    spanning = ""
    for at, (top, cell) in enumerate(zip(upper, lower, strict=True)):
        spanning = top or spanning
        states_unit = is_unit(bare_unit(cell))
        if not cell or (top and (states_unit or folded(cell) == "value")):
            name, left[at] = top, ""
        elif states_unit:
            name = f"{spanning} / {bare_unit(cell)}"
        elif is_uncertainty(cell) and not top and lower.count(cell) > 1 and not left[at - 1]:
            name = f"u_{split_header(spanning)[0]}"
        else:
            name = cell
        names.append(name)
        units.append(bare_unit(cell) if states_unit else "")
    return names, units, left


def _naming_series(head: Sequence[Row], series: str | None, width: int) -> int | None:
    for index, row in enumerate(head):
        wide = row.filled >= width and not row.numerals
        if wide and series_place(row.cells, series) is not None:
            # "Series 12" or "Series, Smith" can also be a title, with the real header to come.
            later = head[index + 1 : index + 2]
            if not (later and _is_header_too(later[0], row, series)):
                return _first_like(head, index)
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
        # Between the header and the numbers may stand units, and a series' name on its own.
        for _ in range(2):
            if not index or not _stands_below(row, head[index - 1], below, width, is_tight):
                break
            index, row = index - 1, head[index - 1]
        misfits[index] = (
            max(width - row.filled, 0),
            below.numerals < numerals,
            _lacks_a_value(row),
            is_tight and row.spaced,
        )
    best = min(misfits, key=misfits.__getitem__, default=None)
    if best is None or (head[best].filled == 1 and width > 2):
        return None
    best = _first_like(head, best)
    # Words in the middle of the numbers are no header for what stands above them.
    above_it = [(row.filled, row.numerals) for row in head[:best]]
    return None if numerals > 1 and above_it.count((width, numerals)) > 1 else best


def _stands_below(row: Row, above: Row, data: Row, width: int, is_tight: bool) -> bool:
    """Tell whether a row of words only adds to the header in the row above it."""
    if above.numerals or above.filled < 2:
        return False
    # A header that repeats from left to right may have the papers' names below it.
    if 2 * max(row.filled, len(set(filter(None, above.cells)))) <= above.filled:
        return True
    if above.filled not in (width, len(data.cells), data.filled):
        # Papers side by side differ in length, and a merged name stands a row higher.
        has_gaps = list(map(bool, row.cells)) == list(map(bool, above.cells)) and "" in row.cells
        return (has_gaps or above.filled >= max(row.filled, width)) and _gives_units(row, above)
    # V and m under a sentence are names, though they could be units.
    is_title = is_tight and above.spaced and not row.spaced
    return row.filled == 1 < width or (_gives_units(row, above) and not is_title)


def _first_like(head: Sequence[Row], index: int) -> int:
    """Return the first of several headers, each of which has its own rows of numbers."""
    for earlier, row in enumerate(head[:index]):
        has_data = any(later.numerals > 1 for later in head[earlier + 1 : index])
        is_wordy = row.filled > 1 and not row.numerals
        if has_data and is_wordy and are_alike(row.cells, head[index].cells):
            return earlier
    return index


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
    cells = [cell for cell in row.cells if cell]
    # One unit that is not known must not turn its row into the header.
    sure = any(len(cell) > 1 or cell == "K" for cell in cells if is_unit(bare_unit(cell)))
    named = header.filled >= row.filled and not any(map(is_unit, header.cells))
    named = named and any(quantity(cell) in ("t", "p") for cell in header.cells)
    return all(map(_looks_like_unit, cells)) or (sure and named)


def _looks_like_unit(cell: str) -> bool:
    return bool(_UNIT.fullmatch(cell)) or is_unit(bare_unit(cell))
