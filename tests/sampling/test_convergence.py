"""R-hat and the effective number of draws, against theory and against ArviZ."""

import arviz
import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from scipy.signal import lfilter

import varcomp as vc
from tests.sampling.designs import LINE, simulated
from varcomp.sampling.convergence import effective_size, mixing, r_hat, tail_size


def autoregressive(rho, length, rng, quantities=1):
    noise = rng.normal(0, np.sqrt(1 - rho**2), (quantities, 4, length + 300))
    return lfilter([1], [1, -rho], noise)[..., 300:]


def by_arviz(chains):
    tail = arviz.ess(chains, method="tail", prob=(0.05, 0.95))
    return [float(each) for each in (arviz.rhat(chains), arviz.ess(chains, method="bulk"), tail)]


@pytest.mark.parametrize("rho", [-0.3, 0, 0.5, 0.9])
def test_the_effective_size_of_an_autoregressive_chain(rho):
    draws = autoregressive(rho, 2000, np.random.default_rng(0), 20)
    assert effective_size(draws).mean() == pytest.approx(8000 * (1 - rho) / (1 + rho), rel=0.06)


@pytest.mark.parametrize(
    "spoil",
    [
        lambda chain: chain + 0.5,
        lambda chain: chain * 2,
        lambda chain: chain + np.linspace(-1, 1, len(chain)),
        lambda chain: chain * np.nan,
    ],
    ids=["apart", "wider", "drifting", "undefined"],
)
def test_one_bad_chain_of_one_quantity_is_noticed(spoil):
    draws = np.random.default_rng(0).normal(size=(3, 4, 500))
    draws[0] = 7
    assert mixing(draws).converged
    draws[2, 1] = spoil(draws[2, 1])
    assert not mixing(draws).converged


@settings(max_examples=100)
@given(
    seed=st.integers(0, 1000),
    rho=st.floats(-0.5, 0.95),
    length=st.integers(100, 750),
    apart=st.sampled_from([0, 0, 0.2, 1]),
    refused=st.sampled_from([0, 0.6]),
)
@example(seed=0, rho=0.6, length=501, apart=0, refused=0)
def test_the_figures_are_those_of_arviz(seed, rho, length, apart, refused):
    rng = np.random.default_rng(seed)
    draws = np.sinh(2 * autoregressive(rho, length, rng) + apart * rng.normal(size=(4, 1)))
    moves = np.arange(length) * (rng.random(draws.shape) >= refused)
    draws = np.take_along_axis(draws, np.maximum.accumulate(moves, axis=2), axis=2)
    expected = by_arviz(draws[0])
    assert r_hat(draws)[0] == pytest.approx(expected[0], rel=1e-9)
    for found, theirs in zip([effective_size(draws), tail_size(draws)], expected[1:], strict=True):
        # The correlation of chains that disagree never dies, and ArviZ stops two lags sooner.
        assert found[0] == pytest.approx(theirs, rel=1e-6 if expected[0] <= 1.01 else 0.1)


@pytest.mark.parametrize(
    "arguments",
    [
        {"model": LINE, "lab": "lab"},
        {"model": "y ~ a + b*x**c", "start": {"a": 10, "b": 2, "c": 1}, "misfit": False},
        {"model": LINE, "bounds": {"b": (2, None)}, "sigma": "u", "misfit": False},
    ],
    ids=["linear", "non-linear", "bounded"],
)
def test_what_has_converged_satisfies_arviz(arguments):
    answer = vc.evaluate(data=simulated([6, 1, 5, 3, 8, 4, 2, 6]), **arguments)
    assert answer.converged
    found, exported = answer._choice.posterior.trace, answer.to_arviz().posterior
    for place, name in enumerate(answer.params.index):
        agreement, *sizes = by_arviz(exported[name].to_numpy())
        assert agreement <= 1.01
        assert min(sizes) >= 400
        # The exported draws are rounded, so only the chains' own give the very same figures.
        agreement, *sizes = by_arviz(found.theta[..., place])
        assert agreement <= found.mixing.r_hat + 1e-9
        assert min(sizes) >= found.mixing.effective - 1e-6
