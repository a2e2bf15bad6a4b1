"""How errors grow along the variables: ln g is a line that levels off far from the data."""

from dataclasses import dataclass, replace

import numpy as np

from varcomp.arrays import Array, quotient

# In standard deviations of the points' positions.
_FARTHEST = 3.0


@dataclass(frozen=True)
class Growth:
    """The function g of one kind of measurement.

    Attributes
    ----------
    middle, spread
        The mean and the standard deviation of the points' positions in each variable.
    offsets, coefficients
        For each linear trend and then each quadratic one: its mean, and its factor in ln g.
        Only saved answers of format 2 have quadratic factors.
    """

    middle: Array
    spread: Array
    offsets: Array
    coefficients: Array

    @classmethod
    def of(cls, positions: Array) -> "Growth":
        """Return g = 1, with trends that average to 0 over these positions."""
        nothing = np.zeros(2 * len(positions))
        if not positions.shape[1]:
            return cls(nothing[::2], nothing[::2], nothing, nothing)
        spread = positions.std(axis=1) * (np.ptp(positions, axis=1) > 0)
        growth = cls(positions.mean(axis=1), spread, nothing, nothing)
        return replace(growth, offsets=growth.trends(positions).mean(axis=1))

    def trends(self, positions: Array) -> Array:
        """Return a row for each trend."""
        z = quotient(positions - self.middle[:, None], self.spread[:, None])
        z = _FARTHEST * np.tanh(z / _FARTHEST)
        return np.vstack([z, z**2]) - self.offsets[:, None]

    def at(self, positions: Array) -> Array:
        """Return g."""
        return np.exp(self.coefficients @ self.trends(positions)[: len(self.coefficients)])
