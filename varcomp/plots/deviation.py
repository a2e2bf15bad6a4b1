"""The deviation plot, as papers on reference data print it."""

import numpy as np
from matplotlib.axes import Axes

from varcomp.checks import check_alpha
from varcomp.curve.assessment import Assessment, problem_of
from varcomp.plots import canvas
from varcomp.plots.by_series import draw_boxes
from varcomp.plots.marks import Marks
from varcomp.plots.points import Names, Points, places_of
from varcomp.plots.traces import draw_band
from varcomp.plots.view import Ends, View, given_ends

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

    Where the curve reaches 0, deviations are differences instead. A series' shift shows as
    an offset, and its tilt as a slope. One-way data is shown as `boxes`.

    Parameters
    ----------
    result : Result or Evaluation
    ax : matplotlib.axes.Axes, optional
        By default, those of a new figure 85 mm wide, which is one column of a journal.
    equation : str, optional
        Which of several equations to show. By default, the first; but a new figure of a system
        has a panel for each measured property, and the first one's axes are returned.
    series : list of str, optional
        Up to 14 series to mark and name; the rest are grey. By default all, or if there are
        more, the 10 with the most weight.
    axis : str, optional
        The horizontal axis, as a column or an expression. By default, the curve's variable.
        It is logarithmic if the points span decades and lie more evenly so.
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
    problem = problem_of(result)
    if result._equations.system and len(problem.equations) > 1 and (ax, equation) == (None, None):
        named = [] if series is None else places_of(series, problem.series, "series")
        panels = canvas.panels(len(problem.equations))
        for key, panel in zip(problem.equations, panels, strict=True):
            points = Points(result, [key])
            own = [problem.series[k] for k in named if points.members[k]] or None
            draw_deviations(View.of(points, axis, alpha), Marks.of(points, own), panel, xlim, ylim)
        return panels[0]
    points = Points.of(result, equation)
    if points.is_one_way and axis is None:
        return limited(draw_boxes(points, ax, series, True, alpha), xlim, ylim)
    marks = Marks.of(points, series)
    if ax is None:
        ax = canvas.column_axes([*marks.names, "95% band", "off scale"])
    return draw_deviations(View.of(points, axis, alpha), marks, canvas.axes_or_new(ax), xlim, ylim)


def draw_deviations(
    view: View, marks: Marks, ax: Axes, xlim: Ends, ylim: Ends, whole: bool = False
) -> Axes:
    """Draw a view of the deviations within limits or, if `whole`, on a scale that holds all."""
    points, trace, band = view.points, view.abscissa.trace, view.band
    across, upwards = view.limits(xlim, ylim)
    if whole:
        canvas.compress_tails(ax, "y", view.y, bulk=max(upwards) / 4)
        scale, finite = ax.yaxis.get_transform(), view.y[np.isfinite(view.y)]
        ends = scale.transform(
            np.array([finite.min(initial=upwards[0]), finite.max(initial=upwards[1])])
        )
        upwards = tuple(scale.inverted().transform(ends + np.ptp(ends) * np.array([-0.04, 0.04])))
    (low, high), x = sorted(upwards), view.within(across)
    if view.is_logarithmic and min(across) > 0:
        ax.set_xscale("log")
    errors = points.uncertainties if len(x) <= _MOST_WITH_BARS else None
    if errors is not None:
        errors = view.scale.of_uncertainty(errors, points.fitted, points.rows)
    entries, remark = marks.draw(ax, x, view.y, errors, (low, high))
    ax.axhline(0, color=canvas.INK, linewidth=0.7, zorder=2.5)
    if trace and band is not None:
        # A limit may be infinite, and the shading needs a number.
        lower, upper = np.clip(band, 2 * low - high, 2 * high - low)
        entries = draw_band(ax, trace.x, lower, upper, view.alpha) + entries
    ax.set(xlim=across, ylim=upwards)
    ax.spines[:].set_visible(True)
    ax.tick_params(direction="in", which="both", top=True, right=True, pad=6)
    canvas.legend(ax, entries)
    tags = [*points.remarks, remark, view.remark]
    canvas.annotate(ax, view.abscissa.name, view.name, tags, view.definition)
    if ax.get_title("left"):
        ax.set_title(ax.get_title("left"), loc="left", pad=9, fontsize=8, **canvas.VERBATIM)
    return ax


def limited(ax: Axes, xlim: Ends, ylim: Ends) -> Axes:
    """Give any figure the limits that were asked for."""
    ax.set(
        xlim=given_ends(xlim, ax.get_xlim(), "xlim"), ylim=given_ends(ylim, ax.get_ylim(), "ylim")
    )
    return ax
