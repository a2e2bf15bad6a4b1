"""The remarks that an evaluation carries, gravest first."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np

from varcomp.arrays import Array
from varcomp.curve.diagnostics.misses import miss_at, miss_in_words
from varcomp.errors import Note, listing
from varcomp.evaluation.camps import camp_notes
from varcomp.evaluation.candidates import Choice
from varcomp.evaluation.conflicting import conflicting_kinds
from varcomp.evaluation.posterior import Posterior
from varcomp.evaluation.weights import beside_series, slips
from varcomp.model.binding import name_expression
from varcomp.rounding import round_result
from varcomp.sampling.convergence import ENOUGH_DRAWS, LARGEST_R_HAT

# With fewer independent series than this, the priors have a visible say in the band.
_ENOUGH_SERIES = 5
_MOST_SLIPS, _MOST_NAMES, _MOST_STRETCHES = 5, 12, 3
# A non-linear curve that leaves this share of the variation, in so many points, may be astray.
_UNEXPLAINED, _ENOUGH_POINTS = 0.6, 8
# Data and prior disagree when they are this many standard deviations of their difference apart.
_DISAGREEMENT = 2.5
# The share of proposed curves that the equation may fail to give before that is worth saying.
_MOST_LOST = 0.05
# Notes on the input that matter more than anything that was made of it.
_FIRST = ("data_lost", "no_parameters")


def notes_of(choice: Choice) -> tuple[Note, ...]:
    """Return every note on an evaluation."""
    posterior = choice.posterior
    checks: list[Callable[[Posterior], Iterable[Note]]] = [
        _convergence,
        camp_notes,
        conflicting_kinds,
        _priors,
        _poor_fit,
        _misfit,
        _few_series,
        _approximate,
        _absorbed,
        _slips,
        _smoothed,
    ]
    with np.errstate(all="ignore"):
        found = [note for check in checks for note in check(posterior)]
    found += [*choice.notes, *posterior.problem.remarks, *posterior.problem.notes]
    return tuple(sorted(found, key=lambda note: note.code not in _FIRST))


def _convergence(posterior: Posterior) -> Iterator[Note]:
    (r_hat, effective, _), place = posterior.trace.mixing, posterior.trace.slowest
    where = "" if place is None else _position(posterior, place)
    where = where and f", worst at {where}"
    if r_hat > LARGEST_R_HAT:
        yield Note(
            "not_converged",
            f"The chains disagree{where}: R-hat is {r_hat:.4g}, and should be at most "
            f"{LARGEST_R_HAT}. The data may allow rival curves, or leave a parameter open. Do not "
            "publish these numbers; try more draws, another equation, a narrower range or a prior.",
        )
    elif effective < ENOUGH_DRAWS:
        yield Note(
            "not_converged",
            f"There are only {effective:.0f} of the {ENOUGH_DRAWS} effective draws that are "
            f"needed{where}, so the limits are rough. Ask for more draws.",
        )


def _variables_at(posterior: Posterior, places: Array) -> dict[str, Array]:
    """Return the columns along which the curve runs, at points of one kind."""
    problem = posterior.problem
    variables = list(problem.variables.values())[posterior.data.point_kinds.index[places[0]]]
    names = dict.fromkeys(name for each in variables for name in problem.scope.columns_of(each))
    source = problem.selection.source.only(places)
    return {name: source.evaluate(name_expression(name)) for name in names}


def _position(posterior: Posterior, place: int) -> str:
    columns = _variables_at(posterior, np.array([place]))
    return listing(f"{name} = {values[0]:g}" for name, values in columns.items())


def _priors(posterior: Posterior) -> Iterator[Note]:
    for name, (value, sd) in posterior.problem.users_priors.items():
        unaided, error = posterior.unaided[name]
        if abs(unaided - value) > _DISAGREEMENT * np.hypot(sd, error):
            yield Note(
                "prior_conflict",
                f"The data and the prior of {name} disagree: the prior is "
                f"{round_result(value, sd)}, and the data alone gives about "
                f"{round_result(unaided, error)}. Check the prior, and compare the answer "
                "without it.",
            )


def _misfit(posterior: Posterior) -> Iterator[Note]:
    if posterior.problem.arguments._system:  # its answer is the table, and not its equation
        return
    for kind, (key, equation) in enumerate(posterior.problem.equations.items()):
        places = np.flatnonzero(posterior.data.point_kinds.index == kind)
        worst = int(places[posterior.departures[places].argmax()])
        if posterior.departures[worst] <= 1:
            continue
        miss = miss_in_words(posterior.followed[worst] - posterior.fitted[worst], equation.left)
        yield Note(
            "equation_misfit",
            f"The equation {key + ' ' if key else ''}leaves the band{_extent(posterior, places)}. "
            f"At {_position(posterior, worst)} it lies {miss} the curve, or "
            f"{posterior.departures[worst]:.1f} times the band's reach. Tables and predictions "
            "follow the curve, and hold. For parameters to publish, try another equation.",
        )


def _extent(posterior: Posterior, places: Array) -> str:
    """Say where among these points the equation is outside the band."""
    columns, outside = _variables_at(posterior, places), posterior.departures[places] > 1
    if len(columns) != 1:
        return f" at {outside.sum()} of {len(places)} points"
    ((name, values),) = columns.items()
    order = np.argsort(values)
    edges = np.flatnonzero(np.diff(outside[order], prepend=False, append=False))
    stretches = [order[first:last] for first, last in edges.reshape(-1, 2)]
    worst = sorted(stretches, key=lambda each: -posterior.departures[places[each]].max())
    words = [
        " to ".join(dict.fromkeys(f"{value:.4g}" for value in values[each[[0, -1]]]))
        for each in sorted(worst[:_MOST_STRETCHES], key=lambda each: values[each[0]])
    ]
    mainly = " mainly" * (len(stretches) > _MOST_STRETCHES)
    return f"{mainly} for {name} = {listing(words)}" if np.ptp(values[outside]) else ""


def _poor_fit(posterior: Posterior) -> Iterator[Note]:
    """Name a curve that explains almost nothing of how the values vary within the series."""
    data, series = posterior.data, posterior.data.series
    if posterior.model.equation.linear or len(data.response) < _ENOUGH_POINTS:
        return
    left, whole = (
        data.point_kinds.sum(np.abs(series.centred(each)))
        for each in (posterior.residuals, data.response)
    )
    if whole.any() and (left >= _UNEXPLAINED * whole).all():
        yield Note(
            "poor_fit",
            "The equation explains almost nothing of how the values vary within the series. From "
            "this start it may have found a local optimum, so try other starts; or the data does "
            "not show what the equation describes.",
        )


def _few_series(posterior: Posterior) -> Iterator[Note]:
    labs, counted = (
        posterior.problem.labs,
        posterior.data.series.sum(~posterior.data.repeated * 1) > 0,
    )
    what = ("series", "series") if labs is None else ("laboratory", "laboratories")
    count = int(counted.sum()) if labs is None else len(set(np.array(labs)[counted]))
    if count >= _ENOUGH_SERIES:
        return
    grounds = [f"the error prior {each.name}" for each in posterior.model.error_priors if each]
    grounds += ["the stated uncertainties"] * bool((posterior.layout.sizes[:, :2] > 0).any())
    assumed = (
        "the assumption that they are a few times the scatter, as they usually are. Stated "
        "uncertainties or an error prior would be firmer ground"
    )
    yield Note(
        "few_series",
        f"With {count} {what[count > 1]}, the data says {'little' if count > 1 else 'nothing'} of "
        f"systematic errors. The band rests mainly on {listing(grounds) or assumed}.",
    )


def _smoothed(posterior: Posterior) -> Iterator[Note]:
    if names := [posterior.problem.series[k] for k in np.flatnonzero(posterior.model.smoothed)]:
        why = (
            "as stated"
            if posterior.problem.options.smoothed
            else "being far smoother than raw points"
        )
        yield Note(
            "smoothed_series",
            f"Taken as a fitted table, {why}: {listing(names, most=_MOST_NAMES)}. Such a series "
            "counts as a dozen points at most, of typical scatter.",
        )


def _approximate(posterior: Posterior) -> Iterator[Note]:
    if posterior.trace.linearised:
        yield Note(
            "linearised",
            "The function takes one set of parameters at a time. To save calls it was taken to be "
            "linear in them, which was checked within the data's range but not beyond it.",
        )
    elif posterior.trace.lost > _MOST_LOST:
        yield Note(
            "weakly_determined",
            f"No parameters of the equation give {posterior.trace.lost:.0%} of the curves that the "
            "data allows, so some parameter is hardly determined. Fix it, or give it a prior.",
        )


def _absorbed(posterior: Posterior) -> Iterator[Note]:
    absorbed = posterior.layout.absorbed.sum(axis=1) > 0
    terms = np.repeat(["shift", "tilt", "bend"], [1, len(absorbed) // 2, len(absorbed) // 2])
    if absorbed.any():
        yield Note(
            "not_estimable",
            f"Parameters take the place of each series' {listing(dict.fromkeys(terms[absorbed]))}, "
            "so the intervals leave that error out.",
        )


def _slips(posterior: Posterior) -> Iterator[Note]:
    problem, data, found = posterior.problem, posterior.data, slips(posterior)
    if not len(found) or posterior.trace.mixing.is_astray:
        return
    beside = beside_series(posterior)
    words = []
    for place in found[:_MOST_SLIPS]:
        row = problem.selection.source.describe(np.arange(len(beside)) == place)
        miss = miss_at(problem, np.array([place]), beside[place])
        name = problem.series[data.series.index[place]]
        words.append(f"{row} ({miss} the rest of {'series ' * name.isdigit()}{name})")
    more = len(found) - len(words)
    yield Note(
        "outlying_points",
        f"Check against the source, as likely slips that were given little weight: "
        f"{'; '.join(words)}{f'; and {more} more' * bool(more)}.",
    )
