"""One integral of a program: its values and its derivatives, for arrays of limits."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from math import prod
from typing import Any

import numpy as np

from varcomp.arrays import Array
from varcomp.formula.program import Program
from varcomp.formula.quadrature import NEGLIGIBLE, Grid, adaptive
from varcomp.formula.tracing import record, rewritten

VARIABLE = -1
# The integrand is taken this share to each side of a jump.
_BESIDE = 1e-13
# Larger exponents are damped, to exceed this by at most a span. Squares then do not overflow.
_LARGE_EXPONENT, _SPANS = 300.0, (20.0, 40.0)


@dataclass(frozen=True)
class Integral:
    """An integral whose arguments are its limits, its breaks, and what its integrand holds fixed.

    The leaves of the integrand are `VARIABLE`, and 0, 1, ... for the held values.
    """

    integrand: Program
    n_breaks: int

    def split(self, arguments: Sequence[Any]) -> tuple[Sequence[Any], Sequence[Any]]:
        """Return the edges, which are the limits and the breaks, and then the held values."""
        return arguments[: 2 + self.n_breaks], arguments[2 + self.n_breaks :]

    def degree(self, degrees: Sequence[int]) -> int:
        """Return the degree in some parameters, given that of each argument."""
        edges, held = self.split(degrees)
        return 2 if any(edges) else self.integrand.degree(dict(enumerate(held)))

    def given(self, known: Sequence[Any]) -> Callable[..., Any]:
        """Return a function of all arguments, with all done that needs only those not None."""
        edges, held = self.split(known)
        settled = {k: value for k, value in enumerate(held) if value is not None}
        grid = None if any(each is None for each in edges) else _grid(edges, settled.values())
        if grid is None:
            return lambda *arguments: self.differentiate(arguments, ())[0]
        integrand = self.integrand.given(_as_columns(settled) | {VARIABLE: grid.nodes})
        moving = [k for k in range(len(held)) if k not in settled]

        def evaluate(*arguments: Any) -> Any:
            held = self.split(arguments)[1]
            shape = np.broadcast_shapes(*{np.shape(each) for each in held})
            if not grid.serves(shape):
                return self._integrate(arguments, [], None)[0]
            values = integrand(_as_columns({k: held[k] for k in moving}))
            values = self._mended(dict(enumerate(held)), grid.nodes, values)
            return self._integrate(arguments, [], grid.integrate([values], shape))[0]

        return evaluate

    def differentiate(
        self, arguments: Sequence[Any], moving: Collection[int]
    ) -> tuple[Any, dict[int, Any]]:
        """Return the result, and its derivative by the arguments at the places `moving`."""
        edges, held = self.split(arguments)
        names, by_name = [k - len(edges) for k in moving if k >= len(edges)], dict(enumerate(held))
        found = None
        if grid := _grid(edges, held):
            shape = np.broadcast_shapes(*map(np.shape, held))
            found = grid.integrate(self._at(by_name, grid.nodes, names), shape)
        value, *slopes = self._integrate(arguments, names, found)

        def f(x: Any) -> Any:
            return self._at(by_name, np.asarray(x)[..., None], [])[0][..., 0]

        inside = {name + len(edges): slope for name, slope in zip(names, slopes, strict=True)}
        return value, inside | edge_slopes(f, edges, moving)

    def _integrate(self, arguments: Sequence[Any], names: list[int], found: Array | None) -> Array:
        """Return the integral and its slopes, by adaptive quadrature wherever `found` is NaN."""
        if found is not None and not np.isnan(found).any():
            return found
        shape = np.broadcast_shapes(*map(np.shape, arguments))
        table = np.full((1 + len(names), prod(shape)), np.nan)
        if found is not None:
            table = found.reshape(table.shape)
        lacking = np.flatnonzero(np.isnan(table).any(axis=0))
        edges, held = self.split([np.broadcast_to(each, shape).flat[lacking] for each in arguments])

        def f(x: Array, owners: Array) -> list[Any]:
            return self._at({k: each[owners] for k, each in enumerate(held)}, x, names)

        table[:, lacking] = adaptive(f, len(table), np.array(edges, float))
        return table.reshape(len(table), *shape)

    def _at(self, held: Mapping[int, Any], x: Array, names: list[int]) -> list[Any]:
        """Return the integrand and its slopes, with the nodes `x` along the last axis."""
        leaves = _as_columns(held) | {VARIABLE: x}
        value, slopes = self.integrand.differentiate(leaves, names)
        if not np.isnan(value).any() or not self._damped:
            return [value, *slopes.values()]
        damped = self._damped[0].differentiate(leaves, names)[1]
        slopes = {k: np.where(np.isnan(value), damped[k], slopes[k]) for k in names}
        return [self._mended(held, x, value), *slopes.values()]

    def _mended(self, held: Mapping[int, Any], x: Array, value: Any) -> Any:
        """Take the limit where exponentials overflow, as in Einstein's function near 0 K.

        It is the limit if it does not depend on how the exponents are damped.
        """
        if not np.isnan(value).any() or not self._damped:
            return value
        first, second = (each.evaluate(_as_columns(held) | {VARIABLE: x}) for each in self._damped)
        return np.where(
            np.isnan(value) & np.isclose(first, second, 1e-12, NEGLIGIBLE), first, value
        )

    @cached_property
    def _damped(self) -> list[Program]:
        has_exponential = any(step.operation == "exp" for step in self.integrand.steps)
        return [_with_damping(self.integrand, span) for span in _SPANS if has_exponential]


def edge_slopes(
    f: Callable[[Any], Any], edges: Sequence[Any], moving: Collection[int]
) -> dict[int, Any]:
    """Return the derivative of the integral of `f` by those of its edges that are `moving`."""
    lower, upper, *_ = edges
    slopes = {k: sign * f(edges[k]) for k, sign in enumerate((-1, 1)) if k in moving}
    passed: list[Any] = []
    for k in (k for k in moving if 2 <= k < len(edges)):
        at, step = edges[k], _BESIDE * np.abs(edges[k]) + NEGLIGIBLE
        crossed = 1.0 * (at < upper) - 1.0 * (at < lower)
        # Two conditions may change at one place, whose jump counts once.
        for other in passed:
            crossed = crossed * (1.0 - (np.abs(at - other) < step))
        slopes[k] = np.where(crossed, crossed * (f(at - step) - f(at + step)), 0.0)
        passed.append(at)
    return slopes


def _grid(edges: Sequence[Any], held: Collection[Any]) -> Grid | None:
    """Return one grid for all limits, if they share their breaks and their integrand."""
    lower, upper, *breaks = edges
    limits = np.broadcast_shapes(np.shape(lower), np.shape(upper))
    if any(map(np.ndim, breaks)) or not Grid.pairs(
        limits, np.broadcast_shapes(*map(np.shape, held))
    ):
        return None
    return Grid(np.broadcast_to(lower, limits), np.broadcast_to(upper, limits), breaks)


def _as_columns(held: Mapping[int, Any]) -> dict[int, Any]:
    return {k: np.asarray(value)[..., None] for k, value in held.items()}


def _with_damping(program: Program, span: float) -> Program:
    """Let each exponent level off, once it is very large."""

    def damped(operation: str, arguments: list[Any], leaf: Any) -> Any:
        if operation == "exp":
            (x,) = arguments
            slower = _LARGE_EXPONENT + span * (1 - _LARGE_EXPONENT / x)
            arguments = [np.where(x > _LARGE_EXPONENT, slower, x)]
        return record(operation, arguments, leaf)

    return Program(rewritten(program.steps, damped))
