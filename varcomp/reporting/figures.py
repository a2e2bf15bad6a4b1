"""The figures of a report, each with the caption that explains it."""

import warnings
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from math import ceil

import matplotlib.style
import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from varcomp import plots
from varcomp.curve.assessment import Assessment, problem_of
from varcomp.errors import VarcompError, listing
from varcomp.fitting.result import Result
from varcomp.plots import canvas
from varcomp.plots.by_series import MOST_BOXES
from varcomp.plots.choices import labelled
from varcomp.plots.deviation import draw_deviations
from varcomp.plots.intervals import draw_methods
from varcomp.plots.marks import MOST_MARKED, Marks
from varcomp.plots.points import Points, by_response
from varcomp.plots.view import Ends, View
from varcomp.reporting.findings import Findings
from varcomp.reporting.parts import Figure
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
# What a figure's few words mean, by a test of whether it has them.
_MEANINGS: dict[str, Callable[[Axes], bool]] = {
    "Points with an arrowhead lie beyond the scale.": lambda ax: any(
        line.get_gid() == "off-scale" for line in ax.lines
    ),
    "An arcsinh scale is linear near 0 and logarithmic far from it.": lambda ax: (
        "asinh" in (ax.get_xscale(), ax.get_yscale())
    ),
}

_Plan = Iterator[tuple[Callable[[], Axes], str]]


def deviation_figures(findings: Findings) -> list[Figure]:
    """Draw the deviation plots of each equation, with the user's choices."""
    keys = list(findings.views)
    views = [view for key in keys[:_MOST_EQUATIONS] for view in findings.views[key]]
    figures = _drawn((each for view in views for each in _deviations(findings, view)), "deviations")
    advice = f"The deviations of {listing(keys[_MOST_EQUATIONS:])} are shown only on screen."
    return figures + [Figure("", advice)] * (len(keys) > _MOST_EQUATIONS)


def data_figures(answer: Assessment, alpha: float) -> list[Figure]:
    """Draw the curves, and the plots by series that suit the data."""
    return _drawn(_data(answer, alpha), "plot")


def normal_figures(result: Result, alpha: float) -> list[Figure]:
    """Draw the normal plot."""
    return _drawn([(partial(plots.normal, result, alpha=alpha), _NORMAL)], "normal")


def method_figures(result: Result, table: pd.DataFrame, alpha: float) -> list[Figure]:
    """Draw the intervals in the `table` that `compare` made."""
    caption = "The intervals by method. Beside each is the estimate with its standard error."
    pages = _pages(problem_of(result).free, _ROWS_ON_A_PAGE // (len(table) + 1))
    plan = ((partial(draw_methods, result, table, names, None, alpha), caption) for names in pages)
    return _drawn(plan, "methods")


def _deviations(findings: Findings, view: View) -> _Plan:
    points, choices = view.points, findings.drawing
    if view.is_by_series:
        yield from _boxes(points, view.alpha)
        return

    def draw(names: list[str] | None, ylim: Ends, whole: bool = False) -> Axes:
        marks, ax = Marks.of(points, names), canvas.axes_or_new(None)
        return labelled(draw_deviations(view, marks, ax, choices.get("xlim"), ylim, whole), choices)

    named = [name for name in choices.get("series", ()) if name in points.names] or None
    caption = (
        "The deviation of each point from the curve. The band is the uncertainty of the curve "
        "itself, so many points lie outside it."
    )
    if named is None and len(points.names) > MOST_MARKED:
        caption += " The series with the most weight are named."
    yield partial(draw, named, choices.get("ylim")), caption

    low, high = sorted(view.limits(choices.get("xlim"), choices.get("ylim"))[1])
    beyond = [points.names[k] for k in np.unique(points.owner[(view.y < low) | (view.y > high)])]
    doubted = list(findings.distrusted.intersection(points.names, sort=False))
    is_crowded = len(points.names) > MOST_MARKED
    if view is findings.views[points.keys[0]][0] and (beyond or (doubted and is_crowded)):
        which = "the most distrusted series" if doubted else "series that leave the scale above"
        caption = (
            "The same on a scale that holds every point" + f", with {which} named" * is_crowded
        )
        names = (doubted or beyond)[:MOST_MARKED] if is_crowded else None
        yield partial(draw, names, None, whole=True), f"{caption}."


def _data(answer: Assessment, alpha: float) -> _Plan:
    problem = problem_of(answer)
    for key in list(answer._equations.bound)[:_MOST_EQUATIONS]:
        draw = partial(plots.curve, answer, equation=key or None, alpha=alpha)
        if key in problem.tabulated:
            yield draw, "The curve and its band."
        elif not Points.of(answer, key or None).is_one_way:
            yield draw, "The data and the curve."
    if answer._equations.system:
        return  # the residuals of its left-hand sides would mean little to a reader
    for group in by_response(problem)[:_MOST_EQUATIONS]:
        points = Points(answer, group)
        if len(points.names) < 2 or all(Points(answer, [key]).is_one_way for key in group):
            continue
        if points.has_tilts:
            yield partial(plots.tilt_shift, answer, equation=_named(points)), _TILT_SHIFT
        yield from _boxes(points, alpha)


def _boxes(points: Points, alpha: float) -> _Plan:
    every = len(points.names) <= MOST_BOXES
    pages = _pages(points.names, _ROWS_ON_A_PAGE) if every else [None]
    draw = partial(plots.boxes, points.result, equation=_named(points), alpha=alpha)
    figures = [draw(series=names) for names in pages]
    canvas.align(figures)
    for number, ax in enumerate(figures):
        yield (
            partial(lambda ax: ax, ax),
            "The next series, on the same scale." if number else _BOXES,
        )


def _named(points: Points) -> list[str] | None:
    return None if points.keys == [""] else points.keys


def _pages(names: list[str], most: int) -> list[list[str]]:
    """Split names evenly among as few figures as will each fit a printed page."""
    size = ceil(len(names) / ceil(len(names) / most)) if names else 1
    return [names[first : first + size] for first in range(0, len(names), size)]


def _drawn(plan: Iterable[tuple[Callable[[], Axes], str]], prefix: str) -> list[Figure]:
    figures = []
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        for number, (draw, caption) in enumerate(plan):
            try:
                ax = draw()
            except VarcompError as error:
                figures.append(Figure("", str(error)))
                continue
            svg = inline(canvas.rendered(canvas.figure_of(ax), "svg"), f"{prefix}{number}-")
            meanings = (meaning for meaning, applies in _MEANINGS.items() if applies(ax))
            figures.append(Figure(svg, " ".join([caption, *meanings])))
    return figures
