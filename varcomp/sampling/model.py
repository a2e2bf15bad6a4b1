"""The model of `evaluate`, equation by equation as docs/method.md numbers them.

    y = f(θ) + misfit + h · shared error + g · (laboratory's terms + series' terms + scatter)  (1)

Given every variance, all of this is normal, and `likelihood` integrates it out. Student's t is
therefore written as a normal variable whose variance is unknown. Each kind of measurement is in a
unit of its own. Series and laboratories are both *groups*: first the series, then the others.
"""

import math
from typing import Any, NamedTuple

from varcomp.arrays import Array
from varcomp.sampling.compiler import compiled, inlined

# The places of a kind's hyperparameters. `LOG_SIZE` is the first of several, one for each term of
# a series and of a laboratory, and the coefficients of ln g follow those.
LOG_SCATTER, LOG_SCATTER_SD, LOG_NU, LOG_SIZE = range(4)
# The places of a misfit's.
LOG_MISFIT, DECAY = range(2)

POINT_NU = 4.0
# A value or two that were measured in passing are more often far off than a whole series is.
LEAST_NU, NU_OF_LENGTH = 0.75, 1.5
# Beyond this the terms are normal, and their log density would be lost in rounding.
MOST_LOG_NU = 6.0
HYPERPRIOR_NU = 4.0
LEAST_DECAY, MOST_DECAY = 0.15, 0.9
LOG_MISFIT_SD = 1.5


class Model(NamedTuple):
    """What is known before sampling.

    Attributes
    ----------
    first_point
        Where each series begins among the points, and where the last ends.
    lab_series, first_series
        The series in the order of their laboratories, and where each laboratory begins there.
        Where none are named, each kind is one laboratory that has no terms.
    kind, is_short, log_stated, stated_variance
        By group: its kind, whether it is a series with no point to spare beside its terms, what a
        stated uncertainty adds to the logarithm of its terms' scale, and the variance that
        `systematic` states for its shift.
    has_term
        By group and term, of which a series has a shift, tilts and bends.
    coupling
        The power by which a series' terms follow its scatter.
    log_stated_scatter, has_scatter
        By series: the logarithm of its stated uncertainty over the typical one, and whether it
        shows a scatter of its own. Otherwise that is the expected one, and is normal.
    grows, mean_trends
        By series: whether its own errors grow with g, and if so the mean of its `trends`.
    count, precision, floor, trends, shapes, shared_shapes
        By point: how much it counts, its precision beside the rest of its series, the square of
        its rounding, the functions whose weighted sum is ln g, and those of the terms and
        of the shared error.
    prior_mean, prior_slope, prior_parent, prior_sd
        By kind and hyperparameter. One whose `prior_sd` is 0 is a constant.
    shared_known, shared_share
        By kind: the two parts of the size of the error that all its series share.
    """

    first_point: Array
    lab_series: Array
    first_series: Array
    n_lab_terms: int
    kind: Array
    is_short: Array
    has_term: Array
    log_stated: Array
    coupling: float
    stated_variance: Array
    log_stated_scatter: Array
    has_scatter: Array
    grows: Array
    mean_trends: Array
    count: Array  # type: ignore[assignment]
    precision: Array
    floor: Array
    trends: Array
    shapes: Array
    shared_shapes: Array
    prior_mean: Array
    prior_slope: Array
    prior_parent: Array
    prior_sd: Array
    shared_known: Array
    shared_share: Array


class State(NamedTuple):
    """The unknowns of one chain. Each is a view of `whole`.

    Attributes
    ----------
    hyper, misfit
        The hyperparameters, by kind and by misfit.
    log_scatter, log_sd
        By series, and by group and term: the logarithm of a standard deviation.
    weight, deviation
        By point: its gamma weight, and its own error in units of its scatter.
    coefficients
        Those of the linear model of the curve.
    """

    whole: Array
    hyper: Array
    misfit: Array
    log_scatter: Array
    log_sd: Array
    weight: Array
    deviation: Array
    coefficients: Array


@inlined
def log_growth(model: Model, state: State, kind: int, point: int) -> float:
    """Return ln g (equation 3)."""
    first, total = state.hyper.shape[1] - model.trends.shape[1], 0.0
    for k in range(model.trends.shape[1]):
        total += state.hyper[kind, first + k] * model.trends[point, k]
    return total


@inlined
def shared_growth(g: Any) -> Any:
    """Return h, the factor of the shared error, for a number or an array (equation 3)."""
    return (2 / (1 + 1 / (g * g))) ** 0.5


