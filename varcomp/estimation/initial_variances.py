"""Starting values for the variances: moment estimates from differently weighted fits."""

import numpy as np

from varcomp.arrays import Array, group_sums, quotient
from varcomp.estimation.gls import Gls, gls
from varcomp.estimation.strata import Reduced
from varcomp.estimation.tolerances import DECISIVE, SCATTER_FLOOR
from varcomp.model.variances.structure import SCATTER, SHIFT, TILT


def floor_of(plain: Gls, rounding: Array) -> Array:
    """Return the least value of each unknown, given the least-squares fit.

    For shift and tilt it is 0. A scatter stops where the data's rounding begins, or far
    below its series' mean square: beyond that the likelihood is unbounded.
    """
    strata = plain.reduced.strata
    structure = strata.structure
    squares = strata.from_rows(plain.basis[0, -1] ** 2)
    total, df = group_sums(np.array([squares, strata.df]), strata.scatter, structure.n_values)
    least = np.maximum(SCATTER_FLOOR * quotient(total, df)[: structure.n_unknowns], rounding)
    return np.where(structure.component == SCATTER, least, 0.0)


def moment_estimates(fit: Gls, floor: Array) -> Array:
    """Equate each group's sum of squares about `fit` to its expectation."""
    strata = fit.reduced.strata
    structure, count = strata.structure, strata.structure.n_unknowns
    whitened, leverage = fit.shares()
    squares, left = whitened * fit.variances, np.maximum(fit.reduced.df - leverage, 0)

    pure = strata.size * structure.values(structure.free * 1.0)[strata.systematic] == 0
    sums = np.array([squares * pure, left * pure, squares, left])
    within, within_df, total, total_df = group_sums(sums, strata.scatter, structure.n_values)
    measured = (within_df > 0.5) & (within > 0)
    scatter = np.where(measured, quotient(within, within_df), quotient(total, total_df) / 2)
    unknowns = np.maximum(scatter[:, :count], floor)

    scatter = structure.values(unknowns).take(strata.scatter, axis=1)
    size = strata.size if structure.ratio else strata.size / scatter
    sums = np.array([squares / scatter - left, left * size])
    excess, weight = group_sums(sums, strata.systematic, structure.n_values)[..., :count]
    systematic = np.maximum(quotient(excess, weight), 0) * structure.free
    return np.where(structure.component == SCATTER, unknowns, systematic)


def broad_starts(plain: Gls, floor: Array) -> Array:
    """Return starts that differ in how far the series are taken to disagree.

    One comes from the least-squares fit, and one from a fit that relies on what happens
    within series. The rest lead to maxima that these two can miss.
    """
    reduced, agreeing = plain.reduced, moment_estimates(plain, floor)
    strata, structure = reduced.strata, reduced.strata.structure
    systematic = (structure.component != SCATTER) & structure.free
    if not systematic.any():
        return agreeing
    unit = unit_values(reduced, agreeing)
    within = gls(reduced, strata.variances(np.where(systematic, DECISIVE * unit, agreeing)))
    disagreeing = moment_estimates(within, floor)

    # The spread of the series with equal weights, in which an imprecise outlier counts fully.
    squares = strata.from_rows(within.basis[0, -1] ** 2) * within.variances[0]
    if structure.ratio:
        squares /= structure.values(disagreeing[0])[strata.scatter]
    terms = np.array([quotient(squares, strata.size), strata.df])
    spread = quotient(*group_sums(terms, strata.systematic, structure.n_values))[
        : structure.n_unknowns
    ]

    starts = [agreeing, disagreeing, agreeing * ~systematic]
    starts += [
        np.where(systematic, wide, disagreeing) for wide in (3 * spread, np.sqrt(spread * unit) / 3)
    ]
    if {SHIFT, TILT} <= set(structure.component[systematic].tolist()):
        starts += [disagreeing * (structure.component != part) for part in (SHIFT, TILT)]
    return np.concatenate(starts)


def unit_values(reduced: Reduced, unknowns: Array) -> Array:
    """Return, for each shift and tilt, the value that matters as much as the scatter."""
    strata = reduced.strata
    structure = strata.structure
    size = strata.size
    if not structure.ratio:
        size = size / structure.values(unknowns[0])[strata.scatter]
    df, total = group_sums(np.array([strata.df, size]), strata.systematic, structure.n_values)
    return quotient(df, total)[None, : structure.n_unknowns]


def trusting_starts(reduced: Reduced, unknowns: Array, series: Array, floor: Array) -> Array:
    """Return a start for each of `series`: the estimates about a curve forced through it."""
    strata = reduced.strata
    variances = np.repeat(strata.variances(unknowns), len(series), axis=0)
    each = np.arange(len(series))
    for stratum in (series, series + strata.n_series):
        variances[each, stratum] = variances[each, stratum] / DECISIVE
    return moment_estimates(gls(reduced, variances), floor)


def flipped_starts(reduced: Reduced, unknowns: Array, which: Array) -> Array:
    """Return a start for each of `which`: a shift or tilt turned on or off, a scatter raised."""
    is_scatter = reduced.strata.structure.component == SCATTER
    raised = np.where(is_scatter, 100 * unknowns, 100 * unit_values(reduced, unknowns))
    flipped = np.where(is_scatter | (unknowns == 0), raised, 0.0)[0]
    starts = np.repeat(unknowns, len(which), axis=0)
    starts[np.arange(len(which)), which] = flipped[which]
    return starts
