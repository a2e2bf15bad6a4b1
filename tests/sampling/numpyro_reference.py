"""The model of `evaluate`, typed into NumPyro from docs/method.md. It writes the .json beside it.

    pip install numpyro && python tests/sampling/numpyro_reference.py [CASE ...]

It imports nothing of varcomp. The numbers in the comments are the manual's equations. Each t is
written as a normal variable with a gamma precision, and the normal errors are summed in one dense
covariance. The data is simulated, and has no copies, smoothed tables, drifts or tied readings.
"""

import json
import sys
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from numpyro import sample
from numpyro.diagnostics import effective_sample_size, split_gelman_rubin
from numpyro.infer import MCMC, NUTS, init_to_value

SHARES = [0.025, 0.16, 0.5, 0.84, 0.975]
# The table under equation 12: mean and sd. The unit is S or S′, so their logarithms are 0.
EITHER = {
    "log_scatter_sd": (-0.5, 0.4),
    "log_nu": (1.2, 0.8),
    "log_tilt": (-0.8, 0.7),
    "log_bend": (-0.8, 0.7),
    "log_lab_shift": (0.0, 0.7),
    "log_lab_tilt": (0.0, 0.7),
    "growth": (0.0, 0.4),
}
TABLE = {
    "sigma": EITHER | {"log_scatter": (-0.6, 0.6), "log_shift": (-0.3, 0.5)},
    "systematic": EITHER | {"log_scatter": (-1.5, 0.8), "log_shift": (-1.2, 0.7)},
}
POWERS = {"coupling": 0.5}  # 7
SHARED = {"stated": 0.8, "typical": 0.7, "series": 10.0}  # 9
MISFIT = {"size": 0.3}  # 11
PARENTS = {
    "log_tilt": "log_shift",
    "log_bend": "log_tilt",
    "log_lab_shift": "log_shift",
    "log_lab_tilt": "log_tilt",
}
CASES = {
    "line": {
        "arguments": {"model": "y ~ a + b*x", "sigma": "u", "lab": "lab"},
        "function": lambda theta, x: theta[0] + theta[1] * x,
        "truth": (10.0, 2.0),
        "error": 0.3,
    },
    # The bound cuts off a good part of the posterior.
    "decay": {
        "arguments": {
            "model": "y ~ A*exp(-k*x)",
            "start": {"A": 10, "k": 0.6},
            "bounds": {"k": [0.35, None]},
            "systematic": "u",
            "misfit": False,
        },
        "function": lambda theta, x: theta[0] * jnp.exp(-theta[1] * x),
        "truth": (12.0, 0.5),
        "error": 1.0,
    },
}


def simulated(case):
    rng = np.random.default_rng(7)
    lengths = [8, 6, 5, 5, 3, 2, 1]
    series = np.repeat(np.arange(7), lengths)
    lab = np.array([0, 0, 1, 1, 1, 2, 3])[series]
    widths = np.array([6, 3, 4, 1, 3, 2, 0])
    x = np.array([1.5, 2, 5, 4, 6, 2.5, 7])[series] + widths[series] * rng.random(len(series))
    u = case["error"] * rng.lognormal(0, 0.5, 7)[series]
    if "sigma" in case["arguments"]:
        u *= rng.lognormal(0, 0.2, len(x))
    errors = rng.normal(0, 0.7, 7)[series] + rng.normal(0, 0.5, 4)[lab] + rng.normal(0, 0.4, len(x))
    errors += rng.normal(0, 0.1, 7)[series] * (x - x.mean())
    errors[3] += 2.5
    errors[series == 5] += 4
    y = np.asarray(case["function"](case["truth"], x)) + u * errors
    return {"series": series, "lab": lab, "x": x.round(4), "y": y.round(5), "u": u.round(4)}


def terms_of(member, z):
    """Return the shapes φ (2), and the order k and the series of each."""
    shapes, orders, owners = [], [], []
    for i, own in enumerate(member):
        count = min(len(np.unique(z[own])), 3)
        basis = np.linalg.qr(np.vander(z[own], count, increasing=True))[0] * np.sqrt(own.sum())
        for k in range(count):
            shapes.append(np.zeros(len(z)))
            shapes[-1][own] = basis[:, k]
            orders.append(k)
            owners.append(i)
    return np.array(shapes), np.array(orders), np.array(owners)


