"""From a problem to its sampled curve."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from varcomp.arrays import Array, quotient
from varcomp.checks import seed_sequence
from varcomp.curve.equations import Equations, Rows
from varcomp.curve.sampled import Kind, Sampled
from varcomp.curve.uncertainty import Limits
from varcomp.errors import VarcompError
from varcomp.evaluation.curve_model import CurveModel, build_model
from varcomp.evaluation.problem import EvaluationProblem
from varcomp.sampling.chains import pooled
from varcomp.sampling.equation import Equation
from varcomp.sampling.layout import Layout
from varcomp.sampling.means import PosteriorMeans, new_errors
from varcomp.sampling.model import LOG_SCATTER, LOG_SIZE
from varcomp.sampling.observations import Observations
from varcomp.sampling.trace import Sampling, Trace, spread
from varcomp.workers import progress_bar

# An equation is adequate if it stays inside the band of this level.
_ALPHA = 0.05
# Priors this many times as wide have no say, but still hold what the data cannot determine.
_VAGUE, _SHORT_RUN = 1e3, 70
# The weight of a parameter's own median, where the whole curve has 1.
_GENTLE = 0.01
# Data that tells as much as a prior leaves this share of its scale, as `spread` measures it.
_HARDLY_NARROWED = 0.85


@dataclass(frozen=True)
class Posterior:
    """One equation, evaluated.

    Attributes
    ----------
    band
        The median of the drawn curves at each point, and their 95% band.
    followed, gradients
        The values there of the equation that best follows that median, and their derivatives.
    unaided
        By parameter that has a prior: roughly what the data alone gives, and its error.
    """

    problem: EvaluationProblem
    model: CurveModel
    trace: Trace
    means: PosteriorMeans
    sampled: Sampled
    band: Limits
    followed: Array
    gradients: Array
    unaided: dict[str, tuple[float, float]]

    @property
    def data(self) -> Observations:
        """The measurements."""
        return self.problem.observations

    @property
    def layout(self) -> Layout:
        """The arrays of the model of errors."""
        return self.model.layout

    @property
    def has_term(self) -> Array:
        """By term and series: whether the model gives the series that term."""
        return self.layout.model.has_term[: len(self.data.series)].T

    @property
    def fitted(self) -> Array:
        """The evaluated curve at each point."""
        return self.band.estimate if self.sampled.has_misfit else self.followed

    @property
    def residuals(self) -> Array:
        """The left-hand side less the curve."""
        return self.problem.observations.response - self.fitted

    @cached_property
    def departures(self) -> Array:
        """How far the equation lies from the curve at each point; 1 is the edge of the band."""
        return self.in_band(self.followed) * self.sampled.has_misfit

    def rests_on_prior(self, kind: int) -> bool:
        """Say whether the data has hardly narrowed what was expected of a kind's shifts."""
        model, drawn = self.layout.model, pooled(self.trace.draws.hyper)
        hyper = drawn.reshape(len(drawn), *model.prior_sd.shape)[:, kind]
        beyond = hyper[:, LOG_SIZE] - model.prior_slope[kind, LOG_SIZE] * hyper[:, LOG_SCATTER]
        return bool(spread(beyond) > _HARDLY_NARROWED * model.prior_sd[kind, LOG_SIZE])

    def in_band(self, values: Array) -> Array:
        """Return distances from the curve, in units of the band's reach on that side."""
        middle, _, lower, upper = self.band
        reach = np.where(values > middle, upper - middle, middle - lower)
        return np.nan_to_num(quotient(np.abs(values - middle), reach), nan=np.inf, posinf=np.inf)


