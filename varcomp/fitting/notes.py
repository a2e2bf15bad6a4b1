"""The remarks that a result carries, gravest first."""

from collections.abc import Iterable, Iterator

import numpy as np

from varcomp.errors import Note, listing
from varcomp.estimation.alternation import SINGULAR
from varcomp.estimation.estimable import ABSORBED, CONFOUNDED, NO_STRATUM
from varcomp.estimation.structure import SCATTER
from varcomp.fitting.outliers import dominant_series, outlying_strata
from varcomp.fitting.solution import Solution
from varcomp.model.arguments import LEAST_SQUARES
from varcomp.model.hypothesis import COMPONENTS, OWN

# Below this, ML's normal intervals fall visibly short of their level.
_ENOUGH_FOR_ML = 30
# Maxima whose likelihood is within a factor of about 20 are rivals.
_RIVAL = 6.0
STRATA = ("level", "slope", "scatter")

_OBSTACLES = {
    NO_STRATUM: "x does not vary within a series",
    ABSORBED: "the parameters absorb it, as an intercept does the shift of a single series",
    CONFOUNDED: "the series are too short to tell it from the scatter",
}


def notes_of(solution: Solution) -> tuple[Note, ...]:
    """Return every note on a solution."""
    checks = [_convergence, _collapse, _not_estimable, _confounded, _at_bound]
    if solution.estimate.failure != SINGULAR:
        checks += [_dominant, _outlying, _several_maxima, _few_series, _boundary, _selected]
    with np.errstate(all="ignore"):
        found = [note for check in checks for note in check(solution)]
    return (*found, *solution.remarks, *solution.problem.notes)


def _series(solution: Solution, places: Iterable[int]) -> str:
    return "series " + listing(solution.problem.series[k] for k in places)


def _components(solution: Solution, unknowns: Iterable[int]) -> str:
    """Name unknowns, as in ``the shift and the tilt of A and B``."""
    owners: dict[int, list[str]] = {}
    for unknown in unknowns:
        owners.setdefault(solution.structure.component[unknown], []).append(solution.label(unknown))
    return listing(
        f"the {COMPONENTS[part]}"
        + (f" of {listing(name or 'the pool' for name in names)}" if any(names) else "")
        for part, names in owners.items()
    )


def _convergence(solution: Solution) -> Iterator[Note]:
    failure = solution.estimate.failure
    if failure == SINGULAR:
        failure = (
            f"it reached a point where {listing(solution.problem.free)} cannot all be told apart"
        )
    if failure:
        yield Note(
            "not_converged",
            f"The fit stopped because {failure}. Do not use these numbers; try another start.",
        )
    elif not solution.converged:
        names = _series(solution, np.flatnonzero(solution.collapsed))
        yield Note(
            "not_converged",
            f"The likelihood has no maximum: it grows without limit as the scatter of {names} falls to 0.",
        )


def _collapse(solution: Solution) -> Iterator[Note]:
    structure, design = solution.structure, solution.problem.design
    if solution.is_exact:
        yield Note(
            "not_estimable",
            f"The model passes through every point of {_series(solution, range(len(design.counts)))}, "
            "so the scatter is 0 and the errors show only rounding.",
        )
        return
    if solution.collapsed.any():
        yield Note(
            "not_estimable",
            f"The scatter of {_series(solution, np.flatnonzero(solution.collapsed))} fell to 0, as it does with "
            "identical readings or too few points, and takes all the weight. Fix that scatter, or pool it with others.",
        )
    own = [
        k
        for k, group in enumerate(solution.problem.groups)
        if group.kind == OWN and structure.component[k] == SCATTER
    ]
    unmeasured = np.isin(structure.index[SCATTER], own) & (design.df[2] == 0) & ~solution.collapsed
    if unmeasured.any():
        yield Note(
            "not_estimable",
            f"No points are left to measure the own scatter of {_series(solution, np.flatnonzero(unmeasured))}, "
            "so it follows from the distance to the curve alone. Pool that scatter or fix it.",
        )


def _not_estimable(solution: Solution) -> Iterator[Note]:
    for obstacle, reason in _OBSTACLES.items():
        unknowns = np.flatnonzero(
            (solution.estimate.obstacles == obstacle) & ~solution.structure.free
        )
        if len(unknowns):
            consequence = " The intervals leave that error out." * (obstacle == ABSORBED)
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
    dominant = dominant_series(solution)
    if len(dominant):
        yield Note(
            "dominant_series",
            f"A small variance of its own gives {_series(solution, dominant)} most of the weight. That happens "
            "by chance, and the intervals are then too narrow. Pool it, or use the robust fit.",
        )


def _outlying(solution: Solution) -> Iterator[Note]:
    arguments = solution.problem.arguments
    if arguments.robust or arguments.method in LEAST_SQUARES or solution.collapsed.any():
        return
    found = outlying_strata(solution)
    parts = [
        f"the {name} of {listing(solution.problem.series[k] for k in np.flatnonzero(row))}"
        for name, row in zip(STRATA, found, strict=True)
        if row.any()
    ]
    if (
        parts
        and not solution.structure.values(solution.structure.free * 1.0)[
            solution.structure.index[1:]
        ].any()
    ):
        message = f"Too large without shift or tilt: {'; '.join(parts)}. Allow for them, or try the robust fit."
        yield Note("outlying_series", message)
    elif parts:
        yield Note(
            "outlying_series",
            f"Too large for the variances that they share: {'; '.join(parts)}. "
            "Check these series, and compare the robust fit (robust=True, --robust).",
        )


def _several_maxima(solution: Solution) -> Iterator[Note]:
    rivals = solution.estimate.variances.rivals
    rivals = rivals[rivals < _RIVAL]
    if len(rivals):
        yield Note(
            "several_maxima",
            f"This is the highest of at least {len(rivals) + 1} maxima; the next is {rivals.min() / 2:.2g} "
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
            f"With {count} series, ML intervals are too narrow. The default, REML, allows for that.",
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
            f"Estimated as exactly 0, which is an ordinary outcome: {_components(solution, np.flatnonzero(at_zero))}.",
        )


def _selected(solution: Solution) -> Iterator[Note]:
    if solution.problem.arguments.hypothesis._suggested:
        yield Note("selected_hypothesis", SELECTION_WARNING)


SELECTION_WARNING = (
    "This hypothesis was chosen by looking at the data, so intervals fitted under it are "
    "optimistic. Those of the robust fit are not."
)
