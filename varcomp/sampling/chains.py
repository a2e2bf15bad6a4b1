"""The chains: their start, a sweep, and the warm-up."""

import timeit
from collections.abc import Callable

import numpy as np

from varcomp.arrays import Array
from varcomp.sampling.chart import Chart
from varcomp.sampling.curve_step import CurveStep
from varcomp.sampling.equation import Equation
from varcomp.sampling.error_step import ErrorStep
from varcomp.sampling.errors import Errors
from varcomp.sampling.joint_move import regrow_with_curve
from varcomp.sampling.metropolis import Walker
from varcomp.sampling.misfit_scale import MisfitScale
from varcomp.sampling.pilot import Pilot
from varcomp.sampling.plane import Plane
from varcomp.sampling.starts import dispersed_residuals, doubting, first_misfit, first_scales
from varcomp.sampling.study import Study

# While arrays are small, a dozen chains cost little more than one. Later, each pays for its own
# warm-up. These are the numbers of chains up to a size of points times coefficients, and past it.
_CHAINS, _SIZES = (12, 8, 4), (15_000, 60_000)
# Sweeps: with the curve held at each chain's start; on the first trial plane; on each later one;
# and on the last chart.
_SETTLING, _SCOUTING, _RESCOUTING, _TUNING = 6, 44, 20, 24
_MOST_PLANES = 3
_THOROUGH_EVERY = 2
# The joint move is dear, so it comes often only in chains that have run for this many sweeps.
_JOINT_EVERY, _SLOW = (8, 3), 400
# A guess at the draws that will be needed, for the progress bar.
_LIKELY_DRAWS = 4000
# A bound this many standard errors away is never met in practice.
_FAR_BOUND = 8.0
# Seconds: the longest that one call of a Python function may take, and that a chain may spend in a
# sweep on further calls, which only make its steps longer.
_PATIENCE, _SPARE_TIME = 0.02, 0.003

# Is told the share of the work that is done, as far as that is known.
Progress = Callable[[float], None]


