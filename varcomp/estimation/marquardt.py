"""The Levenberg-Marquardt step, as a trust region, inside bounds."""

import numpy as np

from varcomp.arrays import EPSILON, Array, length, lengths, quotient
from varcomp.estimation.tolerances import LEAST_DIVISOR, REGULAR_PIVOT
from varcomp.model.bounds import Bounds


class Linearised:
    """The problem of minimising ‖Rδ − z‖ for steps δ from `theta` that respect the bounds.

    Steps are measured in units of `scale`. `held` marks the parameters that a bound stops,
    and `distance` is the length of the Gauss-Newton step in standard errors.

    The `linear` parameters are outside the trust region: they follow the others wherever those
    go. This is variable projection, with Kaufman's Jacobian.
    """

    def __init__(
        self, triangle: Array, theta: Array, bounds: Bounds, scale: Array, linear: Array
    ) -> None:
        self._matrix, self._target = triangle[:, :-1], triangle[:, -1]
        self._theta, self._bounds, self._scale, self._linear = theta, bounds, scale, linear
        self._full_step, self.held = self._feasible_step(np.inf)
        self.full_length = self.length_of(self._full_step)
        self.distance = length(self._matrix @ self._full_step)

    def length_of(self, step: Array) -> float:
        """Return the length of a step, as the trust region measures it."""
        return length((self._scale * step)[~self._linear])

    def trial(self, radius: float) -> tuple[Array, float]:
        """Return the best parameters within `radius`, and the fall in squares they promise.

        Linear parameters may overstep their bounds, since they are yet to be solved for.
        """
        step = self._full_step if self.full_length <= radius else self._feasible_step(radius)[0]
        theta = self._bounds.without(self._linear).advance(self._theta, step)
        change = self._matrix @ (theta - self._theta)
        return theta, float(change @ (2 * self._target - change))

    def _feasible_step(self, radius: float) -> tuple[Array, Array]:
        sizes = lengths(self._matrix)
        regular = (self._matrix.diagonal() > np.maximum(REGULAR_PIVOT * sizes, LEAST_DIVISOR)).all()
        if radius == np.inf and self._bounds.are_open and regular:
            return np.linalg.solve(self._matrix, self._target), np.zeros(len(sizes), bool)
        # An undamped step is the same at any scale, and most accurate with unit columns.
        damped = ~self._linear & (radius < np.inf)
        scale = np.where(damped, self._scale, sizes)
        scale = np.where(scale > LEAST_DIVISOR, scale, np.inf)
        held = self._bounds.blocked(self._theta, self._target @ self._matrix)
        while True:
            step = _projected_solution(
                self._matrix / scale, self._target, damped & ~held, ~damped & ~held, radius
            )
            blocked = self._bounds.blocked(self._theta, step) & ~held
            if not blocked.any():
                return step / scale, held
            held = held | blocked


def _projected_solution(
    matrix: Array, target: Array, damped: Array, loose: Array, radius: float
) -> Array:
    """Minimise ‖matrix·x − target‖, with the `damped` part of x within `radius`.

    The `loose` part is free, and the rest is 0.
    """
    rest = np.column_stack([matrix[:, damped], target])
    following = np.linalg.lstsq(matrix[:, loose], rest, rcond=8 * EPSILON)[0]
    rest -= matrix[:, loose] @ following
    solution = np.zeros(len(damped))
    if damped.any():
        solution[damped] = _damped_solution(rest[:, :-1], rest[:, -1], radius)
    solution[loose] = following @ np.append(-solution[damped], 1)
    return solution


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
