"""The paper's Table 2, the ethanol data, and Rudnyi's Ba-Cu assessment.

Rudnyi's program stops a little short of convergence, so its estimates are matched to 0.01
standard errors and its standard errors to 0.2%.
"""

from functools import wraps

import numpy as np
import pytest
from numpy.testing import assert_allclose

import varcomp as vc
from tests import ba_cu
from tests.fitting.helpers import ANTOINE_START, LINE, assert_estimates, assert_same_fit, codes

RATIOS = ["sigma_r", "sqrt_gamma_a", "sqrt_gamma_b"]
PUBLISHED = {"within": 0.01, "rtol": 2e-3}


def papers_l(result):
    return 2 * result.llf + result.nobs * np.log(2 * np.pi)


@pytest.mark.parametrize(
    ("case", "params", "bse", "variances", "criterion"),
    [
        ("a", [100.039, 0.96263], [2.0941, 0.036760], [8.9200, 0, 0], -306.4655),
        ("b", [102.630, 0.95919], [2.6675, 0.046913], [9.3086, 0.22867, 0.04330], -315.8522),
        ("c", [107.431, 0.87326], [5.7187, 0.101897], [9.4186, 0.80232, 0.18122], -335.2551),
        ("d", [104.161, 0.74694], [10.9202, 0.195523], [8.9444, 1.72986, 0.38643], -345.7153),
    ],
)
def test_table_2_by_maximum_likelihood(shared, case, params, bse, variances, criterion):
    result = vc.fit(LINE, shared / "rudnyi" / f"line_{case}.csv", method="ml")
    assert_estimates(result, params, bse, within=1e-3, rtol=1e-4)
    assert_allclose(result.variances[RATIOS], [variances] * 6, rtol=2e-4)
    assert papers_l(result) == pytest.approx(criterion, abs=1e-4)


@pytest.mark.parametrize(
    ("case", "params", "bse"),
    [
        ("b", [102.53, 0.96456], [2.3038, 0.040440]),
        ("c", [104.26, 0.92028], [3.1718, 0.055677]),
        ("d", [110.24, 0.63540], [6.0602, 0.10638]),
    ],
)
def test_table_2_by_the_papers_least_squares(shared, case, params, bse):
    path = shared / "rudnyi" / f"line_{case}.csv"
    result = vc.fit(LINE, path, method="ml", hypothesis=vc.Hypothesis(shift=0, tilt=0))
    assert_estimates(result, params, bse, **PUBLISHED)
    unbiased = result.bse * np.sqrt(result.nobs / (result.nobs - 2))
    assert_estimates(vc.fit(LINE, path, method="ols"), result.params, unbiased)


def test_deviates_of_case_d(shared):
    result = vc.fit(LINE, shared / "rudnyi" / "line_d.csv", method="ml")
    found = result.deviates.loc[
        ["series_1", "series_5"], ["shift", "tilt", "tilt_scaled", "scatter"]
    ]
    expected = [[-0.673, 1.9530, 5.043, 9.178], [-13.106, -3.1575, -31.064, 7.887]]
    assert_allclose(found, expected, atol=0.01)


def test_case_d_by_reml(shared):
    result = vc.fit(LINE, shared / "rudnyi" / "line_d.csv")
    assert_estimates(result, [103.61467, 0.758901], [13.2718, 0.237411], within=1e-4)
    sds = result.variances[["sigma_r", "sigma_a", "sigma_b"]].iloc[0]
    assert_allclose(sds, [8.94662, 18.9898, 3.46015], rtol=1e-4)
    assert result.llf == pytest.approx(-222.98589, abs=1e-5)


def test_case_d_from_tdlib_files(shared):
    hypothesis = vc.Hypothesis.from_table(shared / "tdlib" / "line_ml.set")
    table = vc.read_tdlib(shared / "tdlib" / "line_d.dat")
    result = vc.fit(LINE, table, hypothesis=hypothesis, method="ml")
    assert_same_fit(result, vc.fit(LINE, shared / "rudnyi" / "line_d.csv", method="ml"))


@pytest.mark.parametrize(
    ("method", "params", "bse"),
    [
        ("ols", [16.25207, 3439.607, -55.8347], [0.038813, 21.842, 0.89767]),
        ("ml", [16.31892, 3476.437, -54.3922], [0.063731, 35.470, 1.43073]),
        ("reml", [16.32046, 3477.339, -54.3548], [0.064351, 35.798, 1.44319]),
    ],
)
def test_ethanol_in_at_most_8_jacobians(ethanol, method, params, bse):
    result = ethanol.refit(method=method)
    assert_estimates(result, params, bse, within=1e-3, rtol=1e-4)
    assert result._solution.estimate.n_jacobians <= 8


