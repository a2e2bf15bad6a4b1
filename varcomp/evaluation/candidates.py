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
from varcomp.evaluation.problem import EvaluationProblem, build_evaluation_problem
from varcomp.evaluation.run import Run, run
from varcomp.evaluation.starts import starting_values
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
    """The run of the chosen equation, a row for each that was tried, and why any was not."""

    run: Run
    table: pd.DataFrame
    notes: list[Note]


def choose(arguments: Arguments, options: Options) -> Choice:
    """Evaluate a model, or the best of a list or a family of them."""
    candidates, notes = candidates_in(_started_at_priors(arguments, options))
    if len(candidates) == 1:
        only = run(build_evaluation_problem(candidates[0], options))
        name = _name(only.statement)
        return Choice(only, _table({name: only.statement}, {name: _largest(only)}, name), notes)

    statements = _statements(candidates, replace(options, misfit=options.misfit or True))
    statements = _determined(statements, notes)
    names = sorted(statements, key=lambda name: len(statements[name].problem.free))
    # A middling length leaves the misfit little to do, and still has points to spare. A linear
    # equation of that length is the quickest to sample.
    middling = len(statements[names[(len(names) - 1) // 2]].problem.free)
    alike = [name for name in names if len(statements[name].problem.free) == middling]
    chosen = max(alike, key=lambda name: statements[name].problem.evaluator().linear)
    runs = {chosen: run(statements[chosen])}
    misfits = {
        name: _largest(runs[name]) if name in runs else _judged(statements[name], runs[chosen])
        for name in names
    }
    while (chosen := _best(statements, misfits, runs)) not in runs:
        runs[chosen] = run(statements[chosen])
        # What a short equation misses can pass for a lone paper's error, and swell its own band.
        swelling = np.median(_width(runs[chosen]) / _width(next(iter(runs.values()))))
        misfits[chosen] = max(_largest(runs[chosen]), swelling / _WIDER * (swelling > _WIDER))
    if options.misfit is False:
        strict = replace(statements[chosen].options, misfit=False)
        runs[chosen] = run(replace(statements[chosen], options=strict))
    return Choice(runs[chosen], _table(statements, misfits, chosen), notes)


def _started_at_priors(arguments: Arguments, options: Options) -> Arguments:
    """Let a prior be a start, which also states a constant that a ready-made equation needs."""
    stated = {split(name)[0] for name in (*arguments.fixed, *arguments.bounds, *arguments.define)}
    means = {
        name: value for name, (value, _) in options.priors.items() if split(name)[0] not in stated
    }
    return replace(arguments, start=means | arguments.start)


def _statements(candidates: list[Arguments], options: Options) -> dict[str, EvaluationProblem]:
    """State each candidate with what the user said of its own parameters."""
    statements: dict[str, EvaluationProblem] = {}
    unused = set(options.priors).union(*(getattr(candidates[0], key) for key in BY_PARAMETER))
    for own in candidates:
        used = names_in_model(own)
        kept: dict[str, Any] = {key: still_used(getattr(own, key), used) for key in BY_PARAMETER}
        priors = still_used(options.priors, used)
        unused = unused.difference(priors, *kept.values())
        first = next(iter(statements.values()), None)
        statement = build_evaluation_problem(
            replace(own, **kept), replace(options, priors=priors), first
        )
        name = _name(statement)
        statements[name + f" ({len(statements) + 1})" * (name in statements)] = statement
    if unused:
        raise VarcompError(f"No candidate has a parameter called {listing(sorted(unused))}.")
    _check_comparable(statements)
    # A constant has no variable of its own, and must be judged along those of the others.
    along = max((each.variables[""] for each in statements.values()), key=len)
    x = [variable.text for variable in along]
    return {
        name: build_evaluation_problem(each.problem.arguments, replace(each.options, x=x), each)
        if len(each.variables[""]) < len(x)
        else each
        for name, each in statements.items()
    }


def _check_comparable(statements: dict[str, EvaluationProblem]) -> None:
    (first_name, first), *others = statements.items()
    for name, other in others:
        if not np.array_equal(other.problem.rows, first.problem.rows):
            raise VarcompError(
                f"The candidates {first_name} and {name} would be fitted to different rows, "
                "because a column that only one of them uses has blanks. Choose rows with subset."
            )
        if not np.allclose(other.problem.response, first.problem.response, rtol=1e-12, atol=0):
            lefts = [each.problem.equations[""].left.text for each in (first, other)]
            raise VarcompError(
                f"Candidates must have one left-hand side, but {first_name} has {lefts[0]} and "
                f"{name} has {lefts[1]}."
            )


def _name(statement: EvaluationProblem) -> str:
    model, equations = statement.problem.arguments.model, statement.problem.equations
    if isinstance(model, Mapping):
        return ", ".join(equations)
    if not is_name(model):
        return equations[""].text
    name, fixed = look_up(model)[0], statement.problem.arguments.fixed
    varied = USUAL_VALUES.get(name, ("",))[0]
    return f"{name} ({varied} = {fixed[varied]:g})" if varied in fixed else name


def _determined(
    statements: dict[str, EvaluationProblem], notes: list[Note]
) -> dict[str, EvaluationProblem]:
    """Leave out the candidates that the data cannot determine, unless that is all of them."""
    failures: dict[str, VarcompError] = {}
    for name, statement in statements.items():
        try:
            starting_values(statement)
        except VarcompError as error:
            failures[name] = error
    if len(failures) == len(statements):
        raise next(iter(failures.values()))
    if failures:
        (first, reason), *more = failures.items()
        others = f" Nor was {listing(name for name, _ in more)}." if more else ""
        notes.append(untried(first, f"{reason}{others}"))
    return {name: each for name, each in statements.items() if name not in failures}


def _width(done: Run) -> Array:
    return done.band.upper - done.band.lower


def _largest(done: Run) -> float:
    return float(done.departures.max())


@np.errstate(all="ignore")
def _judged(statement: EvaluationProblem, reference: Run) -> float:
    """Return the largest departure of a candidate from another one's curve."""
    equation, starts = starting_values(statement)
    target = np.append(reference.fitted, equation.prior_mean)
    by_point = reference.posterior.weights[: len(reference.fitted)]
    weights = np.append(by_point, equation.prior_sd**-2.0 / max(len(starts[0]), 1))
    found = (equation.model.values(equation.follow(target, weights, start)) for start in starts)
    return min(float(reference.in_band(values).max()) for values in found)


def _best(
    statements: dict[str, EvaluationProblem], misfits: dict[str, float], runs: dict[str, Run]
) -> str:
    """Pass over a candidate whose own run did not converge, if another's did."""
    failed = {
        name
        for name, each in runs.items()
        if each.statement.options.draws is None and not each.posterior.mixing.converged
    }

    def rank(name: str) -> tuple[bool, float, bool, float]:
        length = len(statements[name].problem.free) if misfits[name] <= 1 else np.inf
        # Of adequate equations of one length, one that was run already will do.
        is_new = misfits[name] <= 1 and name not in runs
        return name in failed and len(failed) < len(runs), length, is_new, misfits[name]

    return min(statements, key=rank)


def _table(
    statements: dict[str, EvaluationProblem], misfits: dict[str, float], chosen: str
) -> pd.DataFrame:
    rows = [
        (len(statement.problem.free), misfits[name], misfits[name] <= 1, name == chosen)
        for name, statement in statements.items()
    ]
    columns = ["n_parameters", "largest_misfit", "adequate", "chosen"]
    return pd.DataFrame(rows, pd.Index(list(statements), name="equation"), columns)
