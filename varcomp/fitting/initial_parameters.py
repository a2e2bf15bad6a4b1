"""Starting values: those that linear parameters need not be given, and others to fall back on."""

from collections.abc import Iterator, Sequence

import numpy as np

from varcomp.arrays import Array, generic
from varcomp.errors import VarcompError, listing
from varcomp.estimation.estimable import tangled_parameters
from varcomp.estimation.gls import Gls, least_squares
from varcomp.estimation.strata import Reduced, Strata
from varcomp.model.evaluator import Evaluator
from varcomp.model.problem import Problem

_FACTORS = (0.1, 10.0, 0.01, 100.0, 0.0, -1.0, 0.5, 2.0)
_MOST_RESTARTS = 4


def first_start(problem: Problem, model: Evaluator) -> Array:
    """Return the stated start, with the missing values solved for if they enter linearly."""
    missing = np.isnan(problem.start)
    theta = np.clip(
        np.where(missing, 0.0, problem.start), problem.bounds.lower, problem.bounds.upper
    )
    if model.linear or not missing.any():
        return theta
    linear = _linear_among(problem, model, np.flatnonzero(missing), theta)
    if (linear == missing).all():
        return _with_linear_solved(problem, model, theta, linear)[0]
    refuse_tangled(problem, model, np.where(missing, 1.0, theta))
    names = [name for name, needed in zip(problem.free, missing & ~linear, strict=True) if needed]
    raised = "" if model.error is None else f" At trial values it raised {model.error!r}."
    raise VarcompError(
        f"The model is not linear in {listing(names)}, so give a starting value, as in "
        f"start={{'{names[0]}': 1}} or --start {names[0]}=1.{raised}"
        f"{problem.scope.misspelling(np.array(problem.free)[missing])}"
    )


def other_starts(problem: Problem, model: Evaluator, theta: Array) -> list[Array]:
    """Return the best of many starts: non-linear values rescaled, linear ones solved for."""
    linear = _linear_among(problem, model, range(len(theta)), theta)
    tried = [
        _with_linear_solved(problem, model, start, linear) for start in _rescaled(theta, ~linear)
    ]
    ranked = sorted((pair for pair in tried if np.isfinite(pair[1])), key=lambda pair: pair[1])
    distinct = {start.tobytes(): start for start, _ in ranked}
    return list(distinct.values())[:_MOST_RESTARTS]


def refuse_tangled(problem: Problem, model: Evaluator, near: Array) -> None:
    """Raise if parameters cannot be told apart at any of a few generic points."""
    tangled = []
    for spread in (0.01, 0.3):
        jitter = 1 + spread * generic(len(near))
        theta = np.clip(
            np.where(near == 0, 0.1, near) * jitter, problem.bounds.lower, problem.bounds.upper
        )
        plain = _plain_fit(problem, model, theta, np.ones(len(theta), bool))
        if plain is not None:
            tangled.append(tangled_parameters(plain, model.exact))
    if not tangled or not np.all(tangled, axis=0).any():
        return
    names = np.array(problem.free)[np.all(tangled, axis=0)].tolist()
    fault = (
        f"The parameter {names[0]} has no effect on the model at these points."
        if len(names) == 1
        else f"The parameters {listing(names, most=20)} cannot be told apart with these data."
    )
    advice = problem.scope.misspelling(names) or " Fix one, or simplify the model."
    if not model.linear:
        advice += " If the start is far off, try another."
    raise VarcompError(fault + advice)


def _rescaled(theta: Array, varied: Array) -> Iterator[Array]:
    yield theta
    masks = [varied, *np.eye(len(theta), dtype=bool)[varied]] if varied.sum() > 1 else [varied]
    for mask in masks if varied.any() else ():
        for factor in _FACTORS:
            yield np.where(mask, np.where(theta == 0, 1.0, theta) * factor, theta)


def _linear_among(
    problem: Problem, model: Evaluator, places: Sequence[int] | Array, theta: Array
) -> Array:
    """Mark as many of `places` as the model is jointly linear in."""
    linear = np.zeros(len(theta), bool)
    for place in places:
        linear[place] = True
        if model.exact:
            linear[place] = model.is_linear_in(np.array(problem.free)[linear].tolist())
        else:
            linear[place] = _looks_linear(problem, model, theta, linear)
    return linear


def _looks_linear(problem: Problem, model: Evaluator, theta: Array, varied: Array) -> bool:
    """Test a Python function along a line: the middle must be the mean of the ends."""
    anywhere = 0.5 + generic(len(theta))
    middle = np.where(theta == 0, anywhere, theta)
    change = np.where(varied, 0.3 * anywhere * middle, 0.0)
    ends = np.clip([middle - change, middle + change], problem.bounds.lower, problem.bounds.upper)
    low, high, centre = (model.values(point) for point in (*ends, ends.mean(axis=0)))
    with np.errstate(all="ignore"):
        return bool(np.abs(low + high - 2 * centre).max() <= 1e-12 * np.abs([low, high]).max())


def _with_linear_solved(
    problem: Problem, model: Evaluator, theta: Array, linear: Array
) -> tuple[Array, float]:
    """Return `theta` with its linear parameters at least squares, and the sum of squares."""
    theta = np.clip(theta, problem.bounds.lower, problem.bounds.upper)
    plain = _plain_fit(problem, model, theta, linear)
    if plain is None or not np.isfinite(plain.squares[0]):
        return theta, np.inf
    if linear.any() and not tangled_parameters(plain, model.exact).any():
        theta[linear] += plain.step[0]
    squares = plain.squares[0]
    return np.clip(theta, problem.bounds.lower, problem.bounds.upper), squares


def _plain_fit(problem: Problem, model: Evaluator, theta: Array, varied: Array) -> Gls | None:
    strata = Strata.of(problem.design, problem.structure, n_parameters=int(varied.sum()))
    with np.errstate(all="ignore"):
        values, columns = model.linearise(theta)
        rows = strata.reduce(
            [*(columns[k] for k in np.flatnonzero(varied)), problem.response - values]
        )
        if not np.isfinite((rows**2).sum()):
            return None
        return least_squares(Reduced(strata, rows[None], strata.df[None], restricted=False))
