"""The variable at which a curve takes a given value, as a boiling point is found."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from varcomp.arrays import EPSILON, Array
from varcomp.checks import check_alpha, number
from varcomp.curve.curve import Curve
from varcomp.curve.equations import column_in, has_column
from varcomp.curve.grids import between
from varcomp.curve.measured import Measured
from varcomp.curve.uncertainty import Limits
from varcomp.errors import Note, VarcompError, listing
from varcomp.io.columns import find_column
from varcomp.io.unit_symbols import TEMPERATURES, temperature_scale

_GRID = np.linspace(0, 1, 201)
# Distances at which to look beyond the data, as shares of its range.
_BEYOND = np.concatenate([[0], np.geomspace(1e-3, 100, 200)])
_SLOPE_STEP = 1e-3
# These narrow the place where a curve ends to the precision of a double.
_EDGE_STEPS, _EDGE_ROUNDS = 32, 10
_ABSOLUTE_ZERO = dict(zip(TEMPERATURES, (0.0, -273.15, -459.67, 0.0), strict=True))

_Gap = Callable[[Array], Array]


@dataclass(frozen=True)
class Root:
    """The limits of the `variable`, the request in words, and a note if it extrapolates."""

    variable: str
    limits: Limits
    given: dict[str, Any]
    condition: str
    note: Note | None

    @property
    def plain(self) -> dict[str, float]:
        """The limits by name."""
        return {name: float(each[0]) for name, each in self.limits._asdict().items()}


def root_of(curve: Curve, given: Mapping[str, Any], alpha: float) -> Root:
    """Find where the curve has the value given, and where its band ceases to hold that value."""
    check_alpha(alpha)
    search = _Search(curve, given, alpha)
    estimate = search.estimate()
    step = _SLOPE_STEP * search.width
    sides = search.gap(estimate + np.array([-step, 0, step]))
    slope = np.nanmean(np.diff(sides)) / step if np.isfinite(np.diff(sides)).any() else np.nan
    with np.errstate(all="ignore"):
        se = search.band(np.array([estimate])).se / abs(slope)
    ends = [search.limit(estimate, direction * se[0]) for direction in (-1, 1)]
    limits = Limits(np.array([estimate]), se, *np.array(ends)[:, None])
    note = curve.extrapolation(search.frame(limits.estimate))[1]
    return Root(search.variable, limits, dict(given), search.condition, note)


class _Search:
    """The curve along one variable, less the value that it is to take."""

    def __init__(self, curve: Curve, given: Mapping[str, Any], alpha: float) -> None:
        self._curve, self._alpha = curve, alpha
        pairs = {name: value for name, value in given.items() if np.ndim(value)}
        single = pd.DataFrame({k: [value] for k, value in given.items() if k not in pairs}, [0])
        self.condition = ", ".join(in_words(curve, name, given[name]) for name in single.columns)
        single = curve.in_own_units(single)
        self._key = _equation_for(curve, single)
        self._measured = Measured.of(curve, self._key)
        label = _label(single, self._measured.column or self._measured.name, self._measured.name)
        self._target = number(single[label].tolist()[0], self._measured.name)
        self._held = single.drop(columns=[label])
        self.variable = self._open_variable()

        ranges = curve.domain.spans[self._key].ranges
        self._low, self._high = ranges.get(self.variable, (np.nan, np.nan))
        self._is_confined = bool(pairs)
        for name, pair in pairs.items():
            if not has_column(pd.DataFrame(columns=[name]), self.variable) or len(pair) != 2:
                raise VarcompError(
                    f"Give {name} one value. Only {self.variable}, which is sought, may have a "
                    "pair, between which to look."
                )
            self._low, self._high = sorted(number(end, name) for end in pair)
        if np.isnan(self._low):
            raise VarcompError(
                f"This answer does not record the range of {self.variable}. Say where to look, "
                f"as in {self.variable}=(300, 400), or {self.variable}=300:400 in --solve."
            )
        self.width = (self._high - self._low) or abs(self._high) or 1.0

    def frame(self, x: Array) -> pd.DataFrame:
        """Return the rows with these values of the variable."""
        held = {label: cells.iloc[0] for label, cells in self._held.items()}
        span = self._curve.domain.spans[self._key]
        held |= {k: low for k, (low, _) in span.ranges.items() if not has_column(self._held, k)}
        if (selector := self._curve.equations.selector) and not has_column(self._held, selector):
            held[selector] = self._key
        return pd.DataFrame(held | {self.variable: x})

    def gap(self, x: Array) -> Array:
        """Return the curve less the target."""
        (rows,) = self._curve.equations.rows(self.frame(x))
        return self._curve.uncertainty.estimate(rows) - self._measured.to_left(self._target, rows)

    def band(self, x: Array) -> Limits:
        """Return the curve and its limits, less the target."""
        (rows,) = self._curve.equations.rows(self.frame(x))
        estimate, se, lower, upper = self._curve.uncertainty.curve(rows, self._alpha)
        target = self._measured.to_left(self._target, rows)
        return Limits(estimate - target, se, lower - target, upper - target)

    def estimate(self) -> float:
        """Return the one root within the range, or else the nearest beyond it."""
        grid = np.unique(between(self._low, self._high, _GRID))
        roots = [root for root in _crossings(self.gap, grid) if not np.isnan(root)]
        name = self._curve.domain.name(self.variable)
        if len(roots) > 1:
            raise VarcompError(
                f"The curve has {self.condition} more than once, at {name} = "
                f"{listing((f'{root:.5g}' for root in roots), 4)}. Say between which values to "
                f"look, as in {name}=(LOW, HIGH), or {name}=LOW:HIGH in --solve."
            )
        if not roots and not self._is_confined:
            beyond = self._beyond(self._low, -1), self._beyond(self._high, 1)
            roots = [root for root in beyond if not np.isnan(root)]
            roots.sort(key=lambda root: abs(root - (self._low + self._high) / 2))
        if not roots:
            where = "between" if self._is_confined else "in or near the data's range,"
            raise VarcompError(
                f"The curve does not reach {self.condition} {where} {name} = {self._low:g} "
                f"{'and' if self._is_confined else 'to'} {self._high:g}."
            )
        return roots[0]

    @np.errstate(all="ignore")
    def _beyond(self, end: float, direction: int) -> float:
        """Follow the curve from an end of the data for as long as it nears the target.

        The data says nothing of a root past a turn, a pole or a gap, or below absolute zero.
        """
        scale = temperature_scale(self._curve.domain.units.get(self.variable))
        grid = end + direction * self.width * _BEYOND
        if scale is not None and end > _ABSOLUTE_ZERO[scale]:
            grid = np.maximum(grid, _ABSOLUTE_ZERO[scale])
        try:
            grid, values = _with_edges(self.gap, grid)
        except VarcompError:  # a Python function need not work far from the data
            return np.nan
        nearing = np.diff(values * np.sign(values[0])) <= 0
        return _first(self.gap, grid[: 1 + np.append(nearing, False).argmin()])

    def limit(self, estimate: float, step: float) -> float:
        """Go from the root in the direction of `step`, to where the target leaves the band."""
        if np.isnan(step) or estimate + step == estimate:
            return estimate + step

        def margin(x: Array) -> Array:
            band = self.band(x)
            return np.minimum(-band.lower, band.upper)

        first = np.copysign(min(abs(step), self.width), step)
        found = _first(margin, estimate + first * np.append(0, np.geomspace(0.25, 4096, 29)))
        return np.copysign(np.inf, step) if np.isnan(found) else found

    def _open_variable(self) -> str:
        equations, span = self._curve.equations, self._curve.domain.spans[self._key]
        used = span.ranges or equations.scope.columns_of(equations.bound[self._key].right)
        missing = [name for name in used if not has_column(self._held, name)]
        sought = [name for name in missing if name in span.varying] or missing
        if len(sought) == 1:
            return sought[0]
        if not used:
            raise VarcompError("The curve has no variable to solve for.")
        raise VarcompError(
            f"The curve varies with {listing(used)}. Give {self._measured.name} and all of "
            "these but the one to solve for."
        )


def _equation_for(curve: Curve, given: pd.DataFrame) -> str:
    """Return the equation that is named, or the only one whose quantity is."""
    equations = curve.equations
    keys = list(equations.bound)
    if equations.selector is not None and has_column(given, equations.selector):
        keys = [next(equations.rows(given)).key]
    quantities = {key: Measured.of(curve, key) for key in keys}
    named = [
        key
        for key, each in quantities.items()
        if has_column(given, each.column or each.name) or each.name in given
    ]
    if not named:
        names = listing(dict.fromkeys(each.name for each in quantities.values()))
        raise VarcompError(f"Give the value that the curve is to take, as a value of {names}.")
    if len(named) > 1:
        raise VarcompError(
            f"Choose among the equations {listing(named)}, as in {equations.selector}={named[0]!r}."
        )
    return named[0]


def _label(frame: pd.DataFrame, column: str, title: str) -> Any:
    return column_in(frame, column) if has_column(frame, column) else find_column(frame, title)


def in_words(curve: Curve, name: str, value: Any) -> str:
    """Word a value that a user gave, as ``T = 300 K``."""
    shown = f"{value:.12g}" if isinstance(value, float) else str(value)
    domain = curve.domain
    for column in domain.units:
        if name in (column, domain.name(column)):
            return domain.amount(column, shown)
    return f"{name} = {shown}"


def _first(gap: _Gap, grid: Array) -> float:
    """Return the first root along a grid; NaN if there is none before a pole, or none at all."""
    try:
        return next(_crossings(gap, grid), np.nan)
    except VarcompError:  # a Python function need not work far from the data
        return np.nan


def _with_edges(gap: _Gap, grid: Array) -> tuple[Array, Array]:
    """Return a grid and `gap` on it, with the last defined point added wherever `gap` ends.

    Wagner's equation ends at the critical point, and a root may lie just short of that.
    """
    values = gap(grid)
    defined = np.isfinite(values)
    for k in np.flatnonzero(np.diff(defined))[::-1]:
        inside, outside = grid[k : k + 2] if defined[k] else grid[k : k + 2][::-1]
        value = values[k if defined[k] else k + 1]
        for _ in range(_EDGE_ROUNDS):
            tried = np.linspace(inside, outside, _EDGE_STEPS + 1)
            found = np.append(value, gap(tried[1:-1]))
            last = np.append(np.isfinite(found), False).argmin() - 1
            inside, outside, value = tried[last], tried[last + 1], found[last]
        if inside not in grid[k : k + 2]:
            grid, values = np.insert(grid, k + 1, inside), np.insert(values, k + 1, value)
    return grid, values


def _crossings(gap: _Gap, grid: Array) -> Iterator[float]:
    """Yield each root at which `gap` changes its sign along a grid, and NaN for a pole or jump."""
    from scipy.optimize import brentq

    def at(x: float) -> float:
        return float(np.nan_to_num(gap(np.array([x]))[0]))

    grid, values = _with_edges(gap, grid)
    signs = np.sign(values)
    for k in np.flatnonzero((signs == 0) | np.append(signs[:-1] * signs[1:] < 0, False)):
        if signs[k] == 0:
            yield float(grid[k])
            continue
        ends = grid[k : k + 2]
        if at(ends[0]) * at(ends[1]) > 0:  # the root is an end, and rounding decides its sign
            yield float(ends[np.abs(values[k : k + 2]).argmin()])
            continue
        root = brentq(at, *ends, xtol=4 * EPSILON * np.abs(ends).max(), disp=False)
        is_root = abs(gap(np.array([root]))[0]) <= 1e-3 * np.abs(values[k : k + 2]).max()
        yield float(root) if is_root else np.nan
