"""The test for kinds of measurement in conflict, applied to a fit."""

import numpy as np

from varcomp.arrays import quotient
from varcomp.curve.diagnostics.conflict import Levels, conflict_notes
from varcomp.errors import Note
from varcomp.fitting.solution import Solution


def conflicting_kinds(solution: Solution) -> list[Note]:
    """Name the kinds of measurement whose series all miss the same way."""
    problem, fit = solution.problem, solution.estimate.fit
    if len(problem.equations) < 2:
        return []
    count, kinds = len(problem.series), problem.selection.equation.astype(int)

    def term(place: int) -> Levels:
        # The first rows of a reduced problem are the series' levels, and the next their slopes.
        rows, sizes = slice(place * count, (place + 1) * count), problem.design.sizes[place]
        sds = np.sqrt(quotient(fit.variances[0, rows], sizes))
        return Levels(
            misses=np.nan_to_num(solution.deviates[place]),
            sds=np.where(sizes > 0, sds, np.inf),
            curve=(fit.basis[0, :-1, rows] * sds).T,
            kinds=kinds,
            bearing=fit.reduced.rows[0, :-1, rows].T != 0,
        )

    return conflict_notes(term(0), term(1), problem)
