"""The second half of a sweep, in which the curve is held."""

import math

from numpy.random import Generator

from varcomp.arrays import Array
from varcomp.sampling.compiler import compiled, inlined
from varcomp.sampling.likelihood import (
    SCATTER,
    LinearModel,
    absorb,
    conditional_mean,
    form_products,
    note_change,
    note_changes,
    refresh,
)
from varcomp.sampling.model import (
    LOG_SCATTER,
    LOG_SCATTER_SD,
    LOG_SIZE,
    POINT_NU,
    Model,
    State,
    expected_log_scatter,
    log_prior,
    log_scale,
    nu,
    scatter_log_prior,
    shared_variance,
    term_log_prior,
    term_variance,
)
from varcomp.sampling.moves.metropolis import (
    ACCEPTANCE,
    CENTRED,
    COLLAPSED,
    NON_CENTRED,
    Sampler,
    accepts,
    carry,
    changed_by,
    copy_variances,
)
from varcomp.sampling.rows import add, clear, copy, dot


@compiled
def _prior_given_curve(model: Model, curve: LinearModel, state: State, kind: int) -> float:
    """Return the log prior of a kind, with that of its shared errors as they were drawn."""
    total = log_prior(model, state, kind)
    for k in range(len(curve.shared)):
        if curve.shared[k, 0] == kind:
            variance = shared_variance(model, state, kind, curve.shared[k, 1])
            drawn = state.coefficients[curve.first_shared + k]
            total -= (drawn**2 / variance + math.log(variance)) / 2
    return total


@compiled
def _likelihood_given_curve(model: Model, linear: LinearModel, state: State, kind: int) -> float:
    return refresh(model, linear, state, kind) - max(linear.absorbed[kind, 0, -1], 0.0) / 2


@inlined
def _follow_scatter(model: Model, state: State, old: State, kind: int) -> None:
    """After a centred step in the typical scatter, keep the terms' scales as they were."""
    change = state.hyper[kind, LOG_SCATTER] - old.hyper[kind, LOG_SCATTER]
    for term in range(model.has_term.shape[1]):
        state.hyper[kind, LOG_SIZE + term] += model.coupling * change
    for series in range(len(state.log_scatter)):
        if not model.has_scatter[series]:
            state.log_scatter[series] = expected_log_scatter(model, state, series)


@compiled
def _hyperparameters_given_curve(
    sampler: Sampler, state: State, kind: int, thorough: bool, adaptation: float, random: Generator
) -> None:
    """Take Metropolis steps in a kind's hyperparameters: if `thorough`, non-centred ones too.

    g stays as it is, since the shared error that the residuals hold grows with it.
    """
    model, linear, previous = sampler.model, sampler.residual, sampler.previous
    count = LOG_SIZE + linear.by_series.shape[1]
    prior = _prior_given_curve(model, sampler.curve, state, kind)
    likelihood = _likelihood_given_curve(model, linear, state, kind) if thorough else 0.0
    # Those that leave the products as they are come first.
    for turn in range(LOG_SCATTER_SD + 1, count + LOG_SCATTER_SD + 1):
        place = turn % count
        for way in range(CENTRED, COLLAPSED):
            needs_likelihood = way == NON_CENTRED or place == LOG_SCATTER
            if model.prior_sd[kind, place] == 0 or (needs_likelihood and not thorough):
                continue
            copy_variances(previous, state)
            state.hyper[kind, place] += sampler.steps[way, kind, place] * random.standard_normal()
            gain, new_likelihood = 0.0, likelihood
            if way == NON_CENTRED:
                gain = carry(model, state, previous, kind)
            elif place == LOG_SCATTER:
                _follow_scatter(model, state, previous, kind)
            if needs_likelihood:
                note_change(linear, kind, changed_by(model, state, place))
                new_likelihood = _likelihood_given_curve(model, linear, state, kind)
            new_prior = _prior_given_curve(model, sampler.curve, state, kind)
            accepted = accepts(gain + new_prior + new_likelihood - prior - likelihood, random)
            if accepted:
                prior, likelihood = new_prior, new_likelihood
            else:
                copy_variances(state, previous)
            sampler.steps[way, kind, place] *= 1 + adaptation * (accepted - ACCEPTANCE)


