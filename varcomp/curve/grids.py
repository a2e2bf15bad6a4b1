"""Points that cover the range of a curve's data: many to test it, or a few round ones to print."""

from itertools import product
from math import ceil, floor, log10

import numpy as np
import pandas as pd

from varcomp.arrays import Array
from varcomp.curve.curve import Curve

_PROBES, _MOST_PROBES = 96, 3000
_PRINTED_STEPS = {1: 14, 2: 5}
_MOST_PRINTED = 40
_STANDARD_KELVIN = 298.15


def probes(curve: Curve, key: str) -> pd.DataFrame:
    """Return rows that fill the ranges of one equation, in each of its cases."""
    span = curve.domain.spans[key]
    count = max(3, min(_PROBES * len(span.varying) ** 2, _MOST_PROBES // len(span.cases)))
    shares = _fill(count, len(span.varying))
    axes = [between(*span.ranges[name], shares[:, k]) for k, name in enumerate(span.varying)]
    # A range of decades has twice the values, so the others go through theirs twice.
    repeats = max(map(len, axes), default=1)
    columns = {
        name: np.resize(values, repeats * len(span.cases))
        for name, values in zip(span.varying, axes, strict=True)
    }
    named = {
        name: np.repeat([case[name] for case in span.cases], repeats) for name in span.cases[0]
    }
    return curve.frame(key, columns | named)


def between(low: float, high: float, shares: Array) -> Array:
    """Return values at these shares of a range; if it spans decades, of its logarithm too."""
    even = np.clip(low + (high - low) * shares, low, high)
    if not 0 < 20 * low < high:
        return even
    return np.concatenate([even, np.clip(low * (high / low) ** shares, low, high)])


def round_values(low: float, high: float, most: int) -> list[float]:
    """Return up to about `most` round numbers within a range."""
    if low == high:
        return [low]
    power = floor(log10((high - low) / most))
    step = next(k for k in (1, 2, 5, 10) if k * 10.0**power * most >= high - low)
    size = step * 10.0**power
    multiples = range(ceil(low / size - 1e-13), floor(high / size + 1e-13) + 1)
    values = [float(f"{k * step}e{power}") for k in multiples]
    # Even steps would pass over the decades at the foot of a wide range.
    if values and 0 < 20 * low < high:
        decades = range(max(floor(log10(low)), power - 4), power + 2)
        small = (float(f"{k}e{decade}") for decade in decades for k in (1, 2, 5))
        values = [value for value in small if low <= value < values[0]] + values
    return values or [(low + high) / 2]


def middle(curve: Curve, key: str) -> pd.DataFrame:
    """Return one row of round numbers near the middle of an equation's ranges."""
    columns = {}
    for name, (low, high) in curve.domain.spans[key].ranges.items():
        values = np.array(round_values(low, high, 5))
        columns[name] = values[np.abs(values - (low + high) / 2).argmin()]
    return curve.frame(key, columns)


def printed(curve: Curve, key: str) -> pd.DataFrame:
    """Return the rows of a table of one equation, for a user who has not chosen any."""
    span = curve.domain.spans[key]
    most = _PRINTED_STEPS.get(len(span.varying), 2) if len(span.cases) == 1 else 3
    axes = [round_values(*span.ranges[name], most) for name in span.varying]
    if len(axes) == 1 and curve.domain.units.get(span.varying[0]) == "K":
        is_inside = not span.outside(span.varying[0], np.array(_STANDARD_KELVIN))
        axes = [sorted({*axes[0], *[_STANDARD_KELVIN] * is_inside})]
    if len(axes) > 1:  # the decades of one variable must not crowd out the others
        axes = [values[:: ceil(len(values) / (most + 1))] for values in axes]
    rows = []
    for case, values in product(span.cases, product(*axes)):
        rows.append(case | dict(zip(span.varying, values, strict=True)))
        if len(rows) == _MOST_PRINTED:
            break
    return curve.frame(key, {name: [row[name] for row in rows] for name in rows[0]})


def _fill(count: int, dimensions: int) -> Array:
    """Return points of the unit cube, crowded towards its faces, where polynomials stray most."""
    if dimensions < 2:
        shares = np.linspace(0, 1, count)[:, None]
    else:
        shares = np.random.default_rng(0).uniform(-0.1, 1.1, (count, dimensions)).clip(0, 1)
    return (1 - np.cos(np.pi * shares)) / 2
