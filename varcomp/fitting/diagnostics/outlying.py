"""Series that the fitted model cannot explain, and series that it trusts too much."""

import numpy as np

from varcomp.arrays import Array, group_sums, quotient
from varcomp.estimation.gls import gls
from varcomp.estimation.likelihood import series_variances
from varcomp.fitting.solution import Solution
from varcomp.model.variances.structure import SCATTER, SYSTEMATIC

# The chance that clean data names any series at all, shared among the tests by Bonferroni.
_FALSE_ALARMS = 0.03
# Bad series can hide each other, so this chance goes to testing up to a third of them together.
_CLUSTER_ALARMS = 0.005
_MAX_ROUNDS = 10
# A stratum whose variance is raised this much no longer pulls the curve.
_IGNORED = 1e8
_LEAST_DF = 1e-6

Squares = tuple[Array, Array]


def outlying_strata(solution: Solution) -> Array:
    """Mark each series' level, slope and scatter, in three rows, where it is out of line.

    Each whitened sum of squares is compared, by an F test, with those of the other series
    that share its variance. Those found are set aside and the test is repeated, because a
    gross outlier inflates the variance and pulls the curve, and so hides lesser ones.
    """
    found = np.zeros((3, solution.strata.n_series), bool)
    for _ in range(_MAX_ROUNDS):
        new = _out_of_line(solution, found)
        if not new.any():
            break
        found |= new
    return found


def _out_of_line(solution: Solution, aside: Array) -> Array:
    """Test every stratum that is not set `aside` against the others that are not."""
    own = _whitened_squares(solution, aside)
    new = _unlikely(solution, own, own, aside)
    # Among few series a bad line drags the curve away from the rest, which then look bad too.
    for row, (whitened, df) in enumerate(zip(own[0][:2], own[1][:2], strict=True)):
        ratio = quotient(whitened, df * (df > _LEAST_DF) * ~aside[row])
        if ratio.any() and not new[row].any():
            worst = np.zeros_like(aside)
            worst[row, ratio.argmax()] = True
            peers = _whitened_squares(solution, aside | worst)
            new |= worst & _unlikely(solution, own, peers, aside)
        if not new[row].any():
            new[row] = _cluster(solution, row, ratio, aside)
    return new


def _cluster(solution: Solution, row: int, ratio: Array, aside: Array) -> Array:
    """Mark several levels, or slopes, that are about equally bad and so hide each other.

    The candidates lie above the widest gap among the worst third of the largest group. The
    mildest of them stands for all in an F test, which allows for every way to choose so many.
    """
    from scipy.special import betaln, chdtrc, fdtrc

    marked, groups = np.zeros(len(ratio), bool), solution.structure.index[row]
    members = np.flatnonzero((groups == np.bincount(groups).argmax()) & (ratio > 0))
    most = len(members) // 3
    if most < 2:
        return marked
    order = members[np.argsort(-ratio[members])]
    count = 2 + int((ratio[order[1:most]] / ratio[order[2 : most + 1]]).argmax())
    without, mildest = aside.copy(), order[count - 1]
    without[row, order[:count]] = True
    whitened, df = (each[row, order[count:]].sum() for each in _whitened_squares(solution, without))
    ways = np.exp(-betaln(count + 1, len(members) - count + 1)) / (len(members) + 1)
    level = _CLUSTER_ALARMS / (2 * (most - 1) * ways)
    variances = solution.strata.by_series(solution.estimate.fit.variances[0])[:, mildest]
    beyond_scatter = chdtrc(
        1, ratio[mildest] * variances[row] / variances[2]
    ) < _CLUSTER_ALARMS / len(ratio)
    marked[order[:count]] = (
        beyond_scatter and fdtrc(count, df, ratio[mildest] * df / whitened) < level
    )
    return marked


def _unlikely(solution: Solution, own: Squares, peers: Squares, aside: Array) -> Array:
    """Mark the strata whose `own` squares are too large beside those of their `peers`."""
    from scipy.special import chdtrc, fdtrc

    structure = solution.structure
    variances = solution.strata.by_series(solution.estimate.fit.variances[0])
    whitened, df = own
    testable = df > _LEAST_DF
    level = _FALSE_ALARMS / max(testable.sum(), 1)
    tested_df = np.maximum(solution.problem.design.df, 1)
    ratio = quotient(whitened, df * testable)

    # A stratum whose shift or tilt is known is judged by the scatter that it rests on.
    groups = structure.index
    estimated = np.append(structure.free, np.zeros(len(structure.fixed), bool))
    groups = np.where(estimated[groups], groups, structure.index[SCATTER])
    terms = np.array(peers) * (testable & ~aside)
    totals = group_sums(terms.reshape(2, -1), groups.ravel(), structure.n_values)
    others, others_df = totals[:, groups] - terms
    with np.errstate(all="ignore"):
        by_peers = fdtrc(tested_df, others_df, ratio * others_df / np.maximum(others, 0))
    by_known = chdtrc(tested_df, ratio * tested_df)
    unlikely = np.where(estimated[groups], (by_peers < level) & (others_df > 1), by_known < level)

    # No variance is below the scatter's, so a level or slope that scatter explains is in line.
    by_scatter = chdtrc(tested_df, ratio * variances / variances[2] * tested_df)
    unlikely[:2] &= by_scatter[:2] < level
    return unlikely & testable & ~aside


def _whitened_squares(solution: Solution, aside: Array) -> Squares:
    """Return each stratum's S/λ and df, about a curve that ignores the lines set `aside`."""
    design, strata, fit = solution.problem.design, solution.strata, solution.estimate.fit
    shift, tilt, within = solution.deviates
    squares = np.array([*(design.sizes * [shift**2, tilt**2]), within])
    whitened, leverage = squares / strata.by_series(fit.variances[0]), solution.leverage
    if aside[:2].any():
        variances = fit.variances.copy()
        variances[0, np.flatnonzero(aside[:2])] *= _IGNORED
        refit = gls(fit.reduced, variances)
        moved, leverage = (strata.by_series(each[0]) for each in refit.shares())
        whitened[:2] = moved[:2]
    df = design.df
    df[:2] -= leverage[:2]
    return whitened, df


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
    each = series_variances(typical, solution.problem.design.sizes)
    variances = np.append(each[SYSTEMATIC], each[SCATTER][strata.runs[:-1]])[None]
    fair = gls(solution.estimate.reduced, variances).leverage_by_series()
    gained = (solution.leverage > 0.5) & (solution.leverage - fair > 0.2)
    return np.logical_or.reduce(gained & own.any(axis=0))


def favoured_series(solution: Solution) -> Array:
    """Mark the series to which a robust fit has given over a third of all the leverage.

    A series that would have half as much with equal weights owes it to its design, and is spared.
    """
    strata, estimate = solution.strata, solution.estimate
    unweighted = gls(estimate.reduced, strata.variances(estimate.variances.unknowns[None]))
    fair = unweighted.leverage_by_series().sum(axis=0)
    actual = solution.leverage.sum(axis=0)
    return (actual > actual.sum() / 3) & (actual > 2 * fair)
