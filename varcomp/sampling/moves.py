"""The moves of one chain. A sweep has two halves.

The first integrates the curve out, moves the variances, and draws the curve anew. A series that
alone sets a stretch of the curve is thus judged by the other series, and not by a curve that
already follows it. The second holds the curve, and moves what depends on each point's residual.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from varcomp.arrays import Array
from varcomp.sampling.compiler import compiled, exported, inlined
from varcomp.sampling.likelihood import (
    ALL_KINDS,
    LinearModel,
    absorb,
    absorb_coefficients,
    absorb_terms,
    conditional_mean,
    form_products,
    integrated,
    invert,
)
from varcomp.sampling.model import (
    DECAY,
    LOG_MISFIT,
    LOG_SCATTER_SD,
    LOG_SIZE,
    POINT_NU,
    Model,
    State,
    expected_log_scatter,
    log_growth,
    log_prior,
    log_scale,
    misfit_log_prior,
    nu,
    scatter_log_prior,
    shared_variance,
    term_log_prior,
    term_variance,
)
from varcomp.sampling.rows import add, clear, copy, dot

# The three ways in which a hyperparameter moves: alone, or taking the series' variances with it
# (Yu and Meng's interweaving), with the curve held or integrated out.
CENTRED, NON_CENTRED, COLLAPSED = range(3)
# The parts of a sweep, as bits: the first two make its first half.
VARIANCES, CURVE, POINTS = 1, 2, 4
_ACCEPTANCE = 0.4
_MISFIT_STEPS = 4


class Sampler(NamedTuple):
    """What the chains share.

    Attributes
    ----------
    curve, residual
        The linear model, and the one without coefficients that holds a curve's residuals.
    previous
        Room for the state that a refused move returns to.
    steps
        By way, kind and hyperparameter: the length of a random-walk step.
    collapsed
        The kinds and places of the hyperparameters that also move with the curve integrated out.
    hyper_share
        The share of sweeps in which the hyperparameters move, after the warm-up.
    """

    model: Model
    curve: LinearModel
    residual: LinearModel
    previous: State
    steps: Array
    collapsed: Array
    hyper_share: float


@inlined
def _accepts(gain: float, random: Generator) -> bool:
    return gain > -random.standard_exponential()


@inlined
def _nth(k: int, count: int, backwards: bool) -> int:
    return count - 1 - k if backwards else k


@inlined
def _copy_variances(target: State, source: State) -> None:
    count = len(source.whole) - 2 * len(source.weight) - len(source.coefficients)
    copy(target.whole[:count], source.whole)


@compiled
def _carry(model: Model, state: State, old: State, kind: int) -> float:
    """Move scatters and variances with their hyperparameters, and return the log Jacobian."""
    log_stretch = state.hyper[kind, LOG_SCATTER_SD] - old.hyper[kind, LOG_SCATTER_SD]
    # The spread of ln(sd / scale) falls about as this power of ν.
    log_term_stretch = 0.6 * math.log(nu(old, kind) / nu(state, kind))
    stretch, term_stretch, jacobian = math.exp(log_stretch), math.exp(log_term_stretch), 0.0
    for group in range(len(model.kind)):
        if model.kind[group] != kind:
            continue
        if group < len(state.log_scatter):
            excess = old.log_scatter[group] - expected_log_scatter(model, old, group)
            state.log_scatter[group] = expected_log_scatter(model, state, group) + stretch * excess
            jacobian += log_stretch
        for term in range(model.has_term.shape[1]):
            if model.has_term[group, term]:
                excess = term_stretch * (
                    old.log_sd[group, term] - log_scale(model, old, group, term)
                )
                state.log_sd[group, term] = log_scale(model, state, group, term) + excess
                jacobian += log_term_stretch
    return jacobian


@compiled
def _prior_given_curve(model: Model, curve: LinearModel, state: State, kind: int) -> float:
    """Return the log prior of a kind, with that of its shared errors as they were drawn."""
    total = log_prior(model, state, kind)
    first = len(state.coefficients) - len(curve.misfit) - len(curve.shared)
    for k in range(len(curve.shared)):
        if curve.shared[k, 0] == kind:
            variance = shared_variance(model, state, kind, curve.shared[k, 1])
            total -= (state.coefficients[first + k] ** 2 / variance + math.log(variance)) / 2
    return total


@compiled
def _hyperparameters_given_curve(
    sampler: Sampler, state: State, kind: int, adaptation: float, random: Generator
) -> None:
    """Take a centred and a non-centred Metropolis step in each hyperparameter of a kind."""
    model, linear, previous = sampler.model, sampler.residual, sampler.previous
    count, first_trend = state.hyper.shape[1], LOG_SIZE + linear.by_series.shape[1]
    prior = _prior_given_curve(model, sampler.curve, state, kind)
    of_points = form_products(model, linear, state, kind)
    likelihood = of_points + integrated(model, linear, state, kind)
    # Those that leave the products as they are come first.
    for turn in range(LOG_SCATTER_SD + 1, count + LOG_SCATTER_SD + 1):
        place = turn % count
        for way in range(CENTRED if place < first_trend else NON_CENTRED, COLLAPSED):
            if model.prior_sd[kind, place] == 0:
                continue
            _copy_variances(previous, state)
            state.hyper[kind, place] += sampler.steps[way, kind, place] * random.standard_normal()
            gain, new_likelihood = 0.0, likelihood
            if way == NON_CENTRED:
                gain = _carry(model, state, previous, kind)
                if turn >= first_trend:
                    of_points = form_products(model, linear, state, kind)
                new_likelihood = of_points + integrated(model, linear, state, kind)
            new_prior = _prior_given_curve(model, sampler.curve, state, kind)
            accepted = _accepts(gain + new_prior + new_likelihood - prior - likelihood, random)
            if accepted:
                prior, likelihood = new_prior, new_likelihood
            else:
                _copy_variances(state, previous)
            sampler.steps[way, kind, place] *= 1 + adaptation * (accepted - _ACCEPTANCE)


@compiled
def _collapsed_hyperparameter(
    sampler: Sampler, state: State, of_points: float, adaptation: float, random: Generator
) -> float:
    """Move one hyperparameter with the curve integrated out; return `form_products` anew."""
    model, linear, previous = sampler.model, sampler.curve, sampler.previous
    chosen = sampler.collapsed[int(random.random() * len(sampler.collapsed))]
    kind, place = chosen[0], chosen[1]
    changes_products = not LOG_SCATTER_SD < place < LOG_SIZE + linear.by_series.shape[1]
    gain = -log_prior(model, state, kind) - of_points - integrated(model, linear, state, ALL_KINDS)
    _copy_variances(previous, state)
    state.hyper[kind, place] += sampler.steps[COLLAPSED, kind, place] * random.standard_normal()
    gain += _carry(model, state, previous, kind) + log_prior(model, state, kind)
    if changes_products:
        of_points = form_products(model, linear, state, ALL_KINDS)
    accepted = _accepts(gain + of_points + integrated(model, linear, state, ALL_KINDS), random)
    if not accepted:
        _copy_variances(state, previous)
        if changes_products:
            of_points = form_products(model, linear, state, ALL_KINDS)
    sampler.steps[COLLAPSED, kind, place] *= 1 + 4 * adaptation * (accepted - _ACCEPTANCE)
    return of_points


@compiled
def _collapsed_misfit(model: Model, linear: LinearModel, state: State, random: Generator) -> None:
    """Move each misfit's size and decay, with all coefficients integrated out."""
    last, width = len(linear.total) - 1, len(linear.matrix)
    first = last - len(linear.misfit)
    absorb_terms(model, linear, state, ALL_KINDS)
    absorb_coefficients(model, linear, state, np.int64(0), first)
    rows = range(width - 1 - len(linear.misfit), width)
    for a in rows:
        copy(linear.spare[a], linear.matrix[a])
    likelihood = absorb_coefficients(model, linear, state, first, last) - linear.matrix[-1, -1] / 2
    for _ in range(_MISFIT_STEPS * len(state.misfit)):
        which = int(random.random() * len(state.misfit))
        own = state.misfit[which]
        log_size, decay, prior = own[LOG_MISFIT], own[DECAY], misfit_log_prior(state, which)
        if random.random() < 0.5:
            own[LOG_MISFIT] += 1.5 * random.standard_normal()
        else:
            # The data fixes the size of some degree, about which the others then turn.
            own[DECAY] += 0.25 * random.standard_normal()
            if own[DECAY] > 0:
                own[LOG_MISFIT] -= 5 * random.random() * math.log(own[DECAY] / decay)
        gain, new = misfit_log_prior(state, which) - prior, likelihood
        if gain > -math.inf:
            for a in rows:
                copy(linear.matrix[a], linear.spare[a])
            new = absorb_coefficients(model, linear, state, first, last) - linear.matrix[-1, -1] / 2
        if _accepts(gain + new - likelihood, random):
            likelihood = new
        else:
            own[LOG_MISFIT], own[DECAY] = log_size, decay


