"""The paper's stratagem (section 4), automated: give the worst series variances of their own."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from varcomp.analysis.checks import converged_solution
from varcomp.estimation.arrays import Array
from varcomp.estimation.gls import Gls, gls, least_squares
from varcomp.estimation.search import collapsed, nearest_maximum
from varcomp.estimation.starts import floor_of, moment_estimates
from varcomp.estimation.structure import SCATTER, SHIFT, TILT
from varcomp.fitting.result import Result, solution_of
from varcomp.fitting.solution import Solution
from varcomp.fitting.solving import reduced_by_series
from varcomp.model.arguments import LEAST_SQUARES
from varcomp.model.grouping import choices
from varcomp.model.hypothesis import COMPONENTS, OWN, POOLED, Hypothesis

# The rows of `Strata.by_series` that show each component.
_STRATUM = {SCATTER: 2, SHIFT: 0, TILT: 1}
_MAX_ROUNDS = 30


def suggest(result: Result) -> Hypothesis:
    """Start pooled, and free the components of series worse than the pool while BIC improves.

    Fixed values and groups of the fit's hypothesis stay. Edit the outcome with
    `Hypothesis.to_table`. Intervals fitted under it are optimistic, because the data chose it;
    such a fit carries a note that says so.
    """
    problem = solution_of(result).problem
    given = problem.arguments.hypothesis
    base = [
        [
            POOLED if choice == OWN else choice
            for choice in choices(given, component, problem.series)
        ]
        for component in COMPONENTS
    ]
    method = "reml" if result.method in LEAST_SQUARES else result.method
    pooled = result.refit(
        hypothesis=_hypothesis(problem.series, base, given.share), method=method, robust=False
    )
    with np.errstate(all="ignore"):
        freed = _Selection(converged_solution(pooled, "suggest"), base).run()
    return replace(
        _hypothesis(problem.series, _with_own(base, freed), given.share), _suggested=True
    )


def _with_own(base: list[list[Any]], freed: Array) -> list[list[Any]]:
    return [
        [OWN if own else choice for choice, own in zip(*part, strict=True)]
        for part in zip(base, freed, strict=True)
    ]


def _hypothesis(series: list[str], table: list[list[Any]], share: str) -> Hypothesis:
    scatter, shift, tilt = (dict(zip(series, part, strict=True)) for part in table)
    return Hypothesis(scatter, shift, tilt, share)


@dataclass(frozen=True)
class _Trial:
    freed: Array
    fit: Gls
    bic: float


class _Selection:
    """A stepwise search on the problem linearised at the pooled fit."""

    def __init__(self, solution: Solution, base: list[list[Any]]) -> None:
        self.solution, self.base = solution, base
        self.reduced = least_squares(
            reduced_by_series(solution.problem, solution.estimate)
        ).rebased()
        structure, df = solution.structure, solution.problem.design.df
        self.estimated = structure.spread(structure.free)
        self.eligible = self.estimated & (df[[2, 0, 1]] >= [[2], [1], [1]])

    def run(self) -> Array:
        variances = self.reduced.strata.variances(self.solution.estimate.variances.unknowns[None])
        best = self._trial(np.zeros_like(self.eligible), variances)
        for _ in range(_MAX_ROUNDS):
            trials = (self._trial(freed, best.fit.variances) for freed in self._moves(best))
            challenger = min(trials, key=lambda trial: trial.bic, default=best)
            if not challenger.bic < best.bic - 1e-6:
                break
            best = challenger
        return best.freed

    def _moves(self, current: _Trial) -> Iterator[Array]:
        """Free the worst few of one component, or return the mildest freed one to its pool.

        Several are freed at once because bad series inflate the pool, and so hide each other.
        """
        strata = current.fit.reduced.strata
        squares, leverage = (strata.by_series(each[0]) for each in current.fit.shares())
        df = strata.design.df
        ratio = squares / np.maximum(df - leverage, 1e-9)
        surprise = np.where(ratio > 1, df * (ratio - 1 - np.log(ratio)), 0.0)
        for part, row in _STRATUM.items():
            candidates = self.eligible[part] & ~current.freed[part] & (surprise[row] > 0)
            worst = np.flatnonzero(candidates)[np.argsort(-surprise[row, candidates])]
            # The pool must keep the majority, to stay the standard that the rest are held to.
            most = min(
                len(worst), (2 * self.estimated[part].sum()) // 3 - current.freed[part].sum()
            )
            for count in (
                np.unique(np.geomspace(1, most, 8).round().astype(int)) if most > 0 else ()
            ):
                yield _changed(current.freed, part, worst[:count], True)
            own = np.flatnonzero(current.freed[part])
            if len(own):
                variances = strata.by_series(current.fit.variances[0])[row]
                size = np.append(strata.design.sizes, np.ones((1, len(variances))), axis=0)[row]
                yield _changed(
                    current.freed, part, own[[np.argmin((variances / size)[own])]], False
                )

    def _trial(self, freed: Array, variances: Array) -> _Trial:
        problem = self.solution.problem
        hypothesis = _hypothesis(
            problem.series, _with_own(self.base, freed), problem.arguments.hypothesis.share
        )
        structure = problem.under(hypothesis).structure
        unmeasurable = structure.index[~self.estimated]
        structure = structure.holding(unmeasurable[unmeasurable < structure.n_unknowns])
        reduced = self.reduced.with_structure(structure)
        floor = floor_of(least_squares(reduced), np.zeros(structure.n_unknowns))
        unknowns = nearest_maximum(
            reduced, moment_estimates(gls(reduced, variances), floor), floor
        ).unknowns[None]
        fit = gls(reduced, reduced.strata.variances(unknowns))
        bic = fit.criterion[0] + freed.sum() * np.log(len(problem.response))

        # An own variance below the pool's would hand its series the weight.
        values = structure.values(unknowns[0])[structure.index]
        pooled = self.estimated & ~freed
        pool = [values[part, pooled[part]].min(initial=np.inf) for part in range(3)]
        trusted = (freed & (values <= np.array(pool)[:, None])).any()
        return _Trial(
            freed, fit, np.inf if trusted or collapsed(reduced, unknowns, floor).any() else bic
        )


def _changed(freed: Array, part: int, series: Array, to: bool) -> Array:
    changed = freed.copy()
    changed[part, series] = to
    return changed
