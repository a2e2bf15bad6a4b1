"""The first half of a sweep, in which the curve is integrated out and then drawn anew."""

import math

from numpy.random import Generator

from varcomp.sampling.compiler import compiled
from varcomp.sampling.likelihood import (
    FIRST,
    TERMS,
    LinearModel,
    absorb_coefficients,
    conditional_mean,
    gather,
    integrated,
    note_change,
    note_changes,
)
from varcomp.sampling.model import (
    DECAY,
    LOG_MISFIT,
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
    changed_by,
    copy_variances,
    nth,
)
from varcomp.sampling.moves.terms import move_term_variances
from varcomp.sampling.rows import copy

_MISFIT_STEPS = 3
# The share of a size's steps, and of the sweeps, in which a misfit changes the opposite way.
_TRADES, _SERIES_TRADES = 0.3, 0.2


@compiled
def _move_hyperparameters(
    sampler: Sampler, state: State, adaptation: float, random: Generator
) -> None:
    """Take non-centred steps in some hyperparameters."""
    model, linear, previous = sampler.model, sampler.curve, sampler.previous
    count = int(sampler.n_collapsed + random.random()) * (len(sampler.collapsed) > 0)
    likelihood = integrated(model, linear, state) if count else 0.0
    for _ in range(count):
        chosen = sampler.collapsed[int(random.random() * len(sampler.collapsed))]
        kind, place = chosen[0], chosen[1]
        stale = changed_by(model, state, place)
        gain = -log_prior(model, state, kind) - likelihood
        copy_variances(previous, state)
        state.hyper[kind, place] += sampler.steps[COLLAPSED, kind, place] * random.standard_normal()
        gain += carry(model, state, previous, kind) + log_prior(model, state, kind)
        if len(state.misfit) and stale == TERMS and random.random() < _TRADES:
            # What few series show may be the misfit or their own errors, so one gives way.
            which = int(random.random() * len(state.misfit))
            gain -= misfit_log_prior(state, which)
            change = state.hyper[kind, place] - previous.hyper[kind, place]
            state.misfit[which, LOG_MISFIT] -= 4 * random.random() * change
            gain += misfit_log_prior(state, which)
        note_change(linear, kind, stale)
        new = integrated(model, linear, state)
        accepted = accepts(gain + new, random)
        if accepted:
            likelihood = new
        else:
            copy_variances(state, previous)
            note_change(linear, kind, stale)
        sampler.steps[COLLAPSED, kind, place] *= 1 + 2 * adaptation * (accepted - ACCEPTANCE)


@compiled
def _trade_with_series(sampler: Sampler, state: State, random: Generator) -> None:
    """Scale one series' terms up and a misfit down, or the reverse.

    A series that is alone in its range is either wrong, or followed by the misfit. Those are two
    modes, and no step in one variance leads from either to the other.
    """
    model, linear, visits = sampler.model, sampler.curve, sampler.visits
    # Of a few series, the one with the most say is taken.
    series = int(random.random() * len(visits))
    for _ in range(7):
        other = int(random.random() * len(visits))
        series = other if visits[other] > visits[series] else series
    kind, which = model.kind[series], int(random.random() * len(state.misfit))
    gain = -log_prior(model, state, kind) - misfit_log_prior(state, which)
    gain -= integrated(model, linear, state)
    copy_variances(sampler.previous, state)
    change = 4 * random.standard_normal()
    for term in range(model.has_term.shape[1]):
        state.log_sd[series, term] += change
    state.misfit[which, LOG_MISFIT] -= (0.5 + random.random()) * change
    note_change(linear, kind, TERMS)
    gain += log_prior(model, state, kind) + misfit_log_prior(state, which)
    if not accepts(gain + integrated(model, linear, state), random):
        copy_variances(state, sampler.previous)
        note_change(linear, kind, TERMS)


@compiled
def _move_misfits(model: Model, linear: LinearModel, state: State, random: Generator) -> None:
    """Move each misfit's size and decay, with all coefficients integrated out and left so."""
    last, width = len(linear.block) - 1, len(linear.matrix)
    first = last - len(linear.misfit)
    gather(model, linear, state)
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
    first, count = linear.by_series.shape[1], len(linear.block) - 1
    if memory:
        integrated(model, linear, state)
        for k in range(count):
            mean = conditional_mean(linear.matrix, first + k, coefficients[k + 1 : count])
            coefficients[k] = (coefficients[k] - mean) / linear.matrix[first + k, first + k] ** 0.5
    backwards = not parts & POINTS and random.random() < 0.5
    is_absorbed = False
    for turn in range(5 if parts & VARIANCES else 0):
        move = nth(turn, 5, backwards)
        if move == 0 and len(linear.misfit) and random.random() < _SERIES_TRADES:
            _trade_with_series(sampler, state, random)
        elif move == 1:
            _move_hyperparameters(sampler, state, adaptation, random)
        elif move == 2 and len(linear.misfit):
            _move_misfits(model, linear, state, random)
        elif move == 3 or (move == 4 and model.n_lab_terms):
            if not is_absorbed:
                integrated(model, linear, state)
            move_term_variances(sampler, state, move == 4, adaptation, random)
            note_changes(linear, TERMS)
        is_absorbed = move == 2 and len(linear.misfit) > 0
    integrated(model, linear, state)
    for k in range(count - 1, -1, -1):
        noise = math.sqrt(1 - memory**2) * random.standard_normal() + memory * coefficients[k]
        mean = conditional_mean(linear.matrix, first + k, coefficients[k + 1 : count])
        coefficients[k] = mean + noise * linear.matrix[first + k, first + k] ** 0.5
