"""Fits at the edge: variances at 0, too little information, unbounded likelihoods, bounds."""

import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize

import varcomp as vc
from tests import oracles
from tests.fitting.helpers import LINE, assert_estimates, assert_same_fit, codes, said

both_methods = pytest.mark.parametrize("method", ["reml", "ml"])
both_shares = pytest.mark.parametrize("share", ["ratio", "sd"])


@both_methods
@both_shares
def test_without_systematic_errors_the_fit_is_least_squares(method, share):
    table = oracles.simulated(0, [5, 6, 4, 7], sds=(1, 0, 0))
    for _, rows in table.groupby("series"):
        own_line = np.polyval(np.polyfit(rows["x"], rows["y"], 1), rows["x"])
        table.loc[rows.index, "y"] += 2 + 0.5 * rows["x"] - 0.99 * own_line - 0.01 * rows["x"]
    result = vc.fit(LINE, table, method=method, hypothesis=vc.Hypothesis(share=share))
    assert (result.variances.drop(columns="sigma_r") == 0).all(axis=None)
    assert codes(result).count("boundary") == 1
    plain = result.refit(method="ols")
    assert_estimates(result, plain.params, plain.bse * np.sqrt(1 if method == "reml" else 20 / 22))


@both_shares
@pytest.mark.parametrize("component", ["shift", "tilt"])
def test_a_vanishing_fixed_component_is_continuous(component, share):
    data = oracles.simulated(1, [5, 6, 4, 7, 3, 6], sds=(1, 3, 4))
    removed = vc.fit(LINE, data, hypothesis=vc.Hypothesis(**{component: 0}, share=share))
    assert removed.variances[["sigma_a", "sigma_b"]].max(axis=None) > 0.1
    for value in (1e-6, 1e-12, 1e-30, 0):
        result = removed.refit(hypothesis=vc.Hypothesis(**{component: value}, share=share))
        v = oracles.covariance(data["series"], result.variances, data["x"])
        params, cov = oracles.gls(np.vander(data["x"], 2, increasing=True), data["y"], v)
        assert_estimates(result, params, np.sqrt(cov.diagonal()), within=1e-9)
        assert_estimates(result, removed.params, removed.bse)
        assert_allclose(result.conf_int(), removed.conf_int(), rtol=1e-6)


@pytest.mark.parametrize("start", [None, {"a": 1, "b": 2, "c": 0}])
def test_parameters_that_only_occur_as_a_product_are_named(data, start):
    with pytest.raises(vc.VarcompError, match="a and b cannot be told apart"):
        vc.fit("y ~ a*b*x + c", data, start=start)


def test_one_temperature_cannot_give_a_slope(data):
    with pytest.raises(vc.VarcompError, match="A and B cannot be told apart"):
        vc.fit("y ~ A - B/T", data.assign(T=298.15))


@pytest.mark.parametrize("formula", ["y ~ a + b*temperatur", "temperatur ~ a + b*y"])
def test_a_misspelt_column_gets_a_suggestion(data, formula):
    with pytest.raises(vc.VarcompError, match="Did you mean 'temperature'"):
        vc.fit(formula, data.rename(columns={"x": "temperature"}))


@both_methods
@pytest.mark.parametrize("series", ["one", range(31)], ids=["one series", "single points"])
def test_without_two_real_series_shift_and_tilt_are_not_estimable(data, series, method):
    result = vc.fit(LINE, data.assign(series=series), method=method)
    assert all(word in said(result, "not_estimable") for word in ("shift", "tilt", "because"))
    assert_same_fit(result, result.refit(hypothesis=vc.Hypothesis(shift=0, tilt=0)))


def test_constant_x_within_series_leaves_only_the_tilt_not_estimable(data):
    result = vc.fit(LINE, data.assign(x=data["series"].str[1:].astype(float) / 10))
    assert "tilt" in said(result, "not_estimable")
    assert "shift" not in said(result, "not_estimable")
    assert_same_fit(result, result.refit(hypothesis=vc.Hypothesis(tilt=0)))


def test_short_series_among_long_ones_are_ordinary():
    result = vc.fit(LINE, oracles.simulated(0, [6, 1, 2, 7, 1, 5]))
    assert result.converged
    assert result.deviates["n"].tolist() == [6, 1, 2, 7, 1, 5]
    assert "not_estimable" not in codes(result)


@both_methods
def test_two_point_series_keep_the_tilt_that_they_show(method):
    rng = np.random.default_rng(0)
    x = np.tile([0.0, 1.0], 12)
    y = x + np.repeat(rng.normal(0, 5, 12), 2) * (x - 0.5) + rng.normal(0, 0.3, 24)
    result = vc.fit(
        LINE, pd.DataFrame({"series": np.repeat(range(12), 2), "x": x, "y": y}), method=method
    )
    assert "not_estimable" in codes(result)
    narrower = result.refit(hypothesis=vc.Hypothesis(shift=0))
    assert_estimates(result, narrower.params, narrower.bse)


@both_methods
def test_groups_of_single_points_are_fitted_alike_in_any_order(method):
    y = np.random.default_rng(0).normal(0, np.repeat([1, 10], 10))
    table = pd.DataFrame({"series": range(20), "kind": np.repeat(["p", "q"], 10), "y": y})
    hypothesis = vc.Hypothesis(scatter="by:kind", shift=0)
    expected = vc.fit("y ~ a", table, hypothesis=hypothesis, method=method)
    for rows in (table, table[::-1]):
        result = expected.refit(data=rows, hypothesis=vc.Hypothesis(shift="by:kind"))
        assert_estimates(result, expected.params, expected.bse)


