"""The equation as the sampler sees it: each prior on a parameter is one more point."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from varcomp.arrays import Array
from varcomp.estimation.weighted import weighted_least_squares
from varcomp.model.binding import name_expression
from varcomp.model.bounds import Bounds
from varcomp.model.evaluator import Evaluator, Part


@dataclass(frozen=True)
class Equation:
    """The model at the points, followed by the parameters that have priors.

    Attributes
    ----------
    conditional
        Marks parameters in which the model is linear while the others are held.
    informed, prior_mean, prior_sd
        The places of the parameters that have a normal prior, and those priors.
    """

    model: Evaluator
    conditional: Array
    informed: Array
    prior_mean: Array
    prior_sd: Array

    @property
    def linear(self) -> bool:
        """Whether the Jacobian is the same for all parameters."""
        return bool(self.conditional.all())

    @property
    def bounds(self) -> Bounds:
        """The limits of the parameters."""
        return self.model.bounds

    def values(self, theta: Array) -> Array:
        """Return the values, or a row of them for each row of `theta`."""
        return self._extended.values(theta)

    def tangent(self, theta: Array) -> tuple[Array, Array]:
        """Return the values and their Jacobian."""
        values, columns = self._extended.linearise(theta)
        jacobian = np.empty((len(theta), len(values)))
        for row, column in zip(jacobian, columns, strict=True):
            row[:] = column
        return values, jacobian.T

    def follow(self, target: Array, weights: Array, start: Array) -> Array:
        """Return the parameters that best follow `target`."""
        return weighted_least_squares(self._extended, target, weights, start)

    @cached_property
    def _extended(self) -> Evaluator:
        model, count = self.model, self.model.count
        if not len(self.informed):
            return model
        parts = [replace(part, points=np.arange(count)[part.points]) for part in model.parts]
        parts += [
            Part(name_expression(model.names[place]), np.array([count + k]), 1, {})
            for k, place in enumerate(self.informed)
        ]
        return Evaluator(parts, model.names, model.bounds)
