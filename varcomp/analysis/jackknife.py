"""The jackknife over series."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from varcomp.analysis.checks import converged_solution
from varcomp.analysis.workers import check_jobs, run
from varcomp.errors import VarcompError, listing
from varcomp.estimation.arrays import Array, quotient
from varcomp.estimation.leave_out import MOST_REFITS, leave_out_changes
from varcomp.fitting.intervals import check_alpha, t_quantile
from varcomp.fitting.result import Result
from varcomp.fitting.solution import Solution
from varcomp.fitting.solving import reduced_by_series, solve_from
from varcomp.fitting.summary import estimates_text
from varcomp.layout import columns, paragraph
from varcomp.model.problem import build_problem

_MOST_SHOWN = 5


@dataclass(frozen=True, eq=False, repr=False)
class Jackknife:
    """The fit with each series left out in turn.

    A row is NaN where the fit fails without that series.
    """

    _result: Result
    _changes: Array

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
        """Standard errors that rest on no model of the series' errors."""
        changes = self._table(self._changes).dropna()
        return changes.std(ddof=0) * np.sqrt(max(len(changes) - 1, 0))

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return ``lower`` and ``upper`` limits from Student's t, with series − 1 df."""
        check_alpha(alpha)
        half_width = float(t_quantile(alpha, max(len(self.estimates.dropna()) - 1, 1))) * self.bse
        params = self._result.params
        return pd.DataFrame({"lower": params - half_width, "upper": params + half_width})

    def summary(self, alpha: float = 0.05) -> str:
        """Return the errors and intervals, and the series that move the answer most, as text."""
        influence = self.influence
        headline = f"Jackknife over {len(influence)} series" + ", by a one-step update" * (
            len(influence) > MOST_REFITS
        )
        failed = influence.index[influence.isna().any(axis=1)]
        if len(failed):
            headline += f". The fit fails without {listing(failed)}, so the errors leave that out."
        table = self.conf_int(alpha).assign(estimate=self._result.params, se=self.bse)
        movers = influence.loc[influence.abs().max(axis=1).nlargest(_MOST_SHOWN).index].dropna()
        rows = [
            [str(name), *(f"{change:+.2f}" for change in row)] for name, row in movers.iterrows()
        ]
        moves = columns([["Without", *influence.columns], *rows])
        caption = "The largest moves, in the fit's standard errors."
        parts = [paragraph(headline), estimates_text("Parameter", table, alpha), moves]
        return "\n\n".join(parts) + f"\n{caption}"

    def __repr__(self) -> str:
        return self.summary()

    def _table(self, values: Array) -> pd.DataFrame:
        return pd.DataFrame(
            values, self._result.variances.index, self._result.params.index, copy=True
        )


def jackknife(result: Result, n_jobs: int = 1) -> Jackknife:
    """Leave out one series at a time, to see which ones move the answer.

    A robust fit is linearised at its estimate. Above 100 series, any fit is, and its
    variances and weights are kept.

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
    if solution.is_linear or result.robust or len(names) > MOST_REFITS:
        changes = leave_out_changes(
            solution.estimate, reduced_by_series(solution.problem, solution.estimate)
        )
    else:
        changes = np.array(run(partial(_change_without, solution), names, n_jobs, "Jackknife"))
    return Jackknife(result, changes @ solution.embedding.T)


def _change_without(solution: Solution, name: str) -> Array:
    whole, variances = solution.problem, solution.estimate.variances
    failed = np.full(len(whole.free), np.nan)
    try:
        problem = build_problem(replace(whole.arguments, exclude=(*whole.arguments.exclude, name)))
    except VarcompError:
        return failed
    if set(problem.free) != set(whole.free) or len(problem.response) <= len(problem.free):
        return failed
    # Start from the same variances, so as to stay on the same maximum.
    place = {
        key: k for k, key in enumerate(zip(whole.structure.component, whole.groups, strict=True))
    }
    kept = [place[key] for key in zip(problem.structure.component, problem.groups, strict=True)]
    problem = replace(problem, structure=problem.structure.holding(~solution.structure.free[kept]))
    theta = np.array([solution.parameters[parameter] for parameter in problem.free])
    estimate = solve_from(
        problem,
        theta,
        replace(variances, unknowns=variances.unknowns[kept], floor=variances.floor[kept]),
    )
    if estimate is None or estimate.failure:
        return failed
    return (estimate.theta - theta)[[problem.free.index(parameter) for parameter in whole.free]]
