import json
import math
import pickle
from dataclasses import FrozenInstanceError

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx  # noqa: PT013
from scipy import stats

import varcomp as vc
from tests import strd


def frame(*series):
    rows = [(f"S{k}", y) for k, readings in enumerate(series) for y in readings]
    return pd.DataFrame(rows, columns=["series", "y"])


HYDROLYSIS = frame([5.04, 5.04, 4.98], [4.93, 5.02, 4.93], [5.04, 4.98, 4.93])


def test_frink_and_waggoners_table_2():
    result = vc.anova(HYDROLYSIS)
    assert list(result.table["mean_sq"]) == approx([0.002744, 0.002311], abs=5e-7)
    assert result.f == approx(1.1875)
    assert (result.sigma_r, result.sigma_a) == approx((0.048, 0.012), abs=5e-4)
    assert "No significant difference between the series (F = 1.19, 2 and 6 df" in str(result)


def test_a_balanced_mean_has_the_interval_of_the_series_means():
    result = vc.anova(HYDROLYSIS, alpha=0.1)
    means = stats.ttest_1samp(HYDROLYSIS.groupby("series")["y"].mean(), 0)
    assert (result.lower, result.upper) == approx(tuple(means.confidence_interval(0.9)))


def test_the_mean_of_k_samples_with_n_readings():
    assert vc.classical.se_of_mean(0.044, 0.010, samples=3) == approx(0.026, abs=5e-4)
    result = vc.anova(HYDROLYSIS)
    planned = vc.classical.se_of_mean(result.sigma_r, result.sigma_a, samples=3, readings=3)
    assert planned == approx(result.se)
    with pytest.raises(vc.VarcompError, match="samples must be a whole number"):
        vc.classical.se_of_mean(1, 1, samples=0)


@pytest.mark.parametrize("name", strd.ANOVA)
def test_nists_certified_f(shared, name):
    data, certified = strd.read_anova(shared / "strd", name)
    digits = 4 if name in ("SmLs07", "SmLs08", "SmLs09") else 9
    assert vc.anova(data).f == approx(certified, rel=10.0**-digits)


def test_iso_5725_sulfur_in_coal(shared):
    data = pd.read_csv(shared / "consensus" / "iso5725_sulfur_in_coal.csv").query("level == 2")
    result = vc.anova(data)
    figures = (result.mean, result.sigma_r, result.reproducibility)
    assert figures == approx((1.252, 0.029, 0.061), abs=5e-4)

    fitted = vc.fit("y ~ a", data)
    sigma_r, sigma_a = fitted.variances[["sigma_r", "sigma_a"]].iloc[0]
    figures = (fitted.params["a"], sigma_r, math.hypot(sigma_r, sigma_a))
    assert figures == approx((1.254, 0.029, 0.062), abs=5e-4)


def test_michelsons_experiments_as_r_has_them():
    result = vc.anova(vc.datasets.load("michelson_speed_of_light"))
    # anova(lm(Speed ~ factor(Expt), morley))
    assert list(result.table["sum_sq"]) == approx([94514, 523510])
    assert result.mean == approx(299852.4, abs=1e-9)
    assert result.test.significant


@given(st.lists(st.integers(1, 6), min_size=2, max_size=7), st.integers(0, 10**6))
def test_unbalanced_data_against_scipy_and_dense_moments(lengths, seed):
    rng = np.random.default_rng(seed)
    series = [rng.normal(rng.normal(0, 2), 1, length) for length in [3, *lengths]]
    data = frame(*series).sample(frac=1, random_state=seed)
    result = vc.anova(data)
    assert (result.f, result.pvalue) == approx(tuple(stats.f_oneway(*series)))

    same = np.equal.outer(*[data["series"].to_numpy()] * 2)
    covariance = result.sigma_r**2 * np.eye(len(data)) + result.sigma_a**2 * same
    assert result.se == approx(math.sqrt(covariance.mean()))
    if result.sigma_a:
        between = same / same.sum(axis=0) - 1 / len(data)
        assert np.trace(between @ covariance) == approx(result.table["sum_sq"]["between"])


@pytest.mark.parametrize(("scale", "offset"), [(1e-12, 0), (1e12, 0), (1, 2.0**40)])
def test_units_and_leading_digits_cost_no_accuracy(scale, offset):
    data = frame([1, 2, 4], [6, 7], [2, 3, 3, 5])
    moved, plain = vc.anova(data.assign(y=data["y"] * scale + offset)), vc.anova(data)
    assert (moved.f, moved.sigma_a / scale) == approx((plain.f, plain.sigma_a), rel=1e-13)


def test_a_negative_component_is_zero_with_a_note():
    result = vc.anova(frame([1, 5], [2, 4.2]))
    assert result.sigma_a == 0
    assert result.reproducibility == result.sigma_r
    assert [note.code for note in result.notes] == ["boundary"]


def test_blank_rows_are_dropped_and_listed(tmp_path):
    path = tmp_path / "readings.csv"
    path.write_text("lab,pH\nA,1\nA,2\nA,\nB,5\n,9\nB,7\n")
    result = vc.anova(path, y="pH", series="lab")
    assert (result.n_points, result.mean) == (4, 3.75)
    assert result.notes[0].code == "dropped_rows"
    assert "4 and 6" in result.notes[0].message


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (frame([1, 2, 3]), "at least 2 series"),
        (frame([1], [2], [3]), "every series has only one"),
        (frame([0.1, 0.1, 0.1], [0.7, 0.7, 0.7]), "variance within series is zero"),
        (frame([1, "<0.5"], [2, 3]), "<0.5"),
        (frame([np.nan], [np.nan]), "No row"),
        (HYDROLYSIS.rename(columns={"series": "serie"}), "Did you mean 'serie'"),
        ([1, 2, 3], "DataFrame"),
    ],
)
def test_unusable_data_is_refused(data, cause):
    with pytest.raises(vc.VarcompError, match=cause):
        vc.anova(data)


def test_a_record_is_immutable_and_travels():
    result = vc.anova(HYDROLYSIS)
    with pytest.raises(FrozenInstanceError):
        result.mean = 0
    table = result.table
    table.loc["between", "f"] = 0
    content = json.loads(pickle.loads(pickle.dumps(result)).to_json())
    assert content["table"]["between"]["f"] == result.f
    assert content["table"]["within"]["f"] is None
    assert content["test"]["df"] == [2, 6]