@inlined
def expected_log_scatter(model: Model, state: State, series: int) -> float:
    """Return the mean of the logarithm of a series' scatter (equation 5)."""
    return state.hyper[model.kind[series], LOG_SCATTER] + model.log_stated_scatter[series]


@inlined
def scatter_log_prior(model: Model, state: State, series: int) -> float:
    """Return the log density of the logarithm of a series' scatter (equation 5)."""
    if not model.has_scatter[series]:
        return 0.0
    log_sd = state.hyper[model.kind[series], LOG_SCATTER_SD]
    excess = state.log_scatter[series] - expected_log_scatter(model, state, series)
    return -((excess * math.exp(-log_sd)) ** 2) / 2 - log_sd


@inlined
def log_scale(model: Model, state: State, group: int, term: int) -> float:
    """Return the logarithm of the scale of a term's Student's t (equations 7 and 8)."""
    kind, factor = model.kind[group], model.log_stated[group]
    if group >= len(state.log_scatter):
        return state.hyper[kind, LOG_SIZE + model.has_term.shape[1] + term] + factor
    excess = state.log_scatter[group] - expected_log_scatter(model, state, group)
    return state.hyper[kind, LOG_SIZE + term] + factor + model.coupling * excess


@inlined
def nu(state: State, kind: int, is_short: bool) -> float:
    """Return the degrees of freedom of a group's terms (equation 6)."""
    return (
        LEAST_NU
        + math.exp(min(state.hyper[kind, LOG_NU], MOST_LOG_NU))
        + (0.0 if is_short else NU_OF_LENGTH)
    )


@inlined
def term_log_prior(log_ratio: float, nu: float) -> float:
    """Return the log density of ln(sd / scale), which makes a term Student's t (equation 6)."""
    return -nu * (log_ratio + math.exp(-2 * log_ratio) / 2)


@inlined
def term_variance(model: Model, state: State, group: int, term: int) -> float:
    """Return the variance of a term, with what is stated of a shift (equation 6)."""
    own = math.exp(2 * state.log_sd[group, term]) if model.has_term[group, term] else 0.0
    return own + model.stated_variance[group] if term == 0 else own


@inlined
def shared_variance(model: Model, state: State, kind: int, term: int) -> float:
    """Return the variance of the shift or a tilt that all series of a kind share (equation 9)."""
    log_size = state.hyper[kind, LOG_SIZE + term] + 2 * min(state.hyper[kind, LOG_SCATTER_SD], 0.0)
    own = (model.shared_share[kind] * math.exp(log_size)) ** 2
    return own + model.shared_known[kind] ** 2 if term == 0 else own


@inlined
def misfit_variance(state: State, misfit: int, rank: int) -> float:
    """Return the variance of a coefficient of the misfit (equation 10)."""
    log_size, decay = state.misfit[misfit, LOG_MISFIT], state.misfit[misfit, DECAY]
    return math.exp(2 * log_size) * decay ** (2 * rank)


@inlined
def _student(deviation: float) -> float:
    return -(HYPERPRIOR_NU + 1) / 2 * math.log1p(deviation**2 / HYPERPRIOR_NU)


@inlined
def misfit_log_prior(state: State, misfit: int) -> float:
    """Return the log density of a misfit's size and decay (equation 11)."""
    if not LEAST_DECAY < state.misfit[misfit, DECAY] < MOST_DECAY:
        return -math.inf
    return _student(state.misfit[misfit, LOG_MISFIT] / LOG_MISFIT_SD)


@inlined
def _log_constant(nu: float) -> float:
    return nu / 2 * math.log(nu / 2) - math.lgamma(nu / 2)


@compiled
def log_prior(model: Model, state: State, kind: int) -> float:
    """Return the log density of a kind's hyperparameters (equation 12), scatters and variances."""
    hyper, total = state.hyper[kind], 0.0
    for k in range(len(hyper)):
        if model.prior_sd[kind, k] > 0:
            parent = hyper[model.prior_parent[k]]
            mean = model.prior_mean[kind, k] + model.prior_slope[kind, k] * parent
            total += _student((hyper[k] - mean) / model.prior_sd[kind, k])
    short, long = nu(state, kind, True), nu(state, kind, False)
    of_short, of_long = _log_constant(short), _log_constant(long)
    for group in range(len(model.kind)):
        if model.kind[group] != kind:
            continue
        if group < len(state.log_scatter):
            total += scatter_log_prior(model, state, group)
        df, constant = (short, of_short) if model.is_short[group] else (long, of_long)
        for term in range(model.has_term.shape[1]):
            if model.has_term[group, term]:
                log_ratio = state.log_sd[group, term] - log_scale(model, state, group, term)
                total += constant + term_log_prior(log_ratio, df)
    return total
