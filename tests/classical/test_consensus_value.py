import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx  # noqa: PT013
from scipy import optimize

import varcomp as vc

METHODS = ["weighted", "dersimonian-laird", "paule-mandel", "ml", "reml"]
PUBLISHED = {
    ("pcb28", "dersimonian-laird"): (33.60043, 0.744998, 1.711415),
    ("pcb28", "paule-mandel"): (33.58534, 0.627564, 1.405185),
    ("pcb28", "ml"): (33.58077, 0.600583, 1.33401),
    ("pcb28", "reml"): (33.58898, 0.651367, 1.467696),
    ("co60", "dersimonian-laird"): (7062.060, 4.32891, 11.89565),
    ("co60", "paule-mandel"): (7062.066, 4.34036, 11.95592),
    ("co60", "ml"): (7062.122, 4.46377, 12.60375),
    ("co60", "reml"): (7062.186, 4.61693, 13.40277),
}


@pytest.mark.parametrize(("name", "method"), PUBLISHED)
def test_key_comparisons_as_metafor_has_them(shared, name, method):
    data = pd.read_csv(shared / "consensus" / f"{name}.csv", index_col="series")
    result = vc.consensus(data["y"], data["uncertainty"], method)
    estimate, se, tau = PUBLISHED[name, method]
    assert result.estimate == approx(estimate, rel=2e-7)
    assert (result.se, result.tau) == approx((se, tau), rel=1e-5)
    assert result.chi2 == approx({"pcb28": 68.215398, "co60": 36.893249}[name], abs=5e-7)
    assert result.names == tuple(data.index)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("case", range(3))
def test_simulated_laboratories_against_metafor(from_r, case, method):
    data = from_r["consensus"][case]
    result = vc.consensus(data["values"], data["uncertainties"], method)
    expected = data["fits"][method]
    assert {key: getattr(result, key) for key in expected} == approx(expected, rel=1e-5)
    assert result.conf_int() == (result.lower, result.upper)
    assert result.conf_int(0.01).lower < result.lower
    assert result.converged


def test_apple_fibre_with_each_laboratorys_own_scatter(shared):
    data = pd.read_csv(shared / "consensus" / "vangel_rukhin_apple_fibre.csv")
    result = vc.consensus(data["y"], sd=data["sd"], n=data["n"], method="ml")
    assert (result.estimate, result.se, result.tau**2) == approx(
        (12.90585, 0.223449, 0.426212), rel=1e-5
    )


@pytest.mark.parametrize("method", ["ml", "reml"])
def test_summaries_against_a_general_optimiser(method):
    y, sd, n = np.array([[10.1, 11.4, 9.2, 10.6], [0.3, 0.8, 0.5, 0.2], [5, 3, 8, 2]])

    def deviance(logs):
        scatter, between = np.exp(logs[:-1]), np.exp(logs[-1])
        weights = 1 / (between + scatter / n)
        errors = y - np.average(y, weights=weights)
        within = (n - 1) * (np.log(scatter) + sd**2 / scatter)
        restriction = np.log(weights.sum()) if method == "reml" else 0
        return np.sum(within + weights * errors**2 - np.log(weights)) + restriction

    best = np.exp(optimize.minimize(deviance, np.zeros(5), tol=1e-9).x)
    weights = 1 / (best[-1] + best[:-1] / n)
    result = vc.consensus(y, sd=sd, n=n, method=method, names=["10", "2", "007", "NA"])
    expected = (np.average(y, weights=weights), weights.sum() ** -0.5, best[-1] ** 0.5)
    assert (result.estimate, result.se, result.tau) == approx(expected, rel=1e-5)
    assert result.uncertainties == approx(sd / np.sqrt(n))


@pytest.mark.parametrize(
    ("method", "variance", "mean"), [("ml", 2.426, 1.049), ("reml", 4.283, 1.156)]
)
def test_the_global_maximum_beats_a_local_one_at_zero(method, variance, mean):
    result = vc.consensus([0, 0, 4], [0.1, 0.1, 1], method)
    assert (result.tau**2, result.estimate) == approx((variance, mean), abs=5e-4)


def test_the_constancy_of_frink_and_waggoners_constants():
    def chi2(values, uncertainties, about):
        return vc.consensus(values, uncertainties, "weighted", chi2_about=about).chi2

    pk = [4.96, 5.01, 5.02, 5.03, 5.09, 5.02, 4.98, 4.65]
    u = [0.026, 0.026, 0.027, 0.027, 0.027, 0.029, 0.031, 0.058]
    assert chi2(pk, u, "plain") == approx(64.15, abs=5e-3)
    assert chi2(pk, u, "weighted") == approx(52.49, abs=5e-3)
    assert chi2(pk[:-1], u[:-1], "weighted") == approx(13.86, abs=5e-3)
    pksp = [33.60, 33.00, 33.51, 33.39, 33.66, 33.72, 33.96, 33.69]
    u = [0.061, 0.061, 0.060, 0.060, 0.059, 0.059, 0.057, 0.055]
    assert chi2(pksp, u, "plain") == approx(158.1, abs=0.05)


@settings(max_examples=25)
@given(st.sampled_from(METHODS), st.integers(2, 9), st.integers(-12, 12), st.integers(0, 10**6))
def test_units_and_order_change_nothing(method, k, power, seed):
    rng = np.random.default_rng(seed)
    y, u, scale = rng.normal(100, 2, k), rng.uniform(0.2, 2, k), 10.0**power
    plain, moved = (
        vc.consensus(y, u, method),
        vc.consensus(y[::-1] * scale, u[::-1] * scale, method),
    )
    figures = np.array([moved.estimate, moved.se, moved.tau]) / scale
    assert figures == approx([plain.estimate, plain.se, plain.tau], rel=1e-6)
    assert plain.weights @ y == approx(plain.estimate)


@pytest.mark.parametrize("method", METHODS[1:])
def test_identical_values_give_the_weighted_mean_and_one_note(method):
    result = vc.consensus([5, 5, 5, 5], 0.2, method)
    assert (result.estimate, result.se, result.tau) == approx((5, 0.1, 0))
    assert [note.code for note in result.notes] == ["boundary"]


def test_dersimonian_laird_survives_a_dwarfing_weight():
    # For two values, τ² = (d² − u₁² − u₂²)/2.
    assert vc.consensus([0, 3], [1e-10, 1], "dersimonian-laird").tau == approx(2)


def test_the_weighted_mean_of_discordant_values_warns():
    result = vc.consensus([1, 2, 3], [0.1, 0.1, 0.1], "weighted")
    assert [note.code for note in result.notes] == ["inconsistent"]
    assert "The values differ by more than their uncertainties allow" in str(result)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"values": [1], "uncertainties": [1]}, "Too few values"),
        ({"uncertainties": [1, 0, 1], "names": "ABC"}, "laboratory 'B' has 0"),
        ({"uncertainties": [1, 1]}, "3 values but 2 uncertainties"),
        ({"uncertainties": None}, "either the uncertainties"),
        ({"sd": 1, "n": 2}, "either the uncertainties"),
        ({"uncertainties": None, "sd": 1, "n": [2, 1, 2]}, "count of laboratory '2'"),
        ({"names": "ABA"}, "several from 'A'"),
        ({"names": "AB"}, "3 values but 2 names"),
        ({"method": "mandel-paule"}, "Unknown method"),
        ({"chi2_about": "median"}, "weighted and plain"),
    ],
)
def test_bad_input_is_named(changes, cause):
    with pytest.raises(vc.VarcompError, match=cause):
        vc.consensus(**{"values": [1, 2, 3], "uncertainties": [1, 1, 1], **changes})
