"""Rudnyi's alternation of variance steps and Levenberg-Marquardt steps (section 6.2).

Each round evaluates the model once and reduces it. The variance step then runs to its end
on the reduced problem with θ profiled out, so a fit takes about as many rounds as least
squares, and a linear model takes one.
"""

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from varcomp.arrays import EPSILON, Array, length
from varcomp.estimation.estimable import tangled_parameters
from varcomp.estimation.gls import Gls, gls, least_squares
from varcomp.estimation.marquardt import Linearised
from varcomp.estimation.search import Variances
from varcomp.estimation.strata import Reduced
from varcomp.estimation.variance_step import VarianceStep
from varcomp.model.bounds import Bounds

SINGULAR = "singular"
UNSETTLED = "the variances did not settle"
_MAX_ROUNDS = 1500
_MAX_SEARCHES = 3
# Rounds of robust weights in one climb. An ordinary fit takes a few hundred.
_MAX_EFFORT = 8000
# Distances to the maximum, in standard errors: the aim, and what will do when rounding
# or a noisy model allows no better.
_AIM = {True: 2e-8, False: 1e-6}
_NEAR = 2e-3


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


class UndefinedStartError(Exception):
    """The model or its derivatives are not finite at the start."""


@dataclass(frozen=True)
class Estimate:
    """The end of a fit.

    Attributes
    ----------
    fit
        The problem linearised at `theta`, and whitened by the variances.
    obstacles
        Why each unknown variance could not be estimated, or 0.
    history
        The criterion, −L, after each round.
    failure
        Why the iteration did not converge, or nothing.
    """

    theta: Array
    variances: Variances
    fit: Gls
    obstacles: Array
    history: tuple[float, ...]
    n_jacobians: int
    failure: str

    @property
    def reduced(self) -> Reduced:
        """The problem linearised at `theta`."""
        return self.fit.reduced


def alternate(
    model: Model, response: Array, step: VarianceStep, start: Array, bounds: Bounds
) -> Estimate:
    """Maximise the likelihood over the parameters and the variances."""
    search = _Alternation(model, response, step, bounds)
    reduced = search.linearise(start)
    if reduced is None:
        raise UndefinedStartError
    if model.linear and bounds.are_open:
        return search.solve_linear(start, reduced)
    return search.iterate(start, reduced)


