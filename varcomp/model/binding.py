"""What each name in a model stands for: a column, a definition, a constant or a parameter."""

import re
from collections.abc import Collection, Iterable, Mapping
from copy import copy
from dataclasses import dataclass
from graphlib import CycleError, TopologicalSorter
from numbers import Real
from typing import Any, TypeVar, cast

from varcomp.errors import Note, VarcompError, did_you_mean, listing
from varcomp.formula.expression import Expression
from varcomp.formula.parsing import CONSTANTS, parse, parse_formula, quote
from varcomp.formula.steps import Step, needed
from varcomp.formula.subscripts import Index, as_number, spelt_as_in, split
from varcomp.io.columns import wide_hint
from varcomp.io.headers import parse_header
from varcomp.model.equation import Equation, signature_of


@dataclass(frozen=True)
class Call:
    """A Python function as a right-hand side, with an expression for each of its arguments."""

    equation: Equation
    arguments: dict[str, Expression]

    @property
    def text(self) -> str:
        """The call, as the summary shows it."""
        return (
            f"{getattr(self.equation.model, '__name__', 'function')}({', '.join(self.arguments)})"
        )

    @property
    def names(self) -> tuple[str, ...]:
        """The names that the arguments use."""
        return tuple(dict.fromkeys(name for part in self.arguments.values() for name in part.names))

    @property
    def symbols(self) -> tuple[str | Index, ...]:
        """The names and the indexed parameters that the arguments use."""
        return tuple(
            dict.fromkeys(each for part in self.arguments.values() for each in part.symbols)
        )

    @property
    def indexes(self) -> tuple[Index, ...]:
        """The parameters that a column indexes."""
        return tuple(symbol for symbol in self.symbols if isinstance(symbol, Index))

    def substitute(self, definitions: Mapping[str, Expression]) -> "Call":
        """Write out the named sub-expressions in every argument."""
        arguments = {name: part.substitute(definitions) for name, part in self.arguments.items()}
        return Call(self.equation, arguments)

    @property
    def matches(self) -> tuple[tuple[str, str], ...]:
        """The comparisons with text that the arguments use."""
        return tuple(match for part in self.arguments.values() for match in part.matches)


Side = TypeVar("Side", bound=Expression | Call)


@dataclass(frozen=True)
class BoundEquation:
    """An equation in terms of columns, constants and parameters alone."""

    left: Expression
    right: Expression | Call
    x: Expression | None

    @property
    def text(self) -> str:
        """The formula, as the summary shows it."""
        return f"{self.left.text} ~ {self.right.text}"


