"""Student's t as a normal variable whose variance is divided by a gamma weight."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from varcomp.arrays import Array
from varcomp.sampling.metropolis import Walker
from varcomp.sampling.priors import student_constants


class Sample(NamedTuple):
    """Squares of variables with a scale of 1. Terms have a mask of those that the data can show."""

    squares: Array
    counted: Array | None = None


class Tails:
    """Each chain's ν, which is one of a few `choices`."""

    def __init__(self, choices: Array, chains: int, walker: Walker) -> None:
        self.choices, self._walker = choices, walker
        self._constants = student_constants(choices)
        # Chains start with heavy tails, so that gross errors lose their weight at once.
        self.choice = np.arange(chains)[:, None] % 3

    @property
    def nu(self) -> Array:
        """The degrees of freedom, in a column."""
        return self.choices[self.choice]

    def kernel(self, squares: Array, nu: Array | None = None) -> Array:
        """Return the log density of variables with these squares, but for its constant."""
        nu = self.nu if nu is None else nu
        return np.log1p(squares / nu) * ((nu + 1) / -2)

    def gain(self, squares: Array, factor: Array) -> Array:
        """Return what the kernel gains if the squares are multiplied by `factor`."""
        nu = self.nu
        return np.log((nu + squares) / (nu + squares * factor)) * ((nu + 1) / 2)

    def update(self, samples: Sequence[Sample]) -> None:
        """Try a neighbouring ν."""
        steps = np.array([-2, -1, -1, 1, 1, 2])[
            self._walker.random.integers(6, size=self.choice.shape)
        ]
        wanted = self.choice + steps
        proposed = np.where((wanted >= 0) & (wanted < len(self.choices)), wanted, self.choice)
        constant = self._constants[proposed] - self._constants[self.choice]
        gain = np.zeros(self.choice.shape)
        for squares, counted in samples:
            change = self.kernel(squares, self.choices[proposed]) - self.kernel(squares) + constant
            gain += (change if counted is None else (change * counted).sum(axis=0)).sum(
                axis=-1, keepdims=True
            )
        self.choice = np.where(self._walker.accepts("tails", gain), proposed, self.choice)

    def weights(self, sample: Sample) -> Array:
        """Draw each variable's weight given its square; from the prior if it does not count."""
        (squares, counted), nu, random = sample, self.nu, self._walker.random
        if counted is None:
            return random.standard_gamma((nu + 1) / 2, squares.shape) * 2 / (nu + squares)
        gamma = random.standard_gamma((nu + counted) / 2, squares.shape)
        return np.maximum(gamma, 1e-100) * 2 / (nu + squares * counted)
