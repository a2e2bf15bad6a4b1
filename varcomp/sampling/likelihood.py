"""The likelihood with every normal variable integrated out, and no N × N matrix.

Let A hold the products a'V⁻¹b of some columns. Giving the coefficient of column k a normal prior of
variance d, and integrating it out, takes A_k'A_k / (A_kk + 1/d) from A. Doing that for a series'
terms gives Rudnyi's closed forms (his section 6.1). A laboratory's terms are then absorbed from
what its series leave, and the curve's coefficients from what all of them leave.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from varcomp.arrays import Array
from varcomp.sampling.compiler import compiled, inlined
from varcomp.sampling.model import (
    Model,
    State,
    log_growth,
    misfit_variance,
    shared_growth,
    shared_variance,
    term_variance,
)
from varcomp.sampling.rows import add, add_from, add_products, clear, copy, dot

# A plain int would have every function that takes this compiled once more.
FIRST: Any = np.int64(0)
# Keeps the products positive where the terms take nearly all of them.
_RIDGE = 1e-13
# What has changed since a kind's products were formed. Each means more work than the one before.
NOTHING, TERMS, SCATTER, GROWTH = range(4)


class LinearModel(NamedTuple):
    """The curve as a linear model, with room for its products.

    The coefficients are the equation's, whose prior is flat, then the shared errors, and then the
    misfits'. A model without any gives the likelihood of its last column as residuals.

    Attributes
    ----------
    table
        A row for each point: the shapes of a series' terms and of a laboratory's times g, a column
        for each coefficient, and last the data.
    prior_products
        The products of the last columns that priors on the parameters add.
    first_shared, shared, misfit
        The place of the first shared error among the coefficients; and a row for each of these and
        of the misfits': its kind and term, or its misfit and rank.
    changed
        By kind. Whoever changes the state says so here, and only what is stale is formed anew.
    log_g, shrink
        By point: ln g and 1/g of its own errors.
    by_series, by_lab
        The products that involve a group's terms.
    by_kind, absorbed, logs
        By kind: the products of the other columns, before and after the terms are absorbed, and
        what each of those two steps adds to the log-likelihood.
    matrix, spare, covariance, cross
        Square work space, as wide as the table.
    block
        Room for some values of each coefficient's column and of the data's.
    """

    table: Array
    prior_products: Array
    first_shared: int
    shared: Array
    misfit: Array
    changed: Array
    log_g: Array
    shrink: Array
    by_series: Array
    by_lab: Array
    by_kind: Array
    absorbed: Array
    logs: Array
    matrix: Array
    spare: Array
    covariance: Array
    cross: Array
    block: Array


@inlined
def absorb(matrix: Array, k: int, variance: float) -> float:
    """Integrate a coefficient out of the later rows; return what the log determinant adds.

    Its own diagonal then holds its variance given the later coefficients.
    """
    row, pivot = matrix[k], max(matrix[k, k], 0.0)
    factor = 1 / (pivot + 1 / variance)
    for a in range(k + 1, len(matrix)):
        if row[a] != 0:
            add_from(a, matrix[a], -factor * row[a], row)
    row[k] = factor
    return -math.log(pivot if variance == math.inf else 1 + variance * pivot) / 2


@inlined
def coefficient_variance(model: Model, linear: LinearModel, state: State, k: int) -> float:
    """Return the prior variance of one of the curve's coefficients."""
    k -= linear.first_shared
    if k < 0:
        return math.inf
    if k < len(linear.shared):
        return shared_variance(model, state, linear.shared[k, 0], linear.shared[k, 1])
    k -= len(linear.shared)
    return misfit_variance(state, linear.misfit[k, 0], linear.misfit[k, 1])


@inlined
def note_change(linear: LinearModel, kind: int, change: int) -> None:
    """Say that something of a kind has changed."""
    linear.changed[kind] = max(linear.changed[kind], change)


