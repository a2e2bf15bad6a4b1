"""A rough curve that no bad series can move far, and the typical error about it.

Both come from least absolute deviations, by reweighted least squares.
"""

from dataclasses import dataclass

import numpy as np

from varcomp.arrays import Array
from varcomp.model.misfit import Axes, Polynomials, even_measure, span
from varcomp.sampling.equation import Equation
from varcomp.sampling.observations import Observations

# The median absolute value of a normal variable is 1/1.48 of its standard deviation.
_TO_SD = 1.5
_ROUNDS, _NON_LINEAR_ROUNDS, _BALANCING_ROUNDS = 20, 4, 3
# The misfit gets more degrees while each batch of them takes this share off the deviations.
_DEPTHS, _WORTH_DEPTH = (10, 18, 28), 0.15
# With this share of readings tied, their rounding sets the floor.
_MANY_TIES = 0.25
_ROUNDING = 1e-12
# A point so many typical deviations from the equation has less say, the farther it lies.
_GROSS = 30.0


@dataclass(frozen=True)
class Frame:
    """Where each kind's points lie, and the functions of its misfit.

    Attributes
    ----------
    axes, polynomials
        By kind.
    positions, measure
        Each point's place along each variable, and its share of the whole range.
    """

    axes: list[Axes]
    polynomials: list[Polynomials]
    positions: Array
    measure: Array

    def misfit_columns(self, kinds: Array) -> Array:
        """Return a row for each function of the misfit, which is 0 outside its kind."""
        return np.vstack(
            [each.at(self.positions) * (kinds == k) for k, each in enumerate(self.polynomials)]
        )


@dataclass(frozen=True)
class RobustStart:
    """Where sampling starts.

    Attributes
    ----------
    residuals, beside_equation
        The data less the flexible curve, and less the equation.
    unit, rounding
        By kind: the typical residual, which is 0 if nothing shows one, and the standard deviation
        of the rounding of tied readings.
    """

    theta: Array
    residuals: Array
    beside_equation: Array
    frame: Frame
    unit: Array
    rounding: Array


def robust_start(
    data: Observations, equation: Equation, starts: list[Array], misfit: bool
) -> RobustStart:
    """Go on from the best of `starts`."""
    kinds = data.point_kinds
    scale = _mean_deviation(data, data.response - equation.model.values(starts[0]))
    if len(kinds) > 1:
        balanced, scale = _balanced(data, equation, starts[0])
        starts = [balanced, *starts[1:]]
    found = [_robust_parameters(data, equation, start, scale) for start in starts]
    theta = min(found, key=lambda pair: pair[1])[0]
    values, jacobian = equation.tangent(theta)
    count = len(data.response)
    left, jacobian = data.response - values[:count], jacobian[:count]
    left, scale = _with_gross_errors_aside(data, jacobian, left, scale)

    members = [np.flatnonzero(kinds.index == k) for k in range(len(kinds))]
    axes = [Axes.of(data.variables[:, rows]) for rows in members]
    positions, measure = np.empty_like(data.variables), np.empty(count)
    for each, rows in zip(axes, members, strict=True):
        positions[:, rows] = each.positions(data.variables[:, rows])
        measure[rows] = even_measure(positions[:, rows]) / len(members)

    def flexible(depth: int) -> tuple[Frame, Array, int]:
        polynomials = [
            Polynomials.beyond(jacobian[rows], positions[:, rows], measure[rows], depth)
            if misfit
            else Polynomials.none(len(positions))
            for rows in members
        ]
        frame = Frame(axes, polynomials, positions, measure)
        # This fit has no prior to restrain its misfit, so that must leave most places spare.
        ranks = np.concatenate([each.ranks for each in polynomials])
        spare = (np.unique(positions, axis=1).shape[1] - len(theta)) // 3
        used = np.argsort(ranks, kind="stable")[: max(spare, 1)]
        columns = np.hstack([jacobian, frame.misfit_columns(kinds.index)[used].T])
        residuals, _, n_fitted = _least_deviations(data, columns, left, scale)
        return frame, residuals, n_fitted

    frame, residuals, n_fitted = flexible(_DEPTHS[0])
    for depth in _DEPTHS[1:] if misfit else ():
        deeper = flexible(depth)
        if not _worth(deeper[1], residuals, deeper[2], n_fitted):
            break
        frame, residuals, n_fitted = deeper
    return RobustStart(theta, residuals, left, frame, *_units(data, residuals, n_fitted, left))


def _with_gross_errors_aside(
    data: Observations, jacobian: Array, left: Array, scale: Array
) -> tuple[Array, Array]:
    """Return what the equation leaves, and a scale that is larger for points in gross error.

    A flexible fit would bend to a value in the wrong unit, and so swell the typical residual.
    """
    kinds, excess = data.point_kinds, np.ones(len(left))
    for _ in range(_NON_LINEAR_ROUNDS):
        residuals, change, n_fitted = _least_deviations(data, jacobian, left, scale * excess)
        typical = [_typical(residuals[kinds.index == k], n_fitted) for k in range(len(kinds))]
        limit = np.maximum(_GROSS * np.array(typical)[kinds.index], 1e-9 * scale)
        before, excess = excess, np.maximum(np.abs(residuals) / limit, 1)
        if (excess < 2 * before).all():
            return left, scale * before
        left = left - change
    return left, scale * excess


def _worth(deeper: Array, shallow: Array, n_deeper: int, n_shallow: int) -> bool:
    return _typical(deeper, n_deeper) < (1 - _WORTH_DEPTH) * _typical(shallow, n_shallow)


