"""The curve as a linear model: the equation's tangent plane, and the misfit's functions."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from varcomp.arrays import Array, chunks
from varcomp.model.evaluator import Evaluator
from varcomp.sampling.layout import Layout
from varcomp.sampling.likelihood import GROWTH, LinearModel
from varcomp.sampling.model import State
from varcomp.sampling.moves.sweep import normal_equations
from varcomp.sampling.tangent import TangentCoordinates

# The points whose products are formed together. A power of 2 would crowd the cache's sets.
_BLOCK = 224


@dataclass(frozen=True)
class Columns:
    """A linear model of the curve, at the points and then at the parameters that have priors.

    Attributes
    ----------
    equation, misfit
        A row for each coefficient, in units of the typical error.
    ranks
        For each of the misfit's: the misfit that it belongs to, and its rank there.
    target
        The data, less the curve that has no coefficients.
    """

    equation: Array
    misfit: Array
    ranks: Array
    target: Array

    def rows(self, layout: Layout, state: State | None = None) -> Array:
        """Return a row for every coefficient. The shared errors' have the state's h, or 1."""
        shared = layout.shared_shapes * (1 if state is None else layout.shared_growth(state.hyper))
        extra = len(self.target) - shared.shape[1]
        return np.vstack([self.equation, np.pad(shared, ((0, 0), (0, extra))), self.misfit])


@dataclass(frozen=True)
class Misfit:
    """The functions by which the curve may depart from the equation.

    Attributes
    ----------
    ranks
        For each function: the misfit that it belongs to, and how many degrees it lies above the
        first there.
    shapes
        A row of values for each.
    inside
        For a misfit that belongs to a definition: the model, whose last parameters are then the
        functions' coefficients. `shapes` are its derivatives by them.
    sizes
        For each, the coefficient that the prior takes as its unit.
    """

    ranks: Array
    shapes: Array
    sizes: Array
    inside: Evaluator | None = None


@dataclass(frozen=True)
class LinearisedModel:
    """The curve near the centre of some `coordinates`. Its values end with those of the priors."""

    coordinates: TangentCoordinates
    misfit: Misfit
    target: Array
    unit: Array

    @cached_property
    def _shapes(self) -> Array:
        extra = len(self.target) - self.misfit.shapes.shape[1]
        return np.pad(self.misfit.shapes, ((0, 0), (0, extra))) * self.misfit.sizes[:, None]

    @cached_property
    def tangent(self) -> Array:
        """For each function, the change of θ that follows it best, and is taken from it."""
        duals = self.coordinates.duals
        return self._shapes @ duals.T @ self.coordinates.directions[: len(duals)]

    @cached_property
    def _functions(self) -> Array:
        duals = self.coordinates.duals
        return self._shapes - self._shapes @ duals.T @ self.coordinates.columns[: len(duals)]

    @property
    def is_linear(self) -> bool:
        """Whether the linear model is the whole truth."""
        inside = self.misfit.inside
        return self.coordinates.equation.linear and (inside is None or inside.linear)

    def columns(self, n_coordinates: int | None = None) -> Columns:
        """Return the linear model of the first coordinates, in units of the typical error."""
        return Columns(
            self.coordinates.columns[:n_coordinates] / self.unit,
            self._functions / self.unit,
            self.misfit.ranks,
            (self.target - self.coordinates.values) / self.unit,
        )

    def values(self, coordinates: Array, misfit: Array, places: Array | slice) -> Array:
        """Return the curves on the plane, at some places."""
        along = coordinates @ self.coordinates.columns[:, places]
        return self.coordinates.values[places] + along + misfit @ self._functions[:, places]

    def locate(self, coordinates: Array, misfit: Array) -> tuple[Array, Array]:
        """Return the parameters of each row, and what its curve adds to the plane's."""
        theta, remainder = self.coordinates.locate(coordinates)
        if (inside := self.misfit.inside) is not None:
            points = slice(inside.count)
            whole = np.hstack([theta - misfit @ self.tangent, misfit * self.misfit.sizes])
            on_plane = self.values(coordinates, misfit, points) + 0 * remainder[:, points]
            remainder[:, points] = inside.values(whole) - on_plane
        return theta, remainder / self.unit

    def parameters(self, coordinates: Array) -> Array:
        """Return the parameters of many rows; NaN where there are none within the bounds."""
        theta = self.coordinates.linear_parameters(coordinates)
        for some in chunks(len(theta), 40 * len(self.target)) if self.coordinates.steps else ():
            found, remainder = self.coordinates.locate(coordinates[some])
            theta[some] = found + 0 * remainder.sum(axis=1, keepdims=True)
        return np.where(self.within_bounds(theta)[:, None], theta, np.nan)

    def within_bounds(self, theta: Array) -> Array:
        """Mark the rows that the bounds allow."""
        bounds = self.coordinates.equation.bounds
        return np.asarray(((bounds.lower <= theta) & (theta <= bounds.upper)).all(axis=1))


def products(layout: Layout, linear: LinearModel, state: State) -> Array:
    """Return [X y]'V⁻¹[X y] of a linear model."""
    normal_equations(layout.model, linear, state)
    square = linear.matrix[-len(linear.block) :, -len(linear.block) :]
    return np.where(np.tri(len(square), dtype=bool), square.T, square)


def gain(layout: Layout, pair: LinearModel, state: State, change: Array, residuals: Array) -> float:
    """Return e'V⁻¹(r + e/2), which a change e adds to the log-likelihood if it leaves residuals r.

    `pair` is any linear model of two rows.
    """
    normal_equations(layout.model, refill(pair, np.array([change, residuals + change / 2])), state)
    return float(pair.matrix[-2, -1])


def linear_model(layout: Layout, rows: Array, columns: Columns | None = None) -> LinearModel:
    """Return the linear model that has these rows, the last of which is the data.

    If they begin with those of some `columns`, the shared errors among them follow h.
    """
    shapes, model, n_kinds = layout.shapes, layout.model, len(layout.unit)
    width, none = len(shapes) + len(rows), np.empty((0, 2), np.int64)
    linear = LinearModel(
        table=np.empty((len(model.count), width)),
        prior_products=np.empty((len(rows), len(rows))),
        first_shared=len(rows) if columns is None else len(columns.equation),
        shared=none if columns is None else layout.shared.copy(),
        misfit=none if columns is None else columns.ranks.copy(),
        changed=np.full(n_kinds, GROWTH),
        log_g=np.zeros(len(model.count)),
        shrink=np.ones(len(model.count)),
        by_series=np.zeros((len(model.has_scatter), len(shapes), width)),
        by_lab=np.zeros((len(model.first_series) - 1, model.n_lab_terms, width)),
        by_kind=np.zeros((n_kinds, len(rows), width)),
        absorbed=np.zeros((n_kinds, len(rows), width)),
        logs=np.zeros((n_kinds, 2)),
        matrix=np.zeros((width, width)),
        spare=np.zeros((width, width)),
        covariance=np.zeros((width, width)),
        cross=np.zeros((width, width)),
        block=np.zeros((len(rows), _BLOCK)),
    )
    return refill(linear, rows)


def refill(linear: LinearModel, rows: Array) -> LinearModel:
    """Put other rows in a linear model. Past the points, their values are in units of a prior."""
    count = len(linear.table)
    linear.table[:, -len(rows) :] = rows[:, :count].T
    linear.prior_products[:] = rows[:, count:] @ rows[:, count:].T
    return linear
