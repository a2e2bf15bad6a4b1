"""Series that the fitted model cannot explain, and series that it trusts too much."""

import numpy as np

from varcomp.estimation.arrays import Array, group_sums, quotient
from varcomp.estimation.gls import gls
from varcomp.estimation.structure import SCATTER
from varcomp.fitting.solution import Solution

# The chance that clean data names any series at all, shared among the tests by Bonferroni.
_FALSE_ALARMS = 0.03
_MAX_ROUNDS = 10


def outlying_strata(solution: Solution) -> Array:
    """Mark each series' level, slope and scatter, in three rows, where it is out of line.

    Each whitened sum of squares is compared, by an F test, with those of the other series
    that share its variance. Those found are set aside and the test is repeated, because a
    gross outlier hides lesser ones.
    """
    from scipy.special import chdtrc, fdtrc

    design, strata, structure = solution.problem.design, solution.strata, solution.structure
    shift, tilt, within = solution.deviates
    squares = np.array([*(design.sizes * [shift**2, tilt**2]), within])
    variances = strata.by_series(solution.estimate.fit.variances[0])
    df = design.df
    df[:2] -= strata.by_series(solution.estimate.fit.shares()[1][0])[:2]
    testable = df > 1e-6
    whitened, tested_df = squares / variances, np.maximum(design.df, 1)
    ratio = quotient(whitened, df * testable)
    level = _FALSE_ALARMS / max(testable.sum(), 1)

    # A stratum whose shift or tilt is known is judged by the scatter that it rests on.
    groups = structure.index[[1, 2, SCATTER]]
    estimated = np.append(structure.free, np.zeros(len(structure.fixed), bool))
    groups = np.where(estimated[groups], groups, structure.index[SCATTER])
    # No variance is below the scatter's, so a stratum that scatter explains is never outlying.
    possible = testable & (chdtrc(tested_df, ratio * variances / variances[2] * tested_df) < level)
    possible[2] = testable[2]

    found = np.zeros_like(testable)
    for _ in range(_MAX_ROUNDS):
        terms = np.array([whitened, df]) * (testable & ~found)
        totals = group_sums(terms.reshape(2, -1), groups.ravel(), structure.n_values)
        others, others_df = totals[:, groups] - terms
        with np.errstate(all="ignore"):
            chance = np.where(
                estimated[groups],
                fdtrc(tested_df, others_df, ratio * others_df / np.maximum(others, 0)),
                chdtrc(tested_df, ratio * tested_df),
            )
        new = possible & ~found & (chance < level) & ((others_df > 1) | ~estimated[groups])
        if not new.any():
            break
        found |= new
    return found


def leverage_shares(solution: Solution) -> Array:
    """Return each series' leverage in level and slope, in two rows: 1 means it alone decides."""
    return solution.strata.by_series(solution.estimate.fit.shares()[1][0])[:2]


def dominant_series(solution: Solution) -> Array:
    """Return the series to which a variance of their own has handed most of some weight."""
    structure, strata = solution.structure, solution.strata
    own = np.append(
        structure.free & (structure.group_sizes() == 1), np.zeros(len(structure.fixed), bool)
    )
    if strata.n_series < 2 or not own.any() or not solution.problem.free:
        return np.empty(0, int)
    # Compare with the leverage that each would have if its own variances were typical.
    components = structure.components(solution.estimate.variances.unknowns)
    typical = components.copy()
    for part, values in enumerate(components):
        is_own = own[structure.index[part]]
        if is_own.any():
            typical[part, is_own] = np.maximum(
                values[is_own], values.mean() if is_own.all() else np.median(values)
            )
    lines = typical[SCATTER] + solution.problem.design.sizes * typical[1:]
    variances = np.append(lines, typical[SCATTER][strata.runs[:-1]])[None]
    fair = strata.by_series(gls(solution.estimate.reduced, variances).shares()[1][0])
    actual = strata.by_series(solution.estimate.fit.shares()[1][0])
    gained = (actual > 0.5) & (actual - fair > 0.2)
    return np.flatnonzero((gained & own[structure.index].any(axis=0)).any(axis=0))
