"""Rudnyi's alternation of variance steps and Levenberg-Marquardt steps (section 6.2).

Each round evaluates the model once and reduces it. The variance step then runs to its end
on the reduced problem with θ profiled out, so a fit takes about as many rounds as least
squares, and a linear model takes one.
"""

from dataclasses import dataclass

import numpy as np

from varcomp.arrays import EPSILON, Array, length
from varcomp.estimation.estimable import tangled_parameters
from varcomp.estimation.gls import Gls, least_squares
from varcomp.estimation.marquardt import Linearised
from varcomp.estimation.parameter_step import ParameterStep
from varcomp.estimation.search import Variances
from varcomp.estimation.strata import Reduced
from varcomp.estimation.tolerances import (
    AIM_IF_EXACT,
    AIM_IF_NUMERICAL,
    CANCELLATION,
    MOST_EFFORT,
    MOST_ROUNDS,
    MOST_SEARCHES,
    MOST_SETBACKS,
    NEAR,
)
from varcomp.estimation.variance_step import VarianceStep

SINGULAR = "singular"
UNSETTLED = "the variances did not settle"
_STUCK = "no step improves it"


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


def alternate(parameters: ParameterStep, step: VarianceStep, start: Array) -> Estimate:
    """Maximise the likelihood over the parameters and the variances."""
    reduced = parameters.linearise(start)
    if reduced is None:
        raise UndefinedStartError
    search = _Alternation(parameters, step)
    if parameters.model.linear and parameters.bounds.are_open:
        return search.solve_linear(start, reduced)
    return search.iterate(start, reduced)


@dataclass(frozen=True)
class _Point:
    """Parameters and variances, the problem as seen from them, and that of the next step."""

    theta: Array
    variances: Variances
    fit: Gls
    local: Linearised


@dataclass
class _Progress:
    """What a climb remembers from round to round.

    Attributes
    ----------
    estimated
        The latest variances that were estimated, and not merely assumed.
    held
        The parameters that a bound stopped when the variance step last looked.
    distance, stuck
        How far the last round was from the goal, and whether its step failed.
    lowest, cautious
        The best criterion so far, and whether a round has ever lost ground.
    effort
        The rounds of robust weights so far.
    """

    estimated: Variances | None
    held: Array
    distance: float = np.inf
    stuck: bool = False
    lowest: float = np.inf
    cautious: bool = False
    effort: int = 0

    def watch(self, criterion: float, distance: float) -> None:
        """Turn cautious if the likelihood fell, unless θ is closing in on its goal.

        Variances fitted to a θ that is never reached can lower the likelihood. The paper's own
        step, at fixed residuals, is slower but cannot.
        """
        self.cautious |= bool(criterion > self.lowest + NEAR and distance > self.distance / 2)
        self.lowest = min(self.lowest, criterion)


