"""What is kept of the variances while the chains run."""

from dataclasses import dataclass

import numpy as np

from varcomp.arrays import Array
from varcomp.sampling.curve_step import CurveStep
from varcomp.sampling.error_step import ErrorStep


@dataclass(frozen=True)
class Trust:
    """Posterior averages, each kind in its own unit.

    Attributes
    ----------
    level_variances, scatter_variances
        Geometric means by series. A level's variance includes its laboratory's.
    tilt_variances, slope_variances
        The same for the first tilt; and for every tilt, as if all series were equally wide.
    point_weights, deviations
        Each point's gamma weight, and its scatter in standard deviations.
    shares
        Each series' share in setting the curve.
    growth
        The coefficients of ln g, by trend and kind.
    """

    level_variances: Array
    tilt_variances: Array
    slope_variances: Array
    scatter_variances: Array
    point_weights: Array
    deviations: Array
    shares: Array
    growth: Array


class Tally:
    """Sums over the sweeps that it is shown."""

    def __init__(self) -> None:
        self._sums: list[Array] = []
        self._count = 0

    def add(self, curves: CurveStep, step: ErrorStep) -> None:
        """Count the present state of every chain."""
        errors, covariance = step.errors, step.errors.covariance()
        study, scales, variances = errors.study, errors.scales, covariance.variances
        tilts = slice(1, 1 + study.n_terms // 2)
        log_scatter = 2 * scales.log_scatter(study)
        level = variances[0]
        slopes = variances[tilts] * np.exp(-2 * scales.reach * study.narrowness[tilts, None])
        if study.labs is not None and covariance.shared is not None:
            level = level + study.labs.spread(covariance.shared[0])
        shares = curves.shares(covariance)
        now = [
            np.log(level),
            np.log(variances[min(1, study.n_terms - 1)]),
            np.log(slopes),
            log_scatter,
            errors.point_weights,
            step.deviations,
            shares / shares.sum(axis=1, keepdims=True),
            scales.growth,
        ]
        means = [each.mean(axis=-2) for each in now]
        self._sums = list(map(np.add, self._sums, means)) if self._count else means
        self._count += 1

    def trust(self) -> Trust:
        """Return the averages."""
        means = [total / self._count for total in self._sums]
        return Trust(*map(np.exp, means[:4]), *means[4:])