@both_methods
@pytest.mark.parametrize(("a", "b"), [(0, 0), (3, 0), (1, 2)])
def test_noise_free_data_give_the_exact_line_and_say_so(data, a, b, method):
    result = vc.fit(LINE, data.assign(y=a + b * data["x"]), method=method)
    assert_allclose(result.conf_int(), [[a, a], [b, b]], atol=1e-12)
    assert "S01" in said(result, "not_estimable")


@both_methods
@both_shares
def test_identical_readings_with_an_own_scatter_are_named(data, method, share):
    data.loc[data["series"] == "S02", "y"] = 4.1
    result = vc.fit("y ~ a", data, method=method, hypothesis=vc.Hypothesis("own", share=share))
    assert not result.converged
    assert "series S02 " in said(result, "not_converged")


@both_methods
@both_shares
def test_two_points_with_an_own_scatter_and_a_tilt_are_named(method, share):
    table = oracles.simulated(2, [5, 2, 6, 7, 5])
    result = vc.fit(LINE, table, method=method, hypothesis=vc.Hypothesis("own", share=share))
    assert "S02" in said(result, "not_estimable")


@pytest.mark.parametrize("method", ["reml", "ml", "ols"])
@pytest.mark.parametrize("fixed", [{"a": 2, "b": 0.5}, {"b": 0.5}, {}], ids=["ab", "b", "none"])
@pytest.mark.parametrize("hypothesis", [None, vc.Hypothesis(1.1, 2, 0.5)], ids=["free", "known"])
def test_everything_works_with_parameters_or_variances_fixed(data, fixed, hypothesis, method):
    result = vc.fit(LINE, data, fixed=fixed, hypothesis=hypothesis, method=method)
    assert result.converged
    limits = result.conf_int()
    assert (limits["lower"] < limits["upper"]).to_dict() == {
        name: name not in fixed for name in "ab"
    }
    assert limits.loc[list(fixed), "lower"].to_dict() == fixed
    assert np.isfinite(result.predict(data, "new_series")).all(axis=None)
    assert np.isfinite(result.conf_int(method="satterthwaite")).all(axis=None)
    assert "converged" in str(result.summary())
    assert json.loads(result.to_json())["llf"] == pytest.approx(result.llf)
    if method != "ols":
        v = oracles.covariance(data["series"], result.variances, data["x"])
        jacobian = np.vander(data["x"], 2, increasing=True)[:, : 2 - len(fixed)]
        restricted = jacobian if method == "reml" and len(fixed) < 2 else None
        assert result.llf == pytest.approx(oracles.log_likelihood(result.resid, v, restricted))


def test_the_report_works_with_everything_fixed(data, tmp_path):
    result = vc.fit(LINE, data, fixed={"a": 2, "b": 0.5}, hypothesis=vc.Hypothesis(1, 2, 0.5))
    vc.report(result, tmp_path / "fit.html")
    assert "S06" in (tmp_path / "fit.html").read_text(encoding="utf-8")


@both_methods
@pytest.mark.parametrize("start", [None, {"b": 1}, {"b": 3}])
@pytest.mark.parametrize("model", [LINE, vc.Equation(lambda x, a, b: a + b * x, y="y")])
def test_a_parameter_that_ends_on_its_bound_keeps_its_error(data, model, start, method):
    result = vc.fit(model, data, bounds={"b": (1, None)}, start=start, method=method)
    assert result.params["b"] == 1
    assert "b = 1" in said(result, "at_bound")
    case = oracles.Case(data, "line", oracles.table_of(data["series"]))
    unknowns = case.unknowns(result.variances)
    cov = oracles.gls(case.linearise(result.params)[1], data["y"], case.covariance(unknowns))[1]
    assert_allclose(result.cov_params(), cov, rtol=1e-7)
    best = minimize(lambda v: -case.likelihood([v[0], 1], v[1:] ** 2, method), [0, 1, 1, 1])
    assert result.llf == pytest.approx(-best.fun, abs=1e-7)


def test_a_parameter_that_starts_on_its_bound_leaves_it(data):
    result = vc.fit(LINE, data, bounds={"b": (-2, 5), "a": (None, 9)}, start={"b": -2, "a": 9})
    assert_same_fit(result, vc.fit(LINE, data))
    assert "at_bound" not in codes(result)


@pytest.mark.parametrize(("method", "tau2", "mean"), [("ml", 2.426, 1.049), ("reml", 4.283, 1.156)])
@both_shares
def test_the_global_maximum_is_found_beside_a_local_one_at_0(method, tau2, mean, share):
    table = pd.DataFrame({"series": list("ABC"), "y": [0, 0, 4], "u": [0.1, 0.1, 1]})
    hypothesis = vc.Hypothesis(scatter=1, share=share)
    result = vc.fit("y ~ a", table, sigma="u", hypothesis=hypothesis, method=method)
    assert result.params["a"] == pytest.approx(mean, abs=5e-4)
    assert_allclose(result.variances["sigma_a"] ** 2, tau2, atol=5e-4)


def test_one_long_biased_series_does_not_dominate():
    table = oracles.simulated(0, [200, 5, 5, 5, 5, 5], "mean", sds=(1, 0, 0))
    table.loc[table["series"] == "S01", "y"] += 5
    result = vc.fit("y ~ a", table)
    moved = result.refit(data=table.assign(y=table["y"] + 0.01 * (table["series"] == "S01")))
    assert (moved.params["a"] - result.params["a"]) / 0.01 < 0.2
    assert result.conf_int().loc["a", "lower"] < 2 < result.conf_int().loc["a", "upper"]
    assert result.refit(method="ols").conf_int().loc["a", "lower"] > 6


def test_a_column_with_a_unit_answers_to_its_bare_name(data):
    result = vc.fit("y ~ a + b*x", data.rename(columns={"x": "x / K"}))
    assert result.params.equals(vc.fit("y ~ a + b*x", data).params)
