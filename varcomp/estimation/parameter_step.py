"""The parameter step: lower the whitened sum of squares (equation 22) at fixed variances."""

from typing import Any, Protocol

import numpy as np

from varcomp.arrays import EPSILON, Array, length
from varcomp.estimation.gls import Gls
from varcomp.estimation.marquardt import Linearised
from varcomp.estimation.strata import Reduced, Strata
from varcomp.estimation.tolerances import MOST_TRIES
from varcomp.model.bounds import Bounds

# Moré's limits on the ratio of a step's actual to its promised gain.
_ACCEPTED, _POOR, _GOOD = 1e-4, 0.25, 0.75


class Model(Protocol):
    """A model of all points, whose values are NaN or infinite where it is undefined."""

    @property
    def linear(self) -> bool:
        """Whether the Jacobian is the same for all parameters."""

    @property
    def exact(self) -> bool:
        """Whether the derivatives are exact."""

    def values(self, theta: Array) -> Any:
        """Return f."""

    def linearise(self, theta: Array, values: Any = None) -> tuple[Any, list[Any]]:
        """Return f and the columns of its Jacobian; `values` is f, if already known."""


class ParameterStep:
    """Moves θ within a trust region, and is the only part of the solver that calls the model.

    Attributes
    ----------
    scale
        Each parameter is measured by the longest that its column has been, as Moré does.
    radius
        That of the trust region, in those units.
    """

    def __init__(
        self, model: Model, response: Array, bounds: Bounds, strata: Strata, restricted: bool
    ) -> None:
        self.model, self.response, self.bounds = model, response, bounds
        self._strata, self._restricted = strata, restricted
        self.scale, self.radius = np.zeros(len(bounds.lower)), np.inf
        self.n_jacobians = 0

    def linearise(self, theta: Array, values: Any = None) -> Reduced | None:
        """Return the reduced problem at `theta`, or None if it is not finite."""
        self.n_jacobians += 1
        values, columns = self.model.linearise(theta, values)
        reduced = Reduced.of(self._strata, [*columns, self.response - values], self._restricted)
        return reduced if np.isfinite(np.vdot(reduced.rows, reduced.rows)) else None

    def begin(self, theta: Array, reduced: Reduced) -> None:
        """Open a trust region as large as θ itself."""
        self._rescale(reduced)
        self.radius = np.inf if self.model.linear else length(self.scale * theta) or np.inf

    def local(self, fit: Gls, theta: Array) -> Linearised:
        """Return the problem of the next step from `theta`."""
        return Linearised(fit.triangle[0], theta, self.bounds, self.scale)

    def take(
        self, fit: Gls, local: Linearised, theta: Array, noise: float
    ) -> tuple[Array, Reduced] | None:
        """Shrink the trust region until a step lowers the squares; None if none does.

        `noise` is the length of the whitened rounding error of the residuals.
        """
        squares = sum(fit.squares)
        blur = noise * np.sqrt(squares / len(self.response)) + 8 * EPSILON * squares
        for attempt in range(MOST_TRIES):
            trial, promised = local.trial(self.radius)
            stride = length(self.scale * (trial - theta))
            if not stride > 0 or (attempt and promised < blur):
                break
            remaining, values, reduced = self._try(trial, fit)
            fall = squares - remaining
            # A fall too small to measure is taken on trust.
            ratio = 1.0 if promised < blur and fall > -blur else fall / promised
            reduced = (reduced or self.linearise(trial, values)) if ratio > _ACCEPTED else None
            if reduced is None or ratio < _POOR:
                self.radius = stride / 4
            elif ratio > _GOOD:
                self.radius = max(self.radius, 2 * stride)
            if reduced is not None:
                self._rescale(reduced)
                return trial, reduced
        self.radius = local.full_length
        return None

    def _try(self, theta: Array, fit: Gls) -> tuple[float, Any, Reduced | None]:
        """Return the squares at `theta` as `fit` whitens them, and f or the reduced problem."""
        values = reduced = None
        # Exact derivatives cost little more than the values. Numerical ones can wait.
        if not self.model.exact:
            values = self.model.values(theta)
            residuals = self._strata.reduce([self.response - values])[0]
        elif reduced := self.linearise(theta):
            residuals = reduced.rows[0, -1]
        else:
            return np.inf, None, None
        return (self._strata.from_rows(residuals**2) / fit.variances[0]).sum(), values, reduced

    def _rescale(self, reduced: Reduced) -> None:
        self.scale = np.maximum(self.scale, np.sqrt((reduced.rows[0, :-1] ** 2).sum(axis=1)))
