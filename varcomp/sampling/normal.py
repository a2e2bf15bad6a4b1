"""Draws from a multivariate normal that is given by its precision, for every chain at once."""

from typing import Any, NamedTuple

import numpy as np

from varcomp.arrays import Array

# Stands for y'V⁻¹y in the bordered matrix, where only its being large matters.
_CORNER = 1e200


class NormalSystem(NamedTuple):
    """The density exp(h'x − x'LL'x/2), as L, L⁻¹h, and the logarithm of its integral."""

    root: Array
    centre: Array
    log_volume: Array

    @classmethod
    def of(cls, precision: Array, added: Array, pull: Array) -> "NormalSystem":
        """Factorise once for each row `added` to the start of the diagonal. `pull` is h."""
        count = pull.shape[-1] + 1
        # Bordering with h makes one factorisation solve for L⁻¹h too.
        bordered = np.empty((*added.shape[:-1], count, count))
        bordered[..., :-1, :-1], bordered[..., -1, -1] = precision, _CORNER
        bordered[..., -1, :-1] = bordered[..., :-1, -1] = pull
        places = np.arange(added.shape[-1])
        bordered[..., places, places] += added
        factor = np.linalg.cholesky(bordered)
        root, centre = factor[..., :-1, :-1], factor[..., -1, :-1]
        return cls(root, centre, (centre**2 / 2 - np.log(root.diagonal(0, -2, -1))).sum(axis=-1))

    def take(self, index: Any) -> "NormalSystem":
        """Return some of the systems."""
        return NormalSystem(*(each[index] for each in self))

    def drawn(self, noise: Array) -> Array:
        """Turn standard normal noise into a draw."""
        return np.linalg.solve(self.root.swapaxes(1, 2), (self.centre + noise)[..., None])[..., 0]

    def standardised(self, draw: Array) -> Array:
        """Return the noise that gives a draw."""
        return (draw[:, None] @ self.root)[:, 0] - self.centre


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
