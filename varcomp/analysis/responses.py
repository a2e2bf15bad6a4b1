"""The column behind each equation's left-hand side, which a simulation has to fill."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from varcomp.arrays import Array
from varcomp.errors import VarcompError
from varcomp.formula.expression import Expression
from varcomp.formula.parsing import CONSTANTS, parse, parse_formula
from varcomp.formula.subscripts import split
from varcomp.io.cells import folded
from varcomp.io.columns import find_column, labels
from varcomp.model.arguments import Arguments
from varcomp.model.equation import Equation, signature_of
from varcomp.model.problem import Problem

# Usual left-hand sides, such as log(p) or sqrt(1 - y), are defined at one of these.
_PLACEHOLDERS = (0.5, 2.0, 1e6, -0.5)


@dataclass(frozen=True)
class Response:
    """An equation's column, a mask of its rows, and a value that its left-hand side accepts."""

    column: str
    rows: Array
    placeholder: float


def responses_of(arguments: Arguments, frame: pd.DataFrame) -> dict[str, Response]:
    """Return each equation's response, by the equation's name."""
    found = {}
    for key, equation in arguments.equations().items():
        column, placeholder = _column(arguments, equation, frame)
        found[key] = Response(column, _rows(arguments, key, frame), placeholder)
    return found


def variables(arguments: Arguments, equation: Equation) -> list[str]:
    """Return the names on the right-hand side that have no value, and so must be columns."""
    if callable(equation.model):
        names = list(signature_of(equation.model))
    else:
        names = list(parse_formula(equation.model)[1].names)
    for name in names:
        if name in arguments.define:
            names += [used for used in parse(arguments.define[name]).names if used not in names]
    return [name for name in names if not _has_value(arguments, name)]


def with_placeholders(frame: pd.DataFrame, responses: dict[str, Response]) -> pd.DataFrame:
    """Return a copy from which a problem can be built, before there are any responses."""
    for response in responses.values():
        frame = _filled(frame, response, np.full(len(frame), response.placeholder))
    return frame


def with_left_side(problem: Problem, responses: dict[str, Response], left: Array) -> pd.DataFrame:
    """Return the data whose left-hand side is `left`. A row with blanks gets no response."""
    frame, solved = problem.arguments.data, np.full(len(problem.arguments.data), np.nan)
    for part, (key, equation) in zip(problem.parts, problem.equations.items(), strict=True):
        source, column = problem.selection.source.only(part.points), responses[key].column
        inputs = source.inputs([equation.left])
        values = equation.left.solve_for(column.strip(), left[part.points], inputs)
        if (undefined := ~np.isfinite(values)).any():
            raise VarcompError(
                f"The simulated {column} is undefined in {source.describe(undefined)}."
            )
        solved[problem.rows[part.points]] = values
    for response in responses.values():
        frame = _filled(frame, response, solved)
    return frame


def _filled(frame: pd.DataFrame, response: Response, values: Array) -> pd.DataFrame:
    """Fill one equation's rows only, for its response may be the variable of another."""
    if not response.rows.all():
        others = frame[response.column].to_numpy(object) if response.column in frame else np.nan
        values = pd.Series(np.where(response.rows, values, others)).infer_objects().to_numpy()
    return frame.assign(**{response.column: values})


def _rows(arguments: Arguments, key: str, frame: pd.DataFrame) -> Array:
    if len(arguments.equations()) == 1:
        return np.ones(len(frame), bool)
    codes, names = labels(frame, find_column(frame, arguments.equation or "equation"))
    # A row that names no equation is left without any response.
    return np.array([*(name == key for name in names), True])[codes]


def _column(arguments: Arguments, equation: Equation, frame: pd.DataFrame) -> tuple[str, float]:
    """Take the name on the left that the design lacks, or else the first that is no variable."""
    if equation.y in frame.columns:
        return str(equation.y), 1.0
    left = parse(equation.y) if callable(equation.model) else parse_formula(equation.model)[0]
    on_right = variables(arguments, equation)
    names = [name for name in left.names if not (name in on_right or _has_value(arguments, name))]
    spelling = {folded(label): label for label in frame.columns}
    absent = [name for name in names if folded(name) not in spelling]
    if not names or len(absent) > 1:
        raise VarcompError(
            f"Cannot tell which column {left.text} stands for. Put one column on the left."
        )
    name = (absent or names)[0]
    column = name if name in frame.columns else spelling.get(folded(name), name)
    return column, _placeholder(left, name, arguments.fixed)


def _placeholder(left: Expression, name: str, known: dict[str, float]) -> float:
    others = dict.fromkeys(left.names, 1.0) | known
    accepted = (each for each in _PLACEHOLDERS if np.isfinite(left.evaluate(others | {name: each})))
    return next(accepted, _PLACEHOLDERS[0])


def _has_value(arguments: Arguments, name: str) -> bool:
    is_indexed = bool(split(name)[1])
    return name in arguments.fixed or name in arguments.define or name in CONSTANTS or is_indexed
