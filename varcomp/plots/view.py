"""What a deviation plot shows, whether matplotlib or a browser draws it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator

from varcomp.arrays import Array, quotient
from varcomp.checks import number
from varcomp.curve.diagnostics.sources import Deviations
from varcomp.curve.domain import over_unit
from varcomp.errors import VarcompError
from varcomp.model.binding import name_expression
from varcomp.plots import canvas
from varcomp.plots.points import Points
from varcomp.plots.traces import Abscissa, Trace, chosen_axis, variables_of

Ends = Sequence[float | None] | None
Pair = tuple[float, float]

# The default scale holds this share of the points, unless a little more would hold them all.
_BULK, _MARGIN, _STRETCH = 0.9, 1.3, 2.5


@dataclass(frozen=True)
class View:
    """The deviations of one equation's points, along one axis."""

    points: Points
    abscissa: Abscissa
    scale: Deviations
    alpha: float
    is_by_series: bool = False

    @classmethod
    def of(cls, points: Points, axis: str | None, alpha: float) -> "View":
        """Take the axis that a user chose, or else the curve's variable."""
        scale = Deviations.of(points.result._curve, points.rows, points.fitted)
        along = next(map(name_expression, variables_of(points)), None)
        along = along if axis is None else chosen_axis(points, axis)
        if along is not None:
            return cls(points, Abscissa.of(points, along, alpha), scale, alpha)
        fitted = scale.measured.from_left(points.fitted, points.rows)
        return cls(points, Abscissa(f"fitted {scale.measured.heading}", fitted), scale, alpha)

    @classmethod
    def by_series(cls, points: Points, alpha: float) -> "View":
        """Lay one-way data along the numbers of its series, each with its points side by side."""
        curve, counts = points.result._curve, np.bincount(points.owner)
        within = np.arange(len(points.owner)) - (np.cumsum(counts) - counts)[points.owner]
        x = points.owner + 0.5 * ((within + 0.5) / counts[points.owner] - 0.5)
        ends = curve.frame(points.keys[0], {}).iloc[[0, 0]].reset_index(drop=True)
        (rows,) = curve.equations.rows(ends)
        trace = Trace(
            np.array([-1, len(counts)]), ends, rows, curve.uncertainty.curve(rows, alpha), ""
        )
        scale = Deviations.of(curve, points.rows, points.fitted)
        return cls(points, Abscissa("Series", x, trace), scale, alpha, is_by_series=True)

    @cached_property
    def y(self) -> Array:
        """Each point's deviation."""
        return self.scale.between(self.points.response, self.points.fitted, self.points.rows)

    @property
    def curve(self) -> Array:
        """The measured quantity on the curve, at each point."""
        return self.scale.measured.from_left(self.points.fitted, self.points.rows)

    @property
    def values(self) -> list[tuple[str, str | None, Array]]:
        """The name, the unit and each point's value of the variables, and last of the quantity."""
        points, measured, domain = (
            self.points,
            self.scale.measured,
            self.points.result._curve.domain,
        )
        found = [
            (domain.name(name), domain.units.get(name), points.evaluate(name_expression(name)))
            for name in variables_of(points)
        ]
        return [
            *found,
            (measured.name, measured.unit, measured.from_left(points.response, points.rows)),
        ]

    @cached_property
    def band(self) -> Array | None:
        """The curve's limits along the trace, as two rows of deviations."""
        trace = self.abscissa.trace
        if trace is None or not self.points.result.converged:
            return None
        try:
            value, *ends = self.scale.measured.limits(trace.limits, trace.rows)
        except VarcompError:  # the left-hand side has other columns, which the trace lacks
            return None
        return self.scale.scaled(np.array(ends) - value, value)

    @property
    def name(self) -> str:
        """The name of the vertical axis."""
        quantity = self.points.result._curve.domain.in_sentence(self.scale.measured.name)
        return over_unit(f"Deviation in {quantity}", self.scale.unit)

    @property
    def definition(self) -> str:
        """What a deviation is, as a formula."""
        if not self.scale.is_relative:
            return "measured − curve"
        return f"100 (measured − curve) / {'curve' if self.curve[0] > 0 else '|curve|'}"

    @property
    def remark(self) -> str:
        """Where the band is drawn, if the curve has other variables."""
        return f"band at {self.abscissa.held}" * bool(self.abscissa.held and self.band is not None)

    @property
    def is_logarithmic(self) -> bool:
        """Whether the horizontal axis should be."""
        return not self.is_by_series and canvas.calls_for_logarithm(self.abscissa.x)

    def within(self, across: Pair) -> Array:
        """Return each point's x, or NaN if it lies beyond these limits."""
        x = self.abscissa.x
        return np.where((min(across) <= x) & (x <= max(across)), x, np.nan)

    def limits(self, xlim: Ends = None, ylim: Ends = None) -> tuple[Pair, Pair]:
        """Return the limits of both axes. Those not given hold all x, and the bulk of y."""
        x = self.abscissa.x
        low, high = np.exp(_span(np.log(x))) if self.is_logarithmic else _span(x)
        if self.is_by_series:
            low, high = -0.5, len(self.points.names) - 0.5
        across = given_ends(xlim, (float(low), float(high)), "xlim")
        shown = np.where(np.isfinite(self.within(across)), self.y, np.nan)
        half_height = _half_height(shown, _importance(self.points), self.band)
        return across, given_ends(ylim, (-half_height, half_height), "ylim")


def _importance(points: Points) -> Array:
    """Weigh the points so that a long series that is wrong does not set the scale."""
    shares = np.maximum(points.shares, 0)
    by_series = 1 / len(shares) + quotient(shares, shares.sum())
    return (by_series / np.bincount(points.owner))[points.owner]


def _half_height(y: Array, weights: Array, band: Array | None) -> float:
    """Return a round number that holds the bulk of the points, and most of the band."""
    sizes, weights, needed = np.abs(y[np.isfinite(y)]), weights[np.isfinite(y)], []
    if len(sizes):
        order = np.argsort(sizes)
        needed.append(sizes[order[np.searchsorted(weights[order].cumsum(), _BULK * weights.sum())]])
    if band is not None and np.isfinite(band).any():
        needed.append(np.quantile(np.abs(band[np.isfinite(band)]), 0.7))
    half, largest = _MARGIN * max(needed, default=0), 1.03 * sizes.max(initial=0)
    if not half or largest < _STRETCH * half:
        half = max(half, largest)
    return float(MaxNLocator(4, steps=[1, 2, 5, 10]).tick_values(0, half)[-1]) if half else 1.0


def _span(x: Array) -> Pair:
    low, high = float(np.nanmin(x[np.isfinite(x)])), float(np.nanmax(x[np.isfinite(x)]))
    margin = 0.04 * (high - low) or 0.04 * abs(high) or 1.0
    return low - margin, high + margin


def given_ends(given: Any, default: Pair, name: str) -> Pair:
    """Return the limits that a user gave, with the `default` for any that is open."""
    if given is None:
        return default
    if isinstance(given, str) or not hasattr(given, "__len__") or len(given) != 2:
        raise VarcompError(f"{name} must be a pair (low, high), not {given!r}.")
    low, high = (
        usual if end is None else number(end, name)
        for end, usual in zip(given, default, strict=True)
    )
    is_open = any(end is None for end in given)
    if low == high or (is_open and (low < high) != (default[0] < default[1])):
        raise VarcompError(f"{name} from {low:g} to {high:g} leaves nothing to show.")
    return low, high
