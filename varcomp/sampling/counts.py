"""How much each point counts (equation 4): less, where it repeats what its neighbours say."""

import numpy as np

from varcomp.arrays import Array, quotient
from varcomp.sampling.groups import Groups
from varcomp.sampling.observations import Observations
from varcomp.sampling.robust_start import RobustStart

# A series is judged for drift from this many points on.
_FEWEST_DRIFTING = 12
# A smoothed table is worth this many points at most, and a drifting series that many at least.
_SMOOTHED_POINTS, _DRIFTING_POINTS = 12.0, 6.0
# A correlation of neighbours counts from this many of its standard errors on.
_SIGNIFICANT = 2.0


def own_scatter(rough: RobustStart, data: Observations) -> Array:
    """Return each series' scatter about its own polynomial; NaN if too few points are left."""
    series = data.series
    degree = np.clip(series.sizes - 3, 1, np.clip(series.sizes // 3, 3, 6))
    left, used = _beside_polynomial(_residuals(rough), data.variables, series, degree)
    spare = series.sizes - used
    return np.sqrt(series.sum(left**2).min(axis=0) / np.where(spare > 0, spare, np.nan))


def counts(rough: RobustStart, data: Observations, smoothed: Array) -> Array:
    """Return the count of the points of each series."""
    series, variables = data.series, data.variables
    of_table = np.minimum(_SMOOTHED_POINTS / series.sizes, 1)
    if not len(variables):
        return np.where(smoothed, of_table, 1.0)
    left = _beside_polynomial(_residuals(rough), variables, series, np.full(len(series), 2))[0]
    seen = np.min([_correlation(each, variables[0], series) for each in left], axis=0)
    # Taking out the parabola makes neighbours seem less alike, by about this much.
    correlation = seen + (3 + 3 * seen) / series.sizes
    drifts = series.sizes >= _FEWEST_DRIFTING
    drifts &= correlation * np.sqrt(series.sizes) > _SIGNIFICANT
    share = np.maximum(
        (1 - correlation) / (1 + np.abs(correlation)), _DRIFTING_POINTS / series.sizes
    )
    return np.where(smoothed, of_table, np.where(drifts, np.minimum(share, 1), 1.0))


def _residuals(rough: RobustStart) -> Array:
    """Return those about the flexible curve, which may follow another series, and the equation."""
    return np.array([rough.residuals, rough.beside_equation])


def _correlation(values: Array, x: Array, series: Groups) -> Array:
    """Return that of neighbours in each series."""
    # A slip would hide the drift.
    limit = 3 * series.spread(series.quantile(np.abs(values), 0.5))
    values = np.clip(values, -limit, limit)[np.lexsort((x, series.index))]
    products = values * np.roll(values, 1)
    products[series.starts] = 0
    return quotient(series.sum(products), series.sum(values**2))


def _beside_polynomial(
    values: Array, variables: Array, series: Groups, degree: Array
) -> tuple[Array, Array]:
    """Take each series' own polynomial from the values, and return how many terms it has."""
    basis = [np.ones(len(series.index))]
    for variable in variables:
        unit = series.normalised(series.centred(variable))[0]
        for power in range(1, degree.max() + 1):
            shape = unit**power * series.spread(degree >= power)
            for earlier in basis:
                shape = shape - earlier * series.spread(series.mean(shape * earlier))
            basis.append(series.normalised(shape, 1e-6)[0])
    for shape in basis:
        values = values - shape * series.spread(series.mean(values * shape))
    return values, np.sum([series.mean(shape**2) > 0 for shape in basis], axis=0)
