"""Steps computed on arrays, with exact derivatives in forward mode."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from varcomp.formula.operations import OPERATIONS
from varcomp.formula.steps import SYMBOLS, Step

# In these a zero factor must win over an infinite or undefined one: sqrt(a*x) at x = 0.
_ZERO_WINS = frozenset({"Pow", "sqrt", "where", "quadrature"})
_KEEPS_LINEAR = frozenset({"Add", "Sub", "USub", "UAdd"})
# The cube root of the precision, at which a central difference is most accurate.
_LIMIT_STEP = 6e-6


@dataclass(frozen=True)
class Program:
    """Steps of which the last is the value.

    Each is a leaf, one of the `OPERATIONS`, or a ``quadrature`` whose leaf is its `Integral`.
    """

    steps: tuple[Step, ...]

    @cached_property
    def _last_use(self) -> dict[int, int]:
        return {used: place for place, step in enumerate(self.steps) for used in step.operands}

    def evaluate(self, values: Mapping[Any, Any]) -> Any:
        """Return the value, which is NaN or infinite where the algebra is undefined."""
        return self.differentiate(values, ())[0]

    def given(self, values: Mapping[Any, Any]) -> Callable[[Mapping[Any, Any]], Any]:
        """Return a function of the leaves that `values` lacks, with all the rest computed now."""
        settled: list[Any] = [None] * len(self.steps)
        leaves, program = [], []
        with np.errstate(all="ignore"):
            for place, (operation, operands, leaf) in enumerate(self.steps):
                if operands:
                    known = [settled[operand] for operand in operands]
                    apply = leaf.given(known) if leaf else OPERATIONS[operation].apply
                    if any(each is None for each in known):
                        spent = [k for k in operands if self._last_use[k] == place]
                        program.append((place, apply, operands, spent))
                    else:
                        settled[place] = apply(*known)
                elif operation == "number" or leaf in values:
                    settled[place] = np.float64(leaf if operation == "number" else values[leaf])
                else:
                    leaves.append((place, leaf))

        def evaluate(others: Mapping[Any, Any]) -> Any:
            results = settled.copy()
            for place, leaf in leaves:
                results[place] = others[leaf]
            with np.errstate(all="ignore"):
                for place, apply, operands, spent in program:
                    results[place] = apply(*[results[operand] for operand in operands])
                    for operand in spent:
                        results[operand] = None
            return results[-1]

        return evaluate

    def differentiate(
        self, values: Mapping[Any, Any], names: Collection[Any]
    ) -> tuple[Any, dict[Any, Any]]:
        """Return the value and its derivative by each of `names`, in forward mode."""
        invalid: list[str] = []
        with np.errstate(all="ignore", invalid="call", call=lambda kind, _: invalid.append(kind)):
            value, slopes = self._forward(values, names)
        if invalid:
            with np.errstate(all="ignore"):
                slopes = {name: self._mended(values, value, name, slopes[name]) for name in slopes}
        return value, slopes

    def _mended(self, values: Mapping[Any, Any], value: Any, name: Any, slope: Any) -> Any:
        """Replace the derivative where the chain rule met 0 × ∞ but the value is finite.

        That is a limit, as 1/(1 + c/x) has at x = 0. The value seldom depends on the name there,
        and the central difference is then exactly 0.
        """
        lost = np.isnan(slope) & np.isfinite(value)
        if not lost.any():
            return slope
        step = _LIMIT_STEP * np.where(values[name] == 0, 1.0, np.abs(values[name]))
        above, below = (
            self._forward({**values, name: values[name] + shift}, ())[0] for shift in (step, -step)
        )
        return np.where(lost, (above - below) / (2 * step), slope)

    def _forward(
        self, values: Mapping[Any, Any], names: Collection[Any]
    ) -> tuple[Any, dict[Any, Any]]:
        results: dict[int, Any] = {}
        slopes: dict[int, dict[str, Any]] = {}
        for place, (operation, operands, leaf) in enumerate(self.steps):
            if not operands:
                results[place] = np.float64(leaf if operation == "number" else values[leaf])
                slopes[place] = {leaf: 1.0} if operation in SYMBOLS and leaf in names else {}
                continue
            arguments = [results[operand] for operand in operands]
            inner = [slopes[operand] for operand in operands]
            moving = [k for k, each in enumerate(inner) if each]
            differentiate = (leaf or OPERATIONS[operation]).differentiate
            results[place], partials = differentiate(arguments, moving)
            slopes[place] = _chain_rule(operation, partials, inner)
            # Ten million points leave no room for every intermediate array.
            for operand in set(operands):
                if self._last_use[operand] == place:
                    del results[operand], slopes[operand]
        last = len(self.steps) - 1
        return results[last], {name: slopes[last].get(name, 0.0) for name in names}

    def degree(self, given: Mapping[Any, int]) -> int:
        """Return 0 for a constant, 1 if linear and else 2, given the same of some leaves."""
        degrees: list[int] = []
        for operation, operands, leaf in self.steps:
            of = [degrees[operand] for operand in operands]
            if not operands:
                degree = given.get(leaf, 0) if operation in SYMBOLS else 0
            elif leaf:
                degree = leaf.degree(of)
            elif operation == "Mult":
                degree = sum(of)
            elif (
                operation in _KEEPS_LINEAR
                or (operation == "Div" and not of[1])
                or (operation == "where" and not of[0])
            ):
                degree = max(of)
            else:
                degree = 2 * any(of)
            if degree > 1:
                return 2
            degrees.append(degree)
        return degrees[-1]


def _chain_rule(
    operation: str, partials: Mapping[int, Any], inner: list[dict[str, Any]]
) -> dict[str, Any]:
    total: dict[str, Any] = {}
    for operand, outer in partials.items():
        for name, slope in inner[operand].items():
            term = _product(outer, slope)
            if operation in _ZERO_WINS:
                term = np.where((outer == 0) | (slope == 0), 0.0, term)
            total[name] = total[name] + term if name in total else term
    return total


def _product(first: Any, second: Any) -> Any:
    # Passing an array through spares a linear model a copy of every column.
    if isinstance(first, float) and first == 1:
        return second
    if isinstance(second, float) and second == 1:
        return first
    return first * second
