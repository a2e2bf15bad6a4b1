"""Which blanks cost a row, and what the user is told of the loss."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from varcomp.arrays import Array
from varcomp.errors import Note, listing
from varcomp.formula.expression import Expression
from varcomp.model.binding import Call
from varcomp.model.source import Source

DATA_LOST = "data_lost"
_LARGE_SHARE = 0.2


def needed_blanks(source: Source, expressions: Iterable[Expression | Call]) -> dict[str, Array]:
    """Mark, for each column that has any, the blanks on which these expressions depend."""
    found: dict[str, Array] = {}
    for expression in expressions:
        inputs = source.inputs([expression])
        blanks = {
            name: np.isnan(inputs[name])
            for name in source.scope.columns_of(expression)
            if inputs[name].dtype.kind == "f" and np.isnan(inputs[name].sum())
        }
        if blanks and isinstance(expression, Expression):
            read = rows_read(expression, inputs)
            blanks = {name: blank & read[name] for name, blank in blanks.items()}
        blanks |= {it.column: source.labels(it.column)[0] < 0 for it in expression.indexes}
        for name, blank in blanks.items():
            found[name] = found.get(name, False) | blank
    return found


def loss_notes(lost: Mapping[Any, Array], kept: Array, names: Sequence[str]) -> list[Note]:
    """Return a note if blanks took a whole series, or a large share of the rows.

    `lost` holds the series' codes of the rows that each column's blanks took, −1 for no series,
    and `kept` those of the rows that stay. A row is counted under one column only.
    """
    count = sum(map(len, lost.values()))
    if not count:
        return []
    survives = np.bincount(kept, minlength=len(names)) > 0
    causes, any_gone = [], False
    for column, codes in lost.items():
        hit = np.unique(codes[codes >= 0])
        gone = [names[code] for code in hit if not survives[code]]
        thinned = [names[code] for code in hit if survives[code]]
        any_gone |= bool(gone)
        where = [f"all of series {listing(gone)}"] * bool(gone)
        where += [f"part of series {listing(thinned)}"] * bool(thinned)
        taken = ", and ".join(where) or f"{len(codes)} rows, which so belong to no series"
        causes.append(f"Blanks in column {column!r} take {taken}.")
    if not any_gone and count < _LARGE_SHARE * (count + len(kept)):
        return []
    total = f"Only {len(kept)} of {count + len(kept)} rows are used."
    return [Note(DATA_LOST, " ".join([total, *causes, "Fill them in if they are to count."]))]


def rows_read(expression: Expression, inputs: Mapping[Any, Any]) -> dict[Any, Any]:
    """Mark the rows in which each leaf is read: `where` reads only the branch that it takes."""
    steps = expression.steps
    read: list[Any] = [False] * (len(steps) - 1) + [True]
    for place in reversed(range(len(steps))):
        operation, operands, _ = steps[place]
        masks = [read[place]] * len(operands)
        if operation == "where" and (holds := _value(expression, operands[0], inputs)) is not None:
            masks[1:] = read[place] & (holds != 0), read[place] & (holds == 0)
        for operand, mask in zip(operands, masks, strict=True):
            read[operand] = read[operand] | mask
    return {step.leaf: mask for step, mask in zip(steps, read, strict=True) if not step.operands}


def _value(expression: Expression, place: int, inputs: Mapping[Any, Any]) -> Any:
    """Return the value of one step, or None if it depends on a parameter."""
    start = Expression(expression.text, expression.steps[: place + 1])
    unknown = [symbol for symbol in start.symbols if symbol not in inputs]
    depends: list[bool] = []
    for _, operands, leaf in start.steps:
        depends.append(leaf in unknown or any(depends[operand] for operand in operands))
    return None if depends[-1] else start.evaluate(dict.fromkeys(unknown, 1.0) | dict(inputs))
