"""The half of a sweep that draws the curve, given the variances.

On the tangent plane the coefficients of the equation and of the misfit are jointly normal. The size
of the misfit moves with all of them integrated out, and they are then drawn afresh. For a
non-linear equation that is a proposal, which the exact likelihood accepts or refuses.
"""

from typing import NamedTuple

import numpy as np

from varcomp.arrays import Array
from varcomp.sampling import priors
from varcomp.sampling.chart import Chart
from varcomp.sampling.error_step import Errors
from varcomp.sampling.misfit import Polynomials
from varcomp.sampling.normal import NormalSystem, step_within

# Rival scales of the misfit in a sweep. Each costs a factorisation, so large systems get fewer.
_RIVALS, _LARGE_SYSTEM = 5, 40
_HIGHEST_PIVOT, _SIZE_STEP = 4, 0.4


class MisfitScale(NamedTuple):
    """Coefficient d of a kind's misfit has the standard deviation exp(size) · decay^d."""

    size: Array
    decay: Array

    def with_rivals(self, highest: int, count: int, random: np.random.Generator) -> "MisfitScale":
        """Stack this scale and `count` others, so that any of them might have proposed the rest.

        Choosing among them in proportion to their density is then Gibbs' sampler (Tjelmeland 2004).
        The data fix the size of some degree better than the decay, so rivals nearly keep that size.
        """
        degree = random.integers(min(highest, _HIGHEST_PIVOT) + 1, size=self.decay.shape)
        decay = random.uniform(*priors.DECAY, (count + 1, *self.decay.shape))
        steps = random.normal(
            0, _SIZE_STEP / self.size.shape[1] ** 0.5, (count + 1, *self.size.shape)
        )
        decay[0] = self.decay
        return MisfitScale(
            self.size + steps - steps[0] + degree * np.log(self.decay / decay), decay
        )


class CurveState(NamedTuple):
    """The curve of each chain. `remainder` is what the equation adds to its tangent plane."""

    coefficients: Array
    theta: Array
    remainder: Array


