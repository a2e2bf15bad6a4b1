"""A parsed expression: a flat list of steps that gives values and exact derivatives."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from varcomp.errors import VarcompError
from varcomp.formula.operations import OPERATIONS
from varcomp.formula.subscripts import Index

# In these a zero factor must win over an infinite or undefined one: sqrt(a*x) at x = 0.
_ZERO_WINS = frozenset({"Pow", "sqrt", "where"})
_KEEPS_LINEAR = frozenset({"Add", "Sub", "USub", "UAdd"})
# The cube root of the precision, at which a central difference is most accurate.
_LIMIT_STEP = 6e-6
_NAMES = frozenset({"name", "subscript"})
_SYMBOLS = _NAMES | {"index"}


class Step(NamedTuple):
    """An operation on earlier steps, or a leaf.

    The leaves are ``number``, ``name``, and ``match``, which is 1 where a column holds a
    given text and whose value is looked up under the key ``(column, text)``.

    ``G[word]`` is the leaf ``subscript``, which serves as a name until the columns are known.
    If the word is one of them, it becomes an ``index``, whose leaf and key is an `Index`.
    """

    operation: str
    operands: tuple[int, ...] = ()
    leaf: Any = None


class Steps:
    """Steps under construction. A repeated sub-expression is kept, and computed, once."""

    def __init__(self) -> None:
        self.places: dict[Step, int] = {}

    def add(self, step: Step) -> int:
        """Return the place of `step`, appending it if it is new."""
        return self.places.setdefault(step, len(self.places))


@dataclass(frozen=True)
class Expression:
    """An algebraic expression. The last step is its value."""

    text: str
    steps: tuple[Step, ...]
    quoted: frozenset[str] = frozenset()

    @cached_property
    def names(self) -> tuple[str, ...]:
        """The names that stand for numbers, in order of appearance."""
        return tuple(symbol for symbol in self.symbols if isinstance(symbol, str))

    @cached_property
    def symbols(self) -> tuple[str | Index, ...]:
        """The names and the indexed parameters, in order of appearance."""
        return tuple(dict.fromkeys(step.leaf for step in self.steps if step.operation in _SYMBOLS))

    @property
    def indexes(self) -> tuple[Index, ...]:
        """The parameters that a column indexes."""
        return tuple(symbol for symbol in self.symbols if isinstance(symbol, Index))

    @property
    def is_name(self) -> bool:
        """Whether the expression is one name and nothing else."""
        return self.steps[-1].operation == "name"

    @property
    def matches(self) -> tuple[tuple[str, str], ...]:
        """The ``(column, text)`` pairs that are compared."""
        return tuple(step.leaf for step in self.steps if step.operation == "match")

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
                if any(settled[operand] is None for operand in operands):
                    program.append((place, OPERATIONS[operation].apply, operands))
                elif operands:
                    settled[place] = OPERATIONS[operation].apply(*(settled[k] for k in operands))
                elif operation == "number" or leaf in values:
                    settled[place] = np.float64(leaf if operation == "number" else values[leaf])
                else:
                    leaves.append((place, leaf))

        def evaluate(others: Mapping[Any, Any]) -> Any:
            results = settled.copy()
            for place, leaf in leaves:
                results[place] = others[leaf]
            with np.errstate(all="ignore"):
                for place, apply, operands in program:
                    results[place] = apply(*[results[operand] for operand in operands])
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
                slopes[place] = {leaf: 1.0} if operation in _SYMBOLS and leaf in names else {}
                continue
            arguments = [results[operand] for operand in operands]
            results[place] = OPERATIONS[operation].apply(*arguments)
            slopes[place] = _chain_rule(
                operation, results[place], arguments, [slopes[used] for used in operands]
            )
            # Ten million points leave no room for every intermediate array.
            for operand in set(operands):
                if self._last_use[operand] == place:
                    del results[operand], slopes[operand]
        last = len(self.steps) - 1
        return results[last], {name: slopes[last].get(name, 0.0) for name in names}

    def is_linear_in(self, names: Collection[Any]) -> bool:
        """Say whether the expression is jointly linear in `names`."""
        degrees: list[int] = []
        for operation, operands, leaf in self.steps:
            of = [degrees[operand] for operand in operands]
            if not operands:
                degree = int(operation in _SYMBOLS and leaf in names)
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
                return False
            degrees.append(degree)
        return True

    def substitute(self, definitions: Mapping[str, "Expression"]) -> "Expression":
        """Write out the named sub-expressions, which must be written out already."""
        used = {name: definitions[name] for name in self.names if name in definitions}
        if not used:
            return self
        steps = Steps()
        self._copy_into(steps, used)
        quoted = self.quoted.union(*(definition.quoted for definition in used.values()))
        return Expression(self.text, tuple(steps.places), quoted)

    def with_leaves(self, changed: Mapping[Step, Step]) -> "Expression":
        """Return the expression with some of its leaves replaced by others."""
        leaves = tuple(changed.get(step, step) for step in self.steps)
        steps = Steps()
        Expression(self.text, leaves)._copy_into(steps, {})
        return Expression(self.text, tuple(steps.places), self.quoted)

    def _copy_into(self, steps: Steps, definitions: Mapping[str, "Expression"]) -> int:
        places: list[int] = []
        for operation, operands, leaf in self.steps:
            if operation in _NAMES and leaf in definitions:
                places.append(definitions[leaf]._copy_into(steps, {}))
            else:
                places.append(steps.add(Step(operation, tuple(places[k] for k in operands), leaf)))
        return places[-1]

    def solve_for(self, name: str, result: Any, values: Mapping[Any, Any]) -> Any:
        """Return the value of `name` that gives `result`: p from log(p), say. NaN if none does."""
        holds: list[bool] = []
        for operation, operands, leaf in self.steps:
            holds.append((operation, leaf) == ("name", name) or any(holds[k] for k in operands))
        step = self.steps[-1]
        while step.operands:
            inner = [holds[operand] for operand in step.operands]
            inverses = OPERATIONS[step.operation].inverses
            if sum(inner) != 1 or not inverses:
                raise VarcompError(f"{self.text!r} cannot be solved for {name}.")
            arguments = [
                Expression(self.text, self.steps[: operand + 1]).evaluate({**values, name: 1.0})
                for operand in step.operands
            ]
            with np.errstate(all="ignore"):
                result = inverses[inner.index(True)](result, *arguments)
            step = self.steps[step.operands[inner.index(True)]]
        return result


def _chain_rule(
    operation: str, result: Any, arguments: list[Any], inner: list[dict[str, Any]]
) -> dict[str, Any]:
    total: dict[str, Any] = {}
    for partial, slopes in zip(OPERATIONS[operation].partials, inner, strict=False):
        if not slopes:
            continue
        outer = partial(result, *arguments)
        for name, slope in slopes.items():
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
