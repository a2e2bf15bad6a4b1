"""The equations evaluated on rows of data: values and Jacobians for the estimator."""

from collections.abc import Callable, Mapping, Sequence, Set
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from varcomp.arrays import Array
from varcomp.errors import VarcompError, did_you_mean, listing
from varcomp.formula.differences import derivative
from varcomp.formula.expression import Expression
from varcomp.formula.subscripts import Index, member, spelt_as_in, split
from varcomp.model.binding import Call
from varcomp.model.bounds import Bounds
from varcomp.model.calling import Batches, called
from varcomp.model.source import Source

ALL = slice(None)
# A batch is cut into pieces of so many values, whose intermediate arrays stay in the cache.
_MOST_VALUES = 15_000


@dataclass(frozen=True)
class Part:
    """One right-hand side, the points that it predicts, and its columns and constants there.

    The input for an `Index` is each point's code, −1 for a blank, and the values by code.
    """

    right: Expression | Call
    points: Array | slice
    count: int
    inputs: Mapping[Any, Any]

    @classmethod
    def of(cls, right: Expression | Call, source: Source, points: Array | slice = ALL) -> "Part":
        """Read the inputs from `source`, whose rows are these `points` of the whole."""
        inputs = source.inputs([right])
        for index in right.indexes:
            inputs[index] = source.labels(index.column)
        return cls(right, points, len(source), inputs)


class _Placement:
    """Where in the vector of free parameters each symbol of one part finds its value."""

    def __init__(self, part: Part, places: Mapping[str, int]) -> None:
        self.plain = {name: places[name] for name in part.right.names if name in places}
        self.inputs = {key: each for key, each in part.inputs.items() if not isinstance(key, Index)}
        # By point: the member's place, or −1 and its value where it is fixed.
        self.gathered = {index: _gather(index, part, places) for index in part.right.indexes}
        self.members = {
            index: set(np.unique(at[at >= 0]).tolist()) for index, (at, _) in self.gathered.items()
        }
        for index in [index for index, members in self.members.items() if not members]:
            self.inputs[index] = self.gathered.pop(index)[1]

    def values(self, theta: Array) -> dict[Any, Any]:
        """Return the symbols' values. Those of a batch have a row for each vector."""
        by_place = theta if theta.ndim == 1 else theta.T[:, :, None]
        found: dict[Any, Any] = {name: by_place[place] for name, place in self.plain.items()}
        for index, (at, held) in self.gathered.items():
            found[index] = np.where(at < 0, held, theta.take(at, axis=-1))
        return found

    def symbols_of(self, places: Set[int]) -> list[Any]:
        """Return the symbols that move with the parameters at these places."""
        return [
            *(name for name, place in self.plain.items() if place in places),
            *(index for index, members in self.members.items() if not members.isdisjoint(places)),
        ]


def _gather(index: Index, part: Part, places: Mapping[str, int]) -> tuple[Array, Array]:
    codes, values = part.inputs[index]
    known = {*places, *(key for key in part.inputs if isinstance(key, str))}
    at, held = np.full(len(values) + 1, -1), np.full(len(values) + 1, np.nan)
    for code in np.unique(codes[codes >= 0]):
        name = spelt_as_in(member(index.family, values[code]), known)
        if name in places:
            at[code] = places[name]
        elif name in part.inputs:
            held[code] = part.inputs[name]
        else:
            fitted = [split(each)[1] for each in places if split(each)[0] == index.family]
            raise VarcompError(
                f"There is no {name}, because no fitted row has {values[code]!r} as its "
                f"{index.column}.{did_you_mean(values[code], fitted, 0.6)}"
                + (f" The fit estimated {index.family} for {listing(fitted)}." if fitted else "")
            )
    return at[codes], held[codes]


