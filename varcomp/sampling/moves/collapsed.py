"""The first half of a sweep, in which the curve is integrated out and then drawn anew."""

import math

from numpy.random import Generator

from varcomp.sampling.compiler import compiled
from varcomp.sampling.likelihood import (
    ALL_KINDS,
    FIRST,
    LinearModel,
    absorb_coefficients,
    absorb_terms,
    conditional_mean,
    form_products,
    integrated,
)
from varcomp.sampling.model import (
    DECAY,
    LOG_MISFIT,
    LOG_SCATTER_SD,
    LOG_SIZE,
    Model,
    State,
    log_prior,
    misfit_log_prior,
)
from varcomp.sampling.moves.metropolis import (
    ACCEPTANCE,
    COLLAPSED,
    POINTS,
    VARIANCES,
    Sampler,
    accepts,
    carry,
    copy_variances,
    nth,
)
from varcomp.sampling.moves.terms import move_term_variances
from varcomp.sampling.rows import copy

_MISFIT_STEPS = 3
_TRADES = 0.3


@compiled
def _move_hyperparameters(
    sampler: Sampler, state: State, of_points: float, adaptation: float, random: Generator
) -> float:
    """Take non-centred steps in some hyperparameters; return what `form_products` now gives."""
    model, linear, previous = sampler.model, sampler.curve, sampler.previous
    count = int(sampler.n_collapsed + random.random()) * (len(sampler.collapsed) > 0)
    likelihood = of_points + integrated(model, linear, state, ALL_KINDS) if count else 0.0
    is_stale = False
    for _ in range(count):
        chosen = sampler.collapsed[int(random.random() * len(sampler.collapsed))]
        kind, place = chosen[0], chosen[1]
        changes_products = not LOG_SCATTER_SD < place < LOG_SIZE + linear.by_series.shape[1]
        gain = -log_prior(model, state, kind) - likelihood
        copy_variances(previous, state)
        state.hyper[kind, place] += sampler.steps[COLLAPSED, kind, place] * random.standard_normal()
        gain += carry(model, state, previous, kind) + log_prior(model, state, kind)
        if len(state.misfit) and not changes_products and random.random() < _TRADES:
            # What few series show may be the misfit or their own errors, so one gives way.
            which = int(random.random() * len(state.misfit))
            gain -= misfit_log_prior(state, which)
            change = state.hyper[kind, place] - previous.hyper[kind, place]
            state.misfit[which, LOG_MISFIT] -= 4 * random.random() * change
            gain += misfit_log_prior(state, which)
        if changes_products or is_stale:
            of_points = form_products(model, linear, state, ALL_KINDS)
        new = of_points + integrated(model, linear, state, ALL_KINDS)
        accepted = accepts(gain + new, random)
        if accepted:
            likelihood = new
        else:
            copy_variances(state, previous)
        is_stale = changes_products and not accepted
        sampler.steps[COLLAPSED, kind, place] *= 1 + 2 * adaptation * (accepted - ACCEPTANCE)
    return form_products(model, linear, state, ALL_KINDS) if is_stale else of_points


@compiled
def _move_misfits(model: Model, linear: LinearModel, state: State, random: Generator) -> None:
    """Move each misfit's size and decay, with all coefficients integrated out and left so."""
    last, width = len(linear.total) - 1, len(linear.matrix)
    first = last - len(linear.misfit)
    absorb_terms(model, linear, state, ALL_KINDS)
    absorb_coefficients(model, linear, state, FIRST, first)
    rows = range(width - 1 - len(linear.misfit), width)
    for a in rows:
        copy(linear.spare[a], linear.matrix[a])
    likelihood = absorb_coefficients(model, linear, state, first, last) - linear.matrix[-1, -1] / 2
    for _ in range(_MISFIT_STEPS * len(state.misfit)):
        which = int(random.random() * len(state.misfit))
        own = state.misfit[which]
        log_size, decay, prior = own[LOG_MISFIT], own[DECAY], misfit_log_prior(state, which)
        if random.random() < 0.5:
            own[LOG_MISFIT] += 2 * random.standard_normal()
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
        if accepts(gain + new - likelihood, random):
            likelihood = new
        else:
            own[LOG_MISFIT], own[DECAY] = log_size, decay
    for a in rows:
        copy(linear.matrix[a], linear.spare[a])
    absorb_coefficients(model, linear, state, first, last)


@compiled
def with_curve_integrated_out(
    sampler: Sampler, state: State, parts: int, memory: float, adaptation: float, random: Generator
) -> None:
    """Make the first half of a sweep, which by itself is reversible and can serve as a proposal.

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
    backwards = not parts & POINTS and random.random() < 0.5
    is_absorbed = False
    for turn in range(4 if parts & VARIANCES else 0):
        move = nth(turn, 4, backwards)
        if move == 0:
            of_points = _move_hyperparameters(sampler, state, of_points, adaptation, random)
        elif move == 1 and len(linear.misfit):
            _move_misfits(model, linear, state, random)
        elif move == 2 or (move == 3 and model.n_lab_terms):
            if not is_absorbed:
                integrated(model, linear, state, ALL_KINDS)
            move_term_variances(sampler, state, move == 3, adaptation, random)
        is_absorbed = move == 1 and len(linear.misfit) > 0
    integrated(model, linear, state, ALL_KINDS)
    for k in range(count - 1, -1, -1):
        noise = math.sqrt(1 - memory**2) * random.standard_normal() + memory * coefficients[k]
        mean = conditional_mean(linear.matrix, first + k, coefficients[k + 1 : count])
        coefficients[k] = mean + noise * linear.matrix[first + k, first + k] ** 0.5
