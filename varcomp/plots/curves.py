"""The data about its curve, as in the paper's Figures 2 to 5."""

import numpy as np
from matplotlib.axes import Axes

from varcomp.arrays import Array
from varcomp.checks import check_alpha
from varcomp.curve.assessment import Assessment
from varcomp.formula.expression import Expression
from varcomp.model.binding import name_expression
from varcomp.plots import canvas
from varcomp.plots.by_series import draw_boxes
from varcomp.plots.marks import Entries, Marks
from varcomp.plots.points import Names, Points, thinned
from varcomp.plots.traces import Trace, axis_name, chosen_axis, draw_band, variables_of
from varcomp.rounding import percent

_MOST_WITH_BARS = 300


def curve(
    result: Assessment,
    ax: Axes | None = None,
    *,
    equation: str | None = None,
    series: Names = None,
    axis: str | None = None,
    alpha: float = 0.05,
) -> Axes:
    """Plot the left-hand side of each point, with the curve and its band.

    A model of several columns has no single curve, so its data is plotted against the fitted
    values. One-way data is shown as `boxes`.

    Parameters
    ----------
    result : Result or Evaluation
    ax : matplotlib.axes.Axes, optional
        By default, those of a new figure.
    equation : str, optional
        Which of several equations to show. By default, the first.
    series : list of str, optional
        Up to 14 series to mark and name; the rest are grey. By default all, or if there are
        more, the 10 with the most weight.
    axis : str, optional
        The horizontal axis, as a column or an expression. By default, the tilt's variable.
    alpha : float
        0.05 gives a 95% band.

    Returns
    -------
    matplotlib.axes.Axes
    """
    check_alpha(alpha)
    points = Points.of(result, equation)
    if points.is_one_way and axis is None:
        return draw_boxes(points, ax, series, False, alpha)
    marks = Marks.of(points, series)
    along = _default_axis(points) if axis is None else chosen_axis(points, axis)
    x = points.fitted if along is None else points.evaluate(along)
    ax = canvas.axes_or_new(ax)
    errors = points.uncertainties if len(x) <= _MOST_WITH_BARS else None
    entries, remark = marks.draw(ax, x, points.response, errors)

    trace = along and Trace.along(points, along, alpha)
    key: Entries = []
    style = {"color": canvas.INK, "linewidth": 1, "zorder": 2.5}
    if trace:
        key = [(ax.plot(trace.x, trace.limits.estimate, **style)[0], "fit")]  # type: ignore[arg-type]
        if result.converged:
            key += draw_band(ax, trace.x, *trace.limits[2:], f"{percent(1 - alpha)} band")
    elif axis is None:
        shown = thinned(x, points.fitted)
        shown = shown[np.argsort(x[shown])]
        key = [(ax.plot(x[shown], points.fitted[shown], **style)[0], "fit")]  # type: ignore[arg-type]
    canvas.legend(ax, key + entries)
    _ignore_poles(ax, np.concatenate([points.response, points.fitted]))
    name = f"fitted {points.response_name}" if along is None else axis_name(points, along)
    tags = [*points.remarks, remark, f"fit at {trace.held}" if trace and trace.held else ""]
    canvas.annotate(ax, name, axis_name(points, points.equations[0].left), tags)
    return ax


def _default_axis(points: Points) -> Expression | None:
    """Return the one column with which the curve varies, or the tilt's function of it."""
    span, tilt = points.result._curve.domain.spans[points.keys[0]], points.equations[0].x
    columns = span.varying or variables_of(points)
    if len(columns) != 1 or len(span.cases) > 1:
        return None
    column = name_expression(columns[0])
    if tilt is None or tilt.matches or points.problem.scope.columns_of(tilt) != columns:
        return column
    steps = np.diff(points.evaluate(tilt)[np.argsort(points.evaluate(column))])
    return tilt if (steps >= 0).all() or (steps <= 0).all() else column


def _ignore_poles(ax: Axes, values: Array) -> None:
    """Keep the data in view where the curve or its band runs away between the points."""
    values = values[np.isfinite(values)]
    low, high = ax.get_ylim()
    span = np.ptp(values)
    if span > 0 and high - low > 6 * span and ax.get_yscale() == "linear":
        ax.set_ylim(max(low, values.min() - 2 * span), min(high, values.max() + 2 * span))
