"""Stated uncertainties that weigh the points of a series, but not its level."""

from collections.abc import Iterator

import numpy as np

from varcomp.errors import Note
from varcomp.fitting.solution import Solution
from varcomp.model.variances.structure import SHIFT

# Stated uncertainties differ widely if one series' is this many times another's.
_WIDELY = 5.0


def unweighted_levels(solution: Solution) -> Iterator[Note]:
    """Say so when a shared shift gives precise and rough series nearly the same weight."""
    problem, structure = solution.problem, solution.structure
    design = problem.design
    if design.unit is None:
        return
    stated = np.sqrt(design.counts / design.sizes[0])
    shift, _, scatter = structure.components(solution.estimate.variances.unknowns)
    used = np.sqrt(shift + scatter * stated**2 / design.counts)
    groups = structure.index[SHIFT]
    shared = structure.free & (structure.group_sizes() > 1)
    for group in np.intersect1d(groups, np.flatnonzero(shared)):
        members = np.flatnonzero(groups == group)
        best, worst = members[stated[members].argmin()], members[stated[members].argmax()]
        claimed = stated[worst] / stated[best]
        if claimed >= _WIDELY and used[worst] / used[best] < np.sqrt(claimed):
            yield Note(
                "unweighted_levels",
                f"The stated uncertainties run from {stated[best]:.2g} ({problem.series[best]}) to "
                f"{stated[worst]:.2g} ({problem.series[worst]}), but they describe only the "
                "scatter here. The series share one variance of shift, so the rough ones move the "
                "curve far more than their uncertainties suggest. `evaluate` lets the stated "
                "uncertainties weigh the series' levels too.",
            )
            return
