"""A parsed expression: a flat list of steps that gives values and exact derivatives."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from varcomp.errors import VarcompError
from varcomp.formula.calculus import program_of
from varcomp.formula.operations import OPERATIONS
from varcomp.formula.program import Program
from varcomp.formula.steps import CALCULUS, SYMBOLS, Step, Steps, extracted, needed
from varcomp.formula.subscripts import Index

_NAMES = frozenset({"name", "subscript"})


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
        """The names and the indexed parameters, in order, but for variables of integration."""
        steps = self.steps
        if self.calculus:
            steps = tuple(steps[place] for place in needed(steps, len(steps) - 1))
        return tuple(dict.fromkeys(step.leaf for step in steps if step.operation in SYMBOLS))

    @cached_property
    def calculus(self) -> tuple[Step, ...]:
        """The derivatives and the integrals."""
        return tuple(step for step in self.steps if step.operation in CALCULUS)

    @cached_property
    def program(self) -> Program:
        """The steps that compute the value, with derivatives written out."""
        return program_of(self.steps, self.text) if self.calculus else Program(self.steps)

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

    def evaluate(self, values: Mapping[Any, Any]) -> Any:
        """Return the value, which is NaN or infinite where the algebra is undefined."""
        return self.program.evaluate(values)

    def given(self, values: Mapping[Any, Any]) -> Callable[[Mapping[Any, Any]], Any]:
        """Return a function of the leaves that `values` lacks, with all the rest computed now."""
        return self.program.given(values)

    def differentiate(
        self, values: Mapping[Any, Any], names: Collection[Any]
    ) -> tuple[Any, dict[Any, Any]]:
        """Return the value and its derivative by each of `names`."""
        return self.program.differentiate(values, names)

    def is_linear_in(self, names: Collection[Any]) -> bool:
        """Say whether the expression is jointly linear in `names`."""
        return self.program.degree(dict.fromkeys(names, 1)) <= 1

    def substitute(self, definitions: Mapping[str, "Expression"]) -> "Expression":
        """Write out the named sub-expressions, which must be written out already."""
        used = {name: definitions[name] for name in self.names if name in definitions}
        if not used:
            return self
        steps = Steps()
        self._copy_into(steps, used)
        quoted = self.quoted.union(*(definition.quoted for definition in used.values()))
        return Expression(self.text, tuple(steps), quoted)

    def part(self, place: int) -> "Expression":
        """Return the sub-expression whose value is the step at `place`."""
        return Expression(self.text, extracted(self.steps, place))

    def with_leaves(self, changed: Mapping[Step, Step]) -> "Expression":
        """Return the expression with some of its leaves replaced by others."""
        leaves = tuple(changed.get(step, step) for step in self.steps)
        steps = Steps()
        Expression(self.text, leaves)._copy_into(steps, {})
        return Expression(self.text, tuple(steps), self.quoted)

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
            inverses = () if step.operation in CALCULUS else OPERATIONS[step.operation].inverses
            if sum(inner) != 1 or not inverses:
                raise VarcompError(f"{self.text!r} cannot be solved for {name}.")
            arguments = [
                self.part(operand).evaluate({**values, name: 1.0}) for operand in step.operands
            ]
            with np.errstate(all="ignore"):
                result = inverses[inner.index(True)](result, *arguments)
            step = self.steps[step.operands[inner.index(True)]]
        return result
