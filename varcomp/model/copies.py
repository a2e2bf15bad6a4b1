"""Series that repeat each other, whole or in part, though rounded or converted between units.

Two points *agree* if each of their columns is equal within its rounding. Two series are copies if
independent ones would hardly agree as they do. That chance has two factors: that both were measured
at the same places, which is no surprise at round temperatures; and that the values there are so
close, given how much series differ nearby and how much these two scatter.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations_with_replacement
from math import comb, lgamma, log
from typing import Any

import numpy as np

from varcomp.arrays import Array, generic
from varcomp.errors import Note, listing
from varcomp.model.binding import BoundEquation
from varcomp.model.problem import Problem
from varcomp.model.resolution import rounding_steps
from varcomp.model.selection import each_equation
from varcomp.model.source import Source

# tests/benchmarks/copies.py measures what these constants give.
# The chance that an honest series agrees so well with any other, below which it is a copy.
_FALSE_ALARM = 0.002
# Smooth series differ by a shift, a tilt, a bend and so on, each this share of the one before.
_DECAY = 0.3
# Where no third series shows how much series differ: this share of the range of the values.
_USUAL_SPREAD = 0.003
# A difference below this share of the scatter is taken for a rounding that cannot be seen.
_UNSEEN_ROUNDING = 0.15
# Numbers that another series has with more than this chance were set, not measured.
_PLANNED = 0.3
# Series that agree in this share of their points may be further reprints.
_MOST = 0.8
# Each point is compared with so many others, and each series with so many, to keep the time linear.
_NEIGHBOURS, _PARTNERS = 8, 4
_WINDOW = np.arange(-_NEIGHBOURS, _NEIGHBOURS)


@dataclass(frozen=True)
class Copies:
    """What a problem holds more than once.

    Attributes
    ----------
    repeated
        For each point, whether it repeats one of another series, and so must not count again.
    originals
        By each series of which most points are repeated: the one that it chiefly repeats,
        which may be a copy in its turn.
    notes
        A note that names the series, if there are any.
    """

    repeated: Array
    originals: dict[str, str]
    notes: list[Note]


def find_copies(problem: Problem) -> Copies:
    """Find reprinted series. The original has more points, or more digits, or comes first."""
    selection = problem.selection
    repeated = np.zeros(len(problem.response), bool)
    originals: dict[int, list[int]] = {}
    numbers = np.repeat(selection.equation, selection.counts)
    equations = list(problem.equations.values())
    for number, rows in each_equation(numbers, len(equations)):
        series = np.flatnonzero(selection.equation == number)
        counts = selection.counts[series]
        if (counts > 1).sum() < 2:
            continue
        points = _Points(equations[number], selection.source.only(rows), counts)
        places = np.arange(len(repeated))[rows]
        for copy, original, found in points.copies():
            repeated[places[found]] = True
            originals.setdefault(series[copy], []).append(series[original])
    counts, names = np.add.reduceat(repeated * 1, problem.design.edges[:-1]), problem.series
    chief = {
        names[copy]: names[found[0]]
        for copy, found in originals.items()
        if 2 * counts[copy] > selection.counts[copy]
    }
    return Copies(repeated, chief, [_note(problem, originals, counts)] if originals else [])


class _Points:
    """The points of one equation, as the papers printed them.

    `cells` has a column for each variable, and last the measured value; `steps` is their rounding.
    `residuals` are about one smooth surface, and like `scatter` on the scale of the left-hand side,
    which changes by `gain` for a unit of the value.
    """

    def __init__(self, equation: BoundEquation, source: Source, counts: Array) -> None:
        self.counts, self.edges = counts, np.concatenate([[0], np.cumsum(counts)])
        self.series = np.repeat(np.arange(len(counts)), counts)
        inputs, names, self.kinds = _columns(equation, source)
        self.cells = np.column_stack([inputs[name] for name in names])
        self.steps = np.column_stack([rounding_steps(inputs[name], counts) for name in names])
        self.response = source.evaluate(equation.left)
        value = self.cells[:, -1]
        nudge = 1e-7 * np.maximum(np.abs(value), self.steps[:, -1])
        nudged = equation.left.evaluate(inputs | {names[-1]: value + nudge})
        self.gain = np.fmax(np.abs(nudged - self.response) / nudge, 1e-150)

        x = self.cells[:, :-1]
        x = (x - x.min(axis=0)) / np.where(np.ptp(x, axis=0) > 0, np.ptp(x, axis=0), 1) * 2 - 1
        self.residuals = _residuals(x, self.response, self.kinds)
        self.order = np.lexsort([generic(len(x)), *x.T, self.kinds])
        self.place = np.argsort(self.order)
        self.by_column, self.sorted_cells = np.argsort(self.cells.T), np.sort(self.cells.T)
        self.scatter = _scatter(x, self.residuals, self.kinds, self.series)
        spots = np.unique(x @ generic(x.shape[1]) + 10.0 * self.kinds, return_inverse=True)[1]
        self.replicates = counts / np.bincount(np.unique(self.series * len(x) + spots) // len(x))

    def of(self, series: int) -> Array:
        """Return the points of a series."""
        return np.arange(self.edges[series], self.edges[series + 1])

    def copies(self) -> Iterator[tuple[int, int, Array]]:
        """Yield a series, one that it repeats, and the points in which it does."""
        votes = self._votes()
        coarseness = np.add.reduceat(np.log(self.steps).sum(axis=1), self.edges[:-1]) / self.counts
        rank = np.argsort(np.lexsort([coarseness.round(3), -self.counts]))
        limit = log(_FALSE_ALARM / (len(self.counts) - 1))
        for copy, partners in votes.items():
            for original in [each for each in partners if rank[each] < rank[copy]][:_PARTNERS]:
                found, twins = self._agreeing(copy, original)
                distinct = np.unique(twins, return_index=True)[1]
                if len(distinct) < 2:
                    continue
                # Further reprints must not pass for honest series that agree as well.
                linked = [*partners.items(), *votes[original].items()]
                alike = [copy, original, *(k for k, n in linked if n >= _MOST * len(distinct))]
                if self._log_chance(found[distinct], twins[distinct], alike) < limit:
                    yield copy, original, np.union1d(found, self._interpolated(found, twins))

    def _tolerance(self, one: Array, other: Array) -> Array:
        """Return how far rounding can part two points, in each column."""
        own, theirs = self.steps[one], self.steps[other]
        # One number that is rounded twice to the same step comes out the same.
        tolerance = np.where(np.abs(own - theirs) < 1e-6 * own, 0.5 * own, 0.505 * (own + theirs))
        scatter = np.minimum(self.scatter[self.series[one]], self.scatter[self.series[other]])
        tolerance[:, -1] = np.maximum(tolerance[:, -1], _UNSEEN_ROUNDING * scatter / self.gain[one])
        return tolerance

    def _agree(self, one: Array, other: Array) -> Array:
        is_close = np.abs(self.cells[one] - self.cells[other]) <= self._tolerance(one, other)
        return is_close.all(axis=1) & (self.kinds[one] == self.kinds[other])

    def _votes(self) -> dict[int, dict[int, int]]:
        """Return, by series, the others that agree with two points or more; the most first."""
        n, size = len(self.series), len(self.counts)
        # A twin is in the same strip of the first variable, and next in the order of the values.
        width, found = int(n**0.5) + 2 * _NEIGHBOURS, []
        rank = self.sorted_cells[0].searchsorted(self.cells[:, 0]) * (self.cells.shape[1] > 1)
        for strips in (rank // width, (rank + width // 2) // width):
            order = np.lexsort([*self.cells.T, strips, self.kinds])
            found += [(order[:-k], order[k:]) for k in range(1, _NEIGHBOURS + 1)]
        one, other = np.concatenate(found, axis=1)
        agree = (self.series[one] != self.series[other]) & self._agree(one, other)
        one, other = np.append(one[agree], other[agree]), np.append(other[agree], one[agree])
        point, owner = np.divmod(np.unique(one * size + self.series[other]), size)
        pairs, counts = np.unique(self.series[point] * size + owner, return_counts=True)
        votes: dict[int, dict[int, int]] = {series: {} for series in range(size)}
        for k in np.argsort(-counts, kind="stable")[: (counts > 1).sum()]:
            series, partner = divmod(int(pairs[k]), size)
            votes[series][partner] = counts[k]
        return votes

    def _agreeing(self, copy: int, original: int) -> tuple[Array, Array]:
        """Return the points of `copy` that agree with one of `original`, and those twins."""
        own, other = self.of(copy), self.of(original)
        unit = self.steps[own].max(axis=0) + self.steps[other].max(axis=0)
        unit[-1] = max(unit[-1], _UNSEEN_ROUNDING * self.scatter[copy] / self.gain[own].min())
        twins = self._nearest(own, other, unit)[0]
        agree = self._agree(own, twins)
        return own[agree], twins[agree]

    def _nearest(self, own: Array, other: Array, unit: Array) -> tuple[Array, Array]:
        """Return the nearest of `other` to each of `own`, and its distance in these units."""
        here, there = (
            np.column_stack([(self.cells[it] - self.cells[own[0]]) / unit, 10.0 * self.kinds[it]])
            for it in (own, other)
        )
        # Points that are close are also close along any one direction.
        direction = generic(here.shape[1])
        order = np.argsort(there @ direction)
        near = (there[order] @ direction).searchsorted(here @ direction)[:, None] + _WINDOW
        near = order[near.clip(0, len(order) - 1)]
        distances = np.abs(there[near] - here[:, None]).max(axis=2)
        return other[near[np.arange(len(own)), distances.argmin(axis=1)]], distances.min(axis=1)

    def _log_chance(self, found: Array, twins: Array, alike: list[int]) -> float:
        """Return the logarithm of the chance that independent series agree in these points."""
        copy, original = self.series[found[0]], self.series[twins[0]]
        steps = np.array([self.steps[found], self.steps[twins]])
        tolerance = self._tolerance(found, twins)
        used = (np.abs(self.cells[found] - self.cells[twins]) / tolerance).max(axis=0)
        widths = np.maximum(steps.max(axis=0), 2 * used * tolerance + steps.min(axis=0))

        *in_x, in_y = (self._chance_of_place(twins, *it) for it in enumerate(widths.T))
        placed = np.min([np.ones(len(twins)), *in_x], axis=0)
        measured, gain = -1, self.gain[twins]
        if len(in_x) == 1 and in_y.mean() > _PLANNED > placed.mean():
            # The value was set and the variable measured, as are boiling points at round pressures.
            slope = np.ptp(self.response[twins]) / max(np.ptp(self.cells[twins, 0]), widths[0, 0])
            measured, gain, placed = 0, slope + 1e-150, np.ones(len(twins))
        unit = widths.max(axis=0)
        unit[measured] = np.inf
        shared = (self._nearest(self.of(copy), self.of(original), unit)[1] <= 0.505).sum()
        places = np.log(placed).sum() + _log_choices(self.counts[copy], len(twins))

        # Equal values share their rounding, so that part of the scatter does not set them apart.
        rounding = np.mean((steps[..., measured].min(axis=0) * gain) ** 2) / 12
        scatter = np.sqrt(2 * max(self.scatter[[copy, original]].min() ** 2 - rounding, 0))
        spreads = np.maximum(self._spread(twins, alike) * _DECAY ** np.arange(len(twins)), scatter)
        width = np.sort(widths[:, measured] * gain)
        chances = width / np.hypot(width, 2.5 * spreads)
        # Any replicate at the same place could have been the twin.
        values = np.log(np.minimum(self.replicates[original] * chances, 1)).sum()
        values += _log_choices(shared, len(twins))
        # Where most values at the common places differ, those places are a common plan.
        return values + min(places, 0) * (2 * len(twins) > shared)

    def _chance_of_place(self, points: Array, column: int, widths: Array) -> Array:
        """Return the chance that another series has each of these numbers in a column."""
        own = self.cells[points, column]
        gaps = np.sort(np.diff(np.unique(self.cells[self.of(self.series[points[0]]), column])))
        if len(gaps) < 2:
            return np.ones(len(points))
        # Points that were planned lie near a grid, and have only their distance from it to chance.
        grid = gaps[len(gaps) // 4]
        leeway = np.sort(np.abs(gaps - grid * np.rint(gaps / grid)))[len(gaps) // 2]
        # So do numbers that many series have, unless those are further reprints.
        first, last = self.sorted_cells[column].searchsorted([own - widths / 2, own + widths / 2])
        sample = first[:, None] + np.outer(last - first, generic(_NEIGHBOURS)).astype(int)
        others = self.by_column[column, sample.clip(0, len(self.series) - 1)].ravel()
        differ = ~self._agree(points.repeat(_NEIGHBOURS), others).reshape(sample.shape)
        share = (last - first) * differ.mean(axis=1) / len(self.counts)
        return np.clip(share, widths / np.maximum(4 * leeway, widths), 1)

    def _spread(self, points: Array, alike: list[int]) -> float:
        """Return the standard deviation with which other series differ from these points."""
        near = self.place[points, None] + np.arange(-3 * _NEIGHBOURS, 3 * _NEIGHBOURS + 1)
        others = self.order[near.clip(0, len(self.order) - 1)]
        usable = (near >= 0) & (near < len(self.order)) & ~np.isin(self.series[others], alike)
        usable &= self.kinds[others] == self.kinds[points, None]
        sizes = np.sort(np.abs(self.residuals[others] - self.residuals[points, None])[usable])
        if not len(sizes):
            return _USUAL_SPREAD * float(np.ptp(self.response[points]))
        # Only the close ones bear on chance agreement: the lower quartile of |z| is 0.32.
        return sizes[len(sizes) // 4] / 0.32

    def _interpolated(self, found: Array, twins: Array) -> Array:
        """Return the copy's other points, if both are tables of one equation at different x."""
        own, table = self.of(self.series[found[0]]), self.of(self.series[twins[0]])
        x, first = np.unique(self.cells[table, 0], return_index=True)
        rest = np.setdiff1d(own, found)
        rest = rest[(self.cells[rest, 0] > x[0]) & (self.cells[rest, 0] < x[-1])]
        if self.cells.shape[1] != 2 or len(x) < 4 or not len(rest):
            return rest[:0]
        # Lagrange's cubic through the four nearest entries.
        at = self.cells[rest, :1]
        nodes = (x.searchsorted(at) - 2).clip(0, len(x) - 4) + np.arange(4)
        others = x[nodes][:, (np.arange(4)[:, None] + np.arange(1, 4)) % 4]
        weights = ((at[:, None] - others) / (x[nodes][..., None] - others)).prod(axis=2)
        misses = (weights * self.cells[table[first], -1][nodes]).sum(axis=1) - self.cells[rest, -1]
        return rest if (np.abs(misses) <= 1.5 * self.steps[rest, -1]).all() else rest[:0]


