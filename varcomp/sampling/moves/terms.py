"""The variances of shifts, tilts and bends, each moved with the curve integrated out."""

import math

from numpy.random import Generator

from varcomp.arrays import Array
from varcomp.sampling.compiler import compiled
from varcomp.sampling.likelihood import (
    FIRST,
    LinearModel,
    invert,
)
from varcomp.sampling.model import (
    Model,
    State,
    log_scale,
    nu,
    term_log_prior,
    term_variance,
)
from varcomp.sampling.moves.metropolis import (
    Sampler,
    accepts,
    nth,
)
from varcomp.sampling.rows import add, clear, copy, dot

# A series whose say is 1 is visited up to so many times in a sweep, and one without any so often.
_PASSES, _VISITS, _FEWEST_VISITS = 3, 7.0, 0.6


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
def _move_group(
    model: Model,
    linear: LinearModel,
    state: State,
    group: int,
    rows: Array,
    first: int,
    backwards: bool,
    random: Generator,
) -> float:
    """Move the variances of a group's terms. Each is a rank-one change of the covariance.

    Returns how much say the group could have, from 0 to 1.
    """
    _project(model, linear, state, group, rows, first)
    own, cross, covariance, count = linear.spare, linear.cross, linear.covariance, len(rows)
    df, last, say = nu(state, model.kind[group], model.is_short[group]), len(own) - 1, 0.0
    for turn in range(count):
        k = nth(turn, count, backwards)
        if not model.has_term[group, k]:
            continue
        precision, pull = max(own[k, first + k], 0.0), own[k, last]
        scale, log_sd = log_scale(model, state, group, k), state.log_sd[group, k]
        old, factor, likelihood = math.exp(2 * log_sd), 0.0, 0.0
        # Beside the term's variance and its scatter's, 1/precision is the curve's from the rest.
        usual = math.exp(2 * scale) + 1 / rows[k, first + k]
        of_rest = max(1 / precision - old - 1 / rows[k, first + k], 0.0)
        say = max(say, 1 - usual / (usual + of_rest))
        for step in range(2):
            # A draw from the prior suits a term that the data hardly shows, and a walk any other.
            if nth(step, 2, backwards):
                new, gain = scale - math.log(2 * random.standard_gamma(df / 2) / df) / 2, 0.0
            else:
                new = log_sd + 1.5 * random.standard_normal()
                gain = term_log_prior(new - scale, df) - term_log_prior(log_sd - scale, df)
            change = math.exp(2 * new) - old
            ratio = 1 + change * precision
            if ratio > 1e-9:
                new_likelihood = (change * pull**2 / ratio - math.log(ratio)) / 2
                if accepts(gain + new_likelihood - likelihood, random):
                    log_sd, factor, likelihood = new, change / ratio, new_likelihood
        if factor == 0:
            continue
        state.log_sd[group, k] = log_sd
        for b in range(first + count, last):
            add(covariance[b], factor * cross[k, b], cross[k])
        add(covariance[last], -factor * pull, cross[k])
        for later in range(turn + 1, count):
            a = nth(later, count, backwards)
            share = -factor * own[a, first + k]
            add(own[a], share, own[k])
            add(cross[a], share, cross[k])
    return say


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
def move_term_variances(
    sampler: Sampler, state: State, of_labs: bool, adaptation: float, random: Generator
) -> None:
    """Move the variances of every laboratory, or of every series, in either order.

    The curve's coefficients must have been absorbed.
    """
    model, linear = sampler.model, sampler.curve
    invert(linear)
    backwards, n_labs, n_own = random.random() < 0.5, len(linear.by_lab), model.has_term.shape[1]
    for turn in range(n_labs):
        lab = nth(turn, n_labs, backwards)
        members = model.lab_series[model.first_series[lab] : model.first_series[lab + 1]]
        if of_labs:
            group = len(state.log_scatter) + lab
            _move_group(model, linear, state, group, linear.by_lab[lab], n_own, backwards, random)
            continue
        if model.n_lab_terms:
            _include_lab(model, linear, state, lab)
        for step in range(_PASSES * len(members)):
            series = members[nth(step, _PASSES * len(members), backwards) % len(members)]
            if random.random() * _PASSES < sampler.visits[series]:
                rows = linear.by_series[series][:n_own]
                say = _move_group(model, linear, state, series, rows, FIRST, backwards, random)
                wanted = min(max(_VISITS * say, _FEWEST_VISITS), _PASSES)
                sampler.visits[series] += adaptation / 4 * (wanted - sampler.visits[series])
