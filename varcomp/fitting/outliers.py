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
    df[:2] -= solution.leverage[:2]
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


def dominant_series(solution: Solution) -> Array:
    """Mark the series to which a variance of their own has handed most of some weight."""
    structure, strata = solution.structure, solution.strata
    own = structure.spread(structure.free & (structure.group_sizes() == 1))
    if strata.n_series < 2 or not own.any():
        return np.zeros(strata.n_series, bool)
    # Compare with the leverage that each would have if its own variances were typical.
    typical = structure.components(solution.estimate.variances.unknowns)
    for values, is_own in zip(typical, own, strict=True):
        usual = values.mean() if is_own.all() else np.median(values)
        values[is_own] = np.maximum(values[is_own], usual)
    lines = typical[SCATTER] + solution.problem.design.sizes * typical[1:]
    variances = np.append(lines, typical[SCATTER][strata.runs[:-1]])[None]
    fair = strata.by_series(gls(solution.estimate.reduced, variances).shares()[1][0])
    gained = (solution.leverage > 0.5) & (solution.leverage - fair > 0.2)
    return np.logical_or.reduce(gained & own.any(axis=0))