def _columns(equation: BoundEquation, source: Source) -> tuple[dict[Any, Any], list[str], Array]:
    """Return the inputs, the columns of numbers with the value last, and a code for the rest."""
    sides = [each for each in (equation.right, equation.x, equation.left) if each is not None]
    inputs = source.inputs(sides)
    left, right = map(source.scope.columns_of, (equation.left, equation.right))
    value = next((name for name in left if name not in right), left[0])
    names = dict.fromkeys(name for side in sides for name in source.scope.columns_of(side))
    numeric = [
        name
        for name in names
        if name != value and inputs[name].dtype != object and np.isfinite(inputs[name]).all()
    ]
    labels = [index.column for index in equation.right.indexes]
    labels += [column for side in sides for column, _ in side.matches]
    labels += [source.scope.columns[name] for name in names if name not in (*numeric, value)]
    kinds = np.zeros(len(source), int)
    for label in labels:
        codes = source.labels(label)[0] + 1
        kinds = np.unique(kinds * (codes.max() + 1) + codes, return_inverse=True)[1]
    return inputs | {value: np.nan_to_num(inputs[value])}, [*numeric, value], kinds


def _residuals(x: Array, response: Array, kinds: Array) -> Array:
    """Return what is left by a robust polynomial, with a level for each kind of point."""
    room = min(len(np.unique(x @ generic(x.shape[1]))) - 1, 30)
    degree = max(k for k in range(9) if k == 0 or comb(k + x.shape[1], k) <= room)
    factors = np.vstack([np.ones(len(x)), x.T])
    terms = combinations_with_replacement(range(len(factors)), degree)
    basis = np.column_stack([factors[list(term)].prod(axis=0) for term in terms])
    table, weights = np.column_stack([basis, response]), np.ones(len(x))
    for _ in range(5):
        sums = np.array([np.bincount(kinds, weights * column) for column in table.T])
        centred = table - (sums / np.bincount(kinds, weights)).T[kinds]
        products = centred[:, :-1].T * weights @ centred
        residuals = (
            centred[:, -1]
            - centred[:, :-1] @ np.linalg.lstsq(products[:, :-1], products[:, -1], rcond=None)[0]
        )
        weights = 1 / (1 + (residuals / (3 * np.median(np.abs(residuals)) or np.inf)) ** 2)
    return residuals


