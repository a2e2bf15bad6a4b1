"""The fitted model at new points, and functions of its parameters."""

from collections.abc import Iterator
from copy import copy

import numpy as np
import pandas as pd

from varcomp.arrays import Array
from varcomp.errors import VarcompError, did_you_mean, listing
from varcomp.fitting.intervals import NewPoint, Spread
from varcomp.fitting.solution import Solution
from varcomp.formula.expression import Expression
from varcomp.formula.parsing import CONSTANTS, parse
from varcomp.io.columns import find_column
from varcomp.model.binding import Call
from varcomp.model.evaluator import Evaluator, Part
from varcomp.model.selection import each_equation, equation_column, equation_numbers
from varcomp.model.source import Source
from varcomp.model.variances.hypothesis import BY, POOLED
from varcomp.model.variances.structure import SCATTER, SHIFT

BANDS = ("curve", "new_series")


def predict(solution: Solution, frame: pd.DataFrame, band: str, alpha: float) -> pd.DataFrame:
    """Return the estimate, its standard error and its limits in each row of `frame`."""
    if band not in BANDS:
        raise VarcompError(
            f"interval must be 'curve' or 'new_series', not {band!r}.{did_you_mean(band, BANDS)}"
        )
    problem = solution.problem
    equations = list(problem.equations.values())
    everything = Source(frame, problem.scope)
    column = equation_column(problem.arguments, everything) if len(equations) > 1 else None
    table = np.empty((len(frame), 4))
    numbers = equation_numbers(everything, column, list(problem.equations))
    for number, points in each_equation(numbers, len(equations)) if len(frame) else ():
        right = equations[number].right
        source = _source_for(right, everything).only(points)
        model = Evaluator(
            [Part(right, slice(None), len(source), source.inputs([right]))],
            problem.free,
            problem.bounds,
        )
        values, columns = model.linearise(solution.estimate.theta)
        if model.error is not None and np.isnan(values).all():
            raise VarcompError(
                f"The model raised {model.error!r} at these points."
            ) from model.error
        gradients = np.empty((len(source), len(columns)))
        for k, slope in enumerate(columns):
            gradients[:, k] = slope
        gradients[~np.isfinite(gradients).all(axis=1) | np.isnan(values)] = np.nan
        places = np.arange(len(frame))[points]
        groups = (
            _new_points(solution, source, number) if band == "new_series" else [(slice(None), None)]
        )
        for rows, point in groups:
            spread = solution.intervals.spread(gradients[rows], alpha, point=point)
            table[places[rows]] = _limits(values[rows], spread).T
    return pd.DataFrame(table, frame.index, ["estimate", "se", "lower", "upper"])


def derive(solution: Solution, text: str, alpha: float) -> pd.Series:
    """Return the value of an expression of the parameters, with its first-order uncertainty."""
    scope = solution.problem.scope
    expression = parse(text).substitute(scope.definitions)
    known = CONSTANTS | scope.constants | scope.fixed | solution.parameters
    for name in (*expression.names, *(column for column, _ in expression.matches)):
        if name not in known:
            hint = (
                " For a value of a column, use predict."
                if name in scope.columns
                else did_you_mean(name, known)
            )
            raise VarcompError(
                f"{name} is not one of the parameters, {listing(solution.parameters)}.{hint}"
            )
    value, slopes = expression.differentiate(known, solution.problem.free)
    gradient = np.array([[float(slope) for slope in slopes.values()]])
    if not np.isfinite([value, *gradient[0]]).all():
        raise VarcompError(f"{text} or its derivative is undefined at the estimates.")
    limits = _limits(np.array([value]), solution.intervals.spread(gradient, alpha))
    return pd.Series(limits[:, 0], ["estimate", "se", "lower", "upper"], name=text)


def _limits(values: Array, spread: Spread) -> Array:
    return np.array([values, spread.se, values - spread.half_width, values + spread.half_width])


def _source_for(expression: Expression | Call, source: Source) -> Source:
    """Return a source that finds the fit's columns under their labels in the new table."""
    scope = copy(source.scope)
    needed = scope.columns_of(expression)
    scope.columns = scope.columns | {
        name: find_column(source.frame, scope.columns[name]) for name in needed
    }
    return Source(source.frame, scope, source.rows)


def _new_points(
    solution: Solution, source: Source, equation: int
) -> Iterator[tuple[Array, NewPoint]]:
    """Yield rows that resemble the same fitted series, and the error of a point among them."""
    problem = solution.problem
    u = np.ones(len(source))
    if problem.sigma is not None:
        try:
            u = _source_for(problem.sigma, source).finite(problem.sigma, positive=True)
        except VarcompError as error:
            raise VarcompError(
                f"A new point's band needs its stated uncertainty, {problem.sigma.text}. {error}"
            ) from None

    candidates = np.flatnonzero(problem.selection.equation == equation)
    hints = {group.kind[len(BY) :] for group in problem.groups if group.kind.startswith(BY)}
    if len(np.unique(solution.structure.index[[SCATTER, SHIFT]][:, candidates], axis=1).T) > 1:
        hints.add(str(problem.arguments.series))
    clues = {}
    for column in sorted(hints):
        if column.casefold() in (str(label).strip().casefold() for label in source.frame.columns):
            codes, names = source.labels(column)
            clues[column] = np.array([*names, ""])[codes]
    keys = pd.DataFrame(clues or {"": np.zeros(len(source))})
    fitted = {column: np.array(problem.selection.column(column)) for column in clues}
    for rows in keys.groupby(list(keys.columns)).indices.values():
        peers = candidates
        for column, values in clues.items():
            alike = peers[fitted[column][peers] == values[rows[0]]]
            peers = alike if len(alike) else peers
        yield (
            rows,
            NewPoint(
                (_typical(solution, SCATTER, peers), _typical(solution, SHIFT, peers)), u[rows]
            ),
        )


def _typical(solution: Solution, part: int, peers: Array) -> Array:
    """Return the pooled series among `peers`, or else all of them."""
    pooled = [k for k, group in enumerate(solution.problem.groups) if group.kind == POOLED]
    members = peers[np.isin(solution.structure.index[part, peers], pooled)]
    return members if len(members) else peers
