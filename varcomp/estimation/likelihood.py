"""A stratum's variance and the likelihood. Equation numbers are those of Rudnyi's paper.

A series' covariance (equation 4) has one eigenvalue λ for each of its strata. With S a
stratum's sum of squared residuals, the paper's L (equations 5, 20 and 21) is

    −L = Σ (df ln λ + S/λ)

This is the *criterion* that the solver minimises: −2 log-likelihood, less a constant. Its value
is formed only here. `newton` and `student` differentiate it, and `pooled` does so again for speed
in one special case.
"""

import numpy as np

from varcomp.arrays import Array
from varcomp.model.variances.structure import SCATTER, SYSTEMATIC


def stratum_variance(scatter: Array | float, systematic: Array, size: Array, ratio: bool) -> Array:
    """Return λ = σr² + Nσa² (equation 4), or σr²(1 + Nγa) if `systematic` is a ratio (20).

    That is for a level, whose `size` is N. A slope has P and the tilt, and a scatter has size 0.
    """
    return scatter * (1 + size * systematic) if ratio else scatter + size * systematic


def log_variance_slopes(
    scatter: Array, systematic: Array, size: Array, ratio: bool
) -> tuple[Array, Array]:
    """Return the derivatives of ln λ by `scatter` and by `systematic`."""
    inverse = 1 / stratum_variance(scatter, systematic, size, ratio)
    return (1 / scatter, size * scatter * inverse) if ratio else (inverse, size * inverse)


def series_variances(components: Array, sizes: Array) -> Array:
    """Turn rows of σa², σb² and σr² into rows of λ for level, slope and scatter."""
    lines = stratum_variance(components[SCATTER], components[SYSTEMATIC], sizes, ratio=False)
    return np.vstack([lines, components[SCATTER]])


def normal_criterion(
    df: Array, variances: Array, whitened: Array | float, log_information: Array | float = 0.0
) -> Array:
    """Return −L (equation 20), given Σ S/λ (21). REML adds ln det(J'V⁻¹J), from equation 8."""
    return (df * np.log(variances)).sum(axis=-1) + whitened + log_information


def student_criterion(df: Array, variances: Array, ratios: Array, nu: Array) -> Array:
    """Return −L if each stratum follows Student's t, given its S/λ.

    It tends to the normal criterion as ν grows.
    """
    from scipy.special import gammaln

    constant = 2 * (gammaln(nu / 2) - gammaln((nu + df) / 2)) + df * np.log(nu / 2)
    return (constant + student_terms(df, variances, ratios, nu)).sum(axis=-1)


def student_terms(df: Array, variances: Array, ratios: Array, nu: Array) -> Array:
    """Return the part of each stratum's Student criterion that depends on θ and λ."""
    return df * np.log(variances) + (nu + df) * np.log1p(ratios / nu)


def log_likelihood(criterion: float, count: int, log_weights: float) -> float:
    """Turn −L into the log-likelihood of `count` values, whose Σ ln(1/u) is `log_weights`."""
    return float(log_weights - (criterion + count * np.log(2 * np.pi)) / 2)
