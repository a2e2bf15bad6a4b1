"""The equations evaluated on rows of data: values and Jacobians for the estimator."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from varcomp.arrays import Array
from varcomp.errors import VarcompError
from varcomp.formula.differences import derivative
from varcomp.formula.expression import Expression
from varcomp.model.binding import Call
from varcomp.model.bounds import Bounds


@dataclass(frozen=True)
class Part:
    """One right-hand side, the points that it predicts, and its columns and constants there."""

    right: Expression | Call
    points: Array | slice
    count: int
    inputs: Mapping[Any, Any]


class Evaluator:
    """A model of all points. It remembers difference steps, so each fit takes a new one.

    Attributes
    ----------
    error
        What a Python function last raised. Its values were then NaN.
    """

    def __init__(self, parts: Sequence[Part], names: Sequence[str], bounds: Bounds) -> None:
        self.parts, self.names, self.bounds = parts, list(names), bounds
        self.exact = all(isinstance(part.right, Expression) for part in parts)
        self.linear = self.is_linear_in(self.names)
        self.count = sum(part.count for part in parts)
        self.error: Exception | None = None
        self._steps: dict[tuple[int, str], float | None] = {}

    def is_linear_in(self, names: Sequence[str]) -> bool:
        """Say whether the formulas are linear in `names`. A function that uses one is not."""
        return all(
            part.right.is_linear_in(names)
            if isinstance(part.right, Expression)
            else not set(names) & set(part.right.names)
            for part in self.parts
        )

    def values(self, theta: Array) -> Array:
        """Return f."""
        return self._joined([self._evaluate(part, self._known(part, theta)) for part in self.parts])

    def linearise(self, theta: Array, values: Array | None = None) -> tuple[Array, list[Any]]:
        """Return f and the columns of its Jacobian; `values` is f, if already known."""
        results, slopes = [], []
        for number, part in enumerate(self.parts):
            known = self._known(part, theta)
            if isinstance(part.right, Expression):
                result, by_name = part.right.differentiate(known, self.names)
            else:
                result = self._evaluate(part, known) if values is None else values[part.points]
                by_name = self._differences(number, known, result)
            results.append(result)
            slopes.append([by_name.get(name, 0.0) for name in self.names])
        if len(self.parts) == 1:
            return self._joined(results), slopes[0]
        return self._joined(results), [self._joined(column) for column in zip(*slopes, strict=True)]

    def _known(self, part: Part, theta: Array) -> dict[Any, Any]:
        return {**part.inputs, **dict(zip(self.names, theta, strict=True))}

    def _joined(self, pieces: Sequence[Any]) -> Array:
        if len(pieces) == 1 and np.shape(pieces[0]) == (self.count,):
            return pieces[0]
        whole = np.empty(self.count)
        for part, piece in zip(self.parts, pieces, strict=True):
            whole[part.points] = piece
        return whole

    def _evaluate(self, part: Part, known: Mapping[Any, Any]) -> Any:
        if isinstance(part.right, Expression):
            return part.right.evaluate(known)
        arguments = {
            name: known[given.names[0]] if given.is_name else given.evaluate(known)
            for name, given in part.right.arguments.items()
        }
        function: Any = part.right.equation.model
        try:
            with np.errstate(all="ignore"):
                # Copies, because a function may work in place on what it is given.
                returned = function(
                    **{
                        name: value.copy() if np.ndim(value) else value
                        for name, value in arguments.items()
                    }
                )
        except Exception as error:  # A trial step may leave the function's domain.
            self.error = error
            return np.full(part.count, np.nan)
        try:
            if np.iscomplexobj(returned):
                returned = np.where(np.imag(returned) == 0, np.real(returned), np.nan)
            if returned is not None:
                return np.broadcast_to(np.array(returned, dtype=float), part.count)
        except (TypeError, ValueError):
            pass
        kind = f"{type(returned).__name__} {getattr(returned, 'shape', '')}".strip()
        raise VarcompError(
            f"{part.right.text} must return one number, or one for each of its {part.count} "
            f"points, but returned {kind}."
        )

    def _differences(self, number: int, known: dict[Any, Any], centre: Array) -> dict[str, Array]:
        part, slopes = self.parts[number], {}
        if not np.isfinite(centre).all():
            return dict.fromkeys(self.names, np.where(np.isfinite(centre), 0.0, np.nan))
        for name, *limits in zip(self.names, self.bounds.lower, self.bounds.upper, strict=True):
            if name in part.right.names:
                with np.errstate(all="ignore"):
                    slopes[name], self._steps[number, name] = derivative(
                        partial(self._varied, part, known, name),
                        known[name],
                        centre,
                        self._steps.get((number, name)),
                        (limits[0], limits[1]),
                    )
        return slopes

    def _varied(self, part: Part, known: dict[Any, Any], name: str, value: float) -> Array:
        return self._evaluate(part, {**known, name: value})
