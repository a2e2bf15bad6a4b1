"""Random-walk steps whose lengths are tuned during the warm-up."""

from collections.abc import Hashable

import numpy as np

from varcomp.arrays import Array

# Near the best rate of acceptance in one or two dimensions.
_AIM = 0.4


class Walker:
    """Proposes steps and judges them. Each named move has a length for each kind or series."""

    def __init__(self, random: np.random.Generator) -> None:
        self.random = random
        self.tuning = True
        self._lengths: dict[Hashable, Array | float] = {}
        self._tries: dict[Hashable, int] = {}

    def length(self, move: Hashable, first: Array | float = 0.5) -> Array | float:
        """Return the length of a move's steps, which starts as `first`."""
        return self._lengths.setdefault(move, first)

    def step(self, move: Hashable, like: Array, first: Array | float = 0.5) -> Array:
        """Return a symmetric step for each element of `like`."""
        # Steps that are seldom tiny waste fewer evaluations than normal ones (Yang and Rodríguez).
        uniform = self.random.random(like.shape) - 0.5
        return (uniform + np.copysign(0.6, uniform)) * self.length(move, first)

    def accepts(self, move: Hashable, gain: Array, longest: float = 4.0) -> Array:
        """Judge proposals by their gain in log density, in which NaN is a refusal."""
        accepted = gain > -self.random.standard_exponential(gain.shape)
        if self.tuning and move in self._lengths:
            tries = self._tries[move] = self._tries.get(move, 0) + 1
            surplus = accepted.mean(axis=-2, keepdims=True) - _AIM
            longer = self._lengths[move] * np.exp(2 * surplus / tries**0.5)
            self._lengths[move] = np.minimum(longer, longest)
        return accepted


def reflected(values: Array, lower: float = 0.0, upper: float = 1.0) -> Array:
    """Fold values into an interval, which keeps a step symmetric."""
    width = upper - lower
    return upper - np.abs((values - lower) % (2 * width) - width)
