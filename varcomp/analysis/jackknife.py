"""The jackknife over series."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from varcomp.analysis.estimates import Resampled
from varcomp.analysis.preconditions import converged_solution
from varcomp.arrays import Array, quotient
from varcomp.checks import check_alpha
from varcomp.errors import VarcompError, listing
from varcomp.estimation.leave_out import MOST_REFITS, can_refit, leave_out_changes
from varcomp.fitting.result import Result, solution_of
from varcomp.fitting.solution import Solution
from varcomp.model.problem import Problem, build_problem
from varcomp.quantiles import t_quantile
from varcomp.sections import Section, Summary, estimates_section, summary_of
from varcomp.solving.driver import reduced_by_series, solve_from
from varcomp.workers import check_jobs, run

_MOST_SHOWN = 5


@dataclass(frozen=True, eq=False, repr=False)
class Jackknife(Resampled):
    """The fit with each series left out in turn.

    A row is NaN where the fit fails without that series. A lone NaN marks a parameter that only
    this series measures, and that therefore has no jackknife error.
    """

    _changes: Array
    _one_step: bool = False

    @property
    def estimates(self) -> pd.DataFrame:
        """The parameters, by the series left out."""
        return self._table(self._result.params.to_numpy() + self._changes)

    @property
    def influence(self) -> pd.DataFrame:
        """How far each parameter moves without each series, in its standard errors."""
        return self._table(quotient(self._changes, self._result.bse.to_numpy()))

    @property
    def bse(self) -> pd.Series:
        """Standard errors that rest on no model of the series' errors; NaN without two refits."""
        changes = self._table(self._changes).dropna(how="all")
        inflation = np.sqrt(len(changes) - 1) if len(changes) > 1 else np.nan
        return changes.std(ddof=0, skipna=False) * inflation

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return ``lower`` and ``upper`` limits from Student's t, with series − 1 df."""
        check_alpha(alpha)
        refits = len(self.estimates.dropna(how="all"))
        half_width = float(t_quantile(alpha, max(refits - 1, 1))) * self.bse
        params = self._result.params
        return pd.DataFrame({"lower": params - half_width, "upper": params + half_width})

    def summary(self, alpha: float = 0.05) -> Summary:
        """Return the errors and intervals, and the series that move the answer most, as text."""
        if self.bse.isna().all():
            return summary_of(f"{self._headline()} No error can be given.")
        table = self._estimates(alpha).dropna(subset="se")
        influence = self.influence[table.index]
        movers = influence.loc[influence.abs().max(axis=1).nlargest(_MOST_SHOWN).index].dropna()
        rows = [
            [str(name), *(f"{change:+.2f}" for change in row)] for name, row in movers.iterrows()
        ]
        caption = "The largest moves, in the fit's standard errors."
        moves = Section([["Without", *influence.columns], *rows], header=True, caption=caption)
        return summary_of(self._headline(), estimates_section("Parameter", table, alpha), moves)

    def _details(self) -> dict[str, Any]:
        return {name: getattr(self, name).to_dict("index") for name in ("estimates", "influence")}

    def _headline(self) -> str:
        solution, estimates = solution_of(self._result), self.estimates
        text = f"Jackknife over {len(estimates)} series"
        text += ", by a one-step update." if self._one_step or len(estimates) > MOST_REFITS else "."
        if len(failed := estimates.index[estimates.isna().all(axis=1)]):
            text += f" The fit fails without {listing(failed)}, so the errors leave that out."
        if len(lone := estimates.columns[estimates.drop(failed).isna().any()]):
            text += f" It gives no error for a parameter that rests on one series: {listing(lone)}."
        if solution.problem.bounds.touched(solution.estimate.theta).any():
            text += " The fit is on a bound, which can make these errors too small."
        return text

    def _table(self, values: Array) -> pd.DataFrame:
        return pd.DataFrame(
            values, self._result.variances.index, self._result.params.index, copy=True
        )


def jackknife(result: Result, n_jobs: int = 1) -> Jackknife:
    """Leave out one series at a time, to see which ones move the answer.

    Each refit stays on the fit's own maximum, where the likelihood has several. A robust fit is
    linearised at its estimate, with no bounds. Above 100 series, any fit is, and its variances
    and weights are kept.

    Parameters
    ----------
    result : Result
    n_jobs : int
        Workers for the refits of a non-linear model, or -1 for all cores.
    """
    solution = converged_solution(result, "The jackknife")
    check_jobs(n_jobs)
    names = solution.problem.series
    if len(names) < 2:
        raise VarcompError("The jackknife needs at least two series.")
    changes, one_step = np.full((len(names), len(solution.problem.free)), np.nan), False
    if solution.is_linear or result.robust or len(names) > MOST_REFITS:
        reduced = reduced_by_series(solution.problem, solution.estimate)
        changes, one_step = leave_out_changes(solution.estimate, reduced), not can_refit(reduced)
    # A whole refit also serves a series that takes a parameter of its own with it.
    left = np.flatnonzero(np.isnan(changes).any(axis=1))
    if len(left) and not result.robust and len(left) <= MOST_REFITS:
        task = partial(_change_without, solution)
        changes[left] = run(task, [names[k] for k in left], n_jobs, "Jackknife")

    lost, embedding = np.isnan(changes), solution.embedding.T
    changes = np.where(lost @ embedding, np.nan, np.nan_to_num(changes) @ embedding)
    changes[lost.any(axis=1) & lost.all(axis=1)] = np.nan
    return Jackknife(result, changes, one_step)


def _change_without(solution: Solution, name: str) -> Array:
    whole, variances = solution.problem, solution.estimate.variances
    failed = np.full(len(whole.free), np.nan)
    try:
        problem = build_problem(replace(whole.arguments, exclude=(*whole.arguments.exclude, name)))
    except VarcompError:
        return failed
    if not set(problem.free) <= set(whole.free) or len(problem.response) <= len(problem.free):
        return failed
    # Start from the same variances, so as to stay on the same maximum.
    kept = _same_unknowns(problem, whole)
    start = replace(variances, unknowns=variances.unknowns[kept], floor=variances.floor[kept])
    problem = replace(problem, structure=problem.structure.holding(~solution.structure.free[kept]))
    theta = np.array([solution.parameters[parameter] for parameter in problem.free])
    estimate = solve_from(problem, theta, start)
    if estimate is None or not Solution(problem, estimate).converged:
        return failed
    return pd.Series(estimate.theta - theta, problem.free).reindex(whole.free).to_numpy()


def _same_unknowns(part: Problem, whole: Problem) -> list[int]:
    """Return the place that each unknown variance of `part` has in `whole`."""
    row = {name: k for k, name in enumerate(whole.series)}
    places = np.empty(part.structure.n_values, int)
    places[part.structure.index] = whole.structure.index[:, [row[name] for name in part.series]]
    return places[: part.structure.n_unknowns].tolist()
