"""Kenward and Roger's and Satterthwaite's allowance for having estimated the variances.

All is worked in coordinates where the covariance of θ is the identity. There each stratum
has a matrix M = Σ qq', whose trace is its leverage, and every term of Kenward and Roger
(Biometrics 53, 983, 1997) is a sum over strata.

A variance estimated at 0 is left out, or intervals would be too wide. Kenward-Roger keeps one
kind in: that of a group of series beside other groups that are not at 0. Such a group holds
much weight, and may well owe it to chance.
"""

from dataclasses import dataclass

import numpy as np

from varcomp.arrays import Array, quotient
from varcomp.estimation.gls import Gls, pairs
from varcomp.estimation.information import DenseSlopes, Matrix, SparseSlopes, slopes_at
from varcomp.estimation.newton import hessian, normal_surface


@dataclass(frozen=True)
class Allowance:
    """What an interval needs to know about the uncertainty of the variances.

    Attributes
    ----------
    inflation
        The adjusted covariance of θ, in coordinates where the plain one is the identity.
    wobble
        The covariance of the elements of the plain one, and of any extra variances.
    """

    inflation: Array
    wobble: Array

    def interval_terms(self, contrasts: Array, factors: Array, extra: Array) -> tuple[Array, Array]:
        """Return the adjusted variance of each row of `contrasts`, and its degrees of freedom.

        Each row's variance gains its row of `factors` times the `extra` variances.
        """
        first, second, weights = pairs(contrasts.shape[1])
        added = factors @ extra
        plain = (contrasts**2).sum(axis=1) + added
        terms = np.hstack([contrasts[:, first] * contrasts[:, second] * weights, factors])
        terms = quotient(terms, plain[:, None])
        spread = ((terms @ self.wobble) * terms).sum(axis=1)
        df = np.where(spread > 1e-15, np.maximum(quotient(2.0, spread), 1), np.inf)
        return ((contrasts @ self.inflation) * contrasts).sum(axis=1) + added, df


def allowance(
    fit: Gls, unknowns: Array, floor: Array, kenward_roger: bool, extra_slopes: Array
) -> Allowance:
    """Return Kenward and Roger's allowance, or else Satterthwaite's.

    `extra_slopes` has a row for each extra variance: its derivatives by the unknowns.
    """
    reduced, count = fit.reduced, fit.reduced.n_parameters
    first, second, weights = pairs(count)
    if not len(unknowns):
        return Allowance(np.eye(count), np.zeros((len(first) + len(extra_slopes),) * 2))
    slopes = slopes_at(reduced, unknowns[None])
    structure = reduced.strata.structure
    counted = unknowns > floor
    if kenward_roger:
        present = np.bincount(structure.component, counted) > 0
        counted |= present[structure.component] & (structure.group_sizes() > 1)
    free = (structure.free & counted)[None]
    if kenward_roger:
        matrix = expected_information(fit, slopes, free)
    else:
        *parts, low_rank = hessian(reduced, slopes, normal_surface(fit.rebased(), unknowns[None]))
        matrix = Matrix(parts[0], parts[1], low_rank, -np.ones(low_rank.shape[1]), free)

    # The matrices are twice the information, so the unknowns' covariance is twice their inverse.
    by_stratum = fit.products(first, second)
    by_unknown = slopes.collect(by_stratum)[0]
    changes = np.vstack([by_unknown * weights[:, None], extra_slopes * slopes.reach])
    solved = 2 * slopes.solve(matrix, changes[None])[0]
    inflation = np.eye(count)
    if kenward_roger:
        place = np.empty((count, count), int)
        place[first, second] = place[second, first] = np.arange(len(first))
        direct = by_stratum[0] @ (2 * slopes.stratum_variances(matrix)[0])
        indirect = np.einsum(
            "iku,kju->ij", by_unknown[place], (solved[: len(first)] / weights[:, None])[place]
        )
        inflation += 2 * (direct[place] - indirect)
    return Allowance(inflation, solved @ changes.T)


def expected_information(fit: Gls, slopes: DenseSlopes | SparseSlopes, free: Array) -> Matrix:
    """Return twice REML's expected information: Σ dd'(df − 2h) + tr(Mᵢ Mⱼ)."""
    first, second, weights = pairs(fit.reduced.n_parameters)
    leverage = fit.shares()[1]
    # The few strata of high leverage join the low-rank part, to keep the weights positive.
    high = np.flatnonzero(leverage[0] > 0.25)
    moved = np.zeros((1, len(high), leverage.shape[1]))
    moved[0, np.arange(len(high)), high] = np.sqrt(2 * leverage[0, high])
    leverage[0, high] = 0
    rows = np.concatenate([fit.products(first, second) * weights[:, None], moved], axis=1)
    signs = np.repeat([1.0, -1.0], [len(first), len(high)])
    diagonal = np.zeros_like(slopes.reach)
    return Matrix(fit.reduced.df - 2 * leverage, diagonal, slopes.collect(rows), signs, free)
