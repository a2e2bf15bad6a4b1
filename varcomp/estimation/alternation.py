"""Rudnyi's alternation of variance steps and Levenberg-Marquardt steps (section 6.2).

Each round evaluates the model once and reduces it. The variance step then runs to its end
on the reduced problem with θ profiled out, so a fit takes about as many rounds as least
squares, and a linear model takes one.
"""

from dataclasses import dataclass, field, replace
from typing import Any, Protocol

import numpy as np

from varcomp.estimation.arrays import EPSILON, Array
from varcomp.estimation.gls import Gls, gls, least_squares
from varcomp.estimation.marquardt import Bounds, Linearised
from varcomp.estimation.search import Variances
from varcomp.estimation.strata import Reduced
from varcomp.estimation.variance_step import VarianceStep

_MAX_ROUNDS = 1500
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
    reduced
        The problem linearised at `theta`.
    history
        The criterion, −L, after each round.
    failure
        Why the iteration did not converge, or nothing.
    """

    theta: Array
    variances: Variances
    reduced: Reduced
    obstacles: Array
    history: tuple[float, ...]
    n_jacobians: int
    failure: str = ""
    _cache: dict[str, Gls] = field(default_factory=dict, init=False, repr=False, compare=False)

    @property
    def fit(self) -> Gls:
        """The whitened problem at the estimates."""
        if not self._cache:
            self._cache["fit"] = gls(self.reduced, self.variances.effective(self.reduced))
        return self._cache["fit"]


def alternate(
    model: Model,
    response: Array,
    step: VarianceStep,
    start: Array,
    bounds: Bounds,
) -> Estimate:
    """Maximise the likelihood over the parameters and the variances."""
    with np.errstate(all="ignore"):
        search = _Alternation(model, response, step, bounds)
        if model.linear and bounds.are_open:
            return search.solve_linear(start)
        return search.iterate(start)


class _Alternation:
    def __init__(self, model: Model, response: Array, step: VarianceStep, bounds: Bounds) -> None:
        self.model, self.response, self.step, self.bounds = model, response, step, bounds
        self.history: list[float] = []
        self.n_jacobians = 0

    def solve_linear(self, theta: Array) -> Estimate:
        reduced = self._linearise(theta)
        if reduced is None:
            raise UndefinedStartError
        plain = least_squares(reduced)
        if self.step.is_tangled(plain, exact=True):
            return self._estimate(theta, self.step.neutral(plain), reduced, "singular")
        remaining, explained = (
            (plain.basis[0, -1] ** 2).sum(),
            (plain.triangle[0, :, -1] ** 2).sum(),
        )
        if remaining < 1e-10 * explained:
            # The residuals are a small difference of large numbers: form them afresh.
            theta = theta + plain.step[0]
            reduced = self._linearise(theta) or reduced
            plain = least_squares(reduced)
        variances = self.step.take(plain, None, thorough=True)
        change = gls(reduced, variances.effective(reduced)).step[0]
        return self._estimate(theta + change, variances, reduced.moved(change))

    def iterate(self, theta: Array) -> Estimate:
        reduced = self._linearise(theta)
        if reduced is None:
            raise UndefinedStartError
        scale = np.linalg.norm(reduced.rows[0, :-1], axis=1)
        radius = np.inf if self.model.linear else float(np.linalg.norm(scale * theta)) or np.inf
        variances, estimated = self.step.neutral(least_squares(reduced)), False
        previous, searches, stuck = np.inf, 0, False

        for _ in range(_MAX_ROUNDS):
            scale = np.maximum(scale, np.linalg.norm(reduced.rows[0, :-1], axis=1))
            fit, local = self._local(reduced, variances, theta, scale)
            # Far from the maximum the linearised residuals say nothing about the variances.
            typical = np.sqrt((fit.basis[0, -1] ** 2).sum() / reduced.strata.design.n_points)
            current = stuck or local.length(local.full_step) <= radius or local.distance < typical
            held = local.held
            if current:
                plain = least_squares(reduced.holding(held))
                variances = self.step.take(plain, variances if estimated else None, thorough=False)
                estimated = True
                fit, local = self._local(reduced, variances, theta, scale)

            noise = self._rounding_noise(fit, theta)
            near = local.distance < _NEAR + noise
            settled = local.distance < _AIM[self.model.exact] or (
                near and (stuck or (local.distance >= previous and previous < _NEAR + noise))
            )
            if current and settled and (held == local.held).all():
                if searches == 3:
                    return self._estimate(theta, variances, reduced)
                searches += 1
                variances = self.step.take(plain, variances, thorough=True)
                before = local.distance
                fit, local = self._local(reduced, variances, theta, scale)
                if local.distance < before + _NEAR:
                    return self._estimate(theta, variances, reduced)
                radius, stuck = max(radius, local.length(local.full_step)), False
            elif stuck and not local.distance < previous / 2 and not local.distance > 2 * previous:
                return self._estimate(theta, variances, reduced, "no step improves the fit")

            self.history.append(self.step.criterion(reduced, variances))
            previous = local.distance
            moved, radius = self._descend(fit, local, theta, radius, noise)
            stuck = moved is None
            if moved is not None:
                theta, reduced = moved
        return self._estimate(
            theta, variances, reduced, f"{_MAX_ROUNDS} iterations were not enough"
        )

    def _descend(
        self, fit: Gls, local: Linearised, theta: Array, radius: float, noise: float
    ) -> tuple[tuple[Array, Reduced] | None, float]:
        """Shrink the trust region until a step lowers the whitened squares (equation 22)."""
        strata = fit.reduced.strata
        squares = (fit.basis[0, -1] ** 2).sum() + (fit.triangle[0, :, -1] ** 2).sum()
        blur = noise * np.sqrt(squares / strata.design.n_points) + 8 * EPSILON * squares
        for attempt in range(60):
            trial, promised = local.trial(radius)
            length = local.length(trial - theta)
            if not length > 0 or (attempt and promised < blur):
                break
            values = self.model.values(trial)
            fall = (
                squares - (strata.reduce([self.response - values])[0] ** 2 / fit.variances[0]).sum()
            )
            # A fall too small to measure is taken on trust.
            ratio = 1.0 if promised < blur and fall > -blur else fall / promised
            reduced = self._linearise(trial, values) if ratio > 1e-4 else None
            if reduced is None or ratio < 0.25:
                radius = length / 4
            elif ratio > 0.75:
                radius = max(radius, 2 * length)
            if reduced is not None:
                return (trial, reduced), radius
        return None, local.length(local.full_step)

    def _local(
        self, reduced: Reduced, variances: Variances, theta: Array, scale: Array
    ) -> tuple[Gls, Linearised]:
        fit = gls(reduced, variances.effective(reduced))
        return fit, Linearised(fit.triangle[0], theta, self.bounds, scale)

    def _rounding_noise(self, fit: Gls, theta: Array) -> float:
        """Return the length of the whitened rounding error of the residuals."""
        terms = np.linalg.norm(fit.triangle[0, :, :-1] * theta)
        strata = fit.reduced.strata
        response = np.sqrt(
            (strata.by_series(1 / fit.variances[0]).max(axis=0) @ self.step.magnitudes)
        )
        return float(4 * EPSILON * (terms + response))

    def _linearise(self, theta: Array, values: Any = None) -> Reduced | None:
        self.n_jacobians += 1
        values, columns = self.model.linearise(theta, values)
        reduced = self.step.reduce([*columns, self.response - values])
        return reduced if np.isfinite((reduced.rows**2).sum()) else None

    def _estimate(
        self, theta: Array, variances: Variances, reduced: Reduced, failure: str = ""
    ) -> Estimate:
        reduced = replace(reduced, strata=self.step.strata)
        if not failure and not variances.converged:
            failure = "the variances did not settle"
        history = (*self.history, self.step.criterion(reduced, variances))
        return Estimate(
            theta, variances, reduced, self.step.obstacles, history, self.n_jacobians, failure
        )
