"""Gauss-Legendre quadrature of many integrals at once.

The error of a panel is taken to be the last two terms of the integrand's Legendre series there,
which for a smooth integrand overstates it by far.
"""

from collections.abc import Callable, Sequence
from math import prod
from typing import Any

import numpy as np
from numpy.polynomial import legendre

from varcomp.arrays import EPSILON, Array

# Errors as shares of the integral of |f|. Beside a pole the floats may not allow the first. An
# integral that misses the second is taken to diverge.
TOLERANCE, _WORST = 1e-9, 1e-6
# Far tails such as exp(−θ/T) lose their digits to overflow. An error this small is none.
NEGLIGIBLE = 1e-100

_ORDER = 16
_NODES, _WEIGHTS = legendre.leggauss(_ORDER)
# From the values at the nodes to the coefficients of the series, and of its integral from −1.
_SERIES = (legendre.legvander(_NODES, _ORDER - 1) * _WEIGHTS[:, None] * (np.arange(_ORDER) + 0.5)).T
_PRIMITIVE = legendre.legint(_SERIES, lbnd=-1)
_SUM_AND_TAIL = np.column_stack([_WEIGHTS, *_SERIES[-2:]])
# The first panels are eighths. They shrink towards 0, where integrands in T change fastest.
_EVEN = np.linspace(0, 1, 9)
_FIRST = np.union1d(_EVEN, 8.0 ** -np.arange(5))
_QUARTERS = np.linspace(0, 1, 5)
_MOST_ROUNDS, _MOST_PANELS, _NARROWEST = 50, 200, 1e-12
_OCTAVES = 2.0 ** -np.arange(60)
# So many integrals are refined together.
_CHUNK = 500


class Grid:
    """Fixed panels on which one integrand, or a batch of them, serves many pairs of limits."""

    def __init__(self, lower: Array, upper: Array, breaks: Sequence[float]) -> None:
        from scipy.sparse import csr_array

        self.shape = lower.shape
        ends = np.array([lower.ravel(), upper.ravel()], float)
        self._signs = np.where(np.isfinite(ends).all(axis=0), np.sign(ends[1] - ends[0]), np.nan)
        ends = np.sort(np.where(np.isnan(self._signs), 0.0, ends), axis=0)
        edges = _edges(ends[:, ~np.isnan(self._signs)], breaks)
        self._halves = np.diff(edges) / 2
        self.nodes = _nodes(edges[:-1], edges[1:]).ravel()
        # The panels in which each integral begins and ends, and how to integrate them up to there.
        panels = np.array([edges.searchsorted(ends[0], "right"), edges.searchsorted(ends[1])])
        self._first, self._last = panels = np.clip(panels - 1, 0, len(edges) - 2)
        within = np.clip((ends - edges[panels]) / self._halves[panels] - 1, -1, 1)
        weights = legendre.legvander(within.T, _ORDER) @ _PRIMITIVE
        weights *= (self._halves[panels].T * [-1, 1])[..., None]
        columns = _ORDER * panels.T[..., None] + np.arange(_ORDER)
        self._partial = csr_array(
            (weights.ravel(), columns.ravel(), 2 * _ORDER * np.arange(lower.size + 1)),
            shape=(lower.size, len(self.nodes)),
        )

    @staticmethod
    def pairs(limits: tuple[int, ...], batch: tuple[int, ...]) -> bool:
        """Say whether broadcasting puts every pair of limits under each member of a batch."""
        own = next((len(limits) - k for k, size in enumerate(limits) if size > 1), 0)
        return prod(batch[max(len(batch) - own, 0) :]) == 1

    def serves(self, batch: tuple[int, ...]) -> bool:
        """Say whether integrands of this shape can use the grid."""
        return self.pairs(self.shape, batch)

    def integrate(self, integrands: Sequence[Any], batch: tuple[int, ...]) -> Array:
        """Integrate each batch of values at the nodes. What misses the tolerance is NaN."""
        values = _stacked(integrands, (*batch, len(self.nodes))).reshape(-1, len(self.nodes))
        sums, errors = _panels(values.reshape(len(values), -1, _ORDER), self._halves)
        undefined = ~np.isfinite(errors)
        sums[undefined] = errors[undefined] = 0.0
        running = np.zeros((4, len(values), len(self._halves) + 1))
        np.cumsum([sums, errors, np.abs(sums), undefined], axis=2, out=running[..., 1:])
        found = running[0][:, self._last] - running[0][:, self._first]
        found += (self._partial @ values.T).T
        after = running[1] + 4 * EPSILON * running[2]
        error = after[:, self._last + 1] - running[1][:, self._first]
        found[~(error <= TOLERANCE * np.abs(found) + NEGLIGIBLE)] = np.nan
        if undefined.any():
            found[running[3][:, self._last + 1] > running[3][:, self._first]] = np.nan
        found = np.where(self._signs == 0, 0.0, found * self._signs)
        return found.reshape(len(integrands), *np.broadcast_shapes(batch, self.shape))


