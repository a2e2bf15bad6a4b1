"""From a statement to its sampled curve."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from varcomp.arrays import Array, quotient
from varcomp.checks import seed_sequence
from varcomp.curve.equations import Equations, Rows
from varcomp.curve.sampled import Kind, Sampled
from varcomp.curve.uncertainty import Limits
from varcomp.evaluation.beginning import beginning, with_units
from varcomp.evaluation.statement import Statement
from varcomp.sampling.chains import Chains
from varcomp.sampling.equation import Equation
from varcomp.sampling.pilot import Pilot, pilot
from varcomp.sampling.posterior import Posterior, sample
from varcomp.sampling.study import Study
from varcomp.workers import progress_bar

# An equation is adequate if it stays inside the band of this level.
_ALPHA = 0.05


@dataclass(frozen=True)
class Run:
    """One equation, evaluated.

    Attributes
    ----------
    band
        The median of the drawn curves at each point, and their 95% band.
    followed, gradients
        The values there of the equation that best follows that median, and their derivatives.
    """

    statement: Statement
    pilot: Pilot
    study: Study
    posterior: Posterior
    sampled: Sampled
    band: Limits
    followed: Array
    gradients: Array

    @property
    def fitted(self) -> Array:
        """The evaluated curve at each point."""
        return self.band.estimate if self.sampled.has_misfit else self.followed

    @property
    def residuals(self) -> Array:
        """The left-hand side less the curve."""
        return self.statement.observations.response - self.fitted

    @cached_property
    def departures(self) -> Array:
        """How far the equation lies from the curve at each point; 1 is the edge of the band."""
        return self.in_band(self.followed) * self.sampled.has_misfit

    def in_band(self, values: Array) -> Array:
        """Return distances from the curve, in units of the band's reach on that side."""
        middle, _, lower, upper = self.band
        reach = np.where(values > middle, upper - middle, middle - lower)
        return np.nan_to_num(quotient(np.abs(values - middle), reach), nan=np.inf, posinf=np.inf)


@np.errstate(all="ignore")
def run(statement: Statement) -> Run:
    """Sample the posterior."""
    data, options = statement.observations, statement.options
    random = np.random.default_rng(seed_sequence(options.seed))
    equation, starts = beginning(statement)
    rough = with_units(statement, pilot(data, equation, starts, statement.misfit))
    gradients = equation.tangent(rough.theta)[1][: len(data.response)]
    study = Study.of(data, rough.unit, rough.floor, rough.frame.positions, gradients)
    with progress_bar("Sampling") as progress:
        chains = Chains(data.response, study, equation, rough, random, progress)
        posterior = sample(chains, options.draws)
    sampled = _sampled(statement, rough, study, posterior)
    band = _band_at_points(statement, sampled)
    sampled = replace(sampled, theta=_following(equation, band, sampled, posterior.weights))
    followed, gradients = (each[: len(data.response)] for each in equation.tangent(sampled.theta))
    return Run(statement, rough, study, posterior, sampled, band, followed, gradients)


def _sampled(statement: Statement, rough: Pilot, study: Study, posterior: Posterior) -> Sampled:
    def pooled(draws: Array) -> Array:
        return draws.reshape(draws.shape[0] * draws.shape[1], draws.shape[2])

    frame, centre = rough.frame, posterior.centre
    edges = np.cumsum([len(each) for each in frame.polynomials])[:-1]
    coefficients = np.split(pooled(posterior.misfit), edges, axis=1)
    kinds = {
        key: Kind(
            variables,
            frame.axes[k],
            frame.polynomials[k],
            coefficients[k],
            replace(study.growths[k], coefficients=posterior.trust.growth[:, k]),
            pooled(posterior.new_errors)[:, k],
        )
        for k, (key, variables) in enumerate(statement.variables.items())
    }
    draws = pooled(posterior.theta)
    return Sampled(centre, draws, centre, posterior.tangent, kinds, not posterior.exact)


def _band_at_points(statement: Statement, sampled: Sampled) -> Limits:
    problem = statement.problem
    equations, table = Equations.of(problem), np.empty((len(Limits._fields), len(problem.response)))
    for key, part in zip(problem.equations, problem.parts, strict=True):
        rows = Rows(equations, key, problem.selection.source.only(part.points))
        table[:, part.points] = sampled.band(rows, _ALPHA)
    return Limits(*table)


def _following(equation: Equation, band: Limits, sampled: Sampled, weights: Array) -> Array:
    """Return the parameters that best follow the median. Their own medians might not."""
    target = np.append(band.estimate, np.median(sampled.draws[:, equation.informed], axis=0))
    return equation.follow(target, weights, sampled.centre)
