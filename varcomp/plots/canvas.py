"""What every figure shares: its axes, colours, text and scales, and how it is saved."""

import io
import os
import textwrap
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FixedLocator, NullLocator, ScalarFormatter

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
COMPRESSED = "The scale is compressed far from 0."

_WIDTH, _HEIGHT, _ROW_HEIGHT = 7.0, 4.0, 0.16  # inches
_LONGEST_NAME, _TITLE_WIDTH = 26, 68  # letters
_DOTS_PER_INCH = 150
_FORMATS = ("png", "svg", "pdf")
_HEAVY_TAIL = 8


class _Figure(Figure):
    """A figure that a notebook shows without pyplot."""

    def _repr_png_(self) -> bytes:
        return rendered(self, "png", dpi=self.dpi)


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


def rendered(figure: Figure, kind: str, dpi: float = _DOTS_PER_INCH) -> bytes:
    """Return the content of a figure's file."""
    stream = io.BytesIO()
    figure.savefig(stream, format=kind, dpi=dpi)
    return stream.getvalue()


def short(text: str, most: int = _LONGEST_NAME) -> str:
    """Make one line of a name, and cut the middle from a long one: names differ at their ends."""
    line = "".join(letter if letter.isprintable() else " " for letter in text)
    return line if len(line) <= most else f"{line[: most // 2]}…{line[1 - most // 2 :]}"


def annotate(ax: Axes, x: str, y: str, remarks: Iterable[str]) -> None:
    """Label the axes, and write above them what a reader must know of the figure."""
    ax.set_xlabel(textwrap.fill(short(x, 110), 60), **VERBATIM)
    ax.set_ylabel(textwrap.fill(short(y, 80), 44), **VERBATIM)
    lines: list[str] = []
    for remark in filter(None, remarks):
        shares_line = lines and len(lines[-1]) + len(remark) < _TITLE_WIDTH
        lines += [f"{lines.pop()} {remark}"] if shares_line else textwrap.wrap(remark, _TITLE_WIDTH)
    ax.set_title("\n".join(lines), loc="left", fontsize=SMALL, **VERBATIM)
    if ax.get_xscale() == "linear":
        ax.locator_params(axis="x", nbins=6)  # long numbers need the room
    for axis, (low, high) in ((ax.xaxis, ax.get_xlim()), (ax.yaxis, ax.get_ylim())):
        # 299850 reads better than 50 with an offset in the corner.
        formatter = axis.get_major_formatter()
        if isinstance(formatter, ScalarFormatter) and abs(high - low) > 1e-6 * abs(high):
            formatter.set_useOffset(False)


def legend(ax: Axes, entries: Sequence[tuple[Artist, str]]) -> None:
    """Put a key to the right of the axes, where it hides no point."""
    # Names are set afterwards, because matplotlib skips one that starts with an underscore.
    key = ax.legend(
        [handle for handle, _ in entries],
        ["name"] * len(entries),
        loc="upper left",
        bbox_to_anchor=(1.0, 1.0),
        frameon=False,
        fontsize=SMALL,
        labelspacing=0.35,
        handlelength=1.4,
    )
    for text, (_, name) in zip(key.get_texts(), entries, strict=True):
        text.set(text=short(name), **VERBATIM)


def name_rows(ax: Axes, places: Sequence[float], names: Iterable[str]) -> None:
    """Name rows from the top down."""
    ax.set_yticks(places, [short(name, 32) for name in names], fontsize=SMALL, **VERBATIM)
    ax.set_ylim(places[-1] + 0.8, places[0] - 0.8)
    ax.tick_params(axis="y", length=0)


def compress_tails(ax: Axes, which: str, values: Array, bulk: float | None = None) -> bool:
    """Give an axis an arcsinh scale if a few `values` would flatten the rest, and say if so.

    The scale is linear up to about `bulk`, by default the upper quartile of the sizes.
    """
    sizes = np.abs(values[np.isfinite(values)])
    if bulk is None:
        bulk = float(np.quantile(sizes, 0.75, method="lower")) if len(sizes) else 0.0
    if not 1e-9 * sizes.max(initial=0) < bulk < sizes.max(initial=0) / _HEAVY_TAIL:
        return False
    getattr(ax, f"set_{which}scale")("asinh", linear_width=bulk)
    decades = 10.0 ** np.arange(np.floor(np.log10(bulk)), np.log10(sizes.max()) + 1)
    ticks = np.outer(decades, [1, 3] if sizes.max() < 100 * bulk else [1]).ravel()
    ticks = ticks[ticks > 0.8 * bulk][:: 1 + len(decades) // 6]
    axis = getattr(ax, f"{which}axis")
    axis.set_major_locator(FixedLocator([*-ticks[::-1], 0, *ticks]))
    axis.set_minor_locator(NullLocator())
    axis.set_major_formatter(lambda value, _: f"{value:g}".replace("-", "−"))
    return True
