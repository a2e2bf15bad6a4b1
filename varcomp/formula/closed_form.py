"""Integrals of sums of powers as plain algebra, for programs that have no integral."""

from collections.abc import Sequence
from functools import reduce
from itertools import product
from typing import Any

import numpy as np

from varcomp.formula.integral import VARIABLE
from varcomp.formula.steps import Step
from varcomp.formula.tracing import Traced, record, rewritten

# Each condition doubles the formula, and a sum's higher powers lose digits when multiplied out.
_MOST_CONDITIONS, _HIGHEST_POWER = 3, 4
_HOLDS_BELOW = {"Lt": True, "LtE": True, "Gt": False, "GtE": False}

# By exponent: the factor of that power of the variable.
_Powers = dict[float, Any]


@np.errstate(all="ignore")
def in_closed_form(steps: Sequence[Step]) -> tuple[Step, ...]:
    """Return a program's steps, with algebra in place of each quadrature that allows it."""

    def closed(operation: str, arguments: list[Any], leaf: Any) -> Any:
        if leaf:
            (lower, upper, *_), held = leaf.split(arguments)
            leaves = {k: {0.0: each} for k, each in enumerate(held)} | {VARIABLE: {1.0: 1.0}}
            found = _integral(in_closed_form(leaf.integrand.steps), leaves, [lower, upper], {})
            if found is not None:
                return found
        return record(operation, arguments, leaf)

    return rewritten(steps, closed)


def _integral(
    steps: Sequence[Step], leaves: dict[int, _Powers], ends: list[Any], decided: dict[int, bool]
) -> Any:
    """Return the integral, in which the conditions at some places are `decided`; or else None."""
    values: list[_Powers] = []
    for place, (operation, operands, leaf) in enumerate(steps):
        parts = [values[operand] for operand in operands]
        found: _Powers | None
        if place in decided:
            found = {0: np.float64(decided[place])}
        elif not parts:
            found = {0: np.float64(leaf)} if operation == "number" else leaves[leaf]
        elif operation in _HOLDS_BELOW and sorted(map(list, parts)) == [[0], [1]]:
            is_first = 1 in parts[0]
            if len(decided) == _MOST_CONDITIONS or parts[not is_first] is not leaves[VARIABLE]:
                return None
            at, holds = parts[is_first][0], _HOLDS_BELOW[operation] == is_first
            below, above = (
                _integral(steps, leaves, limits, decided | {place: outcome})
                for outcome, limits in (
                    (holds, [record("where", [end < at, end, at]) for end in ends]),
                    (not holds, [record("where", [end < at, at, end]) for end in ends]),
                )
            )
            return None if below is None or above is None else below + above
        elif (found := _combined(operation, parts, leaf)) is None:
            return None
        values.append(found)
    lower, upper = ends
    return sum(
        factor
        * (np.log(upper / lower) if n == -1 else (upper ** (n + 1) - lower ** (n + 1)) / (n + 1))
        for n, factor in values[-1].items()
    )


def _combined(operation: str, parts: list[_Powers], leaf: Any) -> _Powers | None:
    """Return an operation on sums of powers, if that is one too."""
    first, last = parts[0], parts[-1]
    if all(list(part) == [0] for part in parts):
        return {0: record(operation, [part[0] for part in parts], leaf)}
    if operation in ("Add", "Sub"):
        return {n: record(operation, [first.get(n, 0), last.get(n, 0)]) for n in first | last}
    if operation in ("UAdd", "USub"):
        return {n: record(operation, [factor]) for n, factor in first.items()}
    if operation == "where" and list(first) == [0]:
        yes, no = parts[1:]
        if not isinstance(first[0], Traced):
            return yes if first[0] else no
        return {n: record("where", [first[0], yes.get(n, 0), no.get(n, 0)]) for n in yes | no}
    if operation == "Div" and len(last) == 1:
        ((m, divisor),) = last.items()
        return {n - m: factor / divisor for n, factor in first.items()}
    if operation == "Mult":
        return _product(first, last)
    if operation != "Pow" or list(last) != [0] or isinstance(power := last[0], Traced):
        return None
    # A root is taken apart only from the variable itself, since the factor may be negative.
    if len(first) == 1 and (
        power % 1 == 0 or (not isinstance(first.get(1), Traced) and first.get(1, 0) > 0)
    ):
        return {n * power: factor**power for n, factor in first.items()}
    return reduce(_product, [first] * int(power)) if power in range(1, _HIGHEST_POWER + 1) else None


def _product(first: _Powers, second: _Powers) -> _Powers:
    found: _Powers = {}
    for (n, one), (m, other) in product(first.items(), second.items()):
        found[n + m] = found.get(n + m, 0) + one * other
    return found
