"""How far an evaluation trusts each series and each point."""

import numpy as np

from varcomp.arrays import Array, quotient
from varcomp.evaluation.posterior import Posterior

# A point is a likely slip when it lies this many standard deviations from the rest of its series.
_SLIP = 4.5


def series_weights(posterior: Posterior) -> dict[str, Array]:
    """Return each series' precision over the median of its kind; NaN where it has no such term."""
    data, means, kept = posterior.data, posterior.means, posterior.has_term

    def relative(variances: Array, counted: Array) -> Array:
        logs = np.where(counted, np.log(np.where(counted, variances, 1)), np.nan)
        return data.kinds.spread(data.kinds.quantile(logs, 0.5)) - logs

    tilted = kept[1 : 1 + len(means.tilt_variances)]
    slopes = [relative(*pair) for pair in zip(means.tilt_variances, tilted, strict=True)]
    logs = {
        "level": relative(means.level_variances, kept[0]),
        # With several variables, the tilt that is trusted least speaks for the series.
        "slope": np.fmin.reduce([np.full(len(data.series), np.nan), *slopes]),
        "scatter": relative(means.scatter_variances, posterior.layout.model.has_scatter),
    }
    return {name: np.exp(values) for name, values in logs.items()}


def point_weights(posterior: Posterior) -> Array:
    """Return each point's weight within its series, over the median of all."""
    weights = posterior.means.point_weights
    return quotient(weights, np.median(weights))


def slips(posterior: Posterior) -> Array:
    """Return the places of the points that look like slips, the largest first."""
    found = np.flatnonzero(np.abs(posterior.means.deviations) > _SLIP)
    sizes = np.abs(beside_series(posterior)) / posterior.data.point_kinds.spread(
        posterior.layout.unit
    )
    return found[np.argsort(-sizes[found], kind="stable")]


def beside_series(posterior: Posterior) -> Array:
    """Return how far each residual lies from the median one of its series."""
    series = posterior.data.series
    return posterior.residuals - series.spread(series.quantile(posterior.residuals, 0.5))
