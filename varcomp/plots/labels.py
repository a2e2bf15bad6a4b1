"""Names beside points, placed so that none covers another."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from varcomp.arrays import Array
from varcomp.plots import canvas

# In points, as is every length here.
_DISTANCES = (4, 10, 17, 25, 35)
_MARK_RADIUS, _GAP, _CLEARANCE = 2.5, 0.8, 3.5
_ANGLES = np.radians([0, 180, 90, 270, 45, 135, 315, 225, 22, 158, 338, 202, 68, 112, 292, 248])
_DIRECTIONS = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])


def label_points(ax: Axes, positions: Array, names: Sequence[str]) -> int:
    """Name the first of `positions`, in their order, where there is room. Return how many."""
    figure = canvas.figure_of(ax)
    figure.draw_without_rendering()  # settles the layout and the limits
    to_points = 72 / figure.dpi
    anchors = ax.transData.transform(positions) * to_points
    frame = ax.bbox.get_points() * to_points
    # Obstacles are boxes, each a centre and a half-size.
    centres, halves = anchors, np.full(anchors.shape, _MARK_RADIUS)
    placed = 0
    for own, name in enumerate(names):
        anchor, others = anchors[own], np.delete(anchors, own, axis=0)
        text = ax.text(0, 0, canvas.short(name), fontsize=8, **canvas.VERBATIM)
        half = np.array(text.get_window_extent().size) * to_points / 2 + _GAP
        text.remove()
        for distance in _DISTANCES:
            starts = distance * _DIRECTIONS
            offsets = starts + half * _DIRECTIONS / np.abs(_DIRECTIONS).max(axis=1, keepdims=True)
            tried = anchor + offsets
            inside = ((tried - half > frame[0]) & (tried + half < frame[1])).all(axis=1)
            free = inside & ~_touches(tried, half, centres, halves)
            # The line that leads to a distant name must not cross an earlier name.
            trails = anchor + np.linspace(0, starts, distance // 2)[2:]
            if not len(trails):  # without a line, it must be plain whose name this is
                free &= ~_touches(tried, half + _CLEARANCE, others, _MARK_RADIUS)
            for trail in trails:
                free &= ~_touches(trail, 0, centres[len(anchors) :], halves[len(anchors) :])
            if free.any():
                best = free.argmax()
                _write(ax, text.get_text(), positions[own], offsets[best], len(trails) > 0)
                centres = np.vstack([centres, tried[best], trails[:, best]])
                halves = np.vstack([halves, half, np.full((len(trails), 2), _GAP)])
                placed += 1
                break
    return placed


def _touches(tried: Array, half: Array | float, centres: Array, halves: Array | float) -> Array:
    return (np.abs(tried[:, None] - centres) < half + halves).all(axis=2).any(axis=1)


def _write(ax: Axes, name: str, position: Array, offset: Array, with_line: bool) -> None:
    line = {"arrowstyle": "-", "color": "#666666", "linewidth": 0.6, "shrinkA": 0, "shrinkB": 2}
    ax.annotate(
        name,
        tuple(position),
        tuple(offset),
        textcoords="offset points",
        ha="center",
        va="center",
        fontsize=8,
        bbox={"pad": 0, "facecolor": "none", "edgecolor": "none"},
        arrowprops=line if with_line else None,
        in_layout=False,
        **canvas.VERBATIM,
    )
