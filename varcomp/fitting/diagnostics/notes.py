"""The remarks that a result carries, gravest first."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np

from varcomp.arrays import Array, group_sums
from varcomp.errors import Note, listing
from varcomp.estimation.alternation import SINGULAR, UNSETTLED
from varcomp.estimation.estimable import ABSORBED, CONFOUNDED, NO_STRATUM
from varcomp.fitting.diagnostics.conflicting import conflicting_kinds
from varcomp.fitting.diagnostics.lack_of_fit import lack_of_fit
from varcomp.fitting.diagnostics.outlying import dominant_series, favoured_series, outlying_strata
from varcomp.fitting.diagnostics.stated_levels import unweighted_levels
from varcomp.fitting.diagnostics.widening import inflated_errors
from varcomp.fitting.solution import Solution
from varcomp.model.arguments import LEAST_SQUARES
from varcomp.model.variances.hypothesis import OWN
from varcomp.model.variances.structure import NAMES, SCATTER

# Below this, ML's normal intervals fall visibly short of their level.
_ENOUGH_FOR_ML = 30
# Maxima whose likelihood is within a factor of about 20 are rivals.
_RIVAL = 6.0
STRATA = ("level", "slope", "scatter")
SELECTION_WARNING = (
    "This hypothesis was chosen by looking at the data, so intervals fitted under it are "
    "optimistic. The robust fit needs no such choice."
)

# These say that the problem fitted is not the one meant, which outranks any fault of the fit.
_FIRST = ("data_lost", "no_parameters")
_MEND_SCATTER = "Fix that scatter, or pool it with others."
_OBSTACLES = {
    NO_STRATUM: "x does not vary within a series",
    ABSORBED: "the parameters absorb it, as an intercept does the shift of a single series",
    CONFOUNDED: "the series are too short to tell it from the scatter",
}


def notes_of(solution: Solution) -> tuple[Note, ...]:
    """Return every note on a solution."""
    checks: list[Callable[[Solution], Iterable[Note]]]
    checks = [_convergence, _collapse, _unmeasured_scatter, _not_estimable, _confounded, _at_bound]
    least_squares = solution.problem.arguments.method in LEAST_SQUARES
    if solution.converged and not solution.is_exact and not least_squares:
        checks += [lack_of_fit, conflicting_kinds, unweighted_levels, inflated_errors]
    if solution.estimate.failure != SINGULAR:
        checks += [_dominant, _outlying, _several_maxima, _few_series, _boundary, _selected]
    with np.errstate(all="ignore"):
        found = [note for check in checks for note in check(solution)]
    notes = (*found, *solution.remarks, *solution.problem.notes)
    return tuple(sorted(notes, key=lambda note: note.code not in _FIRST))


def _series(solution: Solution, marked: Array) -> str:
    return listing(solution.problem.series[k] for k in np.flatnonzero(marked))


def _components(solution: Solution, unknowns: Iterable[int]) -> str:
    """Name unknowns, as in ``the shift and the tilt of A and B``."""
    owners: dict[int, list[str]] = {}
    for unknown in unknowns:
        owners.setdefault(solution.structure.component[unknown], []).append(solution.label(unknown))
    return listing(
        f"the {NAMES[part]}"
        + (f" of {listing(name or 'the pool' for name in names)}" if any(names) else "")
        for part, names in owners.items()
    )


def _convergence(solution: Solution) -> Iterator[Note]:
    failure = solution.estimate.failure
    remedy = "fewer unknown variances" if failure == UNSETTLED else "another start"
    if failure == SINGULAR:
        failure = f"{listing(solution.problem.free)} could no longer all be told apart"
    if failure:
        yield Note(
            "not_converged",
            f"The fit stopped because {failure}. Do not use these numbers; try {remedy}.",
        )
    elif not solution.converged:
        yield Note(
            "not_converged",
            "The likelihood has no maximum: it grows without limit as the scatter of series "
            f"{_series(solution, solution.collapsed)} falls to 0.",
        )


def _collapse(solution: Solution) -> Iterator[Note]:
    names = _series(solution, solution.collapsed)
    if solution.is_exact:
        yield Note(
            "not_estimable",
            f"The model passes through every point of series {names}, so the scatter is 0 and "
            "the errors show only rounding.",
        )
    elif names:
        yield Note(
            "not_estimable",
            f"The scatter of series {names} fell to 0, as it does with identical readings or "
            f"too few points, and takes all the weight. {_MEND_SCATTER}",
        )


def _unmeasured_scatter(solution: Solution) -> Iterator[Note]:
    """With no points to spare, a scatter follows from distances to the curve, and may vanish."""
    structure, groups = solution.structure, solution.structure.index[SCATTER]
    spare = solution.problem.design.df[2] - solution.leverage[2]
    unmeasured = group_sums(spare, groups, structure.n_values)[groups] < 0.5
    unmeasured &= structure.spread(structure.free)[SCATTER] & ~solution.collapsed
    if not unmeasured.any():
        return
    levels = np.median(solution.estimate.fit.variances[0, : len(groups)])
    vanished = solution.standard_deviations["sigma_r"] < 1e-3 * np.sqrt(levels)
    own = structure.spread(np.array([group.kind == OWN for group in solution.problem.groups]))
    outcomes = {
        "fell to 0": vanished,
        "follows from the distance to the curve alone": own[SCATTER] & ~vanished,
    }
    for outcome, marked in outcomes.items():
        if names := _series(solution, unmeasured & marked):
            yield Note(
                "not_estimable",
                f"No points are left to measure the scatter of series {names}, so it {outcome}. "
                f"{_MEND_SCATTER}",
            )


def _not_estimable(solution: Solution) -> Iterator[Note]:
    for obstacle, reason in _OBSTACLES.items():
        unknowns = np.flatnonzero(
            (solution.estimate.obstacles == obstacle) & ~solution.structure.free
        )
        if len(unknowns):
            consequence = " The intervals leave that error out." if obstacle == ABSORBED else ""
            yield Note(
                "not_estimable",
                f"Taken as 0 because {reason}: {_components(solution, unknowns)}.{consequence}",
            )


def _confounded(solution: Solution) -> Iterator[Note]:
    unknowns = np.flatnonzero((solution.estimate.obstacles == CONFOUNDED) & solution.structure.free)
    if len(unknowns):
        yield Note(
            "not_estimable",
            f"Only its sum with other variances is determined, because {_OBSTACLES[CONFOUNDED]}: "
            f"{_components(solution, unknowns)}. The parameters do not depend on the split.",
        )


def _at_bound(solution: Solution) -> Iterator[Note]:
    theta = solution.estimate.theta
    stopped = [
        f"{solution.problem.free[k]} = {theta[k]:g}"
        for k in np.flatnonzero(solution.problem.bounds.touched(theta))
    ]
    if stopped:
        yield Note(
            "at_bound",
            f"On a bound: {listing(stopped)}. The errors are computed as if there were no bound.",
        )


def _dominant(solution: Solution) -> Iterator[Note]:
    if names := _series(solution, dominant_series(solution)):
        yield Note(
            "dominant_series",
            f"A small variance of its own gives series {names} most of the weight. That happens "
            "by chance, and the intervals are then too narrow. Pool it, or use the robust fit.",
        )
    elif solution.problem.arguments.robust and (
        names := _series(solution, favoured_series(solution))
    ):
        yield Note(
            "dominant_series",
            f"The fit leans heavily on series {names}. Smoothed values earn such trust unfairly, "
            "and "
            "the intervals are then too narrow. Check the source, and compare the fit without it.",
        )


def _outlying(solution: Solution) -> Iterator[Note]:
    arguments, structure = solution.problem.arguments, solution.structure
    if arguments.robust or arguments.method in LEAST_SQUARES or solution.collapsed.any():
        return
    found = "; ".join(
        f"the {name} of {_series(solution, marked)}"
        for name, marked in zip(STRATA, outlying_strata(solution), strict=True)
        if marked.any()
    )
    advice = "Check these series" if structure.has_systematic.any() else "Allow for shift and tilt"
    if found:
        yield Note(
            "outlying_series",
            f"Too large for the fitted variances: {found}. {advice}. `evaluate` weighs each "
            "series by how far it can be trusted, as does the robust fit (robust=True, --robust).",
        )


def _several_maxima(solution: Solution) -> Iterator[Note]:
    rivals = solution.estimate.variances.rivals
    rivals = rivals[rivals < _RIVAL]
    if len(rivals):
        yield Note(
            "several_maxima",
            f"This is the highest of at least {len(rivals) + 1} maxima; the next is "
            f"{rivals.min() / 2:.2g} "
            "lower in log-likelihood. `maxima` lists them.",
        )


def _few_series(solution: Solution) -> Iterator[Note]:
    arguments, structure, count = (
        solution.problem.arguments,
        solution.structure,
        solution.strata.n_series,
    )
    if arguments.robust and count < 6:
        yield Note(
            "few_series",
            f"{count} series are too few to tell a bad one from the rest with confidence.",
        )
    systematic = (structure.free & (structure.component != SCATTER)).any()
    if arguments.method == "ml" and not arguments.robust and systematic and count < _ENOUGH_FOR_ML:
        yield Note(
            "few_series",
            f"With {count} series, ML intervals are too narrow. The default, REML, allows for "
            "that.",
        )


def _boundary(solution: Solution) -> Iterator[Note]:
    variances = solution.estimate.variances
    at_zero = solution.structure.free & (variances.unknowns <= variances.floor)
    at_zero[
        np.intersect1d(
            solution.structure.index[SCATTER, solution.collapsed], np.arange(len(at_zero))
        )
    ] = False
    if at_zero.any():
        yield Note(
            "boundary",
            "Estimated as exactly 0, which is an ordinary outcome: "
            f"{_components(solution, np.flatnonzero(at_zero))}.",
        )


def _selected(solution: Solution) -> Iterator[Note]:
    if solution.problem.arguments.hypothesis._suggested:
        yield Note("selected_hypothesis", SELECTION_WARNING)
