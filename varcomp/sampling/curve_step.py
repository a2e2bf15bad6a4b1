"""The half of a sweep that draws the curve, given the variances.

On the tangent plane the coefficients of the equation and of the misfit are jointly normal. The size
of the misfit moves with all of them integrated out, and they are then drawn anew. For a non-linear
equation that is a proposal, which the exact likelihood accepts or refuses.
"""

from typing import NamedTuple

import numpy as np

from varcomp.arrays import Array
from varcomp.model.misfit import Polynomials
from varcomp.sampling import priors
from varcomp.sampling.chart import Chart
from varcomp.sampling.covariance import Covariance
from varcomp.sampling.metropolis import Walker
from varcomp.sampling.misfit_scale import MisfitScale
from varcomp.sampling.normal import NormalSystem, step_within
from varcomp.sampling.plane import Plane

# Rival scales of the misfit in a sweep. Each costs a factorisation, so large systems get fewer.
_RIVALS, _LARGE_SYSTEM = 4, 40
# A draw's noise is the last one's, turned by an angle towards fresh noise. Past a right angle this
# is Adler's over-relaxation, which offsets the pull of weights that suit the last curve. Where the
# plane is a poor guide the angle shrinks, which is the Crank-Nicolson step.
_WIDEST_TURN = 2.5


class CurveState(NamedTuple):
    """The curve of each chain. `remainder` is what the equation adds to its tangent plane."""

    coefficients: Array
    theta: Array
    remainder: Array
    log_prior: Array


