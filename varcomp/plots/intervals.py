"""Estimates as rows of intervals: the methods of a fit, and the laboratories of a consensus."""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from varcomp.errors import VarcompError
from varcomp.fitting.result import Result, solution_of
from varcomp.plots import canvas
from varcomp.plots.points import caveats
from varcomp.rounding import percent, round_result

if TYPE_CHECKING:
    from varcomp.classical.consensus_value import Consensus

_MOST_LABORATORIES = 1000


def methods(result: Result, ax: Axes | None = None, *, alpha: float = 0.05) -> Axes:
    """Plot each parameter's interval under each method of `compare`.

    Several parameters share the axis by being measured from this fit's estimates, in its standard
    errors. The figures beside each row are the estimate and its standard error, in their own units.

    Parameters
    ----------
    result : Result
    ax : matplotlib.axes.Axes, optional
        By default, those of a new figure.
    alpha : float
        0.05 gives 95% intervals.

    Returns
    -------
    matplotlib.axes.Axes
    """
    from varcomp.analysis.compare import comparison

    return draw_methods(
        result, comparison(result, alpha)[0], solution_of(result).problem.free, ax, alpha
    )


def draw_methods(
    result: Result, table: pd.DataFrame, names: list[str], ax: Axes | None, alpha: float
) -> Axes:
    """Draw the intervals of the parameters `names` from the `table` that `compare` made."""
    params, errors = result.params, result.bse
    scaled = len(names) > 1
    names = [name for name in names if not scaled or 0 < errors[name] < np.inf]
    table = table[table["converged"].astype(bool)]
    if not names or table.empty:
        raise VarcompError("There are no intervals to compare: see the summary of the fit.")
    ax = canvas.axes_or_new(ax, rows=len(names) * (len(table) + 1) + 1)
    is_own = table.index == own_method(result)
    places, labels, figures, ends = [], [], [], []
    for block, name in enumerate(names):
        origin, unit = (params[name], errors[name]) if scaled else (0.0, 1.0)
        found = table[[name, f"{name}_lower", f"{name}_upper"]].to_numpy(float)
        limits = (found.T - origin) / unit
        rows = block * (len(table) + 1) + np.arange(len(table))
        for chosen, is_answer in ((~is_own, False), (is_own, True)):
            centre, lower, upper = limits[:, chosen]
            _draw_intervals(ax, rows[chosen], centre, lower, upper, is_answer)
        places += rows.tolist()
        ends += limits[1:].ravel().tolist()
        labels += [f"{canvas.short(name, 20)}: {method}" for method in table.index]
        figures += [str(round_result(*row)) for row in table[[name, f"{name}_se"]].to_numpy()]
    ax.axvline(0 if scaled else params[names[0]], color=canvas.GREY, linewidth=0.8, zorder=0)
    if scaled:
        canvas.compress_tails(ax, "x", np.array(ends), bulk=3)
    _label_rows(ax, places, labels, figures)
    remarks = [
        *caveats(result),
        f"{percent(1 - alpha)} intervals",
        "◆ this fit" * bool(is_own.any()),
    ]
    axis = "difference from this fit, in its standard errors" if scaled else names[0]
    canvas.annotate(ax, axis, "", remarks)
    return ax


def own_method(result: Result) -> str:
    """Return the row of `compare` that stands for the fit itself."""
    return "robust" if result.robust else result.method


def forest(consensus: "Consensus", ax: Axes | None = None) -> Axes:
    """Plot each laboratory's value and uncertainty, above the consensus value and its interval.

    Thick bars are the stated standard uncertainties u. Thin ones are √(u² + τ²), which adds the
    variation between laboratories.

    Parameters
    ----------
    consensus : Consensus
        What `varcomp.consensus` returned.
    ax : matplotlib.axes.Axes, optional
        By default, those of a new figure, which grows with the number of laboratories.

    Returns
    -------
    matplotlib.axes.Axes
    """
    from varcomp.classical.consensus_value import METHODS, Consensus

    if not isinstance(consensus, Consensus):
        raise VarcompError(f"Expected the result of consensus, not {type(consensus).__name__}.")
    values, u, count = consensus.values, consensus.uncertainties, len(consensus.values)
    if count > _MOST_LABORATORIES:
        raise VarcompError(f"A forest plot holds {_MOST_LABORATORIES} values, not {count}.")
    ax = canvas.axes_or_new(ax, rows=count + min(count, 8) + 3)
    rows, last = np.arange(count), count + 0.5
    lower, upper = consensus.conf_int()

    ax.axvspan(lower, upper, color=canvas.BAND, linewidth=0, zorder=0)
    ax.axvline(consensus.estimate, color=canvas.INK, linewidth=1, zorder=1)
    ax.hlines(rows, values - u, values + u, colors=canvas.BLUE, linewidths=2.6)
    if consensus.tau > 0:
        total = np.hypot(u, consensus.tau)
        ax.hlines(rows, values - total, values + total, colors=canvas.BLUE, linewidths=0.8)
    ax.plot(values, rows, "o", color=canvas.BLUE, markerfacecolor="white", markersize=4.5)
    _draw_intervals(ax, last, consensus.estimate, lower, upper, is_answer=True)

    places = [*rows.tolist(), last]
    figures = map(round_result, [*values, consensus.estimate], [*u, consensus.se])
    _label_rows(ax, places, [*consensus.names, "consensus"], map(str, figures))
    remarks = [
        "NOT CONVERGED" * (not consensus.converged),
        f"{METHODS[consensus.method]}, {percent(1 - consensus.alpha)} interval",
        "━ ± u, ─ ± √(u² + τ²)" if consensus.tau > 0 else "━ ± u",
    ]
    canvas.annotate(ax, "value", "", remarks)
    return ax


def _draw_intervals(
    ax: Axes, rows: Any, centre: Any, lower: Any, upper: Any, is_answer: bool
) -> None:
    colour, shape, size = (canvas.RED, "D", 5.5) if is_answer else (canvas.BLUE, "o", 4.5)
    ax.hlines(rows, lower, upper, colors=colour, linewidths=1.6)
    ax.plot(centre, rows, shape, color=colour, markersize=size)


def _label_rows(
    ax: Axes, places: Sequence[float], names: Iterable[str], texts: Iterable[str]
) -> None:
    """Put each row's name to its left, and its figures to its right."""
    canvas.name_rows(ax, places, names)
    for place, text in zip(places, texts, strict=True):
        ax.annotate(
            text,
            (1, place),
            (6, 0),
            ("axes fraction", "data"),
            "offset points",
            va="center",
            fontsize=canvas.SMALL,
            **canvas.VERBATIM,
        )
