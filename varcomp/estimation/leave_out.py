"""The change of θ when each series in turn is left out of the reduced problem."""

import numpy as np

from varcomp.arrays import Array
from varcomp.estimation.alternation import Estimate
from varcomp.estimation.gls import Gls, gls
from varcomp.estimation.newton import ascend
from varcomp.estimation.strata import Reduced
from varcomp.estimation.student import student_fits

# Above this many series the variances and weights are not estimated again.
MOST_REFITS = 100


def leave_out_changes(estimate: Estimate, reduced: Reduced) -> Array:
    """Return a row of changes for each series; NaN where the rest cannot determine θ.

    `reduced` is the problem at the estimate, with strata by series.
    """
    variances, count = estimate.variances, reduced.strata.n_series
    if not reduced.n_parameters:
        return np.empty((count, 0))
    fit = gls(reduced, variances.effective(reduced))
    information, pulls = _shares_by_series(fit, variances.nu)
    # A series that holds all the information in some direction cannot be spared.
    needed = np.linalg.eigvalsh(_shares_by_series(fit, None)[0])[:, -1] > 1 - 1e-11
    spared = np.flatnonzero(~needed)
    changes = np.full((count, reduced.n_parameters), np.nan)
    if count > MOST_REFITS:
        rest = information.sum(axis=0) - information[spared]
        changes[spared] = -np.linalg.solve(rest, pulls[spared, :, None])[..., 0]
    elif len(spared):
        with np.errstate(all="ignore"):
            changes[spared] = _refits(estimate, fit.rebased().without(spared))
    return changes @ fit.covariance_root[0].T


def _refits(estimate: Estimate, problems: Reduced) -> Array:
    variances, count = estimate.variances, len(problems.rows)
    start = np.tile(variances.unknowns, (count, 1))
    if variances.weights is None or variances.nu is None:
        unknowns, weights = ascend(problems, start, variances.floor).unknowns, np.ones(1)
    else:
        nu, weights = np.tile(variances.nu, (count, 1)), np.tile(variances.weights, (count, 1))
        fits = student_fits(problems, start, nu, weights, variances.floor, tolerance=1e-4)
        unknowns, weights = fits.unknowns, fits.weights
    return gls(problems, problems.strata.variances(unknowns) / weights).step


def _shares_by_series(fit: Gls, nu: Array | None) -> tuple[Array, Array]:
    """Return each series' part of the Hessian and of the gradient, where the whole is I and 0."""
    strata, count = fit.reduced.strata, fit.reduced.n_parameters
    first, second = np.indices((count + 1, count + 1)).reshape(2, -1)
    products = fit.products(first, second)[0].T.reshape(3, strata.n_series, count + 1, count + 1)
    information, pulls = products[..., :-1, :-1], products[..., :-1, -1]
    if nu is not None:
        # Under Student's t a stratum's weight falls as θ moves away from it.
        total = nu[[0, 0, 1], None] + strata.design.df
        information = (
            information - 2 * pulls[..., None] * pulls[..., None, :] / total[..., None, None]
        )
    return information.sum(axis=0), pulls.sum(axis=0)
