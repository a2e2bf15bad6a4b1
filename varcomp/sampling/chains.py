"""Run the chains: warm them up, and then draw until the curve is known well enough."""

import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from varcomp.arrays import Array
from varcomp.sampling.chart import Chart
from varcomp.sampling.convergence import Mixing, mixing
from varcomp.sampling.curve_step import Curves, MisfitScale
from varcomp.sampling.equation import Equation
from varcomp.sampling.error_step import Errors
from varcomp.sampling.metropolis import Walker
from varcomp.sampling.pilot import Pilot
from varcomp.sampling.starts import dispersed_residuals, first_misfit, first_scales
from varcomp.sampling.study import Study
from varcomp.sampling.tally import Tally, Trust, new_point_errors

ENOUGH_DRAWS, LARGEST_R_HAT = 400, 1.05
# Eight chains cost little more than one while the arrays are small.
_CHAINS, _FEW_CHAINS, _MANY_PARAMETERS = 8, 4, 100
# Sweeps: with the curve held at each chain's start; on each trial plane; on the last chart.
_SETTLING, _SCOUTING, _TUNING = 8, 50, 40
_MOST_PLANES = 3
_FIRST_DRAWS, _MOST_SWEEPS, _MOST_KEPT = 1600, 6000, 4000
_THOROUGH_EVERY, _TALLY_EVERY = 3, 10
# A bound this many standard errors away is never met in practice.
_FAR_BOUND = 8.0
# The time that one chain may spend on a Python function in a sweep, in seconds.
_PATIENCE = 0.02

# Is told the share of the work that is done, as far as that is known.
Progress = Callable[[float], None]


@dataclass(frozen=True)
class Posterior:
    """The draws, shaped (chains, draws, ...), and what was learnt on the way.

    Attributes
    ----------
    misfit
        The coefficients of the polynomials, in the units of the data.
    tangent
        What each polynomial is less, as a change of the parameters at `centre`. This leaves the
        misfit nothing that the equation could follow.
    weights
        Of the values, in following the curve: inverse variances, evenly over the range.
    exact
        False if a non-linear equation was too slow for more than its tangent plane.
    lost
        The share of proposed curves that no parameters give.
    """

    theta: Array
    misfit: Array
    new_errors: Array
    centre: Array
    tangent: Array
    weights: Array
    trust: Trust
    mixing: Mixing
    exact: bool
    lost: float

    @property
    def converged(self) -> bool:
        """Whether the chains agree, and have drawn enough."""
        return self.mixing.r_hat <= LARGEST_R_HAT and self.mixing.effective >= ENOUGH_DRAWS


