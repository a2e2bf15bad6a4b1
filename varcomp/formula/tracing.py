"""Steps written as arithmetic: NumPy's functions record themselves on a `Traced` value."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from varcomp.formula.operations import OPERATIONS
from varcomp.formula.steps import Step, Steps, extracted

_NAMES: dict[Any, str] = {operation.apply: name for name, operation in OPERATIONS.items()}
_NAMES |= {np.less: "Lt", np.less_equal: "LtE", np.greater: "Gt", np.greater_equal: "GtE"}
_NAMES |= {np.equal: "Eq", np.not_equal: "NotEq", np.bitwise_and: "And"}
_COMPOSED: dict[Any, Callable[..., Any]] = {
    np.sign: lambda a: (a > 0) - (a < 0),
    np.square: lambda a: a**2,
    np.hypot: lambda a, b: np.sqrt(a**2 + b**2),
}


class Traced(NDArrayOperatorsMixin):
    """One place among steps under construction. Constants stay plain numbers."""

    def __init__(self, steps: Steps, step: Step) -> None:
        self.steps, self.place = steps, steps.add(step)

    def __array_ufunc__(self, function: Any, method: str, *arguments: Any) -> Any:
        if function in _COMPOSED:
            return _COMPOSED[function](*arguments)
        return record(_NAMES[function], arguments) if function in _NAMES else NotImplemented

    def __array_function__(self, function: Any, types: Any, arguments: Any, named: Any) -> Any:
        return record("where", arguments) if function is np.where else NotImplemented


def record(operation: str, arguments: Sequence[Any], leaf: Any = None) -> Any:
    """Return the result of an operation, without the zeros and ones that derivatives breed."""
    steps = next((each.steps for each in arguments if isinstance(each, Traced)), None)
    if steps is None:
        apply = leaf.given(arguments) if leaf else OPERATIONS[operation].apply
        with np.errstate(all="ignore"):
            return np.float64(apply(*arguments))
    match operation, *(None if isinstance(each, Traced) else each for each in arguments):
        case ("Add" | "Sub", _, 0) | ("Mult" | "Div" | "Pow", _, 1):
            return arguments[0]
        case ("Add", 0, _) | ("Mult", 1, _):
            return arguments[1]
        case ("Sub", 0, _) | ("Mult", -1, _):
            return -arguments[1]
        case ("Mult" | "Div", _, -1):
            return -arguments[0]
        case ("Mult" | "Div", 0, _) | ("Mult", _, 0) | ("where", _, 0, 0):
            return np.float64(0)
        case ("Pow", _, 0):
            return np.float64(1)
        case ("where", condition, _, _) if condition is not None:
            return arguments[1 if condition else 2]
    return Traced(steps, Step(operation, tuple(place_of(k, steps) for k in arguments), leaf))


def place_of(value: Any, steps: Steps) -> int:
    """Return the place of a traced value, or of a number."""
    if isinstance(value, Traced):
        return value.place
    return steps.add(Step("number", leaf=float(value)))


def value_at(steps: Steps, place: int) -> Any:
    """Undo `place_of`."""
    step = steps[place]
    return np.float64(step.leaf) if step.operation == "number" else Traced(steps, step)


def replay(steps: Sequence[Step], leaves: Mapping[Any, Any]) -> Any:
    """Return the last of `steps`, with traced values or numbers for all its symbols."""
    values: list[Any] = []
    for operation, operands, leaf in steps:
        if operands:
            values.append(record(operation, [values[k] for k in operands], leaf))
        else:
            values.append(np.float64(leaf) if operation == "number" else leaves[leaf])
    return values[-1]


def rewritten(
    source: Sequence[Step], rule: Callable[[str, list[Any], Any], Any]
) -> tuple[Step, ...]:
    """Return the same steps with `rule` for `record`, and without those no longer needed."""
    steps, values = Steps(), list[Any]()
    for step in source:
        arguments = [values[operand] for operand in step.operands]
        values.append(
            rule(step.operation, arguments, step.leaf)
            if arguments
            else value_at(steps, steps.add(step))
        )
    return steps_of(values[-1])


def steps_of(value: Any) -> tuple[Step, ...]:
    """Return the steps that a value needs, and no others."""
    steps = value.steps if isinstance(value, Traced) else Steps()
    return extracted(steps, place_of(value, steps))