class _Alternation:
    def __init__(self, model: Model, response: Array, step: VarianceStep, bounds: Bounds) -> None:
        self.model, self.response, self.step, self.bounds = model, response, step, bounds
        self.history: list[float] = []
        self.n_jacobians = 0
        self.scale = np.zeros(len(bounds.lower))

    def linearise(self, theta: Array, values: Any = None) -> Reduced | None:
        self.n_jacobians += 1
        values, columns = self.model.linearise(theta, values)
        reduced = self.step.reduce([*columns, self.response - values])
        return reduced if np.isfinite(np.vdot(reduced.rows, reduced.rows)) else None

    def solve_linear(self, theta: Array, reduced: Reduced) -> Estimate:
        plain = least_squares(reduced)
        if tangled_parameters(plain, exact=True).any():
            return self._estimate(theta, self.step.neutral(plain), plain, SINGULAR)
        remaining, explained = plain.squares
        if remaining < 1e-10 * explained:
            # The residuals are a small difference of large numbers: form them afresh.
            theta = theta + plain.step[0]
            reduced = self.linearise(theta) or reduced
            plain = least_squares(reduced)
        variances = self.step.take(plain, None, thorough=True)
        fit = self._whiten(reduced, variances)
        change = fit.step[0]
        return self._estimate(theta + change, variances, fit.moved(change))

    def iterate(self, theta: Array, reduced: Reduced) -> Estimate:
        """Climb to a maximum, and on from there while other variances promise a higher one."""
        self._rescale(reduced)
        radius = np.inf if self.model.linear else length(self.scale * theta) or np.inf
        best = self._climb(theta, reduced, None, radius)
        for _ in range(0 if best.failure else _MAX_SEARCHES):
            before = Linearised(best.fit.triangle[0], best.theta, self.bounds, self.scale)
            variances = self.step.take(
                least_squares(best.reduced.holding(before.held)), best.variances, thorough=True
            )
            fit, local = self._local(best.reduced, variances, best.theta)
            if local.distance < before.distance + _NEAR:
                return self._estimate(best.theta, variances, fit)
            self.history.append(best.history[-1])
            other = self._climb(best.theta, fit.reduced, variances, local.full_length)
            if other.failure or not other.history[-1] < best.history[-1] + _NEAR:
                break
            best = other
        return best

    def _climb(
        self, theta: Array, reduced: Reduced, known: Variances | None, radius: float
    ) -> Estimate:
        variances = known or self.step.neutral(least_squares(reduced))
        previous = lowest = np.inf
        stuck = cautious = False
        effort = 0
        held = np.zeros(len(theta), bool)
        for _ in range(_MAX_ROUNDS):
            # Far from the maximum the linearised residuals say nothing about the variances.
            current = cautious or (known is not None and previous < 1 and self.bounds.are_open)
            if not current:
                fit, local = self._local(reduced, variances, theta)
                scatter = np.sqrt(fit.squares[0] / reduced.strata.design.n_points)
                current = stuck or local.full_length <= radius or local.distance < scatter
                held = local.held
            if current:
                plain = least_squares(reduced.holding(held | cautious))
                variances = known = self.step.take(plain, known, False, 0 if cautious else previous)
                fit, local = self._local(reduced, variances, theta)
                effort += variances.rounds
                if effort > _MAX_EFFORT:
                    return self._finish(theta, variances, fit, UNSETTLED)
            criterion = self.step.criterion(fit, variances)

            noise = self._rounding_noise(fit, theta)
            no_gain = stuck or previous <= local.distance
            settled = local.distance < (_NEAR + noise if no_gain else _AIM[self.model.exact])
            if current and settled and (cautious or (held == local.held).all()):
                return self._finish(theta, variances, fit)
            if stuck and previous / 2 <= local.distance <= 2 * previous:
                return self._finish(theta, variances, fit, "no step improves it")
            if current:
                # Variances fitted to a θ that is never reached can lower the likelihood. The
                # paper's own step, at fixed residuals, is slower but cannot.
                cautious |= bool(criterion > lowest + _NEAR and local.distance > previous / 2)
                lowest = min(lowest, criterion)

            self.history.append(criterion)
            previous = local.distance
            moved, radius = self._descend(fit, local, theta, radius, noise)
            stuck = moved is None
            if moved is not None:
                theta, reduced = moved
                self._rescale(reduced)
        failure = f"{_MAX_ROUNDS} iterations were not enough"
        return self._finish(theta, variances, self._whiten(reduced, variances), failure)

    def _descend(
        self, fit: Gls, local: Linearised, theta: Array, radius: float, noise: float
    ) -> tuple[tuple[Array, Reduced] | None, float]:
        """Shrink the trust region until a step lowers the whitened squares (equation 22)."""
        strata, squares = fit.reduced.strata, sum(fit.squares)
        blur = noise * np.sqrt(squares / strata.design.n_points) + 8 * EPSILON * squares
        for attempt in range(60):
            trial, promised = local.trial(radius)
            stride = length(self.scale * (trial - theta))
            if not stride > 0 or (attempt and promised < blur):
                break
            # Exact derivatives cost little more than the values. Numerical ones can wait.
            values = None if self.model.exact else self.model.values(trial)
            reduced = self.linearise(trial) if values is None else None
            if values is not None:
                by_stratum = strata.from_rows(strata.reduce([self.response - values])[0] ** 2)
            else:
                by_stratum = (
                    strata.from_rows(reduced.rows[0, -1] ** 2) if reduced else np.full(1, np.inf)
                )
            fall = squares - (by_stratum / fit.variances[0]).sum()
            # A fall too small to measure is taken on trust.
            ratio = 1.0 if promised < blur and fall > -blur else fall / promised
            reduced = (reduced or self.linearise(trial, values)) if ratio > 1e-4 else None
            if reduced is None or ratio < 0.25:
                radius = stride / 4
            elif ratio > 0.75:
                radius = max(radius, 2 * stride)
            if reduced is not None:
                return (trial, reduced), radius
        return None, local.full_length

    def _rescale(self, reduced: Reduced) -> None:
        """Measure each parameter by the longest that its column has been, as Moré does."""
        self.scale = np.maximum(self.scale, np.sqrt((reduced.rows[0, :-1] ** 2).sum(axis=1)))

    def _whiten(self, reduced: Reduced, variances: Variances) -> Gls:
        return gls(self.step.adopt(reduced), variances.effective(reduced))

    def _local(
        self, reduced: Reduced, variances: Variances, theta: Array
    ) -> tuple[Gls, Linearised]:
        fit = self._whiten(reduced, variances)
        return fit, Linearised(fit.triangle[0], theta, self.bounds, self.scale)

    def _rounding_noise(self, fit: Gls, theta: Array) -> float:
        """Return the length of the whitened rounding error of the residuals."""
        strata = fit.reduced.strata
        weights = np.where(strata.design.df > 0, strata.by_series(1 / fit.variances[0]), 0)
        response = np.sqrt(self.step.magnitudes @ weights.max(axis=0))
        return float(4 * EPSILON * (length(fit.triangle[0, :, :-1] * theta) + response))

    def _finish(self, theta: Array, variances: Variances, fit: Gls, failure: str = "") -> Estimate:
        if tangled_parameters(least_squares(fit.reduced), self.model.exact).any():
            failure = SINGULAR
        return self._estimate(theta, variances, fit, failure)

    def _estimate(
        self, theta: Array, variances: Variances, fit: Gls, failure: str = ""
    ) -> Estimate:
        if not failure and not variances.converged:
            failure = UNSETTLED
        history = (*self.history, self.step.criterion(fit, variances))
        return Estimate(
            theta, variances, fit, self.step.obstacles, history, self.n_jacobians, failure
        )