class Sampler:
    """All chains of one problem."""

    def __init__(
        self,
        response: Array,
        study: Study,
        equation: Equation,
        pilot: Pilot,
        random: np.random.Generator,
        progress: Progress,
    ) -> None:
        self.study, self.equation, self.pilot, self.progress = study, equation, pilot, progress
        self.chains = _CHAINS if len(pilot.theta) <= _MANY_PARAMETERS else _FEW_CHAINS
        self.walker = Walker(random)
        kinds, n_priors = study.point_kinds.index, len(equation.informed)
        self.target = np.append(response, equation.prior_mean)
        self.unit = np.append(pilot.unit[kinds], equation.prior_sd)
        self.measure = np.append(
            pilot.frame.measure, np.full(n_priors, 1 / max(len(pilot.theta), 1))
        )
        self.polynomials = np.pad(pilot.frame.misfit_columns(kinds), ((0, 0), (0, n_priors)))
        self.sweeps, self.expected = 0, _SCOUTING + _TUNING + 2 * _FIRST_DRAWS // self.chains

        residuals = pilot.residuals / self.unit[: len(response)]
        self.errors = Errors(
            study, first_scales(study, residuals, self.chains, random), self.walker
        )
        apart = dispersed_residuals(study, residuals, self.chains)
        for _ in range(_SETTLING):
            self.errors.update(apart)

    def run(self, draws: int | None) -> Posterior:
        """Make `draws` draws in all, or as many as are needed."""
        curves, tangent, weights = self._warmed_up()
        self.walker.tuning, curves.lost, curves.tried = False, 0, 0
        watched = curves.rows[:-1, self._watched_points()]
        kept: list[tuple[Array, Array, Array]] = []
        tally, wanted = Tally(), -(-(draws or _FIRST_DRAWS) // self.chains)
        while True:
            self.expected = self.sweeps + wanted - len(kept)
            while len(kept) < wanted:
                self._sweep(curves)
                if len(kept) % _TALLY_EVERY == 0:
                    tally.add(curves)
                new = new_point_errors(curves, self.walker.random) * self.pilot.unit
                kept.append((curves.state.coefficients, curves.state.theta, new))
            stride = 1 if draws else -(-len(kept) * self.chains // _MOST_KEPT)
            coefficients, theta, new = (
                np.stack(each, 1) for each in zip(*kept[::stride], strict=True)
            )
            mixed = mixing(np.moveaxis(coefficients @ watched, 2, 0))
            is_enough = mixed.effective >= ENOUGH_DRAWS and mixed.r_hat <= LARGEST_R_HAT
            if draws or is_enough or len(kept) >= _MOST_SWEEPS:
                break
            more = np.clip(1.1 * ENOUGH_DRAWS / mixed.effective, 1.2, 2.0)
            wanted = min(int(more * wanted), _MOST_SWEEPS)
        polynomials = self.pilot.frame.polynomials
        units = np.repeat(self.pilot.unit, [len(each) for each in polynomials])
        return Posterior(
            theta=theta,
            misfit=coefficients[..., : curves.n_misfit] * units,
            new_errors=new,
            centre=curves.chart.centre,
            tangent=tangent / units[:, None],
            weights=weights,
            trust=tally.trust(),
            mixing=mixed,
            exact=curves.exact or self.equation.linear,
            lost=curves.lost / curves.tried,
        )

    def _sweep(self, curves: Curves) -> None:
        curves.update()
        # The scales change slowly beside the curve, so once they have settled they move less often.
        thorough = self.sweeps < _SCOUTING or self.sweeps % _THOROUGH_EVERY == 0
        self.errors.update(curves.residuals, thorough)
        self.sweeps += 1
        self.progress(self.sweeps / max(self.expected, self.sweeps))

    def _warmed_up(self) -> tuple[Curves, Array, Array]:
        """Find the middle of the posterior on tangent planes, and then lay the chart there."""
        equation, theta = self.equation, self.pilot.theta
        weights = self.measure / self.unit**2
        held = np.isfinite(equation.bounds.lower) | np.isfinite(equation.bounds.upper)
        chart = Chart.at(equation, theta, weights, held)
        off = np.abs(self.target - chart.values)[: len(self.pilot.residuals)]
        sizes = self.study.point_kinds.quantile(off, 0.75) / self.pilot.unit
        scale = first_misfit(sizes, self.chains, self.walker.random)
        for _ in range(_MOST_PLANES):
            curves = self._curves(chart, weights, scale, exact=False)[0]
            values, thetas = self._scouted(curves)
            middle, scale = np.median(values, axis=0), curves.scale
            weights = self.measure / np.maximum(_spread(values), 1e-3 * self.unit) ** 2
            theta = equation.follow(middle, weights, theta)
            plane = chart.values + chart.coordinates(theta) @ chart.columns
            room = np.minimum(theta - equation.bounds.lower, equation.bounds.upper - theta)
            chart = Chart.at(equation, theta, weights, room < _FAR_BOUND * _spread(thetas))
            if weights @ (chart.values - plane) ** 2 < 1:
                break
        calls = 0.0 if equation.linear else self._affordable_calls(theta)
        if calls >= 1:
            probes = np.linalg.lstsq(
                (chart.columns * np.sqrt(weights)).T,
                ((values[::5] - middle) * np.sqrt(weights)).T,
                rcond=None,
            )[0]
            chart = chart.tuned(probes.T, calls)
        curves, tangent = self._curves(chart, weights, scale, exact=calls >= 1)
        for _ in range(_TUNING):
            self._sweep(curves)
        return curves, tangent, weights

    def _scouted(self, curves: Curves) -> tuple[Array, Array]:
        """Return the values and the parameters of the later half of a short run."""
        states = []
        for _ in range(_SCOUTING):
            self._sweep(curves)
            states.append(curves.state)
        coefficients, theta, _ = map(np.concatenate, zip(*states[_SCOUTING // 2 :], strict=True))
        return curves.chart.values + coefficients @ curves.rows[:-1] * self.unit, theta

    def _curves(
        self, chart: Chart, weights: Array, scale: MisfitScale, exact: bool
    ) -> tuple[Curves, Array]:
        """Start the curves on a chart, and return the tangent part of each polynomial."""
        shapes = self.polynomials * self.unit
        along = shapes @ chart.duals.T
        loose = len(chart.duals)
        misfit = (shapes - along @ chart.columns[:loose]) / self.unit
        polynomials = self.pilot.frame.polynomials
        curves = Curves(
            self.errors, chart, self.target, self.unit, misfit, polynomials, scale, exact
        )
        return curves, along @ chart.directions[:loose]

    def _affordable_calls(self, theta: Array) -> float:
        """Return how often a chain may call the model in a sweep."""
        if self.equation.model.exact:
            return np.inf
        times = []
        for _ in range(3):
            began = time.thread_time()
            self.equation.values(theta)
            times.append(time.thread_time() - began)
        return _PATIENCE / max(min(times), 1e-9)

    def _watched_points(self) -> Array:
        """Return points spread over the range of every kind, at which convergence is judged."""
        frame, kinds = self.pilot.frame, self.study.point_kinds.index
        order = np.lexsort((*frame.positions, kinds))
        reached = np.cumsum(frame.measure[order])
        count = int(np.clip(len(self.pilot.theta), 21, 100))
        places = np.searchsorted(reached, np.linspace(0, reached[-1], count))
        return np.unique(order[places])


def _spread(draws: Array) -> Array:
    """Return a standard deviation that heavy tails do not inflate."""
    return np.ptp(np.quantile(draws, [0.1, 0.9], axis=0), axis=0) / 2.563
