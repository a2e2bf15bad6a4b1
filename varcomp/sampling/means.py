"""What the posterior says of each series and point, and of a series that is yet to come."""

from dataclasses import dataclass

import numpy as np

from varcomp.arrays import Array, quotient
from varcomp.sampling.chains import Chains
from varcomp.sampling.exact import prior_precisions
from varcomp.sampling.layout import Layout
from varcomp.sampling.linearised import linear_model, products
from varcomp.sampling.model import (
    LOG_NU,
    LOG_SCATTER,
    LOG_SCATTER_SD,
    LOG_SIZE,
    POINT_NU,
)
from varcomp.sampling.observations import Observations
from varcomp.sampling.priors import degrees_of_freedom


@dataclass(frozen=True)
class PosteriorMeans:
    """Averages over the draws, each kind in its own unit.

    Attributes
    ----------
    level_variances, scatter_variances
        Geometric means by series. A level's variance includes its laboratory's.
    tilt_variances
        The same, with a row for each variable.
    point_weights, deviations
        Each point's gamma weight, and its scatter in standard deviations.
    shares
        Each series' share in setting the curve.
    growth
        The coefficients of ln g, by kind and trend.
    """

    level_variances: Array
    tilt_variances: Array
    scatter_variances: Array
    point_weights: Array
    deviations: Array
    shares: Array
    growth: Array

    @classmethod
    def of(cls, chains: Chains, data: Observations) -> "PosteriorMeans":
        """Summarise the states that the chains have drawn."""
        state, layout, count = chains.means, chains.layout, len(data.series)
        model, tilts = layout.model, slice(1, 1 + layout.n_terms // 2)
        variances = np.exp(2 * state.log_sd.T) * model.has_term.T
        variances[0] += model.stated_variance
        own, of_labs = np.hsplit(variances, [count])
        return cls(
            own[0] + (0 if data.labs is None else data.labs.spread(of_labs[0])),
            own[tilts],
            np.exp(2 * state.log_scatter),
            state.weight,
            quotient(state.deviation, np.sqrt(model.count)),
            _shares(chains, data, own.T, of_labs.T),
            state.hyper[:, LOG_SIZE + len(layout.shapes) :],
        )


def new_errors(
    hyper: Array, shared: Array, layout: Layout, data: Observations, random: np.random.Generator
) -> Array:
    """Draw, for each row of hyperparameters and each kind, the error of a typical new point.

    A new series has the `shared` shift too, which so far as it moves the curve therefore cancels.
    """
    model, kinds = layout.model, data.kinds
    hyper = np.moveaxis(hyper.reshape(len(hyper), *model.prior_sd.shape), 2, 0)
    log_stated, of_scatter, stated = (
        np.nan_to_num(
            kinds.quantile(np.where(data.has_level, each[: len(data.series)], np.nan), 0.5)
        )
        for each in (model.log_stated, model.log_stated_scatter, model.stated_variance)
    )
    shape = hyper.shape[1:]
    excess = np.exp(hyper[LOG_SCATTER_SD]) * random.standard_normal(shape)
    errors = np.exp(hyper[LOG_SCATTER] + of_scatter + excess) * random.standard_t(POINT_NU, shape)
    errors += np.sqrt(stated) * random.standard_normal(shape)
    nu = degrees_of_freedom(hyper[LOG_NU], random.random(shape) > layout.short_share)
    is_used = layout.is_used.T[LOG_SIZE:]
    for term, size in enumerate(np.sqrt(data.point_kinds.mean(layout.shapes**2))):
        log_scale = hyper[LOG_SIZE + term] + log_stated
        log_scale += model.coupling * excess * (term < layout.n_terms)
        errors += is_used[term] * size * np.exp(log_scale) * random.standard_t(nu)
    is_shift = layout.shared[:, 1] == 0
    errors[:, layout.shared[is_shift, 0]] += shared[:, is_shift]
    return errors * layout.unit


def _shares(chains: Chains, data: Observations, own: Array, of_labs: Array) -> Array:
    """Return the part of the curve's variance that is each series', averaged over the points.

    For independent values of one quantity, these are the weights of their weighted mean.
    """
    state, layout, model = chains.means, chains.layout, chains.layout.model
    rows = chains.rows[: len(chains.rows) - len(layout.shared) - len(chains.columns.misfit)]
    rows = np.vstack([rows, chains.columns.misfit])
    if not len(rows):
        return np.full(len(own), 1 / len(own))
    precision = products(chains.layout, linear_model(chains.layout, rows), state)
    places = np.arange(len(rows) - len(chains.columns.misfit), len(rows))
    precision[places, places] += prior_precisions(chains, state)[len(layout.shared) :]
    size = np.sqrt(np.maximum(precision.diagonal(), 1e-300))
    values, vectors = np.linalg.eigh(precision / np.outer(size, size))
    whitened = (vectors / np.sqrt(np.maximum(values, 1e-14))).T @ (rows / size[:, None])
    whitened = whitened[:, : len(model.count)]
    directions = quotient(whitened, np.linalg.norm(whitened, axis=0))
    values, vectors = np.linalg.eigh(directions @ directions.T)
    rows = (vectors * np.sqrt(np.maximum(values, 0))).T @ whitened

    linear = linear_model(chains.layout, rows)
    products(chains.layout, linear, state)
    log_sds = linear.log_g + state.log_scatter[data.series.index]
    weights = model.precision * state.weight * np.exp(-2 * log_sds)
    shares = data.series.sum(weights * (rows**2).sum(axis=0))
    shares -= _absorbed(linear.by_series[:, : layout.n_terms], own, 0, len(rows))
    shares = np.maximum(shares, 0) + 1e-300
    if data.labs is not None:
        lost = _absorbed(linear.by_lab, of_labs[:, : model.n_lab_terms], layout.n_terms, len(rows))
        shares *= data.labs.spread(np.maximum(1 - lost / data.labs.sum(shares), 1e-9))
    return shares / shares.sum()


def _absorbed(crossed_terms: Array, variances: Array, first: int, count: int) -> Array:
    """Return what each group's terms take from the squares of the last `count` columns."""
    root = np.sqrt(variances)[..., None]
    gram = root * crossed_terms[..., first : first + root.shape[1]] * root.swapaxes(1, 2)
    crossed = root * crossed_terms[..., -count:]
    return (crossed * np.linalg.solve(gram + np.eye(root.shape[1]), crossed)).sum(axis=(1, 2))
