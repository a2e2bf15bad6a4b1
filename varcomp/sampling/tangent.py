"""Coordinates of the parameters in which a non-linear equation is nearly linear.

A non-linear equation's parameters lie along a curved valley, which no step in a straight line can
follow. Its *values* are bent far less (Bates and Watts' intrinsic curvature). So the sampler moves
in the coordinates of the values on the tangent plane, and a fixed number of Newton steps finds the
parameters that belong to them. The prior is flat in these coordinates. That is close to Jeffreys'
prior, and makes the answer the same however the equation is parametrised.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from varcomp.arrays import Array
from varcomp.sampling.equation import Equation

MOST_NEWTON_STEPS = 8
# Distances on the tangent plane, in standard errors of the curve: a miss that does no harm, one
# that means that no parameters belong to these coordinates, and the step of a derivative.
_CLOSE, _LOST, _NUDGE = 0.03, 1.0, 1e-3
# The data narrows a parameter if its bounds are this many standard errors apart.
_NARROWED = 10.0


@dataclass(frozen=True)
class TangentCoordinates:
    """The tangent plane at the parameters `centre`.

    Attributes
    ----------
    values
        The equation there.
    directions, columns
        A row for each coordinate: the change of the parameters, and of the values.
    duals, held_duals
        Rows that take a change of the values to the coordinates that Newton's steps correct, and
        to the rest of the plane.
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
    held_duals: Array
    held: Array
    steps: tuple[int, ...] = ()

    @classmethod
    def at(
        cls, equation: Equation, centre: Array, weights: Array, held: Array
    ) -> "TangentCoordinates":
        """Make coordinates that are orthonormal with these `weights` of the values."""
        values, jacobian = equation.tangent(centre)
        order = np.lexsort((~equation.conditional, held))
        basis, triangle = np.linalg.qr(jacobian[:, order] * np.sqrt(weights)[:, None])
        loose = int((~held).sum())
        triangle[loose:, loose:] = np.diag(np.linalg.norm(triangle[loose:, loose:], axis=0))
        directions = np.empty_like(triangle)
        directions[:, order] = np.linalg.inv(triangle).T
        duals = np.vsplit(basis.T * np.sqrt(weights), [loose])
        columns = directions @ jacobian.T
        return cls(equation, centre, values, directions, columns, duals[0], duals[1], order[loose:])

    @property
    def held_steps(self) -> Array:
        """How far a unit of its coordinate moves each held parameter: about its standard error."""
        return self.directions[len(self.duals) :, self.held].diagonal()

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

    def log_prior(self, theta: Array) -> Array:
        """Return the log density, in a column, of a prior that is flat on the whole plane.

        The coordinates of held parameters are not the plane's, so in them it is not flat. One
        that the data hardly narrows within its two bounds is instead uniform between them.
        """
        bounds, loose = self.equation.bounds, len(self.duals)
        known = (bounds.upper - bounds.lower)[self.held] > _NARROWED * self.held_steps
        if self.equation.linear or not known.any():
            return np.zeros((len(theta), 1))
        inwards = np.where(bounds.upper - theta < theta - bounds.lower, -1.0, 1.0)[:, self.held]
        signs = np.hstack([np.ones((len(theta), loose)), inwards[:, known]])[..., None]
        directions = signs * self.directions[np.append(np.ones(loose, bool), known)]
        slopes = self._slopes(theta, directions, np.vstack([self.duals, self.held_duals[known]]))[1]
        whole, part = (np.linalg.slogdet(each)[1] for each in (slopes, slopes[:, :loose, :loose]))
        return (whole - part)[:, None]

    def tuned(self, probes: Array, most_calls: float) -> "TangentCoordinates":
        """Take the fewest Newton steps that bring these coordinates home, within `most_calls`."""
        loose, conditional = len(self.duals), self._n_conditional
        # Solving for the linear parameters alone is exact, and keeps the full steps in the valley.
        pattern = ([conditional, loose] if 0 < conditional < loose else [loose]) * MOST_NEWTON_STEPS
        theta, plane = self.linear_parameters(probes), self.values + probes @ self.columns
        best, fewest = 0, np.inf
        for count in range(MOST_NEWTON_STEPS + 1 if loose else 1):
            astray = float(np.mean(~(self._miss(self.equation.values(theta) - plane) < _CLOSE)))
            if astray < fewest - 0.02:
                best, fewest = count, astray
            if (
                astray < 0.02
                or count == MOST_NEWTON_STEPS
                or sum(pattern[: count + 1]) + count + 2 > most_calls
            ):
                break
            theta = self._corrected(theta, plane, pattern[count])
        return replace(self, steps=tuple(pattern[:best]))

    @cached_property
    def _n_conditional(self) -> int:
        return int(np.delete(self.equation.conditional, self.held).sum())

    def _miss(self, remainder: Array) -> Array:
        return np.sqrt(((remainder @ self.duals.T) ** 2).sum(axis=-1))

    def _slopes(self, theta: Array, directions: Array, duals: Array) -> tuple[Array, Array]:
        """Return the values for each row, and the derivative of each dual along each direction."""
        nudged = np.concatenate([theta[:, None], theta[:, None] + _NUDGE * directions], axis=1)
        values = self.equation.values(nudged.reshape(-1, theta.shape[1]))
        values = values.reshape(len(theta), len(duals) + 1, -1)
        changes = (values[:, 1:] - values[:, :1]) @ duals.T
        return values[:, 0], np.nan_to_num(changes.swapaxes(1, 2) / _NUDGE, posinf=0, neginf=0)

    def _corrected(self, theta: Array, plane: Array, count: int) -> Array:
        """Take one Newton step in the first `count` coordinates, for every row at once."""
        directions, duals = self.directions[:count], self.duals[:count]
        # Along linear parameters a long nudge is exact, and loses fewer digits.
        length = 1 / _NUDGE if count <= self._n_conditional else 1.0
        values, slopes = self._slopes(theta, length * directions, duals / length)
        slopes[~(np.abs(np.linalg.det(slopes)) > 0)] = np.eye(count)
        misses = (values - plane) @ duals.T
        return theta - np.linalg.solve(slopes, misses[..., None])[..., 0] @ directions