def adaptive(f: Callable[[Array, Array], Sequence[Any]], count: int, edges: Array) -> Array:
    """Return `count` integrals for each column of `edges`, which holds two limits and any breaks.

    `f` is given a row of nodes for each panel, and the column that the panel belongs to. An
    integral that diverges, or whose integrand is undefined, is NaN.
    """
    low, high = np.sort(edges[:2], axis=0)
    # An undefined break is none.
    cuts = np.sort(np.fmin(np.fmax(edges, low), high), axis=0)
    signs = np.where(np.isfinite(high - low), np.sign(edges[1] - edges[0]), np.nan)
    found = np.zeros((count, len(low)))
    for first in range(0, len(low), _CHUNK):
        chunk = slice(first, first + _CHUNK)
        pieces, owners = np.nonzero((np.diff(cuts[:, chunk], axis=0) > 0) & (signs[chunk] ** 2 > 0))
        if len(owners):
            ends = cuts[pieces, first + owners], cuts[pieces + 1, first + owners]
            found[:, chunk] = _refined(f, first, owners, ends, found[:, chunk].shape)
    return found * signs


def _refined(
    f: Callable[[Array, Array], Sequence[Any]],
    first: int,
    owners: Array,
    ends: tuple[Array, Array],
    shape: tuple[int, ...],
) -> Array:
    """Quarter the panels whose errors are too large, until none is."""

    def by_owner(rows: Array) -> Array:
        return np.array([np.bincount(owners, row, shape[1]) for row in rows])

    total, size, error = np.zeros((3, *shape))
    (low, high), shares = ends, _FIRST
    for rounds in range(_MOST_ROUNDS, 0, -1):
        cuts = low[:, None] * (1 - shares) + high[:, None] * shares
        low, high = cuts[:, :-1].ravel(), cuts[:, 1:].ravel()
        owners, nodes = np.repeat(owners, len(shares) - 1), _nodes(low, high)
        values = _stacked(f(nodes, first + owners), nodes.shape)
        sums, errors = _panels(values, (high - low) / 2)
        sizes = np.abs(values) @ _WEIGHTS * (high - low) / 2
        allowed = TOLERANCE / 10 * (size + by_owner(sizes)) + NEGLIGIBLE
        again = (errors > allowed[:, owners]).any(axis=0) & (rounds > 1)
        again &= high - low > _NARROWEST * np.abs(high)
        again &= np.bincount(owners, again)[owners] <= _MOST_PANELS
        for running, part in ((total, sums), (size, sizes), (error, errors)):
            running += by_owner(np.where(again, 0.0, part))
        if not again.any():
            break
        low, high, owners, shares = low[again], high[again], owners[again], _QUARTERS
    return np.where(
        np.isfinite(size) & (error <= _WORST * size + NEGLIGIBLE / TOLERANCE), total, np.nan
    )


def _edges(ends: Array, breaks: Sequence[float]) -> Array:
    """Cut the range of all limits at the breaks, into eighths, and into octaves towards 0."""
    if not ends.size or ends.min() == ends.max():
        return np.array([0.0, 1.0])
    low, high, sizes = ends.min(), ends.max(), np.abs(ends[ends != 0])
    octaves = sizes.max() * _OCTAVES
    octaves = octaves[octaves >= min(sizes.min() / 2, sizes.max() * _FIRST[1])]
    cuts = np.concatenate([low + (high - low) * _EVEN[1:-1], octaves, -octaves, [0.0], breaks])
    return np.unique([low, high, *cuts[(low < cuts) & (cuts < high)]])


def _nodes(low: Array, high: Array) -> Array:
    return low[:, None] + (high - low)[:, None] * (_NODES + 1) / 2


def _panels(values: Array, halves: Array) -> tuple[Array, Array]:
    """Return each panel's integral and its error."""
    terms = (values.reshape(-1, _ORDER) @ _SUM_AND_TAIL).reshape(*values.shape[:-1], 3)
    return terms[..., 0] * halves, (np.abs(terms[..., 1]) + np.abs(terms[..., 2])) * halves


def _stacked(arrays: Sequence[Any], shape: tuple[int, ...]) -> Array:
    stack = np.empty((len(arrays), *shape))
    for row, array in zip(stack, arrays, strict=True):
        row[...] = array
    return stack