@compiled
def _project(
    model: Model, linear: LinearModel, state: State, group: int, rows: Array, first: int
) -> None:
    """Form z'Pz and z'Py of a group's terms, where P is V⁻¹ with the curve integrated out.

    They go in `spare`, from the column `first` on, and each term's Cov(β) X'V⁻¹z goes in `cross`.
    """
    own, cross, covariance, count = linear.spare, linear.cross, linear.covariance, len(rows)
    last = len(own) - 1
    for a in range(count):
        copy(own[a], rows[a])
    for k in range(count):
        variance = term_variance(model, state, group, k)
        shrink = 1 / (1 + variance * max(own[k, first + k], 0.0))
        for a in range(count):
            if a != k:
                add(own[a], -variance * shrink * own[a, first + k], own[k])
        for b in range(last + 1):
            own[k, b] *= shrink
    for a in range(count):
        clear(cross[a])
        for b in range(first + count, last):
            if own[a, b] != 0:
                add(cross[a], own[a, b], covariance[b])
    for a in range(count):
        later = own[a, first + count : last]
        own[a, last] -= dot(later, covariance[last, first + count :])
        for b in range(count):
            own[a, first + b] -= dot(later, cross[b, first + count :])


@compiled
def _collapsed_group(
    model: Model,
    linear: LinearModel,
    state: State,
    group: int,
    rows: Array,
    first: int,
    backwards: bool,
    random: Generator,
) -> None:
    """Move the variances of a group's terms. Each is a rank-one change of the covariance."""
    _project(model, linear, state, group, rows, first)
    own, cross, covariance, count = linear.spare, linear.cross, linear.covariance, len(rows)
    df, last = nu(state, model.kind[group]), len(own) - 1
    for turn in range(count):
        k = _nth(turn, count, backwards)
        if not model.has_term[group, k]:
            continue
        precision, pull = max(own[k, first + k], 0.0), own[k, last]
        scale, log_sd = log_scale(model, state, group, k), state.log_sd[group, k]
        old, factor, likelihood = math.exp(2 * log_sd), 0.0, 0.0
        for step in range(2):
            # A draw from the prior suits a term that the data hardly shows, and a walk any other.
            if _nth(step, 2, backwards):
                new, gain = scale - math.log(2 * random.standard_gamma(df / 2) / df) / 2, 0.0
            else:
                new = log_sd + 1.5 * random.standard_normal()
                gain = term_log_prior(new - scale, df) - term_log_prior(log_sd - scale, df)
            change = math.exp(2 * new) - old
            ratio = 1 + change * precision
            if ratio > 1e-9:
                new_likelihood = (change * pull**2 / ratio - math.log(ratio)) / 2
                if _accepts(gain + new_likelihood - likelihood, random):
                    log_sd, factor, likelihood = new, change / ratio, new_likelihood
        if factor == 0:
            continue
        state.log_sd[group, k] = log_sd
        for b in range(first + count, last):
            add(covariance[b], factor * cross[k, b], cross[k])
        add(covariance[last], -factor * pull, cross[k])
        for later in range(turn + 1, count):
            a = _nth(later, count, backwards)
            share = -factor * own[a, first + k]
            add(own[a], share, own[k])
            add(cross[a], share, cross[k])


