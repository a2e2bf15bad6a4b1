"""A misfit that belongs to a definition: f + Σ cₖ Pₖ, written into every equation that uses f.

It so passes through ``diff`` and ``integral``, and each drawn curve obeys them exactly.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from varcomp.arrays import Array
from varcomp.errors import VarcompError, did_you_mean, listing
from varcomp.formula.expression import Expression
from varcomp.formula.parsing import parse, quote
from varcomp.model.binding import BoundEquation, Call, name_expression, written_out
from varcomp.model.blanks import rows_read
from varcomp.model.evaluator import Evaluator, Part
from varcomp.model.misfit import Axes, Polynomials, even_measure
from varcomp.model.misfit_terms import DefinedMisfit, Terms, coefficient_name
from varcomp.model.problem import Problem
from varcomp.model.source import Source

# The points at which a definition is compared with the polynomials.
_PROBES = 64


@dataclass(frozen=True)
class Departure:
    """A definition that may depart from its equation, over a range that the data need not show.

    `along` is a column or an expression of one, and the range is of that column. `size` is the
    prior median of the misfit in the definition's unit, for one that the data hardly sees, and
    `depth` its number of degrees, if the usual one does not suit the range.
    """

    definition: str
    along: str
    lower: float
    upper: float
    logarithmic: bool = False
    size: float | None = None
    depth: int | None = None


@dataclass(frozen=True)
class Flexible:
    """A model of all points, whose parameters are the free ones and then the misfit's."""

    evaluator: Evaluator
    misfit: DefinedMisfit

    @property
    def ranks(self) -> dict[str, Array]:
        """By definition: the degrees of its polynomials, from the first that it cannot follow."""
        return {name: terms.polynomials.ranks for name, terms in self.misfit.terms.items()}


@np.errstate(all="ignore")
def with_misfit(
    problem: Problem, wanted: Sequence[str | Departure], theta: Array, depth: int = 10
) -> Flexible:
    """Give some definitions `depth` degrees beyond those that they can follow near `theta`."""
    terms = {}
    for each in wanted:
        definition = _Definition(problem, each if isinstance(each, str) else each.definition, theta)
        if isinstance(each, str):
            terms[each] = definition.terms_over_data(depth)
        elif definition.uses:
            terms[each.definition] = definition.terms_over(each, each.depth or depth)
    misfit = DefinedMisfit({name: each for name, each in terms.items() if len(each.polynomials)})
    parts = [
        Part.of(misfit.written_into(part.right, problem.scope), source, part.points)
        for part, (_, source) in zip(problem.parts, _with_rows(problem), strict=True)
    ]
    return Flexible(misfit.evaluator(parts, problem.free, problem.bounds), misfit)


