"""Likelihoods with several maxima, or with their highest point at a scatter of 0."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize

import varcomp as vc
from tests import oracles
from tests.benchmarks.random_problems import make, verdict
from tests.fitting.helpers import ANTOINE, LINE, assert_estimates


def assert_highest_mean(y, u, method):
    """Compare the one-way fit of values with absolute uncertainties with a grid over σa²."""
    table = pd.DataFrame({"series": range(len(y)), "y": y, "u": u})
    hypothesis = vc.Hypothesis(scatter=1, share="sd")
    result = vc.fit("y ~ a", table, sigma="u", hypothesis=hypothesis, method=method)

    weights = 1 / (u**2 + np.append(0, np.logspace(-7, 6, 1000))[:, None])
    total = weights.sum(axis=1)
    squares = weights @ y**2 - (weights @ y) ** 2 / total
    restriction = np.log(total / (2 * np.pi)) * (method == "reml")
    on_grid = (np.log(weights / (2 * np.pi)).sum(axis=1) - squares - restriction) / 2
    assert result.converged
    assert on_grid.max() - 1e-7 < result.llf < on_grid.max() + 0.05


@pytest.mark.parametrize("method", ["ml", "reml"])
@pytest.mark.parametrize("k", [3, 12, 30, 200])
@pytest.mark.parametrize(("precise", "spread"), [(0.67, 10), (0.9, 8), (0.3, 2)])
def test_precise_series_that_agree_do_not_hide_a_higher_maximum(k, precise, spread, method):
    is_precise = np.arange(k) < precise * k
    y = (-1) ** np.arange(k) * np.where(is_precise, 0.005, spread)
    assert_highest_mean(y, np.where(is_precise, 0.01, 1.0), method)


@pytest.mark.parametrize(("seed", "method"), [(744, "ml"), (942, "reml")])
def test_many_series_of_two_precisions_can_still_have_two_maxima(seed, method):
    rng = np.random.default_rng(seed)
    k = rng.choice([3, 5, 10, 20, 25, 60])
    u = np.where(rng.random(k) < rng.random(), 1, 10 ** rng.uniform(-2, 2))
    u = u * np.exp(rng.normal(0, 0.1, k))
    y = rng.normal(0, u)
    y *= np.where(u > np.median(u), rng.choice([1, 3, 6]), rng.choice([0.3, 1, 2]))
    assert_highest_mean(y, u, method)


def test_the_order_of_rows_does_not_choose_among_maxima():
    table = vc.datasets.load("ethanol_vapour_pressure")
    hypothesis = vc.Hypothesis("own", "own", "own")
    result = vc.fit(ANTOINE, table, x="1/T", start={"C": -50}, hypothesis=hypothesis, method="ml")
    shuffled = result.refit(data=table.sample(frac=1, random_state=0))
    assert_estimates(result, shuffled.params, shuffled.bse, within=1e-4)


@pytest.mark.parametrize("share", ["ratio", "sd"])
def test_a_pooled_scatter_that_vanishes_at_a_finite_likelihood_is_named(share):
    table = oracles.simulated(22, [2] * 8)
    result = vc.fit(LINE, table, hypothesis=vc.Hypothesis(share=share))
    assert result.variances["sigma_r"].max() < 1e-3
    assert any("scatter" in note.message for note in result.notes)


def test_a_group_whose_scatter_vanishes_does_not_take_the_weight_in_silence():
    table = pd.DataFrame(
        {
            "series": list("ABCDDEF"),
            "x": [3.946, 6.449, 4.828, 2.640, 3.757, 3.631, 4.753],
            "y": [0.558, 1.850, 2.155, 3.710, 1.217, 3.049, 3.007],
        }
    )
    hypothesis = vc.Hypothesis({"B": "pair", "C": "pair"}, 0, 0)
    result = vc.fit("y ~ a + b*x + c*x^2", table, hypothesis=hypothesis)
    assert result.variances.loc["B", "sigma_r"] < 1e-3
    assert any("scatter" in note.message for note in result.notes)


def test_ml_converges_where_the_residuals_are_far_larger_than_their_uncertainties():
    table = pd.DataFrame(
        {
            "series": list("AAAAABBCCDEEF"),
            "x": [1, 2, 3, 4, 5, 1, 2, 1, 2, 1, 1, 2, 1],
            "y": [31, 33.8, 15.3, 21.4, 29.9, 19.8, 10.2, 7, 28.5, 21.9, 33.2, 38.4, 21.3],
            "u": [45.6, 0.124, 0.56, 0.133, 6.6, 0.047, 0.65, 0.83, 12.9, 0.114, 0.97, 1.24, 2.55],
        }
    )
    case = oracles.Case(table, "decay", oracles.table_of(table["series"], scatter=1.0))
    result = case.fit(method="ml")
    best = minimize(lambda v: -case.likelihood(v[:2], v[2:] ** 2, "ml"), [20, 0, 10, 10])
    assert result.converged
    assert result.llf > -best.fun - 1e-6


def test_a_linear_model_converges_in_a_corner_of_its_bounds():
    case = oracles.random_case(6, "parabola", mixed=False)
    bounds = {"a": (1.927, 4.327), "b": (3.14, 6.048), "c": (-0.654, -0.455)}
    result = case.fit(method="ml", bounds=bounds)
    best = minimize(
        lambda v: -case.likelihood(v[:3], np.exp(v[3:]), "ml"),
        [3, 4, -0.5, 0, 0, 0],
        bounds=[*bounds.values(), *[(-9, 9)] * 3],
    )
    assert result.converged
    assert result.llf > -best.fun - 1e-6


@pytest.mark.parametrize(
    ("seed", "lesser"),
    [(1577, 57.03), (2982, -41.58), (1645, 5.83), (2944, 282.34)],
    ids=["tilt or shift alone", "the same for a line", "one group switched", "the same by ML"],
)
def test_each_kind_of_start_finds_a_maximum_that_the_others_miss(seed, lesser):
    case, arguments = make(seed)
    result = case.fit(**arguments)
    reached = case.likelihood(result.params, case.unknowns(result.variances), result.method)
    assert reached > lesser + 0.04


def test_variances_that_promise_more_and_lead_lower_are_given_up():
    table = oracles.simulated(56, [4] * 4, "decay", sds=(1, 15, 5))
    hypothesis = vc.Hypothesis(shift="own", tilt="own")
    result = vc.fit("y ~ a*exp(-b*x)", table, start={"b": 0.2}, hypothesis=hypothesis, method="ml")
    assert result.converged
    assert result.llf > max(result.history[:-1]) - 1e-6
    # The maximum that those variances lead to is at −29.23.
    assert result.llf > -27.77


@pytest.mark.parametrize(("seed", "series"), [(2014, "S9"), (2567, "S31 and S35"), (2887, "S0")])
def test_an_unbounded_likelihood_with_no_other_maximum_names_the_series(seed, series):
    case, arguments = make(seed)
    result = case.fit(**arguments)
    assert not result.converged
    assert f"without limit as the scatter of series {series} falls" in result.notes[0].message


@pytest.mark.parametrize("seed", [7667, 9011])
def test_an_unbounded_likelihood_ends_at_a_finite_maximum_if_it_has_one(seed):
    assert verdict(seed)[1:3] == (False, "converged")
