"""Checks on single arguments, worded the same way by every function."""

import math
from collections.abc import Collection
from numbers import Real
from typing import TYPE_CHECKING, Any

from varcomp.errors import VarcompError, did_you_mean, listing

if TYPE_CHECKING:
    import numpy as np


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
    """Return a count of at least `least`, which may be written as 1e3."""
    is_number = isinstance(value, Real) and not isinstance(value, bool)
    if not (is_number and least <= value < math.inf and value == int(value)):
        shown = value if is_number else repr(value)
        raise VarcompError(f"{what} must be a whole number of at least {least}, not {shown}.")
    return int(value)


def check_alpha(alpha: Any) -> None:
    """Refuse a significance level that is none."""
    if not isinstance(alpha, Real) or not 0 < float(alpha) < 1:
        raise VarcompError(
            f"alpha must lie between 0 and 1, as 0.05 does for 95%; it is {alpha!r}."
        )


def check_choice(choice: str, known: Collection[str], what: str) -> None:
    """Refuse a word that is not one of the `known` ones."""
    if not isinstance(choice, str) or choice not in known:
        raise VarcompError(
            f"Unknown {what} {choice!r}; the choices are {listing(known)}."
            + did_you_mean(choice, known)
        )


def seed_sequence(seed: "int | np.random.Generator | None") -> "np.random.SeedSequence":
    """Return the root from which all the random numbers of one call descend."""
    import numpy as np  # late, so that --help does not wait for it

    if isinstance(seed, np.random.Generator):
        seed = int(seed.integers(2**63))
    return np.random.SeedSequence(None if seed is None else whole_number(seed, "seed", 0))
