"""The step to which each series' numbers were rounded, in whichever unit that was done."""

from fractions import Fraction
from math import lcm

import numpy as np

from varcomp.arrays import Array

# The size and the zero of other units, up to a power of ten: Torr, atm, psi, kgf/cm², the calorie,
# and degrees Celsius and Fahrenheit.
_UNITS = [(size, 0.0) for size in (101325 / 760, 1.01325, 6.894757293, 9.80665, 4.184)]
_UNITS += [(1, 273.15), (5 / 9, 459.67 * 5 / 9)]
# Digits beyond these are the noise of floating point.
_MOST_DIGITS = 12
# The logarithm of the odds against chance that a hidden step must have.
_CREDIBLE = 6.0


def rounding_steps(values: Array, counts: Array) -> Array:
    """Return each value's step. The values are sorted by series, which have these `counts`."""
    starts = np.cumsum(counts) - counts
    noise = np.repeat(np.maximum.reduceat(np.abs(values), starts), counts) * 10.0**-_MOST_DIGITS
    noise[noise == 0] = 10.0**-_MOST_DIGITS
    printed = _decimal_steps(values, noise / 100, starts, counts)
    series = np.repeat(np.arange(len(counts)), counts)
    order = np.lexsort([values, series])
    is_new = np.empty(len(values), bool)
    is_new[order] = (np.diff(values[order], prepend=np.nan) != 0) | (
        np.diff(series, prepend=-1) > 0
    )

    def credible(hidden: Array, lost: float = 0) -> Array:
        gains = np.log(hidden / printed) * is_new
        odds = np.add.reduceat(gains, starts) - lost * np.maximum.reduceat(gains, starts)
        return np.where(np.repeat(odds > _CREDIBLE, counts), hidden, 0)

    steps = [printed]
    for size, zero in _UNITS:
        # A converted value is often rounded again, which blurs the first step by the second.
        slack = 0.51 * printed / size
        steps.append(credible(size * _decimal_steps((values - zero) / size, slack, starts, counts)))
    # Any two values lie on a grid, so they are no evidence of it.
    steps.append(credible(np.maximum(_grid_steps(values, printed, noise, counts), printed), lost=2))
    return np.max(steps, axis=0)


def _decimal_steps(values: Array, slack: Array, starts: Array, counts: Array) -> Array:
    """Return the power of ten that so many decimals, or so many significant digits, leave."""
    finest = np.floor(np.log10(slack))
    first = np.floor(np.log10(np.maximum(np.abs(values), slack)))
    last, rest = finest.copy(), np.arange(len(values))
    while len(rest):
        step = 10.0 ** (last[rest] + 1)
        is_multiple = np.abs(values[rest] - step * np.rint(values[rest] / step)) <= slack[rest]
        rest = rest[is_multiple & (last[rest] <= first[rest])]
        last[rest] += 1
    is_zero = np.abs(values) <= slack
    decimals = np.minimum.reduceat(np.where(is_zero, np.inf, last), starts)
    digits = np.maximum.reduceat(np.where(is_zero, 0, first - last), starts)
    places = np.maximum(np.repeat(decimals, counts), first - np.repeat(digits, counts))
    return 10.0 ** np.where(np.isfinite(places), places, finest)


def _grid_steps(values: Array, printed: Array, noise: Array, counts: Array) -> Array:
    """Return the step of the grid on which a series lies, whatever its unit and origin, or 0."""
    starts = np.cumsum(counts) - counts
    offsets = values - np.repeat(np.minimum.reduceat(values, starts), counts)
    finest, spans = np.minimum.reduceat(printed, starts), np.maximum.reduceat(offsets, starts)
    multiples = np.rint(offsets / np.repeat(finest, counts)).astype(np.int64)
    steps = finest * np.gcd.reduceat(multiples, starts)
    for k in np.flatnonzero((finest < 1000 * noise[starts]) & (spans > 0) & (counts > 2)):
        shares = offsets[starts[k] : starts[k] + counts[k]] / spans[k]
        steps[k] = spans[k] / _common_denominator(shares, noise[starts[k]] / spans[k] / 100)
    # A grid that the points fill is the plan of the experiment, or a straight line.
    return np.repeat(np.where(4 * steps * (counts - 1) < spans, steps, 0), counts)


def _common_denominator(shares: Array, slack: float) -> float:
    most, common = max(int(0.3 / slack**0.5), 1), 1
    while (off := np.abs(shares - np.rint(shares * common) / common) > slack).any():
        wider = lcm(common, Fraction(shares[off.argmax()]).limit_denominator(most).denominator)
        if not common < wider <= most:
            return np.inf
        common = wider
    return common
