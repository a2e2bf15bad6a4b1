"""Checks on the lists of numbers that the classical functions are given."""

from typing import Any

import numpy as np

from varcomp.errors import VarcompError

_ROUNDING_NOISE = 4 * np.finfo(float).eps


def vector(values: Any, what: str, least: int = 1) -> np.ndarray:
    """Return a fresh one-dimensional array of at least `least` finite numbers."""
    try:
        array = np.array(values, dtype=float, ndmin=1)
    except (TypeError, ValueError) as error:
        raise VarcompError(f"{what} must be a list of numbers: {error}.") from None
    if array.ndim != 1:
        raise VarcompError(f"{what} must be one list of numbers, not of shape {array.shape}.")
    if (bad := np.flatnonzero(~np.isfinite(array))).size:
        raise VarcompError(
            f"{what} must be finite numbers, but item {bad[0] + 1} of {array.size} "
            f"is {array[bad[0]]}."
        )
    if array.size < least:
        raise VarcompError(f"Too few {what}: {array.size} given, and at least {least} needed.")
    return array


def points(x: Any, y: Any, least: int) -> tuple[np.ndarray, np.ndarray]:
    """Return paired x and y."""
    xs, ys = vector(x, "x values", least), vector(y, "y values", least)
    if xs.size != ys.size:
        raise VarcompError(f"There are {xs.size} x values but {ys.size} y values.")
    return xs, ys


def is_rounding_noise(spread: float, values: np.ndarray) -> bool:
    """Tell whether a spread is no more than doubles of this size lose to rounding."""
    return bool(spread <= _ROUNDING_NOISE * np.abs(values).max())