@compiled
def _scatter_log_density(
    model: Model, linear: LinearModel, state: State, series: int, squares: float, change: float
) -> float:
    """Return the log density of a series' scatter, which has changed since its products."""
    matrix, factor, df = (
        linear.matrix,
        math.exp(-2 * change),
        nu(state, model.kind[series], model.is_short[series]),
    )
    n_own, total = model.has_term.shape[1], scatter_log_prior(model, state, series)
    for a in range(len(matrix)):
        clear(matrix[a])
    for a in range(n_own):
        add(matrix[a], factor, linear.by_series[series, a])
    for a in range(n_own):
        total += absorb(matrix, a, term_variance(model, state, series, a))
        if model.has_term[series, a]:
            total += term_log_prior(
                state.log_sd[series, a] - log_scale(model, state, series, a), df
            )
    return total - (factor * squares + matrix[-1, -1]) / 2


@compiled
def _series_given_curve(
    model: Model, linear: LinearModel, state: State, series: int, terms: Array, random: Generator
) -> None:
    """Move a series' scatter, draw its `terms` given its laboratory's, and then its weights."""
    n_own = model.has_term.shape[1]
    points = range(model.first_point[series], model.first_point[series + 1])
    log_scatter, of_lab, squares, count = state.log_scatter[series], terms[n_own:], 0.0, 0.0
    for a in range(n_own):
        row = linear.by_series[series, a]
        row[-1] -= dot(of_lab, row[n_own:])
        clear(row[n_own:-1])
    inverse_square = math.exp(-2 * log_scatter)
    for point in points:
        shrink = linear.shrink[point]
        state.deviation[point] = linear.table[point, -1] * shrink
        state.deviation[point] -= dot(of_lab, model.shapes[point, n_own:])
        floor = model.floor[point] * shrink**2
        square = state.deviation[point] ** 2 + floor
        squares += model.precision[point] * state.weight[point] * inverse_square * square
        state.weight[point] = floor  # Kept here until the weight is drawn anew.
        count += model.count[point]

    change = 2.4 * random.standard_normal() / math.sqrt(1.5 + 2 * max(count - n_own, 0.0))
    gain = -math.inf
    if model.has_scatter[series]:
        state.log_scatter[series] += change
        gain = _scatter_log_density(model, linear, state, series, squares, change) - count * change
        state.log_scatter[series] = log_scatter
    gain -= _scatter_log_density(model, linear, state, series, squares, 0.0)
    if accepts(gain, random):
        state.log_scatter[series] += change
        _scatter_log_density(model, linear, state, series, squares, change)
    for a in range(n_own - 1, -1, -1):
        mean = conditional_mean(linear.matrix, a, terms[a + 1 : n_own])
        terms[a] = mean + random.standard_normal() * linear.matrix[a, a] ** 0.5

    inverse = math.exp(-state.log_scatter[series])
    for point in points:
        error = state.deviation[point] - dot(terms[:n_own], model.shapes[point])
        square = model.precision[point] * (error**2 + state.weight[point]) * inverse**2
        state.deviation[point] = error * inverse * model.precision[point] ** 0.5
        shape = (POINT_NU + model.count[point]) / 2
        state.weight[point] = 1.0
        if model.has_scatter[series]:
            state.weight[point] = 2 * random.standard_gamma(shape) / (POINT_NU + square)


@compiled
def with_curve_held(sampler: Sampler, state: State, adaptation: float, random: Generator) -> None:
    """Make the second half of a sweep, for the residuals in the last column of their table."""
    model, linear = sampler.model, sampler.residual
    n_own, terms = model.has_term.shape[1], linear.cross[0, :-1]
    for kind in range(len(state.hyper)):
        if model.n_lab_terms:
            refresh(model, linear, state, kind)
        else:
            form_products(model, linear, state, kind)
    for lab in range(len(linear.by_lab)):
        for a in range(model.n_lab_terms):
            copy(linear.matrix[n_own + a], linear.by_lab[lab, a])
        for a in range(model.n_lab_terms):
            variance = term_variance(model, state, len(state.log_scatter) + lab, a)
            absorb(linear.matrix, n_own + a, variance)
        for a in range(len(terms) - 1, n_own - 1, -1):
            mean = conditional_mean(linear.matrix, a, terms[a + 1 :])
            terms[a] = mean + random.standard_normal() * linear.matrix[a, a] ** 0.5
        for series in model.lab_series[model.first_series[lab] : model.first_series[lab + 1]]:
            _series_given_curve(model, linear, state, series, terms, random)
    note_changes(linear, SCATTER)
    for kind in range(len(state.hyper)):
        thorough = random.random() < sampler.hyper_share[kind] + 2 * adaptation
        _hyperparameters_given_curve(sampler, state, kind, thorough, adaptation, random)
