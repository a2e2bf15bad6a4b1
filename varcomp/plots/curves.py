"""The data about its curve, as in the paper's Figures 2 to 5."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from varcomp.arrays import Array
from varcomp.checks import check_alpha
from varcomp.curve.assessment import Assessment, problem_of
from varcomp.curve.measured import Measured
from varcomp.formula.expression import Expression
from varcomp.model.binding import name_expression
from varcomp.plots import canvas
from varcomp.plots.by_series import draw_boxes
from varcomp.plots.marks import Entries, Marks
from varcomp.plots.points import Names, Points, caveats, thinned
from varcomp.plots.traces import Abscissa, Trace, axis_name, chosen_axis, draw_band, variables_of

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
    values. One-way data is shown as `boxes`. An axis is logarithmic if the points call for it.
    Of a system it shows the property itself, which need not have been measured.

    Parameters
    ----------
    result, equation, series, alpha
        As for `deviations`.
    ax : matplotlib.axes.Axes, optional
        By default, those of a new figure.
    axis : str, optional
        The horizontal axis, as a column or an expression. By default, the tilt's variable.

    Returns
    -------
    matplotlib.axes.Axes
    """
    check_alpha(alpha)
    problem, system = problem_of(result), result._equations.system
    if isinstance(equation, str) and equation in problem.tabulated:
        return _without_points(result, canvas.axes_or_new(ax), equation, alpha)
    points = Points.of(result, equation)
    if points.is_one_way and axis is None:
        return draw_boxes(points, ax, series, False, alpha)
    marks = Marks.of(points, series)
    along = _default_axis(points) if axis is None else chosen_axis(points, axis)
    abscissa = Abscissa(f"fitted {points.response_name}", points.fitted)
    abscissa = abscissa if along is None else Abscissa.of(points, along, alpha)
    x, trace, ax = abscissa.x, abscissa.trace, canvas.axes_or_new(ax)

    y, fitted, name = points.response, points.fitted, axis_name(points, points.equations[0].left)
    errors = points.uncertainties if len(x) <= _MOST_WITH_BARS else None
    limits = trace and (trace.limits.estimate, trace.limits.lower, trace.limits.upper)
    if system:
        # Its left-hand sides are not the user's, so the property itself is shown.
        measured = Measured.of(result._curve, points.keys[0])
        upper = None if errors is None else measured.from_left(y + errors, points.rows)
        y, fitted = (measured.from_left(each, points.rows) for each in (y, fitted))
        errors = None if upper is None else np.abs(upper - y)
        limits, name = trace and measured.limits(trace.limits, trace.rows), measured.heading
    _choose_scales(ax, x, y)
    entries, remark = marks.draw(ax, x, y, errors)

    key: Entries = []
    if trace and limits:
        key = _draw_curve(ax, trace.x, limits, alpha if result.converged else None)
    elif axis is None:
        shown = thinned(x, fitted)
        shown = shown[np.argsort(x[shown])]
        key = _draw_curve(ax, x[shown], [fitted[shown]], None)
    canvas.legend(ax, key + entries)
    _ignore_poles(ax, np.concatenate([y, fitted]))
    tags = [*points.remarks, remark, abscissa.held and f"fit at {abscissa.held}"]
    canvas.annotate(ax, abscissa.name, name, tags)
    return ax


def _without_points(result: Assessment, ax: Axes, key: str, alpha: float) -> Axes:
    """Draw a property that follows from the others, such as an entropy."""
    curve = result._curve
    trace, measured = Trace.throughout(curve, key, alpha), Measured.of(curve, key)
    limits = measured.limits(trace.limits, trace.rows)
    _choose_scales(ax, trace.x, limits[0])
    canvas.legend(ax, _draw_curve(ax, trace.x, limits, alpha if result.converged else None))
    (column,) = curve.domain.spans[key].ranges
    tags = [*caveats(result), "Not measured: it follows from the other properties"]
    canvas.annotate(ax, curve.domain.heading(column), measured.heading, tags)
    return ax


def _choose_scales(ax: Axes, x: Array, y: Array) -> None:
    for set_scale, values in ((ax.set_xscale, x), (ax.set_yscale, y)):
        if canvas.calls_for_logarithm(values):
            set_scale("log")


def _draw_curve(ax: Axes, x: Array, limits: Sequence[Array], alpha: float | None) -> Entries:
    """Draw the first of `limits` as a line and, with an `alpha`, the others as its band."""
    (line,) = ax.plot(x, limits[0], color=canvas.INK, linewidth=1, zorder=2.5)
    return [(line, "fit"), *(draw_band(ax, x, limits[1], limits[2], alpha) if alpha else ())]


def _default_axis(points: Points) -> Expression | None:
    """Return the one column with which the curve varies, or the tilt's function of it."""
    span, tilt = points.result._curve.domain.spans[points.keys[0]], points.equations[0].x
    columns = span.varying or variables_of(points)
    if len(columns) != 1 or len(span.cases) > 1:
        return None
    column = name_expression(columns[0])
    if points.result._equations.system:
        return column
    if tilt is None or tilt.matches or points.problem.scope.columns_of(tilt) != columns:
        return column
    steps = np.diff(points.evaluate(tilt)[np.argsort(points.evaluate(column))])
    return tilt if (steps >= 0).all() or (steps <= 0).all() else column


def _ignore_poles(ax: Axes, values: Array) -> None:
    """Keep the data in view where the curve or its band runs away between the points."""
    scale = ax.yaxis.get_transform()
    values = scale.transform(values[(values > 0) | (ax.get_yscale() == "linear")])
    values, (low, high) = values[np.isfinite(values)], scale.transform(np.array(ax.get_ylim()))
    span = np.ptp(values)
    if span > 0 and high - low > 6 * span:
        ends = max(low, values.min() - 2 * span), min(high, values.max() + 2 * span)
        ax.set_ylim(*scale.inverted().transform(np.array(ends)))
