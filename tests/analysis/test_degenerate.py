"""Fits with nothing to estimate, or nothing to estimate it from, through every analysis."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import varcomp as vc
from tests.analysis.problems import SIX
from tests.oracles import MODELS, simulated

KNOWN = vc.Hypothesis(1, 1.5, 0.5)


def fit(model, kind):
    (formula, truth, function), data = MODELS[model], simulated(1, SIX, model)
    changes = {
        "fixed parameters": {"fixed": truth},
        "fixed variances": {"hypothesis": KNOWN},
        "all fixed": {"fixed": truth, "hypothesis": KNOWN},
        "exact": {"data": data.assign(y=function(list(truth.values()), data["x"])[0])},
        "one series": {"data": data.query("series == 'S04'"), "hypothesis": vc.Hypothesis(tilt=0)},
        "least squares": {"method": "ols"},
        "no series": {"data": data[["x", "y"]], "method": "ols"},
    }[kind]
    start = {} if "fixed" in changes else truth
    return vc.fit(**{"model": formula, "data": data, "start": start} | changes)


KINDS = ["fixed parameters", "fixed variances", "all fixed", "exact", "least squares", "no series"]
CASES = [(model, kind) for model in ("line", "decay") for kind in KINDS] + [("line", "one series")]


@pytest.fixture(scope="module", params=CASES, ids="-".join)
def case(request):
    return request.param[1], fit(*request.param)


def assert_surrounds(limits, result):
    lower, upper = limits.loc[result.params.index].to_numpy().T
    assert ((lower <= result.params + 1e-12) & (result.params - 1e-12 <= upper)).all()
    assert ((upper - lower > 1e-9) == (result.bse > 1e-9)).all()


def test_profile(case):
    kind, result = case
    if kind == "exact":
        with pytest.raises(vc.VarcompError, match="passes through every point"):
            vc.profile(result)
        return
    limits = vc.profile(result)
    assert_surrounds(limits, result)
    assert ("sigma_r" in limits.index) == (kind not in ("fixed variances", "all fixed"))


def test_bootstrap(case):
    found = vc.bootstrap(case[1], 12, seed=1)
    assert found.n_failed == 0
    assert_surrounds(found.conf_int(), case[1])
    assert "nan" not in str(found)


def test_jackknife(case):
    kind, result = case
    if kind in ("one series", "no series"):
        with pytest.raises(vc.VarcompError, match="at least two series"):
            vc.jackknife(result)
        return
    found = vc.jackknife(result)
    assert_surrounds(found.conf_int(), result)
    assert "nan" not in str(found)


def test_compare(case):
    kind, result = case
    table = vc.compare(result)
    assert table["converged"].all()
    assert table.loc[result.method, "a"] == result.params["a"]
    assert ("robust" in table.index) == (kind not in ("one series", "no series"))
    assert np.isfinite(table[["a", "a_se", "a_lower", "a_upper"]]).all(axis=None)


def test_maxima(case):
    (only,) = vc.maxima(case[1], seed=1)
    assert_allclose(only.params, case[1].params)


def test_suggest(case):
    kind, result = case
    if kind == "no series":
        with pytest.raises(vc.VarcompError, match="no column 'series'"):
            vc.suggest(result)
        return
    assert "own" not in repr(vc.suggest(result))


def test_lr_test(case):
    kind, result = case
    null = result.refit(hypothesis=vc.Hypothesis(shift=0, tilt=0))
    if kind == "fixed parameters":
        assert vc.lr_test(null, result, 19, seed=1).pvalue == 0.05
        return
    reason = {
        "fixed variances": "The null must have fewer unknowns",
        "all fixed": "The null must have fewer unknowns",
        "one series": "The null must have fewer unknowns",
        "exact": "passes through every point",
        "least squares": "Fit both by reml, or both by ml",
        "no series": "Fit both by reml, or both by ml",
    }[kind]
    with pytest.raises(vc.VarcompError, match=reason):
        vc.lr_test(null, result)


def test_a_null_with_nothing_to_estimate():
    null = fit("line", "all fixed")
    found = vc.lr_test(null, null.refit(hypothesis=None), 200, seed=1)
    assert found.n == 200
    assert found.pvalue > 0.05


@pytest.mark.parametrize("analysis", [vc.profile, vc.bootstrap, vc.jackknife])
def test_a_fit_that_did_not_converge_is_refused(data, analysis):
    data.loc[data["series"] == "S01", "y"] = 3.0
    result = vc.fit("y ~ a", data, hypothesis=vc.Hypothesis(scatter="own"))
    with pytest.raises(vc.VarcompError, match=r"needs a fit that has converged.*S01"):
        analysis(result)


@pytest.mark.parametrize(
    "analysis", [vc.profile, vc.bootstrap, vc.jackknife, vc.compare, vc.maxima, vc.suggest]
)
def test_only_a_result_can_be_analysed(data, analysis):
    with pytest.raises(vc.VarcompError, match="Expected the result of fit"):
        analysis(data)


@pytest.mark.parametrize(
    "analysis",
    [vc.profile, vc.bootstrap, vc.jackknife, vc.compare, vc.maxima, vc.suggest, vc.lr_test],
)
def test_another_kind_of_answer_is_told_what_it_lacks(line, analysis, tmp_path):
    line.save(tmp_path / "line.json")
    other = vc.load(tmp_path / "line.json")
    with pytest.raises(vc.VarcompError, match=r"refits the data.*or call fit on the data"):
        analysis(*[line] * (analysis is vc.lr_test), other)
