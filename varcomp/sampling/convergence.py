"""R-hat and the effective number of draws, from ranks and split chains (Vehtari et al. 2021)."""

from typing import NamedTuple

import numpy as np

from varcomp.arrays import Array, quotient

ENOUGH_DRAWS, LARGEST_R_HAT = 400, 1.01
_ASTRAY = 3.0
_TAILS = (0.05, 0.95)


class Mixing(NamedTuple):
    """The worst R-hat and the least effective number of draws, bulk or tail, of some quantities.

    `slowest` is the place of the quantity that has that least number.
    """

    r_hat: float
    effective: float
    slowest: int

    @property
    def converged(self) -> bool:
        """Whether the chains agree, and have drawn enough."""
        return self.r_hat <= LARGEST_R_HAT and self.effective >= ENOUGH_DRAWS

    @property
    def has_margin(self) -> bool:
        """Whether they would have converged with the draws rounded too, as answers keep them."""
        return self.r_hat <= LARGEST_R_HAT - 2e-4 and self.effective >= 1.02 * ENOUGH_DRAWS

    @property
    def is_astray(self) -> bool:
        """Whether the chains are so far apart that nothing follows from their average."""
        return self.r_hat > _ASTRAY


def mixing(draws: Array) -> Mixing:
    """Judge draws shaped (quantities, chains, draws). Those that never change are passed over."""
    if not np.isfinite(draws).all():
        return Mixing(np.inf, 0.0, 0)
    moving = np.flatnonzero(np.ptp(draws, axis=(1, 2)) > 0)
    if not len(moving):
        return Mixing(1.0, float(draws[0].size), 0)
    sizes = np.minimum(effective_size(draws[moving]), tail_size(draws[moving]))
    return Mixing(float(r_hat(draws[moving]).max()), float(sizes.min()), moving[sizes.argmin()])


def r_hat(draws: Array) -> Array:
    """Return the larger of R-hat for the centre and for the spread of each quantity."""
    halves = _split(draws)
    folded = np.abs(halves - np.median(halves, axis=(1, 2), keepdims=True))
    within, total = np.stack([_variances(_normal_scores(each)) for each in (halves, folded)], 1)
    return np.sqrt(total / np.maximum(within, 1e-300)).max(axis=0)


def effective_size(draws: Array) -> Array:
    """Return the bulk effective size of each quantity."""
    return _effective(_normal_scores(_split(draws)))


def tail_size(draws: Array) -> Array:
    """Return the lesser effective size of each quantity's 5 and 95% points."""
    limits = np.quantile(draws, _TAILS, axis=(1, 2), keepdims=True)
    return np.min([_effective(_split(draws <= each) * 1.0) for each in limits], axis=0)


def _effective(scores: Array) -> Array:
    """Sum the autocorrelations by Geyer's initial monotone sequence."""
    chains, length = scores.shape[1:]
    spectrum = np.fft.rfft(scores - scores.mean(axis=2, keepdims=True), 2 * length)
    covariance = np.fft.irfft((np.abs(spectrum) ** 2).mean(axis=1))[:, :length] / length
    within, total = _variances(scores)
    correlation = 1 - quotient(within[:, None] - covariance, total[:, None])
    correlation[:, 0] = 1
    pairs = correlation[:, 0 : length - 1 : 2] + correlation[:, 1:length:2]
    kept = np.maximum(np.minimum.accumulate(pairs, axis=1), 0)
    # The first half of the pair that ends the sequence still counts, as it does in Stan.
    following = np.minimum(2 * (kept > 0).sum(axis=1, keepdims=True), length - 1)
    last = np.take_along_axis(correlation, following, axis=1)[:, 0]
    time = 2 * kept.sum(axis=1) - 1 + np.maximum(last, 0)
    return chains * length / np.maximum(time, 1 / np.log10(chains * length))


def _split(draws: Array) -> Array:
    half = draws.shape[2] // 2
    return np.concatenate([draws[..., :half], draws[..., -half:]], axis=1)


def _variances(draws: Array) -> tuple[Array, Array]:
    """Return the variance within chains, and an estimate of the whole that includes their means."""
    length = draws.shape[2]
    within = draws.var(axis=2, ddof=1).mean(axis=1)
    return within, within * (length - 1) / length + draws.mean(axis=2).var(axis=1, ddof=1)


def _normal_scores(draws: Array) -> Array:
    from scipy.special import ndtri

    flat = draws.reshape(len(draws), -1)
    count = flat.shape[1]
    order = flat.argsort(axis=1)
    ordered = np.take_along_axis(flat, order, axis=1)
    # A refused move repeats a draw, and such ties share their mean rank.
    steps = np.pad(np.diff(ordered, axis=1) > 0, ((0, 0), (1, 1)), constant_values=True)
    places = np.arange(count)
    first = np.maximum.accumulate(np.where(steps[:, :-1], places, 0), axis=1)
    last = np.minimum.accumulate(np.where(steps[:, 1:], places, count)[:, ::-1], axis=1)[:, ::-1]
    by_twice_rank = ndtri((np.arange(2 * count - 1) / 2 + 5 / 8) / (count + 1 / 4))
    scores = np.empty_like(flat)
    np.put_along_axis(scores, order, by_twice_rank[first + last], axis=1)
    return scores.reshape(draws.shape)
