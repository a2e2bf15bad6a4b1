"""Small simulated designs, states drawn from their prior, and their covariance in dense form."""

from functools import cache

import numpy as np
import pandas as pd

import varcomp as vc
from varcomp.sampling import model as equations
from varcomp.sampling.chains import Chains
from varcomp.sampling.model import LOG_SCATTER, LOG_SCATTER_SD, LOG_SIZE

LINE = "y ~ a + b*x"
DESIGNS = {
    "laboratories": {
        "lengths": [6, 1, 5, 3, 8, 4, 2, 6],
        "model": LINE,
        "lab": "lab",
        "sigma": "u",
    },
    "two kinds": {
        "lengths": [6, 1, 5, 3, 7, 4, 2, 6, 5],
        "model": {"A": LINE, "B": "y ~ a + c*x"},
    },
    # No series has a tilt, yet the tilts that laboratories and all series share descend from it.
    "single points": {"lengths": [1] * 9, "model": LINE, "lab": "lab", "misfit": False},
    "shape alone": {
        "lengths": [5, 4, 1, 6, 3],
        "model": "y ~ a + b*x + c*x**2",
        "systematic": "level",
        "priors": {"b": (2, 0.5)},
    },
    "two variables": {
        "lengths": [7, 2, 6, 5, 1, 6],
        "model": "y ~ a + b*x + c*w",
        "lab": "lab",
        "misfit": False,
    },
    # It has more points, and more terms, than are multiplied in one block.
    "large": {"lengths": [4, 3] * 46, "model": LINE, "lab": "lab", "misfit": False},
}


def simulated(lengths):
    rng, count = np.random.default_rng(3), len(lengths)
    series = np.repeat(np.arange(count), lengths)
    x = rng.uniform(1, 6, count)[series] + rng.uniform(0.5, 4, count)[series] * rng.random(
        len(series)
    )
    u = 0.3 * rng.lognormal(0, 0.6, count)[series]
    return pd.DataFrame(
        {
            "series": series,
            "lab": series % (count // 2),
            "equation": np.where(series < count // 2, "A", "B"),
            "x": x,
            "w": rng.uniform(1, 2, len(x)),
            "y": 10 + 2 * x + rng.normal(0, 0.5, count)[series] + rng.normal(0, u),
            "u": u * rng.lognormal(0, 0.3, len(x)),
            "level": np.where(series == 1, np.inf, u),
        }
    )


@cache
def laid_out(name):
    """Return a design's observations, layout and linear model."""
    arguments = dict(DESIGNS[name])
    data = simulated(arguments.pop("lengths"))
    posterior = vc.evaluate(data=data, draws=100, **arguments)._choice.posterior
    return posterior.data, posterior.layout, posterior.trace.plane.columns()


@np.errstate(divide="ignore")
def chains_of(data, layout, columns, rng):
    return Chains(data, layout, columns, columns.target[: len(data.response)], rng)


def draw_variances(model, state, rng):
    """Fill a state from the prior (equations 4 to 8, 11 and 12)."""
    hyper, count = state.hyper, len(state.log_scatter)
    hyper[:] = 0
    for place, parent in enumerate(model.prior_parent):
        mean = model.prior_mean[:, place] + model.prior_slope[:, place] * hyper[:, parent]
        hyper[:, place] = mean + model.prior_sd[:, place] * rng.standard_t(4, len(hyper))
    state.misfit[:, 0] = 1.5 * rng.standard_t(4, len(state.misfit))
    state.misfit[:, 1] = rng.uniform(0.15, 0.9, len(state.misfit))

    of_series, of_labs = np.split(hyper[model.kind], [count])
    excess = np.exp(of_series[:, LOG_SCATTER_SD]) * rng.normal(size=count) * model.has_scatter
    state.log_scatter[:] = of_series[:, LOG_SCATTER] + model.log_stated_scatter + excess
    varies = np.repeat(model.has_scatter, np.diff(model.first_point))
    state.weight[:] = np.where(varies, rng.gamma(2, 1 / 2, len(varies)), 1)

    n_own, n_lab = model.has_term.shape[1], model.n_lab_terms
    scales = model.log_stated[:, None] + np.zeros(model.has_term.shape)
    scales[:count] += of_series[:, LOG_SIZE:][:, :n_own] + model.coupling * excess[:, None]
    scales[count:, :n_lab] += of_labs[:, LOG_SIZE + n_own :][:, :n_lab]
    groups = zip(model.kind, model.is_short, strict=True)
    nu = np.array([[equations.nu.py_func(state, *each)] for each in groups])
    state.log_sd[:] = scales - np.log(rng.gamma(nu / 2, 2 / nu, scales.shape)) / 2


def errors_of(data, layout, state):
    """Return the g and the scatter over g of each point, and a row for each term times its sd."""
    model, series, n_own = layout.model, data.series.index, layout.n_terms
    growth = state.hyper[data.point_kinds.index, LOG_SIZE + len(layout.shapes) :]
    g = np.exp((growth * model.trends).sum(axis=1) * model.grows[series])
    with np.errstate(divide="ignore"):
        scatter = np.exp(state.log_scatter[series]) / np.sqrt(model.precision * state.weight)
    variances = np.exp(2 * state.log_sd) * model.has_term
    variances[:, 0] += model.stated_variance
    groups = [(series, layout.shapes[:n_own])]
    if data.labs is not None:
        groups.append((len(data.series) + data.labs.index[series], layout.shapes[n_own:]))
    terms = [
        np.sqrt(variances[group, k]) * shape * (owners == group)
        for owners, shapes in groups
        for group in np.unique(owners)
        for k, shape in enumerate(shapes)
    ]
    return g, scatter, g * np.array(terms)
