"""Grids of recommended values, fine enough for a browser to interpolate any value that is typed.

A grid serves every kind of curve alike, even a Python function's. Each cell is tested at its
middle against the curve itself, and halved until it passes; one that never does gives no value.
"""

from contextlib import suppress
from typing import Any

import numpy as np

from varcomp.arrays import Array
from varcomp.curve.equations import column_in, has_column
from varcomp.curve.measured import Measured
from varcomp.curve.printing.questions import Table
from varcomp.curve.recommended import in_unit
from varcomp.errors import VarcompError
from varcomp.io.columns import numbers
from varcomp.reporting.findings import Findings
from varcomp.reporting.script_data import rounded

# By the number of variables: the first steps within the data's range, and beyond each end.
_STEPS = {1: (40, 8), 2: (10, 3), 3: (5, 1), 4: (3, 0)}
_MOST_CASES, _MOST_NODES, _NODES_IN_ALL = 12, 5000, 20_000
# A cell passes within this much U. It is then halved once more.
_TOLERANCE = 0.05
_MOST_HALVINGS = 16
_STENCIL = 4
_DECADES, _MOST_PRINTED = 20, 100


def lookup_data(findings: Findings) -> list[dict[str, Any]]:
    """Return a grid for each equation, and for each of its first few cases."""
    table = findings.replies.table
    if table is None or not findings.answer.converged:
        return []
    wanted = [
        (key, case)
        for key, span in table.curve.domain.spans.items()
        for case in span.cases[:_MOST_CASES]
        if len(span.varying) in _STEPS
    ]
    found = []
    for key, case in wanted:
        with suppress(VarcompError):  # a Python function need not work between the points
            grid = _Grid(table, key, case)
            grid.refine(min(_MOST_NODES, _NODES_IN_ALL // len(wanted)))
            found.append(grid.content())
    return found


class _Grid:
    """The value and the distances to its limits, at every combination of the variables' nodes."""

    def __init__(self, table: Table, key: str, case: dict[str, str]) -> None:
        self._table, self._key, self._case = table, key, case
        self._span, self._measured = table.curve.domain.spans[key], Measured.of(table.curve, key)
        self._nodes = [self._first_nodes(name) for name in self._span.varying]
        self._untested = [np.ones(len(nodes) - 1, bool) for nodes in self._nodes]
        limits = self._limits(self._nodes)
        signs = np.unique(np.sign(limits[0][np.isfinite(limits[0])]))
        # A quantity of one sign is smoother as its logarithm, with the distances relative to it.
        self._sign = float(signs[0]) if len(signs) == 1 else 0.0
        self._values = self._encoded(limits)

    def refine(self, most: int) -> None:
        """Halve the cells that have not passed, for as long as the grid keeps to `most` nodes."""
        for turn in range(_MOST_HALVINGS):
            for axis, nodes in enumerate(self._nodes):
                cells = np.flatnonzero(self._untested[axis])
                size = self._values[0].size * (1 + len(cells) / len(nodes))
                if len(cells) and (not turn or size <= most):
                    self._halve(axis, cells)

    def content(self) -> dict[str, Any]:
        """Return the grid for the script."""
        measured, domain = self._measured, self._table.curve.domain
        named = [f"{name} = {value}" for name, value in self._case.items()]
        is_ambiguous = len(domain.spans) > 1 and self._key != measured.name
        variables = [
            {
                "label": domain.heading(name),
                "range": self._span.ranges[name],
                "nodes": nodes.tolist(),
                "gaps": np.flatnonzero(untested).tolist(),
            }
            for name, nodes, untested in zip(
                self._span.varying, self._nodes, self._untested, strict=True
            )
        ]
        return {
            "name": ", ".join([*[self._key] * is_ambiguous, *named, measured.name]),
            "unit": self._table.unit or measured.unit or "",
            "variables": variables,
            "sign": self._sign,
            "values": [
                rounded(each, digits) for each, digits in zip(self._values, (15, 5, 5), strict=True)
            ],
        }

    def _first_nodes(self, name: str) -> Array:
        (low, high), (inside, outside) = self._span.ranges[name], _STEPS[len(self._span.varying)]
        width, steps = high - low, (np.arange(1, outside + 1) / max(outside, 1)) ** 2
        spaced = np.geomspace if 0 < _DECADES * low < high else np.linspace
        # A variable that is positive stays so.
        below = low - (min(width, 0.9 * low) if low > 0 else width) * steps[::-1]
        nodes = np.concatenate([below, spaced(low, high, inside + 1), high + width * steps])
        # The printed table's values are nodes, so that typing one gives that very row.
        at = self._table.curve.in_own_units(self._table.at)
        if len(self._span.varying) == 1 and has_column(at, name):
            printed = np.unique(numbers(at, column_in(at, name)))[:_MOST_PRINTED]
            # Two nodes that nearly coincide would magnify the Monte Carlo error between them.
            is_apart = np.abs(nodes[:, None] - printed).min(axis=1) > 0.2 * np.gradient(nodes)
            nodes = np.union1d(nodes[is_apart], printed)
        return nodes

    def _halve(self, axis: int, cells: Array) -> None:
        nodes = self._nodes[axis]
        middles = (nodes[cells] + nodes[cells + 1]) / 2
        exact = self._limits([middles if k == axis else each for k, each in enumerate(self._nodes)])
        guess = self._decoded(_interpolated(self._values, axis + 1, nodes, cells, middles))
        with np.errstate(all="ignore"):
            allowed = _TOLERANCE * (exact[2] - exact[1]) / 2 + 1e-11 * np.abs(exact[0])
            fails = np.isfinite(exact).all(axis=0) & ~(np.abs(guess - exact) <= allowed).all(axis=0)
        failed = np.moveaxis(fails, axis, 0).reshape(len(cells), -1).any(axis=1)
        self._untested[axis][cells] = failed
        self._untested[axis] = np.insert(self._untested[axis], cells + 1, failed)
        self._nodes[axis] = np.insert(nodes, cells + 1, middles)
        self._values = np.insert(self._values, cells + 1, self._encoded(exact), axis=axis + 1)

    @np.errstate(all="ignore")
    def _limits(self, nodes: list[Array]) -> Array:
        table, mesh = self._table, np.meshgrid(*nodes, indexing="ij")
        columns = {name: each.ravel() for name, each in zip(self._span.varying, mesh, strict=True)}
        (rows,) = table.curve.equations.rows(table.curve.frame(self._key, self._case | columns))
        found = np.array(
            self._measured.limits(table.curve.uncertainty.curve(rows, table.alpha), rows)
        )
        found = found if table.unit is None else in_unit(found, self._measured, table.unit)
        return found.reshape(3, *mesh[0].shape)

    @np.errstate(all="ignore")
    def _encoded(self, limits: Array) -> Array:
        value, lower, upper = limits
        size = self._sign * value if self._sign else 1.0
        return np.array(
            [np.log(size) if self._sign else value, (value - lower) / size, (upper - value) / size]
        )

    @np.errstate(all="ignore")
    def _decoded(self, values: Array) -> Array:
        size = np.exp(values[0]) if self._sign else 1.0
        value = self._sign * size if self._sign else values[0]
        return np.array([value, value - size * values[1], value + size * values[2]])


@np.errstate(all="ignore")
def _interpolated(values: Array, axis: int, nodes: Array, cells: Array, x: Array) -> Array:
    """Return Lagrange's polynomial through the nodes nearest to each cell, as lookup.js does."""
    count = min(_STENCIL, len(nodes))
    stencil = np.clip(cells - 1, 0, len(nodes) - count)[:, None] + np.arange(count)
    near, own = nodes[stencil], np.eye(count, dtype=bool)
    factors = (x[:, None, None] - near[:, None, :]) / (near[:, :, None] - near[:, None, :])
    weights = np.where(own, 1, factors).prod(axis=2)
    return np.moveaxis(
        (np.moveaxis(values, axis, -1)[..., stencil] * weights).sum(axis=-1), -1, axis
    )
