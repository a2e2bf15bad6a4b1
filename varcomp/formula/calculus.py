"""``diff`` written out by the chain rule, and ``integral`` made ready for quadrature."""

from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

from varcomp.errors import VarcompError
from varcomp.formula.integral import VARIABLE, Integral, edge_slopes
from varcomp.formula.operations import OPERATIONS
from varcomp.formula.program import Program
from varcomp.formula.steps import CALCULUS, Step, Steps, varying_with
from varcomp.formula.tracing import Traced, place_of, record, replay, rewritten, value_at

_INEQUALITIES = frozenset({"Lt", "LtE", "Gt", "GtE"})


class _UnsolvableError(Exception):
    """No formula says where a condition changes."""


@np.errstate(all="ignore")
def program_of(source: Sequence[Step], text: str) -> Program:
    """Return the program of steps that hold ``diff`` or ``integral``."""

    def written_out(operation: str, arguments: list[Any], _: Any) -> Any:
        if operation not in CALCULUS:
            return record(operation, arguments)
        if not isinstance(arguments[1], Traced):
            raise VarcompError(f"In {text}, {operation} is taken along a number.")
        return _derivative(*arguments) if operation == "diff" else _integral(*arguments)

    try:
        return Program(rewritten(source, written_out))
    except _UnsolvableError:
        raise VarcompError(
            f"In {text}, an integral cannot tell where a condition changes. Let the variable "
            "stand once in each comparison, as in T < 2*Tm."
        ) from None


def _derivative(f: Any, variable: Traced) -> Any:
    """Return the derivative of `f`, with all else held that does not read `variable`."""
    steps = variable.steps
    last = place_of(f, steps)
    slopes: dict[int, Any] = {variable.place: np.float64(1)}
    for place in varying_with(steps, variable.place, last)[1:]:
        operation, operands, leaf = steps[place]
        arguments = [value_at(steps, operand) for operand in operands]
        inner = {k: slopes[operand] for k, operand in enumerate(operands) if operand in slopes}
        if leaf:
            slopes[place] = _leibniz(leaf, arguments, inner, variable)
        elif operation == "where":
            # The branch that is not taken may be undefined, so it must not be multiplied by 0.
            slopes[place] = record("where", [arguments[0], inner.get(1, 0), inner.get(2, 0)])
        else:
            result, partials = value_at(steps, place), OPERATIONS[operation].partials
            terms = (partials[k](result, *arguments) * inner[k] for k in inner if partials)
            slopes[place] = sum(terms, np.float64(0))
    return slopes.get(last, np.float64(0))


def _integral(f: Any, variable: Traced, lower: Any, upper: Any) -> Any:
    """Return the integral of `f`, as one step that takes in whatever does not vary within it."""
    steps = variable.steps
    last = place_of(f, steps)
    varying = varying_with(steps, variable.place, last)
    if last not in varying:
        return f * (upper - lower)
    body, held = Steps(), list[Any]()
    inside = {variable.place: body.add(Step("name", leaf=VARIABLE))}
    for place in varying[1:]:
        for operand in steps[place].operands:
            if operand in inside:
                continue
            if steps[operand].operation == "number":
                inside[operand] = body.add(steps[operand])
            else:
                inside[operand] = body.add(Step("name", leaf=len(held)))
                held.append(value_at(steps, operand))
        operands = tuple(inside[operand] for operand in steps[place].operands)
        inside[place] = body.add(steps[place]._replace(operands=operands))
    breaks = _breaks(steps, varying)
    rule = Integral(Program(tuple(body)), len(breaks))
    return record("quadrature", [lower, upper, *breaks, *held], rule)


def _leibniz(rule: Integral, arguments: list[Any], inner: dict[int, Any], variable: Traced) -> Any:
    """Differentiate an integral: under the sign, and where its limits and its jumps move."""
    edges, held = rule.split(arguments)

    def f(x: Any) -> Any:
        return replay(rule.integrand.steps, dict(enumerate(held)) | {VARIABLE: x})

    dummy = Traced(variable.steps, Step("name", leaf=object()))
    total = _integral(_derivative(f(dummy), variable), dummy, *edges[:2])
    return sum((slope * inner[k] for k, slope in edge_slopes(f, edges, inner).items()), total)


def _breaks(steps: Steps, varying: list[int]) -> list[Any]:
    """Return where an integrand may jump or kink. A place too many does no harm."""
    places = set(varying)
    found = []
    for operation, operands, leaf in (steps[place] for place in varying[1:]):
        if operation in _INEQUALITIES:
            found += _roots(steps, places, operands)
        elif operation == "abs" or leaf:
            # An inner integral kinks where a limit passes a break. Quadrature can find a kink.
            kinks = operands[2 : 2 + leaf.n_breaks] if leaf else [place_of(0, steps)]
            for sides in ((end, kink) for end in operands[:2] for kink in kinks):
                try:
                    found += _roots(steps, places, sides) if places.intersection(sides) else []
                except _UnsolvableError:
                    continue
    return [value_at(steps, k) for k in dict.fromkeys(place_of(each, steps) for each in found)]


def _roots(steps: Steps, varying: Collection[int], sides: Sequence[int]) -> list[Any]:
    """Return the values of the variable at which two sides are equal, by undoing each step."""
    place, other = sides if sides[0] in varying else sides[::-1]
    if other in varying:
        raise _UnsolvableError
    roots = [value_at(steps, other)]
    while inner := [k for k, operand in enumerate(steps[place].operands) if operand in varying]:
        operation, operands, leaf = steps[place]
        arguments = [value_at(steps, operand) for operand in operands]
        inverses = () if leaf else OPERATIONS[operation].inverses
        if len(inner) > 1 or not (inverses or operation == "abs"):
            raise _UnsolvableError
        if operation == "Pow" and inner == [0]:
            roots = [np.abs(root) ** (1 / arguments[1]) for root in roots]
        elif inverses:
            roots = [inverses[inner[0]](root, *arguments) for root in roots]
        if operation == "abs" or (operation == "Pow" and inner == [0]):
            roots += [-root for root in roots]
        place = operands[inner[0]]
    return roots
