"""The data about the fitted curve, as in the paper's Figures 2 to 5."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from varcomp.arrays import Array
from varcomp.errors import VarcompError
from varcomp.fitting.result import Result
from varcomp.model.binding import name_expression
from varcomp.model.source import Source
from varcomp.plots import canvas
from varcomp.plots.by_series import draw_boxes
from varcomp.plots.points import Names, Points, name_of, thinned, thinning_remark

# Shape and filling tell the marks apart, so colour is never the only clue.
_SHAPES = "os^DvPX"
_MOST_MARKED, _FARTHEST = 2 * len(_SHAPES), 10
_MOST_WITH_BARS, _MOST_JOINED = 300, 40
_GRID = 120


@dataclass(frozen=True)
class _Trace:
    """The fitted model along the horizontal axis, and the half-width of its band if it has one."""

    x: Array
    y: Array
    half_width: Array | None = None


def curve(
    result: Result, ax: Axes | None = None, *, equation: str | None = None, series: Names = None
) -> Axes:
    """Plot the data with the fitted curve and its 95% confidence band.

    A model of several columns has no single curve, so its data is plotted against the fitted
    values. One-way data is shown as `boxes`.

    Parameters
    ----------
    result : Result
    ax : matplotlib.axes.Axes, optional
        By default, those of a new figure.
    equation : str, optional
        Which of several equations to show. By default, the first.
    series : list of str, optional
        Up to 14 series to mark and name; the rest are grey. By default all, or if there are
        more, the 10 that lie farthest from the curve.

    Returns
    -------
    matplotlib.axes.Axes
    """
    points = Points.of(result, equation)
    if points.is_one_way:
        return draw_boxes(points, ax, series, centred=False)
    ax = canvas.axes_or_new(ax)
    along = _along_one_column(points)
    if along is None:
        ends = np.array([points.fitted.min(), points.fitted.max()])
        along = f"fitted {points.response_name}", points.fitted, _Trace(ends, ends)
    name, x, trace = along
    entries, remarks = _draw_points(ax, points, series, x, points.response, joined=False)
    canvas.legend(ax, _draw_trace(ax, trace) + entries)
    _ignore_poles(ax, np.concatenate([points.response, points.fitted]))
    canvas.annotate(ax, name, points.response_name, points.remarks + remarks)
    return ax


def deviations(
    result: Result, ax: Axes | None = None, *, equation: str | None = None, series: Names = None
) -> Axes:
    """Plot each point's deviation from the fit, series by series, with the curve's 95% band.

    A series' shift shows as an offset, and its tilt as a slope. The arguments are those of `curve`.
    """
    points = Points.of(result, equation)
    if points.is_one_way:
        return draw_boxes(points, ax, series, centred=True)
    ax = canvas.axes_or_new(ax)
    name, x, trace = _along_one_column(points) or _along_tilt(points)
    compressed = canvas.compress_tails(ax, "y", points.residuals)
    entries, remarks = _draw_points(ax, points, series, x, points.residuals, joined=True)
    level = _Trace(trace.x, np.zeros(len(trace.x)), trace.half_width)
    canvas.legend(ax, _draw_trace(ax, level) + entries)
    _ignore_poles(ax, np.append(points.residuals, 0))
    remarks = [*points.remarks, *remarks, canvas.COMPRESSED * compressed]
    canvas.annotate(ax, name, f"{points.response_name} − fit", remarks)
    return ax


def _along_one_column(points: Points) -> tuple[str, Array, _Trace] | None:
    """Return the horizontal axis and the curve, if the model varies with one column alone."""
    problem, (equation,) = points.solution.problem, points.equations
    tilt_columns = problem.scope.columns_of(equation.x) if equation.x else []
    columns = problem.scope.columns_of(equation.right) or tilt_columns
    try:
        found = {name: points.evaluate(name_expression(name)) for name in columns}
    except VarcompError:  # a Python function may take a column of text
        return None
    columns = [name for name in found if np.ptp(found[name])]
    if len(columns) != 1 or equation.right.matches:
        return None
    axis, values = name_expression(columns[0]), found[columns[0]]

    # Quantiles add detail where the data is crowded, as it is on a logarithmic x.
    steps = np.linspace(0, 1, _GRID)
    even = np.linspace(values.min(), values.max(), _GRID)
    grid = np.union1d(even, np.quantile(values, steps, method="nearest"))
    frame = problem.arguments.data.iloc[np.full(len(grid), problem.rows[points.places[0]])].copy()
    frame[problem.scope.columns[columns[0]]] = grid
    if equation.x and tilt_columns == columns and not equation.x.matches:
        mapped = Source(frame, problem.scope).evaluate(equation.x)
        if np.isfinite(mapped).all() and np.ptp(np.sign(np.diff(mapped, append=mapped[-1]))) < 2:
            axis, values, grid = equation.x, points.evaluate(equation.x), mapped
    try:
        band = points.result.predict(frame)
    except VarcompError:  # a Python function need not work between the measured points
        shown = thinned(values, points.fitted)
        shown = shown[np.argsort(values[shown])]
        return name_of(axis), values, _Trace(values[shown], points.fitted[shown])
    half_width = (band["upper"] - band["estimate"]).to_numpy()
    has_band = points.result.converged and (half_width > 0).any()
    trace = _Trace(grid, band["estimate"].to_numpy(), half_width if has_band else None)
    return name_of(axis), values, trace


def _along_tilt(points: Points) -> tuple[str, Array, _Trace]:
    """Return the tilt's variable as the horizontal axis, or failing that the fitted values."""
    variable = points.equations[0].x
    name = name_of(variable) if variable else f"fitted {points.response_name}"
    x = points.evaluate(variable) if variable else points.fitted
    return name, x, _Trace(np.array([x.min(), x.max()]), np.zeros(2))


