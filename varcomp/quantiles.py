"""The coverage factor of every interval."""

import numpy as np

from varcomp.arrays import Array


def t_quantile(alpha: float, df: Array | float) -> Array:
    """Return the two-sided quantile of Student's t, which is normal for infinite df."""
    from scipy.special import ndtri, stdtrit

    finite = np.isfinite(df)
    return -np.where(finite, stdtrit(np.where(finite, df, 1.0), alpha / 2), ndtri(alpha / 2))
