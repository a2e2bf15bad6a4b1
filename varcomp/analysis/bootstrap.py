"""The parametric bootstrap, with studentised intervals."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from varcomp.analysis.estimates import Resampled
from varcomp.analysis.preconditions import converged_solution
from varcomp.analysis.resampling import reduced_replicates, simulated_response
from varcomp.arrays import Array, quotient
from varcomp.checks import check_alpha, seed_sequence, whole_number
from varcomp.errors import VarcompError
from varcomp.estimation.gls import gls
from varcomp.estimation.initial_variances import moment_estimates
from varcomp.estimation.newton import ascend
from varcomp.estimation.search import collapsed
from varcomp.estimation.strata import Reduced
from varcomp.fitting.result import Result
from varcomp.fitting.solution import Solution
from varcomp.sections import Summary, estimates_section, summary_of
from varcomp.solving.driver import solve_from
from varcomp.workers import check_jobs, run


@dataclass(frozen=True, eq=False, repr=False)
class Bootstrap(Resampled):
    """Refits of data simulated from a fit.

    Attributes
    ----------
    n_failed : int
        Refits that did not converge, and are not among the samples.
    """

    n_failed: int
    _samples: Array
    _pivots: Array

    @property
    def samples(self) -> pd.DataFrame:
        """The parameters of each refit."""
        return pd.DataFrame(self._samples, columns=self._result.params.index, copy=True)

    @property
    def bse(self) -> pd.Series:
        """The standard deviation of the samples."""
        return self.samples.std()

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return studentised ``lower`` and ``upper`` limits, which allow for few series.

        Like the fit's own intervals, they are computed as if the parameters had no bounds.
        """
        check_alpha(alpha)
        params, errors = self._result.params, self._result.bse
        low, high = np.quantile(self._pivots, [alpha / 2, 1 - alpha / 2], axis=0, method="weibull")
        return pd.DataFrame({"lower": params - high * errors, "upper": params - low * errors})

    def summary(self, alpha: float = 0.05) -> Summary:
        """Return the estimates with their bootstrap errors and intervals, as text."""
        table = self._estimates(alpha)
        headline = (
            f"Studentised parametric bootstrap: {len(self._samples)} simulated refits, and "
            f"{self.n_failed} that failed"
        )
        return summary_of(headline, estimates_section("Parameter", table, alpha))

    def _details(self) -> dict[str, Any]:
        return {"n": len(self._samples) + self.n_failed, "n_failed": self.n_failed}


def bootstrap(result: Result, n: int = 2000, seed: int | None = None, n_jobs: int = 1) -> Bootstrap:
    """Simulate `n` data sets from a fit, and refit each.

    Parameters
    ----------
    result : Result
    n : int
        The number of replicates.
    seed : int, optional
        Gives the same numbers with any number of workers.
    n_jobs : int
        Workers for a non-linear model, or -1 for all cores; or run it inside
        ``joblib.parallel_config(backend="dask")``. A linear model without bounds needs none:
        its replicates are drawn and solved together on the reduced problem.
    """
    solution = converged_solution(result, "The bootstrap", "Use the jackknife.")
    n, root = whole_number(n, "n", 2), seed_sequence(seed)
    check_jobs(n_jobs)
    if solution.is_linear:
        refits = _linear_refits(solution, n, root)
    else:
        refits = np.array(run(partial(_refit, solution), root.spawn(n), n_jobs, "Bootstrap"))
    good = refits[np.isfinite(refits).all(axis=(1, 2))]
    if len(good) < 2:
        raise VarcompError(
            f"{n - len(good)} of the {n} bootstrap refits failed, so nothing can be said."
        )
    changes, pivots = good.transpose(1, 0, 2) @ solution.embedding.T
    return Bootstrap(result, n - len(good), result.params.to_numpy() + changes, pivots)


def _linear_refits(solution: Solution, count: int, seed: np.random.SeedSequence) -> Array:
    """Return two rows for each replicate: its change of θ, and that in its standard errors."""
    fit, unknowns = solution.estimate.fit, solution.estimate.variances.unknowns
    batches = reduced_replicates(fit.rebased(), unknowns, count, seed, "Bootstrap")
    with np.errstate(all="ignore"):
        return np.concatenate([_refit_batch(solution, batch) for batch in batches])


def _refit_batch(solution: Solution, batch: Reduced) -> Array:
    fit, floor = solution.estimate.fit, solution.estimate.variances.floor
    peaks = ascend(batch, moment_estimates(gls(batch, fit.variances), floor), floor)
    refit = gls(batch, batch.strata.variances(peaks.unknowns))
    # The batch is in orthonormal coordinates, from which the fit's root leads back to θ.
    root = fit.covariance_root[0]
    changes, errors = refit.step @ root.T, np.linalg.norm(root @ refit.covariance_root, axis=2)
    outcomes = np.stack([changes, quotient(changes, errors)], axis=1)
    outcomes[~peaks.converged] = np.nan
    if not solution.is_exact:
        outcomes[collapsed(batch, peaks.unknowns, floor).any(axis=1)] = np.nan
    return outcomes


def _refit(solution: Solution, seed: np.random.SeedSequence) -> Array:
    """Return the same two rows for one replicate, simulated point by point."""
    problem = replace(solution.settled_problem, response=simulated_response(solution, seed))
    estimate = solve_from(problem, problem.start, solution.estimate.variances)
    if estimate is None or not Solution(problem, estimate).converged:
        return np.full((2, len(problem.free)), np.nan)
    change = estimate.theta - problem.start
    # Pivots cut off at a bound would cut the interval short on its other side.
    beyond = estimate.fit.step[0] if problem.bounds.touched(estimate.theta).any() else 0
    errors = np.linalg.norm(estimate.fit.covariance_root[0], axis=1)
    return np.array([change, quotient(change + beyond, errors)])
