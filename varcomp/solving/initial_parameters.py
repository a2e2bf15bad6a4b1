"""Starting values: those that linear parameters need not be given, and others to fall back on."""

from collections.abc import Iterator
from itertools import product

import numpy as np

from varcomp.arrays import Array, generic
from varcomp.errors import VarcompError, listing
from varcomp.estimation.estimable import null_directions, taking_part
from varcomp.estimation.gls import least_squares
from varcomp.estimation.projection import Regression
from varcomp.estimation.strata import Strata
from varcomp.formula.subscripts import split
from varcomp.model.evaluator import Evaluator
from varcomp.model.problem import Problem
from varcomp.solving.anchors import anchoring_advice

_FACTORS = (0.1, 10.0, 0.01, 100.0, 0.0, -1.0, 0.5, 2.0)
_MOST_RESTARTS = 4
# Among more non-linear parameters than this, no single one is likely to be the fault.
_MOST_VARIED_SINGLY = 12


def first_start(problem: Problem, model: Evaluator) -> Array:
    """Return the stated start, with the missing values solved for if they enter linearly."""
    missing = np.isnan(problem.start)
    theta = np.clip(
        np.where(missing, 0.0, problem.start), problem.bounds.lower, problem.bounds.upper
    )
    if model.linear or not missing.any():
        return theta
    regression = _regression(problem, model)
    linear = regression.linear_among(missing, theta)
    if (linear == missing).all():
        return regression.solved(theta, linear)[0]
    refuse_tangled(problem, model, np.where(missing, 1.0, theta))
    names = [name for name, needed in zip(problem.free, missing & ~linear, strict=True) if needed]
    raised = "" if model.error is None else f" At trial values it raised {model.error!r}."
    family = split(names[0])[0]
    raise VarcompError(
        f"The model is not linear in {listing(names)}, so give a starting value, as in "
        f"start={{'{family}': 1}} or --start {family}=1.{raised}"
        f"{problem.scope.misspelling(np.array(problem.free)[missing])}"
    )


def linear_parameters(problem: Problem, model: Evaluator, theta: Array) -> Array:
    """Mark as many parameters as the model is jointly linear in, judging a function at `theta`."""
    return _regression(problem, model).linear_among(np.ones(len(theta), bool), theta)


def other_starts(problem: Problem, model: Evaluator, theta: Array) -> list[Array]:
    """Return the best of many starts: non-linear values rescaled, linear ones solved for."""
    regression, linear = _regression(problem, model), linear_parameters(problem, model, theta)
    tried = [regression.solved(start, linear) for start in _rescaled(theta, ~linear)]
    ranked = sorted((pair for pair in tried if np.isfinite(pair[1])), key=lambda pair: pair[1])
    distinct = {start.tobytes(): start for start, _ in ranked}
    return list(distinct.values())[:_MOST_RESTARTS]


def refuse_tangled(problem: Problem, model: Evaluator, near: Array, *others: Array) -> None:
    """Raise if parameters cannot be told apart at any of a few generic points near these."""
    regression, nulls = _regression(problem, model), []
    for centre, spread in product((near, *others), (0.01, 0.3)):
        jittered = np.where(centre == 0, 0.1, centre) * (1 + spread * generic(len(centre)))
        theta = np.clip(jittered, problem.bounds.lower, problem.bounds.upper)
        if reduced := regression.reduce(theta, np.ones(len(theta), bool)):
            nulls.append(null_directions(least_squares(reduced), model.exact, theta))
    tangled = np.all([taking_part(null) for null in nulls], axis=0)
    if not nulls or not tangled.any():
        return
    names = np.array(problem.free)[tangled].tolist()
    if len(names) == 1:
        fault = f"The parameter {names[0]} has no effect on the model at these points."
        advice = " Fix one, or simplify the model."
    else:
        fault = f"The parameters {listing(names, most=20)} cannot be told apart with these data."
        values = np.zeros(len(near)) if model.linear else np.where(near == 0, 1.0, near)
        advice = anchoring_advice(min(nulls, key=len), problem.free, values)
    if at_one_place := _at_one_place(problem):
        raise VarcompError(fault + at_one_place)
    advice = problem.scope.misspelling(names) or advice
    if not model.linear:
        advice += " If the start is far off, try another."
    raise VarcompError(fault + advice)


def _at_one_place(problem: Problem) -> str:
    """Return advice, led by a space, if none of a lone equation's columns varies."""
    equation, *others = problem.equations.values()
    inputs = problem.selection.source.inputs([equation.right])
    columns = {name: inputs[name] for name in problem.scope.columns_of(equation.right)}
    if others or not columns or any((each != each[0]).any() for each in columns.values()):
        return ""
    place = listing(f"{name} = {each[0]}" for name, each in columns.items())
    return (
        f" Every point lies at {place}, which gives a value and no curve. Fix all but one of the "
        f"parameters, or use a constant, as in '{equation.left.text} ~ a'."
    )


def _rescaled(theta: Array, varied: Array) -> Iterator[Array]:
    yield theta
    masks = [varied]
    if 1 < varied.sum() <= _MOST_VARIED_SINGLY:
        masks += list(np.eye(len(theta), dtype=bool)[varied])
    for mask in masks if varied.any() else ():
        for factor in _FACTORS:
            yield np.where(mask, np.where(theta == 0, 1.0, theta) * factor, theta)


def _regression(problem: Problem, model: Evaluator) -> Regression:
    strata = Strata.of(problem.design, problem.structure, n_parameters=len(problem.free))
    return Regression(model, problem.response, problem.bounds, strata)
