"""Every prior of the model. Sizes are in the unit of their kind: its typical residual."""

import math

import numpy as np

from varcomp.arrays import Array

# Student's ν is equally likely to be any of these: for shifts, tilts and bends, and for points.
TERM_TAILS = np.array([1, 1.5, 2, 3, 4.5, 7, 12, 30])
POINT_TAILS = TERM_TAILS[2:]
# The variance of the logarithm of scatter among series is scaled inverse χ².
DIVERSITY_DF, DIVERSITY_SCALE = 3.0, 1.0
# The spread and the skewness of the logarithm of the factor that the terms of a series share.
CARELESSNESS, SKEW = 1.3, 0.4
# Standard deviations of the linear and the quadratic coefficient of ln g.
GROWTH = (0.5, 0.2)
# The standard deviation of the logarithm of a level's error over the stated uncertainty.
OPTIMISM = 1.0
# The median size of the misfit.
MISFIT = 0.1
# Each degree of the misfit is smaller than the last by a ratio that is uniform between these.
DECAY = (0.15, 0.9)


def size(log_size: Array) -> Array:
    """Return the log density of the logarithm of a half-Cauchy size."""
    return -np.logaddexp(log_size, -log_size)


def misfit_size(log_size: Array) -> Array:
    """Return the same for the misfit, which is small unless the data shows otherwise."""
    return size(log_size - math.log(MISFIT))


def diversity(log_sd: Array) -> Array:
    """Return the log density of the logarithm of the standard deviation of ln scatter."""
    return -DIVERSITY_DF * (log_sd + DIVERSITY_SCALE**2 / 2 * np.exp(-2 * log_sd))


def credit(power: Array) -> Array:
    """Return the log density of the power by which scatter follows the stated uncertainty."""
    return np.log(power)


def carelessness(normal: Array) -> Array:
    """Turn a standard normal variable into the logarithm of a factor on all of a series' terms.

    It is skewed, since a series can be far worse than the rest but not far better.
    """
    return CARELESSNESS / SKEW * np.expm1(SKEW * normal)


def student_constants(tails: Array) -> Array:
    """Return the logarithm of the normalising constant of Student's t, for each ν."""
    return np.array(
        [math.lgamma((nu + 1) / 2) - math.lgamma(nu / 2) - math.log(nu) / 2 for nu in tails]
    )
