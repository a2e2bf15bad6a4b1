"""The steepest and the flattest line through two points with error bars."""

from typing import Any

from varcomp.classical.inputs import Input, read_input
from varcomp.classical.propagation import Propagation, propagate
from varcomp.errors import VarcompError


def slope_bounds(x1: Input, y1: Input, x2: Input, y2: Input) -> Propagation:
    """Return the slope through two points, with the least and the greatest that their errors allow.

    Parameters
    ----------
    x1, y1, x2, y2 : float or tuple
        Each is an exact number, ``(value, error)`` or ``(value, below, above)``.

    Returns
    -------
    Propagation
        With ``estimate``, ``lower`` and ``upper``.
    """
    return _bounds("slope", "(y2 - y1)/(x2 - x1)", x1=x1, y1=y1, x2=x2, y2=y2)


def intercept_bounds(x1: Input, y1: Input, x2: Input, y2: Input) -> Propagation:
    """Return the same line's height at x = 0 with its bounds, given what `slope_bounds` takes."""
    return _bounds("intercept", "y1 - x1*(y2 - y1)/(x2 - x1)", x1=x1, y1=y1, x2=x2, y2=y2)


def _bounds(what: str, formula: str, **inputs: Any) -> Propagation:
    left, right = sorted(read_input(name, inputs[name], "bounds") for name in ("x1", "x2"))
    if left.value + left.above >= right.value - right.below:
        raise VarcompError(f"x1 and x2 overlap within their errors, so the {what} has no bounds.")
    return propagate(formula, inputs, method="bounds")
