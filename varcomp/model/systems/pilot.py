"""Rough fits, by which a system chooses its terms, scales and starts."""

from collections.abc import Callable

import numpy as np

from varcomp.arrays import Array

_ROUNDS = 12


def least_squares(columns: Array, target: Array) -> Array:
    """Solve with each column scaled to 1, so that their units do not decide the rank."""
    lengths = np.linalg.norm(columns, axis=0)
    lengths[lengths == 0] = 1.0
    return np.linalg.lstsq(columns / lengths, target, rcond=1e-10)[0] / lengths


def robust_weights(
    columns: Array,
    target: Array,
    solve: Callable[[Array, Array], Array] = least_squares,
    series: Array | None = None,
) -> Array:
    """Return factors for the rows that leave gross errors no say. A usual error should be 1.

    A `series` that the fit can follow closely counts for more than one that it cannot.
    """
    weights = np.ones(len(target))
    groups = [slice(None)] if series is None else [series == name for name in set(series)]
    for _ in range(_ROUNDS):
        misses = target - columns @ solve(columns * weights[:, None], target * weights)
        for rows in groups:
            usual = max(np.median(np.abs(misses[rows])), 1.0)
            weights[rows] = (usual**2 + (misses[rows] / 3) ** 2) ** -0.5
    return weights


def robust_fit(columns: Array, target: Array) -> Array:
    """Return the coefficients that most rows agree on."""
    weights = robust_weights(columns, target)
    return least_squares(columns * weights[:, None], target * weights)
