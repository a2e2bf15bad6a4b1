"""The remarks that an evaluation carries, gravest first."""

from collections.abc import Iterator

import numpy as np

from varcomp.arrays import Array
from varcomp.curve.conflict import Levels, conflict_notes
from varcomp.curve.misses import miss_in_words
from varcomp.errors import Note, listing
from varcomp.evaluation.camps import camp_notes
from varcomp.evaluation.candidates import Choice
from varcomp.evaluation.run import Run
from varcomp.evaluation.trust import slips
from varcomp.model.binding import name_expression
from varcomp.rounding import round_result
from varcomp.sampling.convergence import ENOUGH_DRAWS, LARGEST_R_HAT

# With fewer independent series than this, the priors have a visible say in the band.
_ENOUGH_SERIES = 5
_MOST_SLIPS = 5
# Data and prior disagree when they are this many standard deviations of their difference apart.
_DISAGREEMENT = 2.5
# The share of proposed curves that the equation may fail to give before that is worth saying.
_MOST_LOST = 0.05
# Notes on the input that matter more than anything that was made of it.
_FIRST = ("data_lost", "no_parameters")


def notes_of(choice: Choice) -> tuple[Note, ...]:
    """Return every note on an evaluation."""
    run = choice.run
    checks = [_convergence, camp_notes, _conflict, _priors, _misfit, _few_series, _approximate]
    checks += [_absorbed, _slips]
    with np.errstate(all="ignore"):
        found = [note for check in checks for note in check(run)]
    found += [*choice.notes, *run.statement.notes, *run.statement.problem.notes]
    return tuple(sorted(found, key=lambda note: note.code not in _FIRST))


def _convergence(run: Run) -> Iterator[Note]:
    r_hat, effective = run.posterior.mixing
    if r_hat > LARGEST_R_HAT:
        cause = (
            f"The chains disagree: R-hat is {r_hat:.2f}, and should be at most {LARGEST_R_HAT}. "
            "The data may allow rival curves, or leave a parameter open. Do not use these numbers;"
        )
        remedy = "try more draws, a shorter equation or a prior."
    elif effective < ENOUGH_DRAWS:
        cause = f"There are only {effective:.0f} effective draws of {ENOUGH_DRAWS}, so the limits"
        remedy = "are rough. Ask for more draws."
    else:
        return
    yield Note("not_converged", f"{cause} {remedy}")


def _conflict(run: Run) -> Iterator[Note]:
    problem, study, trust = run.statement.problem, run.study, run.posterior.trust
    if len(problem.equations) < 2:
        return
    variances = trust.level_variances + trust.scatter_variances / study.series.sizes
    sds = np.where(study.has_level, np.sqrt(variances), np.inf) * study.kinds.spread(run.pilot.unit)
    gradients = study.series.mean(run.gradients.T).T
    values, vectors = np.linalg.eigh(
        np.corrcoef(run.sampled.draws.T).reshape(gradients.shape[1], -1)
    )
    root = run.sampled.draws.std(axis=0)[:, None] * vectors * np.sqrt(np.maximum(values, 0))
    misses = study.series.mean(run.residuals)
    levels = Levels(misses, sds, gradients @ root, study.kinds.index, gradients != 0)
    yield from conflict_notes(levels, problem.series, problem.equations)


def _priors(run: Run) -> Iterator[Note]:
    """Compare each prior with the data: posterior less prior has the variance that it lost."""
    for name, (value, sd) in run.statement.priors.items():
        draws = run.sampled.draws[:, run.statement.problem.free.index(name)]
        # A prior that is much tighter than the data wins outright, and only the misses show it.
        gained = max(sd**2 - draws.var(), (0.3 * sd) ** 2)
        if abs(draws.mean() - value) > _DISAGREEMENT * np.sqrt(gained):
            yield Note(
                "prior_conflict",
                f"The data disagrees with the prior of {name}, {round_result(value, sd)}, and "
                f"pulls it to {round_result(draws.mean(), draws.std())}. The answer is a "
                "compromise. Check the prior, and compare the answer without it.",
            )