class Chains:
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
        kinds, n_priors = study.point_kinds.index, len(equation.informed)
        self.target = np.append(response, equation.prior_mean)
        self.unit = np.append(pilot.unit[kinds], equation.prior_sd)
        self.measure = np.append(pilot.frame.measure, np.ones(n_priors) / max(len(pilot.theta), 1))
        self.polynomials = np.pad(pilot.frame.misfit_columns(kinds), ((0, 0), (0, n_priors)))
        size = len(response) * (len(pilot.theta) + len(self.polynomials))
        self.count, self.walker = _CHAINS[np.searchsorted(_SIZES, size)], Walker(random)
        self.sweeps, self.expected = 0, _SCOUTING + _TUNING + _LIKELY_DRAWS // self.count

        residuals = pilot.residuals / self.unit[: len(response)]
        self.errors = Errors(study, first_scales(study, residuals, self.count, random))
        self.error_step = ErrorStep(self.errors, self.walker)
        apart = dispersed_residuals(study, residuals, self.count)
        for _ in range(_SETTLING):
            self.error_step.update(apart)
        self.errors.scales = doubting(self.errors.scales)

    def sweep(self, curves: CurveStep) -> None:
        """Draw the curve given the variances, and then the variances given the curve."""
        curves.update(self.errors.covariance())
        turn, wait = divmod(self.sweeps, _JOINT_EVERY[self.sweeps > _SLOW])
        if not wait and (axes := len(self.study.trends)):
            regrow_with_curve(self.errors, self.error_step.moves, curves, self.walker, turn % axes)
        # The scales change slowly beside the curve, so once they have settled they move less often.
        thorough = self.sweeps < _SCOUTING or self.sweeps % _THOROUGH_EVERY == 0
        self.error_step.update(curves.residuals(curves.state), thorough)
        self.sweeps += 1
        self.progress(self.sweeps / max(self.expected, self.sweeps))

    def warmed_up(self) -> tuple[CurveStep, Array, Array]:
        """Find the middle of the posterior on tangent planes, and then lay the chart there.

        Returns the curves on that chart, the tangent part of each polynomial, and the weights.
        """
        equation, theta, bounds = self.equation, self.pilot.theta, self.equation.bounds
        chart, scale = self._first_chart()
        for plane in range(_MOST_PLANES):
            curves = self._curves(chart, scale, exact=False)[0]
            values, thetas = self._scouted(curves, _RESCOUTING if plane else _SCOUTING)
            middle, scale = np.median(values, axis=0), curves.scale
            weights = self.measure / np.maximum(_spread(values), 1e-3 * self.unit) ** 2
            theta = equation.follow(middle, weights, theta)
            on_plane = chart.values + chart.coordinates(theta) @ chart.columns
            room = np.minimum(theta - bounds.lower, bounds.upper - theta)
            chart = Chart.at(equation, theta, weights, room < _FAR_BOUND * _spread(thetas))
            if weights @ (chart.values - on_plane) ** 2 < 1:
                break
        calls = 0.0 if equation.linear else self._affordable_calls(theta, thetas[-self.count :])
        if calls >= 1:
            root = np.sqrt(weights)[:, None]
            probes = np.linalg.lstsq(root * chart.columns.T, root * (values[::5] - middle).T, None)
            chart = chart.tuned(probes[0].T, calls)
        curves, tangent = self._curves(chart, scale, exact=calls >= 1)
        for _ in range(_TUNING):
            self.sweep(curves)
        return curves, tangent, weights

    def rough_parameters(self) -> tuple[Array, Array]:
        """Return the middle and the spread of the parameters, from a short run on a plane."""
        thetas = self._scouted(self._curves(*self._first_chart(), exact=False)[0], _SCOUTING)[1]
        return np.median(thetas, axis=0), _spread(thetas)

    def _first_chart(self) -> tuple[Chart, MisfitScale]:
        bounds, pilot = self.equation.bounds, self.pilot
        bounded = np.isfinite(bounds.lower) | np.isfinite(bounds.upper)
        chart = Chart.at(self.equation, pilot.theta, self.measure / self.unit**2, bounded)
        off = np.abs(self.target - chart.values)[: len(pilot.residuals)]
        sizes = self.study.point_kinds.quantile(off, 0.75) / pilot.unit
        return chart, first_misfit(sizes, self.count, self.walker.random)

    def _scouted(self, curves: CurveStep, sweeps: int) -> tuple[Array, Array]:
        """Return the values and the parameters of the later part of a short run."""
        states = []
        for _ in range(sweeps):
            self.sweep(curves)
            states.append(curves.state)
        coefficients, theta, *_ = map(np.concatenate, zip(*states[-_RESCOUTING:], strict=True))
        return curves.chart.values + coefficients @ curves.plane.rows[:-1] * self.unit, theta

    def _curves(self, chart: Chart, scale: MisfitScale, exact: bool) -> tuple[CurveStep, Array]:
        """Start the curves on a chart, and return the tangent part of each polynomial."""
        shapes, loose = self.polynomials * self.unit, len(chart.duals)
        along = shapes @ chart.duals.T
        rows = [shapes - along @ chart.columns[:loose], chart.columns, self.target - chart.values]
        plane, polynomials = (
            Plane(self.study, np.vstack(rows) / self.unit),
            self.pilot.frame.polynomials,
        )
        curves = CurveStep(plane, chart, self.unit, polynomials, scale, self.walker, exact)
        return curves, along @ chart.directions[:loose]

    def _affordable_calls(self, theta: Array, thetas: Array) -> float:
        """Return how often a chain may call the model in a sweep."""
        if self.equation.model.exact:
            return np.inf
        if _seconds(self.equation.values, theta) > _PATIENCE:
            return 0.0
        return max(_SPARE_TIME * len(thetas) / _seconds(self.equation.values, thetas), 1.0)


def _seconds(function: Callable[[Array], Array], argument: Array) -> float:
    return max(min(timeit.repeat(lambda: function(argument), repeat=3, number=1)), 1e-9)


def _spread(draws: Array) -> Array:
    """Return a standard deviation that heavy tails do not inflate."""
    return np.ptp(np.quantile(draws, [0.1, 0.9], axis=0), axis=0) / 2.563