class _Alternation:
    def __init__(self, parameters: ParameterStep, step: VarianceStep) -> None:
        self.parameters, self.step = parameters, step
        self.history: list[float] = []

    def solve_linear(self, theta: Array, reduced: Reduced) -> Estimate:
        plain = least_squares(reduced)
        if tangled_parameters(plain, exact=True).any():
            return self._estimate(theta, self.step.neutral(plain), plain, SINGULAR)
        remaining, explained = plain.squares
        if remaining < CANCELLATION * explained:
            # The residuals are a small difference of large numbers: form them afresh.
            theta = theta + plain.step[0]
            reduced = self.parameters.linearise(theta) or reduced
            plain = least_squares(reduced)
        variances = self.step.search(plain, None)
        fit = self.step.whiten(reduced, variances)
        change = fit.step[0]
        return self._estimate(theta + change, variances, fit.moved(change))

    def iterate(self, theta: Array, reduced: Reduced) -> Estimate:
        """Climb to a maximum, and on from there while other variances promise a higher one."""
        self.parameters.begin(theta, reduced)
        best = self._climb(theta, reduced, None)
        for _ in range(0 if best.failure else MOST_SEARCHES):
            before = self.parameters.local(best.fit, best.theta)
            plain = least_squares(best.reduced.holding(before.held))
            point = self._point(best.theta, best.reduced, self.step.search(plain, best.variances))
            if point.local.distance < before.distance + NEAR:
                return self._estimate(best.theta, point.variances, point.fit)
            self.history.append(best.history[-1])
            self.parameters.radius = point.local.full_length
            other = self._climb(best.theta, point.fit.reduced, point.variances)
            if other.failure or not other.history[-1] < best.history[-1] + NEAR:
                break
            best = other
        return best

    def _climb(self, theta: Array, reduced: Reduced, known: Variances | None) -> Estimate:
        """Alternate the two steps until neither has anything to gain."""
        progress = _Progress(known, held=np.zeros(len(theta), bool))
        variances = known or self.step.neutral(least_squares(reduced))
        for _ in range(MOST_ROUNDS):
            point, current = self._update_variances(theta, reduced, variances, progress)
            variances, noise = point.variances, self._rounding_noise(point)
            failure = self._verdict(point, current, noise, progress)
            crawling = failure is None and self.parameters.setbacks > MOST_SETBACKS
            stalled = crawling or failure == _STUCK
            if stalled and (moved := self.parameters.project(theta, point.fit.variances)):
                (theta, reduced), progress.distance, progress.stuck = moved, np.inf, False
                continue
            if failure is not None:
                return self._finish(point, failure)

            self.history.append(self.step.criterion(point.fit, variances))
            if current:
                progress.watch(self.history[-1], point.local.distance)
            moved = self.parameters.take(point.fit, point.local, theta, noise)
            progress.distance, progress.stuck = point.local.distance, moved is None
            theta, reduced = moved or (theta, reduced)
        failure = f"{MOST_ROUNDS} iterations were not enough"
        return self._finish(self._point(theta, reduced, variances), failure)

    def _update_variances(
        self, theta: Array, reduced: Reduced, variances: Variances, progress: _Progress
    ) -> tuple[_Point, bool]:
        """Take the variance step if it is worth taking, and say whether it was."""
        close = progress.estimated is not None and progress.distance < 1
        if not (progress.cautious or (close and self.parameters.bounds.are_open)):
            point = self._point(theta, reduced, variances)
            progress.held = point.local.held
            scatter = np.sqrt(point.fit.squares[0] / len(self.parameters.response))
            within_reach = point.local.full_length <= self.parameters.radius
            # Far from the maximum the linearised residuals say nothing about the variances.
            if not (progress.stuck or within_reach or point.local.distance < scatter):
                return point, False
        plain = least_squares(reduced.holding(progress.held | progress.cautious))
        distance = 0 if progress.cautious else progress.distance
        progress.estimated = variances = self.step.climb(plain, progress.estimated, distance)
        progress.effort += variances.rounds
        return self._point(theta, reduced, variances), True

    def _verdict(
        self, point: _Point, current: bool, noise: float, progress: _Progress
    ) -> str | None:
        """Return why the climb has failed, or nothing if it has arrived, or None to go on."""
        if progress.effort > MOST_EFFORT:
            return UNSETTLED
        distance, before = point.local.distance, progress.distance
        aim = AIM_IF_EXACT if self.parameters.model.exact else AIM_IF_NUMERICAL
        if progress.stuck or before <= distance:
            aim = NEAR + noise
        same_bounds = progress.cautious or (progress.held == point.local.held).all()
        if current and distance < aim and same_bounds:
            return ""
        if progress.stuck and before / 2 <= distance <= 2 * before:
            return _STUCK
        return None

    def _point(self, theta: Array, reduced: Reduced, variances: Variances) -> _Point:
        fit = self.step.whiten(reduced, variances)
        return _Point(theta, variances, fit, self.parameters.local(fit, theta))

    def _rounding_noise(self, point: _Point) -> float:
        """Return the length of the whitened rounding error of the residuals."""
        fit, strata = point.fit, point.fit.reduced.strata
        weights = np.where(strata.design.df > 0, strata.by_series(1 / fit.variances[0]), 0)
        response = np.sqrt(self.step.magnitudes @ weights.max(axis=0))
        return float(4 * EPSILON * (length(fit.triangle[0, :, :-1] * point.theta) + response))

    def _finish(self, point: _Point, failure: str) -> Estimate:
        plain = least_squares(point.fit.reduced)
        if tangled_parameters(plain, self.parameters.model.exact, point.theta).any():
            failure = SINGULAR
        return self._estimate(point.theta, point.variances, point.fit, failure)

    def _estimate(
        self, theta: Array, variances: Variances, fit: Gls, failure: str = ""
    ) -> Estimate:
        if not failure and not variances.converged:
            failure = UNSETTLED
        history = (*self.history, self.step.criterion(fit, variances))
        count = self.parameters.n_jacobians
        return Estimate(theta, variances, fit, self.step.obstacles, history, count, failure)
