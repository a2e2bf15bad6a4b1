"""Scant or odd simulated data: a wide answer or a clear message, never a narrow wrong one."""

import numpy as np
import pytest

import varcomp as vc
from tests.evaluation.simulated import FEW, LINE, codes, holds, message, series
from varcomp.evaluation.camps import camps


@pytest.mark.parametrize(
    ("data", "complaint"),
    [
        (series(1), "only one series, S0.*--error-prior"),
        (series().assign(x=5.0), "a and b cannot be told apart"),
        (series(shift=0, scatter=0), "passes through every point"),
        (series(2, 1), "passes through every point.*state the uncertainty with sigma"),
    ],
)
def test_what_cannot_be_evaluated_is_refused(data, complaint):
    with pytest.raises(vc.VarcompError, match=complaint):
        vc.evaluate(LINE, data)


@pytest.mark.parametrize(
    ("data", "arguments", "least_se"),
    [
        (series(1), {"systematic": 1.0}, 0.9),
        (series(12, 1), {}, 0.15),
        (series(scatter=0), {}, 0.15),
        (series(shift=0, scatter=0), {"sigma": 0.1}, 0.01),
    ],
    ids=["one series", "one point each", "smoothed", "calculated"],
)
def test_the_answer_is_wide(data, arguments, least_se):
    best = vc.evaluate(LINE, data, draws=FEW, **arguments)
    assert holds(best)
    assert best.predict({"x": [5.0]})["se"].item() > least_se
    assert ("few_series" in codes(best)) == (data["series"].nunique() < 5)


def test_the_band_of_two_series_holds_both_and_mostly_the_truth():
    data = series(2)
    best = vc.evaluate(LINE, data, draws=FEW)
    band, levels = (
        best.predict({"x": [5.0]}),
        (data["y"] - 2 * data["x"] + 10).groupby(data["series"]),
    )
    assert band["lower"].item() < levels.mean().min() < levels.mean().max() < band["upper"].item()
    assert "few_series" in codes(best)
    bands = [
        vc.evaluate(LINE, series(2, seed=k), draws=FEW).predict({"x": [5.0]}) for k in range(20)
    ]
    assert sum(each["lower"].item() < 20 < each["upper"].item() for each in bands) >= 17


def test_tied_readings_are_no_finer_than_their_rounding():
    data = series(truth=lambda x: 20.2 + 0 * x, shift=0.15, scatter=0.1).round(0)
    assert 0.7 < (data["y"] == 20).mean() < 1
    limits = vc.evaluate("y ~ a", data, draws=FEW).conf_int().loc["a"]
    assert limits["upper"] - limits["lower"] > 0.15


def test_a_curve_on_a_logarithmic_axis_has_a_value_at_zero():
    data = series().assign(x=lambda table: 10 ** (table["x"] / 5 - 1))
    best = vc.evaluate(
        LINE, data.assign(y=series()["y"] - 2 * series()["x"] + 2 * data["x"]), draws=FEW
    )
    assert best._uncertainty.kinds[""].axes.logarithmic.all()
    with pytest.warns(UserWarning, match="extrapolation"):
        assert holds(best, at={"x": [0.0]})


def test_equal_camps_give_a_band_across_the_gap():
    data = series(shift=0.1, scatter=0.1)
    data.loc[24:, "y"] += 5
    best = vc.evaluate(LINE, data)
    band = best.predict({"x": [5.0]}).iloc[0]
    # Student's interval for the mean of the eight levels is 22.5 ± 2.2.
    assert band["lower"] < 20.5 < 24.5 < band["upper"]
    assert "two camps" in message(best, "conflict")


@pytest.mark.parametrize(("slope", "words"), [(0, "lie about 5"), (1, "another slope along x")])
def test_a_smaller_camp_is_named(slope, words):
    data = series(12, shift=0.1, scatter=0.05)
    centred = data["x"] - data.groupby("series")["x"].transform("mean")
    data.loc[:23, "y"] += centred if slope else 5
    found = message(vc.evaluate(LINE, data, draws=FEW), "conflict")
    assert "S0, S1, S2 and S3" in found
    assert words in found


@pytest.mark.parametrize("count", [4, 6, 12, 30])
@pytest.mark.parametrize("nu", [2, 100])
def test_sound_series_are_seldom_taken_for_camps(count, nu):
    samples = np.random.default_rng(0).standard_t(nu, (400, count))
    assert np.mean([camps(each) is not None for each in samples]) <= 0.02
