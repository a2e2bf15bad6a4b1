"""What every figure shares: its axes, colours, text and scales, and how it is saved."""

import io
import os
import textwrap
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.ticker import FixedLocator, NullLocator, ScalarFormatter
from matplotlib.transforms import blended_transform_factory, offset_copy

from varcomp.arrays import Array
from varcomp.errors import VarcompError
from varcomp.io.decoding import FilePath
from varcomp.io.output import check_output, write_bytes

# Okabe and Ito's colours, without the yellow that is lost on white paper.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#000000", "#E69F00", "#CC79A7", "#56B4E9")
BLUE, RED = COLOURS[:2]
INK, GREY, BAND = "#222222", "#A8A8A8", "#D3E3F0"

# Keywords for any text that the user wrote, in which $ and _ are not markup.
VERBATIM: dict[str, Any] = {"parse_math": False, "usetex": False}
SMALL = 8.5

_WIDTH, _HEIGHT, _PANEL_HEIGHT, _ROW_HEIGHT = 7.0, 4.0, 3.0, 0.16  # inches
_COLUMN_WIDTH, _COLUMN_HEIGHT, _KEY_ROW = 85 / 25.4, 2.55, 0.125  # a journal's column is 85 mm
_LONGEST_NAME = 26  # letters
_LETTERS_PER_INCH = 9.7
_DOTS_ACROSS = 1050
_FORMATS = ("png", "svg", "pdf")
_HEAVY_TAIL = 8
_WIDE_RANGE = 100


class _Figure(Figure):
    """A figure that a notebook shows without pyplot."""

    def _repr_png_(self) -> bytes:
        return rendered(self, "png", dpi=self.dpi * (1.6 if _is_narrow(self) else 1))


def axes_or_new(ax: Axes | None, *, height: float = _HEIGHT, rows: int = 0) -> Axes:
    """Return `ax`, or the axes of a new figure that is tall enough for `rows` lines of text."""
    if isinstance(ax, Axes):
        return ax
    if ax is not None:
        raise VarcompError(f"ax must be matplotlib axes, not {type(ax).__name__}.")
    size = _WIDTH, max(2.4, 1.0 + _ROW_HEIGHT * rows) if rows else height
    new = _Figure(figsize=size, layout="constrained").add_subplot()
    new.spines[["top", "right"]].set_visible(False)
    new.tick_params(labelsize=SMALL)
    return new


def panels(count: int) -> list[Axes]:
    """Return the axes of a new figure, one above another."""
    figure = _Figure(figsize=(_WIDTH, _PANEL_HEIGHT * count), layout="constrained")
    found = list(figure.subplots(count, squeeze=False).flat)
    for ax in found:
        ax.tick_params(labelsize=SMALL)
    return found


def column_axes(key: Sequence[str]) -> Axes:
    """Return new axes as wide as a journal's column, with room for their `key` below."""
    size = _COLUMN_WIDTH, _COLUMN_HEIGHT + _KEY_ROW * -(-len(key) // _key_columns(key))
    new = _Figure(figsize=size, layout=ConstrainedLayoutEngine(h_pad=0.07)).add_subplot()
    new.tick_params(labelsize=8)
    for axis in (new.xaxis, new.yaxis):
        axis.label.set_fontsize(SMALL)
    return new


def save(axes: Axes, path: FilePath, inputs: Iterable[FilePath] = ()) -> None:
    """Write the figure that holds `axes`, whole or not at all.

    Parameters
    ----------
    axes : matplotlib.axes.Axes
    path : str or path
        Its ending chooses the format: ``.png``, ``.svg`` or ``.pdf``.
    inputs : list of paths, optional
        Files that must not be overwritten.
    """
    if not isinstance(axes, Axes):
        raise VarcompError(f"Expected the axes of a plot, not {type(axes).__name__}.")
    write_bytes(path, rendered(figure_of(axes), checked_format(path, inputs)))


def checked_format(path: FilePath, inputs: Iterable[FilePath]) -> str:
    """Return the format that a path asks for, or refuse the path."""
    check_output(path, inputs=inputs)
    ending = os.path.splitext(path)[1][1:].lower()
    if ending not in _FORMATS:
        raise VarcompError(f"Cannot write {path}: end the name of a plot in .png, .svg or .pdf.")
    return ending


def figure_of(ax: Axes) -> Figure:
    """Return the whole figure, also for axes in a subfigure."""
    return ax.figure.figure


def rendered(figure: Figure, kind: str, dpi: float | None = None) -> bytes:
    """Return the content of a figure's file."""
    stream = io.BytesIO()
    # Publishers refuse the Type 3 fonts that matplotlib would embed.
    with rc_context({"pdf.fonttype": 42}):
        dpi = dpi or max(150, _DOTS_ACROSS / figure.get_figwidth())
        figure.savefig(stream, format=kind, dpi=dpi)
    return stream.getvalue()


def short(text: str, most: int = _LONGEST_NAME) -> str:
    """Make one line of a name, and cut the middle from a long one: names differ at their ends."""
    line = "".join(letter if letter.isprintable() else " " for letter in text)
    return line if len(line) <= most else f"{line[: most // 2]}…{line[1 - most // 2 :]}"


def annotate(ax: Axes, x: str, y: str, tags: Iterable[str], definition: str = "") -> None:
    """Label the axes, and put above them the few words that must travel with the figure.

    A `definition` of y has a line of its own.
    """
    letters = int(_LETTERS_PER_INCH * min(figure_of(ax).get_figwidth(), _WIDTH))
    x, y = (
        name + ", arcsinh scale" * (scale == "asinh")
        for name, scale in ((short(x, 110), ax.get_xscale()), (short(y, 80), ax.get_yscale()))
    )
    ax.set_xlabel(textwrap.fill(x, min(letters + 10, 60)), **VERBATIM)
    lines = [textwrap.fill(y, min(letters + 4, 44)), definition]
    ax.set_ylabel("\n".join(filter(None, lines)), **VERBATIM)
    title = textwrap.fill(" · ".join(filter(None, tags)), letters + 8)
    ax.set_title(title, loc="left", fontsize=SMALL, **VERBATIM)
    if ax.get_xscale() == "linear":
        ax.locator_params(axis="x", nbins=6)  # long numbers need the room
    for axis, (low, high) in ((ax.xaxis, ax.get_xlim()), (ax.yaxis, ax.get_ylim())):
        # 299850 reads better than 50 with an offset in the corner.
        formatter = axis.get_major_formatter()
        if isinstance(formatter, ScalarFormatter) and abs(high - low) > 1e-6 * abs(high):
            formatter.set_useOffset(False)


def legend(ax: Axes, entries: Sequence[tuple[Artist, str]]) -> None:
    """Put a key where it hides no point: to the right of the axes, or below narrow ones."""
    figure = figure_of(ax)
    place: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (1, 1), "fontsize": SMALL}
    if _is_narrow(figure):
        foot = blended_transform_factory(figure.transFigure, ax.transAxes)
        place = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "fontsize": 7}
        place["ncols"] = _key_columns([name for _, name in entries])
        if max(len(name) for _, name in entries) > _LONGEST_NAME - 4:
            place["fontsize"] = 6.3  # so that two long names still fit side by side
        place |= {"bbox_transform": offset_copy(foot, figure, y=-27, units="points")}
        place |= {"columnspacing": 0.8, "handletextpad": 0.3, "borderpad": 0}
    # Names are set afterwards, because matplotlib skips one that starts with an underscore.
    handles, names = [handle for handle, _ in entries], ["name"] * len(entries)
    key = ax.legend(handles, names, frameon=False, labelspacing=0.35, handlelength=1.4, **place)
    for text, (_, name) in zip(key.get_texts(), entries, strict=True):
        text.set(text=short(name), **VERBATIM)


