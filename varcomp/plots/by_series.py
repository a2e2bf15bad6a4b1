"""Figures with one mark for each series: the paper's Figures 1 and 6."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cbook import boxplot_stats

from varcomp.arrays import Array
from varcomp.errors import VarcompError
from varcomp.fitting.result import Result
from varcomp.plots import canvas
from varcomp.plots.labels import label_points
from varcomp.plots.points import Names, Points, thinned, thinning_remark

MOST_BOXES, _FARTHEST = 150, 40
_FEWEST_FOR_BOX = 5
_FEW = 12
_MOST_LABELS, _LABELS_IN_CROWD = 150, 30


def tilt_shift(result: Result, ax: Axes | None = None, *, equation: Names = None) -> Axes:
    """Plot each series' tilt against its shift, with its name.

    Both are in the units of the left-hand side: they are ``shift`` and ``tilt_scaled`` of
    `Result.deviates`. Series that agree gather at the origin. Names are given from the outside
    in, as far as there is room.

    Parameters
    ----------
    result : Result
    ax : matplotlib.axes.Axes, optional
        By default, those of a new figure.
    equation : str or list of str, optional
        Whose series to show. By default, all with the left-hand side of the first equation.

    Returns
    -------
    matplotlib.axes.Axes
    """
    points = Points.of(result, equation, together=True)
    if not points.has_tilts:
        raise VarcompError(
            "No series here spans a range of x, so none has a tilt. A box plot shows the shifts."
        )
    ax = canvas.axes_or_new(ax, height=5.2 if len(points.names) > _FEW else 4.0)
    shift, tilt = result.deviates[["shift", "tilt_scaled"]].to_numpy()[points.members].T
    sloped = points.solution.problem.design.sizes[1, points.members] > 0
    tilt = np.where(sloped, tilt, 0)
    compressed = [
        canvas.compress_tails(ax, which, values, float(np.median(np.abs(values))))
        for which, values in (("x", shift), ("y", tilt[sloped]))
        if len(shift) > _FEW
    ]

    shown = thinned(shift, tilt)
    for chosen, filling in ((shown[sloped[shown]], "full"), (shown[~sloped[shown]], "none")):
        size = 4.5 if len(shown) <= _MOST_LABELS else 2.5
        ax.plot(shift[chosen], tilt[chosen], "o", color=canvas.BLUE, ms=size, fillstyle=filling)
    for draw_line in (ax.axhline, ax.axvline):
        draw_line(0, color="#CCCCCC", linewidth=0.8, zorder=0)
    ax.margins(0.1)

    remarks = [
        *points.remarks,
        "Hollow marks are series at one x, which have no tilt." * (not sloped.all()),
        thinning_remark(len(shown), len(shift), "series"),
        canvas.COMPRESSED * any(compressed),
    ]
    name = canvas.short(points.response_name, 32)
    canvas.annotate(ax, f"shift in {name}", f"scaled tilt in {name}", remarks)
    positions = np.column_stack([shift, tilt])[shown]
    order = np.argsort(-np.hypot(*(positions / (np.ptp(positions, axis=0) + 1e-300)).T))
    wanted = shown[order][: _MOST_LABELS if len(shown) <= _MOST_LABELS else _LABELS_IN_CROWD]
    named = label_points(ax, positions[order], [points.names[k] for k in wanted])
    if named < len(shift):
        # It joins the axis's label, because a taller title would move the names just placed.
        ax.xaxis.label.set_text(f"{ax.get_xlabel()}  ({named} of {len(shift):,} series named)")
    return ax


def boxes(
    result: Result, ax: Axes | None = None, *, equation: Names = None, series: Names = None
) -> Axes:
    """Draw a box plot of each series: of its values if the data is one-way, else of its deviations.

    A box holds the middle half of the points, and its line is the median. Whiskers reach the last
    point within 1.5 box lengths. A series of fewer than five points shows them all instead.

    Parameters
    ----------
    result : Result
    ax : matplotlib.axes.Axes, optional
        By default, those of a new figure, which grows with the number of series.
    equation : str or list of str, optional
        Whose series to show. By default, all with the left-hand side of the first equation.
    series : list of str, optional
        The series to show, in order. By default all, or of more than 150, the 40 that lie
        farthest from the fit.

    Returns
    -------
    matplotlib.axes.Axes
    """
    points = Points.of(result, equation, together=True)
    return draw_boxes(points, ax, series, centred=not points.is_one_way)


def draw_boxes(points: Points, ax: Axes | None, series: Names, centred: bool) -> Axes:
    """Draw boxes of the values or, if `centred`, of their deviations from the fit."""
    picked = points.picked(series, MOST_BOXES, _FARTHEST)
    ax = canvas.axes_or_new(ax, rows=len(picked) + min(len(picked), 8))
    values = points.residuals if centred else points.response
    compressed = centred and canvas.compress_tails(ax, "x", values)
    edges = np.searchsorted(points.owner, np.arange(len(points.names) + 1))
    members = [np.arange(edges[k], edges[k + 1]) for k in picked]
    remarks = _draw_series(ax, values, members, points.uncertainties)

    centre = 0.0 if centred else points.fitted[0]
    line = ax.axvline(centre, color=canvas.INK, linewidth=1, zorder=1.5)
    half_width = _half_width(points)
    if half_width > 0:
        limits = centre - half_width, centre + half_width
        band = ax.axvspan(*limits, color=canvas.BAND, linewidth=0, zorder=0)
        canvas.legend(ax, [(line, "fit"), (band, "95% interval")])
    # The scale is that of all series, so that figures of different ones can be compared.
    finite = values[np.isfinite(values)]
    ax.update_datalim([(finite.min(initial=centre), 0), (finite.max(initial=centre), 0)])
    ax.autoscale_view()
    canvas.name_rows(ax, range(len(picked)), [points.names[k] for k in picked])
    ax.grid(axis="y", color="#EEEEEE", linewidth=0.6)
    ax.set_axisbelow(True)
    if series is None and len(picked) < len(points.names):
        remarks.append(f"The {len(picked)} of {len(points.names):,} series farthest from the fit.")
    remarks = [*points.remarks, *remarks, canvas.COMPRESSED * compressed]
    canvas.annotate(ax, points.response_name + " − fit" * centred, "series", remarks)
    return ax


def _draw_series(ax: Axes, values: Array, members: list[Array], errors: Array | None) -> list[str]:
    """Draw a row for each array of places in `members`, and return any remarks."""
    found, loose, barred = {}, [], False
    for row, own in enumerate(members):
        if len(own) >= _FEWEST_FOR_BOX:
            (found[row],) = boxplot_stats(values[own])
            loose.append(found[row]["fliers"])
            continue
        loose.append(values[own])
        if errors is not None:
            ends = values[own] - errors[own], values[own] + errors[own]
            ax.hlines(np.full(len(own), row), *ends, colors=canvas.BLUE, linewidths=0.8)
            barred = True
    rows = np.array(list(found))
    low, first, median, third, high = (
        np.array([box[key] for box in found.values()])
        for key in ("whislo", "q1", "med", "q3", "whishi")
    )
    ax.use_sticky_edges = False
    ax.hlines(rows, low, high, colors=canvas.BLUE, linewidths=1, zorder=2)
    ax.barh(rows, third - first, 0.62, first, color="white", edgecolor=canvas.BLUE, zorder=3)
    ax.vlines(median, rows - 0.31, rows + 0.31, colors=canvas.RED, linewidths=1.8, zorder=4)

    x, y = np.concatenate(loose), np.repeat(np.arange(len(loose)), list(map(len, loose)))
    shown = thinned(x, y, y)
    ax.plot(x[shown], y[shown], "o", color=canvas.BLUE, markersize=3.5, markeredgewidth=0)
    return [
        "Bars on single points are the stated uncertainties." * barred,
        thinning_remark(len(shown), len(x), "single points"),
    ]


def _half_width(points: Points) -> float:
    """Return half the 95% interval of the one value that one-way data measures, or else 0."""
    if not (points.is_one_way and points.result.converged):
        return 0.0
    problem = points.solution.problem
    band = points.result.predict(problem.arguments.data.iloc[problem.rows[points.places[:1]]])
    half_width = float(band["upper"].iloc[0] - band["estimate"].iloc[0])
    return half_width if np.isfinite(half_width) else 0.0
