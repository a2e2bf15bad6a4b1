"""Fits and intervals against the numbers that tests/reference/mixed_models.R stored."""

import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import varcomp as vc
from tests.fitting.helpers import LINE, assert_estimates, degrees_of_freedom, half_widths

METHODS = ["reml", "ml"]
LME4 = {
    "one_way": {"model": "y ~ a"},
    "line": {"model": LINE},
    "weights": {"model": LINE, "sigma": "u"},
    "groups": {"model": LINE, "hypothesis": vc.Hypothesis("pooled", "by:kind", "by:kind", "sd")},
}


def lme4_case(from_r, name, method="reml"):
    return vc.fit(data=pd.DataFrame(from_r[name]["data"]), method=method, **LME4[name])


def assert_kenward_roger(result, stored):
    df = degrees_of_freedom(result)
    assert_allclose(df, stored["df"], rtol=1e-3)
    assert_allclose(half_widths(result) / stats.t.ppf(0.975, df), stored["se"], rtol=1e-4)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("name", LME4)
def test_fit_agrees_with_lme4(from_r, name, method):
    result, stored = lme4_case(from_r, name, method), from_r[name][method]
    assert_estimates(result, stored["params"], stored["bse"], within=1e-5)
    for criterion in ("llf", "aic", "bic"):
        assert getattr(result, criterion) == pytest.approx(stored[criterion], abs=1e-7)
    assert_allclose(result.variances["sigma_r"], stored["sigma_r"], rtol=1e-5)
    systematic = set(result.variances[["sigma_a", "sigma_b"]].to_numpy().ravel()) - {0}
    assert_allclose(sorted(systematic), sorted(stored["systematic"]), rtol=1e-4)


@pytest.mark.parametrize("name", LME4)
def test_kenward_roger_agrees_with_pbkrtest(from_r, name):
    assert_kenward_roger(lme4_case(from_r, name), from_r[name]["kenward_roger"])


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("name", LME4)
def test_satterthwaite_agrees_with_lmertest(from_r, name, method):
    result, stored = lme4_case(from_r, name, method), from_r[name][method]
    df = stored["satterthwaite_df"]
    assert_allclose(degrees_of_freedom(result, "satterthwaite"), df, rtol=1e-3)
    expected = stats.t.ppf(0.95, df) * stored["bse"]
    assert_allclose(half_widths(result, "satterthwaite", alpha=0.1), expected, rtol=1e-3)


def test_ethanol_agrees_with_lme4_on_the_linearised_model(from_r, ethanol):
    stored = from_r["ethanol"]
    assert_estimates(ethanol, stored["params"], stored["bse"], within=1e-5)
    assert ethanol.llf == pytest.approx(stored["llf"], abs=1e-6)
    assert_kenward_roger(ethanol, stored["kenward_roger"])


def test_intervals_of_the_papers_case_d(shared):
    result = vc.fit(LINE, shared / "rudnyi" / "line_d.csv")
    assert degrees_of_freedom(result, "satterthwaite")[1] == pytest.approx(4.273, rel=1e-3)
    assert degrees_of_freedom(result)[1] == pytest.approx(4.2268, rel=1e-3)
    assert half_widths(result)[1] == pytest.approx(0.242495 * stats.t.ppf(0.975, 4.2268), rel=1e-3)


@pytest.mark.parametrize("method", METHODS)
def test_own_scatter_agrees_with_nlme(from_r, method):
    table, stored = pd.DataFrame(from_r["own_scatter"]["data"]), from_r["own_scatter"][method]
    result = vc.fit(LINE, table, method=method, hypothesis=vc.Hypothesis("own", share="sd"))
    assert_estimates(result, stored["params"], stored["bse"], within=1e-4)
    assert result.llf == pytest.approx(stored["llf"], abs=1e-6)
    assert_allclose(result.variances["sigma_r"], stored["sigma_r"], rtol=1e-3)
    assert_allclose(
        result.variances[["sigma_a", "sigma_b"]].iloc[0], stored["systematic"], rtol=1e-3
    )


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("name", ["absolute", "absolute_single_points"])
def test_absolute_uncertainties_agree_with_metafor(from_r, name, method):
    table, stored = pd.DataFrame(from_r[name]["data"]), from_r[name][method]
    hypothesis = vc.Hypothesis(scatter=1, tilt=0, share="sd")
    result = vc.fit(LINE, table, sigma="u", method=method, hypothesis=hypothesis)
    assert_estimates(result, stored["params"], stored["bse"], within=1e-5)
    assert result.llf == pytest.approx(stored["llf"], abs=1e-7)
    assert_allclose(result.variances["sigma_a"], stored["sigma_a"], rtol=1e-5)
