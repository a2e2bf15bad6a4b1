"""Calls of a user's Python function, for one vector of parameters or for many at once."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from varcomp.arrays import Array
from varcomp.model.binding import Call

# How many vectors must give the same values both ways, and how many values one call may make.
_COMPARED, _MOST_VALUES = 3, 20_000


def called(call: Call, known: Mapping[Any, Any]) -> Any:
    """Return what the function returns, given the values of the names in its arguments."""
    arguments = {
        name: known[given.names[0]] if given.is_name else given.evaluate(known)
        for name, given in call.arguments.items()
    }
    function: Any = call.equation.model
    with np.errstate(all="ignore"):
        # Copies, because a function may work in place on what it is given.
        return function(**{name: v.copy() if np.ndim(v) else v for name, v in arguments.items()})


class Batches:
    """A function's values for many vectors of parameters, with a row for each.

    Most functions that are written with NumPy take each parameter as a column, and are then many
    times as fast. That way is used once it has been seen to give the same values as single calls.

    Attributes
    ----------
    broadcasts
        Whether it has been seen to; None until a call with enough different vectors.
    """

    def __init__(
        self, singly: Callable[[Array], Array], together: Callable[[Array], Any], count: int
    ) -> None:
        self._singly, self._together, self._count = singly, together, count
        self.broadcasts: bool | None = None

    def __call__(self, thetas: Array) -> Array:
        """Return the values."""
        if self.broadcasts is None and len(thetas) > _COMPARED:
            self.broadcasts = self._compare(thetas)
        size = max(_MOST_VALUES // self._count, 1)
        parts = (thetas[first : first + size] for first in range(0, len(thetas), size))
        return np.concatenate([np.empty((0, self._count)), *map(self._part, parts)])

    def _part(self, thetas: Array) -> Array:
        values = self._at_once(thetas) if self.broadcasts else None
        return np.array(list(map(self._singly, thetas))) if values is None else values

    def _at_once(self, thetas: Array) -> Array | None:
        try:
            values = np.asarray(self._together(thetas))
        except Exception:  # Single calls will show whether that is the function's own fault.
            return None
        is_table = values.shape == (len(thetas), self._count) and values.dtype == float
        return values if is_table else None

    def _compare(self, thetas: Array) -> bool | None:
        """Say whether both ways agree; None if these vectors are too much alike to tell."""
        tried = thetas[np.linspace(0, len(thetas) - 1, _COMPARED).astype(int)]
        singly = np.array(list(map(self._singly, tried)))
        if not (np.isfinite(singly).all() and np.ptp(tried, axis=0).all()):
            return None
        together = self._at_once(tried)
        return together is not None and np.allclose(together, singly, rtol=1e-13, atol=0)
