"""Simulated data under the linear error model, in place of Rudnyi's GENERATE."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from varcomp.analysis.checks import seed_sequence, whole_number
from varcomp.errors import VarcompError, did_you_mean, listing
from varcomp.estimation.arrays import Array
from varcomp.estimation.draws import point_errors
from varcomp.io.cells import as_label, folded
from varcomp.model.arguments import Arguments, named_numbers
from varcomp.model.equation import Equation, signature_of
from varcomp.model.expression import Expression
from varcomp.model.formula import CONSTANTS, parse, parse_formula
from varcomp.model.hypothesis import REST, Hypothesis
from varcomp.model.problem import SIMULATED, Problem, build_problem
from varcomp.model.ready_made import is_name, look_up
from varcomp.model.source import Data, as_frame

Variance = float | Mapping[Any, float]

_MOST_POINTS = 50_000_000


def simulate(
    model: str | Equation | Mapping[str, str | Equation],
    data: Data | None = None,
    *,
    params: Mapping[str, float],
    sigma_r: Variance,
    sqrt_gamma_a: Variance = 0,
    sqrt_gamma_b: Variance = 0,
    seed: int | None = None,
    series: str = "series",
    x: str | None = None,
    equation: str | None = None,
    define: Mapping[str, str | float] | None = None,
    sigma: str | float | None = None,
    n_series: int | None = None,
    n_points: int | None = None,
    x_range: tuple[float, float] = (0, 100),
) -> pd.DataFrame:
    """Return `data` with a simulated response.

    Parameters
    ----------
    model, series, x, equation, define, sigma
        As for `fit`. A left-hand side such as ``log(p)`` is solved for its column.
    data : DataFrame or path, optional
        The design. Its response column is replaced in the copy that is returned, or added.
    params : dict
        The true value of every parameter.
    sigma_r, sqrt_gamma_a, sqrt_gamma_b : float or dict
        The scatter, and the ratios of shift and tilt to it. A dict is by series name, with
        ``"*"`` for the rest.
    seed : int, optional
    n_series, n_points, x_range
        In place of `data`: so many series of so many points. Each covers a third of the range
        of the right-hand side's column, and together they cover it all.
    """
    truth = named_numbers(params, "params")
    if is_name(model):
        entry = look_up(str(model))[1]
        model, x = entry.formula, x or entry.x
        truth = {
            name: each.default for name, each in entry.constants.items() if each.default
        } | truth
    given: dict[str, Any] = {
        "series": series,
        "x": x,
        "equation": equation,
        "define": define,
        "sigma": sigma,
    }
    arguments = Arguments(model, pd.DataFrame(), fixed=truth, **given)
    if (data is None) != (n_series is not None and n_points is not None) or (n_series is None) != (
        n_points is None
    ):
        raise VarcompError("Give either a design as data, or both n_series and n_points.")
    frame = (
        _design(arguments, n_series, n_points, x_range) if data is None else as_frame(data, series)
    )
    responses = {
        key: _response(arguments, each, frame) for key, each in arguments.equations().items()
    }
    for column, placeholder in responses.values():
        frame[column] = placeholder

    tilted = (
        any(sqrt_gamma_b.values()) if isinstance(sqrt_gamma_b, Mapping) else np.any(sqrt_gamma_b)
    )
    problem = build_problem(
        replace(arguments, data=frame, hypothesis=Hypothesis(tilt="pooled" if tilted else 0))
    )
    if problem.free:
        raise VarcompError(
            "params needs a value for "
            f"{listing(problem.free)}.{problem.scope.misspelling(problem.free)}"
        )
    variances = {"sigma_r": sigma_r, "sqrt_gamma_a": sqrt_gamma_a, "sqrt_gamma_b": sqrt_gamma_b}
    components = (
        np.array([_by_series(name, value, problem.series) for name, value in variances.items()])
        ** 2
    )
    components[1:] *= components[0]
    left = problem.evaluator().values(np.empty(0))
    left = left + point_errors(
        problem.design, components, np.random.default_rng(seed_sequence(seed))
    )

    frame = frame.assign(**_solved(problem, left, responses))
    frame.attrs = {SIMULATED: True}
    return frame


def _sides(arguments: Arguments, equation: Equation) -> tuple[Expression, list[str]]:
    """Return the left-hand side, and the names on the right that are not parameters."""
    if callable(equation.model):
        left, names = parse(equation.y), list(signature_of(equation.model))
    else:
        left, right = parse_formula(equation.model)
        names = list(right.names)
    for name in names:
        if name in arguments.define:
            names += [used for used in parse(arguments.define[name]).names if used not in names]
    known = {*arguments.fixed, *arguments.define, *CONSTANTS}
    return left, [name for name in names if name not in known]


def _design(
    arguments: Arguments, n_series: object, n_points: object, x_range: tuple[float, float]
) -> pd.DataFrame:
    count, points = whole_number(n_series, "n_series", 1), whole_number(n_points, "n_points", 1)
    if count * points > _MOST_POINTS:
        raise VarcompError(f"At most {_MOST_POINTS:,} points can be simulated at once.")
    equations = list(arguments.equations().values())
    columns = _sides(arguments, equations[0])[1]
    if len(equations) > 1 or len(columns) > 1:
        raise VarcompError(
            "Without a design there can be one equation in one variable, and params gives no "
            f"value for {listing(columns)}."
        )
    names = [f"S{k + 1:0{len(str(count))}}" for k in range(count)]
    frame = pd.DataFrame({arguments.series: np.repeat(names, points)})
    width = max(1 / 3, 1 / count)
    places = np.linspace(0, 1 - width, count)[:, None] + np.linspace(0, width, points)
    return frame.assign(
        **{name: x_range[0] + (x_range[1] - x_range[0]) * places.ravel() for name in columns}
    )


def _response(arguments: Arguments, equation: Equation, frame: pd.DataFrame) -> tuple[str, float]:
    """Return the column that an equation's left-hand side stands for, and a value it accepts."""
    if equation.y in frame.columns:
        return str(equation.y), 1.0
    left, on_right = _sides(arguments, equation)
    spelling = {folded(label): label for label in frame.columns}
    names = [
        name
        for name in left.names
        if name not in {*on_right, *arguments.fixed, *arguments.define, *CONSTANTS}
    ]
    absent = [name for name in names if folded(name) not in spelling]
    if not names or len(absent) > 1:
        raise VarcompError(
            f"Cannot tell which column {left.text} stands for. Put one column on the left."
        )
    name = (absent or names)[0]
    others = dict.fromkeys(left.names, 1.0)
    placeholder = next(
        (
            value
            for value in (0.5, 2.0, 1e6, -0.5)
            if np.isfinite(left.evaluate(others | {name: value}))
        ),
        0.5,
    )
    return name if name in frame.columns else spelling.get(folded(name), name), placeholder


