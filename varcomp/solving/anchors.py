"""Which parameters to fix when the data determines only their differences or ratios."""

import shlex
from collections.abc import Sequence

import numpy as np

from varcomp.arrays import Array

_MOST_SHOWN_TWICE = 8


def anchoring_advice(null: Array, names: Sequence[str], values: Array) -> str:
    """Return a sentence, led by a space, that offers the fewest parameters to fix.

    Parameters
    ----------
    null
        Orthonormal rows: the directions in which the parameters can move with no effect.
    values
        For each parameter, a value at which it may be held.
    """
    held = {names[place]: f"{values[place]:g}" for place in _anchors(null)}
    how = "fixed={" + ", ".join(f"{name!r}: {value}" for name, value in held.items()) + "}"
    if len(held) <= _MOST_SHOWN_TWICE:
        how += " or --fixed " + " ".join(shlex.quote("=".join(pair)) for pair in held.items())
    if len(held) == 1:
        return f" Fix one, as with {how}, or simplify the model."
    return f" {len(held)} of them must be fixed. One set that works is {how}."


def _anchors(null: Array) -> list[int]:
    """Take in turn the parameter that the remaining directions move most, as pivoted QR does."""
    remaining, chosen = null.copy(), []
    for _ in null:
        lengths = np.linalg.norm(remaining, axis=0)
        # Rounding must not decide between equals.
        chosen.append(int(np.argmax(lengths > (1 - 1e-6) * lengths.max())))
        direction = remaining[:, chosen[-1]] / lengths[chosen[-1]]
        remaining -= np.outer(direction, direction @ remaining)
    return sorted(chosen)
