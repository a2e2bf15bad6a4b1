"""The checked problem: the user's statement turned into the estimator's arrays."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from varcomp.arrays import Array
from varcomp.errors import Note, VarcompError, listing
from varcomp.formula.expression import Expression
from varcomp.model.arguments import LEAST_SQUARES, Arguments
from varcomp.model.binding import BoundEquation, Scope, name_expression
from varcomp.model.bounds import Bounds
from varcomp.model.catalogue.expansion import expand
from varcomp.model.design import Design
from varcomp.model.evaluator import Evaluator, Part
from varcomp.model.input_notes import remarks
from varcomp.model.parameters import Value, by_parameter, parameters_in, respelling
from varcomp.model.r_style import TextColumns, refuse_r_syntax, without_parameters
from varcomp.model.selection import Selection, each_equation, only_listed, select
from varcomp.model.source import Source
from varcomp.model.stated_uncertainty import in_unit_of_values
from varcomp.model.unit_slips import unit_slips
from varcomp.model.variances.grouping import (
    Group,
    Pools,
    check_names,
    choices,
    least_squares_hypothesis,
    structure_of,
)
from varcomp.model.variances.hypothesis import Hypothesis
from varcomp.model.variances.structure import Structure


@dataclass(frozen=True)
class Problem:
    """Everything that a fit needs, with the points sorted by series.

    Attributes
    ----------
    arguments
        As the user gave them, before a ready-made equation was written out.
    equations
        Those that have points, by name, each with the x that its tilt uses.
    parameters, free
        All parameters in order of appearance, and those that are not fixed.
    start
        The free parameters' starting values; NaN where none was given.
    groups
        Who shares each of the structure's unknowns.
    idle
        The parameters that only the rows left out would have, or only the left-hand side has.
    tabulated
        The equations without points that the others determine, as Cp does the entropy.
    """

    arguments: Arguments
    scope: Scope
    selection: Selection
    equations: dict[str, BoundEquation]
    sigma: Expression | None
    parts: list[Part]
    response: Array
    design: Design
    parameters: list[str]
    free: list[str]
    start: Array
    bounds: Bounds
    structure: Structure
    groups: list[Group]
    input_notes: tuple[Note, ...] = ()
    idle: tuple[str, ...] = ()
    tabulated: dict[str, BoundEquation] = field(default_factory=dict)

    def __setstate__(self, state: dict[str, object]) -> None:
        # The pickles of version 1.0 have no tabulated equations.
        vars(self).update({"tabulated": {}} | state)

    @cached_property
    def notes(self) -> list[Note]:
        """What the user should know of the problem. Refits never ask, and save the search."""
        return [*unit_slips(self.selection, self.equations), *self.input_notes]

    @property
    def series(self) -> list[str]:
        """The names of the series."""
        return self.selection.series

    @property
    def rows(self) -> Array:
        """Each point's position in the data."""
        rows = self.selection.source.rows
        return np.arange(len(self.response)) if rows is None else rows

    def evaluator(self) -> Evaluator:
        """Return a fresh model of all points."""
        return Evaluator(self.parts, self.free, self.bounds)

    def by_parameter(self, given: Mapping[str, Value]) -> dict[str, Value]:
        """Spread what is stated by name over the parameters, as `start` is; refuse a slip."""
        spread = by_parameter(given, [*self.parameters, *self.idle])
        return {name: spread[name] for name in self.parameters if name in spread}

    def under(self, hypothesis: Hypothesis) -> "Problem":
        """Return the same problem under another hypothesis."""
        arguments = replace(self.arguments, hypothesis=hypothesis)
        structure, groups = _structure(arguments, self.selection, self.equations)
        return replace(self, arguments=arguments, structure=structure, groups=groups)