def _by_series(name: str, given: Variance, series: list[str]) -> Array:
    if not isinstance(given, Mapping | pd.Series):
        given = {REST: given}
    stated = named_numbers({as_label(key): value for key, value in given.items()}, name)
    for key in stated.keys() - {REST, *series}:
        raise VarcompError(
            f"{name} names series {key!r}, which is not in the data.{did_you_mean(key, series, 0)}"
        )
    missing = [] if REST in stated else [key for key in series if key not in stated]
    if missing:
        raise VarcompError(
            f"{name} has no value for series {listing(missing)}. Use '*' for the rest."
        )
    if min(stated.values()) < 0:
        raise VarcompError(f"{name} cannot be negative.")
    return np.array([stated.get(key, stated.get(REST)) for key in series])


def _solved(
    problem: Problem, left: Array, responses: dict[str, tuple[str, float]]
) -> dict[str, Array]:
    """Solve each left-hand side for its column. A row that the design leaves blank stays so."""
    columns = {
        column: np.full(len(problem.arguments.data), np.nan) for column, _ in responses.values()
    }
    for part, (key, equation) in zip(problem.parts, problem.equations.items(), strict=True):
        source, column = problem.selection.source.only(part.points), responses[key][0]
        values = equation.left.solve_for(
            column.strip(), left[part.points], source.inputs([equation.left])
        )
        if not np.isfinite(values).all():
            raise VarcompError(
                f"The simulated {column} is undefined in {source.describe(~np.isfinite(values))}."
            )
        columns[column][problem.rows[part.points]] = values
    return columns