def _typical(residuals: Array, n_fitted: int) -> float:
    """Return the median deviation, but for those that a fit of so many numbers makes 0."""
    sizes = np.sort(np.abs(residuals))[min(n_fitted, len(residuals) - 1) :]
    return float(np.median(sizes))


def _without_free_levels(data: Observations, values: Array, weights: Array | float = 1.0) -> Array:
    """Take the weighted mean out of each series of which only the shape counts."""
    free = np.isinf(data.systematic)
    if not free.any():
        return values
    weights = np.broadcast_to(weights, len(data.response))
    means = data.series.sum(values * weights) / data.series.sum(weights)
    return values - data.series.spread(means * free)


def _mean_deviation(data: Observations, residuals: Array) -> Array:
    """Return a size for the errors of each point's kind, which lets kinds be fitted together."""
    kinds = data.point_kinds
    deviations = np.abs(_without_free_levels(data, residuals))
    least = _ROUNDING * kinds.mean(np.abs(data.response))
    size = np.maximum(kinds.mean(deviations), least)
    return np.where(size > 0, size, 1.0)[kinds.index]


def _balanced(data: Observations, equation: Equation, theta: Array) -> tuple[Array, Array]:
    """Refit with each kind scaled to its own deviations, so that its unit does not matter."""
    kinds, response = data.point_kinds, data.response
    spread = _mean_deviation(data, response - kinds.spread(kinds.mean(response)))
    scale = first = spread + 0.01 * _mean_deviation(data, response)
    for _ in range(_BALANCING_ROUNDS):
        weights = np.append(scale, equation.prior_sd) ** -2.0
        theta = equation.follow(np.append(response, equation.prior_mean), weights, theta)
        deviations = _mean_deviation(data, response - equation.model.values(theta))
        # A kind that is fitted exactly must not take infinite weight.
        scale = np.where(deviations > 1e-6 * first, deviations, 1e-3 * first)
    return theta, scale


def _reweighted(residuals: Array, scale: Array) -> Array:
    sizes = np.abs(residuals) / scale
    return 1 / (scale**2 * np.maximum(sizes, max(0.01 * np.median(sizes), 1e-9)))


def _robust_parameters(
    data: Observations, equation: Equation, theta: Array, scale: Array
) -> tuple[Array, float]:
    """Return the parameters at which to linearise, and their sum of deviations."""
    count = len(scale)
    for _round in range(_NON_LINEAR_ROUNDS * (not equation.linear)):
        values, jacobian = (each[:count] for each in equation.tangent(theta))
        residuals, change, _ = _least_deviations(data, jacobian, data.response - values, scale)
        # The points keep the weight that their deviations suggest, beside the priors.
        typical = scale * max(np.median(np.abs(residuals) / scale), _ROUNDING)
        target = values + change
        weights = np.append(typical, equation.prior_sd) ** -2.0
        theta = equation.follow(np.append(target, equation.prior_mean), weights, theta)
        if np.mean(((equation.model.values(theta) - target) / typical) ** 2) < 1:
            break
    residuals = data.response - equation.model.values(theta)
    deviations = np.abs(_without_free_levels(data, residuals)) / scale
    return theta, float(np.nan_to_num(deviations.mean(), nan=np.inf))


def _least_deviations(
    data: Observations, columns: Array, target: Array, scale: Array
) -> tuple[Array, Array, int]:
    """Return the residuals of a linear fit, its values, and how many numbers were fitted."""
    rows = np.vstack([span(columns / scale[:, None]).T * scale, target])
    weights = scale**-2.0
    for _ in range(_ROUNDS):
        centred = _without_free_levels(data, rows, weights)
        products = (centred[:-1] * weights) @ centred.T
        ridge = 1e-13 * np.trace(products) * np.eye(len(products))
        step = np.linalg.solve(products[:, :-1] + ridge, products[:, -1])
        rows[-1] -= step @ rows[:-1]
        residuals = centred[-1] - step @ centred[:-1]
        weights = _reweighted(residuals, scale)
    return residuals, target - rows[-1], len(products) + int(np.isinf(data.systematic).sum())


def _units(data: Observations, residuals: Array, n_fitted: int, left: Array) -> tuple[Array, Array]:
    """Return each kind's unit and rounding, given what the flexible fit and the equation leave."""
    kinds = data.point_kinds
    first = kinds.mean(np.abs(_without_free_levels(data, left)))
    units, roundings = np.zeros((2, len(kinds)))
    for kind in range(len(kinds)):
        rows = kinds.index == kind
        readings = data.response[rows]
        noise = 100 * _ROUNDING * np.abs(readings).mean()
        # A kind of few points may be fitted exactly, and then only the first fit shows its errors.
        sizes = [_TO_SD * _typical(residuals[rows], round(n_fitted * rows.mean())), first[kind]]
        sizes = sizes[1:] if len(kinds) > 1 and rows.sum() <= 2 * n_fitted else sizes
        # A gross error swells the first fit's deviations, but not the spread of the readings.
        usual = min(sizes[-1], np.median(np.abs(readings - np.median(readings))) or np.inf)
        unit = next((size for size in sizes if size > max(noise, 1e-6 * usual)), 0.0)
        rounding = _resolution(readings) / np.sqrt(12) * (unit > 0)
        units[kind], roundings[kind] = max(unit, rounding), rounding
    return units, roundings


def _resolution(readings: Array) -> float:
    """Return the step to which readings seem rounded, or 0. It is the same in any unit."""
    values = np.unique(readings)
    if len(values) < 2 or len(values) > (1 - _MANY_TIES) * len(readings):
        return 0.0
    return float(np.diff(values).min())
