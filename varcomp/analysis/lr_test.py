"""The likelihood-ratio test, with its null distribution simulated."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from varcomp.analysis.preconditions import converged_solution, refuse_exact
from varcomp.analysis.resampling import reduced_replicates, simulated_response
from varcomp.arrays import Array
from varcomp.checks import seed_sequence, whole_number
from varcomp.errors import VarcompError
from varcomp.estimation.gls import gls, least_squares
from varcomp.estimation.initial_variances import moment_estimates
from varcomp.estimation.newton import ascend
from varcomp.estimation.search import SAME
from varcomp.estimation.strata import Reduced
from varcomp.fitting.result import Result
from varcomp.fitting.solution import Solution
from varcomp.model.binding import Call
from varcomp.model.problem import Problem
from varcomp.solving.driver import reduced_by_series, solve
from varcomp.text import JSON_FORMAT, paragraph, strict_json
from varcomp.workers import check_jobs, run


@dataclass(frozen=True, repr=False)
class LikelihoodRatioTest:
    """The outcome of `lr_test`.

    Attributes
    ----------
    statistic : float
        Twice the gain in log-likelihood.
    pvalue : float
        The share of data sets, simulated under the null, that gain as much.
    n, n_failed : int
        The simulations that count, and those whose refits failed.
    """

    statistic: float
    pvalue: float
    n: int
    n_failed: int

    def to_json(self) -> str:
        """Return the attributes as strict JSON."""
        return strict_json({"format": JSON_FORMAT, **vars(self)})

    def __repr__(self) -> str:
        verdict = "rejected" if self.pvalue <= 0.05 else "not rejected"
        least = " (the least that they can show)" * (self.pvalue * (self.n + 1) < 1.5)
        return paragraph(
            f"Likelihood ratio {self.statistic:.4g}, p = {self.pvalue:.2g} from {self.n} "
            f"simulations{least}; {self.n_failed} failed. The null is {verdict} at the 5% level."
        )


def lr_test(
    null: Result, alternative: Result, n: int = 2000, seed: int | None = None, n_jobs: int = 1
) -> LikelihoodRatioTest:
    """Test a simpler fit against a richer one of the same data.

    The chi-square distribution is wrong when the null puts a variance at 0, or with few series,
    so the statistic's distribution is simulated.

    Parameters
    ----------
    null, alternative : Result
        Both by REML, if they differ only in their hypothesis; or both by ML.
    n, seed, n_jobs
        As for `bootstrap`.
    """
    simple, rich = (
        converged_solution(each, "The likelihood-ratio test", "Use the jackknife.")
        for each in (null, alternative)
    )
    same_mean = _same_mean(simple.problem, rich.problem)
    _check_comparable(simple, rich, same_mean)
    for solution in (simple, rich):
        refuse_exact(solution, "its likelihood cannot be compared")
    n, root = whole_number(n, "n", 1), seed_sequence(seed)
    check_jobs(n_jobs)
    statistic = 2 * (alternative.llf - null.llf)
    if statistic < -100 * SAME:
        raise VarcompError(
            "The alternative fits worse than the null, so the null is not a special case of it."
        )
    statistic = statistic if statistic > SAME else 0.0

    if same_mean and simple.is_linear and rich.is_linear and _same_strata(simple, rich):
        simulated = _linear_statistics(simple, rich, n, root)
    else:
        simulated = np.array(
            run(partial(_statistic, simple, rich), root.spawn(n), n_jobs, "Simulating")
        )
    simulated = np.maximum(simulated[np.isfinite(simulated)], 0)
    if not len(simulated):
        raise VarcompError(f"All {n} simulated refits failed, so nothing can be said.")
    pvalue = (1 + int((simulated >= statistic).sum())) / (1 + len(simulated))
    return LikelihoodRatioTest(statistic, pvalue, len(simulated), n - len(simulated))


def _same_mean(one: Problem, other: Problem) -> bool:
    """Say whether the right-hand sides are the same, and read the same numbers."""
    return _mean_model(one) == _mean_model(other) and all(
        np.array_equal(first.inputs[name], second.inputs.get(name))  # type: ignore[arg-type]
        for first, second in zip(one.parts, other.parts, strict=True)
        for name in first.inputs
    )


def _mean_model(problem: Problem) -> object:
    sides = [each.right for each in problem.equations.values()]
    forms = [
        (side.equation.model, side.arguments) if isinstance(side, Call) else side.steps
        for side in sides
    ]
    return forms, problem.scope.fixed, problem.selection.equation.tolist()


def _same_strata(first: Solution, second: Solution) -> bool:
    one, other = first.problem.design, second.problem.design
    return np.array_equal(one.unit, other.unit) and np.array_equal(one.centred, other.centred)  # type: ignore[arg-type]


def _check_comparable(null: Solution, alternative: Solution, same_mean: bool) -> None:
    one, other = null.problem, alternative.problem
    methods = {one.arguments.method, other.arguments.method}
    if methods not in ({"ml"}, {"reml"}):
        raise VarcompError(
            "Fit both by reml, or both by ml. For a null without systematic errors, fix shift "
            "and tilt at 0."
        )
    if not np.array_equal(one.response, other.response) or not np.array_equal(
        one.design.counts, other.design.counts
    ):
        raise VarcompError("The two fits must have the same points, series and left-hand side.")
    if methods == {"reml"} and not same_mean:
        raise VarcompError(
            "Restricted (REML) likelihoods of different mean models are not comparable. Refit "
            "both with method='ml' (--method ml)."
        )
    if null.n_unknowns >= alternative.n_unknowns:
        raise VarcompError(
            "The null must have fewer unknowns than the alternative, but they have "
            f"{null.n_unknowns} and {alternative.n_unknowns}. Give the simpler fit first."
        )


def _linear_statistics(
    null: Solution, alternative: Solution, count: int, seed: np.random.SeedSequence
) -> Array:
    reduced = least_squares(reduced_by_series(null.problem, null.estimate)).rebased()
    unknowns, statistics = null.estimate.variances.unknowns, []
    truth = reduced.strata.variances(unknowns[None])
    with np.errstate(all="ignore"):
        for batch in reduced_replicates(reduced, unknowns, count, seed, "Simulating"):
            statistics.append(
                _least_criteria(batch, null, truth) - _least_criteria(batch, alternative, truth)
            )
    return np.concatenate(statistics)


def _least_criteria(batch: Reduced, solution: Solution, truth: Array) -> Array:
    """Climb from the moment estimates and from the observed fit, and keep the better."""
    batch, variances = batch.with_structure(solution.structure), solution.estimate.variances
    moments = moment_estimates(gls(batch, truth), variances.floor)
    observed = np.tile(variances.unknowns, (len(moments), 1))
    peaks = [ascend(batch, start, variances.floor) for start in (moments, observed)]
    return np.min([np.where(each.converged, each.criterion, np.inf) for each in peaks], axis=0)


def _statistic(null: Solution, alternative: Solution, seed: np.random.SeedSequence) -> float:
    response, likelihoods = simulated_response(null, seed), []
    for solution in (null, alternative):
        problem = replace(solution.settled_problem, response=response)
        try:
            refit = Solution(problem, solve(problem)[0])
        except VarcompError:
            return np.nan
        likelihoods.append(
            refit.log_likelihood(refit.estimate.history[-1]) if refit.converged else np.nan
        )
    return 2 * (likelihoods[1] - likelihoods[0])
