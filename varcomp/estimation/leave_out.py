"""The change of θ when each series in turn is left out of the reduced problem."""

from collections.abc import Iterator

import numpy as np

from varcomp.arrays import Array
from varcomp.estimation.alternation import Estimate
from varcomp.estimation.gls import Gls, gls
from varcomp.estimation.newton import ascend
from varcomp.estimation.strata import Reduced
from varcomp.estimation.student import student_fits
from varcomp.estimation.tolerances import LEAVE_OUT_WEIGHT_CHANGE, NO_INFORMATION

# Above this many series the variances and weights are not estimated again.
MOST_REFITS = 100
# Nor are they where all the refits' reduced problems would hold more numbers than this.
_MOST_NUMBERS = 1e7


def can_refit(reduced: Reduced) -> bool:
    """Say whether `leave_out_changes` estimates the variances anew, or takes a single step."""
    count = reduced.strata.n_series
    return count <= MOST_REFITS and count * reduced.rows.size <= _MOST_NUMBERS


def leave_out_changes(estimate: Estimate, reduced: Reduced) -> Array:
    """Return a row of changes for each series; NaN where the rest cannot determine θ.

    `reduced` is the problem at the estimate, with strata by series.
    """
    variances, count = estimate.variances, reduced.strata.n_series
    if not reduced.n_parameters:
        return np.empty((count, 0))
    fit = gls(reduced, variances.effective(reduced))
    spared = _can_be_spared(fit)
    changes = np.full((count, reduced.n_parameters), np.nan)
    if not can_refit(reduced):
        for series, steps in _newton_steps(fit, variances.nu, spared):
            changes[series] = steps
    elif spared.any():
        with np.errstate(all="ignore"):
            changes[spared] = _refits(estimate, fit.rebased().without(np.flatnonzero(spared)))
    return changes @ fit.covariance_root[0].T


def _refits(estimate: Estimate, problems: Reduced) -> Array:
    variances, count = estimate.variances, len(problems.rows)
    start = np.tile(variances.unknowns, (count, 1))
    if variances.weights is None or variances.nu is None:
        unknowns, weights = ascend(problems, start, variances.floor).unknowns, np.ones(1)
    else:
        nu, weights = np.tile(variances.nu, (count, 1)), np.tile(variances.weights, (count, 1))
        fits = student_fits(problems, start, nu, weights, variances.floor, LEAVE_OUT_WEIGHT_CHANGE)
        unknowns, weights = fits.unknowns, fits.weights
    return gls(problems, problems.strata.variances(unknowns) / weights).step


def _each_series(fit: Gls, chosen: Array) -> Iterator[tuple[Array, Array]]:
    """Yield some of the `chosen` series, with their rows of the basis: level, slope, scatter."""
    strata = fit.reduced.strata
    for series, places in strata.equal_runs(fit.basis.shape[1]):
        places = np.column_stack([series, series + strata.n_series, places])[chosen[series]]
        yield series[chosen[series]], fit.basis[0].T[places]


def _can_be_spared(fit: Gls) -> Array:
    """Mark all series but those that hold all the information in some direction."""
    whole = 1 - NO_INFORMATION
    spared = fit.leverage_by_series().sum(axis=0) <= whole
    for series, rows in _each_series(fit, ~spared):
        spared[series] = np.linalg.svd(rows[..., :-1], compute_uv=False)[:, 0] ** 2 <= whole
    return spared


def _newton_steps(fit: Gls, nu: Array | None, chosen: Array) -> Iterator[tuple[Array, Array]]:
    """Yield some of the `chosen` series, and the step that θ takes without each.

    With rows Z and residuals e, a series adds Z'e to the gradient and Z'KZ to the Hessian H.
    Under Student's t a stratum's weight falls as θ moves away from it, so its block of K is
    I − 2ee'/(ν + df). By Woodbury's identity the step is −H⁻¹Z'(I − KZH⁻¹Z')⁻¹e.
    """
    strata, basis = fit.reduced.strata, fit.basis[0]
    easing = np.zeros((3, strata.n_series))
    if nu is not None:
        easing = 2 / (nu[[0, 0, 1], None] + strata.design.df)
    pulls = strata.from_rows(basis[:-1] * basis[-1])
    inverse = np.linalg.inv(np.eye(len(pulls)) - (pulls * easing.ravel()) @ pulls.T)
    for series, rows in _each_series(fit, chosen):
        jacobian, residuals = rows[..., :-1], rows[..., -1:]
        identity, stratum = np.eye(rows.shape[1]), np.minimum(np.arange(rows.shape[1]), 2)
        eased = (residuals * easing[stratum, series[:, None], None]) @ residuals.transpose(0, 2, 1)
        curvature = identity - eased * (stratum[:, None] == stratum)
        solved = (jacobian.reshape(-1, len(inverse)) @ inverse).reshape(jacobian.shape)
        solved = solved.transpose(0, 2, 1)
        steps = solved @ np.linalg.solve(identity - curvature @ (jacobian @ solved), residuals)
        yield series, -steps[..., 0]