@inlined
def note_changes(linear: LinearModel, change: int) -> None:
    """Say that something of every kind has changed."""
    for kind in range(len(linear.changed)):
        note_change(linear, kind, change)


@compiled
def _grow(model: Model, linear: LinearModel, state: State, kind: int) -> None:
    """Work out g at a kind's points, and the columns of the errors that grow with it."""
    first = linear.by_series.shape[1] + linear.first_shared
    for series in range(len(state.log_scatter)):
        if model.kind[series] != kind:
            continue
        for point in range(model.first_point[series], model.first_point[series + 1]):
            log_g = log_growth(model, state, kind, point)
            g = math.exp(log_g)
            own, linear.log_g[point] = (g, log_g) if model.grows[series] else (1.0, 0.0)
            linear.shrink[point] = 1 / own
            for k in range(model.shapes.shape[1]):
                linear.table[point, k] = own * model.shapes[point, k]
            of_shared = shared_growth(g) if len(linear.shared) else 0.0
            for k in range(len(linear.shared)):
                if linear.shared[k, 0] == kind:
                    shape = model.shared_shapes[point, linear.shared[k, 1]]
                    linear.table[point, first + k] = of_shared * shape


@compiled
def form_products(model: Model, linear: LinearModel, state: State, kind: int) -> None:
    """Sum over the points of a kind."""
    if linear.changed[kind] == GROWTH:
        _grow(model, linear, state, kind)
    n_terms, block = linear.by_series.shape[1], linear.block
    products, total, filled = linear.by_kind[kind], 0.0, 0
    for a in range(len(products)):
        clear(products[a])
    for series in range(len(state.log_scatter)):
        if model.kind[series] != kind:
            continue
        own, log_scatter = linear.by_series[series], state.log_scatter[series]
        for a in range(n_terms):
            clear(own[a])
        inverse_square = math.exp(-2 * log_scatter)
        for point in range(model.first_point[series], model.first_point[series + 1]):
            row, weight = linear.table[point], model.precision[point] * state.weight[point]
            weight *= inverse_square * linear.shrink[point] ** 2
            total -= model.count[point] * (log_scatter + linear.log_g[point])
            total -= weight * model.floor[point] / 2
            for a in range(n_terms):
                add(own[a], weight * row[a], row)
            root = math.sqrt(weight)
            for a in range(len(block)):
                block[a, filled] = root * row[n_terms + a]
            filled += 1
            if filled == block.shape[1]:
                add_products(products, 1.0, block, filled)
                filled = 0
    add_products(products, 1.0, block, filled)
    linear.logs[kind, 0], linear.changed[kind] = total, TERMS


@compiled
def _absorb_terms(model: Model, linear: LinearModel, state: State, kind: int) -> None:
    """Find a kind's [X y]'V⁻¹[X y], and −ln det V / 2 of its terms."""
    matrix, n_own, n_terms = linear.matrix, model.has_term.shape[1], linear.by_series.shape[1]
    total, filled = 0.0, 0
    for a in range(n_terms, len(matrix)):
        copy(matrix[a], linear.by_kind[kind, a - n_terms])
        matrix[a, a] *= 1 + _RIDGE
    for lab in range(len(model.first_series) - 1):
        members = model.lab_series[model.first_series[lab] : model.first_series[lab + 1]]
        if model.kind[members[0]] != kind:
            continue
        for a in range(n_own, n_terms):
            clear(matrix[a])
        for series in members:
            for a in range(n_own):
                copy(matrix[a], linear.by_series[series, a])
            for a in range(n_own, n_terms):
                add(matrix[a], 1.0, linear.by_series[series, a])
            for k in range(n_own):
                variance = term_variance(model, state, series, k)
                if variance == 0:
                    continue
                # The other columns' part is gathered, and taken from them a block at a time.
                total += absorb(matrix[:n_terms], k, variance)
                root = math.sqrt(matrix[k, k])
                for a in range(len(linear.block)):
                    linear.block[a, filled] = root * matrix[k, n_terms + a]
                filled += 1
                if filled == linear.block.shape[1]:
                    add_products(matrix[n_terms:], -1.0, linear.block, filled)
                    filled = 0
        for a in range(model.n_lab_terms):
            copy(linear.by_lab[lab, a], matrix[n_own + a])
            for b in range(n_own, n_own + a):
                linear.by_lab[lab, a, b] = matrix[b, n_own + a]
        for a in range(model.n_lab_terms):
            variance = term_variance(model, state, len(state.log_scatter) + lab, a)
            total += absorb(matrix, n_own + a, variance)
    add_products(matrix[n_terms:], -1.0, linear.block, filled)
    for a in range(n_terms, len(matrix)):
        copy(linear.absorbed[kind, a - n_terms], matrix[a])
    linear.logs[kind, 1], linear.changed[kind] = total, NOTHING