@compiled
def _include_lab(model: Model, linear: LinearModel, state: State, lab: int) -> None:
    """Extend the covariance and the mean of the coefficients by a laboratory's terms."""
    first, group = model.has_term.shape[1], len(state.log_scatter) + lab
    _project(model, linear, state, group, linear.by_lab[lab], first)
    covariance, last = linear.covariance, len(linear.covariance) - 1
    for a in range(model.n_lab_terms):
        variance = term_variance(model, state, group, a)
        for b in range(first + model.n_lab_terms, last):
            covariance[first + a, b] = covariance[b, first + a] = -variance * linear.cross[a, b]
        for b in range(model.n_lab_terms):
            other = term_variance(model, state, group, b) * linear.spare[a, first + b]
            covariance[first + a, first + b] = variance * ((a == b) - other)
        covariance[last, first + a] = variance * linear.spare[a, last]


@compiled
def _collapsed_groups(
    model: Model, linear: LinearModel, state: State, of_labs: bool, random: Generator
) -> None:
    """Move the variances of every laboratory, or of every series, in either order."""
    invert(model, linear, state)
    backwards, n_labs, n_own = random.random() < 0.5, len(linear.by_lab), model.has_term.shape[1]
    for turn in range(n_labs):
        lab = _nth(turn, n_labs, backwards)
        members = model.lab_series[model.first_series[lab] : model.first_series[lab + 1]]
        if model.n_lab_terms and not of_labs:
            _include_lab(model, linear, state, lab)
        for k in range(1 if of_labs else len(members)):
            group = members[_nth(k, len(members), backwards)]
            rows, first = linear.by_series[group][:n_own], 0
            if of_labs:
                group, rows, first = len(state.log_scatter) + lab, linear.by_lab[lab], n_own
            _collapsed_group(model, linear, state, group, rows, first, backwards, random)


