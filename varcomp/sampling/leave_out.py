"""Importance weights that take one series out of the posterior."""

from collections.abc import Iterator
from copy import deepcopy
from itertools import pairwise

import numpy as np

from varcomp.arrays import Array
from varcomp.sampling.chains import pooled
from varcomp.sampling.layout import Layout
from varcomp.sampling.linearised import linear_model, products
from varcomp.sampling.model import LOG_NU
from varcomp.sampling.priors import degrees_of_freedom
from varcomp.sampling.trace import Trace


def log_weights(layout: Layout, trace: Trace) -> Iterator[Array]:
    """Yield, for each series, minus its log-likelihood under every drawn curve.

    Its errors are taken as normal with their mean precision, which gives the right pull.
    """
    from scipy.special import digamma

    model, state, draws = layout.model, deepcopy(trace.means), trace.draws
    columns = trace.plane.columns()
    rows = columns.rows(layout, state)
    # From the mean logarithm of a gamma weight to its mean.
    nu = degrees_of_freedom(state.hyper[model.kind, LOG_NU], ~model.is_short)
    shape = (nu[:, None] + 1) / 2
    state.log_sd[:] -= (np.log(shape) - digamma(shape)) / 2
    coefficients = np.hstack([pooled(each) for each in draws[:3]])
    middle = np.median(coefficients, axis=0)
    rows = np.vstack([rows, columns.target - middle @ rows])
    linear, changes = (
        linear_model(layout, rows),
        np.c_[middle - coefficients, np.ones(len(coefficients))],
    )
    whole = products(layout, linear, state)
    for series, (first, last) in enumerate(pairwise(model.first_point)):
        weights, state.weight[first:last] = state.weight[first:last].copy(), 0.0
        own = whole - products(layout, linear, state)
        state.weight[first:last] = weights
        squares = ((changes @ own) * changes).sum(axis=1)
        # Far from where it is now, a series would be trusted less.
        excess, tails = squares - np.median(squares), nu[series] + layout.n_terms
        yield (np.minimum(excess, 0) + tails * np.log1p(np.maximum(excess, 0) / tails)) / 2