class Evaluator:
    """A model of all points. It remembers difference steps, so each fit takes a new one.

    Attributes
    ----------
    error
        What a Python function last raised. Its values were then NaN.
    """

    def __init__(self, parts: Sequence[Part], names: Sequence[str], bounds: Bounds) -> None:
        self.parts, self.names, self.bounds = parts, list(names), bounds
        self._places = {name: place for place, name in enumerate(self.names)}
        self._placements = [_Placement(part, self._places) for part in parts]
        self.exact = all(isinstance(part.right, Expression) for part in parts)
        self.linear = self.is_linear_in(self.names)
        self.count = sum(part.count for part in parts)
        self.error: Exception | None = None
        self._steps: dict[tuple[int, int], float | None] = {}

    def is_linear_in(self, names: Sequence[str]) -> bool:
        """Say whether the formulas are linear in `names`. A function that uses one is not."""
        places = {self._places[name] for name in names}
        return all(
            part.right.is_linear_in(placement.symbols_of(places))
            if isinstance(part.right, Expression)
            else not placement.symbols_of(places)
            for part, placement in zip(self.parts, self._placements, strict=True)
        )

    @property
    def takes_batches(self) -> bool:
        """Whether a batch costs one call: each part is a formula, or has been seen to broadcast."""
        return all(not isinstance(each, Batches) or each.broadcasts for each in self._batches)

    def values(self, theta: Array) -> Array:
        """Return f. For a batch of vectors, one in each row of `theta`, f has a row for each."""
        theta = np.asarray(theta, float)
        if theta.ndim == 1:
            pieces = [self._evaluate(number, theta) for number in range(len(self.parts))]
        else:
            pieces = [batch(theta) for batch in self._batches]
        return self._joined(pieces, theta.shape[:-1])

    def linearise(self, theta: Array, values: Array | None = None) -> tuple[Array, list[Any]]:
        """Return f and the columns of its Jacobian; `values` is f, if already known."""
        theta = np.asarray(theta, float)
        results, slopes = [], []
        for number, (part, placement) in enumerate(zip(self.parts, self._placements, strict=True)):
            if isinstance(part.right, Expression):
                moving = placement.values(theta)
                result, by_symbol = part.right.differentiate(placement.inputs | moving, moving)
                slopes.append({placement.plain.get(key, key): by_symbol[key] for key in moving})
            else:
                result = self._evaluate(number, theta) if values is None else values[part.points]
                slopes.append(self._differences(number, theta, result))
            results.append(result)
        return self._joined(results), self._columns(slopes)

    def _columns(self, slopes: Sequence[Mapping[Any, Any]]) -> list[Any]:
        """Lay out each part's derivatives, which are by a parameter's place or by an index."""
        if len(slopes) == 1 and not self._placements[0].gathered:
            return [slopes[0].get(place, 0.0) for place in range(len(self.names))]
        # The last row takes the derivatives by fixed members, whose place is −1.
        columns = np.zeros((len(self.names) + 1, self.count))
        for part, placement, by_key in zip(self.parts, self._placements, slopes, strict=True):
            points = np.arange(self.count)[part.points]
            for key, slope in by_key.items():
                at = placement.gathered[key][0] if isinstance(key, Index) else key
                columns[at, points] += slope
        return list(columns[:-1])

    @cached_property
    def _batches(self) -> list[Callable[[Array], Any]]:
        """For each part, its values as a function of a batch."""
        return [self._batch(number) for number in range(len(self.parts))]

    def _batch(self, number: int) -> Callable[[Array], Any]:
        part, placement = self.parts[number], self._placements[number]
        if isinstance(part.right, Expression):
            formula = part.right.given(placement.inputs)
            size = max(_MOST_VALUES // max(part.count, 1), 1)

            def batch(thetas: Array) -> Any:
                if len(thetas) <= size:
                    return formula(placement.values(thetas))
                values = np.empty((len(thetas), part.count))
                for first in range(0, len(thetas), size):
                    values[first : first + size] = batch(thetas[first : first + size])
                return values

            return batch
        call = part.right
        return Batches(
            partial(self._evaluate, number),
            lambda thetas: called(call, placement.inputs | placement.values(thetas)),
            part.count,
        )

    def _joined(self, pieces: Sequence[Any], batch: tuple[int, ...] = ()) -> Array:
        shape = (*batch, self.count)
        if len(pieces) == 1 and np.shape(pieces[0]) == shape:
            return pieces[0]
        whole = np.empty(shape)
        for part, piece in zip(self.parts, pieces, strict=True):
            whole[..., part.points] = piece
        return whole

    def _evaluate(self, number: int, theta: Array) -> Any:
        part, placement = self.parts[number], self._placements[number]
        known = placement.inputs | placement.values(theta)
        if isinstance(part.right, Expression):
            return part.right.evaluate(known)
        try:
            returned = called(part.right, known)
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

    def _differences(self, number: int, theta: Array, centre: Array) -> dict[int, Array]:
        placement, slopes = self._placements[number], {}
        if not np.isfinite(centre).all():
            return dict.fromkeys(range(len(theta)), np.where(np.isfinite(centre), 0.0, np.nan))
        for place in sorted(set(placement.plain.values()).union(*placement.members.values())):
            with np.errstate(all="ignore"):
                slopes[place], self._steps[number, place] = derivative(
                    partial(self._varied, number, theta, place),
                    theta[place],
                    centre,
                    self._steps.get((number, place)),
                    (self.bounds.lower[place], self.bounds.upper[place]),
                )
        return slopes

    def _varied(self, number: int, theta: Array, place: int, value: float) -> Array:
        varied = theta.copy()
        varied[place] = value
        return self._evaluate(number, varied)
