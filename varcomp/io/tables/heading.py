"""The rows of words above a table's numbers, and what they say of its columns."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from varcomp.io.cells import as_label, cleaned, folded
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


def looks_like_unit(cell: str) -> bool:
    """Tell whether a cell could be a unit, known or not."""
    return bool(_UNIT.fullmatch(cell)) or is_unit(bare_unit(cell))


def are_alike(names: Sequence[str], others: Sequence[str]) -> bool:
    """Tell whether two headers name the same quantities, give or take a few."""
    ours, theirs = ({quantity(name, loosely=True) for name in it if name} for it in (names, others))
    return 2 * len(ours & theirs) > min(len(ours), len(theirs))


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
    return bool(words) and all(len(word) <= 3 and not looks_like_unit(word) for word in words)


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