def build_problem(given: Arguments, informed: Collection[str] = ()) -> Problem:
    """Check the arguments against the data, and evaluate all that holds no parameter.

    The `informed` parameters have priors, so an equation without points may rest on them.
    """
    given, hidden = only_listed(given)
    arguments, notes = expand(given)
    columns = [str(label).strip() for label in arguments.data.columns]
    texts, doubts = TextColumns(arguments.data), []
    for formula in arguments.formulas():
        refuse_r_syntax(formula, columns, texts)
        doubts += without_parameters(formula, columns, texts)
    try:
        return _built(given, arguments, [*doubts, *hidden, *notes], informed)
    except VarcompError as error:
        if not doubts:
            raise
        # Whatever went wrong, the likelier cause is that the formula was meant as R reads it.
        raise VarcompError(f"{error} {doubts[0].message}") from None


def _built(
    given: Arguments, arguments: Arguments, notes: list[Note], informed: Collection[str]
) -> Problem:
    claimed = [*arguments.start, *arguments.fixed, *arguments.bounds]
    scope = Scope(arguments.data.columns, arguments.define, claimed, arguments.fixed)
    equations = scope.equations(arguments.equations(), arguments.x)
    sigma = None
    if arguments.sigma is not None and arguments.method != "ols":
        sigma = scope.data_expression(arguments.sigma, "sigma")
        sigma, said = in_unit_of_values(sigma, "sigma", equations, scope, arguments.data)
        notes += said
    equations, known = _all_parameters(equations, sigma, Source(arguments.data, scope))
    if claimed:
        arguments = replace(
            arguments,
            start=by_parameter(arguments.start, known),
            fixed=by_parameter(arguments.fixed, known),
            bounds=by_parameter(arguments.bounds, known),
        )
    scope.fixed = arguments.fixed

    selection = select(arguments, scope, equations, sigma)
    check_names(arguments.hypothesis, selection.all_series)
    stated = equations
    if len(equations) > 1:
        used, numbers = np.unique(selection.equation, return_inverse=True)
        equations = dict(list(equations.items())[number] for number in used)
        selection = replace(selection, equation=numbers)
    equations = {
        key: _with_x(equation, number, arguments, selection)
        for number, (key, equation) in enumerate(equations.items())
    }
    parts, response, x = _evaluate_data(selection, list(equations.values()))
    uncertainty = None if sigma is None else selection.source.finite(sigma, positive=True)

    parameters = parameters_in((part.right, selection.source.only(part.points)) for part in parts)
    tabulated = {}
    # One plain equation stays an answer of one equation, whose rows need not name it.
    has_calculus = any(getattr(each.right, "calculus", ()) for each in stated.values())
    if len(equations) > 1 or has_calculus or given._system:
        tabulated = _tabulated(stated, equations, selection.source, {*parameters, *informed})
    others = parameters_in((each.right, selection.source) for each in tabulated.values())
    parameters += [name for name in others if name not in parameters]
    free = [name for name in parameters if name not in arguments.fixed]
    start, bounds = _start_and_bounds(arguments, scope, free)
    structure, groups = _structure(arguments, selection, equations)
    notes += [*scope.notes, *selection.notes, *remarks(arguments, equations, groups, selection)]
    return Problem(
        arguments=given,
        scope=scope,
        selection=selection,
        equations=equations,
        sigma=sigma,
        parts=parts,
        response=response,
        design=Design.of(selection.counts, x, uncertainty),
        parameters=parameters,
        free=free,
        start=start,
        bounds=bounds,
        structure=structure,
        groups=groups,
        input_notes=tuple(dict.fromkeys(notes)),
        idle=tuple(sorted(set(known) - set(parameters))),
        tabulated=tabulated,
    )


def _all_parameters(
    equations: dict[str, BoundEquation], sigma: Expression | None, everything: Source
) -> tuple[dict[str, BoundEquation], list[str]]:
    """Spell members as the data does, and list the parameters with no row left out."""
    respelt = respelling([each.right for each in equations.values()], everything)
    equations = {
        key: replace(each, right=each.right.substitute(respelt)) for key, each in equations.items()
    }
    sides = [side for each in equations.values() for side in (each.right, each.left, each.x, sigma)]
    return equations, parameters_in((side, everything) for side in sides if side)


