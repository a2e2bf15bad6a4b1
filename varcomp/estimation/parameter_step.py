"""The parameter step: lower the whitened sum of squares (equation 22) at fixed variances."""

from typing import Any, NamedTuple

import numpy as np

from varcomp.arrays import EPSILON, Array, length, lengths, quotient
from varcomp.estimation.gls import Gls
from varcomp.estimation.marquardt import Linearised
from varcomp.estimation.projection import Model, Regression
from varcomp.estimation.strata import Reduced, Strata
from varcomp.estimation.tolerances import ACCEPTED_RATIO, GOOD_RATIO, MOST_TRIES, POOR_RATIO
from varcomp.model.bounds import Bounds


class _Trial(NamedTuple):
    """A point and its whitened squares, with f or the reduced problem if they came with them.

    `growth` is the factor by which each parameter grew, if it moved in its logarithm.
    """

    theta: Array
    squares: float
    values: Any = None
    reduced: Reduced | None = None
    growth: Array | float = 1.0


class ParameterStep:
    """Moves θ within a trust region, and is the only part of the solver that calls the model.

    Attributes
    ----------
    scale
        Each parameter is measured by the longest that its column has been, as Moré does.
    radius
        That of the trust region, in those units.
    linear
        The parameters that are solved for at each step: none, until `project` is called.
    setbacks
        How many trials have gained clearly less than they promised.
    """

    def __init__(
        self, model: Model, response: Array, bounds: Bounds, strata: Strata, restricted: bool
    ) -> None:
        self.model, self.response, self.bounds = model, response, bounds
        self._strata, self._restricted = strata, restricted
        self._regression = Regression(model, response, bounds, strata)
        self.scale, self.radius = np.zeros(len(self.bounds.lower)), np.inf
        self.linear, self._in_valley = np.zeros(len(self.scale), bool), False
        self.n_jacobians = self.setbacks = 0

    def linearise(self, theta: Array, values: Any = None) -> Reduced | None:
        """Return the reduced problem at `theta`, or None if it is not finite."""
        self.n_jacobians += 1
        values, columns = self.model.linearise(theta, values)
        reduced = Reduced.of(self._strata, [*columns, self.response - values], self._restricted)
        return reduced if reduced.is_finite else None

    def begin(self, theta: Array, reduced: Reduced) -> None:
        """Open a trust region as large as θ itself."""
        self.scale = self._column_lengths(reduced)
        size = length((self.scale * theta)[~self.linear])
        self.radius = size if size and not self.model.linear else np.inf

    def project(self, theta: Array, variances: Array) -> tuple[Array, Reduced] | None:
        """Follow valleys from now on. Solve for the linear parameters; None if that is no news."""
        if self._in_valley or self.model.linear:
            return None
        self._in_valley = True
        linear = self._regression.linear_among(self.bounds.lower < self.bounds.upper, theta)
        if not linear.any():
            return None
        theta, squares = self._regression.solved(theta, linear, variances)
        reduced = self.linearise(theta) if squares < np.inf else None
        if reduced is None:
            return None
        self.linear = linear
        self.begin(theta, reduced)
        return theta, reduced

    def local(self, fit: Gls, theta: Array) -> Linearised:
        """Return the problem of the next step from `theta`."""
        return Linearised(fit.triangle[0], theta, self.bounds, self.scale, self.linear)

    def take(
        self, fit: Gls, local: Linearised, theta: Array, noise: float
    ) -> tuple[Array, Reduced] | None:
        """Shrink the trust region until a step lowers the squares; None if none does.

        `noise` is the length of the whitened rounding error of the residuals.
        """
        squares = sum(fit.squares)
        blur = noise * np.sqrt(squares / len(self.response)) + 8 * EPSILON * squares
        for attempt in range(MOST_TRIES):
            aim, promised = local.trial(self.radius)
            stride = local.length_of(aim - theta)
            if not (aim != theta).any() or (attempt and not (promised >= blur and stride > 0)):
                break
            trial = self._try(theta, aim, fit, enough=squares - GOOD_RATIO * promised + blur)
            fall = squares - trial.squares
            # A fall too small to measure is taken on trust.
            ratio = 1.0 if promised < blur and fall > -blur else fall / promised
            reduced = None
            if ratio > ACCEPTED_RATIO:
                reduced = trial.reduced or self.linearise(trial.theta, trial.values)
            self.setbacks += not ratio > GOOD_RATIO
            if reduced is None or ratio < POOR_RATIO:
                self.radius = stride / 4 or self.radius
            elif ratio > GOOD_RATIO:
                self.radius = max(self.radius, 2 * stride)
            if reduced is not None:
                self.scale = np.maximum(self.scale / trial.growth, self._column_lengths(reduced))
                return trial.theta, reduced
        self.radius = local.full_length or np.inf
        return None

    def _try(self, theta: Array, aim: Array, fit: Gls, enough: float) -> _Trial:
        """Try `aim`. In a valley, look for its floor too, unless the squares are small `enough`."""
        best = self._visit(aim, fit)
        if best.squares <= enough or not self._in_valley:
            return best
        if self.linear.any():
            best = self._visit_floor(aim, fit)
        change = np.where(self.linear, 0.0, quotient(np.sign(theta) * (aim - theta), abs(theta)))
        if best.squares <= enough or not change.any():
            return best
        # A factor that is not linear, as in log(A) or 1/(1 + a·exp(b·year)), changes by far the
        # greatest share of itself, and its valley is straight in its logarithm.
        is_factor = np.arange(len(theta)) == np.abs(change).argmax()
        growth = np.exp(change * is_factor)
        bent = self._visit_floor(np.where(is_factor, theta * growth, aim), fit)
        return bent._replace(growth=np.maximum(growth, 1)) if bent.squares <= enough else best

    def _visit(self, theta: Array, fit: Gls) -> _Trial:
        if not self.bounds.hold(theta):
            return _Trial(theta, np.inf)
        # Exact derivatives cost little more than the values. Numerical ones can wait.
        if not self.model.exact:
            values = self.model.values(theta)
            residuals = self._strata.reduce([self.response - values])[0]
            return _Trial(theta, self._whitened(residuals, fit), values=values)
        if reduced := self.linearise(theta):
            return _Trial(theta, self._whitened(reduced.rows[0, -1], fit), reduced=reduced)
        return _Trial(theta, np.inf)

    def _visit_floor(self, theta: Array, fit: Gls) -> _Trial:
        if not self.linear.any():
            return self._visit(theta, fit)
        return _Trial(*self._regression.solved(theta, self.linear, fit.variances))

    def _column_lengths(self, reduced: Reduced) -> Array:
        """Return the length of each column, less what the linear parameters can take up."""
        columns = reduced.rows[0, :-1].T
        if self.linear.any():
            basis = np.linalg.qr(columns[:, self.linear])[0]
            columns = columns - basis @ (basis.T @ columns)
        return lengths(columns)

    def _whitened(self, residuals: Array, fit: Gls) -> float:
        return (self._strata.from_rows(residuals**2) / fit.variances[0]).sum()
