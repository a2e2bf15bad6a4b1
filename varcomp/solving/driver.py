"""From a problem to its estimate, with other starts when the first one leads nowhere."""

from contextlib import suppress
from dataclasses import replace
from typing import NoReturn

import numpy as np

from varcomp.arrays import Array
from varcomp.errors import Note, VarcompError, counted, listing
from varcomp.estimation.alternation import (
    SINGULAR,
    UNSETTLED,
    Estimate,
    UndefinedStartError,
    alternate,
)
from varcomp.estimation.estimable import ABSORBED
from varcomp.estimation.parameter_step import ParameterStep
from varcomp.estimation.search import Variances
from varcomp.estimation.strata import Reduced, Strata
from varcomp.estimation.tolerances import BETTER_RESTART, MODEL_ROUNDING, POOR_FIT
from varcomp.estimation.variance_step import VarianceStep
from varcomp.model.bounds import Bounds
from varcomp.model.evaluator import Evaluator
from varcomp.model.problem import Problem
from varcomp.model.variances.structure import SCATTER
from varcomp.solving.initial_parameters import first_start, other_starts, refuse_tangled

# The algebra is dense in the parameters: its time grows as their cube, and memory as their square.
MOST_PARAMETERS = 1000
# REML links all unknown variances with each other, or through the pairs of parameters if those
# are fewer. Above this many parameters, the pairs exceed this many variances.
_MOST_LINKED = 70, 2500


@np.errstate(all="ignore")
def solve(problem: Problem) -> tuple[Estimate, list[Note]]:
    """Return the estimate, and notes on how it was reached."""
    _check_size(problem)
    model = problem.evaluator()
    start = first_start(problem, model)
    estimate: Estimate | None = None
    notes: list[Note] = []
    with suppress(UndefinedStartError):
        estimate = _attempt(problem, model, start)
    if estimate is not None and estimate.failure == SINGULAR and model.linear:
        refuse_tangled(problem, model, start)
    lost = estimate is None or estimate.failure not in ("", UNSETTLED)
    if not model.linear and (lost or (estimate is not None and _is_poor(problem, estimate))):
        estimate, notes = _restart(problem, model, start, estimate)
    if estimate is None:
        _refuse_start(problem, model, start)
    _refuse_unmeasured_scatter(problem, estimate)
    return estimate, notes


@np.errstate(all="ignore")
def solve_from(
    problem: Problem, theta: Array, variances: Variances, bounds: Bounds | None = None
) -> Estimate | None:
    """Climb from a known point to the nearest maximum; None if the model is undefined there.

    `bounds` replace the problem's for the search, and may pin a parameter.
    """
    model = problem.evaluator()
    with suppress(UndefinedStartError):
        return _attempt(replace(problem, bounds=bounds or problem.bounds), model, theta, variances)
    return None


def reduced_by_series(problem: Problem, estimate: Estimate) -> Reduced:
    """Return the problem linearised at the estimate, with every series' scatter apart."""
    reduced = estimate.reduced
    if len(reduced.strata.runs) > reduced.strata.n_series:
        return reduced
    strata = Strata.of(problem.design, reduced.strata.structure, True, len(problem.free))
    values, columns = problem.evaluator().linearise(estimate.theta)
    return Reduced.of(strata, [*columns, problem.response - values], reduced.restricted)


def _check_size(problem: Problem) -> None:
    count, unknowns = len(problem.free), problem.structure.n_unknowns
    if len(problem.response) < count:
        raise VarcompError(
            f"{counted(len(problem.response), 'point')} cannot determine the {count} parameters "
            f"{listing(problem.free)}.{problem.scope.misspelling(problem.free)}"
        )
    if count > MOST_PARAMETERS:
        raise VarcompError(
            f"The model has {count:,} free parameters, and the limit is {MOST_PARAMETERS:,}. "
            "Fix some, or fit separately the parts of the data that share none."
        )
    if problem.arguments.method != "ml" and count > _MOST_LINKED[0] and unknowns > _MOST_LINKED[1]:
        raise VarcompError(
            f"The hypothesis has {unknowns:,} unknown variances. With more than {_MOST_LINKED[0]} "
            f"parameters, REML's limit is {_MOST_LINKED[1]:,}. Let more series share theirs."
        )


def _attempt(
    problem: Problem, model: Evaluator, theta: Array, variances: Variances | None = None
) -> Estimate:
    arguments = problem.arguments
    strata = Strata.of(problem.design, problem.structure, arguments.robust, len(theta))
    step = VarianceStep(strata, problem.response, arguments.method, arguments.robust, variances)
    restricted = arguments.method != "ml"
    parameters = ParameterStep(model, problem.response, problem.bounds, strata, restricted)
    return alternate(parameters, step, theta)