def name_rows(ax: Axes, places: Sequence[float], names: Iterable[str]) -> None:
    """Name rows from the top down."""
    ax.set_yticks(places, [short(name, 32) for name in names], fontsize=SMALL, **VERBATIM)
    ax.set_ylim(places[-1] + 0.8, places[0] - 0.8)
    ax.tick_params(axis="y", length=0)


def calls_for_logarithm(values: Array) -> bool:
    """Say whether values span decades, and would lie more evenly on a logarithmic axis."""
    values = values[np.isfinite(values)]
    if not len(values) or not 0 < _WIDE_RANGE * values.min() < values.max():
        return False
    even = np.linspace(0, 1, 21)
    places = np.quantile(values, even)
    linear, logarithmic = (
        np.abs((v - v[0]) / np.ptp(v) - even).mean() for v in (places, np.log(places))
    )
    return bool(logarithmic < linear)


def compress_tails(ax: Axes, which: str, values: Array, bulk: float | None = None) -> None:
    """Give an axis an arcsinh scale if a few `values` would flatten the rest.

    The scale is linear up to about `bulk`, by default the upper quartile of the sizes.
    """
    sizes = np.abs(values[np.isfinite(values)])
    if bulk is None:
        bulk = float(np.quantile(sizes, 0.75, method="lower")) if len(sizes) else 0.0
    if not 1e-9 * sizes.max(initial=0) < bulk < sizes.max(initial=0) / _HEAVY_TAIL:
        return
    getattr(ax, f"set_{which}scale")("asinh", linear_width=bulk)
    decades = 10.0 ** np.arange(np.floor(np.log10(bulk)), np.log10(sizes.max()) + 1)
    ticks = np.outer(decades, [1, 3] if sizes.max() < 100 * bulk else [1]).ravel()
    ticks = ticks[ticks > 0.8 * bulk][:: 1 + len(decades) // 6]
    axis = getattr(ax, f"{which}axis")
    axis.set_major_locator(FixedLocator([*-ticks[::-1], 0, *ticks]))
    axis.set_minor_locator(NullLocator())
    axis.set_major_formatter(lambda value, _: f"{value:g}".replace("-", "−"))


def align(figures: Sequence[Axes]) -> None:
    """Give the axes of several figures one horizontal scale: the same limits and width."""
    if len(figures) < 2:
        return
    limits = np.array([ax.get_xlim() for ax in figures])
    for ax in figures:
        ax.set_xlim(limits.min(), limits.max())
        figure_of(ax).draw_without_rendering()
    boxes = [ax.get_position() for ax in figures]
    left, right = max(box.x0 for box in boxes), min(box.x1 for box in boxes)
    for ax, box in zip(figures, boxes, strict=True):
        figure_of(ax).set_layout_engine("none")
        ax.set_position((left, box.y0, right - left, box.height))


def _key_columns(names: Sequence[str]) -> int:
    return int(np.clip(60 // (max(map(len, names)) + 5), 2, 4))


def _is_narrow(figure: Figure) -> bool:
    return figure.get_figwidth() < 1.3 * _COLUMN_WIDTH
