"""Coordinates of the parameters in which a non-linear equation is nearly linear.

A non-linear equation's parameters lie along a curved valley, which no step in a straight line can
follow. Its *values* are bent far less (Bates and Watts' intrinsic curvature). So the sampler moves
in the coordinates of the values on the tangent plane, and a fixed number of Newton steps finds the
parameters that belong to them. The prior is flat in these coordinates. That is close to Jeffreys'
prior, and makes the answer the same however the equation is parametrised.
"""

from dataclasses import dataclass, replace

import numpy as np

from varcomp.arrays import Array
from varcomp.sampling.equation import Equation

MOST_NEWTON_STEPS = 8
# Distances on the tangent plane, in standard errors of the curve: a miss that does no harm, one
# that means that no parameters belong to these coordinates, and the step of a derivative.
_CLOSE, _LOST, _NUDGE = 0.1, 1.0, 1e-3


@dataclass(frozen=True)
class Chart:
    """The tangent plane at the parameters `centre`.

    Attributes
    ----------
    values
        The equation there.
    directions, columns
        A row for each coordinate: the change of the parameters, and of the values.
    duals
        Rows that take a change of the values to the coordinates that Newton's steps correct.
    held
        The places of the parameters that are near a bound. The last coordinates move each of
        these alone, and exactly, so that bounds are flat walls.
    steps
        How many of the first coordinates each Newton step corrects.
    """

    equation: Equation
    centre: Array
    values: Array
    directions: Array
    columns: Array
    duals: Array
    held: Array
    steps: tuple[int, ...] = ()

    @classmethod
    def at(cls, equation: Equation, centre: Array, weights: Array, held: Array) -> "Chart":
        """Make coordinates that are orthonormal with these `weights` of the values."""
        values, jacobian = equation.tangent(centre)
        order = np.lexsort((~equation.conditional, held))
        basis, triangle = np.linalg.qr(jacobian[:, order] * np.sqrt(weights)[:, None])
        loose = int((~held).sum())
        triangle[loose:, loose:] = np.diag(np.linalg.norm(triangle[loose:, loose:], axis=0))
        directions = np.empty_like(triangle)
        directions[:, order] = np.linalg.inv(triangle).T
        duals = basis.T[:loose] * np.sqrt(weights)
        return cls(
            equation, centre, values, directions, directions @ jacobian.T, duals, order[loose:]
        )

    def coordinates(self, theta: Array) -> Array:
        """Return the coordinates that would give `theta` if the equation were linear."""
        return np.linalg.solve(self.directions.T, (theta - self.centre).T).T

    def linear_parameters(self, coordinates: Array) -> Array:
        """Return the parameters to first order."""
        return self.centre + coordinates @ self.directions

    def locate(self, coordinates: Array) -> tuple[Array, Array]:
        """Return the parameters of each row, and what their values add to the tangent plane's.

        That remainder is NaN where there are no such parameters.
        """
        theta, plane = self.linear_parameters(coordinates), self.values + coordinates @ self.columns
        for count in self.steps:
            theta = self._corrected(theta, plane, count)
        remainder = self.equation.values(theta) - plane
        if self.steps:
            remainder[self._miss(remainder) > _LOST] = np.nan
        return theta, remainder

    def tuned(self, probes: Array, most_calls: float) -> "Chart":
        """Take the fewest Newton steps that bring these coordinates home, within `most_calls`."""
        loose = len(self.duals)
        conditional = int(np.delete(self.equation.conditional, self.held).sum())
        # Solving for the linear parameters alone is exact, and keeps the full steps in the valley.
        pattern = ([conditional, loose] if 0 < conditional < loose else [loose]) * MOST_NEWTON_STEPS
        theta, plane = self.linear_parameters(probes), self.values + probes @ self.columns
        best, fewest = 0, np.inf
        for count in range(MOST_NEWTON_STEPS + 1 if loose else 1):
            astray = float(np.mean(~(self._miss(self.equation.values(theta) - plane) < _CLOSE)))
            if astray < fewest - 0.02:
                best, fewest = count, astray
            if astray < 0.02 or sum(pattern[: count + 1]) + count + 2 > most_calls:
                break
            theta = self._corrected(theta, plane, pattern[count])
        return replace(self, steps=tuple(pattern[:best]))

    def _miss(self, remainder: Array) -> Array:
        return np.sqrt(((remainder @ self.duals.T) ** 2).sum(axis=-1))

    def _corrected(self, theta: Array, plane: Array, count: int) -> Array:
        """Take one Newton step in the first `count` coordinates, for every row at once."""
        directions = self.directions[:count]
        nudged = theta[:, None] + _NUDGE * np.vstack([np.zeros(theta.shape[1]), directions])
        values = self.equation.values(nudged.reshape(-1, theta.shape[1]))
        misses = (values.reshape(len(theta), count + 1, -1) - plane[:, None]) @ self.duals[:count].T
        slopes = (misses[:, 1:] - misses[:, :1]).transpose(0, 2, 1) / _NUDGE
        usable = np.abs(np.linalg.det(np.nan_to_num(slopes, nan=0, posinf=0, neginf=0))) > 0
        slopes[~usable] = np.eye(count)
        return theta - np.linalg.solve(slopes, misses[:, 0, :, None])[..., 0] @ directions
