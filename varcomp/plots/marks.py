"""A mark of its own for each named series, which can be told apart in grey print."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.markers import CARETDOWNBASE, CARETUPBASE
from matplotlib.transforms import offset_copy

from varcomp.arrays import Array
from varcomp.errors import VarcompError
from varcomp.plots import canvas
from varcomp.plots.points import Names, Points, thinned, thinning_remark

Entries = list[tuple[Artist, str]]

# Shape and filling tell the marks apart, so colour is never the only clue.
_SHAPES = "os^DvPX"
# The colours that stay dark in grey.
_COLOURS = ("#0072B2", "#D55E00", "#007A59", "#000000", "#A8437D")
MOST_MARKED, _MARKED_OF_MANY = 2 * len(_SHAPES), 10
_MOST_JOINED = 40
_BACKGROUND: dict[str, Any] = {
    "marker": "o",
    "markersize": 2.2,
    "markeredgewidth": 0,
    "color": "#8C8C8C",
    "zorder": 2,
}


@dataclass(frozen=True)
class Marks:
    """The series that are named, as places among those of `points`. The rest are grey."""

    points: Points
    picked: Array

    @classmethod
    def of(cls, points: Points, series: Names) -> "Marks":
        """Name the series that were asked for; else all, or those that carry the curve."""
        picked = points.picked(series, MOST_MARKED, _MARKED_OF_MANY, points.shares)
        if len(picked) > MOST_MARKED:
            raise VarcompError(f"Marks can tell {MOST_MARKED} series apart, not {len(picked)}.")
        return cls(points, picked)

    @property
    def names(self) -> list[str]:
        """The name of each kind of mark."""
        others = len(self.points.names) - len(self.picked)
        named = [self.points.names[k] for k in self.picked]
        return named + [f"{others:,} more series"] * bool(others)

    def draw(
        self,
        ax: Axes,
        x: Array,
        y: Array,
        errors: Array | None = None,
        limits: tuple[float, float] | None = None,
    ) -> tuple[Entries, str]:
        """Draw the points, and return the key and any remark.

        With `limits`, a series' points are joined, and those beyond the limits lie on the edge.
        """
        kind_of = np.full(len(self.points.names), len(self.picked))
        kind_of[self.picked] = np.arange(len(self.picked))
        kinds, edged = kind_of[self.points.owner], y if limits is None else np.clip(y, *limits)
        shown = thinned(x, edged, kinds)
        total = int((np.isfinite(x) & np.isfinite(edged)).sum())
        entries: Entries = []
        for kind, name in enumerate(self.names):
            own, is_named = shown[kinds[shown] == kind], kind < len(self.picked)
            style = _style(kind, len(shown)) if is_named else _BACKGROUND
            (marks,) = ax.plot(x[own], edged[own], linestyle="none", **style)
            marks.set(clip_on=limits is None, in_layout=False)
            marks.zorder += 0.4 / (1 + len(own))  # so that a long series does not bury a short one
            entries.append((marks, name))
            faint = {"colors": style["color"], "linewidths": 0.5, "alpha": 0.6, "zorder": 1}
            if errors is not None:
                ax.vlines(x[own], y[own] - errors[own], y[own] + errors[own], **faint)
            if limits is not None and is_named and len(shown) == total:
                paths = _paths(x[own], y[own], self.points.owner[own])
                ax.add_collection(LineCollection(paths, **faint), autolim=False)
        if errors is not None:
            (bar,) = ax.plot([], [], "|", color=canvas.INK, markersize=7, markeredgewidth=0.6)
            entries.append((bar, "± stated u"))
        if limits is not None:
            entries += _point_outwards(ax, x[shown], y[shown], limits)
        return entries, thinning_remark(len(shown), total)


def _point_outwards(ax: Axes, x: Array, y: Array, limits: tuple[float, float]) -> Entries:
    """Put an arrowhead beyond each point that lies on the edge only because it is off the scale."""
    entries: Entries = []
    for side, edge, head in ((-1, limits[0], CARETDOWNBASE), (1, limits[1], CARETUPBASE)):
        if (beyond := side * (y - edge) > 0).any():
            outside = offset_copy(ax.transData, canvas.figure_of(ax), y=2.2 * side, units="points")
            (heads,) = ax.plot(
                x[beyond], np.full(beyond.sum(), edge), linestyle="none", marker=head
            )
            heads.set(color=canvas.INK, markersize=3, markeredgewidth=0, transform=outside)
            heads.set(clip_on=False, in_layout=False, gid="off-scale")
            entries = [(heads, "off scale")]
    return entries


def _style(kind: int, n_points: int) -> dict[str, Any]:
    # Filled and hollow take turns, so that even a few series differ in both respects.
    shape, hollow = _SHAPES[kind % len(_SHAPES)], kind % 2 == 1
    return {
        "marker": shape,
        "markersize": (4.0 if n_points < 1000 else 3.0)
        * {"P": 1.2, "X": 1.2, "D": 0.85}.get(shape, 1),
        "markeredgewidth": 0.7 if hollow else 0,
        "fillstyle": "none" if hollow else "full",
        "color": _COLOURS[kind % len(_COLOURS)],
        "zorder": 3,
    }


def _paths(x: Array, y: Array, owner: Array) -> list[Array]:
    """Return a path through each series that is short enough for the eye to follow."""
    order = np.lexsort((x, owner))
    paths = np.split(np.column_stack([x, y])[order], np.flatnonzero(np.diff(owner[order])) + 1)
    # A series that returns to an x, as on several isobars, would only zigzag.
    return [p for p in paths if 1 < len(p) <= _MOST_JOINED and np.diff(p[:, 0]).all()]
