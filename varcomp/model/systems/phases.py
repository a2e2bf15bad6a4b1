"""Which phase each measurement is of."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from varcomp.arrays import Array
from varcomp.checks import number
from varcomp.errors import VarcompError, listing


def checked_transitions(given: Any) -> tuple[float, ...]:
    """Return the temperatures of transition in order."""
    listed = [] if given is None else list(given) if np.ndim(given) else [given]
    found = sorted(number(each, "Each of transitions") for each in listed)
    if found and (found[0] <= 0 or len(set(found)) < len(found)):
        raise VarcompError(f"transitions must be different temperatures in K, not {listed}.")
    return tuple(found)


def assign_phases(
    T: Array, named: Array, transitions: Sequence[float]
) -> tuple[Array, tuple[str, ...]]:
    """Return each point's phase, counted from 1 in order of temperature, and the phases' names.

    A point that names its phase may lie beyond the transition. Any other is of the stable phase.
    """
    numbers = np.searchsorted(transitions, T) + 1
    found = sorted(set(named) - {""}, key=lambda name: np.median(T[named == name]))
    names = [str(k + 1) for k in range(len(transitions) + 1)]
    if len(found) > len(names):
        spans = (f"{k} ({T[named == k].min():g} to {T[named == k].max():g} K)" for k in found)
        raise VarcompError(
            f"The column phase names {listing(spans)}, so transitions (--transitions) needs "
            f"the temperatures that part them, in K. It has {len(transitions)} of {len(found) - 1}."
        )
    places = [int(np.searchsorted(transitions, np.median(T[named == name]))) for name in found]
    if len(set(places)) < len(places):
        if len(found) < len(names):
            raise VarcompError(
                f"Two of the phases {listing(found)} lie mostly between the same transitions, so "
                "their order is not clear. Give only the transitions that part them."
            )
        places = list(range(len(found)))
    for place, name in zip(places, found, strict=True):
        numbers[named == name], names[place] = place + 1, name
    return numbers, tuple(names)
