"""Which parameters and which variances the data can tell apart."""

import numpy as np

from varcomp.estimation.arrays import Array, group_sums, quotient
from varcomp.estimation.gls import Gls, gls
from varcomp.estimation.information import DenseSlopes, is_small, slopes_at
from varcomp.estimation.small_sample import expected_information
from varcomp.estimation.starts import unit_values
from varcomp.estimation.structure import SCATTER

ESTIMABLE, NO_STRATUM, ABSORBED, CONFOUNDED = range(4)


def tangled_parameters(plain: Gls, exact: bool) -> Array:
    """Mark the parameters that take part in a linear dependence of the Jacobian's columns."""
    triangle = plain.triangle[0, :, :-1]
    lengths = np.sqrt((triangle**2).sum(axis=0))
    _, values, directions = np.linalg.svd(quotient(triangle, lengths))
    # NIST's Filip problem, which is sound, reaches 2e-10.
    null = values < (1e-13 if exact else 2e-9)
    return np.abs(directions[null]).max(axis=0, initial=0) > 1e-5


def variance_obstacles(plain: Gls) -> Array:
    """Say for each unknown variance why it cannot be estimated, or ESTIMABLE.

    An unknown may have no stratum, as a tilt has none where x is constant. The parameters
    may absorb all that it has, as an intercept absorbs the shift of a single series. Or it
    may be confounded with earlier unknowns, as shift is with scatter in one-point series.
    """
    strata = plain.reduced.strata
    structure, count = strata.structure, strata.structure.n_unknowns
    left = strata.df - plain.shares()[1][0]
    within = left * (strata.size == 0)
    terms = np.array([strata.df, left, within])
    df, left, within = (
        group_sums(terms, strata.scatter, structure.n_values)
        + group_sums(terms, strata.systematic, structure.n_values)
    )[:, :count]
    obstacles = np.where(df == 0, NO_STRATUM, np.where(left < 1e-11, ABSORBED, ESTIMABLE))
    scatter_is_measured = (within[structure.component == SCATTER] > 0.5).all()
    if not scatter_is_measured and is_small(strata):
        obstacles[_confounded(plain, obstacles == ESTIMABLE)] = CONFOUNDED
    return obstacles


def _confounded(plain: Gls, candidates: Array) -> Array:
    """Mark the unknowns that add no information to those before them, at a generic point."""
    reduced = plain.reduced
    is_scatter = reduced.strata.structure.component == SCATTER
    generic = 1 + np.arange(len(candidates))[None] * 0.618033988749895 % 1
    generic = np.where(is_scatter, generic, generic * unit_values(reduced, generic))
    slopes = slopes_at(reduced, generic)
    assert isinstance(slopes, DenseSlopes)
    fit = gls(reduced, reduced.strata.variances(generic))
    information = slopes.dense(expected_information(fit, slopes, candidates[None]))[0]
    alone = information.diagonal().copy()
    confounded = np.zeros(len(candidates), bool)
    for k in np.flatnonzero(candidates):
        confounded[k] = information[k, k] <= 1e-11 * alone[k] and not is_scatter[k]
        if not confounded[k] and information[k, k] > 0:
            information -= np.outer(information[k], information[k]) / information[k, k]
    return confounded
