"""The limits within which the parameters must stay."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from varcomp.arrays import Array, quotient


@dataclass(frozen=True)
class Bounds:
    """The least and greatest value of each parameter."""

    lower: Array
    upper: Array

    @cached_property
    def are_open(self) -> bool:
        """Whether no parameter has a bound."""
        return bool(np.isinf([self.lower, self.upper]).all())

    def without(self, freed: Array) -> "Bounds":
        """Return the same bounds, with none on the parameters that are marked."""
        if self.are_open:
            return self
        return Bounds(np.where(freed, -np.inf, self.lower), np.where(freed, np.inf, self.upper))

    def hold(self, theta: Array) -> bool:
        """Say whether all parameters are within their bounds."""
        return self.are_open or bool(((self.lower <= theta) & (theta <= self.upper)).all())

    def touched(self, theta: Array) -> Array:
        """Mark the parameters that lie on a bound."""
        return (theta <= self.lower) | (theta >= self.upper)

    def blocked(self, theta: Array, direction: Array) -> Array:
        """Mark the parameters that `direction` would take out of bounds at once."""
        return ((theta <= self.lower) & (direction <= 0)) | (
            (theta >= self.upper) & (direction >= 0)
        )

    def advance(self, theta: Array, step: Array) -> Array:
        """Follow `step` to its end, or exactly onto the first bound in its way."""
        if self.are_open:
            return theta + step
        limit = np.where(step > 0, self.upper, self.lower)
        fractions = np.where(step != 0, quotient(np.abs(limit - theta), np.abs(step)), np.inf)
        fraction = fractions.min(initial=1.0)
        return np.where(fractions <= fraction, limit, theta + fraction * step)