def _draw_trace(ax: Axes, trace: _Trace) -> list[tuple[Artist, str]]:
    (line,) = ax.plot(trace.x, trace.y, color=canvas.INK, linewidth=1, zorder=2.5)
    if trace.half_width is None:
        return [(line, "fit")]
    lower, upper = trace.y - trace.half_width, trace.y + trace.half_width
    band = ax.fill_between(trace.x, lower, upper, color=canvas.BAND, linewidth=0, zorder=0)
    return [(line, "fit"), (band, "95% band")]


def _ignore_poles(ax: Axes, values: Array) -> None:
    """Keep the data in view where the curve or its band runs away between the points."""
    values = values[np.isfinite(values)]
    low, high = ax.get_ylim()
    span = np.ptp(values)
    if span > 0 and high - low > 6 * span and ax.get_yscale() == "linear":
        ax.set_ylim(max(low, values.min() - 2 * span), min(high, values.max() + 2 * span))


def _draw_points(
    ax: Axes, points: Points, series: Names, x: Array, y: Array, joined: bool
) -> tuple[list[tuple[Artist, str]], list[str]]:
    """Draw a mark of its own for each picked series, and return the key and any remarks."""
    picked = points.picked(series, _MOST_MARKED, _FARTHEST)
    if len(picked) > _MOST_MARKED:
        raise VarcompError(f"Marks can tell {_MOST_MARKED} series apart, not {len(picked)}.")
    mark_of = np.full(len(points.names), len(picked))
    mark_of[picked] = np.arange(len(picked))
    marks = mark_of[points.owner]
    shown = thinned(x, y, marks)
    errors = points.uncertainties if len(x) <= _MOST_WITH_BARS else None

    n_others = len(points.names) - len(picked)
    names = [points.names[k] for k in picked] + [f"{n_others:,} more series"] * bool(n_others)
    entries: list[tuple[Artist, str]] = []
    for mark, name in enumerate(names):
        own = shown[marks[shown] == mark]
        style = _style(mark, len(shown)) if mark < len(picked) else _BACKGROUND
        entries.append((ax.plot(x[own], y[own], linestyle="none", **style)[0], name))
        faint = {"colors": style["color"], "linewidths": 0.6, "alpha": 0.6, "zorder": 1}
        if errors is not None:
            ax.vlines(x[own], y[own] - errors[own], y[own] + errors[own], **faint)
        if joined and len(shown) == len(x):
            ax.add_collection(LineCollection(_paths(x[own], y[own], points.owner[own]), **faint))
    return entries, [
        f"The {len(picked)} series farthest from the fit are named."
        * (series is None and n_others > 0),
        "Bars are the stated uncertainties." * (errors is not None),
        thinning_remark(len(shown), len(x)),
    ]


_BACKGROUND: dict[str, Any] = {
    "marker": "o",
    "markersize": 2.8,
    "markeredgewidth": 0,
    "color": canvas.GREY,
    "zorder": 2,
}


def _style(mark: int, n_points: int) -> dict[str, Any]:
    hollow, shape = divmod(mark, len(_SHAPES))
    return {
        "marker": _SHAPES[shape],
        "markersize": (5.0 if n_points < 1000 else 3.5) * (1.15 if _SHAPES[shape] in "PX" else 1),
        "markeredgewidth": 0.9 if hollow else 0,
        "fillstyle": "none" if hollow else "full",
        "color": canvas.COLOURS[(shape + 3 * hollow) % len(canvas.COLOURS)],
        "zorder": 3,
    }


def _paths(x: Array, y: Array, owner: Array) -> list[Array]:
    """Return a path through each series that is short enough for the eye to follow."""
    order = np.lexsort((x, owner))
    paths = np.split(np.column_stack([x, y])[order], np.flatnonzero(np.diff(owner[order])) + 1)
    return [path for path in paths if 1 < len(path) <= _MOST_JOINED]
