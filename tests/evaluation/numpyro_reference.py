"""The model of `evaluate` in NumPyro, with nothing integrated out. It writes the .json beside it.

    python -m tests.evaluation.numpyro_reference [speed]

The data is simulated. Only the constants that define the priors come from varcomp: the unit of
the errors, and the plane on which the prior of a non-linear equation is flat. With `speed`, it
times NUTS on the ethanol data instead.
"""

import json
import sys
import time
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
import pandas as pd
from jax.scipy.special import gammaln, logsumexp
from numpyro.diagnostics import effective_sample_size, split_gelman_rubin
from numpyro.infer import MCMC, NUTS, init_to_value

import varcomp as vc

TERM_TAILS = np.array([1, 1.5, 2, 3, 4.5, 7, 12, 30])
SHARES = [0.05, 0.25, 0.5, 0.75, 0.95]
CASES = {
    "linear": {
        "arguments": {"model": "y ~ a + b*x"},
        "function": lambda theta, x: theta[0] + theta[1] * x,
        "truth": (10, 2),
    },
    # The data barely reaches half of V, so V and K lie along a long curved ridge.
    "non-linear": {
        "arguments": {
            "model": "y ~ V*x/(K + x)",
            "start": {"K": 5},
            "bounds": {"K": [0, 100]},
            "misfit": False,
        },
        "function": lambda theta, x: theta[0] * x / (theta[1] + x),
        "truth": (12, 12),
    },
}


def simulated(case):
    rng = np.random.default_rng(7)
    series = np.repeat(np.arange(7), 5)
    x = rng.uniform(1, 6, 7)[series] + np.tile(np.linspace(0, 4, 5), 7)
    errors = rng.normal(0, 0.5, 7)[series] + rng.normal(0, 0.08, 7)[series] * (x - x.mean())
    errors += rng.normal(0, 0.25 * rng.lognormal(0, 0.4, 7)[series])
    y = case["function"](case["truth"], x) + errors
    return pd.DataFrame({"series": series, "x": x, "y": y}).round(3)


def shapes_of(series, x):
    """Return the shift, tilt and bend of each point, and how narrow each series is for each."""
    z = (x - x.mean()) / x.std()
    shapes, widths = np.zeros((3, len(x))), np.zeros(series.max() + 1)
    for number in range(len(widths)):
        own = z[series == number]
        count = min(len(np.unique(own)), 3)
        basis = np.linalg.qr(np.vander(own - own.mean(), count, increasing=True))[0]
        shapes[:count, series == number] = basis.T * np.sqrt(len(own))
        widths[number] = np.log(max(own.std(), 0.03))
    present = np.array([np.bincount(series, each**2) > 0 for each in shapes])
    narrowness = np.outer([0, 1, 2], widths)
    return shapes, narrowness - np.average(narrowness, 1, present, keepdims=True), z


def student(squares, tails):
    """Return the log density of variables that share one of these ν."""
    nu = tails[:, None]
    constant = gammaln((nu + 1) / 2) - gammaln(nu / 2) - jnp.log(nu) / 2
    return logsumexp((constant - (nu + 1) / 2 * jnp.log1p(squares.ravel() / nu)).sum(axis=1))


