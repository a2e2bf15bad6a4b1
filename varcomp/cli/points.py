"""The words of ``--at`` and ``--solve``."""

import re
from decimal import Decimal, InvalidOperation
from itertools import product
from math import prod
from typing import Any

from varcomp.errors import VarcompError, listing

_MOST_POINTS = 100_000
_NEXT_NAME = re.compile(r"[,;](?=[^,;=]*=)|(?<=\d)\s+(?=[^\W\d][^,;=]*=)")


def columns_at(words: tuple[str, ...]) -> dict[str, list[str]]:
    """Read the words of --at.

    Lists go side by side, and a lone value holds at every point. A column with a range, such as
    ``T=280:350:10``, is gone through once for each row of the others.
    """
    lists: dict[str, list[str]] = {}
    ranged = []
    for name, _, values in (word.partition("=") for word in words):
        name, cells = name.strip(), [cell.strip() for cell in values.split(",")]
        if not (name and all(cells)) or name in lists:
            raise VarcompError(
                "--at takes each column once, with its values, as in T=300,350 or T=280:350:10."
            )
        lists[name] = [value for cell in cells for value in _steps(name, cell)]
        ranged += [name] * (lists[name] != cells)
    paired = [name for name in lists if name not in ranged]
    count = max((len(lists[name]) for name in paired), default=1)
    if uneven := [name for name in paired if len(lists[name]) not in (1, count)]:
        raise VarcompError(f"--at needs 1 or {count} values for {listing(uneven)}.")
    _check_count(count * prod(len(lists[name]) for name in ranged))
    rows: list[tuple[Any, ...]] = list(product(range(count), *(lists[name] for name in ranged)))
    return {
        name: [row[1 + ranged.index(name)] for row in rows]
        if name in ranged
        else [cells[row[0] % len(cells)] for row in rows]
        for name, cells in lists.items()
    }


def solve_at(word: str) -> dict[str, Any]:
    """Read one --solve, such as ``p=101.325``, ``rho=1300,p=100`` or ``Cp=20,T=100:300``."""
    from varcomp.io.decoding import parse_number

    found: dict[str, Any] = {}
    for part in _NEXT_NAME.split(word):
        name, sign, text = (each.strip() for each in part.partition("="))
        if not (name and sign and text) or name in found:
            raise VarcompError(f"--solve takes NAME=VALUE, as in p=101.325, not {word!r}.")
        numbers = [parse_number(end) for end in text.split(":")]
        if None in numbers:
            found[name] = text
        else:
            found[name] = numbers[0] if len(numbers) == 1 else tuple(numbers)
    return found


def with_numbers(point: dict[str, Any], series: str | None) -> dict[str, Any]:
    """Take what was typed as a number for one, and a blank for None."""
    import pandas as pd

    from varcomp.io.decoding import parse_number

    def plain(name: str, cell: Any) -> Any:
        if pd.isna(cell):
            return None
        number = None if name == series else parse_number(str(cell))
        return str(cell) if number is None else number

    return {name: plain(name, cell) for name, cell in point.items()}


def _steps(name: str, cell: str) -> list[str]:
    """Write out FIRST:LAST:STEP, in decimals so that 0.1 adds up. Other text stands for itself."""
    try:
        numbers = [Decimal(part.replace("−", "-")) for part in cell.split(":")]
    except InvalidOperation:
        return [cell]
    if len(numbers) == 1:
        return [cell]
    is_range = len(numbers) == 3 and all(each.is_finite() for each in numbers)
    if not (is_range and numbers[2] and (numbers[1] - numbers[0]) * numbers[2] >= 0):
        raise VarcompError(
            f"--at {name}={cell}: a range is FIRST:LAST:STEP, with a step that leads from the "
            "first to the last, as in 280:350:10."
        )
    first, last, step = numbers
    count = int((last - first) / step) + 1
    _check_count(count)
    return [f"{first + k * step:f}" for k in range(count)]


def _check_count(count: int) -> None:
    if count > _MOST_POINTS:
        raise VarcompError(f"--at may give {_MOST_POINTS:,} points at most. Take longer steps.")
