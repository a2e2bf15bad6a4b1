"""The paper's stratagem (section 4), automated: give the worst series variances of their own."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from varcomp.analysis.preconditions import converged_solution, fitted_solution
from varcomp.arrays import Array
from varcomp.estimation.gls import Gls, gls, least_squares
from varcomp.estimation.initial_variances import floor_of, moment_estimates
from varcomp.estimation.search import collapsed, nearest_maximum
from varcomp.fitting.result import Result
from varcomp.fitting.solution import Solution
from varcomp.model.arguments import LEAST_SQUARES
from varcomp.model.variances.hypothesis import (
    COMPONENTS,
    OWN,
    POOLED,
    Hypothesis,
    briefly,
)
from varcomp.model.variances.structure import NAMES, SCATTER, SHIFT, SYSTEMATIC, TILT, Structure
from varcomp.solving.driver import reduced_by_series

_MAX_ROUNDS = 30


def suggest(result: Result) -> Hypothesis:
    """Start pooled, and free the components of series worse than the pool while BIC improves.

    The fit's fixed values stay, and its groups serve as pools. The outcome names only the series
    that differ from the rest; edit it with `Hypothesis.to_table`. Intervals fitted under it are
    optimistic, because the data chose it, and such a fit carries a note that says so.
    """
    hypothesis = _pooled(fitted_solution(result, "suggest").problem.arguments.hypothesis)
    method = "reml" if result.method in LEAST_SQUARES else result.method
    pooled = result.refit(hypothesis=hypothesis, method=method, robust=False)
    solution = converged_solution(pooled, "suggest")
    # In an exact fit, series differ only by rounding.
    if not solution.is_exact:
        with np.errstate(all="ignore"):
            hypothesis = _with_own(solution, _Selection(solution).run())
    return replace(hypothesis, _suggested=True)


def _pooled(given: Hypothesis) -> Hypothesis:
    """Return the hypothesis with every own variance back in the pool."""
    scatter, shift, tilt = (
        briefly({name: POOLED if choice == OWN else choice for name, choice in part.items()})
        for part in map(given._by_series, COMPONENTS)
    )
    return Hypothesis(scatter, shift, tilt, given.share)


def _with_own(pooled: Solution, freed: Array) -> Hypothesis:
    """Return the pooled fit's hypothesis, with the components marked in `freed` set free."""
    given, series = pooled.problem.arguments.hypothesis, pooled.problem.series
    shift, tilt, scatter = (
        briefly({**given._by_series(part), **{series[k]: OWN for k in np.flatnonzero(marks)}})
        for part, marks in zip(NAMES, freed, strict=True)
    )
    return Hypothesis(scatter, shift, tilt, given.share)


@dataclass(frozen=True)
class _Trial:
    """A fit in which the marked components are free: a row each, and a column for each series."""

    freed: Array
    fit: Gls
    bic: float


class _Selection:
    """A stepwise search on the problem linearised at the pooled fit."""

    def __init__(self, pooled: Solution) -> None:
        self.pooled = pooled
        self.reduced = least_squares(reduced_by_series(pooled.problem, pooled.estimate)).rebased()
        self.estimated = pooled.structure.spread(pooled.structure.free)
        self.df = pooled.problem.design.df
        # An own scatter that rests on one degree of freedom is too easily 0.
        self.eligible = self.estimated & (self.df >= [[1], [1], [2]])

    def run(self) -> Array:
        """Make the best move while it lowers BIC, and return the components freed."""
        variances = self.reduced.strata.variances(self.pooled.estimate.variances.unknowns[None])
        best = self._trial(np.zeros_like(self.eligible), variances)
        for _ in range(_MAX_ROUNDS):
            moves = [*self._freeing(best), *self._pooling(best)]
            trials = (self._trial(freed, best.fit.variances) for freed in moves)
            challenger = min(trials, key=lambda trial: trial.bic, default=best)
            if not challenger.bic < best.bic - 1e-6:
                break
            best = challenger
        return best.freed

    def _freeing(self, current: _Trial) -> Iterator[Array]:
        """Free the worst few series in one component.

        Several are freed at once because bad series inflate the pool, and so hide each other.
        """
        surprise = self._surprise(current.fit) * (self.eligible & ~current.freed)
        for part in (SCATTER, SHIFT, TILT):
            worst = np.argsort(-surprise[part])[: np.count_nonzero(surprise[part])]
            # The pool is the standard for the rest, so it keeps a third, and at least two.
            total = self.estimated[part].sum()
            room = min(2 * total // 3, total - 2) - current.freed[part].sum()
            if (most := min(len(worst), room)) > 0:
                for count in np.unique(np.geomspace(1, most, 8).round().astype(int)):
                    yield _changed(current.freed, part, worst[:count], True)

    def _pooling(self, current: _Trial) -> Iterator[Array]:
        """Return the mildest of the freed series in one component to its pool."""
        strata = current.fit.reduced.strata
        variances = strata.by_series(current.fit.variances[0])
        variances[SYSTEMATIC] /= strata.design.sizes
        for part in (SCATTER, SHIFT, TILT):
            if len(own := np.flatnonzero(current.freed[part])):
                yield _changed(current.freed, part, own[variances[part, own].argmin()], False)

    def _surprise(self, fit: Gls) -> Array:
        """Return what −L would gain if a stratum that is too large had a variance to match."""
        strata = fit.reduced.strata
        squares, leverage = (strata.by_series(each[0]) for each in fit.shares())
        ratio = np.maximum(squares / np.maximum(self.df - leverage, 1e-9), 1)
        return self.df * (ratio - 1 - np.log(ratio))

    def _trial(self, freed: Array, variances: Array) -> _Trial:
        """Fit with these components free, starting from the strata's `variances`."""
        structure = self._structure(freed)
        reduced = self.reduced.with_structure(structure)
        floor = floor_of(least_squares(reduced), np.zeros(structure.n_unknowns))
        start = moment_estimates(gls(reduced, variances), floor)
        unknowns = nearest_maximum(reduced, start, floor).unknowns
        fit = gls(reduced, reduced.strata.variances(unknowns[None]))

        # An own variance below the pool's would hand its series the weight.
        values = structure.values(unknowns)[structure.index]
        pool = values.min(axis=1, keepdims=True, where=self.estimated & ~freed, initial=np.inf)
        if (freed & (values <= pool)).any() or collapsed(reduced, unknowns, floor).any():
            return _Trial(freed, fit, np.inf)
        penalty = freed.sum() * np.log(len(self.pooled.problem.response))
        return _Trial(freed, fit, fit.criterion[0] + penalty)

    def _structure(self, freed: Array) -> Structure:
        """Number the unknowns, and hold those that the pooled fit could not estimate."""
        structure = self.pooled.problem.under(_with_own(self.pooled, freed)).structure
        not_estimated = structure.index[~self.estimated]
        return structure.holding(not_estimated[not_estimated < structure.n_unknowns])


def _changed(freed: Array, part: int, series: Array, to: bool) -> Array:
    changed = freed.copy()
    changed[part, series] = to
    return changed
