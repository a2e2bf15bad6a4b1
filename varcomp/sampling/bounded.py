"""The move of coordinates that lie near their bounds, for every chain at once."""

import numpy as np

from varcomp.arrays import Array


def step_within(
    precision: Array,
    pull: Array,
    current: Array,
    lower: Array,
    upper: Array,
    random: np.random.Generator,
) -> Array:
    """Redraw each of the last coordinates between its limits, and let the rest follow.

    This is Gibbs' sampler on the bounded coordinates with the others integrated out. Its order is
    random, which makes it reversible, and so fit to serve as a proposal.
    """
    count = len(lower)
    loose = current.shape[1] - count
    rest = np.concatenate([precision[:, :loose, loose:], pull[:, :loose, None]], axis=2)
    regression = np.linalg.solve(precision[:, :loose, :loose], rest)
    own = np.concatenate([precision[:, loose:, loose:], pull[:, loose:, None]], axis=2)
    own -= precision[:, loose:, :loose] @ regression
    bounded = current[:, loose:].copy()
    for k in random.permutation(count):
        sd = own[:, k, k] ** -0.5
        mean = bounded[:, k] + (own[:, k, -1] - (own[:, k, :-1] * bounded).sum(axis=1)) * sd**2
        bounded[:, k] = mean + sd * _truncated(
            (lower[k] - mean) / sd, (upper[k] - mean) / sd, random
        )
    following = (regression[..., :-1] @ (bounded - current[:, loose:])[..., None])[..., 0]
    return np.hstack([current[:, :loose] - following, bounded])


def _truncated(lower: Array, upper: Array, random: np.random.Generator) -> Array:
    """Draw standard normal variables between limits, which may lie far in a tail."""
    from scipy.special import log_ndtr, ndtri_exp

    sign = np.where(lower > 0, -1.0, 1.0)
    low, high = log_ndtr(np.sort([sign * lower, sign * upper], axis=0))
    share = random.random(len(lower))
    return sign * ndtri_exp(np.logaddexp(low + np.log1p(-share), high + np.log(share)))
