"""The parameters from which sampling sets out, found as `fit` finds its own."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace

import numpy as np

from varcomp.arrays import Array
from varcomp.errors import VarcompError
from varcomp.model.bounds import Bounds
from varcomp.model.problem import Problem
from varcomp.model.variances.hypothesis import Hypothesis
from varcomp.sampling.equation import Equation
from varcomp.solving.driver import solve
from varcomp.solving.initial_parameters import first_start, linear_parameters


def starting_values(
    problem: Problem, priors: Mapping[str, tuple[float, float]]
) -> tuple[Equation, list[Array]]:
    """Return the equation with its priors, and one or two starts for it."""
    informed = np.array([problem.free.index(name) for name in priors], int)
    mean, sd = np.array(list(priors.values())).reshape(-1, 2).T
    start = problem.start.copy()
    start[informed] = np.clip(
        np.where(np.isnan(start[informed]), mean, start[informed]),
        problem.bounds.lower[informed],
        problem.bounds.upper[informed],
    )
    # Points that leave none to spare show no scatter, and any fixed one serves.
    method = "ols" if len(problem.response) > len(start) else "wls"
    plain = replace(problem, arguments=replace(problem.arguments, method=method), start=start)
    starts = _starts(plain.under(Hypothesis(scatter=1.0, tilt=0)), informed)

    model = problem.evaluator()
    linear = linear_parameters(problem, model, starts[0])
    return Equation(model, linear, informed, mean, sd), starts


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
