"""The figures that a report shows for a fit, each with its caption."""

import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from math import ceil

import matplotlib.style
import pandas as pd
from matplotlib.axes import Axes

from varcomp import plots
from varcomp.errors import VarcompError, listing
from varcomp.fitting.result import Result, solution_of
from varcomp.plots import canvas
from varcomp.plots.by_series import MOST_BOXES
from varcomp.plots.intervals import draw_methods
from varcomp.plots.points import Points, by_response
from varcomp.reporting.svg import inline

_MOST_EQUATIONS = 12
_ROWS_ON_A_PAGE = 42

# Text stays text: the reader can search it, and the browser supplies any alphabet.
_STYLE = {"svg.fonttype": "none", "axes.labelsize": 9.5}

_BOXES = (
    "A box holds the middle half of a series' points, and its line is the median. "
    "Points beyond the whiskers, and series of fewer than five, are shown singly."
)
_TILT_SHIFT = (
    "Each series as one point: the offset and the slope of the line through its deviations, "
    "both in the units of the left-hand side. Series that agree gather at the origin."
)
_NORMAL = (
    "The residuals, freed of the correlation within series and scaled. If the model and the "
    "hypothesis hold they follow the line; tails that bend away point to outliers."
)

_Plan = Iterator[tuple[Callable[[], Axes], str]]


@dataclass(frozen=True)
class Figure:
    """An SVG element with its caption, or only a caption that says why there is none."""

    svg: str
    caption: str


def figures_of_data(result: Result) -> list[Figure]:
    """Draw the plots that suit this fit."""
    figures = _drawn(_plan(result), "plot")
    left_out = list(solution_of(result).problem.equations)[_MOST_EQUATIONS:]
    advice = f"`varcomp plot --show-equation` draws the curves of {listing(left_out)}."
    return figures + [Figure("", advice)] * bool(left_out)


def figures_of_methods(result: Result, table: pd.DataFrame) -> list[Figure]:
    """Draw the intervals in the `table` that `compare` made."""
    caption = "The intervals by method. Beside each is the estimate with its standard error."
    pages = _pages(solution_of(result).problem.free, _ROWS_ON_A_PAGE // (len(table) + 1))
    plan = ((partial(draw_methods, result, table, names, None), caption) for names in pages)
    return _drawn(plan, "methods")


def _plan(result: Result) -> _Plan:
    solution = solution_of(result)
    keys = list(solution.problem.equations)[:_MOST_EQUATIONS]
    for key in keys:
        chosen = key or None
        if Points.of(result, chosen).is_one_way:
            yield from _boxes(Points.of(result, chosen))
            continue
        yield partial(plots.curve, result, equation=chosen), "The data and the fitted model."
        yield (
            partial(plots.deviations, result, equation=chosen),
            "The deviations from the fit. A series' shift shows as an offset, its tilt as a slope.",
        )
    for group in by_response(solution)[:_MOST_EQUATIONS]:
        points = Points(result, group)
        if len(points.names) < 2 or all(Points(result, [key]).is_one_way for key in group):
            continue
        if points.has_tilts:
            yield partial(plots.tilt_shift, result, equation=_named(points)), _TILT_SHIFT
        yield from _boxes(points)
    yield partial(plots.normal, result), _NORMAL


def _boxes(points: Points) -> _Plan:
    every = len(points.names) <= MOST_BOXES
    pages = _pages(points.names, _ROWS_ON_A_PAGE) if every else [None]
    for number, names in enumerate(pages):
        draw = partial(plots.boxes, points.result, equation=_named(points), series=names)
        yield draw, "The next series, on the same scale." if number else _BOXES


def _named(points: Points) -> list[str] | None:
    return None if points.keys == [""] else points.keys


def _pages(names: list[str], most: int) -> list[list[str]]:
    """Split names evenly among as few figures as will each fit a printed page."""
    size = ceil(len(names) / ceil(len(names) / most)) if names else 1
    return [names[first : first + size] for first in range(0, len(names), size)]


def _drawn(plan: _Plan, prefix: str) -> list[Figure]:
    figures = []
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        for number, (draw, caption) in enumerate(plan):
            try:
                document = canvas.rendered(canvas.figure_of(draw()), "svg")
            except VarcompError as error:
                figures.append(Figure("", str(error)))
            else:
                figures.append(Figure(inline(document, f"{prefix}{number}-"), caption))
    return figures
