"""Draws on the tangent plane, resampled, against chains that use the exact likelihood."""

import numpy as np
import pandas as pd
import pytest

import varcomp as vc
from tests.evaluation.simulated import codes, series
from varcomp.sampling import resampling, trace

SHARES = np.array([0.025, 0.16, 0.5, 0.84, 0.975])


def test_resampled_draws_are_those_of_the_exact_chains(monkeypatch):
    data = series(4, 6, truth=lambda x: 10 * np.exp(-0.3 * x), shift=1.5, scatter=0.3)
    arguments = {"model": "y ~ a*exp(-k*x)", "start": {"k": 0.3}, "misfit": False}
    weights = []

    def noted(draws, theta, own):
        weights.append(own)
        return resampled(draws, theta, own)

    resampled = resampling._resampled
    monkeypatch.setattr(resampling, "_resampled", noted)
    monkeypatch.setattr(resampling, "_EVEN", 0.3)
    ours = vc.evaluate(data=data, draws=12_000, **arguments).draws
    assert weights[0].std() > 0.2 * weights[0].mean()
    monkeypatch.setattr(trace, "_MOST_WEIGHTED", 0)
    exact = vc.evaluate(data=data, draws=6000, **arguments).draws
    assert len(weights) == 1
    for name in ours:
        below = (ours[name].to_numpy()[:, None] < exact[name].quantile(SHARES).to_numpy()).mean(0)
        np.testing.assert_array_less(abs(below - SHARES), 4 * np.sqrt(SHARES * (1 - SHARES) / 1000))


def test_the_weights_carry_normal_draws_to_another_mean():
    drawn = np.random.default_rng(0).normal(size=(4, 2000, 1))
    values = drawn.ravel()
    found = resampling._resampled(trace.Draws(*[drawn] * 4), values[:, None], np.exp(values / 2))
    assert found.theta.mean() == pytest.approx(0.5, abs=0.05)
    np.testing.assert_array_equal(found.draws.equation, found.theta)


def test_one_short_paper_converges_though_a_parameter_runs_away():
    T = np.linspace(306, 321, 11)
    p = np.exp(20 - 7000 / T + np.random.default_rng(1).normal(0, 0.002, len(T)))
    data = pd.DataFrame({"series": "A", "T / K": T, "p / kPa": p})
    antoine, linear = (vc.evaluate(each, data) for each in ("antoine", "clarke-glew"))
    assert antoine.converged
    assert "weakly_determined" in codes(antoine)
    ours, theirs = (each.table({"T": [306, 314, 321]}) for each in (antoine, linear))
    assert (abs(ours["value"] - theirs["value"]) < 0.1 * theirs["U"]).all()
    np.testing.assert_allclose(ours["U"], theirs["U"], rtol=0.35)
