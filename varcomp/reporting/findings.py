"""What several parts of a report need to know of an answer, found once."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from varcomp.analysis.jackknife import Jackknife, jackknife
from varcomp.arrays import Array
from varcomp.curve.assessment import Assessment, problem_of
from varcomp.curve.diagnostics.series_errors import distrusted
from varcomp.curve.measured import Measured
from varcomp.curve.printing.influence import largest_changes, with_units
from varcomp.curve.printing.questions import Replies
from varcomp.curve.recommended import in_unit
from varcomp.errors import VarcompError
from varcomp.evaluation.result import Evaluation
from varcomp.fitting.result import Result
from varcomp.formula.parsing import quote
from varcomp.io.origin import recall_places
from varcomp.io.output import beside
from varcomp.plots.points import Points, places_of
from varcomp.plots.traces import variables_of
from varcomp.plots.view import View
from varcomp.reporting.data_files import without_folders

_MOST_AXES = 3
# The chance that a fit to clean data has any outlying point.
_FALSE_ALARMS = 0.03


@dataclass(frozen=True)
class Findings:
    """An answer, the `replies` to a user's questions, and the user's choices of `drawing`."""

    answer: Assessment
    replies: Replies
    drawing: Mapping[str, Any]

    @cached_property
    def sources(self) -> pd.DataFrame:
        """The table of sources."""
        return self.answer.sources()

    @cached_property
    def distrusted(self) -> pd.Index:
        """The series that have lost most of some weight, the worst first."""
        return distrusted(self.answer.weights)

    @cached_property
    def views(self) -> dict[str, list[View]]:
        """The deviations of each equation, along each of its first few variables."""
        answer, problem, alpha = self.answer, problem_of(self.answer), self.replies.alpha
        keys = list(problem.equations)
        if "series" in self.drawing:
            places_of(self.drawing["series"], problem.series, "series")  # refuses a wrong name
        if "equation" in self.drawing:
            keys = Points.of(answer, self.drawing["equation"], together=True).keys
        views = {}
        for points in (Points(answer, [key]) for key in keys):
            axes = [self.drawing["axis"]] if "axis" in self.drawing else None
            if axes is None and points.is_one_way:
                views[points.keys[0]] = [View.by_series(points, alpha)]
                continue
            axes = axes or [*map(quote, variables_of(points)[:_MOST_AXES])] or [None]
            views[points.keys[0]] = [View.of(points, axis, alpha) for axis in axes]
        return views

    @cached_property
    def outlying(self) -> Array:
        """The places of the points that look like slips, the largest first."""
        if not (isinstance(self.answer, Result) and self.answer.converged):
            return self.answer._measurements.outlying
        in_order = np.argsort(np.argsort(problem_of(self.answer).rows, kind="stable"))
        sizes = np.abs(self.answer.whitened_resid.to_numpy())[in_order]
        found = np.flatnonzero(sizes > -ndtri(_FALSE_ALARMS / 2 / len(sizes)))
        return found[np.argsort(-sizes[found], kind="stable")]

    def rows_of(self, places: Array) -> tuple[list[str], list[str]]:
        """Return each point's row as the user knows it, and its file or sheet among several."""
        problem = problem_of(self.answer)
        data, positions = problem.arguments.data, problem.rows[places]
        if (found := recall_places(data, positions)) is None:
            return list(map(str, data.index[positions])), [""] * len(positions)
        names = {k: without_folders(k, self.answer._inputs) for k in found["place"].unique()}
        return list(map(str, found["row"])), list(found["place"].map(names))

    @cached_property
    def refits(self) -> Jackknife | str:
        """A fit without each series, or why there is none."""
        assert isinstance(self.answer, Result)
        try:
            return jackknife(self.answer)
        except VarcompError as error:
            return str(error)

    def influence(self, at: pd.DataFrame, unit: str | None = None) -> pd.DataFrame | None:
        """Return the values without each series, as `Evaluation.influence` does; or None."""
        answer, alpha = self.answer, self.replies.alpha
        if not answer.converged or len(self.sources) < 2:
            return None
        try:
            if isinstance(answer, Evaluation):
                return answer.influence(at, alpha, unit)
            if answer._equations.free and not isinstance(self.refits, str):
                return _influence_in_fit(answer, self.refits, at, alpha, unit)
        except VarcompError:  # a Python function need not work between the points
            pass
        return None

    @cached_property
    def largest_changes(self) -> pd.DataFrame | None:
        """For each series, the recommended value that changes most without it."""
        table = self.replies.table
        if table is None or (influence := self.influence(table.at, table.unit)) is None:
            return None
        return with_units(table.curve, largest_changes(influence), table.unit)


def _influence_in_fit(
    result: Assessment, refits: Jackknife, at: pd.DataFrame, alpha: float, unit: str | None
) -> pd.DataFrame:
    """Evaluate the equation at the jackknife's estimates, which come without limits."""
    curve, estimates = result._curve, refits.estimates[result._equations.free]
    values = np.full((len(estimates), len(at)), np.nan)
    known = np.flatnonzero(estimates.notna().any(axis=1))
    for rows in curve.equations.rows(curve.in_own_units(at)) if len(known) else ():
        lefts = rows.right.values(estimates.to_numpy()[known])
        measured = Measured.of(curve, rows.key)
        own = measured.from_left(lefts, rows)
        values[np.ix_(known, rows.places)] = own if unit is None else in_unit(own, measured, unit)
    full = result.table(at, alpha, unit)
    with np.errstate(all="ignore"):
        change = (values - full["value"].to_numpy()) / full["U"].to_numpy()
    table = at.iloc[np.tile(np.arange(len(at)), len(estimates))].reset_index(drop=True)
    found = {"value": values.ravel(), "lower": np.nan, "upper": np.nan, "change": change.ravel()}
    table = beside(table, {"series": estimates.index.repeat(len(at))} | found)
    return table[["series", *table.columns.drop("series")]]
