"""The test for kinds of measurement in conflict, applied to a fit."""

import numpy as np

from varcomp.curve.conflict import Levels, conflict_notes
from varcomp.errors import Note
from varcomp.fitting.solution import Solution


def conflicting_kinds(solution: Solution) -> list[Note]:
    """Name the kinds of measurement whose series all miss the same way."""
    problem, fit = solution.problem, solution.estimate.fit
    if len(problem.equations) < 2:
        return []
    # The first rows of a reduced problem are the series' levels.
    count = len(problem.series)
    sds = np.sqrt(fit.variances[0, :count] / problem.design.sizes[0])
    levels = Levels(
        misses=solution.deviates[0],
        sds=sds,
        curve=(fit.basis[0, :-1, :count] * sds).T,
        kinds=problem.selection.equation.astype(int),
        bearing=fit.reduced.rows[0, :-1, :count].T != 0,
    )
    return conflict_notes(levels, problem.series, problem.equations)
