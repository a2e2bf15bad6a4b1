"""The choice among candidate equations: the shortest that stays inside the band, or the closest.

The curve hardly depends on the equation, since the misfit takes up the difference. So one run
judges every candidate. The one that wins is then run itself, and its own band has the last word.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from varcomp.arrays import Array
from varcomp.errors import Note, VarcompError, listing
from varcomp.evaluation.options import Options
from varcomp.evaluation.posterior import Posterior, sample_posterior
from varcomp.evaluation.problem import EvaluationProblem, build_evaluation_problem
from varcomp.formula.subscripts import split
from varcomp.model.arguments import Arguments
from varcomp.model.candidates import candidates_in, untried
from varcomp.model.catalogue.equations import is_name, look_up
from varcomp.model.catalogue.families import USUAL_VALUES
from varcomp.model.replacement import BY_PARAMETER, names_in_model, still_used

# An equation whose own band is this many times as wide as the first one's is not adequate.
_WIDER = 1.3


@dataclass(frozen=True)
class Choice:
    """The chosen equation's posterior, a row for each that was tried, and why any was not."""

    posterior: Posterior
    table: pd.DataFrame
    notes: list[Note]


def choose(arguments: Arguments, options: Options) -> Choice:
    """Evaluate a model, or the best of a list or a family of them."""
    candidates, notes = candidates_in(_started_at_priors(arguments, options))
    if len(candidates) == 1:
        only = sample_posterior(build_evaluation_problem(candidates[0], options))
        name = _name(only.problem)
        return Choice(only, _table({name: only.problem}, {name: _largest(only)}, name), notes)

    problems = _problems(candidates, replace(options, misfit=options.misfit or True))
    problems = _determined(problems, notes)
    names = sorted(problems, key=lambda name: len(problems[name].free))
    # A middling length leaves the misfit little to do, and still has points to spare. A linear
    # equation of that length is the quickest to sample.
    middling = len(problems[names[(len(names) - 1) // 2]].free)
    alike = [name for name in names if len(problems[name].free) == middling]
    chosen = max(alike, key=lambda name: problems[name].evaluator().linear)
    posteriors = {chosen: sample_posterior(problems[chosen])}
    misfits = {
        name: _largest(posteriors[name])
        if name in posteriors
        else _judged(problems[name], posteriors[chosen])
        for name in names
    }
    while (chosen := _best(problems, misfits, posteriors)) not in posteriors:
        posteriors[chosen] = sample_posterior(problems[chosen])
        # What a short equation misses can pass for a lone paper's error, and swell its own band.
        swelling = np.median(_width(posteriors[chosen]) / _width(next(iter(posteriors.values()))))
        misfits[chosen] = max(_largest(posteriors[chosen]), swelling / _WIDER * (swelling > _WIDER))
    if options.misfit is False:
        strict = replace(problems[chosen].options, misfit=False)
        posteriors[chosen] = sample_posterior(replace(problems[chosen], options=strict))
    return Choice(posteriors[chosen], _table(problems, misfits, chosen), notes)


def _started_at_priors(arguments: Arguments, options: Options) -> Arguments:
    """Let a prior be a start, which also states a constant that a ready-made equation needs."""
    stated = {split(name)[0] for name in (*arguments.fixed, *arguments.bounds, *arguments.define)}
    means = {
        name: value for name, (value, _) in options.priors.items() if split(name)[0] not in stated
    }
    return replace(arguments, start=means | arguments.start)


def _problems(candidates: list[Arguments], options: Options) -> dict[str, EvaluationProblem]:
    """State each candidate with what the user said of its own parameters."""
    problems: dict[str, EvaluationProblem] = {}
    unused = set(options.priors).union(*(getattr(candidates[0], key) for key in BY_PARAMETER))
    for own in candidates:
        used = names_in_model(own)
        kept: dict[str, Any] = {key: still_used(getattr(own, key), used) for key in BY_PARAMETER}
        priors = still_used(options.priors, used)
        unused = unused.difference(priors, *kept.values())
        first = next(iter(problems.values()), None)
        problem = build_evaluation_problem(
            replace(own, **kept), replace(options, priors=priors), first
        )
        name = _name(problem)
        problems[name + f" ({len(problems) + 1})" * (name in problems)] = problem
    if unused:
        raise VarcompError(f"No candidate has a parameter called {listing(sorted(unused))}.")
    _check_comparable(problems)
    # A constant has no variable of its own, and must be judged along those of the others.
    along = max((each.variables[""] for each in problems.values()), key=len)
    x = [variable.text for variable in along]
    return {
        name: build_evaluation_problem(each.arguments, replace(each.options, x=x), each)
        if len(each.variables[""]) < len(x)
        else each
        for name, each in problems.items()
    }


def _check_comparable(problems: dict[str, EvaluationProblem]) -> None:
    (first_name, first), *others = problems.items()
    for name, other in others:
        if not np.array_equal(other.rows, first.rows):
            raise VarcompError(
                f"The candidates {first_name} and {name} would be fitted to different rows, "
                "because a column that only one of them uses has blanks. Choose rows with subset."
            )
        if not np.allclose(other.response, first.response, rtol=1e-12, atol=0):
            lefts = [each.equations[""].left.text for each in (first, other)]
            raise VarcompError(
                f"Candidates must have one left-hand side, but {first_name} has {lefts[0]} and "
                f"{name} has {lefts[1]}."
            )


def _name(problem: EvaluationProblem) -> str:
    model, equations = problem.arguments.model, problem.equations
    if isinstance(model, Mapping):
        return ", ".join(equations)
    if not is_name(model):
        return equations[""].text
    name, fixed = look_up(model)[0], problem.arguments.fixed
    varied = USUAL_VALUES.get(name, ("",))[0]
    return f"{name} ({varied} = {fixed[varied]:g})" if varied in fixed else name


def _determined(
    problems: dict[str, EvaluationProblem], notes: list[Note]
) -> dict[str, EvaluationProblem]:
    """Leave out the candidates that the data cannot determine, unless that is all of them."""
    failures: dict[str, VarcompError] = {}
    for name, problem in problems.items():
        try:
            _ = problem.starts
        except VarcompError as error:
            failures[name] = error
    if len(failures) == len(problems):
        raise next(iter(failures.values()))
    if failures:
        (first, reason), *more = failures.items()
        others = f" Nor was {listing(name for name, _ in more)}." if more else ""
        notes.append(untried(first, f"{reason}{others}"))
    return {name: each for name, each in problems.items() if name not in failures}


def _width(done: Posterior) -> Array:
    return done.band.upper - done.band.lower


def _largest(done: Posterior) -> float:
    return float(done.departures.max())


@np.errstate(all="ignore")
def _judged(problem: EvaluationProblem, reference: Posterior) -> float:
    """Return the largest departure of a candidate from another one's curve."""
    equation, starts = problem.starts
    target = np.append(reference.fitted, equation.prior_mean)
    by_point = reference.trace.weights[: len(reference.fitted)]
    weights = np.append(by_point, equation.prior_sd**-2.0 / max(len(starts[0]), 1))
    found = (equation.model.values(equation.follow(target, weights, start)) for start in starts)
    return min(float(reference.in_band(values).max()) for values in found)


def _best(
    problems: dict[str, EvaluationProblem],
    misfits: dict[str, float],
    posteriors: dict[str, Posterior],
) -> str:
    """Pass over a candidate whose own run did not converge, if another's did."""
    failed = {
        name
        for name, each in posteriors.items()
        if each.problem.options.draws is None and not each.trace.mixing.converged
    }

    def rank(name: str) -> tuple[bool, float, bool, float]:
        length = len(problems[name].free) if misfits[name] <= 1 else np.inf
        # Of adequate equations of one length, one that was run already will do.
        is_new = misfits[name] <= 1 and name not in posteriors
        return name in failed and len(failed) < len(posteriors), length, is_new, misfits[name]

    return min(problems, key=rank)


def _table(
    problems: dict[str, EvaluationProblem], misfits: dict[str, float], chosen: str
) -> pd.DataFrame:
    rows = [
        (len(problem.free), misfits[name], misfits[name] <= 1, name == chosen)
        for name, problem in problems.items()
    ]
    columns = ["n_parameters", "largest_misfit", "adequate", "chosen"]
    return pd.DataFrame(rows, pd.Index(list(problems), name="equation"), columns)
