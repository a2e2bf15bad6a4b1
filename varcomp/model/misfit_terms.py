"""The polynomials that are added to a definition, as steps with a parameter for each."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from varcomp.formula.expression import Expression
from varcomp.formula.parsing import parse
from varcomp.formula.steps import Step, Steps
from varcomp.formula.tracing import Traced, steps_of
from varcomp.model.binding import Call, Scope
from varcomp.model.bounds import Bounds
from varcomp.model.evaluator import Evaluator, Part
from varcomp.model.misfit import Axes, Polynomials

# As in `Polynomials`, that of the fourth Legendre polynomial at the end of its range.
_MOST_CURVATURE = 45.0


@dataclass(frozen=True)
class Terms:
    """The polynomials of one definition, whose `variables` are text as in a formula."""

    variables: tuple[str, ...]
    axes: Axes
    polynomials: Polynomials

    def added(self, coefficients: Sequence[str]) -> Expression:
        """Return the sum of the polynomials, each times the parameter of that name."""
        steps = Steps()
        terms = [Traced(steps, Step("name", leaf=name)) for name in coefficients]
        for k, degrees in enumerate(self.polynomials.degrees.T):
            x = Traced(steps, Step("name", leaf=self.variables[k]))
            axis = self.axes.lower[k], self.axes.upper[k], self.axes.logarithmic[k]
            values = list(_legendre(x, *axis, degrees.max())) if degrees.any() else [1.0]
            terms = [term * values[degree] for term, degree in zip(terms, degrees, strict=True)]
        total = Expression("misfit", steps_of(sum(terms)))
        return total.substitute({text: parse(text) for text in self.variables})


@dataclass(frozen=True)
class DefinedMisfit:
    """The polynomials of each definition that has any."""

    terms: dict[str, Terms] = field(default_factory=dict)

    @cached_property
    def names(self) -> list[str]:
        """The names that the coefficients have as parameters."""
        return [name for definition in self.terms for name in self._names_of(definition)]

    def written_into(self, right: Expression | Call, scope: Scope) -> Expression | Call:
        """Return a right-hand side in which the definitions have their polynomials."""
        key = right.equation.model if isinstance(right, Call) else right.text
        if key not in self._written:
            self._written[key] = scope.bound_again(
                right, [*scope.parameters_of(right), *self.names], self._added
            )
        return self._written[key]

    def evaluator(self, parts: Sequence[Part], free: Sequence[str], bounds: Bounds) -> Evaluator:
        """Return the model of parts that have the polynomials. Their coefficients come last."""
        endless = np.full(len(self.names), np.inf)
        bounds = Bounds(np.append(bounds.lower, -endless), np.append(bounds.upper, endless))
        return Evaluator(parts, [*free, *self.names], bounds)

    def _names_of(self, definition: str) -> list[str]:
        return [
            coefficient_name(definition, k) for k in range(len(self.terms[definition].polynomials))
        ]

    @cached_property
    def _added(self) -> dict[str, Expression]:
        return {name: each.added(self._names_of(name)) for name, each in self.terms.items()}

    @cached_property
    def _written(self) -> dict[Any, Expression | Call]:
        return {}


def coefficient_name(definition: str, number: int) -> str:
    """Return a name that no parameter has, since no name in a formula can hold a backtick."""
    return f"misfit`{definition}`{number}"


def _legendre(x: Any, lower: float, upper: float, is_log: bool, highest: int) -> Iterator[Any]:
    """Yield each degree, with a mean square of 1 over the range.

    Past the range a mild parabola goes on, as for `Polynomials`. Here the curvature fades into
    the parabola's and does not jump, since a heat capacity may be the second derivative.
    """
    low, high = np.exp([lower, upper]) if is_log else (lower, upper)
    scaled = x
    if is_log:
        # A logarithm goes on as its parabola too, so that 0 has a position.
        short = x / low - 1
        scaled = np.where(x < low, lower + short * (1 - short / 2), np.log(x))
    position = (scaled - (upper + lower) / 2) / ((upper - lower) / 2)
    inside = np.where(x < low, -1, np.where(x > high, 1, position))
    beyond = np.where(x < low, -1 - position, np.where(x > high, position - 1, 0))
    before: Any = 0.0
    value: Any = 1.0
    for k in range(highest + 1):
        slope = k * (k + 1) / 2
        curvature: Any = slope * (k - 1) * (k + 2) / 4
        if (excess := curvature - _MOST_CURVATURE) > 0:
            curvature = _MOST_CURVATURE + excess * np.exp(-slope * beyond)
        yield np.sqrt(2 * k + 1) * value * (1 + beyond * (slope + beyond * curvature / 2))
        before, value = value, ((2 * k + 1) * inside * value - k * before) / (k + 1)