class Scope:
    """Reads names against the columns of one table.

    Parameters
    ----------
    claimed
        Names that the user has called parameters, through start, bounds or fixed.
    fixed
        Those of them that have a value, which any expression may use.
    """

    # Members such as G[fru] that may be slips for a column, until the data confirms them.
    unquoted_members: frozenset[str] = frozenset()

    def __init__(
        self,
        columns: Iterable[Any],
        define: Mapping[str, Any],
        claimed: Collection[str],
        fixed: Mapping[str, float],
    ) -> None:
        self.columns = {str(label).strip(): label for label in columns}
        self.claimed, self.fixed = set(claimed), dict(fixed)
        self.constants: dict[str, float] = {}
        self.defaults: dict[str, float] = {}
        self.notes: list[Note] = []
        self._spoken_for: set[str] = set()
        for name in claimed:
            if name in self.columns or name in define:
                what = "a column of the data" if name in self.columns else "a definition"
                raise VarcompError(f"{name} is {what}, so it cannot be a parameter. Rename one.")
        for name in define.keys() & self.columns.keys():
            self.notes.append(
                Note("ignored", f"{name} is a column, so its definition is not used.")
            )
        self.definitions = written_out(
            {name: parse(text) for name, text in define.items() if name not in self.columns}
        )

    def equations(self, given: Mapping[str, Equation], x: str | None) -> dict[str, BoundEquation]:
        """Bind equations, whose tilt variable is `x` unless they have their own."""
        sides = {key: self._sides(equation) for key, equation in given.items()}
        # In B ~ a + b/T, b is a parameter and no misspelling of the column B.
        for left, right in sides.values():
            for expression in (
                left,
                *(right.arguments.values() if isinstance(right, Call) else [right]),
            ):
                self._spoken_for.update(expression.substitute(self.definitions).names)
        bound = {}
        for key, (left, right) in sides.items():
            short = self._leaves_units_out(left, right)
            left = self.data_expression(left, "the left-hand side")
            if not self.columns_of(left):
                raise VarcompError(f"The left-hand side, {left.text}, uses no column of the data.")
            if isinstance(right, Call):
                arguments = {
                    name: self.bind(part, short=short) for name, part in right.arguments.items()
                }
                right = Call(right.equation, arguments)
            else:
                right = self.bind(right, short=short)
            own = given[key].x if given[key].x is not None else x
            bound[key] = BoundEquation(
                left, right, None if own is None else self.data_expression(own, "x")
            )
        return bound

    def data_expression(self, given: Any, role: str) -> Expression:
        """Bind an expression that may hold no unknown parameter."""
        if not isinstance(given, str | Real | Expression):
            raise VarcompError(f"{role} must be a column's name or an expression, as text.")
        expression = given if isinstance(given, Expression) else self._parse(given)
        expression = self.bind(expression, parameters_allowed=False, short=True)
        for index in expression.indexes:
            raise VarcompError(f"{index} is a family of parameters, so it cannot stand in {role}.")
        for name in self.parameters_of(expression):
            if name not in self.fixed:
                raise VarcompError(
                    f"{name!r} in {role} is not a "
                    f"column.{_nearest_column(name, self.columns, 0.5)} "
                    f"The data has {listing(self.columns, most=12)}.{wide_hint(self.columns)}"
                )
        return expression

    def bind(
        self, expression: Expression, parameters_allowed: bool = True, short: bool = False
    ) -> Expression:
        """Write out definitions, and spell columns as the data does: if `short`, with units."""
        expression = self._with_indexes(expression.substitute(self.definitions))
        respelt = {}
        for name in expression.names:
            if name in self.columns or name in self.claimed:
                continue
            if name in CONSTANTS and name not in expression.quoted:
                self.constants[name] = self.defaults.get(name, CONSTANTS[name])
                continue
            near = [
                column for column in self.columns if column.casefold() == name.strip().casefold()
            ]
            if len(near) == 1 and not (parameters_allowed and near[0] in self._spoken_for):
                respelt[name] = name_expression(near[0])
                note = Note("case_match", f"{name} is read as the column {near[0]}.")
                self.notes += [note] * (note not in self.notes)
            elif short and (column := self._with_unit(name)):
                respelt[name] = name_expression(column)
                note = Note("column_match", f"{name} is read as the column {column}.")
                self.notes += [note] * (note not in self.notes)
            elif not parameters_allowed and name.casefold() in ("true", "false"):
                respelt[name] = parse(int(name.casefold() == "true"))
            elif name in expression.quoted:
                raise VarcompError(
                    f"There is no column {name!r}.{did_you_mean(name, self.columns)}"
                )
            elif (base := name.rstrip("⁰¹²³⁴⁵⁶⁷⁸⁹")) in self.columns:
                raise VarcompError(f"There is no column {name!r}. Write a power as in {base}^2.")
        if not expression.calculus:
            return expression.substitute(respelt)
        # A variable of integration need be no column, but T is still the column ``T / K``.
        for step in expression.calculus:
            variable = expression.steps[step.operands[1]]
            if variable.operation == "name" and (column := self._with_unit(variable.leaf)):
                respelt.setdefault(variable.leaf, name_expression(column))
        expression = expression.substitute(respelt)
        self._check_calculus(expression)
        return expression

    def bound_again(
        self,
        side: Side,
        parameters: Collection[str],
        added: Mapping[str, Expression] | None = None,
    ) -> Side:
        """Bind a side's text once its `parameters` are known, with terms `added` to definitions."""
        scope = copy(self)
        scope.claimed, scope.notes = {*self.claimed, *parameters}, []
        scope.constants = dict(self.constants)
        written = {name: parse(each.text) for name, each in self.definitions.items()}
        for name, term in (added or {}).items():
            written[name] = parse("f + term").substitute({"f": written[name], "term": term})
        scope.definitions = written_out(written) if added else self.definitions

        def bound(part: Expression) -> Expression:
            found = scope.bind(parse(part.text), short=True)
            spelt = {k: spelt_as_in(k, parameters) for k in scope.parameters_of(found)}
            return found.substitute(
                {k: name_expression(new) for k, new in spelt.items() if new != k}
            )

        if isinstance(side, Call):
            return cast(
                Side, Call(side.equation, {k: bound(name_expression(k)) for k in side.arguments})
            )
        return cast(Side, bound(side))

    def columns_of(self, expression: Expression | Call) -> list[str]:
        """Return the columns whose numbers a bound expression uses."""
        return [name for name in expression.names if name in self.columns]

    def parameters_of(self, expression: Expression | Call) -> list[str]:
        """Return the parameters, fixed or not, of a bound expression."""
        return [
            name
            for name in expression.names
            if name not in self.columns and name not in self.constants
        ]

    def misspelling(self, parameters: Iterable[str]) -> str:
        """Return a sentence if one of `parameters` looks like a column that the model omits."""
        unused = [column for column in self.columns if column not in self._spoken_for]
        for name in parameters:
            if hint := _nearest_column(name, unused):
                return f" {name} is not a column, so it was read as a parameter.{hint}"
        return ""

    def _check_calculus(self, expression: Expression) -> None:
        """Refuse a derivative or an integral whose variable is not what the user must think."""
        steps = expression.steps

        def names(place: int, *given: int) -> list[str]:
            used = (steps[k] for k in needed(steps, place, given))
            return [step.leaf for step in used if step.operation == "name"]

        dummies = {step.operands[1] for step in expression.calculus if step.operation == "integral"}
        for operation, (f, variable, *_), _ in expression.calculus:
            where = f"In {expression.text}, {operation}"
            columns = [name for name in names(variable) if name in self.columns]
            if not columns and not (variable in dummies and steps[variable].operation == "name"):
                name = next(iter(names(variable)), "a number")
                raise VarcompError(
                    f"{where} is taken along {name}, which is not a column."
                    f"{_nearest_column(name, self.columns)}"
                )
            if shared := [name for name in names(f, variable) if name in columns]:
                raise VarcompError(
                    f"{where} is taken along an expression of {shared[0]}, but {shared[0]} also "
                    f"stands outside that. Take it along {shared[0]}, by the chain rule."
                )
            if f != variable and steps[f].operation == "name" and steps[f].leaf in self.columns:
                raise VarcompError(
                    f"{where} is taken of the column {steps[f].leaf}, which holds numbers. "
                    "Give it a formula, or the name of a definition that is no column."
                )

    def _with_unit(self, name: str) -> str | None:
        """Return the one column that is `name` with a unit, as ``T / K`` is."""
        if name in self.columns or name in self.claimed:
            return None
        found = [it for it in self.columns if it.startswith(name) and parse_header(it).name == name]
        return found[0] if len(found) == 1 else None

    def _leaves_units_out(self, left: Expression, right: Expression | Call) -> bool:
        """Tell whether T on the right is the column ``T / K``, and not a parameter."""
        left, right = left.substitute(self.definitions), right.substitute(self.definitions)
        columns = {column.casefold() for column in self.columns}
        if any(self._with_unit(name) for name in left.names if name.casefold() not in columns):
            return True
        has_column = any(name.casefold() in columns for name in right.names) or right.matches
        return len(right.names) > 1 and not has_column and any(map(self._with_unit, right.names))

    def _with_indexes(self, expression: Expression) -> Expression:
        """Settle whether the word in each ``G[word]`` is a column or one value."""
        settled = {}
        for step in expression.steps:
            if step.operation != "subscript":
                continue
            family, word = split(step.leaf)
            # A header such as T[K] or T [K] is the column itself.
            header = [each for each in self.columns if split(each) == (family, word)]
            if header:
                settled[step] = Step("name", leaf=header[0])
            elif family in self.definitions:
                raise VarcompError(f"{family} is a definition, so {step.leaf} has no meaning.")
            elif word in self.columns:
                settled[step] = Step("index", leaf=Index(family, word))
            else:
                settled[step] = Step("name", leaf=step.leaf)
                if family in self.columns or as_number(word) is None:
                    self.unquoted_members |= {step.leaf}
        return expression.with_leaves(settled) if settled else expression

    def _parse(self, text: Any) -> Expression:
        """Parse an expression, or take it as the name of a column, however that is spelt."""
        return (
            name_expression(text) if isinstance(text, str) and text in self.columns else parse(text)
        )

    def _sides(self, equation: Equation) -> tuple[Expression, Expression | Call]:
        if not callable(equation.model):
            return parse_formula(equation.model)
        arguments = signature_of(equation.model)
        self.defaults |= {name: value for name, value in arguments.items() if value is not None}
        call = Call(equation, {name: name_expression(name) for name in arguments})
        return self._parse(str(equation.y)), call


def name_expression(name: str) -> Expression:
    """Return the expression that is just this name."""
    return Expression(quote(name), (Step("name", leaf=name),))


def _nearest_column(name: str, columns: Collection[str], cutoff: float = 0.6) -> str:
    """Offer a column that is spelt alike, that `name` spells out, or that adds a unit to it."""
    for column in columns:
        if re.split(r"[\W_]", column)[0] == name:
            return (
                f" Did you mean {quote(column)}?"
                if quote(column) != column
                else did_you_mean(name, [column], 0)
            )
    short = [
        each for each in columns if len(name) > 1 and name.casefold().startswith(each.casefold())
    ]
    return did_you_mean(name, columns, cutoff) or did_you_mean(name, short, 0)


def written_out(definitions: dict[str, Expression]) -> dict[str, Expression]:
    """Write each definition out in terms of names that are not defined."""
    uses = {name: set(part.names) & definitions.keys() for name, part in definitions.items()}
    done: dict[str, Expression] = {}
    try:
        for name in TopologicalSorter(uses).static_order():
            done[name] = definitions[name].substitute(done)
    except CycleError as error:
        raise VarcompError(
            f"The definitions go round in a circle: {' → '.join(error.args[1])}."
        ) from None
    return done