def precision(name, nu):
    """Return a gamma precision. Drawn as it is, it narrows with ν, and NUTS then avoids large ν."""
    spread = jnp.sqrt(2 / nu)
    log = spread * sample(name, dist.ImproperUniform(dist.constraints.real, (), nu.shape))
    density = dist.Gamma(nu / 2, nu / 2).log_prob(jnp.exp(log)) + log + jnp.log(spread)
    numpyro.factor(f"{name}'s density", density.sum())
    return jnp.exp(log)


def plane_of(case, data, draws):
    """Return the weighted tangent plane amid some draws of θ, on which its prior is flat."""
    x, function = data["x"], case["function"]
    share = np.empty(len(x))
    share[x.argsort()] = np.gradient(np.sort(x))
    band = np.ptp(np.quantile(function(draws.T[..., None], x), [0.1, 0.9], axis=0), axis=0)
    return jax.jacfwd(function)(np.median(draws, axis=0), x).T * share / band**2


def model_of(case, data, at, plane):
    arguments, function = case["arguments"], case["function"]
    series, x, y, u = (data[name] for name in ("series", "x", "y", "u"))
    stated = "sigma" if "sigma" in arguments else "systematic"
    member = series == np.unique(series)[:, None]
    n, lengths = len(member), member.sum(axis=1)

    z = (x - x.mean()) / x.std()
    phi, order, owner = terms_of(member, z)
    short = lengths <= np.bincount(owner)
    trend = 3 * np.tanh(z / 3)  # x spans less than a decade, so v′ is z.

    median = np.array([np.median(u[own]) for own in member])
    unit = np.mean(median**-2.0) ** -0.5
    c, r = np.log(median / unit), u / median[series]
    level = median / unit / (np.sqrt(lengths) if stated == "sigma" else 1)

    labs = data["lab"] == np.unique(data["lab"])[:, None]
    psi = np.array([[own * 1.0, own * (z - z[own].mean())] for own in labs])
    lab_c = np.array([c[np.unique(series[own])].mean() for own in labs])

    def legendre(values):
        v, degrees = 2 * (values - x.min()) / np.ptp(x) - 1, np.arange(2, 12)
        return np.polynomial.legendre.legvander(v, 11)[:, degrees] * np.sqrt(2 * degrees + 1)

    def model():
        h = {}
        for name, (mean, sd) in TABLE[stated].items():
            h[name] = mean + sd * sample(f"standard {name}", dist.StudentT(4))  # 12
        for name, parent in PARENTS.items():
            h[name] += h[parent]
        for name in h:
            numpyro.deterministic(name, h[name])
        g = jnp.exp(h["growth"] * (trend - trend.mean()) * (stated == "sigma"))  # 3

        own = jnp.exp(h["log_scatter_sd"]) * sample("own", dist.Normal().expand([n])) * ~short
        sigma = jnp.exp(h["log_scatter"] + c + own)  # 5
        weight = jnp.where(short[series], 1, precision("weight", jnp.full(len(x), 4.0)))
        scatter = (r * sigma[series]) ** 2 / weight  # 4
        numpyro.factor("floor", -0.5 * ((0.003 * r * np.exp(c)[series] / g) ** 2 / scatter).sum())

        nu = 0.75 + jnp.exp(jnp.minimum(h["log_nu"], 6))
        sizes = jnp.array([h["log_shift"], h["log_tilt"], h["log_bend"]])
        tau = jnp.exp(sizes[order] + c[owner] + POWERS["coupling"] * own[owner])  # 7
        variance = tau**2 / precision("term", jnp.where(short[owner], nu, nu + 1.5))  # 6
        if stated == "systematic":
            variance += (order == 0) * np.exp(2 * c)[owner]
        covariance = jnp.diag(scatter) + (phi.T * variance) @ phi
        if "lab" in arguments:
            tau = jnp.exp(lab_c[:, None] + jnp.array([h["log_lab_shift"], h["log_lab_tilt"]]))  # 8
            variance = tau**2 / precision("lab term", jnp.full(tau.shape, nu + 1.5))
            covariance += jnp.einsum("lki,lk,lkj->ij", psi, variance, psi)

        shared = jnp.exp(sizes[:2] + c.min() + 2 * jnp.minimum(h["log_scatter_sd"], 0))  # 9
        shared = (SHARED["typical"] * shared) ** 2 / (1 + (n / SHARED["series"]) ** 2)
        shared = shared[0] + (SHARED["stated"] * level.min()) ** 2 + shared[1] * np.outer(z, z)
        factor = g * jnp.sqrt(2 / (1 + g**2))  # 3
        covariance = covariance * jnp.outer(g, g) + shared * jnp.outer(factor, factor)

        # The curve's height amid the data mixes better than the first parameter, which is linear.
        lower = arguments.get("bounds", {}).get("k", [None])[0]
        support = dist.constraints.real if lower is None else dist.constraints.greater_than(lower)
        second = sample("second", dist.ImproperUniform(support, (), ()))
        height = sample("height", dist.ImproperUniform(dist.constraints.real, (), ()))
        middle = np.quantile(x, 0.25)
        base = function((0.0, second), middle)
        slope = function((1.0, second), middle) - base
        theta = numpyro.deterministic("theta", jnp.array([(height - base) / slope, second]))
        gradients = jax.jacfwd(function)(theta, x)
        volume = jnp.linalg.slogdet(plane @ gradients)[1]
        numpyro.factor("flat in the values", volume - jnp.log(slope))

        m = jnp.zeros(10)
        if arguments.get("misfit", True):
            size = jnp.exp(sample("ln size", dist.StudentT(4, np.log(MISFIT["size"]), 1.5)))  # 11
            decay = sample("decay", dist.Uniform(0.15, 0.9))
            m = unit * size * decay ** np.arange(10) * sample("m", dist.Normal().expand([10]))  # 10
        numpyro.deterministic("curve", function(theta, at) + legendre(at) @ m)
        mean = function(theta, x) + legendre(x) @ m
        sample("y", dist.MultivariateNormal(mean, unit**2 * covariance), obs=y)  # 1

    return model


