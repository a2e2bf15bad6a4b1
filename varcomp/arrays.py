"""The array type, and sums over groups."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

EPSILON = float(np.finfo(float).eps)


def group_sums(values: Array, groups: Array, count: int) -> Array:
    """Sum the last axis of `values` within each of `count` groups."""
    leading = values.shape[:-1]
    rows = values.size // max(values.shape[-1], 1)
    places = groups + count * np.arange(rows)[:, None]
    return np.bincount(places.ravel(), values.ravel(), rows * count).reshape(*leading, count)


def chunks(count: int, size: int) -> Iterator[slice]:
    """Split `count` items of `size` numbers each into chunks of a few megabytes."""
    most = max(2_000_000 // max(size, 1), 1)
    return (slice(first, first + most) for first in range(0, max(count, 1), most))


def quotient(numerator: Any, denominator: Array) -> Array:
    """Divide by a non-negative array, with 0 where it is 0."""
    return numerator / np.where(denominator > 0, denominator, np.inf)


def length(values: Array) -> float:
    """Return the Euclidean length of all the values."""
    return float(np.vdot(values, values)) ** 0.5


def lengths(matrix: Array) -> Array:
    """Return the length of each column, even where its square is beyond the range of floats."""
    with np.errstate(over="ignore"):
        found = np.sqrt(np.einsum("ij,ij->j", matrix, matrix))
    if found.min(initial=1) > 1e-140 and found.max(initial=1) < np.inf:
        return found
    return np.hypot.reduce(matrix, axis=0, initial=0.0)


def power_of_two(sizes: Any) -> Any:
    """Return a unit near each size that divides without rounding; ½ if it is 0 or not finite."""
    return np.ldexp(0.5, np.frexp(sizes)[1])


def generic(count: int) -> Array:
    """Return numbers between 0 and 1 with no special relation among them, the same each time."""
    return np.arange(1, count + 1) * 0.618033988749895 % 1
