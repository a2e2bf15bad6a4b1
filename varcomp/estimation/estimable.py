"""Which parameters and which variances the data can tell apart."""

from dataclasses import replace

import numpy as np

from varcomp.arrays import Array, generic, group_sums, lengths, quotient
from varcomp.estimation.gls import Gls, gls
from varcomp.estimation.information import DenseSlopes, is_small, slopes_at
from varcomp.estimation.initial_variances import unit_values
from varcomp.estimation.newton import ascend
from varcomp.estimation.search import Variances
from varcomp.estimation.small_sample import expected_information
from varcomp.estimation.strata import Reduced, Strata
from varcomp.estimation.tolerances import (
    NO_EFFECT,
    NO_INFORMATION,
    NO_LOSS,
    SAME_SIZE,
    SINGULAR_IF_EXACT,
    SINGULAR_IF_NUMERICAL,
    TAKING_PART,
)
from varcomp.model.variances.structure import SCATTER

ESTIMABLE, NO_STRATUM, ABSORBED, CONFOUNDED = range(4)


def null_directions(plain: Gls, exact: bool, theta: Array | float = 1.0) -> Array:
    """Return orthonormal rows: the combinations of the Jacobian's unit columns that vanish."""
    triangle = plain.triangle[0, :, :-1]
    sizes = lengths(triangle)
    scaled = quotient(triangle, sizes * (sizes * np.fmax(np.abs(theta), 1) > NO_EFFECT))
    # The determinant of unit columns bounds the least singular value from below.
    if scaled.diagonal().prod() > SINGULAR_IF_NUMERICAL:
        return scaled[:0]
    _, values, directions = np.linalg.svd(scaled)
    return directions[values < (SINGULAR_IF_EXACT if exact else SINGULAR_IF_NUMERICAL)]


def tangled_parameters(plain: Gls, exact: bool, theta: Array | float = 1.0) -> Array:
    """Mark the parameters that take part in a linear dependence of the Jacobian's columns."""
    return taking_part(null_directions(plain, exact, theta))


def taking_part(directions: Array) -> Array:
    """Mark the parameters that any of these null directions moves."""
    return np.abs(directions).max(axis=0, initial=0) > TAKING_PART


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
    obstacles = np.where(df == 0, NO_STRATUM, np.where(left < NO_INFORMATION, ABSORBED, ESTIMABLE))
    scatter_is_measured = (within[structure.component == SCATTER] > 0.5).all()
    if not scatter_is_measured:
        obstacles[redundant(plain.reduced, obstacles == ESTIMABLE)] = CONFOUNDED
    return obstacles


def redundant(reduced: Reduced, candidates: Array) -> Array:
    """Mark the shifts and tilts that add no information to the unknowns before them."""
    if not is_small(reduced.strata):
        return _locally_redundant(reduced.strata, candidates)
    marked = np.zeros(len(candidates), bool)
    is_scatter = reduced.strata.structure.component == SCATTER
    point = 1 + generic(len(candidates))[None]
    point = np.where(is_scatter, point, point * unit_values(reduced, point))
    slopes = slopes_at(reduced, point)
    assert isinstance(slopes, DenseSlopes)
    fit = gls(reduced, reduced.strata.variances(point))
    information = slopes.dense(expected_information(fit, slopes, candidates[None]))[0]
    alone = information.diagonal().copy()
    for k in np.flatnonzero(candidates):
        marked[k] = information[k, k] <= NO_INFORMATION * alone[k] and not is_scatter[k]
        if not marked[k] and information[k, k] > 0:
            information -= np.outer(information[k], information[k]) / information[k, k]
    return marked


def _locally_redundant(strata: Strata, candidates: Array) -> Array:
    """Find the common kind among many unknowns: a scatter whose every stratum has another.

    That other must belong to this scatter alone, and to strata of one size.
    """
    structure, used = strata.structure, strata.df > 0
    scatter, systematic, size = strata.scatter[used], strata.systematic[used], strata.size[used]
    first = np.zeros(structure.n_values, int)
    first[systematic] = np.arange(len(size))
    odd = (scatter != scatter[first[systematic]]) | ~np.isclose(
        size, size[first[systematic]], SAME_SIZE, 0
    )
    known = np.append(~candidates, np.ones(len(structure.fixed), bool))
    bare = (known | (np.bincount(systematic, odd, structure.n_values) > 0))[systematic]
    covered = (~known & (np.bincount(scatter, bare, structure.n_values) == 0))[scatter]
    last = np.full(structure.n_values, -1)
    np.maximum.at(last, scatter[covered], systematic[covered])
    return np.isin(np.arange(len(candidates)), last)


def without_redundancy(reduced: Reduced, best: Variances) -> tuple[Variances, Array]:
    """Slide along a ridge of the likelihood to where confounded unknowns are 0, and mark them.

    Variances cannot be negative, so not every choice of them can be 0 at no cost.
    """
    structure = reduced.strata.structure
    least = gls(reduced, best.effective(reduced)).criterion[0]
    needless, spare = np.zeros(structure.n_unknowns, bool), redundant(reduced, structure.free)
    each = np.arange(structure.n_unknowns)
    singles = each[structure.free & (structure.component != SCATTER) & is_small(reduced.strata)]
    for more in (spare, *(each == unknown for unknown in singles[::-1])):
        if not spare.any():
            break
        held = structure.holding(needless | more)
        left = redundant(reduced, held.free)
        if left.sum() + (more & ~needless).sum() == spare.sum() > left.sum():
            peak = ascend(reduced.with_structure(held), (best.unknowns * ~more)[None], best.floor)
            if peak.converged[0] and abs(peak.criterion[0] - least) < NO_LOSS:
                best, needless, spare = (
                    replace(best, unknowns=peak.unknowns[0]),
                    needless | more,
                    left,
                )
    return best, needless