def _tabulated(
    stated: dict[str, BoundEquation],
    measured: dict[str, BoundEquation],
    source: Source,
    known: set[str],
) -> dict[str, BoundEquation]:
    """Return the equations without points whose every parameter and column the others have."""
    scope = source.scope
    columns = {name for each in measured.values() for name in scope.columns_of(each.right)}
    columns |= {name for each in measured.values() if each.x for name in scope.columns_of(each.x)}
    return {
        key: each
        for key, each in stated.items()
        if key not in measured
        and columns.issuperset(scope.columns_of(each.right))
        and {*known, *scope.fixed}.issuperset(parameters_in([(each.right, source)]))
    }


def _with_x(
    equation: BoundEquation, number: int, arguments: Arguments, selection: Selection
) -> BoundEquation:
    """Take the one column of the right-hand side as the tilt's variable."""
    columns = selection.source.scope.columns_of(equation.right)
    if equation.x is not None or not columns:
        return equation
    if len(columns) == 1:
        return replace(equation, x=name_expression(columns[0]))
    series = [selection.series[k] for k in np.flatnonzero(selection.equation == number)]
    if arguments.method not in LEAST_SQUARES and any(choices(arguments.hypothesis, "tilt", series)):
        raise VarcompError(
            f"{equation.text} uses the columns {listing(columns)}, so say along which the series "
            f"tilt, as in x='{name_expression(columns[0]).text}' (--x), or fix the tilt at 0."
        )
    return equation


def _evaluate_data(
    selection: Selection, equations: list[BoundEquation]
) -> tuple[list[Part], Array, Array | None]:
    """Return the right-hand sides with their inputs, the left-hand side, and x."""
    if len(equations) == 1:
        return _evaluate_part(equations[0], selection.source, slice(None))
    numbers = np.repeat(selection.equation, selection.counts)
    parts, (response, x) = [], np.zeros((2, len(numbers)))
    for number, points in each_equation(numbers, len(equations)):
        part, response[points], own_x = _evaluate_part(equations[number], selection.source, points)
        parts += part
        x[points] = 0.0 if own_x is None else own_x
    return parts, response, x


def _evaluate_part(
    equation: BoundEquation, source: Source, points: Array | slice
) -> tuple[list[Part], Array, Array | None]:
    source = source.only(points)
    part = Part.of(equation.right, source, points)
    return (
        [part],
        source.finite(equation.left),
        None if equation.x is None else source.finite(equation.x),
    )


def _start_and_bounds(arguments: Arguments, scope: Scope, free: list[str]) -> tuple[Array, Bounds]:
    stated = scope.defaults | arguments.start | arguments.fixed
    for name, (lower, upper) in arguments.bounds.items():
        if not lower <= stated.get(name, lower) <= upper:
            raise VarcompError(
                f"{name} = {stated[name]:g} is outside its bounds, {lower:g} to {upper:g}."
            )
    limits = [arguments.bounds.get(name, (-np.inf, np.inf)) for name in free]
    start = np.array([stated.get(name, np.nan) for name in free])
    return start, Bounds(*np.array(limits).reshape(-1, 2).T)


def _structure(
    arguments: Arguments, selection: Selection, equations: dict[str, BoundEquation]
) -> tuple[Structure, list[Group]]:
    hypothesis = arguments.hypothesis
    # Sides that are spelt differently but parse alike are one pool.
    spelling: dict[object, str] = {}
    sides = [spelling.setdefault(each.left.steps, each.left.text) for each in equations.values()]
    tilts = [
        f"{side} along {spelling.setdefault(each.x.steps, each.x.text)}" if each.x else None
        for side, each in zip(sides, equations.values(), strict=True)
    ]
    if arguments.method in LEAST_SQUARES:
        hypothesis = least_squares_hypothesis(hypothesis, weighted=arguments.method == "wls")
        sides = sides[:1] * len(sides)
    return structure_of(
        hypothesis, Pools(selection.series, selection.equation, sides, tilts, selection.column)
    )
