"""Kenward and Roger's and Satterthwaite's allowance for having estimated the variances.

All is worked in coordinates where the covariance of θ is the identity. There each stratum
has a matrix M = Σ qq', whose trace is its leverage, and every term of Kenward and Roger
(Biometrics 53, 983, 1997) is a sum over strata.

A variance estimated at 0 is left out, or intervals would be too wide. Kenward-Roger keeps one
kind in: that of a group of series beside other groups that are not at 0. Such a group holds
much weight, and may well owe it to chance.
"""

import numpy as np

from varcomp.arrays import Array
from varcomp.estimation.gls import Gls, pairs
from varcomp.estimation.information import Matrix, Slopes, SparseSlopes, slopes_at
from varcomp.estimation.newton import hessian, normal_surface
from varcomp.estimation.shares import Shares, has_few_pairs, trace_rows
from varcomp.model.variances.allowance import Allowance


def allowance(
    fit: Gls, unknowns: Array, floor: Array, kenward_roger: bool, extra_slopes: Array
) -> Allowance:
    """Return Kenward and Roger's allowance, or else Satterthwaite's.

    `extra_slopes` has a row for each extra variance: its derivatives by the unknowns.
    """
    count = fit.reduced.n_parameters
    inflation = np.eye(count)
    if not len(unknowns):
        wobble = np.zeros((len(extra_slopes),) * 2)
        return Allowance(inflation, np.empty((0, count)), np.empty(0, int), wobble)
    slopes = slopes_at(fit.reduced, unknowns[None])
    matrix = _information(fit, slopes, unknowns, floor, kenward_roger)

    # There is a term for each pair of parameters or for each unknown, whichever are fewer.
    if has_few_pairs(fit.reduced):
        shares, changes = _by_pairs(fit, slopes)
    else:
        shares, changes = Shares.of(fit, slopes), np.eye(len(unknowns))
    changes = np.vstack([changes, extra_slopes * slopes.reach])
    # The matrix is twice the information, so the unknowns' covariance is twice its inverse.
    wobble = 2 * slopes.solve(matrix, changes[None])[0] @ changes.T
    if kenward_roger and count:
        rows, terms = fit.basis[0, :-1], slice(len(shares.starts))
        uncertain = fit.reduced.strata.to_rows(2 * slopes.stratum_variances(matrix), count + 1)
        inflation += 2 * (
            (rows * uncertain) @ rows.T - shares.sum_of_products(wobble[terms, terms])
        )
    return Allowance(inflation, shares.directions, shares.starts, wobble)


def expected_information(fit: Gls, slopes: Slopes, free: Array) -> Matrix:
    """Return twice REML's expected information: Σ dd'(df − 2h) + tr(Mᵢ Mⱼ)."""
    leverage = fit.shares()[1]
    weights, low_rank = fit.reduced.df - 2 * leverage, trace_rows(fit, slopes)
    signs = np.ones(low_rank.shape[1])
    if isinstance(slopes, SparseSlopes):
        # Sparse elimination needs positive weights, so high leverages join the low-rank part.
        high = np.flatnonzero(leverage[0] > 0.25)
        moved = slopes.of_strata(high) * np.sqrt(2 * leverage[0, high, None])
        weights[0, high] = fit.reduced.df[0, high]
        low_rank, signs = np.hstack([low_rank, moved[None]]), np.append(signs, -np.ones(len(high)))
    return Matrix(weights, np.zeros_like(slopes.reach), low_rank, signs, free)


def _information(
    fit: Gls, slopes: Slopes, unknowns: Array, floor: Array, kenward_roger: bool
) -> Matrix:
    """Return twice the information on the unknowns that count: expected, or else observed."""
    structure = fit.reduced.strata.structure
    counted = unknowns > floor
    if kenward_roger:
        present = np.bincount(structure.component, counted) > 0
        counted |= present[structure.component] & (structure.group_sizes() > 1)
    free = (structure.free & counted)[None]
    if kenward_roger:
        return expected_information(fit, slopes, free)
    surface = normal_surface(fit.rebased(), unknowns[None])
    weights, diagonal, low_rank = hessian(fit.reduced, slopes, surface)
    return Matrix(weights, diagonal, low_rank, -np.ones(low_rank.shape[1]), free)


def _by_pairs(fit: Gls, slopes: Slopes) -> tuple[Shares, Array]:
    """Write each unknown's M as a sum of terms gg', where g is eᵢ + eⱼ, or eᵢ if j is i.

    Returns the terms, and their coefficients with a column for each unknown.
    """
    count = fit.reduced.n_parameters
    first, second, _ = pairs(count)
    directions = np.maximum(np.eye(count)[first], np.eye(count)[second])
    coefficients = slopes.collect(fit.products(first, second))[0]
    mixed = first != second
    coefficients[~mixed] -= directions[mixed].T @ coefficients[mixed]
    return Shares(directions, np.arange(len(first))), coefficients