@pytest.mark.parametrize(
    ("method", "variances", "llf"),
    [
        ("ml", [0.0056660, 2.4545, 8144.9], 1631.025),
        ("reml", [0.0056691, 2.5043, 8253.1], 1629.526),
    ],
)
def test_ethanol_variances(ethanol, method, variances, llf):
    result = ethanol.refit(method=method)
    assert_allclose(result.variances[RATIOS], [variances] * 42, rtol=1e-4)
    assert result.llf == pytest.approx(llf, abs=1e-3)


BA_CU = {
    "ml": ([-7241.3, 3.4457, -922.75, -2590.0], [2073.0, 3.6003, 87.443, 237.11], -2216.7),
    "no_systematic": (
        [-3706.9, -2.1934, -1041.6, -2861.8],
        [478.58, 0.95609, 37.004, 123.47],
        -2402.8,
    ),
    "wls": ([-11986, 10.558, -758.08, -2370.6], [135.06, 0.15897, 3.7616, 9.0637], -13334),
}


def assert_ba_cu(result, row):
    params, bse, criterion = BA_CU[row]
    names = list(ba_cu.START)
    assert result.converged
    assert_allclose((result.params[names] - params) / bse, 0, atol=0.01)
    assert_allclose(result.bse[names], bse, rtol=2e-3)
    assert papers_l(result) == pytest.approx(criterion, rel=4e-5)
    assert not {"poor_fit", "restarted"} & set(codes(result))


@pytest.mark.parametrize("row", BA_CU)
def test_ba_cu_from_tdlib_files(shared, row):
    hypothesis = vc.Hypothesis.from_table(shared / "tdlib" / f"ba_cu_{row}.set")
    table = vc.read_tdlib(shared / "tdlib" / "ba_cu.dat")
    assert_ba_cu(ba_cu.fit(table, hypothesis=hypothesis), row)


def ba_cu_hypothesis(shared, row):
    table = vc.read_table(shared / "rudnyi" / "ba_cu_hypothesis.csv")
    if row != "ml":
        table = table.assign(shift=0, tilt=0)
    if row == "wls":
        table["scatter"] = table["series"].str[0].map({"F": 3915, "H": 5000, "L": 1, "N": 1})
    return vc.Hypothesis.from_table(table)


@pytest.mark.parametrize("row", BA_CU)
def test_ba_cu_from_csv_files(shared, row):
    result = ba_cu.fit(shared / "rudnyi" / "ba_cu.csv", hypothesis=ba_cu_hypothesis(shared, row))
    assert_ba_cu(result, row)
    if row == "ml":
        found = result.variances[RATIOS]
        expected = [[1791.0, 4.299, 22.95], [8.181, 2.690, 15.92]]
        assert_allclose(found.loc[["H1", "L1"]], expected, rtol=2e-3)
        assert found.loc["N1"].tolist() == pytest.approx([3.977, 0.02, 0], abs=0.01)


def counted(function, calls):
    @wraps(function)
    def wrapper(**arguments):
        calls.append(1)
        return function(**arguments)

    return wrapper


def test_ml_costs_little_more_than_least_squares_on_ethanol(ethanol):
    calls = {"ols": [], "ml": []}
    for method, made in calls.items():
        model = vc.Equation(counted(lambda T, A, B, C: A - B / (T + C), made), y="log(p)")
        assert ethanol.refit(model=model, start=ANTOINE_START, method=method).converged
    assert len(calls["ml"]) <= 1.5 * len(calls["ols"])


def test_ml_costs_no_more_than_weighted_least_squares_on_ba_cu(shared):
    # Against unit weights, which add joules to kelvins, ML costs more: see docs/speed.md.
    calls = {"wls": [], "ml": []}
    for method, made in calls.items():
        functions = ba_cu.FUNCTIONS | {"Cu_L": counted(ba_cu.FUNCTIONS["Cu_L"], made)}
        hypothesis = ba_cu_hypothesis(shared, method)
        path = shared / "rudnyi" / "ba_cu.csv"
        assert ba_cu.fit(path, functions, hypothesis=hypothesis, method=method).converged
    assert len(calls["ml"]) <= len(calls["wls"])