class Curves:
    """The state of the curve in every chain.

    The coefficients are those of the misfit, and then the chart's coordinates.

    Parameters
    ----------
    target, unit
        The data and then the priors' means, and the unit of each.
    misfit
        A row for each function of the misfit, in that unit.
    exact
        Whether to go beyond the tangent plane.
    """

    def __init__(
        self,
        errors: Errors,
        chart: Chart,
        target: Array,
        unit: Array,
        misfit: Array,
        polynomials: list[Polynomials],
        scale: MisfitScale,
        exact: bool,
    ) -> None:
        from scipy.sparse import csr_array

        self.errors, self.chart, self.unit, self.scale = errors, chart, unit, scale
        self.exact, self.n_misfit = exact, len(misfit)
        self.walker, study = errors.walker, errors.study
        self._ranks = np.concatenate([each.ranks for each in polynomials])
        self._owner = np.repeat(np.arange(len(polynomials)), [len(each) for each in polynomials])
        is_large = len(misfit) + len(chart.columns) > _LARGE_SYSTEM
        self._n_rivals = 0 if not len(misfit) else 1 if is_large else _RIVALS
        self._count = count = len(study.floor)
        self.rows = np.vstack([misfit, chart.columns / unit, (target - chart.values) / unit])
        self._data_rows = np.ascontiguousarray(self.rows[:, :count])
        self._prior_products = self.rows[:-1, count:] @ self.rows[:, count:].T

        # One sparse product then sums every term times every column within every series.
        terms = (study.shapes[:, None] * self._data_rows).reshape(-1, count)
        edges = np.append(study.series.starts + count * np.arange(len(terms))[:, None], terms.size)
        self._crossing = csr_array(
            (terms.ravel(), np.tile(np.arange(count, dtype=np.int32), len(terms)), edges)
        )
        self._crossing.eliminate_zeros()

        chains = len(scale.size)
        coefficients = np.zeros((chains, len(self.rows) - 1))
        self.state = CurveState(coefficients, *self._located(coefficients))
        self._is_new = True
        self.lost = self.tried = 0

    @property
    def residuals(self) -> Array:
        """The data less each chain's curve."""
        return self._residuals(self.state)[:, : self._count]

    def update(self) -> None:
        """Draw the curve, and the size of the misfit."""
        products = self._products()
        self._draw(products)
        if len(self.chart.held):
            self._move_along_bounds(products)

    def shares(self) -> Array:
        """Return each series' part of the leverage: of all that is known of the curve."""
        study, precision = self.errors.study, self._point_precision()
        products = self._products()[..., :-1] + self._misfit_precision(self.scale)
        root = np.linalg.inv(np.linalg.cholesky(products))
        shares = study.series.sum(((root @ self._data_rows[:-1]) ** 2).sum(axis=1) * precision)
        taken = [
            ((root @ each.explained[:, :-1].transpose(0, 2, 1, 3)) ** 2).sum(axis=(0, 2))
            for each in self.errors.absorbed(self._crossed(), self.errors.scales)
        ]
        shares = np.maximum(shares - taken[0], 1e-300)
        if study.labs is not None:
            shares *= study.labs.spread(np.maximum(1 - taken[1] / study.labs.sum(shares), 0))
        return shares

    def _point_precision(self) -> Array:
        errors = self.errors
        by_series = np.exp(-2 * errors.scales.log_scatter(errors.study))
        return errors.precision * errors.shrinkage**2 * errors.study.series.spread(by_series)

    def _crossed(self) -> Array:
        errors, study = self.errors, self.errors.study
        crossed = self._crossing @ (errors.precision * errors.shrinkage).T
        shape = len(study.shapes), len(self.rows), len(study.series), -1
        return errors.with_gram(crossed.reshape(shape).swapaxes(-1, -2))

    def _products(self) -> Array:
        """Return X'V⁻¹[X, y] for each chain."""
        rows = self._data_rows
        products = (rows[:-1] * self._point_precision()[:, None]) @ rows.T
        # Keeps the matrix positive where the terms take nearly all of it.
        diagonal = np.arange(len(rows) - 1)
        products[:, diagonal, diagonal] *= 1 + 1e-13
        for absorbed in self.errors.absorbed(self._crossed(), self.errors.scales):
            explained = absorbed.explained.transpose(2, 1, 0, 3).reshape(
                len(products), len(rows), -1
            )
            products -= explained[:, :-1] @ explained.swapaxes(1, 2)
        return products + self._prior_products

    def _misfit_log_sd(self, scale: MisfitScale) -> Array:
        return scale.size[..., self._owner] + self._ranks * np.log(scale.decay)

    def _misfit_precision(self, scale: MisfitScale) -> Array:
        count, places = len(self.rows) - 1, np.arange(self.n_misfit)
        precision = np.zeros((len(scale.size), count, count))
        precision[:, places, places] = np.exp(-2 * self._misfit_log_sd(scale))
        return precision

    def _draw(self, products: Array) -> None:
        """Move all but the coordinates that are near bounds."""
        loose = len(self.rows) - 1 - len(self.chart.held)
        current, random = self.state.coefficients, self.walker.random
        pull = (
            products[:, :loose, -1]
            - (products[:, :loose, loose:-1] @ current[:, loose:, None])[..., 0]
        )

        scales = self.scale.with_rivals(self._ranks.max(initial=0), self._n_rivals, random)
        log_sd = self._misfit_log_sd(scales)
        systems = NormalSystem.of(products[:, :loose, :loose], np.exp(-2 * log_sd), pull)
        density = systems.log_volume + priors.size(scales.size).sum(axis=-1) - log_sd.sum(axis=-1)
        chosen = (density + random.gumbel(size=density.shape)).argmax(axis=0), np.arange(len(pull))

        noise = random.standard_normal(pull.shape)
        # Where the plane is a poor guide, part of the old position is kept (Crank-Nicolson).
        fresh = 1.0 if self._is_new else self.walker.length("curve", 1.0)
        if np.any(fresh < 1):
            before = systems.take(0).standardised(current[:, :loose])
            noise = np.sqrt(1 - fresh**2) * before + fresh * noise
        drawn = systems.take(chosen).drawn(noise)
        accepted = self._try("curve", np.hstack([drawn, current[:, loose:]]))
        self.scale = MisfitScale(*(np.where(accepted, each[chosen], each[0]) for each in scales))

    def _move_along_bounds(self, products: Array) -> None:
        chart, held = self.chart, self.chart.held
        precision = products[..., :-1] + self._misfit_precision(self.scale)
        lengths = chart.directions[len(chart.duals) :, held].diagonal()
        bounds = chart.equation.bounds
        lower, upper = (
            (end[held] - chart.centre[held]) / lengths for end in (bounds.lower, bounds.upper)
        )
        moved = step_within(
            precision, products[..., -1], self.state.coefficients, lower, upper, self.walker.random
        )
        self._try("bounds", moved)

    def _located(self, coefficients: Array) -> tuple[Array, Array]:
        coordinates = coefficients[:, self.n_misfit :]
        if not self.exact:
            return self.chart.linear_parameters(coordinates), np.zeros((len(coefficients), 1))
        theta, remainder = self.chart.locate(coordinates)
        return theta, remainder / self.unit

    def _residuals(self, state: CurveState) -> Array:
        return self.rows[-1] - state.coefficients @ self.rows[:-1] - state.remainder

    def _try(self, move: str, coefficients: Array) -> Array:
        """Accept proposals that suit the tangent plane, as far as they suit the equation."""
        proposed, bounds = (
            CurveState(coefficients, *self._located(coefficients)),
            self.chart.equation.bounds,
        )
        defined = np.isfinite(proposed.remainder.sum(axis=1, keepdims=True))
        inside = (bounds.lower <= proposed.theta) & (proposed.theta <= bounds.upper)
        gain = np.where(defined & inside.all(axis=1, keepdims=True), 0.0, -np.inf)
        if self.exact and not self._is_new:
            gain += self._beyond_plane([proposed, self.state])
        self.lost, self.tried = self.lost + int((~defined).sum()), self.tried + len(defined)
        accepted = self.walker.accepts(move, gain, longest=1.0)
        self.state = CurveState(
            *(np.where(accepted, *pair) for pair in zip(proposed, self.state, strict=True))
        )
        self._is_new = False
        return accepted

    def _beyond_plane(self, states: list[CurveState]) -> Array:
        """Return what the first state's remainder e adds to the log-likelihood, less the second's.

        With the exact residuals r, that is (r + e)'V⁻¹(r + e)/2 − r'V⁻¹r/2 = e'V⁻¹(r + e/2).
        """
        errors, study, count = self.errors, self.errors.study, self._count
        rows = np.array(
            [
                *(state.remainder for state in states),
                *(self._residuals(state) + state.remainder / 2 for state in states),
            ]
        )
        data = rows[..., :count]
        gains = (data[:2] * data[2:] * self._point_precision()).sum(axis=-1)
        gains += (rows[:2, :, count:] * rows[2:, :, count:]).sum(axis=-1)
        crossed = study.series.sum(
            study.shapes[:, None, None] * (data * (errors.precision * errors.shrinkage))
        )
        for absorbed in errors.absorbed(errors.with_gram(crossed), errors.scales):
            gains -= (absorbed.explained[:, :2] * absorbed.explained[:, 2:]).sum(axis=(0, 3))
        return (gains[0] - gains[1])[:, None]
