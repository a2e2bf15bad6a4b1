"""The allowance for what real laboratories share and the model does not know of.

The model takes series to be independent. Real ones share samples, standards and habits, which
matters most when they are few and unequal, since the answer then rests on the best two or three.
So the draws are stretched about their middle, by a factor that was calibrated on real data.
"""

import numpy as np

from varcomp.arrays import Array
from varcomp.sampling.curve_step import CurveStep
from varcomp.sampling.study import Study
from varcomp.sampling.tally import Trust

# The factor is 1 + this × inequality / √n; docs/validation.md has its calibration.
_ALLOWANCE = 1.4
# Curves are located so many values at a time.
_CHUNK = 50_000


def widening(study: Study, trust: Trust) -> float:
    """Return the factor. Series that state their systematic error have made their own allowance."""
    log_scatter = np.log(trust.scatter_variances) / 2
    deviations = log_scatter - study.kinds.spread(study.kinds.mean(log_scatter))
    inequality = min(float(np.sqrt(np.mean(deviations**2))), 1.0)
    unstated = trust.shares[(study.stated_level == 0) | ~study.has_level].sum()
    return 1 + _ALLOWANCE * inequality * unstated / len(study.labs or study.series) ** 0.5


def widened(
    curves: CurveStep, coefficients: Array, theta: Array, factor: float
) -> tuple[Array, Array]:
    """Stretch draws, shaped (chains, draws, ...). One that would leave the bounds stays put."""
    old, located = np.concatenate(coefficients), []
    deviations = old - np.median(old, axis=0)
    new = old + deviations @ _stretch(
        curves.plane.rows[:-1, curves.plane.n_points :], deviations, factor
    )
    for part in np.array_split(new, 1 + len(new) * len(curves.plane.rows[0]) // _CHUNK):
        if len(part):
            state = curves.located(part)
            located.append((state.theta, curves.allows(state)))
    new_theta, allowed = map(np.concatenate, zip(*located, strict=True))
    return (
        np.where(allowed, new, old).reshape(coefficients.shape),
        np.where(allowed, new_theta, np.concatenate(theta)).reshape(theta.shape),
    )


def _stretch(prior_rows: Array, deviations: Array, factor: float) -> Array:
    """Return the matrix of the change. What the priors say of the parameters is not stretched.

    Where they supply a share of the precision, only the rest is divided by the squared factor.
    """
    change = (factor - 1) * np.eye(deviations.shape[1])
    if not prior_rows.size:
        return change
    crossed = np.cov(deviations.T).reshape(change.shape) @ prior_rows
    shares, turn = np.linalg.eigh(prior_rows.T @ crossed)
    shares = np.maximum(shares, 1e-12)
    own = (factor**-2 + np.minimum(shares, 1) * (1 - factor**-2)) ** -0.5
    return change + prior_rows @ turn * ((own - factor) / shares) @ (crossed @ turn).T
