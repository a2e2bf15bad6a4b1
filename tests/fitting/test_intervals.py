"""Intervals, bands and derived quantities against dense formulas."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import varcomp as vc
from tests import oracles
from tests.fitting.helpers import LINE, codes, degrees_of_freedom, half_widths


def limits(estimate, variance, terms, alpha=0.05):
    adjusted, df = terms
    half_width = stats.t.ppf(1 - alpha / 2, max(df, 1)) * np.sqrt(adjusted)
    return [estimate, np.sqrt(variance), estimate - half_width, estimate + half_width]


def case_of(model="line", share="ratio", **components):
    table = oracles.simulated(5, [6, 8, 5, 7, 9, 6, 5, 7], model, (1, 3, 1), weighted=True)
    return oracles.Case(table, model, oracles.table_of(table["series"], **components), share)


TWO = ["p", "q"] * 4
CASES = {
    "ratio groups": case_of(scatter=TWO, shift=TWO, tilt=TWO),
    "one ratio over two scatters": case_of(scatter=TWO),
    "own scatter": case_of(scatter="own"),
    "own shift": case_of(shift="own", share="sd"),
    "non-linear": case_of("decay"),
    **{f"random {seed}": oracles.random_case(seed) for seed in range(8)},
}


@pytest.mark.parametrize("name", CASES)
def test_kenward_roger_agrees_with_dense_matrices(name):
    case = CASES[name]
    result = case.fit()
    terms = oracles.kenward_roger(case, result.params, case.unknowns(result.variances))
    adjusted, df = np.transpose([terms(row) for row in np.eye(len(result.params))])
    df = np.maximum(df, 1)
    assert_allclose(degrees_of_freedom(result), df, rtol=1e-6)
    assert_allclose(half_widths(result), stats.t.ppf(0.975, df) * np.sqrt(adjusted), rtol=1e-6)


@pytest.mark.parametrize("method", ["ml", "reml"])
@pytest.mark.parametrize("name", list(CASES)[:5])
def test_satterthwaite_agrees_with_numerical_derivatives(name, method):
    case = CASES[name]
    result = case.fit(method=method)
    df = oracles.satterthwaite_df(case, result.params, case.unknowns(result.variances), method)
    assert_allclose(degrees_of_freedom(result, "satterthwaite"), np.maximum(df, 1), rtol=1e-3)


@pytest.mark.filterwarnings("ignore:extrapolation")
@pytest.mark.parametrize("name", list(CASES)[:5])
def test_both_bands_agree_with_dense_matrices(name):
    case = CASES[name]
    result = case.fit()
    new = pd.DataFrame({"x": [-1, 4, 12], "u": [1, 0.5, 3], "series": ["S02", "S01", "S02"]})
    new.index = ["r", "q", "r"]
    curve, point = (result.predict(new, band, alpha=0.1) for band in ("curve", "new_series"))
    assert list(curve.columns) == ["estimate", "se", "lower", "upper"]
    assert curve.index.equals(new.index)

    unknowns = case.unknowns(result.variances)
    terms = oracles.kenward_roger(case, result.params, unknowns)
    for k, (value, gradient) in enumerate(zip(*case.linearise(result.params, new.x), strict=True)):
        variance = gradient @ result.cov_params().to_numpy() @ gradient
        assert_allclose(curve.iloc[k], limits(value, variance, terms(gradient), 0.1), rtol=1e-6)

        def error(at, row=new.iloc[k]):
            scatter, shift, tilt = case.variances(at)[:, case.table.index.get_loc(row["series"])]
            own = new[new["series"] == row["series"]]
            arm = row["x"] - np.average(own["x"], weights=own["u"] ** -2)
            return scatter * row["u"] ** 2 + shift + tilt * arm**2

        expected = limits(value, variance + error(unknowns), terms(gradient, error), 0.1)
        assert_allclose(point.iloc[k], expected, rtol=1e-6)


def test_derive_agrees_with_dense_matrices():
    case = CASES["non-linear"]
    result = case.fit()
    a, b = result.params
    gradient = 8.314462618 * np.array([1 / (a * b), -np.log(a) / b**2])
    terms = oracles.kenward_roger(case, result.params, case.unknowns(result.variances))
    variance = gradient @ result.cov_params().to_numpy() @ gradient
    expected = limits(8.314462618 * np.log(a) / b, variance, terms(gradient))
    found = result.derive("R*log(a)/b")
    assert_allclose(found[["estimate", "se", "lower", "upper"]], expected, rtol=1e-6)


@pytest.mark.filterwarnings("ignore:extrapolation")
@pytest.mark.parametrize("method", ["reml", "ml", "ols"])
def test_a_parameter_has_one_interval_however_it_is_asked_for(data, method):
    result = vc.fit(LINE, data, method=method)
    expected = [result.params["a"], result.bse["a"], *result.conf_int().loc["a"]]
    assert_allclose(result.derive("a"), expected)
    assert_allclose(result.predict(pd.DataFrame({"x": [0]})).iloc[0], expected)
    assert result.derive("a - a").tolist() == [0, 0, 0, 0]


def test_ml_has_normal_intervals_and_warns_of_few_series(data):
    result = vc.fit(LINE, data, method="ml")
    assert_allclose(half_widths(result), stats.norm.ppf(0.975) * result.bse)
    assert "few_series" in codes(result)
    assert "few_series" not in codes(result.refit(method="reml"))


@pytest.mark.parametrize("method", ["kenward-roger", "satterthwaite"])
@pytest.mark.parametrize("k", [2, 3, 6])
def test_balanced_series_have_k_minus_1_degrees_of_freedom_as_the_shift_vanishes(k, method):
    means = np.arange(k) / np.arange(k).std(ddof=1)
    for excess in (1e6, 1, 1e-3, 1e-7, 1e-12, 0, -1e-7, -0.5):
        # The mean square is 1 within series, and 1 + excess between them.
        y = np.add.outer(means * np.sqrt((1 + excess) / 3), [-1, 0, 1]).ravel()
        result = vc.fit("y ~ a", pd.DataFrame({"series": np.repeat(range(k), 3), "y": y}))
        df = degrees_of_freedom(result, method)[0]
        if excess >= 1e-3:
            assert df == pytest.approx(k - 1, rel=1e-6)
            exact = stats.t.ppf(0.975, k - 1) * np.sqrt((1 + excess) / (3 * k))
            assert half_widths(result, method)[0] == pytest.approx(exact, rel=1e-6)
        else:
            assert k - 1 - 1e-6 <= df <= 3 * k - 1 + 1e-6


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda result: result.conf_int(95), "alpha"),
        (lambda result: result.conf_int(float("nan")), "alpha"),
        (lambda result: result.conf_int(method="satterthwait"), "satterthwaite"),
        (lambda result: result.predict(pd.DataFrame({"z": [1]})), "'x'"),
        (lambda result: result.predict(pd.DataFrame({"x": ["hot"]})), "hot"),
        (lambda result: result.predict(pd.DataFrame({"x": [1]}), "new"), "new_series"),
        (lambda result: result.derive("a*c"), "c is not"),
        (lambda result: result.derive("log(-a)"), "undefined"),
    ],
)
def test_bad_requests_are_explained(data, ask, message):
    with pytest.raises(vc.VarcompError, match=message):
        ask(vc.fit(LINE, data))
