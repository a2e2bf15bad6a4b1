"""Figures with one mark for each series: the paper's Figures 1 and 6."""

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cbook import boxplot_stats

from varcomp.arrays import Array
from varcomp.curve.assessment import Assessment
from varcomp.errors import VarcompError
from varcomp.plots import canvas
from varcomp.plots.labels import label_points
from varcomp.plots.points import Names, Points, thinned, thinning_remark
from varcomp.plots.traces import axis_name
from varcomp.rounding import percent

MOST_BOXES, _FARTHEST = 150, 40
_FEWEST_FOR_BOX = 5
_FEW = 12
_MOST_LABELS, _LABELS_IN_CROWD = 150, 30


def tilt_shift(result: Assessment, ax: Axes | None = None, *, equation: Names = None) -> Axes:
    """Plot each series' tilt against its shift, with its name.

    Both are in the units of the left-hand side: they are ``shift`` and ``tilt_scaled`` of
    `Result.deviates`. Series that agree gather at the origin. Names are given from the outside
    in, as far as there is room.

    Parameters
    ----------
    result : Result or Evaluation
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
    shift, tilt, sloped = points.deviates
    for which, values in (("x", shift), ("y", tilt[sloped])) if len(shift) > _FEW else ():
        canvas.compress_tails(ax, which, values, float(np.median(np.abs(values))))

    shown = thinned(shift, tilt)
    for chosen, filling in ((shown[sloped[shown]], "full"), (shown[~sloped[shown]], "none")):
        size = 4.5 if len(shown) <= _MOST_LABELS else 2.5
        (marks,) = ax.plot(
            shift[chosen], tilt[chosen], "o", color=canvas.BLUE, ms=size, fillstyle=filling
        )
    if not sloped.all():
        canvas.legend(ax, [(marks, "at one x: no tilt")])
    for draw_line in (ax.axhline, ax.axvline):
        draw_line(0, color="#CCCCCC", linewidth=0.8, zorder=0)
    ax.margins(0.1)

    remarks = [*points.remarks, thinning_remark(len(shown), len(shift), "series")]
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
    result: Assessment,
    ax: Axes | None = None,
    *,
    equation: Names = None,
    series: Names = None,
    alpha: float = 0.05,
) -> Axes:
    """Draw a box plot of each series: of its values if the data is one-way, else of its deviations.

    A box holds the middle half of the points, and its line is the median. Whiskers reach the last
    point within 1.5 box lengths. A series of fewer than five points shows them all instead.

    Parameters
    ----------
    result : Result or Evaluation
    ax : matplotlib.axes.Axes, optional
        By default, those of a new figure, which grows with the number of series.
    equation : str or list of str, optional
        Whose series to show. By default, all with the left-hand side of the first equation.
    series : list of str, optional
        The series to show, in order. By default all, or of more than 150, the 40 that lie
        farthest from the fit.
    alpha : float
        0.05 gives one-way data a 95% interval.

    Returns
    -------
    matplotlib.axes.Axes
    """
    points = Points.of(result, equation, together=True)
    return draw_boxes(points, ax, series, not points.is_one_way, alpha)


def draw_boxes(points: Points, ax: Axes | None, series: Names, centred: bool, alpha: float) -> Axes:
    """Draw boxes of the values or, if `centred`, of their deviations from the fit."""
    picked = points.picked(series, MOST_BOXES, _FARTHEST, points.distances)
    ax = canvas.axes_or_new(ax, rows=len(picked) + min(len(picked), 8))
    values = points.residuals if centred else points.response
    if centred:
        canvas.compress_tails(ax, "x", values)
    edges = np.searchsorted(points.owner, np.arange(len(points.names) + 1))
    members = [np.arange(edges[k], edges[k + 1]) for k in picked]
    entries, remark = _draw_series(ax, values, members, points.uncertainties)

    centre = 0.0 if centred else points.fitted[0]
    line = ax.axvline(centre, color=canvas.INK, linewidth=1, zorder=1.5)
    below, above = _interval(points, alpha)
    if below < above:
        band = ax.axvspan(centre + below, centre + above, color=canvas.BAND, linewidth=0, zorder=0)
        entries = [(line, "fit"), (band, f"{percent(1 - alpha)} interval"), *entries]
    if entries:
        canvas.legend(ax, entries)
    # The scale is that of all series, so that figures of different ones can be compared.
    reach = np.zeros(len(values))
    if points.uncertainties is not None:
        is_barred = np.diff(edges)[points.owner] < _FEWEST_FOR_BOX
        reach = np.where(is_barred, np.nan_to_num(points.uncertainties), 0)
    finite = np.concatenate([values - reach, values + reach])
    finite = finite[np.isfinite(finite)]
    ax.update_datalim([(finite.min(initial=centre), 0), (finite.max(initial=centre), 0)])
    ax.autoscale_view()
    canvas.name_rows(ax, range(len(picked)), [points.names[k] for k in picked])
    ax.grid(axis="y", color="#EEEEEE", linewidth=0.6)
    ax.set_axisbelow(True)
    is_part = series is None and len(picked) < len(points.names)
    rows = f"farthest {len(picked)} of {len(points.names):,} series" if is_part else "series"
    name = (
        f"{points.response_name} − fit" if centred else axis_name(points, points.equations[0].left)
    )
    canvas.annotate(ax, name, rows, [*points.remarks, remark])
    return ax


def _draw_series(
    ax: Axes, values: Array, members: list[Array], errors: Array | None
) -> tuple[list[tuple[Artist, str]], str]:
    """Draw a row for each array of places in `members`, and return the key and any remark."""
    found, loose = {}, []
    entries: list[tuple[Artist, str]] = []
    for row, own in enumerate(members):
        if len(own) >= _FEWEST_FOR_BOX:
            (found[row],) = boxplot_stats(values[own])
            loose.append(found[row]["fliers"])
            continue
        loose.append(values[own])
        if errors is not None:
            ends = values[own] - errors[own], values[own] + errors[own]
            bars = ax.hlines(np.full(len(own), row), *ends, colors=canvas.BLUE, linewidths=0.8)
            entries = [(bars, "± stated u")]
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
    return entries, thinning_remark(len(shown), len(x), "single points")


def _interval(points: Points, alpha: float) -> tuple[float, float]:
    """Return the limits of the one value that one-way data measures, less that value; or 0, 0."""
    if not (points.is_one_way and points.result.converged):
        return 0.0, 0.0
    first = points.problem.arguments.data.iloc[points.problem.rows[points.places[:1]]]
    estimate, _, lower, upper = np.ravel(points.result._curve.limits(first, alpha))
    return (lower - estimate, upper - estimate) if np.isfinite(upper - lower) else (0.0, 0.0)