def nuts(model, start, count):
    kernel = NUTS(model, target_accept_prob=0.92, init_strategy=init_to_value(values=start))
    mcmc = MCMC(kernel, num_warmup=600, num_samples=count, progress_bar=False)
    mcmc.run(jax.random.PRNGKey(0))
    return mcmc


def reference(case):
    data = simulated(case)
    at = np.quantile(data["x"], [0, 0.5, 1])
    start = {"second": case["truth"][1], "height": np.quantile(data["y"], 0.5)}
    plane = jax.jacfwd(case["function"])(np.array(case["truth"]), data["x"]).T
    if "start" in case["arguments"]:
        first = nuts(model_of(case, data, at, plane), start, 600).get_samples()["theta"]
        plane = plane_of(case, data, np.asarray(first))
    mcmc = nuts(model_of(case, data, at, plane), start, 6000)
    found = mcmc.get_samples(group_by_chain=True)
    draws = {name: found[name] for name in TABLE["sigma"]}
    draws |= {f"{name} {k}": found[name][..., k] for name in ("curve", "theta") for k in range(2)}
    draws["curve 2"] = found["curve"][..., 2]
    return {
        "numpyro": numpyro.__version__,
        "arguments": case["arguments"],
        "table": TABLE["sigma" if "sigma" in case["arguments"] else "systematic"],
        "constants": {"POWERS": POWERS, "SHARED": SHARED, "MISFIT": MISFIT},
        "simulated data": {name: column.tolist() for name, column in data.items()},
        "at": at.tolist(),
        "shares": SHARES,
        "divergent": int(mcmc.get_extra_fields()["diverging"].sum()),
        "posterior": {name: summary(np.asarray(each)) for name, each in draws.items()},
    }


def summary(chains):
    quantiles = np.quantile(chains, SHARES)
    below = 1.0 * (chains[..., None] <= quantiles)
    return {
        "quantiles": quantiles.round(5).tolist(),
        "effective": effective_sample_size(below).round().tolist(),
        "r_hat": split_gelman_rubin(below).max().round(3),
    }


if __name__ == "__main__":
    numpyro.enable_x64()
    path = Path(__file__).with_suffix(".json")
    stored = json.loads(path.read_text()) if sys.argv[1:] else {}
    stored |= {name: reference(CASES[name]) for name in sys.argv[1:] or CASES}
    path.write_text(json.dumps(stored) + "\n")
