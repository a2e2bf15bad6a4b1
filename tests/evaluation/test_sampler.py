"""The whole sampler against NumPyro, against its own prior, and its diagnostics against theory."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import signal, stats

import varcomp as vc
from tests.evaluation import calibration, simulated
from varcomp.sampling import posterior
from varcomp.sampling.convergence import effective_size, r_hat
from varcomp.sampling.normal import step_within

NUMPYRO = json.loads(Path(__file__).with_name("numpyro_reference.json").read_text())


@pytest.mark.parametrize(
    ("name", "far_bound"), [("linear", 8), ("non-linear", 0), ("non-linear", 1e3)]
)
def test_the_posterior_is_numpyros(name, far_bound, monkeypatch):
    # A parameter near a bound is moved in another way, which must not change the posterior.
    monkeypatch.setattr("varcomp.sampling.chains._FAR_BOUND", far_bound)
    monkeypatch.setattr(posterior, "widening", lambda *_: 1.0)
    case = NUMPYRO[name]
    best = vc.evaluate(data=case["simulated data"], draws=9000, **case["arguments"])
    (rows,) = best._equations.rows(pd.DataFrame({"x": case["at"]}))
    draws = np.hstack([best.draws, best._uncertainty.curves(rows)]).T
    shares = np.array(case["shares"])
    # With a misfit, NumPyro's parameters are not those that best follow the curve.
    for k in range(2 * (name == "linear"), len(draws)):
        is_below = draws[k] < np.array(case["quantiles"][k])[:, None]
        # A tail mixes more slowly than the bulk, so each quantile has its own effective size.
        ours = np.minimum(effective_size(is_below.reshape(len(shares), 12, -1) * 1.0), 1500)
        below = is_below.mean(axis=1)
        error = np.sqrt(shares * (1 - shares) * (1 / ours + 1 / case["effective"][k]))
        assert (np.abs(below - shares) < 3.5 * error).all(), (k, below, ours)


def test_the_non_linear_case_is_far_from_linear():
    low, _, middle, _, high = NUMPYRO["non-linear"]["quantiles"][1]
    assert high - middle > 2 * (middle - low)


def test_the_truth_has_a_uniform_rank_among_the_draws():
    ranks = np.array([calibration.ranks(seed, 240) for seed in range(24)])
    for each in ranks.T:
        assert stats.kstest(each, "uniform").pvalue > 0.002
    # Uniform ranks have the variance 1/12. Too wide or too narrow a posterior changes that.
    assert 0.055 < np.mean((ranks - 0.5) ** 2) < 0.115


@pytest.mark.parametrize("correlation", [-0.4, 0.0, 0.8])
def test_the_effective_size_is_that_of_an_autoregression(correlation):
    noise = np.random.default_rng(0).standard_normal((1, 8, 8000))
    draws = np.exp(signal.lfilter([1], [1, -correlation], noise))
    expected = draws.size * (1 - correlation) / (1 + correlation)
    assert effective_size(draws)[0] == pytest.approx(expected, rel=0.1)
    assert r_hat(draws)[0] < 1.005


def test_r_hat_sees_a_chain_that_lies_apart_spreads_wider_or_drifts():
    draws = np.random.default_rng(0).standard_normal((3, 4, 500))
    draws[0, 0] += 1.5
    draws[1, 0] *= 4
    draws[2] += np.linspace(-1, 1, 500)
    assert (r_hat(draws) > 1.05).all()


def test_the_chains_and_their_diagnostics_agree_with_arviz():
    arviz = pytest.importorskip("arviz")
    best = vc.evaluate(simulated.LINE, simulated.series(), draws=1200)
    chains = best.to_arviz()
    np.testing.assert_array_equal(np.ravel(chains.posterior["b"]), best.draws["b"])
    draws = np.array(chains.posterior["b"])[None]
    assert r_hat(draws)[0] == pytest.approx(float(arviz.rhat(chains)["b"]), abs=1e-3)
    assert effective_size(draws)[0] == pytest.approx(float(arviz.ess(chains)["b"]), rel=0.05)


def test_a_step_within_bounds_keeps_a_truncated_normal():
    rng, covariance = (
        np.random.default_rng(0),
        np.array([[1, 0.6, 0.3], [0.6, 1, -0.2], [0.3, -0.2, 1]]),
    )
    lower, upper = np.array([0.5, -np.inf]), np.array([2.0, 0.0])
    draws = rng.multivariate_normal(np.zeros(3), covariance, 60_000)
    moved = draws = draws[((lower < draws[:, 1:]) & (draws[:, 1:] < upper)).all(axis=1)]
    precision = np.broadcast_to(np.linalg.inv(covariance), (len(draws), 3, 3))
    for _ in range(3):
        moved = step_within(precision, np.zeros_like(draws), moved, lower, upper, rng)
    assert (moved != draws).all()
    np.testing.assert_allclose(moved.mean(axis=0), draws.mean(axis=0), atol=0.025)
    np.testing.assert_allclose(np.cov(moved.T), np.cov(draws.T), atol=0.025)