@compiled
def _with_curve_integrated_out(
    sampler: Sampler, state: State, parts: int, memory: float, adaptation: float, random: Generator
) -> None:
    """Make the first half of a sweep, which is reversible and can thus serve as a proposal.

    The new curve keeps the share `memory` of the old one's noise (a Crank-Nicolson step).
    """
    model, linear, coefficients = sampler.model, sampler.curve, state.coefficients
    first, count = linear.by_series.shape[1], len(linear.total) - 1
    of_points = form_products(model, linear, state, ALL_KINDS)
    if memory:
        integrated(model, linear, state, ALL_KINDS)
        for k in range(count):
            mean = conditional_mean(linear.matrix, first + k, coefficients[k + 1 : count])
            coefficients[k] = (coefficients[k] - mean) / linear.matrix[first + k, first + k] ** 0.5
    backwards = random.random() < 0.5
    for turn in range(4 if parts & VARIANCES else 0):
        move = _nth(turn, 4, backwards)
        if move == 0 and len(sampler.collapsed) and random.random() < sampler.hyper_share:
            of_points = _collapsed_hyperparameter(sampler, state, of_points, adaptation, random)
        elif move == 1 and len(linear.misfit):
            _collapsed_misfit(model, linear, state, random)
        elif move == 2 or (move == 3 and model.n_lab_terms):
            _collapsed_groups(model, linear, state, move == 3, random)
    integrated(model, linear, state, ALL_KINDS)
    for k in range(count - 1, -1, -1):
        noise = math.sqrt(1 - memory**2) * random.standard_normal() + memory * coefficients[k]
        mean = conditional_mean(linear.matrix, first + k, coefficients[k + 1 : count])
        coefficients[k] = mean + noise * linear.matrix[first + k, first + k] ** 0.5


