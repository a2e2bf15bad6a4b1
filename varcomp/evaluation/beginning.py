"""What sampling sets out from: parameters, found as `fit` finds its own, and a size of error."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from varcomp.arrays import Array
from varcomp.errors import VarcompError
from varcomp.evaluation.statement import Statement
from varcomp.model.bounds import Bounds
from varcomp.model.problem import Problem
from varcomp.sampling.equation import Equation
from varcomp.sampling.pilot import Pilot
from varcomp.solving.driver import solve
from varcomp.solving.initial_parameters import first_start, linear_parameters


def beginning(statement: Statement) -> tuple[Equation, list[Array]]:
    """Return the equation with its priors, and one or two starts for it."""
    problem, priors = statement.problem, statement.priors
    informed = np.array([problem.free.index(name) for name in priors], int)
    mean, sd = np.array(list(priors.values())).reshape(-1, 2).T
    start = problem.start.copy()
    start[informed] = np.clip(
        np.where(np.isnan(start[informed]), mean, start[informed]),
        problem.bounds.lower[informed],
        problem.bounds.upper[informed],
    )
    plain = replace(problem, arguments=replace(problem.arguments, method="ols"), start=start)
    starts = _starts(plain.under(problem.arguments.hypothesis), informed)

    model = problem.evaluator()
    linear = linear_parameters(problem, model, starts[0])
    return Equation(model, linear, informed, mean, sd), starts


def with_units(statement: Statement, pilot: Pilot) -> Pilot:
    """Find a typical error for each kind of measurement whose points show none."""
    if pilot.unit.all():
        return pilot
    data, equations = statement.observations, statement.problem.equations
    levels = np.where(np.isfinite(data.systematic) & (data.systematic > 0), data.systematic, np.nan)
    stated = np.fmax(data.point_kinds.quantile(data.sigma, 0.5), data.kinds.quantile(levels, 0.5))
    unit = np.where(pilot.unit > 0, pilot.unit, np.nan_to_num(stated))
    lefts = [each.left.steps for each in equations.values()]
    for kind, equation in enumerate(equations.values()):
        unit[kind] = unit[kind] or unit[[left == lefts[kind] for left in lefts]].max()
        if not unit[kind]:
            raise VarcompError(
                f"{equation.text} passes through every point, so nothing shows how large the "
                "errors are. Such values are calculated, too few or too coarsely rounded. Add "
                "measurements, or state their uncertainties with sigma or systematic."
            )
    return replace(pilot, unit=unit, floor=np.where(pilot.unit > 0, pilot.floor, unit))


def _starts(problem: Problem, informed: Array) -> list[Array]:
    if not len(informed):
        return _least_squares(problem)
    with suppress(VarcompError):
        return _least_squares(problem)
    # The data cannot tell an auxiliary constant from the rest, so it begins where its prior is.
    free = np.delete(np.arange(len(problem.free)), informed)
    held = {problem.free[place]: problem.start[place] for place in informed}
    reduced = replace(
        problem,
        parts=[replace(part, inputs={**part.inputs, **held}) for part in problem.parts],
        free=[problem.free[place] for place in free],
        start=problem.start[free],
        bounds=Bounds(problem.bounds.lower[free], problem.bounds.upper[free]),
    )
    found = _least_squares(reduced)
    starts = np.tile(problem.start, (len(found), 1))
    starts[:, free] = found
    return list(starts)


def _least_squares(problem: Problem) -> list[Array]:
    """Return least squares' answer and, since one gross error can spoil that, its start too."""
    theta, model = solve(problem)[0].theta, problem.evaluator()
    if model.linear:
        return [theta]
    first = first_start(problem, model)
    return [theta, first] if np.isfinite(model.values(first)).all() else [theta]
