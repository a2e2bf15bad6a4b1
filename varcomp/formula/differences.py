"""Numerical derivatives of a Python function, at any scale and at 0.

The step for each parameter is found from the function itself. It must change the values by
much more than their rounding, and bend them little; the second difference measures both.
"""

from collections.abc import Callable

import numpy as np

from varcomp.arrays import EPSILON, Array

_FIRST_STEP = 1e-5
_GOOD_ROUNDING, _GOOD_TRUNCATION = 3e-10, 1e-9
_MAX_TRIES = 14
# In place of the step of a parameter that had no effect: one long step will do to check again.
_INERT = -1.0


def derivative(
    function: Callable[[float], Array],
    at: float,
    centre: Array,
    step: float | None,
    limits: tuple[float, float],
) -> tuple[Array, float | None]:
    """Differentiate `function`, whose value `at` is `centre`, without leaving `limits`.

    `step` is the one that served last time, if any. Returns the derivative and its step.
    """
    was_inert = step == _INERT
    if was_inert:
        step = max(abs(at), 1) / 100
    step = max(step or _FIRST_STEP * abs(at) or _FIRST_STEP, 1e3 * EPSILON * abs(at))
    widest = (limits[1] - limits[0]) / 4
    noise = EPSILON * float(np.linalg.norm(centre))
    best: tuple[float, Array, float | None] = (np.inf, np.full(len(centre), np.nan), None)
    shrunk = False
    for _ in range(_MAX_TRIES):
        step = (at + min(step, widest)) - at
        change, bend = _differences(function, at, centre, step, limits)
        size, bending = float(np.linalg.norm(change)), float(np.linalg.norm(bend))
        if not np.isfinite(size + bending):
            if best[0] < 1 or not step > 1e3 * EPSILON * abs(at):
                break
            widest = step = step * 1e-3
            continue
        if size == 0:
            # No change yet, or an even function at its turning point.
            best = min(best, (1.0, change, _INERT), key=lambda tried: tried[0])
            if bending > 0 or was_inert or step >= min(widest, 1e16 * max(abs(at), 1)):
                break
            step *= 1e8
            continue
        was_inert = False
        if shrunk and (bending / size) ** 2 > best[0]:
            # A shorter step bent more, so the function has noise of its own.
            noise = max(noise, bending)
        rounding = noise / size
        truncation = (max(bending - 4 * noise, 0) / size) ** 2
        if rounding + truncation < best[0] or best[2] in (None, _INERT):
            best = (rounding + truncation, change / step, step)
        factor = float(np.clip(np.cbrt((rounding + 1e-20) / (truncation + 1e-20)), 1e-3, 1e3))
        good = rounding < _GOOD_ROUNDING and truncation < _GOOD_TRUNCATION
        if good or 0.3 < factor < 3 or (factor > 1 and step >= widest):
            break
        step, shrunk = max(step * factor, 1e3 * EPSILON * abs(at)), factor < 1
    return best[1], best[2]


def _differences(
    function: Callable[[float], Array],
    at: float,
    centre: Array,
    step: float,
    limits: tuple[float, float],
) -> tuple[Array, Array]:
    """Return the first and second differences: central, or one-sided next to a bound."""
    if limits[0] <= at - step and at + step <= limits[1]:
        above, below = function(at + step) - centre, function(at - step) - centre
        return (above - below) / 2, above + below
    sign = 1 if at - step < limits[0] else -1
    near, far = function(at + sign * step) - centre, function(at + 2 * sign * step) - centre
    return sign * (4 * near - far) / 2, far - 2 * near