class _Definition:
    """One definition of a problem.

    Attributes
    ----------
    uses
        The equations that have it, with a mark beside it, and their rows.
    """

    def __init__(self, problem: Problem, name: str, theta: Array) -> None:
        self._problem, self._scope, self._name, self._theta = problem, problem.scope, name, theta
        if name not in (known := self._scope.definitions):
            raise VarcompError(
                f"misfit names {name!r}, which is not a definition.{did_you_mean(name, known)} "
                + (f"The definitions are {listing(known)}." if known else "Give it in `define`.")
            )
        self._numbers = self._scope.constants | self._scope.fixed
        self._numbers |= dict(zip(problem.free, theta, strict=True))
        self.uses: list[tuple[BoundEquation, Source]] = []
        self._mark = coefficient_name(name, 0)
        added = {name: name_expression(self._mark)}
        for equation, source in _with_rows(problem):
            marked = self._scope.bound_again(
                equation.right, [*problem.parameters, self._mark], added
            )
            if self._mark in marked.names:
                self.uses.append((replace(equation, right=marked), source))

    def terms_over(self, stated: Departure, depth: int) -> Terms:
        """Return the polynomials over a stated range."""
        (column,) = self._unknown_names([stated.along])
        ends = {column: np.array([stated.lower, stated.upper], float)}
        values = np.sort(self._values([stated.along], ends))
        lower, upper = (np.log(values) if stated.logarithmic else values).T
        axes = Axes(np.array([stated.logarithmic]), lower, upper)
        return self._terms((stated.along,), axes, ends, depth)

    def terms_over_data(self, depth: int) -> Terms:
        """Return the polynomials over the range in which the data reads the definition."""
        if not self.uses:
            raise VarcompError(f"misfit names {self._name}, which no equation with data uses.")
        variables = self._variables()
        if not (names := self._unknown_names(variables)):
            raise VarcompError(
                f"misfit names {self._name}, which varies with no column. Say along what it may "
                "vary, with x (--x)."
            )
        samples = np.hstack([self._samples(names, *use) for use in self.uses])
        columns = dict(zip(names, samples, strict=True))
        finite = np.isfinite(self._values(variables, columns)).all(axis=0)
        if not finite.any():
            raise VarcompError(
                f"No row shows over what range of {listing(names)} {self._name} holds."
            )
        columns = {name: values[finite] for name, values in columns.items()}
        return self._terms(variables, Axes.of(self._values(variables, columns)), columns, depth)

    def _terms(
        self, variables: tuple[str, ...], axes: Axes, columns: dict[str, Array], depth: int
    ) -> Terms:
        if len(columns) == 1:
            # The data may have too few places to show what the definition cannot follow.
            ((name, values),) = columns.items()
            spaced = np.geomspace if axes.logarithmic[0] and values.min() > 0 else np.linspace
            columns = {name: spaced(values.min(), values.max(), _PROBES)}
        positions = axes.positions(self._values(variables, columns))
        # Whatever else the definition reads, such as an index, is as in its first row.
        first = self.uses[0][1].only(np.zeros(positions.shape[1], int))
        part = Part.of(self._bound(quote(self._name)), first)
        part = replace(part, inputs={**part.inputs, **columns})
        model = Evaluator([part], self._problem.free, self._problem.bounds)
        slopes = np.broadcast_arrays(np.zeros(part.count), *model.linearise(self._theta)[1])
        jacobian = np.nan_to_num(np.column_stack(slopes), posinf=0, neginf=0)
        polynomials = Polynomials.beyond(jacobian, positions, even_measure(positions), depth)
        return Terms(variables, axes, polynomials)

    def _variables(self) -> tuple[str, ...]:
        """Return what the definition varies with, or else what its equations do."""
        written = {name: parse(each.text) for name, each in self._scope.definitions.items()}
        rights = [each.right for each, _ in self.uses if isinstance(each.right, Expression)]
        along = [
            each.steps[step.operands[1]].leaf
            for each in (*(parse(right.text) for right in rights), *written.values())
            for step in each.calculus
        ]
        # Where the variable of a derivative is itself defined, the polynomials must go through it.
        is_defined = bool(written.keys() & along)
        kept = {
            name: each for name, each in written.items() if name not in along or name == self._name
        }
        own = [quote(name) for name in written_out(kept)[self._name].names]
        own = [text for text in own if self._unknown_names([text])]
        own, x = own or [quote(name) for name in along if name][:1], self.uses[0][0].x
        is_alike = (
            x and len(own) < 2 and self._unknown_names(own) in ([], self._scope.columns_of(x))
        )
        return (x.text,) if x and is_alike and not is_defined else tuple(own)

    def _samples(self, names: list[str], equation: BoundEquation, source: Source) -> Array:
        """Return a row of values for each name: where the equation reads the definition.

        That is at the rows themselves, and at the limits of integrals. The heat capacity of one
        phase is read only in some of them.
        """
        right = equation.right
        columns = [name_expression(name) for name in names if name in self._scope.columns]
        inputs = dict.fromkeys(names, np.nan) | source.inputs([right, *columns]) | self._numbers

        def where_read(part: Expression | Call, moved: dict[str, Any], kept: Any) -> Array:
            given = inputs | moved
            read = not isinstance(part, Expression) or rows_read(part, given).get(self._mark, False)
            *values, _ = np.broadcast_arrays(
                *(given[name] for name in names), np.zeros(len(source))
            )
            return np.where(read & kept, values, np.nan)

        found = [where_read(right, {}, True)]
        if isinstance(right, Expression):
            for _, (f, variable, *ends), _ in right.calculus:
                for end in map(right.part, ends if right.steps[variable].leaf in names else ()):
                    limit = end.evaluate(dict.fromkeys(end.names, np.nan) | inputs)
                    # A limit of 0 would rule out the logarithmic axis that such integrals need.
                    found.append(
                        where_read(right.part(f), {right.steps[variable].leaf: limit}, limit != 0)
                    )
        return np.hstack(found)

    def _bound(self, text: str) -> Expression:
        return self._scope.bound_again(parse(text), self._problem.parameters)

    def _unknown_names(self, texts: Sequence[str]) -> list[str]:
        """Return the columns and the variables of integration in some expressions."""
        names = (name for text in texts for name in self._bound(text).names)
        return [name for name in dict.fromkeys(names) if name not in self._numbers]

    def _values(self, variables: Sequence[str], columns: Mapping[str, Array]) -> Array:
        inputs = self._numbers | {**columns}
        return np.array([self._bound(text).evaluate(inputs) for text in variables])


def _with_rows(problem: Problem) -> Iterator[tuple[BoundEquation, Source]]:
    for equation, part in zip(problem.equations.values(), problem.parts, strict=True):
        yield equation, problem.selection.source.only(part.points)
