"""The flat form of an expression: each step is a leaf, or an operation on earlier steps."""

from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

SYMBOLS = frozenset({"name", "subscript", "index"})
# The arguments of each. The second is the variable, which an integral keeps to itself.
CALCULUS = {"diff": ("f", "T"), "integral": ("f", "T", "from", "to")}


class Step(NamedTuple):
    """An operation on earlier steps, or a leaf.

    The leaves are ``number``, ``name``, and ``match``, which is 1 where a column holds a
    given text and whose value is looked up under the key ``(column, text)``.

    ``G[word]`` is the leaf ``subscript``, which serves as a name until the columns are known.
    If the word is one of them, it becomes an ``index``, whose leaf and key is an `Index`.
    """

    operation: str
    operands: tuple[int, ...] = ()
    leaf: Any = None


class Steps(list[Step]):
    """Steps under construction. A repeated sub-expression is kept, and computed, once."""

    def __init__(self) -> None:
        self._places: dict[Step, int] = {}

    def add(self, step: Step) -> int:
        """Return the place of `step`, appending it if it is new."""
        if step not in self._places:
            self._places[step] = len(self)
            self.append(step)
        return self._places[step]


def needed(steps: Sequence[Step], last: int, given: Collection[int] = ()) -> list[int]:
    """Return in order the places that `last` reads, itself included, short of the `given` ones."""
    found, pending = set(), [last]
    while pending:
        place = pending.pop()
        if place in found or place in given:
            continue
        found.add(place)
        operation, operands, _ = steps[place]
        if operation == "integral":
            found.update(needed(steps, operands[0], {*given, operands[1]}))
            operands = operands[2:]
        pending.extend(operands)
    return sorted(found)


def extracted(steps: Sequence[Step], last: int) -> tuple[Step, ...]:
    """Return the steps of the sub-expression at `last`, and no others."""
    kept = {last}
    for place in range(last, -1, -1):
        if place in kept:
            kept.update(steps[place].operands)
    places = {old: new for new, old in enumerate(sorted(kept))}
    return tuple(
        steps[old]._replace(operands=tuple(places[k] for k in steps[old].operands))
        for old in places
    )


def varying_with(steps: Sequence[Step], variable: int, last: int) -> list[int]:
    """Return in order the places that `last` reads and that read `variable`, which is first."""
    found = {variable: None}
    for place in needed(steps, last, {variable}):
        if any(operand in found for operand in steps[place].operands):
            found[place] = None
    return list(found)
