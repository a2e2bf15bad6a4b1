"""The parts of a summary or a report that are the same for any answer."""

from collections.abc import Collection, Iterable
from contextlib import suppress

import numpy as np

from varcomp.curve.answer import Answer
from varcomp.curve.curve import Curve
from varcomp.curve.equations import Equations
from varcomp.curve.printing.digits import Digits, enough_digits
from varcomp.curve.printing.formula import check_value, numbers_of, right_side
from varcomp.errors import Note, VarcompError, listing
from varcomp.formula.expression import Expression
from varcomp.model.blanks import DATA_LOST
from varcomp.model.problem import Problem
from varcomp.sections import Section, estimates_section

# These keep a summary on one screen.
_LONGEST_FORMULA, _MOST_EQUATIONS, _MOST_NAMES = 270, 3, 24


def health_section(verdict: str, notes: Iterable[Note]) -> Section:
    """Return the verdict and the notes. Lost data comes first: the verdict is on the rest only."""
    rows = [["", verdict], *([f"[{note.code}]", note.message] for note in notes)]
    return Section(sorted(rows, key=lambda row: row[0] != f"[{DATA_LOST}]"))


def model_rows(equations: Equations) -> list[list[str]]:
    """Return a line for each equation, or for a system its name and what it gives."""
    if system := equations.system:
        rows = [["Model", f"{system.name}, which gives {listing(system.properties)}"]]
        return [*rows, ["Phases", system.phases_in_words]] if system.transitions else rows
    return [
        [" " if number else "Model", f"{key}: " * bool(key) + equations.shortened(equation.text)]
        for number, (key, equation) in enumerate(equations.bound.items())
    ]


def reading_rows(
    problem: Problem, tilts: Iterable[Expression] | None = None, uncertainties: str | None = None
) -> list[list[str]]:
    """Say how a problem was understood. By default, series tilt along each equation's x."""
    scope, equations = problem.scope, problem.equations.values()
    arguments = problem.arguments.as_given()
    tilts = [each.x for each in equations if each.x] if tilts is None else list(tilts)
    sides = [side for each in equations for side in (each.left, each.right, each.x)]
    used: dict[str, None] = {}
    for side in filter(None, (*sides, *tilts, problem.sigma)):
        used |= dict.fromkeys(scope.columns_of(side))
        used |= dict.fromkeys(column for column, _ in side.matches)
        used |= dict.fromkeys(index.column for index in side.indexes)
    parameters, naming = problem.parameters, Equations.of(problem)
    found: dict[str, Collection[str]] = {
        "Tilt along": dict.fromkeys(naming.shortened(x.text) for x in tilts),
        "Columns": used,
        "Defined": scope.definitions,
        "Constants": [f"{name} = {value:.10g}" for name, value in scope.constants.items()],
        "Parameters": [listing(parameters)] if len(parameters) > _MOST_NAMES else parameters,
        "Uncertainties": [uncertainties] if uncertainties else [],
        "Only rows with": [arguments.subset] if arguments.subset is not None else [],
        "Left out": [f"series {listing(arguments.exclude)}"] if arguments.exclude else [],
    }
    if naming.system:
        sizes = (
            f"{key} ({part.count})"
            for key, part in zip(problem.equations, problem.parts, strict=True)
        )
        found = {"Points": list(sizes)} | {k: found[k] for k in ("Only rows with", "Left out")}
    rows = [[label, ", ".join(names)] for label, names in found.items() if names]
    return model_rows(naming) + rows


def parameter_section(answer: Answer, alpha: float) -> Section:
    """Return the estimates with their errors and intervals."""
    table = answer.conf_int(alpha).assign(estimate=answer.params, se=answer.bse)
    free = answer._equations.free
    rows = estimates_section("Parameter", table.loc[free], alpha).rows
    rows += [
        [name, f"{value:.12g}", "fixed", ""] for name, value in answer.params.drop(free).items()
    ]
    return Section(rows if len(rows) > 1 else [], header=True)


def equation_section(answer: Answer, always: bool = False) -> Section:
    """Return the equation to copy, its range and a check; nothing if rounded estimates would do."""
    curve = answer._curve
    if curve.equations.system or not np.isfinite(curve.uncertainty.errors).all():
        return Section([])
    digits = enough_digits(curve)
    if not (always or (digits.are_longer and answer.converged)):
        return Section([])
    keys = list(curve.equations.bound)
    formulas = {key: _formula(curve, digits, key) for key in keys}
    if always or (len(keys) == 1 and len(formulas[keys[0]]) <= _LONGEST_FORMULA):
        return Section(
            [row for key in keys for row in _equation_rows(curve, digits, key, formulas[key])]
        )
    numbers = numbers_of(curve, digits)
    listed = ", ".join(
        f"{name}\N{NO-BREAK SPACE}=\N{NO-BREAK SPACE}{numbers[name]}"
        for name in curve.equations.free
    )
    if len(curve.equations.free) > _MOST_NAMES:
        listed = "The curve needs more digits than these. formula() and --report give them."
    checks = [
        row for key in keys[:_MOST_EQUATIONS] for row in _equation_rows(curve, digits, key, "")
    ]
    return Section(
        [["To copy", listed], *(row for row in checks if row[0] != "Range" or len(keys) == 1)]
    )


def _formula(curve: Curve, digits: Digits, key: str) -> str:
    left = curve.equations.shortened(curve.equations.bound[key].left.text)
    try:
        return f"{left} = {right_side(curve, digits, key, 'text')}"
    except VarcompError as error:
        return str(error)


def _equation_rows(curve: Curve, digits: Digits, key: str, formula: str) -> list[list[str]]:
    lead = f"{key}: " * (len(curve.equations.bound) > 1)
    rows = [["Equation", formula], ["Range", curve.domain.extent(key)]]
    with suppress(VarcompError):  # without a range, or between the points of a Python function
        rows.append(["Check", check_value(curve, digits, key)])
    rows = [row for row in rows if row[1]]
    return [
        [label, lead * (not number or not formula) + text]
        for number, (label, text) in enumerate(rows)
    ]