@np.errstate(all="ignore")
def sample_posterior(problem: EvaluationProblem) -> Posterior:
    """Sample the posterior."""
    data, options = problem.observations, problem.options
    random = np.random.default_rng(seed_sequence(options.seed))
    model = build_model(problem)
    equation, layout, rough = model.equation, model.layout, model.rough
    with progress_bar("Sampling") as progress:
        try:
            sampling = Sampling(data, layout, equation, rough, model.misfit, random)
            trace = sampling.trace(options.draws, progress)
        except (FloatingPointError, np.linalg.LinAlgError):
            misses = np.abs(rough.beside_equation) / layout.unit[data.point_kinds.index]
            raise VarcompError(
                "The errors differ too much in size for the arithmetic. Series "
                f"{problem.series[data.series.index[misses.argmax()]]} lies farthest "
                f"out, by {misses.max():.1g} typical errors. Check its units, or exclude it."
            ) from None
    means = PosteriorMeans.of(sampling.chains, data)
    errors = new_errors(pooled(trace.draws.hyper), pooled(trace.draws.shared), layout, data, random)
    sampled = _sampled(problem, model, trace, means, errors)
    band = _band_at_points(problem, sampled)
    sampled = replace(sampled, theta=_following(equation, band, sampled, trace.weights))
    followed, gradients = (each[: len(data.response)] for each in equation.tangent(sampled.theta))
    unaided = {}
    if problem.users_priors:
        factors = [_VAGUE if name in problem.users_priors else 1 for name in problem.priors]
        vague = replace(equation, prior_sd=equation.prior_sd * factors)
        alone = Sampling(data, layout, vague, rough, model.misfit, random).on_plane(_SHORT_RUN)[1]
        found = zip(np.median(alone, axis=0), spread(alone), strict=True)
        by_name = dict(zip(problem.free, found, strict=True))
        unaided = {name: by_name[name] for name in problem.priors}
    return Posterior(problem, model, trace, means, sampled, band, followed, gradients, unaided)


def _sampled(
    problem: EvaluationProblem,
    model: CurveModel,
    trace: Trace,
    means: PosteriorMeans,
    errors: Array,
) -> Sampled:
    frame, centre, sizes = model.rough.frame, trace.plane.coordinates.centre, model.misfit.sizes
    edges = np.cumsum([len(each) for each in frame.polynomials])[:-1]
    drawn = pooled(trace.draws.misfit) * sizes
    coefficients = np.split(drawn if model.defined is None else drawn[:, :0], edges, axis=1)
    kinds = {
        key: Kind(
            variables,
            frame.axes[k],
            frame.polynomials[k],
            coefficients[k],
            replace(model.layout.growths[k], coefficients=means.growth[k]),
            errors[:, k],
        )
        for k, (key, variables) in enumerate(problem.variables.items())
    }
    draws, tangent = pooled(trace.theta), quotient(trace.plane.tangent, sizes[:, None])
    inside: dict[str, Any] = (
        {} if model.defined is None else {"misfit": model.defined, "coefficients": drawn}
    )
    is_linear = trace.plane.is_linear and problem.bounds.are_open
    return Sampled(
        centre, draws, centre, tangent, kinds, trace.linearised, is_linear=is_linear, **inside
    )


def _band_at_points(problem: EvaluationProblem, sampled: Sampled) -> Limits:
    equations, table = Equations.of(problem), np.empty((len(Limits._fields), len(problem.response)))
    for key, part in zip(problem.equations, problem.parts, strict=True):
        rows = Rows(equations, key, problem.selection.source.only(part.points))
        table[:, part.points] = sampled.band(rows, _ALPHA)
    return Limits(*table)


def _following(equation: Equation, band: Limits, sampled: Sampled, weights: Array) -> Array:
    """Return the parameters that best follow the median. Their own medians might not."""
    lower, middle, upper = np.quantile(sampled.draws, [0.16, 0.5, 0.84], axis=0)
    count = len(band.estimate)
    if not equation.linear:
        # What the curve leaves open is drawn gently to its median, or it might run to a bound.
        pulls = quotient(np.full(len(middle), _GENTLE), (upper - lower) ** 2)
        pulls[equation.informed] = weights[count:]
        weights = np.append(weights[:count], np.maximum(pulls, 1e-300))
        equation = replace(equation, informed=np.arange(len(middle)))
    target = np.append(band.estimate, middle[equation.informed])
    return equation.follow(target, weights, sampled.centre)