@compiled
def refresh(model: Model, linear: LinearModel, state: State, kind: int) -> float:
    """Bring a kind's products up to date, and return its log-likelihood but for the squares."""
    if linear.changed[kind] > TERMS:
        form_products(model, linear, state, kind)
    if linear.changed[kind] == TERMS:
        _absorb_terms(model, linear, state, kind)
    return float(linear.logs[kind, 0] + linear.logs[kind, 1])


@compiled
def gather(model: Model, linear: LinearModel, state: State) -> float:
    """Leave [X y]'V⁻¹[X y] in the last rows of `matrix`, and return the sum of `refresh`."""
    total, n_terms = 0.0, linear.by_series.shape[1]
    for kind in range(len(linear.changed)):
        total += refresh(model, linear, state, kind)
    for a in range(len(linear.block)):
        row = linear.matrix[n_terms + a]
        clear(row[:n_terms])
        copy(row[n_terms:], linear.prior_products[a])
        for kind in range(len(linear.changed)):
            add_from(n_terms + a, row, 1.0, linear.absorbed[kind, a])
    return total


@compiled
def absorb_coefficients(
    model: Model, linear: LinearModel, state: State, first: int, last: int
) -> float:
    """Absorb some of the curve's coefficients, and return what the log determinant adds."""
    total, n_terms = 0.0, linear.by_series.shape[1]
    for k in range(first, last):
        total += absorb(linear.matrix, n_terms + k, coefficient_variance(model, linear, state, k))
    return total


@compiled
def integrated(model: Model, linear: LinearModel, state: State) -> float:
    """Return the log-likelihood, with the curve integrated out too."""
    total = gather(model, linear, state)
    total += absorb_coefficients(model, linear, state, FIRST, len(linear.block) - 1)
    # Rounding can make the squares hugely negative for a scatter that is proposed far too small.
    return total - max(linear.matrix[-1, -1], 0.0) / 2


@compiled
def invert(linear: LinearModel) -> None:
    """Put the absorbed coefficients' covariance in `covariance`, and their mean in its last row."""
    matrix, covariance, first = linear.matrix, linear.covariance, linear.by_series.shape[1]
    last = len(matrix) - 1
    for a in range(len(matrix)):
        clear(covariance[a])
    for k in range(last - 1, first - 1, -1):
        row, variance = covariance[k], matrix[k, k]
        for a in range(k + 1, last):
            add(row[k + 1 : last], -variance * matrix[k, a], covariance[a, k + 1 : last])
        for a in range(k + 1, last):
            covariance[a, k] = row[a]
        later = matrix[k, k + 1 : last]
        row[k] = variance * (1 - dot(later, row[k + 1 : last]))
        covariance[last, k] = variance * (matrix[k, last] - dot(later, covariance[last, k + 1 :]))


@inlined
def conditional_mean(matrix: Array, k: int, later: Array) -> float:
    """Return the mean of an absorbed coefficient, given the `later` ones that follow it."""
    return matrix[k, k] * (matrix[k, -1] - dot(later, matrix[k, k + 1 :]))