def _scatter(x: Array, residuals: Array, kinds: Array, series: Array) -> Array:
    """Return each series' scatter, from how far points lie off their neighbours' line."""
    order = np.lexsort([*x.T, kinds, series])
    gaps = np.linalg.norm(np.diff(x[order], axis=0), axis=1) + 1e-12
    before, after = gaps[1:] / (gaps[:-1] + gaps[1:]), gaps[:-1] / (gaps[:-1] + gaps[1:])
    r = residuals[order]
    sizes = np.abs(r[1:-1] - before * r[:-2] - after * r[2:]) / np.sqrt(1 + before**2 + after**2)
    inside = series[:-2] == series[2:]
    sizes, owners = sizes[inside], series[1:-1][inside]
    counts = np.bincount(owners, minlength=series[-1] + 1)
    medians = np.append(sizes[np.lexsort([sizes, owners])], 0)[np.cumsum(counts) - counts // 2 - 1]
    return np.where(counts > 0, medians / 0.675, 0)


def _log_choices(n: int, k: int) -> float:
    return lgamma(n + 1) - lgamma(k + 1) - lgamma(n - k + 1) if n > k else 0.0


def _note(problem: Problem, originals: dict[int, list[int]], counts: Array) -> Note:
    groups: dict[tuple[int, ...], list[str]] = {}

    def firsts(series: int) -> set[int]:
        is_whole = counts[series] == problem.selection.counts[series]
        return set().union(*map(firsts, originals[series])) if is_whole else {series}

    for copy, found in sorted(originals.items()):
        total = problem.selection.counts[copy]
        share = f" (in {counts[copy]} of {total} points)" * bool(counts[copy] < total)
        key = tuple(sorted(set().union(*map(firsts, found))))
        groups.setdefault(key, []).append(problem.series[copy] + share)
    clauses = [
        f"{listing(copies, len(copies))} repeat{'s' * (len(copies) == 1)} "
        + listing(problem.series[k] for k in key)
        for key, copies in groups.items()
    ]
    return Note(
        "duplicate_series",
        f"Some series agree too closely to be independent: {'; '.join(clauses)}. "
        "The repeated points count once.",
    )
