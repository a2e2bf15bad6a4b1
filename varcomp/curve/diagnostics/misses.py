"""How far measurements lie from a curve, in words."""

import numpy as np

from varcomp.formula.expression import Expression

_LOGARITHMS = {"log": 1.0, "log10": np.log(10)}
# Beyond this ratio a percentage is hard to read.
_MOST_IN_PERCENT = 2.0


def miss_in_words(miss: float, left: Expression) -> str:
    """Word a difference in a left-hand side, as ``3.1% above`` or ``0.42 below``."""
    side = "above" if miss > 0 else "below"
    if left.steps[-1].operation not in _LOGARITHMS:
        return f"{two_digits(abs(miss))} {side}"
    logarithm = miss * _LOGARITHMS[left.steps[-1].operation]
    if abs(logarithm) > np.log(_MOST_IN_PERCENT):
        return f"a factor of {two_digits(np.exp(abs(logarithm)))} {side}"
    return f"{two_digits(100 * abs(np.expm1(logarithm)))}% {side}"


def two_digits(size: float) -> str:
    """Write a rough size, as ``4400`` or ``0.031``."""
    return f"{float(f'{size:.2g}'):g}"