def model_of(function, run, at):
    data, unit = run.statement.observations, run.rough.unit[0]
    series, x, y = data.series.index, data.variables[0], data.response
    shapes, narrowness, z = shapes_of(series, x)
    z = 3 * np.tanh(z / 3)
    trends = np.array([z - z.mean(), z**2 - np.mean(z**2)])
    degrees = run.rough.frame.polynomials[0].degrees[:, 0]
    centre, bounds = run.posterior.centre, run.statement.problem.bounds
    gradients = jax.jacfwd(function)
    plane = gradients(centre, x).T * run.posterior.weights
    root = np.linalg.cholesky(np.atleast_2d(np.cov(run.sampled.draws.T)))

    def legendre(values):
        position = 2 * (values - x.min()) / np.ptp(x) - 1
        return np.polynomial.legendre.legvander(position, 40)[:, degrees] * np.sqrt(2 * degrees + 1)

    def free(name, *shape):
        return numpyro.sample(name, dist.ImproperUniform(dist.constraints.real, (), shape))

    def model():
        sample, count = numpyro.sample, len(narrowness[0])
        if np.isfinite(bounds.upper).any():
            # The ridge is nearly straight in K and the height of the curve amid the data.
            half = sample("K", dist.Uniform(bounds.lower[1], bounds.upper[1]))
            theta = jnp.array([free("height") * (half + x.mean()), half])
            numpyro.factor("change of variables", jnp.log(half + x.mean()))
        else:
            theta = centre + root @ free("whitened", len(centre))
        numpyro.deterministic("theta", theta)
        numpyro.factor("flat", jnp.linalg.slogdet(plane @ gradients(theta, x))[1])
        misfit = jnp.zeros(len(degrees))
        if len(degrees):
            decay = sample("decay", dist.Uniform(0.15, 0.9)) ** (degrees - degrees[0])
            misfit = sample("misfit", dist.Normal().expand([len(degrees)])) * decay
            misfit *= unit * sample("misfit size", dist.HalfCauchy(0.1))
        numpyro.deterministic("curve", function(theta, at) + legendre(at) @ misfit)

        diversity = jnp.sqrt(sample("diversity", dist.InverseGamma(1.5, 1.5)))
        roughness = diversity * sample("roughness", dist.Normal().expand([count]))
        coupling, reach, kinship = sample("shares", dist.Uniform().expand([3]))
        carelessness = 3.25 * jnp.expm1(0.4 * sample("carelessness", dist.Normal().expand([count])))
        scales = jnp.exp(coupling * roughness + reach * narrowness + kinship * carelessness)
        sizes, terms = sample("sizes", dist.HalfCauchy().expand([3])), free("terms", 3, count)
        numpyro.factor("t of terms", student(terms**2, TERM_TAILS))
        systematic = ((sizes[:, None] * scales * terms)[:, series] * shapes).sum(axis=0)

        g = jnp.exp(sample("growth", dist.Normal(0, np.array([0.5, 0.2]))) @ trends)
        scatter = (sample("scatter", dist.HalfCauchy()) * jnp.exp(roughness))[series]
        left = (y - function(theta, x) - legendre(x) @ misfit) / (unit * g) - systematic
        squares = (left**2 + (run.rough.floor[0] / unit) ** 2) / scatter**2
        numpyro.factor("points", student(squares, TERM_TAILS[2:]) - jnp.log(g * scatter).sum())

    return model


def nuts(model, start, warmup, draws, chains):
    kernel = NUTS(model, target_accept_prob=0.9, init_strategy=init_to_value(values=start))
    options = {"num_chains": chains, "chain_method": "sequential", "progress_bar": False}
    mcmc = MCMC(kernel, num_warmup=warmup, num_samples=draws, **options)
    mcmc.run(jax.random.PRNGKey(0))
    found = mcmc.get_samples(group_by_chain=True)
    return np.concatenate([found["theta"], found["curve"]], axis=2)


def reference(case):
    data = simulated(case)
    at = data["x"].quantile([0, 0.5, 1]).to_numpy()
    run = vc.evaluate(data=data, **case["arguments"])._choice.run
    start = {"whitened": np.zeros(2), "height": 0.7, "K": 10.0}
    draws = nuts(model_of(case["function"], run, at), start, 1000, 5000, 2)
    ranks = draws.reshape(-1, draws.shape[2]).argsort(axis=0).argsort(axis=0).reshape(draws.shape)
    return {
        "arguments": case["arguments"],
        "simulated data": data.to_dict("list"),
        "at": at.tolist(),
        "shares": SHARES,
        "quantiles": np.quantile(draws, SHARES, axis=(0, 1)).T.tolist(),
        "effective": effective_sample_size(ranks * 1.0).round().tolist(),
        "r_hat": split_gelman_rubin(ranks * 1.0).round(3).tolist(),
    }


def speed():
    data = vc.datasets.load("ethanol_vapour_pressure")
    began = time.process_time()
    run = vc.evaluate("antoine", data)._choice.run
    print(f"varcomp: {run.posterior.mixing.effective:.0f} in {time.process_time() - began:.1f} s")
    at = np.quantile(1 / data["T"], np.linspace(0, 1, 11))
    model = model_of(lambda theta, x: theta[0] - theta[1] / (1 / x + theta[2]), run, at)
    began = time.process_time()
    draws = nuts(model, {"whitened": np.zeros(3)}, 500, 500, 2)
    effective = effective_sample_size(draws).min()
    print(f"NumPyro: {effective:.0f} in {time.process_time() - began:.1f} s")


if __name__ == "__main__":
    numpyro.enable_x64()
    if "speed" in sys.argv:
        speed()
    else:
        found = {"numpyro": numpyro.__version__} | {name: reference(CASES[name]) for name in CASES}
        Path(__file__).with_suffix(".json").write_text(json.dumps(found) + "\n")
