"""The notes that send a user from `fit` to `evaluate`. Data is simulated unless it is shared."""

import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import varcomp as vc
from tests.benchmarks.false_alarms import simulated
from tests.fitting.helpers import LINE, codes, said

BOTH_FITS = pytest.mark.parametrize("robust", [False, True])


def bent(seed=0, count=10, by=1.0, **design):
    data = simulated(np.random.default_rng(seed), count, **design)
    return data.assign(y=data["y"] + by * data["x"] ** 2)


@BOTH_FITS
def test_a_wrong_equation_is_noted_with_the_place_and_size_of_its_miss(robust):
    result = vc.fit(LINE, bent(), robust=robust)
    message = said(result, "lack_of_fit")
    x, size, side = re.search(r"near x = (\S+) they lie about (\S+) (\w+)", message).groups()
    x, (a, b) = float(x), result.params
    miss = 1 + 2 * x + x**2 - (a + b * x)
    assert float(size) * {"above": 1, "below": -1}[side] == pytest.approx(miss, abs=0.04)
    assert "`evaluate`" in message
    assert "lack_of_fit" not in codes(vc.fit(LINE + " + c*x^2", bent(), robust=robust))


def test_a_miss_of_a_logarithm_is_in_percent_and_placed_by_the_column():
    data = bent()
    data = data.assign(T=1 / (1 + data["x"]), p=np.exp(data["y"]))
    message = said(vc.fit("log(p) ~ A - B/T", data, x="1/T"), "lack_of_fit")
    assert re.search(r"near T = 0\.\d+ they lie about [\d.]+% above", message)


def test_of_several_equations_the_wrong_one_is_named():
    parts = {"right": bent(1, by=0), "wrong": bent().eval("series = series + 10")}
    data = pd.concat([part.assign(equation=name) for name, part in parts.items()])
    result = vc.fit({"right": LINE, "wrong": "y ~ c + d*x"}, data)
    assert codes(result).count("lack_of_fit") == 1
    assert "the equation of wrong is" in said(result, "lack_of_fit")


def test_a_large_problem_is_judged_on_a_sample():
    assert "lack_of_fit" in codes(vc.fit(LINE, bent(count=2500, by=0.1, points=(16, 20))))


def test_one_series_that_bends_is_not_blamed_on_the_equation():
    data = bent(by=0, width=1.0)
    data.loc[data["series"] == 0, "y"] += 3 * data["x"] ** 2
    result = vc.fit(LINE, data)
    assert "lack_of_fit" not in codes(result)
    assert "`evaluate`" in said(result, "outlying_series")


def test_a_right_equation_is_seldom_blamed_though_laboratories_are_unequal_and_bend():
    results = [vc.fit(LINE, bent(seed, by=0, inequality=1.2, bend=1.0)) for seed in range(40)]
    assert sum("lack_of_fit" in codes(result) for result in results) <= 2


@settings(max_examples=8)
@given(st.integers(0, 999), st.integers(-9, 9))
def test_the_note_does_not_depend_on_units_or_the_order_of_rows(seed, decades):
    data = bent(seed).eval("p = exp(y)")
    changed = data.sample(frac=1, random_state=seed).eval(f"p = p * 10.0**{decades}")
    first, second = (vc.fit("log(p) ~ a + b*x", each) for each in (data, changed))
    assert said(first, "lack_of_fit") == said(second, "lack_of_fit") != ""


@BOTH_FITS
def test_shomate_cannot_follow_aluminium(robust, shared):
    result = vc.fit("shomate", shared / "thermo" / "aluminium_cp.csv", robust=robust)
    assert codes(result)[0] == "lack_of_fit"


def precise_and_rough(rough):
    """Return three series that state ±0.1, and four that state ±`rough` and read low."""
    random = np.random.default_rng(0)
    u = np.repeat([0.1] * 3 + [rough] * 4, 8)
    shifts = np.repeat([0.05, -0.05, 0, -8, -6, -9, -4], 8)
    x = np.tile(np.arange(8.0), 7)
    y = x + shifts + random.normal(0, 0.05 * u)
    return pd.DataFrame({"series": np.repeat(list("ABCDEFG"), 8), "x": x, "y": y, "u": u})


@BOTH_FITS
def test_stated_uncertainties_that_do_not_weigh_the_levels_are_noted(robust):
    result = vc.fit(LINE, precise_and_rough(10), sigma="u", robust=robust)
    assert re.search(r"from 0.1 \(A\) to 10 \(D\).*`evaluate`", said(result, "unweighted_levels"))


@pytest.mark.parametrize(("rough", "shift"), [(0.2, "pooled"), (10, 0), (10, "by:u")])
def test_similar_uncertainties_or_levels_that_follow_them_need_no_note(rough, shift):
    hypothesis = vc.Hypothesis(shift=shift)
    result = vc.fit(LINE, precise_and_rough(rough), sigma="u", hypothesis=hypothesis)
    assert "unweighted_levels" not in codes(result)


def test_the_series_that_sets_the_robust_errors_is_named():
    # One series anchors the far end; without it, the slope rests on the others' wrong tilt.
    random = np.random.default_rng(0)
    x = np.r_[np.tile(np.linspace(0, 1, 6), 7), np.linspace(0, 30, 12)]
    series = np.r_[np.repeat(list("ABCDEFG"), 6), ["wide"] * 12]
    y = x + 0.2 * x * (series != "wide") + random.normal(0, 0.1, len(x))
    data = pd.DataFrame({"series": series, "x": x, "y": y})
    hypothesis = vc.Hypothesis(tilt=0)
    result = vc.fit(LINE, data, robust=True, hypothesis=hypothesis)
    assert "Series wide alone sets the errors" in said(result, "inflated_errors")
    assert "inflated_errors" not in codes(vc.fit(LINE, data, hypothesis=hypothesis))
    assert "inflated_errors" not in codes(vc.fit(LINE, bent(by=0), robust=True))
