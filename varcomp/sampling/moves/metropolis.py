"""What the moves share."""

import math
from typing import NamedTuple

from numpy.random import Generator

from varcomp.arrays import Array
from varcomp.sampling.compiler import compiled, inlined
from varcomp.sampling.likelihood import (
    GROWTH,
    SCATTER,
    TERMS,
    LinearModel,
)
from varcomp.sampling.model import (
    LOG_SCATTER_SD,
    Model,
    State,
    expected_log_scatter,
    log_scale,
    nu,
)
from varcomp.sampling.rows import copy

# The three ways in which a hyperparameter moves: alone, or taking the series' variances with it
# (Yu and Meng's interweaving), with the curve held or integrated out.
CENTRED, NON_CENTRED, COLLAPSED = range(3)
# The parts of a sweep, as bits: the first two make its first half.
VARIANCES, CURVE, POINTS = 1, 2, 4
ACCEPTANCE = 0.4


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
    n_collapsed
        How many of those move in a sweep, on average.
    hyper_share
        By kind: the share of sweeps in which the hyperparameters take their dearer steps.
    visits
        By series: how often, on average, the variances of its terms move in a sweep.
    """

    model: Model
    curve: LinearModel
    residual: LinearModel
    previous: State
    steps: Array
    collapsed: Array
    n_collapsed: float
    hyper_share: Array
    visits: Array


@inlined
def accepts(gain: float, random: Generator) -> bool:
    """Apply Metropolis' rule to a gain in log density. An infinite one is rounding's doing."""
    return -random.standard_exponential() < gain < math.inf


@inlined
def nth(k: int, count: int, backwards: bool) -> int:
    """Return the place of a turn. A scan that may run either way is reversible."""
    return count - 1 - k if backwards else k


@inlined
def copy_variances(target: State, source: State) -> None:
    """Copy all of a state but what belongs to points and to the curve."""
    count = len(source.whole) - 2 * len(source.weight) - len(source.coefficients)
    copy(target.whole[:count], source.whole)


@inlined
def changed_by(model: Model, state: State, place: int) -> int:
    """Return what becomes stale when a hyperparameter moves and takes all else with it."""
    if place >= state.hyper.shape[1] - model.trends.shape[1]:
        return GROWTH
    return TERMS if place > LOG_SCATTER_SD else SCATTER


@compiled
def carry(model: Model, state: State, old: State, kind: int) -> float:
    """Move all that depends on a hyperparameter along with it, and return the log Jacobian."""
    for place, parent in enumerate(model.prior_parent):
        change = state.hyper[kind, parent] - old.hyper[kind, parent]
        state.hyper[kind, place] += model.prior_slope[kind, place] * change
    log_stretch = state.hyper[kind, LOG_SCATTER_SD] - old.hyper[kind, LOG_SCATTER_SD]
    # The spread of ln(sd / scale) falls about as this power of ν.
    log_term_stretch = 0.6 * math.log(nu(old, kind, True) / nu(state, kind, True))
    stretch, term_stretch, jacobian = math.exp(log_stretch), math.exp(log_term_stretch), 0.0
    first_trend = state.hyper.shape[1] - model.trends.shape[1]
    for group in range(len(model.kind)):
        if model.kind[group] != kind:
            continue
        if group < len(state.log_scatter):
            excess = old.log_scatter[group] - expected_log_scatter(model, old, group)
            excess *= stretch
            # A series that shows its scatter keeps it, on average, as g changes.
            for k in range(model.trends.shape[1] * model.has_scatter[group]):
                change = state.hyper[kind, first_trend + k] - old.hyper[kind, first_trend + k]
                excess -= change * model.mean_trends[group, k]
            state.log_scatter[group] = expected_log_scatter(model, state, group) + excess
            jacobian += log_stretch * model.has_scatter[group]
        for term in range(model.has_term.shape[1]):
            if model.has_term[group, term]:
                excess = term_stretch * (
                    old.log_sd[group, term] - log_scale(model, old, group, term)
                )
                state.log_sd[group, term] = log_scale(model, state, group, term) + excess
                jacobian += log_term_stretch
    return jacobian
