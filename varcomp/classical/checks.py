"""Checks on the numbers that the classical functions are given."""

import math
from collections.abc import Collection
from numbers import Real
from typing import Any

import numpy as np

from varcomp.errors import VarcompError, did_you_mean, listing

_ROUNDING_NOISE = 4 * np.finfo(float).eps


def number(value: Any, what: str) -> float:
    """Return one finite number."""
    if not isinstance(value, Real) or not math.isfinite(value):
        raise VarcompError(f"{what} must be a finite number, not {value!r}.")
    return float(value)


def non_negative(value: Any, what: str) -> float:
    """Return one finite number that is not below zero."""
    if number(value, what) < 0:
        raise VarcompError(f"{what} cannot be negative, but it is {value}.")
    return float(value)


def whole_number(value: Any, what: str, least: int) -> int:
    """Return a count of at least `least`."""
    if not number(value, what).is_integer() or value < least:
        raise VarcompError(f"{what} must be a whole number of at least {least}, not {value}.")
    return int(value)


def check_alpha(alpha: float) -> None:
    """Refuse a level that is no probability."""
    if not 0 < number(alpha, "alpha") < 1:
        raise VarcompError(f"alpha must lie between 0 and 1 (0.05 gives 95%), not {alpha}.")


def check_choice(choice: str, known: Collection[str], what: str) -> None:
    """Refuse a word that is not one of the `known` ones."""
    if not isinstance(choice, str) or choice not in known:
        raise VarcompError(
            f"Unknown {what} {choice!r}; the choices are {listing(known)}."
            + did_you_mean(choice, known)
        )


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
