"""The Levenberg-Marquardt step, as a trust region, inside bounds."""

import numpy as np

from varcomp.arrays import EPSILON, Array, length, quotient
from varcomp.model.bounds import Bounds


class Linearised:
    """The problem of minimising ‖Rδ − z‖ for steps δ from `theta` that respect the bounds.

    Steps are measured in units of `scale`. `held` marks the parameters that a bound stops,
    and `distance` is the length of the Gauss-Newton step in standard errors.
    """

    def __init__(self, triangle: Array, theta: Array, bounds: Bounds, scale: Array) -> None:
        self._matrix, self._target = triangle[:, :-1], triangle[:, -1]
        self._theta, self._bounds, self._scale = theta, bounds, scale
        self._full_step, self.held = self._feasible_step(np.inf)
        self.full_length = length(self._full_step * scale)
        self.distance = length(self._matrix @ self._full_step)

    def trial(self, radius: float) -> tuple[Array, float]:
        """Return the best parameters within `radius`, and the fall in squares they promise."""
        step = self._full_step if self.full_length <= radius else self._feasible_step(radius)[0]
        theta = self._bounds.advance(self._theta, step)
        change = self._matrix @ (theta - self._theta)
        return theta, float(change @ (2 * self._target - change))

    def _feasible_step(self, radius: float) -> tuple[Array, Array]:
        if radius == np.inf and self._bounds.are_open:
            lengths = np.sqrt((self._matrix**2).sum(axis=0))
            if (self._matrix.diagonal() > 1e-6 * lengths).all() and lengths.min(initial=1) > 1e-290:
                return np.linalg.solve(self._matrix, self._target), np.zeros(len(lengths), bool)
        held = self._bounds.blocked(self._theta, self._target @ self._matrix)
        while True:
            step = np.zeros(len(held))
            if held.all():
                return step, held
            matrix = self._matrix[:, ~held]
            # An undamped step is the same at any scale, and most accurate at this one.
            scale = self._scale[~held] if radius < np.inf else np.linalg.norm(matrix, axis=0)
            scale = np.where(scale > 1e-290, scale, np.inf)
            step[~held] = _damped_solution(matrix / scale, self._target, radius) / scale
            blocked = self._bounds.blocked(self._theta, step) & ~held
            if not blocked.any():
                return step, held
            held = held | blocked


def _damped_solution(matrix: Array, target: Array, radius: float) -> Array:
    """Minimise ‖matrix·x − target‖ for ‖x‖ ≤ radius, by Moré's iteration on the damping."""
    left, values, right = np.linalg.svd(matrix, full_matrices=False)
    values = np.where(values > 8 * EPSILON * values[0], values, 0.0)
    pull, damping = values * (target @ left), 0.0
    for _ in range(50):
        solution = quotient(pull, values**2 + damping)
        size = length(solution)
        if size <= 1.05 * radius:
            break
        slope = quotient((solution / size) ** 2, values**2 + damping).sum()
        damping += (size / radius - 1) / slope
    return solution @ right