def _misfit(run: Run) -> Iterator[Note]:
    problem, kinds = run.statement.problem, run.study.point_kinds.index
    for kind, (key, equation) in enumerate(problem.equations.items()):
        departures = np.where(kinds == kind, run.departures, 0)
        if (worst := departures.max()) <= 1:
            continue
        place = int(departures.argmax())
        miss = miss_in_words(run.followed[place] - run.fitted[place], equation.left)
        yield Note(
            "equation_misfit",
            f"The equation {key + ' ' if key else ''}leaves the band{_extent(run, key, departures)}"
            f" {miss} the curve, or {worst:.1f} times the band's reach. Tables and predictions "
            "follow the curve, and hold. For parameters to publish, try a longer equation.",
        )


def _extent(run: Run, key: str, departures: Array) -> str:
    """Say where the departures exceed 1, and where they are largest."""
    problem = run.statement.problem
    names = dict.fromkeys(
        name for each in run.statement.variables[key] for name in problem.scope.columns_of(each)
    )
    source = problem.selection.source.only(np.flatnonzero(departures > 0))
    departures = departures[departures > 0]
    columns = {name: source.evaluate(name_expression(name)) for name in names}
    worst = listing(f"{name} = {values[departures.argmax()]:g}" for name, values in columns.items())
    if len(columns) != 1:
        return f" at {(departures > 1).sum()} points. At {worst} it lies"
    ((name, values),) = columns.items()
    order = np.argsort(values)
    edges = np.flatnonzero(np.diff(departures[order] > 1, prepend=False, append=False))
    stretches = [
        " to ".join(dict.fromkeys(f"{values[order[k]]:.4g}" for k in (first, last - 1)))
        for first, last in edges.reshape(-1, 2)
    ]
    return f" for {name} = {listing(stretches, most=4)}. At {worst} it lies"


def _few_series(run: Run) -> Iterator[Note]:
    labs, count = run.statement.labs, len(run.statement.problem.series)
    what = ("series", "series") if labs is None else ("laboratory", "laboratories")
    count = count if labs is None else len(set(labs))
    if count < _ENOUGH_SERIES:
        yield Note(
            "few_series",
            f"With {count} {what[count > 1]}, the data says little of systematic errors. The band "
            "rests largely on the assumption that they are about as large as the deviations seen, "
            "or as the stated uncertainties.",
        )


def _approximate(run: Run) -> Iterator[Note]:
    if not run.posterior.exact:
        yield Note(
            "linearised",
            "The function is too slow to be called for every draw, so it was taken to be linear "
            "in its parameters near the answer. That holds if they are well determined.",
        )
    elif run.posterior.lost > _MOST_LOST:
        yield Note(
            "weakly_determined",
            f"No parameters of the equation give {run.posterior.lost:.0%} of the curves that the "
            "data allows, so some parameter is hardly determined. Fix it, or give it a prior.",
        )


def _absorbed(run: Run) -> Iterator[Note]:
    absorbed = run.study.absorbed.sum(axis=1) > 0
    terms = np.repeat(["shift", "tilt", "bend"], [1, len(absorbed) // 2, len(absorbed) // 2])
    if absorbed.any():
        yield Note(
            "not_estimable",
            f"Parameters take the place of each series' {listing(dict.fromkeys(terms[absorbed]))}, "
            "so the intervals leave that error out.",
        )


def _slips(run: Run) -> Iterator[Note]:
    problem, study, found = run.statement.problem, run.study, slips(run)
    if not len(found):
        return
    lefts = [each.left for each in problem.equations.values()]
    beside = run.residuals - study.series.spread(study.series.quantile(run.residuals, 0.5))
    words = []
    for place in found[:_MOST_SLIPS]:
        row = problem.selection.source.describe(np.arange(len(beside)) == place)
        miss = miss_in_words(beside[place], lefts[study.point_kinds.index[place]])
        words.append(f"{row} ({miss} the rest of {problem.series[study.series.index[place]]})")
    more = len(found) - len(words)
    yield Note(
        "outlying_points",
        f"Check against the source, as likely slips that were given little weight: "
        f"{'; '.join(words)}{f'; and {more} more' * bool(more)}.",
    )
