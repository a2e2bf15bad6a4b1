"""Draws in little room: rounded to what their spread warrants, and then packed without loss.

A packed array is a dict with its `shape`, each column's `exponents` and `origins`, and `bytes`.
A number is (origin + n) × 2^exponent, with n stored as 0, −1, 1, −2, ... → 0, 1, 2, 3, ... in
eight bytes. These are ordered by significance, column and row, and go through zlib and base64. A
column whose exponent is null holds the bytes of its doubles.
"""

import base64
import zlib
from math import prod
from typing import Any

import numpy as np

from varcomp.arrays import Array, quotient

# Steps as shares of the spread that a number has when all the others are known. No linear function
# of the draws then gains more than about 1/10,000 of its variance from each. Parameters have a
# finer step, and a much finer one if the equation may bend within the draws.
_STEP, _LINEAR_STEP, _PARAMETER_STEP = 2.0**-5, 2.0**-7, 2.0**-16
_DIGITS = 53
_MOST_NUMBERS = 10**9


def rounded_together(
    parameters: Array, *coefficients: Array, is_linear: bool = False
) -> list[Array]:
    """Round blocks of columns that have a row for each draw, and whose errors may cancel."""
    draws = np.hstack([parameters, *coefficients])
    steps = _conditional_spread(draws) * _STEP
    # A parameter of one sign may range over decades, and must keep its digits in all of them.
    least = np.where(np.ptp(np.sign(parameters), axis=0), np.inf, np.abs(parameters).min(axis=0))
    count = parameters.shape[1]
    spread = steps[:count] / _STEP
    steps[:count] = (
        spread * _LINEAR_STEP if is_linear else np.minimum(spread, least) * _PARAMETER_STEP
    )
    edges = np.cumsum([each.shape[1] for each in (parameters, *coefficients)])
    return [each.copy() for each in np.split(_to_steps(draws, steps), edges[:-1], axis=1)]


def rounded(draws: Array) -> Array:
    """Round the draws of one number."""
    return _to_steps(draws[:, None], _conditional_spread(draws[:, None]) * _STEP)[:, 0]


def packed(array: Array) -> dict[str, Any]:
    """Return a vector or a matrix as JSON's types."""
    columns = np.ascontiguousarray(np.atleast_2d(array.T), "<f8")
    codes, exponents, origins = columns.view("<u8").copy(), list[int | None](), []
    for column, code in zip(columns, codes, strict=True):
        exponents.append(exponent := _common_exponent(column))
        origins.append(0)
        if exponent is not None:
            whole = np.ldexp(column, -exponent).astype(np.int64)
            origins[-1] = int(np.median(whole))
            whole -= origins[-1]
            code[:] = 2 * np.abs(whole) - (whole < 0)
    compressor = zlib.compressobj(strategy=zlib.Z_RLE)
    planes = codes.reshape(-1, 1).view(np.uint8).T.tobytes()
    text = base64.b64encode(compressor.compress(planes) + compressor.flush()).decode()
    return {"shape": array.shape, "exponents": exponents, "origins": origins, "bytes": text}


def unpacked(content: Any, *shape: int | None) -> Array:
    """Return an array that is packed, or is a list as in format 2. None stands for any length."""
    array = _unpacked(content) if isinstance(content, dict) else np.array(content, float)
    return array.reshape([len(array) if size is None else size for size in shape])


def _unpacked(content: dict[str, Any]) -> Array:
    shape = [int(size) for size in content["shape"]]
    if not 0 <= prod(shape) <= _MOST_NUMBERS:
        raise ValueError(f"it has draws of the shape {shape}")
    try:
        stream = zlib.decompressobj()
        planes = stream.decompress(base64.b64decode(content["bytes"]), 8 * prod(shape) + 1)
    except zlib.error as error:
        raise ValueError(f"its draws do not unpack ({error})") from None
    codes = np.frombuffer(planes, np.uint8).reshape(8, prod(shape)).T.copy().view("<u8")
    codes = codes.reshape(prod(shape[1:]), shape[0])
    columns = codes.view("<f8").copy()
    scales = zip(columns, codes, content["exponents"], content["origins"], strict=True)
    for column, code, exponent, origin in scales:
        if exponent is not None:
            half = (code >> 1).astype(np.int64)
            column[:] = np.ldexp(np.where(code & 1, -half - 1, half) + float(origin), exponent)
    return columns.T.reshape(shape).copy()


def _common_exponent(column: Array) -> int | None:
    """Return the highest power of 2 of which all are multiples that a double can count."""
    if not len(column) or not np.isfinite(column).all():
        return None
    if not column.any():
        return 0
    mantissas, exponents = np.frexp(column[column != 0])
    whole = np.ldexp(mantissas, _DIGITS).astype(np.int64)
    exponent = int((exponents - _DIGITS - 1 + np.frexp(whole & -whole)[1]).min())
    return exponent if exponents.max() - exponent < _DIGITS - 1 else None


def _conditional_spread(draws: Array) -> Array:
    """Return each column's spread about its regression on the others, or 0 if that is unknown."""
    if not draws.size or len(draws) < 8 * draws.shape[1] + 8 or not np.isfinite(draws).all():
        return np.zeros(draws.shape[1])
    deviations = draws - np.median(draws, axis=0)
    scale = np.median(np.abs(deviations), axis=0)
    z = quotient(deviations, scale)
    # Far draws would pass for a wide spread.
    distances = np.abs(z).max(axis=1)
    z = z[distances <= np.quantile(distances, 0.75)]
    _, values, vectors = np.linalg.svd(z - z.mean(axis=0), full_matrices=False)
    precision = ((vectors / np.maximum(values, 1e-14)[:, None]) ** 2).sum(axis=0) * len(z)
    return scale / np.sqrt(precision)


def _to_steps(draws: Array, steps: Array) -> Array:
    """Round each column to a power of 2 that is at most its step. A step of 0 leaves it."""
    exponents = np.frexp(steps)[1] - 1
    return np.where(steps > 0, np.ldexp(np.rint(np.ldexp(draws, -exponents)), exponents), draws)
