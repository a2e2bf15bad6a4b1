"""From draws on the tangent plane to those of a non-linear equation, by importance resampling."""

from typing import NamedTuple

import numpy as np

from varcomp.arrays import Array, chunks
from varcomp.sampling.chains import Chains, Draws, pooled
from varcomp.sampling.linearised import LinearisedModel, gain, linear_model

# Weights must leave this share of the draws effective.
_EVEN = 0.75
# The share of the draws that may lack parameters: if they need no weights, and at all.
_FEW_LOST, _MOST_LOST = 0.005, 0.8
# Parameters give a curve if they change its log-likelihood by less than this.
_SAME = 0.5


class Resampled(NamedTuple):
    """Draws in the order of their chains, their parameters, and the share that had none."""

    draws: Draws
    theta: Array
    lost: float


def with_parameters(plane: LinearisedModel, draws: Draws) -> Resampled | None:
    """Find the parameters of draws that need no weights; None if too many have none."""
    theta = plane.parameters(pooled(draws.equation))
    found = np.isfinite(theta.sum(axis=1))
    return _resampled(draws, theta, found * 1.0) if found.mean() > 1 - _FEW_LOST else None


def weighted(chains: Chains, plane: LinearisedModel, draws: Draws) -> Resampled | None:
    """Resample draws by the exact likelihood; None if the plane is too poor a guide for that.

    Their `hyper` must go on with the rest of their variances. The weights are uneven where data
    shows a shape far more finely than it fixes the parameters, as a lone paper does. An added
    misfit then takes up what the equation adds to the plane, on which its prior is thus centred.
    """
    flat, functions = Draws(*map(pooled, draws)), chains.columns.misfit
    draws = draws._replace(hyper=draws.hyper[..., : chains.layout.model.prior_sd.size])
    located = [
        plane.locate(flat.equation[some], flat.misfit[some])
        for some in chunks(len(flat.equation), 40 * len(plane.target))
    ]
    theta, remainders = map(np.concatenate, zip(*located, strict=True))
    remainders[~plane.within_bounds(theta)] = np.nan
    gains = _gains(chains, flat, remainders)
    weights = np.exp(gains - gains.max())
    if weights.sum() ** 2 > _EVEN * len(weights) * (weights**2).sum():
        return _resampled(draws, theta, weights)
    if plane.misfit.inside is not None or not len(functions):
        return None
    taken = remainders @ np.linalg.pinv(functions, 1e-8)
    found = np.abs(_gains(chains, flat, remainders - taken @ functions)) < _SAME
    draws = draws._replace(misfit=draws.misfit - taken.reshape(draws.misfit.shape))
    return _resampled(draws, theta, found * 1.0) if found.mean() > 1 - _MOST_LOST else None


def _gains(chains: Chains, draws: Draws, remainders: Array) -> Array:
    """Return what each draw's remainder adds to its log-likelihood, under its own variances."""
    layout, target = chains.layout, chains.columns.target
    pair, state = linear_model(layout, np.zeros((2, len(target)))), chains.state_in(0 * chains.sums)
    residuals = target - remainders - chains.fitted(np.hstack(draws[:3]), draws.hyper)
    gains = np.full(len(remainders), -np.inf)
    for k in np.flatnonzero(np.isfinite(remainders.sum(axis=1))):
        state.whole[: draws.hyper.shape[1]] = draws.hyper[k]
        gains[k] = gain(layout, pair, state, remainders[k], residuals[k])
    return gains


def _resampled(draws: Draws, theta: Array, weights: Array) -> Resampled:
    """Resample systematically, so that the chains' diagnostics see each repeat for what it is."""
    steps = (np.arange(len(weights)) + 0.5) / len(weights)
    kept = np.searchsorted(np.cumsum(weights) / weights.sum(), steps).reshape(draws.hyper.shape[:2])
    lost = float(np.mean(weights == 0))
    return Resampled(Draws(*(pooled(each)[kept] for each in draws)), theta[kept], lost)
