import numpy as np
import pandas as pd
import pytest

import varcomp as vc
from tests.analysis.problems import spoilt, two_camps
from tests.fitting.helpers import LINE, codes, said
from tests.oracles import MODELS, simulated


def test_outlying_series_are_named_with_their_fault():
    message = said(vc.fit(LINE, spoilt(count=20)), "outlying_series")
    assert "the level of S02" in message
    assert "the slope of S05" in message
    assert "the scatter of S08." in message
    assert "robust=True" in message


@pytest.mark.parametrize("model", ["mean", "line"])
def test_one_biased_series_among_six_is_named(model):
    data = simulated(1, [5] * 6, model, (1, 1, 0))
    data["y"] += 100 * (data["series"] == "S03")
    assert "the level of S03." in said(vc.fit(MODELS[model][0], data), "outlying_series")


def test_a_gross_outlier_does_not_hide_a_lesser_one():
    data = simulated(1, [5] * 20, "mean", (1, 1, 0))
    data["y"] += 100 * (data["series"] == "S03") + 30 * (data["series"] == "S09")
    assert "the level of S03 and S09." in said(vc.fit("y ~ a", data), "outlying_series")


@pytest.mark.parametrize(("count", "bad"), [(12, ["S02", "S05"]), (42, ["S02", "S05", "S30"])])
def test_equally_bad_series_do_not_hide_each_other(count, bad):
    data = simulated(3, [8] * count)
    data["y"] += 100 * data["series"].isin(bad)
    names = ", ".join(bad[:-1]) + f" and {bad[-1]}"
    assert f"the level of {names}." in said(vc.fit(LINE, data), "outlying_series")


def test_clean_data_seldom_raises_the_note():
    fits = (
        vc.fit(LINE, simulated(seed, [1, 2, 3, 5, 8] * 2, weighted=True), sigma="u")
        for seed in range(30)
    )
    assert sum("outlying_series" in codes(result) for result in fits) <= 3


def test_a_hypothesis_or_a_robust_fit_that_explains_them_ends_the_note():
    result = vc.fit(LINE, spoilt())
    own = vc.Hypothesis({"S08": "own"}, {"S02": "own"}, {"S05": "own"})
    assert "outlying_series" in codes(result)
    assert "outlying_series" not in codes(result.refit(hypothesis=own))
    assert "outlying_series" not in codes(result.refit(robust=True))


@pytest.mark.parametrize("scatter", ["pooled", 1])
def test_a_fit_without_systematic_errors_is_told_to_allow_for_them(scatter):
    result = vc.fit(LINE, spoilt(), hypothesis=vc.Hypothesis(scatter, 0, 0))
    assert "S02" in said(result, "outlying_series")
    assert "Allow for shift and tilt" in said(result, "outlying_series")


def test_an_own_variance_that_takes_the_weight_is_named():
    data = simulated(1, [6] * 8, "mean", (0.3, [0, *[3] * 7], 0))
    data.loc[:5, "y"] += data["y"][6:].mean() - data["y"][:6].mean()
    result = vc.fit("y ~ a", data, hypothesis=vc.Hypothesis(shift={"S01": "own"}))
    assert result.bse["a"] < vc.fit("y ~ a", data).bse["a"] / 3
    assert "series S01 most of the weight" in said(result, "dominant_series")


def test_distrust_and_shared_weight_are_not_dominance():
    distrust = vc.Hypothesis({"S08": "own"}, {"S02": "own"})
    assert "dominant_series" not in codes(vc.fit(LINE, spoilt(), hypothesis=distrust))
    assert "dominant_series" not in codes(vc.fit("y ~ a", two_camps()))


def test_a_robust_fit_says_when_it_leans_on_a_smoothed_table():
    data = simulated(2, [12] * 12, "parabola", (1, 1, 0.3))
    assert "dominant_series" not in codes(vc.fit(MODELS["parabola"][0], data, robust=True))
    x = np.linspace(0, 10, 60)
    smoothed = pd.DataFrame({"series": "table", "x": x, "y": (2 + 0.5 * x - 0.1 * x**2).round(3)})
    result = vc.fit(MODELS["parabola"][0], pd.concat([data, smoothed]), robust=True)
    assert "series table" in said(result, "dominant_series")
