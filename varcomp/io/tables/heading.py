"""The rows of words above a table's numbers, and what they say of its columns."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from varcomp.io.cells import as_label, cleaned, folded, is_filled
from varcomp.io.headers import UNCERTAINTY, Meaning, bare_unit, parse_header
from varcomp.io.numerals import is_numeral
from varcomp.io.tables.block import Block, series_place
from varcomp.io.unit_symbols import is_unit

HEAD_ROWS = 120

_UNIT = re.compile(r"[(\[].*[)\]]|[Uu]nits?|[-−–/*·.^()% \d⁻¹²³]{1,16}|ppb|wt")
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

    @property
    def meanings(self) -> list[Meaning]:
        """What the cells would say as a header."""
        return list(map(parse_header, self.cells))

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

    def block(self, block: Block, series: str | None) -> Block:
        """Give a block what the header and the rows around it say: names, units, and titles."""
        width, number = len(block.columns), self.row.number
        names, units = self.row.padded(width), [""] * width
        titles = {row.number: row.padded(width) for row in self.titles}
        upper, lower = titles.get(number - 1), self.units.cells if self.units else []
        # In space-aligned text a row with gaps does not tell which columns it speaks of.
        if "" not in lower and len(lower) == width - 1 and series_place(names, series) == 0:
            lower = ["", *lower]
        lower, unit_row = [*lower, *[""] * width][:width], 0
        unnamed = [
            at
            for at, name in enumerate(names)
            if not name and is_filled(block.columns[at][:3]).any()
        ]
        if upper and not self.units and _are_units(upper):
            units, unit_row = titles.pop(number - 1), number - 1
        elif upper and unnamed and all(upper[at] for at in unnamed) and sum(map(bool, upper)) > 1:
            names, units, titles[number - 1] = _merged(upper, names)
        elif self.units and _gives_names(lower, names):
            names, units, titles[number] = _merged(names, lower)
        if self.units and not any(units) and number not in titles:
            units, unit_row = lower, self.units.number
        block.meanings = with_units(list(map(parse_header, names)), units)
        block.titles = {row: cells for row, cells in titles.items() if any(cells)}
        block.header_row = number
        if unit_row:
            given = ", ".join(filter(None, map(unit_in, units)))
            message = f"Took {block.where([unit_row])} for units ({given}), and not for data."
            block.note("skipped_rows", message)
        return block


def with_units(
    meanings: list[Meaning], cells: list[str], series: int | None = None
) -> list[Meaning]:
    """Apply a row of units. What is no known unit does not replace one that a header has."""
    units = ["" if at == series else unit_in(cell) for at, cell in enumerate(cells)]
    return [
        it if it.unit and not is_unit(unit) else it.in_unit(unit)
        for it, unit in zip(meanings, units, strict=True)
    ]


def unit_in(cell: str) -> str:
    """Return the unit in a cell of a row of units, or nothing."""
    unit = bare_unit(cell)
    if unit.casefold() in _NO_UNIT:
        return ""
    return unit if is_unit(unit) else parse_header(cell).unit or unit


def looks_like_unit(cell: str) -> bool:
    """Tell whether a cell could be a unit, known or not."""
    return bool(_UNIT.fullmatch(cell)) or is_unit(bare_unit(cell))


def are_alike(meanings: Sequence[Meaning], others: Sequence[Meaning]) -> bool:
    """Tell whether two headers name the same quantities, give or take a few."""
    ours, theirs = (
        {(it.role, parse_header(it.owner or it.header).quantity) for it in each if it.header}
        for each in (meanings, others)
    )
    return 2 * len(ours & theirs) > min(len(ours), len(theirs))


def _are_units(cells: list[str]) -> bool:
    """Tell a row of units above the header from titles such as ``C``, ``F`` and ``K``."""
    stated = [bare_unit(cell) for cell in cells if unit_in(cell)]
    return len(set(stated)) > 1 and all(map(is_unit, stated)) and max(map(len, stated)) > 1


def _gives_names(lower: list[str], names: list[str]) -> bool:
    """Tell whether the row below the header is its second half, and no row of units."""
    if any(cell and not name for cell, name in zip(lower, names, strict=True)):
        return True
    words = [parse_header(cell).name for cell in lower if unit_in(cell)]
    return bool(words) and all(len(word) <= 3 and not looks_like_unit(word) for word in words)


def _merged(upper: list[str], lower: list[str]) -> tuple[list[str], list[str], list[str]]:
    """Return the names and units in a header of two rows, and what is left of the upper row."""
    names, units, left = [], [], list(upper)
    spanning = ""
    for at, (top, cell) in enumerate(zip(upper, lower, strict=True)):
        spanning = top or spanning
        states_unit = is_unit(bare_unit(cell))
        is_bare_u = parse_header(cell).role == UNCERTAINTY
        if not cell or (top and (states_unit or folded(cell) == "value")):
            name, left[at] = top, ""
        elif states_unit:
            name = f"{spanning} / {bare_unit(cell)}"
        elif is_bare_u and not top and lower.count(cell) > 1 and not left[at - 1]:
            name = f"u_{parse_header(spanning).name}"
        else:
            name = cell
        names.append(name)
        units.append(bare_unit(cell) if states_unit else "")
    return names, units, left
