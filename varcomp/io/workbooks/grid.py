"""A sheet as a person sees it, whatever the format of its workbook."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from decimal import Decimal
from functools import lru_cache
from typing import Any

from varcomp.io.unit_symbols import is_unit

LAST_ROW, MAX_COLUMNS = 1_048_576, 16_384
_RAISED = str.maketrans(
    "0123456789-−–+*),abcdefghijklmnoprstuvwxyz", "⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁻⁻⁺*⁾,ᵃᵇᶜᵈᵉᶠᵍʰⁱʲᵏˡᵐⁿᵒᵖʳˢᵗᵘᵛʷˣʸᶻ"
)
_LITERAL = re.compile(r'"([^"]*)"|\\(.)|\[.*?\]|[_*].')


class Uncomputed(str):
    """The text of a formula for which the workbook stores no value."""


@dataclass
class Grid:
    """The filled cells by row number and column, and how they look.

    `units` has those that a number format shows, and `zeros` the rows with a doubtful 0.
    """

    rows: dict[int, dict[int, Any]] = field(default_factory=dict)
    merged: list[tuple[range, range]] = field(default_factory=list)
    hidden: set[int] = field(default_factory=set)
    struck: set[int] = field(default_factory=set)
    zeros: set[int] = field(default_factory=set)
    units: dict[tuple[int, int], str] = field(default_factory=dict)

    def put(self, row: int, at: int, value: Any, style: str = "", is_struck: bool = False) -> None:
        """Fill a cell. A date or TRUE becomes text, so that it never passes for a number."""
        if type(value) not in (float, int):
            value = value if isinstance(value, str) else str(value)
        elif (unit := _shown_unit(style)) == "%":
            value = f"{decimal_text(value, 2)}%"
        elif unit:
            self.units[row, at] = unit
        if value != "":
            self.rows.setdefault(row, {})[at] = value
            if is_struck:
                self.struck.add(row)


def decimal_text(number: float, shift: int = 0) -> str:
    """Write a number, times a power of ten, so that its point can separate no thousands."""
    return re.sub(r"\.\d{3}$", r"\g<0>0", f"{Decimal(repr(number)).scaleb(shift).normalize():f}")


def rich_text(runs: Iterable[tuple[str, bool, bool]]) -> tuple[str, bool]:
    """Join runs that may be raised or struck through, and say whether all were struck."""
    runs = list(runs)
    standing = [run for run in runs if not run[2]]
    is_struck = not any(text.strip() for text, _, _ in standing)
    whole = ""
    for text, is_raised, _ in runs if is_struck else standing:
        # Nothing is lost in a flat psat or kg/m3, which formulas can spell.
        is_flat = whole[-1:].isalpha() and (
            re.fullmatch(r"[A-Za-z]{2,}|[A-Z]", text)
            or (re.fullmatch(r"[-−–]?\d", text) and re.search(r"[/(\[]", whole))
        )
        raised = text.translate(_RAISED)
        raised = f"^{raised}" if re.search("[A-Za-z(.]", raised) else raised
        whole += raised if is_raised and not is_flat else text
    return whole, is_struck


@lru_cache(maxsize=256)
def _shown_unit(style: str) -> str:
    """Return % for a number format that multiplies by 100, or else the unit that it appends."""
    style = style.partition(";")[0]
    if "%" in _LITERAL.sub("", style):
        return "%"
    text = "".join(map("".join, _LITERAL.findall(style))).strip()
    return text if text != "%" and is_unit(text) else ""
