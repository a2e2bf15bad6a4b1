"""The constants of the model: the priors of its hyperparameters (equation 12), and their origin.

docs/validation.md says on which data they were chosen, and how they fare on other data.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from varcomp.arrays import Array
from varcomp.sampling.model import LEAST_NU, MOST_LOG_NU, NU_OF_LENGTH


class Prior(NamedTuple):
    """Student's t about ``mean + slope · parent``. Without a parent, a `sd` of 0 fixes it."""

    mean: float
    sd: float
    slope: float = 0.0

    def times(self, other: "Prior") -> "Prior":
        """Combine two opinions, each weighted by its precision."""
        share = other.sd**2 / (self.sd**2 + other.sd**2)
        return Prior(
            share * self.mean + (1 - share) * other.mean,
            self.sd * math.sqrt(share),
            share * self.slope + (1 - share) * other.slope,
        )


# Every size is judged against that of another error, so that no unit enters.
PARENTS = {
    "log_shift": "log_scatter",
    "log_tilt": "log_shift",
    "log_bend": "log_tilt",
    "log_lab_shift": "log_shift",
    "log_lab_tilt": "log_tilt",
}
# Where nothing is known. The mean of `log_scatter` is beside the typical residual.
GENERAL = {
    "log_scatter": Prior(-1.0, 2.0),
    "log_scatter_sd": Prior(-0.1, 0.3),
    "log_nu": Prior(-0.3, 0.8),
    "log_shift": Prior(1.4, 0.8, 1.0),
    "log_tilt": Prior(-0.8, 0.7, 1.0),
    "log_bend": Prior(-0.8, 0.7, 1.0),
    "log_lab_shift": Prior(0.0, 0.7, 1.0),
    "log_lab_tilt": Prior(0.0, 0.7, 1.0),
    "growth": Prior(0.0, 0.4),
}
# What a stated uncertainty changes. The means of sizes are beside the typical stated uncertainty.
WITH_SIGMA = {
    "log_scatter": Prior(-0.6, 0.6),
    "log_scatter_sd": Prior(-0.5, 0.4),
    "log_shift": Prior(-0.3, 0.5),
    "log_nu": Prior(1.2, 0.8),
}
WITH_SYSTEMATIC = {
    "log_scatter": Prior(-1.5, 0.8),
    "log_scatter_sd": Prior(-0.5, 0.4),
    "log_shift": Prior(-1.2, 0.7),
    "log_nu": Prior(1.2, 0.8),
}
# The power by which a series' terms follow its scatter.
POWERS = {"coupling": 0.5}
# The error that all series share: beside the least stated uncertainty; and beside the typical
# shift, of which it is a smaller share from about so many series on.
SHARED = {"stated": 0.95, "typical": 0.55, "series": 10.0, "prior": 8.0}
# The median size of a misfit, beside the typical error.
MISFIT = {"size": 0.3}


@dataclass(frozen=True)
class Knowledge:
    """What an error prior says of one kind, in the units of its left-hand side.

    Attributes
    ----------
    priors
        What replaces the `GENERAL` ones of these names.
    log_growth
        The expected ln g at the kind's points.
    counts_sigma
        Whether `priors` already allow for the stated uncertainties.
    shared, short_share
        The size of the error that a few papers usually share, and the share of short series.
    """

    priors: Mapping[str, Prior] = field(default_factory=dict)
    log_growth: Array | None = None
    counts_sigma: bool = False
    shared: float = 0.0
    short_share: float | None = None


def priors_of(
    known: Knowledge, sigma: float, systematic: float, residual: float
) -> tuple[dict[str, Prior], float]:
    """Return a kind's priors in the units of its data, and its typical error.

    `sigma` and `systematic` are the typical stated ones, or NaN. The typical `residual` counts only
    where nothing else is known, since little data shrinks it and rough data swells it.
    """
    found, stated = GENERAL | dict(known.priors), {}
    if sigma > 0 and not known.counts_sigma:
        stated = _beside(WITH_SIGMA, sigma)
    if systematic > 0:
        own = _beside(WITH_SYSTEMATIC, systematic)
        # The user's own word on the systematic error stands above what is usual.
        found["log_shift"] = own.pop("log_shift")
        stated = {name: stated.get(name, prior) for name, prior in own.items()}
    for name, prior in stated.items():
        found[name] = prior.times(found[name]) if name in known.priors else prior
    if systematic > 0 or (sigma > 0 and not known.priors):
        return found, systematic if systematic > 0 else sigma
    if known.priors:
        shift = found["log_shift"]
        return found, math.exp(shift.mean + shift.slope * found["log_scatter"].mean)
    return _beside(found, residual), residual


def degrees_of_freedom(log_nu: Any, is_long: Any) -> Any:
    """Return the terms' ν (equation 6) for arrays, which the compiled `model.nu` cannot take."""
    return LEAST_NU + np.exp(np.minimum(log_nu, MOST_LOG_NU)) + NU_OF_LENGTH * is_long


def in_unit(name: str, prior: Prior, unit: float) -> Prior:
    """Return the prior of a hyperparameter for sizes that are measured in another unit."""
    if name != "log_scatter" and name not in PARENTS:
        return prior
    return prior._replace(mean=prior.mean + (prior.slope - 1) * math.log(unit))


def _beside(priors: Mapping[str, Prior], size: float) -> dict[str, Prior]:
    return {name: in_unit(name, prior, 1 / size) for name, prior in priors.items()}