@compiled
def _scatter_log_density(
    model: Model, linear: LinearModel, state: State, series: int, squares: float, change: float
) -> float:
    """Return the log density of a series' scatter, which has changed since its products."""
    matrix, factor, df = linear.matrix, math.exp(-2 * change), nu(state, model.kind[series])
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
    kind, n_own = model.kind[series], model.has_term.shape[1]
    points = range(model.first_point[series], model.first_point[series + 1])
    log_scatter, of_lab, squares, count = state.log_scatter[series], terms[n_own:], 0.0, 0.0
    for a in range(n_own):
        row = linear.by_series[series, a]
        row[-1] -= dot(of_lab, row[n_own:])
        clear(row[n_own:-1])
    inverse_square = math.exp(-2 * log_scatter)
    for point in points:
        shrink, row = math.exp(-log_growth(model, state, kind, point)), linear.table[point]
        state.deviation[point] = row[-1] * shrink - dot(of_lab, row[n_own:])
        square = state.deviation[point] ** 2 + model.floor[point] * shrink**2
        squares += model.precision[point] * state.weight[point] * inverse_square * square
        count += model.count[point]

    change = 2.4 * random.standard_normal() / math.sqrt(1.5 + 2 * max(count - n_own, 0.0))
    state.log_scatter[series] += change
    gain = _scatter_log_density(model, linear, state, series, squares, change) - count * change
    state.log_scatter[series] = log_scatter
    gain -= _scatter_log_density(model, linear, state, series, squares, 0.0)
    if _accepts(gain, random):
        state.log_scatter[series] += change
        _scatter_log_density(model, linear, state, series, squares, change)
    for a in range(n_own - 1, -1, -1):
        mean = conditional_mean(linear.matrix, a, terms[a + 1 : n_own])
        terms[a] = mean + random.standard_normal() * linear.matrix[a, a] ** 0.5

    inverse = math.exp(-state.log_scatter[series])
    for point in points:
        error = state.deviation[point] - dot(terms[:n_own], linear.table[point])
        floor = model.floor[point] * math.exp(-2 * log_growth(model, state, kind, point))
        square = model.precision[point] * (error**2 + floor) * inverse**2
        state.deviation[point] = error * inverse * model.precision[point] ** 0.5
        shape = (POINT_NU + model.count[point]) / 2
        state.weight[point] = 2 * random.standard_gamma(shape) / (POINT_NU + square)


@compiled
def _with_curve_held(sampler: Sampler, state: State, adaptation: float, random: Generator) -> None:
    """Make the second half of a sweep, for the residuals in the last column of their table."""
    model, linear = sampler.model, sampler.residual
    n_own, terms = model.has_term.shape[1], linear.cross[0, :-1]
    form_products(model, linear, state, ALL_KINDS)
    if model.n_lab_terms:
        absorb_terms(model, linear, state, ALL_KINDS)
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
    for kind in range(len(state.hyper)):
        if random.random() < sampler.hyper_share + 2 * adaptation:
            _hyperparameters_given_curve(sampler, state, kind, adaptation, random)


@exported
def sweep(
    sampler: Sampler,
    state: State,
    parts: int,
    memory: float,
    adaptation: float,
    stride: int,
    draws: Array,
    sums: Array,
    random: Generator,
) -> None:
    """Make `stride` sweeps, or `parts` of them, for each row of `draws`.

    That row gets the coefficients and the hyperparameters, and each such state is added to `sums`.
    """
    table, first = sampler.curve.table, sampler.curve.by_series.shape[1]
    count = len(sampler.curve.total) - 1
    for draw in draws:
        for _ in range(stride):
            if parts & CURVE:
                _with_curve_integrated_out(sampler, state, parts, memory, adaptation, random)
                for point in range(len(table)):
                    curve = dot(state.coefficients[:count], table[point, first:])
                    sampler.residual.table[point, -1] = table[point, -1] - curve
            if parts & POINTS:
                _with_curve_held(sampler, state, adaptation, random)
        copy(draw[: len(state.coefficients)], state.coefficients)
        copy(draw[len(state.coefficients) :], state.whole)
        add(sums, 1.0, state.whole)


@exported
def normal_equations(model: Model, linear: LinearModel, state: State) -> None:
    """Leave [X y]'V⁻¹[X y] in the last rows and columns of the linear model's `matrix`."""
    form_products(model, linear, state, ALL_KINDS)
    absorb_terms(model, linear, state, ALL_KINDS)
