"""The estimator against dense matrices, a general optimiser and statsmodels."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy.linalg import fractional_matrix_power
from scipy.optimize import minimize

import varcomp as vc
from tests import oracles
from tests.fitting.helpers import LINE, assert_estimates, degrees_of_freedom


@pytest.mark.parametrize("method", ["ml", "reml"])
@pytest.mark.parametrize("seed", range(16))
def test_random_problem_is_at_the_dense_maximum(seed, method):
    case = oracles.random_case(seed)
    result = case.fit(method=method)
    unknowns = case.unknowns(result.variances)
    sds = result.variances.loc[case.table.index, oracles.SDS]
    assert_allclose(sds.T**2, case.variances(unknowns), rtol=1e-12)
    assert result.llf == pytest.approx(case.likelihood(result.params, unknowns, method), abs=1e-8)

    values, jacobian = case.linearise(result.params)
    step, cov = oracles.gls(jacobian, case.data["y"] - values, case.covariance(unknowns))
    assert_estimates(result, result.params + step, np.sqrt(cov.diagonal()))
    assert_allclose(result.cov_params(), cov, rtol=1e-7)
    assert oracles.maximise(case, method, result.params, [unknowns], 1)[0] < result.llf + 1e-7


def test_non_linear_ml_is_the_joint_maximum():
    case = oracles.random_case(2, "decay", mixed=False)
    result = case.fit(method="ml")
    best = minimize(lambda v: -case.likelihood(v[:2], v[2:] ** 2, "ml"), [60, 0.2, 1, 1, 1])
    assert result.llf == pytest.approx(-best.fun, abs=1e-6)
    assert_allclose((result.params - best.x[:2]) / result.bse, 0, atol=1e-3)


@pytest.mark.parametrize("seed", range(6))
def test_residuals_and_deviates_follow_their_definitions(seed):
    case = oracles.random_case(seed)
    result, table = case.fit(), case.data
    fitted = pd.Series(case.linearise(result.params)[0], table.index)
    pd.testing.assert_series_equal(result.fittedvalues, fitted, check_names=False)
    pd.testing.assert_series_equal(result.resid, table["y"] - fitted, check_names=False)

    u = table.get("u", pd.Series(1.0, table.index))
    v = case.covariance(case.unknowns(result.variances)) / np.outer(u, u)
    whitened = fractional_matrix_power(v, -0.5).real @ (result.resid / u)
    assert_allclose(result.whitened_resid, whitened, atol=1e-8)

    for name, rows in table.groupby("series"):
        e, w = result.resid[rows.index], u[rows.index] ** -2
        centred = rows["x"] - np.average(rows["x"], weights=w)
        tilt, shift = np.polyfit(centred, e, 1, w=w**0.5) if len(e) > 1 else (0, e.iloc[0])
        spread, scatter = (
            np.sqrt(np.average(z**2, weights=w)) for z in (centred, e - shift - tilt * centred)
        )
        expected = [len(e), shift, tilt, tilt * spread, scatter]
        assert_allclose(result.deviates.loc[name], expected, atol=1e-9)


@pytest.mark.filterwarnings("ignore:::statsmodels")
@pytest.mark.parametrize("method", ["ml", "reml"])
def test_pooled_line_agrees_with_mixedlm(data, method):
    data["centred"] = data["x"] - data.groupby("series")["x"].transform("mean")
    model = sm.MixedLM.from_formula(
        "y ~ x", data, groups="series", re_formula="1", vc_formula={"tilt": "0 + centred"}
    )
    other = model.fit(reml=method == "reml", method="bfgs", gtol=1e-7)
    result = vc.fit(LINE, data, method=method)
    assert result.llf == pytest.approx(other.llf, abs=1e-7)
    assert_allclose(result.params, other.fe_params, rtol=1e-4)
    variances = [other.scale, other.cov_re.iloc[0, 0], other.vcomp[0]]
    assert_allclose(result.variances[oracles.SDS].iloc[0] ** 2, variances, rtol=1e-3)


@pytest.mark.parametrize("method", ["ols", "wls"])
def test_least_squares_agrees_with_statsmodels(method):
    table = oracles.simulated(3, [4, 1, 7, 5], weighted=True)
    weights = table["u"] ** -2 if method == "wls" else 1.0
    other = sm.WLS(table["y"], sm.add_constant(table["x"]), weights).fit()
    for given in (table, table.drop(columns="series")):
        result = vc.fit(LINE, given, method=method, sigma="u" if method == "wls" else None)
        assert_estimates(result, other.params, other.bse.to_numpy(), within=1e-10)
        assert_allclose(result.conf_int(0.1), other.conf_int(0.1), rtol=1e-9)
        assert_allclose(result.variances["sigma_r"] ** 2, other.scale)
        assert result.llf == pytest.approx(other.llf, abs=1e-9)
        band = other.get_prediction().summary_frame().iloc[:, :4]
        assert_allclose(result.predict(table), band, rtol=1e-9)
        single = other.get_prediction().conf_int(obs=True)
        assert_allclose(result.predict(table, "new_series")[["lower", "upper"]], single, rtol=1e-9)


def test_fixed_shift_and_tilt_are_generalised_least_squares():
    table = oracles.simulated(3, [4, 1, 7, 5], weighted=True)
    shape = np.tensordot([1, 4, 0.09], oracles.patterns(table.series, table.x, table.u), 1)
    other = sm.GLS(table["y"], sm.add_constant(table["x"]), shape).fit()
    result = vc.fit(LINE, table, sigma="u", hypothesis=vc.Hypothesis(shift=2, tilt=0.3))
    assert_estimates(result, other.params, other.bse.to_numpy(), within=1e-8)
    assert_allclose(result.conf_int(), other.conf_int(), rtol=1e-7)
    assert_allclose(degrees_of_freedom(result), other.df_resid)
    assert result.refit(method="ml").llf == pytest.approx(other.llf, abs=1e-9)


def test_wls_takes_weights_from_fixed_scatters(data):
    scatter = dict(zip(data["series"].unique(), [1, 2, 0.5, 3, 1, 4], strict=True))
    result = vc.fit(LINE, data, method="wls", hypothesis=vc.Hypothesis(scatter=scatter))
    v = np.diag(data["series"].map(scatter) ** 2)
    params, cov = oracles.gls(np.vander(data["x"], 2, increasing=True), data["y"], v)
    assert_estimates(result, params, np.sqrt(cov.diagonal()), within=1e-10)
    assert result.llf == pytest.approx(oracles.log_likelihood(result.resid, v), abs=1e-9)
