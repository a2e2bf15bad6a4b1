"""The deviation plot, as papers on reference data print it."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from varcomp.arrays import Array, quotient
from varcomp.checks import check_alpha, number
from varcomp.curve.assessment import Assessment
from varcomp.curve.diagnostics.sources import Deviations
from varcomp.curve.domain import over_unit
from varcomp.errors import VarcompError
from varcomp.model.binding import name_expression
from varcomp.plots import canvas
from varcomp.plots.by_series import draw_boxes
from varcomp.plots.marks import Marks
from varcomp.plots.points import Names, Points
from varcomp.plots.traces import Trace, axis_name, chosen_axis, draw_band, variables_of
from varcomp.rounding import percent

Ends = Sequence[float | None] | None

# The default scale holds this share of the points, unless a little more would hold them all.
_BULK, _MARGIN, _STRETCH = 0.9, 1.3, 2.5
_MOST_WITH_BARS = 100


def deviations(
    result: Assessment,
    ax: Axes | None = None,
    *,
    equation: str | None = None,
    series: Names = None,
    axis: str | None = None,
    xlim: Ends = None,
    ylim: Ends = None,
    alpha: float = 0.05,
) -> Axes:
    """Plot each point's deviation from the curve, in percent, with the curve's band.

    Where the curve passes through 0, deviations are differences instead. A series' shift shows as
    an offset, and its tilt as a slope. One-way data is shown as `boxes`.

    Parameters
    ----------
    result : Result or Evaluation
    ax : matplotlib.axes.Axes, optional
        By default, those of a new figure 85 mm wide, which is one column of a journal.
    equation : str, optional
        Which of several equations to show. By default, the first.
    series : list of str, optional
        Up to 14 series to mark and name; the rest are grey. By default all, or if there are
        more, the 10 with the most weight.
    axis : str, optional
        The horizontal axis, as a column or an expression. By default, the curve's variable.
    xlim, ylim : (low, high), optional
        Either end may be None. Points above or below `ylim` are drawn on its edge, with an
        arrowhead. By default it holds the bulk of the points.
    alpha : float
        0.05 gives a 95% band.

    Returns
    -------
    matplotlib.axes.Axes
    """
    check_alpha(alpha)
    points = Points.of(result, equation)
    if points.is_one_way and axis is None:
        return limited(draw_boxes(points, ax, series, True, alpha), xlim, ylim)
    marks = Marks.of(points, series)
    along = next(map(name_expression, variables_of(points)), None)
    along = along if axis is None else chosen_axis(points, axis)
    rows, fitted = points.rows, points.fitted
    scale = Deviations.of(result._curve, rows, fitted)
    x = scale.measured.from_left(fitted, rows) if along is None else points.evaluate(along)
    y = scale.between(points.response, fitted, rows)

    across = _ends(xlim, _span(x), "xlim")
    x = np.where((min(across) <= x) & (x <= max(across)), x, np.nan)
    trace = Trace.along(points, along, alpha) if along and result.converged else None
    band = _band(trace, scale)
    half_height = _half_height(np.where(np.isfinite(x), y, np.nan), _importance(points), band)
    low, high = upwards = _ends(ylim, (-half_height, half_height), "ylim")

    ax = (
        canvas.column_axes([*marks.names, "95% band", "off scale"])
        if ax is None
        else canvas.axes_or_new(ax)
    )
    errors = points.uncertainties if len(x) <= _MOST_WITH_BARS else None
    errors = None if errors is None else scale.of_uncertainty(errors, fitted, rows)
    entries, remark = marks.draw(ax, x, y, errors, (min(upwards), max(upwards)))
    ax.axhline(0, color=canvas.INK, linewidth=0.7, zorder=2.5)
    if trace and band is not None:
        # A limit may be infinite, and the shading needs a number.
        lower, upper = np.clip(band, min(upwards) - abs(high - low), max(upwards) + abs(high - low))
        entries = draw_band(ax, trace.x, lower, upper, f"{percent(1 - alpha)} band") + entries
    ax.set(xlim=across, ylim=upwards)
    ax.spines[:].set_visible(True)
    ax.tick_params(direction="in", top=True, right=True, pad=6)
    canvas.legend(ax, entries)

    tags = [*points.remarks, remark]
    tags.append(f"band at {trace.held}" if trace and trace.held and band is not None else "")
    name = f"fitted {scale.measured.heading}" if along is None else axis_name(points, along)
    quantity = result._curve.domain.in_sentence(scale.measured.name)
    canvas.annotate(ax, name, over_unit(f"Deviation in {quantity}", scale.unit), tags)
    if ax.get_title("left"):
        ax.set_title(ax.get_title("left"), loc="left", pad=9, fontsize=8, **canvas.VERBATIM)
    return ax


def limited(ax: Axes, xlim: Ends, ylim: Ends) -> Axes:
    """Give any figure the limits that were asked for."""
    ax.set(xlim=_ends(xlim, ax.get_xlim(), "xlim"), ylim=_ends(ylim, ax.get_ylim(), "ylim"))
    return ax


def _band(trace: Trace | None, scale: Deviations) -> Array | None:
    if trace is None:
        return None
    try:
        value, *ends = scale.measured.limits(trace.limits, trace.rows)
    except VarcompError:  # the left-hand side has other columns, which the trace lacks
        return None
    return scale.scaled(np.array(ends) - value, value)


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


def _span(x: Array) -> tuple[float, float]:
    low, high = float(np.nanmin(x[np.isfinite(x)])), float(np.nanmax(x[np.isfinite(x)]))
    margin = 0.04 * (high - low) or 0.04 * abs(high) or 1.0
    return low - margin, high + margin


def _ends(given: Any, default: tuple[float, float], name: str) -> tuple[float, float]:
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
