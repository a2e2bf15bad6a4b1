"""The priors of the hyperparameters (equation 12), and what else sets the sizes of errors."""

import math
from collections.abc import Mapping
from typing import NamedTuple


class Prior(NamedTuple):
    """Student's t about ``mean + slope · parent``. A `sd` of 0 makes a constant."""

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


Priors = Mapping[str, Prior]

# Every size is judged against that of another error, so that no unit enters.
PARENTS = {
    "log_shift": "log_scatter",
    "log_tilt": "log_shift",
    "log_bend": "log_tilt",
    "log_lab_shift": "log_shift",
    "log_lab_tilt": "log_tilt",
}
# Where nothing is known. The mean of `log_scatter` is beside the typical residual.
GENERAL: dict[str, Prior] = {
    "log_scatter": Prior(-1.0, 2.0),
    "log_scatter_sd": Prior(-0.2, 0.4),
    "coupling": Prior(0.4, 0.2),
    "width_power": Prior(0.5, 0.2),
    "log_nu": Prior(0.5, 0.8),
    "log_shift": Prior(1.0, 0.8, 1.0),
    "log_tilt": Prior(-0.8, 0.7, 1.0),
    "log_bend": Prior(-0.8, 0.7, 1.0),
    "log_lab_shift": Prior(0.0, 0.7, 1.0),
    "log_lab_tilt": Prior(0.0, 0.7, 1.0),
    "linear_growth": Prior(0.0, 0.4),
    "quadratic_growth": Prior(0.0, 0.15),
}
# What a stated uncertainty changes. Means are beside the typical stated uncertainty.
WITH_SIGMA: dict[str, Prior] = {
    "log_scatter": Prior(-0.6, 0.6),
    "log_scatter_sd": Prior(-1.0, 0.5),
    "log_shift": Prior(-0.3, 0.5),
    "log_nu": Prior(1.2, 0.8),
}
WITH_SYSTEMATIC: dict[str, Prior] = {
    "log_scatter": Prior(-1.5, 0.8),
    "log_scatter_sd": Prior(-1.0, 0.5),
    "log_shift": Prior(-1.2, 0.7),
    "log_nu": Prior(1.2, 0.8),
}
# The error that all series share: beside the least stated uncertainty, and the typical shift.
SHARED = {"stated": 0.8, "typical": 0.1}
# The median size of a misfit, beside the typical error.
MISFIT = {"size": 0.1}
