"""compare, maxima and suggest."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import varcomp as vc
from tests.analysis.problems import DECAY, DECAY_START, SIX, spoilt, two_camps
from tests.fitting.helpers import LINE, assert_same_fit, codes, said
from tests.oracles import Case, maximise, simulated, table_of

PLANTED = vc.Hypothesis({"S08": "own"}, {"S02": "own"}, {"S05": "own"})


@pytest.mark.parametrize("first", [{}, {"method": "ols"}, {"robust": True}])
def test_compare_lists_the_fit_by_each_method(first):
    data = simulated(1, SIX, "decay", weighted=True)
    table = vc.compare(vc.fit(DECAY, data, start=DECAY_START, sigma="u", **first))
    assert list(table.index) == ["ols", "wls", "ml", "reml", "robust"]
    for method, row in table.iterrows():
        how = {"robust": True} if method == "robust" else {"method": method}
        result = vc.fit(DECAY, data, start=DECAY_START, sigma="u", **how)
        expected = [result.params["b"], result.bse["b"], *result.conf_int().loc["b"]]
        expected += [result.bse["b"] / table.loc["ols", "b_se"], *result.variances.iloc[0]]
        assert_allclose(row["b":"sigma_b"].astype(float), expected, rtol=1e-4)
        assert row["converged"]


def test_the_least_squares_rows_are_numpy_s():
    data = simulated(1, SIX, weighted=True)
    table = vc.compare(vc.fit(LINE, data, sigma="u"))
    for method, weights in (("ols", None), ("wls", 1 / data["u"])):
        line, covariance = np.polyfit(data["x"], data["y"], 1, w=weights, cov=True)
        row = table.loc[method, ["b", "a", "b_se", "a_se"]].astype(float)
        assert_allclose(row, [*line, *np.sqrt(covariance.diagonal())])


def test_the_anova_row_of_balanced_data_is_reml_s():
    table = vc.compare(vc.fit("y ~ a", simulated(1, [4] * 6, "mean"))).astype(float)
    assert list(table.index) == ["ols", "ml", "reml", "robust", "anova"]
    assert_allclose(table.loc["anova"], table.loc["reml"], rtol=1e-6)


def test_a_parameter_may_be_named_like_a_column_of_compare(line):
    table = vc.compare(line.refit(model="y ~ sigma_r + b*x"))
    assert_allclose(table[["sigma_r", "sigma_r_"]], vc.compare(line)[["a", "sigma_r"]])


@pytest.mark.parametrize("method", ["ml", "reml"])
def test_maxima_are_distinct_sorted_and_true(method):
    data = two_camps()
    case = Case(data, "mean", table_of(data["series"], shift="own", tilt=0.0))
    result = case.fit(method=method)
    found = vc.maxima(result, seed=1)
    heights = [each.llf for each in found]
    assert len(found) >= 2
    assert (np.diff(heights) < -1e-5).all()
    assert heights[0] == pytest.approx(result.llf)
    for each in found:
        unknowns = case.unknowns(each.variances)
        assert each.converged
        assert case.likelihood(each.params, unknowns, method) == pytest.approx(each.llf)
        assert maximise(case, method, each.params, [unknowns], 0)[0] < each.llf + 1e-6

    means = data.groupby("series")["y"].mean()
    assert {round(each.params["a"]) for each in found} == {2, 7}
    for each in found:
        named = [name for name in means.index if name in said(each, "trusted_series")]
        assert named
        assert (means[named] - each.params["a"]).abs().max() < 0.5


def test_maxima_finds_the_lower_maximum_of_three_values():
    data = {"series": list("ABC"), "y": [0, 0, 4], "u": [0.1, 0.1, 1]}
    result = vc.fit("y ~ a", data, sigma="u", hypothesis=vc.Hypothesis(1, share="sd"), method="ml")
    found = [(each.params["a"], each.variances["sigma_a"].iloc[0]) for each in vc.maxima(result, 1)]
    assert_allclose(found, [(1.049, 2.426**0.5), (4 / 201, 0)], rtol=1e-3)


def test_a_pooled_fit_has_one_maximum(decay):
    (only,) = vc.maxima(decay, seed=1)
    assert_same_fit(only, decay, 1e-5)


def test_maxima_of_a_non_linear_model_are_true():
    data = simulated(1, SIX, "decay")
    case = Case(data, "decay", table_of(data["series"], shift="own", tilt=0.0))
    found = vc.maxima(case.fit(method="ml"), seed=1)
    assert len(found) >= 2
    for each in found:
        highest = maximise(case, "ml", each.params, [case.unknowns(each.variances)], 0)[0]
        assert highest == pytest.approx(each.llf, abs=1e-6)


@pytest.mark.parametrize(
    ("model", "arguments"),
    [
        ("line", {}),
        ("line", {"robust": True}),
        ("line", {"method": "ols"}),
        ("line", {"hypothesis": vc.Hypothesis(shift="own")}),
        ("decay", {"method": "ml"}),
    ],
)
def test_suggest_frees_the_planted_series(model, arguments):
    data = spoilt(model=model)
    result = Case(data, model, table_of(data["series"])).fit(**arguments)
    assert vc.suggest(result) == PLANTED


def test_a_suggestion_prints_briefly_lowers_bic_and_warns():
    pooled = vc.fit(LINE, spoilt())
    suggestion = vc.suggest(pooled)
    assert repr(suggestion).startswith(repr(PLANTED))
    assert len(repr(PLANTED)) < 100
    result = pooled.refit(hypothesis=suggestion)
    assert result.bic < pooled.bic
    assert "optimistic" in said(result, "selected_hypothesis")
    assert "selected_hypothesis" not in codes(pooled.refit(hypothesis=PLANTED))


def test_suggest_mostly_leaves_clean_data_pooled():
    found = [vc.suggest(vc.fit(LINE, simulated(seed, [8] * 12))) for seed in range(10)]
    assert found.count(vc.Hypothesis()) >= 7


def test_a_suggestion_keeps_what_was_stated_and_survives_a_file(tmp_path):
    data = spoilt().assign(kind=lambda frame: np.where(frame["series"] < "S07", "old", "new"))
    stated = vc.Hypothesis("by:kind", {"S01": 0.5}, 0.3, share="sd")
    result = vc.fit(LINE, data, hypothesis=stated, exclude="S05")
    suggestion = vc.suggest(result)
    assert suggestion == vc.Hypothesis(
        {"S08": "own", "*": "by:kind"}, {"S01": 0.5, "S02": "own"}, 0.3, share="sd"
    )
    suggestion.to_table().to_csv(tmp_path / "table.csv", index=False)
    read = vc.Hypothesis.from_table(tmp_path / "table.csv")
    assert_same_fit(result.refit(hypothesis=read), result.refit(hypothesis=suggestion))
