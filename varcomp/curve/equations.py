"""An answer's equations without its data, and their values at new rows."""

from collections import Counter
from collections.abc import Hashable, Iterator
from copy import copy
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from varcomp.arrays import Array
from varcomp.errors import VarcompError
from varcomp.formula.expression import Expression
from varcomp.formula.parsing import quote
from varcomp.io.columns import find_column
from varcomp.io.headers import parse_header
from varcomp.model.binding import BoundEquation, Call, Scope
from varcomp.model.bounds import Bounds
from varcomp.model.evaluator import Evaluator, Part
from varcomp.model.misfit_terms import DefinedMisfit
from varcomp.model.problem import Problem
from varcomp.model.selection import each_equation, equation_column, equation_numbers
from varcomp.model.source import Source
from varcomp.model.systems.linkage import Linkage


@dataclass(frozen=True)
class Equations:
    """The equations by name, and what the names in them stand for.

    Attributes
    ----------
    parameters, free
        All parameters in order, and those that are not fixed.
    selector, series
        The columns that name a row's equation, if there are several, and its series.
    system
        The ready-made system that the equations are, if any.
    """

    bound: dict[str, BoundEquation]
    scope: Scope
    parameters: list[str]
    free: list[str]
    bounds: Bounds
    selector: str | None
    series: str | None
    system: Linkage | None = None

    @classmethod
    def of(cls, problem: Problem) -> "Equations":
        """Take what a curve needs from a problem."""
        bound = problem.equations | problem.tabulated
        written = problem.arguments._system
        several = len(bound) > 1 or written
        return cls(
            bound,
            problem.scope,
            problem.parameters,
            problem.free,
            problem.bounds,
            equation_column(problem.arguments, problem.selection.source) if several else None,
            problem.arguments.series,
            written.linkage if written else None,
        )

    @cached_property
    def places(self) -> Array:
        """The place of each free parameter among all."""
        place_of = {name: place for place, name in enumerate(self.parameters)}
        return np.array([place_of[name] for name in self.free], int)

    @cached_property
    def short_names(self) -> dict[str, str]:
        """The name T for the column ``T / K``, unless another column has that name too."""
        short = {name: parse_header(name).name for name in self.scope.columns}
        count = Counter(short.values())
        return {k: name for k, name in short.items() if count[name] == 1 and not k.isidentifier()}

    def shortened(self, text: str) -> str:
        """Give the columns in a formula their short names, where nothing else has those."""
        taken = {*self.parameters, *self.scope.constants}
        for name, short in self.short_names.items():
            text = text if short in taken else text.replace(quote(name), quote(short))
        return text

    def with_fixed(self, free_values: Array) -> Array:
        """Return a value for every parameter, given those of the free ones."""
        values = np.array([self.scope.fixed.get(name, np.nan) for name in self.parameters], float)
        values[self.places] = free_values
        return values

    def expression(self, text: str) -> Expression:
        """Read an expression of the columns, such as ``1/T``."""
        return self.scope.data_expression(text, "x")

    def rows(self, frame: pd.DataFrame) -> Iterator["Rows"]:
        """Yield the rows of `frame` that belong to each equation."""
        frame = self.system.prepared(frame) if self.system else frame
        everything, keys = Source(frame, self.scope), list(self.bound)
        numbers = equation_numbers(everything, self.selector, keys)
        for number, points in each_equation(numbers, len(keys)) if len(frame) else ():
            yield Rows(self, keys[number], everything.only(points))


@dataclass(frozen=True)
class Function:
    """Some numbers as a function of the free parameters: a right-hand side, or a derived value.

    The coefficients of a `misfit` that is written into it follow the free parameters.
    """

    part: Part
    equations: Equations
    misfit: DefinedMisfit = field(default_factory=DefinedMisfit)

    def values(self, theta: Array) -> Array:
        """Return the numbers, or a row of them for each row of `theta`. Undefined ones are NaN."""
        model = self._evaluator
        values = model.values(theta)
        _pass_on_error(model, values)
        return values

    def linearise(self, theta: Array) -> tuple[Array, Array]:
        """Return the numbers, and a row of derivatives for each."""
        model = self._evaluator
        values, columns = model.linearise(theta)
        _pass_on_error(model, values)
        gradients = np.empty((self.part.count, len(columns)))
        for k, slope in enumerate(columns):
            gradients[:, k] = slope
        gradients[~np.isfinite(gradients).all(axis=1) | np.isnan(values)] = np.nan
        return values, gradients

    @property
    def is_linear(self) -> bool:
        """Whether the numbers are linear in all parameters."""
        return self._evaluator.linear

    @cached_property
    def _evaluator(self) -> Evaluator:
        return self.misfit.evaluator([self.part], self.equations.free, self.equations.bounds)


@dataclass(frozen=True)
class Rows:
    """Rows of a new table that share the equation `key`."""

    equations: Equations
    key: str
    source: Source

    def __len__(self) -> int:
        return len(self.source)

    @property
    def equation(self) -> BoundEquation:
        """The equation of these rows."""
        return self.equations.bound[self.key]

    @property
    def places(self) -> Array:
        """Each row's position in the table."""
        return np.arange(len(self)) if self.source.rows is None else self.source.rows

    @cached_property
    def right(self) -> Function:
        """The right-hand side at these rows."""
        right = self.equation.right
        return Function(Part.of(right, self.source_for(right)), self.equations)

    def right_with(self, misfit: DefinedMisfit) -> Function:
        """Return the right-hand side at these rows, with a misfit in its definitions."""
        right = misfit.written_into(self.equation.right, self.equations.scope)
        return Function(Part.of(right, self.source_for(right)), self.equations, misfit)

    def only(self, kept: Array) -> "Rows":
        """Return the rows at these places within these."""
        return Rows(self.equations, self.key, self.source.only(kept))

    def has(self, column: object) -> bool:
        """Say whether the table has a column."""
        return has_column(self.source.frame, column)

    def evaluate(self, expression: Expression) -> Array:
        """Return an expression of the columns in each row."""
        return self.source_for(expression).evaluate(expression)

    def source_for(self, expression: Expression | Call) -> Source:
        """Return a source that finds the data's columns under their labels in the new table."""
        scope, frame = copy(self.source.scope), self.source.frame
        scope.columns = scope.columns | {
            name: column_in(frame, scope.columns[name]) for name in scope.columns_of(expression)
        }
        return Source(frame, scope, self.source.rows)


def column_in(frame: pd.DataFrame, label: Hashable) -> Hashable:
    """Find one of the data's columns in a new table, which may call ``T / K`` just ``T``."""
    try:
        return find_column(frame, label)
    except VarcompError:
        if parse_header(str(label)).unit is None:
            raise
    return find_column(frame, parse_header(str(label)).name)


def has_column(frame: pd.DataFrame, label: Hashable) -> bool:
    """Say whether `column_in` would find a column."""
    try:
        column_in(frame, label)
    except VarcompError:
        return False
    return True


def _pass_on_error(model: Evaluator, values: Array) -> None:
    if model.error is not None and np.isnan(values).all():
        raise VarcompError(f"The model raised {model.error!r} at these points.") from model.error