class CurveStep:
    """Keeps and draws the curve of every chain.

    The coefficients are those of the misfit, and then the chart's coordinates.

    Parameters
    ----------
    unit
        Of each of the plane's columns.
    exact
        Whether to go beyond the tangent plane.
    """

    def __init__(
        self,
        plane: Plane,
        chart: Chart,
        unit: Array,
        polynomials: list[Polynomials],
        scale: MisfitScale,
        walker: Walker,
        exact: bool,
    ) -> None:
        self.plane, self.chart, self.scale, self.exact = plane, chart, scale, exact
        self._unit, self._walker = unit, walker
        self._ranks = np.concatenate([each.ranks for each in polynomials])
        self._owner = np.repeat(np.arange(len(polynomials)), [len(each) for each in polynomials])
        self.n_misfit, self._count = len(self._ranks), len(plane.rows) - 1
        self._n_rivals = 0 if not self.n_misfit else 1 if self._count > _LARGE_SYSTEM else _RIVALS
        self.state = self.located(np.zeros((len(scale.size), self._count)))
        self._is_new = True
        self.lost = self.tried = 0

    def residuals(self, state: CurveState) -> Array:
        """Return the data less each chain's curve."""
        return self._residuals(state)[:, : self.plane.n_points]

    def update(self, covariance: Covariance) -> None:
        """Draw the curve, and the size of the misfit."""
        self._products = products = self.plane.products(covariance)
        self._draw(products, covariance)
        if len(self.chart.held):
            self._move_along_bounds(products, covariance)

    def carried(self, covariance: Covariance) -> tuple[CurveState, Array]:
        """Return the curves that stand to other variances as these do to those of the last update.

        With them comes the logarithm of the map's Jacobian and of the gain in their priors.
        """
        log_sd, current = self._misfit_log_sd(self.scale), self.state.coefficients
        old, new = (
            self._systems(products, log_sd)
            for products in (self._products, self.plane.products(covariance))
        )
        loose = old.centre.shape[1]
        moved = new.drawn(old.standardised(current[:, :loose]))
        state = self.located(np.hstack([moved, current[:, loose:]]))

        def log_prior(each: CurveState) -> Array:
            misfit = each.coefficients[:, : self.n_misfit] * np.exp(-log_sd)
            informed = self._residuals(each)[:, self.plane.n_points :]
            return each.log_prior[:, 0] - (np.hstack([misfit, informed]) ** 2).sum(axis=1) / 2

        gain = np.log(old.root.diagonal(0, 1, 2) / new.root.diagonal(0, 1, 2)).sum(axis=1)
        gain += log_prior(state) - log_prior(self.state)
        return state, np.where(self.allows(state), gain[:, None], -np.inf)

    def take(self, accepted: Array, proposed: CurveState) -> None:
        """Take the proposed curves in the accepted chains."""
        pairs = zip(proposed, self.state, strict=True)
        self.state = CurveState(*(np.where(accepted, *pair) for pair in pairs))

    def shares(self, covariance: Covariance) -> Array:
        """Return each series' part in setting the curve."""
        return self.plane.shares(covariance, self._precision(self.plane.products(covariance)))

    def _misfit_log_sd(self, scale: MisfitScale) -> Array:
        return scale.size[..., self._owner] + self._ranks * np.log(scale.decay)

    def _precision(self, products: Array) -> Array:
        precision, places = products[..., :-1].copy(), np.arange(self.n_misfit)
        precision[:, places, places] += np.exp(-2 * self._misfit_log_sd(self.scale))
        return precision

    def _systems(self, products: Array, log_sd: Array) -> NormalSystem:
        """Return the normal density of all but the coordinates that are near bounds."""
        loose = self._count - len(self.chart.held)
        held = self.state.coefficients[:, loose:, None]
        pull = products[:, :loose, -1] - (products[:, :loose, loose:-1] @ held)[..., 0]
        return NormalSystem.of(products[:, :loose, :loose], np.exp(-2 * log_sd), pull)

    def _draw(self, products: Array, covariance: Covariance) -> None:
        random = self._walker.random
        free, held = np.hsplit(self.state.coefficients, [self._count - len(self.chart.held)])
        scales = self.scale.with_rivals(self._ranks.max(initial=0), self._n_rivals, random)
        log_sd = self._misfit_log_sd(scales)
        systems = self._systems(products, log_sd)
        density = (
            systems.log_volume + priors.misfit_size(scales.size).sum(axis=-1) - log_sd.sum(axis=-1)
        )
        chosen = (density + random.gumbel(size=density.shape)).argmax(axis=0), np.arange(len(free))

        noise = random.standard_normal(free.shape)
        if not self._is_new:
            angle = self._walker.length("curve", _WIDEST_TURN)
            before = systems.take(0).standardised(free)
            noise = np.cos(angle) * before + np.sin(angle) * noise
        drawn = np.hstack([systems.take(chosen).drawn(noise), held])
        accepted = self._try("curve", drawn, covariance)
        self.scale = MisfitScale(*(np.where(accepted, each[chosen], each[0]) for each in scales))

    def _move_along_bounds(self, products: Array, covariance: Covariance) -> None:
        chart, held, bounds = self.chart, self.chart.held, self.chart.equation.bounds
        lower, upper = (np.array([bounds.lower, bounds.upper]) - chart.centre)[
            :, held
        ] / chart.held_steps
        current, random = self.state.coefficients, self._walker.random
        moved = step_within(
            self._precision(products), products[..., -1], current, lower, upper, random
        )
        self._try("bounds", moved, covariance)

    def located(self, coefficients: Array) -> CurveState:
        """Return the curves that have these coefficients."""
        coordinates = coefficients[:, self.n_misfit :]
        if not self.exact:
            theta = self.chart.linear_parameters(coordinates)
            return CurveState(coefficients, theta, *np.zeros((2, len(coefficients), 1)))
        theta, remainder = self.chart.locate(coordinates)
        return CurveState(coefficients, theta, remainder / self._unit, self.chart.log_prior(theta))

    def allows(self, state: CurveState) -> Array:
        """Mark, in a column, the curves that exist and are within the bounds."""
        bounds = self.chart.equation.bounds
        inside = ((bounds.lower <= state.theta) & (state.theta <= bounds.upper)).all(
            axis=1, keepdims=True
        )
        return inside & np.isfinite(state.remainder.sum(axis=1, keepdims=True))

    def _residuals(self, state: CurveState) -> Array:
        return self.plane.residuals(state.coefficients) - state.remainder

    def _try(self, move: str, coefficients: Array, covariance: Covariance) -> Array:
        """Accept proposals that suit the tangent plane, as far as they suit the equation."""
        proposed = self.located(coefficients)
        defined = np.isfinite(proposed.remainder.sum(axis=1, keepdims=True))
        gain = np.where(self.allows(proposed), 0.0, -np.inf)
        if self.exact and not self._is_new:
            gain += self._beyond_plane([proposed, self.state], covariance)
            gain += proposed.log_prior - self.state.log_prior
        self.lost, self.tried = self.lost + int((~defined).sum()), self.tried + len(defined)
        accepted = self._walker.accepts(move, gain, longest=_WIDEST_TURN)
        self.take(accepted, proposed)
        self._is_new = False
        return accepted

    def _beyond_plane(self, states: list[CurveState], covariance: Covariance) -> Array:
        """Return what the first state's remainder e adds to the log-likelihood, less the second's.

        With the exact residuals r, that is (r + e)'V⁻¹(r + e)/2 − r'V⁻¹r/2 = e'V⁻¹(r + e/2).
        """
        remainders = np.array([state.remainder for state in states])
        halfway = np.array([self._residuals(state) for state in states]) + remainders / 2
        gains = self.plane.paired(covariance, remainders, halfway)
        return (gains[0] - gains[1])[:, None]
