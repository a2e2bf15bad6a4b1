"""How far an evaluation trusts each series and each point."""

import numpy as np

from varcomp.arrays import Array, quotient
from varcomp.evaluation.run import Run

# A point is a likely slip when it lies this many standard deviations from the rest of its series.
_SLIP = 5.0


def series_weights(run: Run) -> dict[str, Array]:
    """Return each series' precision over the median of its kind; NaN where it has no such term."""
    study, trust = run.study, run.posterior.trust
    kept = study.present & ~study.kinds.spread(study.absorbed)

    def relative(variances: Array, counted: Array) -> Array:
        logs = np.where(counted, np.log(variances), np.nan)
        return study.kinds.spread(study.kinds.quantile(logs, 0.5)) - logs

    tilted = kept[1 : 1 + len(trust.slope_variances)]
    slopes = [relative(*pair) for pair in zip(trust.slope_variances, tilted, strict=True)]
    logs = {
        "level": relative(trust.level_variances, kept[0] & study.has_level),
        # With several variables, the tilt that is trusted least speaks for the series.
        "slope": np.fmin.reduce([np.full(len(study.series), np.nan), *slopes]),
        "scatter": relative(trust.scatter_variances, study.spare > 0),
    }
    return {name: np.exp(values) for name, values in logs.items()}


def point_weights(run: Run) -> Array:
    """Return each point's weight within its series, over the median of all."""
    weights = run.posterior.trust.point_weights
    return quotient(weights, np.median(weights))


def slips(run: Run) -> Array:
    """Return the places of the points that look like slips, the largest first."""
    found = np.flatnonzero(np.abs(run.posterior.trust.deviations) > _SLIP)
    sizes = np.abs(beside_series(run)) / run.study.point_kinds.spread(run.pilot.unit)
    return found[np.argsort(-sizes[found], kind="stable")]


def beside_series(run: Run) -> Array:
    """Return how far each residual lies from the median one of its series."""
    series = run.study.series
    return run.residuals - series.spread(series.quantile(run.residuals, 0.5))
