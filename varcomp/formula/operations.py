"""Everything a formula can do, each with its exact derivatives."""

from collections.abc import Callable, Collection, Sequence
from typing import Any, NamedTuple

import numpy as np

_RIGHT = np.pi / 2


class Operation(NamedTuple):
    """A function, and what is known about it for each argument.

    A partial derivative is called with the result and then the arguments. An inverse is
    called the same way, and returns the argument that gives that result. Both are also called
    with `Traced` arguments, to write them out as steps.
    """

    apply: Callable[..., Any]
    partials: tuple[Callable[..., Any], ...] = ()
    inverses: tuple[Callable[..., Any], ...] = ()

    def differentiate(
        self, arguments: Sequence[Any], moving: Collection[int]
    ) -> tuple[Any, dict[int, Any]]:
        """Return the result, and its derivative by the arguments at the places `moving`."""
        result = self.apply(*arguments)
        return result, {k: self.partials[k](result, *arguments) for k in moving if self.partials}


def _unary(apply: Any, slope: Callable[[Any, Any], Any], inverse: Any = None) -> Operation:
    return Operation(apply, (slope,), (lambda r, _: inverse(r),) if inverse else ())


def _within(inverse: Any, lowest: float, highest: float) -> Callable[[Any], Any]:
    """Make an inverse undefined for a result that the function never gives."""
    return lambda r: np.where((lowest <= r) & (r <= highest), inverse(r), np.nan)


def _root(result: Any, base: Any, power: Any) -> Any:
    sign = np.where(result >= 0, 1.0, np.where(power % 2 == 1, -1.0, np.nan))
    return sign * np.abs(result) ** (1 / power)


def _condition(test: Any) -> Operation:
    return Operation(lambda *arguments: test(*arguments) * 1.0)


FUNCTIONS = {
    "exp": _unary(np.exp, lambda r, a: r, np.log),
    "log": _unary(np.log, lambda r, a: 1 / a, np.exp),
    "log10": _unary(np.log10, lambda r, a: 1 / (a * np.log(10)), lambda r: 10**r),
    "sqrt": _unary(np.sqrt, lambda r, a: 0.5 / r, _within(np.square, 0, np.inf)),
    "abs": _unary(np.abs, lambda r, a: np.sign(a)),
    "sin": _unary(np.sin, lambda r, a: np.cos(a)),
    "cos": _unary(np.cos, lambda r, a: -np.sin(a)),
    "tan": _unary(np.tan, lambda r, a: 1 + r * r),
    "asin": _unary(
        np.arcsin, lambda r, a: 1 / np.sqrt(1 - a * a), _within(np.sin, -_RIGHT, _RIGHT)
    ),
    "acos": _unary(np.arccos, lambda r, a: -1 / np.sqrt(1 - a * a), _within(np.cos, 0, np.pi)),
    "atan": _unary(np.arctan, lambda r, a: 1 / (1 + a * a), _within(np.tan, -_RIGHT, _RIGHT)),
    "sinh": _unary(np.sinh, lambda r, a: np.cosh(a), np.arcsinh),
    "cosh": _unary(np.cosh, lambda r, a: np.sinh(a)),
    "tanh": _unary(np.tanh, lambda r, a: np.cosh(a) ** -2.0, np.arctanh),
    "asinh": _unary(np.arcsinh, lambda r, a: 1 / np.hypot(1, a), np.sinh),
    "acosh": _unary(np.arccosh, lambda r, a: 1 / np.sqrt(a * a - 1), _within(np.cosh, 0, np.inf)),
    "atanh": _unary(np.arctanh, lambda r, a: 1 / (1 - a * a), np.tanh),
    "where": Operation(
        np.where,
        (
            lambda r, c, a, b: 0.0,
            lambda r, c, a, b: (c != 0) * 1.0,
            lambda r, c, a, b: (c == 0) * 1.0,
        ),
    ),
}
SYNONYMS = {"ln": "log"} | {f"arc{name[1:]}": name for name in FUNCTIONS if name[1:] in FUNCTIONS}

# Operators go by the names of Python's syntax nodes.
OPERATIONS = FUNCTIONS | {
    "Add": Operation(
        np.add,
        (lambda r, a, b: 1.0, lambda r, a, b: 1.0),
        (lambda r, a, b: r - b, lambda r, a, b: r - a),
    ),
    "Sub": Operation(
        np.subtract,
        (lambda r, a, b: 1.0, lambda r, a, b: -1.0),
        (lambda r, a, b: r + b, lambda r, a, b: a - r),
    ),
    "Mult": Operation(
        np.multiply,
        (lambda r, a, b: b, lambda r, a, b: a),
        (lambda r, a, b: r / b, lambda r, a, b: r / a),
    ),
    "Div": Operation(
        np.divide,
        (lambda r, a, b: 1 / b, lambda r, a, b: -r / b),
        (lambda r, a, b: r * b, lambda r, a, b: a / r),
    ),
    "Pow": Operation(
        np.power,
        (
            lambda r, a, b: b * a ** (b - 1),
            lambda r, a, b: np.where(r == 0, 0.0, r * np.log(a)),
        ),
        (_root, lambda r, a, b: np.log(r) / np.log(a)),
    ),
    "USub": _unary(np.negative, lambda r, a: -1.0, np.negative),
    "UAdd": _unary(np.positive, lambda r, a: 1.0, np.positive),
    "Lt": _condition(np.less),
    "LtE": _condition(np.less_equal),
    "Gt": _condition(np.greater),
    "GtE": _condition(np.greater_equal),
    "Eq": _condition(np.equal),
    "NotEq": _condition(np.not_equal),
    "And": _condition(np.logical_and),
    "Or": _condition(np.logical_or),
    "Not": _condition(np.logical_not),
}