def _restart(
    problem: Problem, model: Evaluator, start: Array, first: Estimate | None
) -> tuple[Estimate | None, list[Note]]:
    if first is not None and first.failure == SINGULAR and not _is_poor(problem, first):
        refuse_tangled(problem, model, start, first.theta)
    best, notes = first, []
    for other in other_starts(problem, model, start):
        with suppress(UndefinedStartError):
            estimate = _attempt(problem, problem.evaluator(), other)
            if best is None or _improves(estimate, best):
                best = estimate
                values = [
                    f"{name} = {value:.4g}" for name, value in zip(problem.free, other, strict=True)
                ]
                notes = [
                    Note(
                        "restarted",
                        f"The given start led to no good fit. This one began at {listing(values)}.",
                    )
                ]
        if best is not None and not best.failure and not _is_poor(problem, best):
            return best, notes
    if best is not None and best.failure == SINGULAR:
        refuse_tangled(problem, model, start)
    if best is not None and not best.failure:
        notes.append(
            Note(
                "poor_fit",
                "A straight line fits the data far better than this model. Check the formula and "
                "the start.",
            )
        )
    return best, notes


def _improves(estimate: Estimate, best: Estimate) -> bool:
    """Prefer convergence, but never to a clearly better fit that failed to converge."""
    if bool(estimate.failure) == bool(best.failure):
        if SINGULAR not in (estimate.failure, best.failure):
            return estimate.history[-1] < best.history[-1] - BETTER_RESTART
        return _squares(estimate) < (1 - BETTER_RESTART) * _squares(best)
    if estimate.failure:
        return _squares(estimate) < _squares(best) / 2
    return _squares(estimate) < 2 * _squares(best)


def _squares(estimate: Estimate) -> float:
    return float((estimate.reduced.rows[0, -1] ** 2).sum())


def _is_poor(problem: Problem, estimate: Estimate) -> bool:
    """Say whether a straight line leaves far less than the model, as when a pole is caught."""
    x = next(iter(problem.equations.values())).x
    if len(problem.parts) > 1 or x is None or len(problem.free) < 2 or len(problem.response) < 5:
        return False
    unit = problem.design.unit
    weights = np.ones(len(problem.response)) if unit is None else unit**2
    points = np.array([problem.selection.source.evaluate(x), problem.response])
    points -= (points @ weights)[:, None] / weights.sum()
    (xx, xy), (_, yy) = (points * weights) @ points.T
    line = yy - xy**2 / xx if xx > 0 else yy
    rounding = MODEL_ROUNDING * yy + MODEL_ROUNDING**2 * weights @ problem.response**2
    return bool(_squares(estimate) > POOR_FIT * line + rounding)


def _refuse_start(problem: Problem, model: Evaluator, start: Array) -> NoReturn:
    model.error = None
    values, columns = model.linearise(start)
    stated = listing(f"{name} = {value:g}" for name, value in zip(problem.free, start, strict=True))
    at = f" at the start ({stated})" if stated and not model.linear else ""
    if model.error is not None:
        raise VarcompError(f"The model raised {model.error!r}{at}.") from model.error
    for what, result in (
        ("The model", values),
        *zip((f"The derivative by {name}" for name in problem.free), columns, strict=True),
    ):
        bad = np.broadcast_to(~np.isfinite(result), len(values))
        if bad.any():
            used = listing(
                dict.fromkeys(
                    name for part in problem.parts for name in problem.scope.columns_of(part.right)
                )
            )
            advice = f" Check {used} there." if used else ""
            steps = (step for part in problem.parts for step in getattr(part.right, "calculus", ()))
            if any(step.operation == "integral" for step in steps):
                advice += " Perhaps an integral diverges, as that of 1/T does from 0."
            elif used and np.isnan(values).any() and not bad.all():
                advice += " If it has a finite limit, state that, as in where(x == 0, 0, x*log(x))."
            raise VarcompError(
                f"{what} is undefined in {problem.selection.source.describe(bad)}{at}.{advice}"
            )
    raise VarcompError(
        f"The model's values or derivatives are too large to square{at}. Change the units."
    )


def _refuse_unmeasured_scatter(problem: Problem, estimate: Estimate) -> None:
    if not estimate.obstacles.any():
        return
    structure = problem.structure
    for unknown in np.flatnonzero(
        (estimate.obstacles == ABSORBED) & (structure.component == SCATTER)
    ):
        names = listing(problem.series[k] for k in structure.members(int(unknown)))
        raise VarcompError(
            f"The scatter of series {names} cannot be estimated, because the parameters "
            f"{listing(problem.free)} use up all the points. Add points, or fix the scatter."
        )
