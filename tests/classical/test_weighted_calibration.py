"""Weighted and quadratic calibration, and the test for scatter that changes along x."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx  # noqa: PT013
from scipy import stats
from statsmodels.api import WLS

import varcomp as vc

# Simulated: y = 2x, with a scatter of 6% of that.
X = np.repeat([20, 100, 500, 2500, 12500.0], 3)
Y = 2 * X * (1 + 0.06 * np.tile([0.3, -1.1, 0.8, 1.0, -0.9], 3))


def codes(record):
    return [note.code for note in record.notes]


@settings(max_examples=30)
@given(st.booleans(), st.sampled_from([1, 2]), st.sampled_from([0, 1, 2]), st.integers(0, 10**6))
def test_the_curve_and_its_unknown_against_statsmodels(intercept, degree, power, seed):
    x = np.repeat([1, 2, 4, 7, 10.0], 2)
    y = 3 * x - 0.05 * x**2 + np.random.default_rng(seed).normal(0, 0.05 * x ** (power / 2))
    powers = np.arange(not intercept, degree + 1)
    expected = WLS(y, x[:, None] ** powers, x**-power).fit()
    by_level = WLS(y, np.equal.outer(x, np.unique(x)) * 1.0, x**-power).fit()

    curve = vc.calibrate(x, y, intercept=intercept, degree=degree, weights=f"1/x^{power}")
    values = np.array([curve.intercept, curve.slope, curve.quadratic])
    errors = np.array([curve.intercept_se, curve.slope_se, curve.quadratic_se])
    assert (values[powers], errors[powers]) == (approx(expected.params), approx(expected.bse))
    assert curve.linearity.pvalue == approx(by_level.compare_f_test(expected)[1])

    unknown = curve.inverse([13.9, 14.1])
    at = unknown.estimate
    predicted = expected.get_prediction([at**powers], weights=2 * at**-power)
    assert predicted.predicted_mean[0] == approx(14)
    assert unknown.se == approx(predicted.se_obs[0] / (values[1] + 2 * values[2] * at))
    assert unknown.upper - at == approx(unknown.se * stats.t.isf(0.025, expected.df_resid))


def test_a_parabola_is_judged_against_a_cubic():
    x = np.arange(1.0, 9)
    y = 10 * np.log(x) + 0.05 * (-1) ** x
    expected = WLS(y, np.vander(x, 4), 1 / x).fit().pvalues[0]
    assert vc.calibrate(x, y, degree=2, weights="1/x").linearity.pvalue == approx(expected)


def test_nists_certified_parabola(shared):
    lines = (shared / "strd" / "linear" / "Pontius.dat").read_text().splitlines()
    certified = [words[1:] for line in lines if (words := line.split())[:1] in (["B1"], ["B2"])]
    curve = vc.calibrate(*np.loadtxt(lines[60:]).T[::-1], degree=2)
    found = [[curve.slope, curve.slope_se], [curve.quadratic, curve.quadratic_se]]
    np.testing.assert_allclose(found, np.array(certified, float), rtol=1e-10)


@pytest.mark.parametrize("kept", [slice(None), slice(None, None, 2)], ids=["replicates", "few"])
def test_growing_scatter_is_noticed_and_no_strong_signal_goes_undetected(kept):
    line = vc.calibrate(X[kept], Y[kept])
    assert "The scatter grows as x rises" in str(line)
    assert line.detection_limit > 200
    assert codes(line) == codes(line.inverse(400)) == ["unequal_scatter"]
    assert "shrinks" in str(vc.calibrate(-X[kept], Y[kept]).scatter_test)


@pytest.mark.parametrize("weights", ["1/x^2", "1/y^2", "replicates"])
def test_the_right_weights_mend_it(weights):
    line = vc.calibrate(X, Y, weights=weights)
    unknown = line.inverse(1000)
    assert (codes(line), codes(unknown)) == ([], [])
    assert (unknown.estimate, unknown.se) == (approx(500, rel=0.02), approx(30, rel=0.2))
    assert line.detection_limit == approx(3 * 0.06 * 20, rel=0.25)
    # Below the standards the scatter is not taken to vanish.
    blank = line.inverse(0)
    assert codes(blank) == ["extrapolation", "not_detected"]
    assert blank.se > 1
    assert pickle.loads(pickle.dumps(line)).inverse(1000).se == unknown.se


def test_weights_that_fall_short_are_noticed():
    assert codes(vc.calibrate(X, Y, weights="1/x")) == ["unequal_scatter"]


def test_two_levels_give_the_ratio_of_their_variances():
    x, y = np.repeat([0, 10.0], [101, 81]), np.random.default_rng(0).normal(size=182)
    y = y * (1 + 0.03 * x) + x
    low, high = y[:101].var(ddof=1), y[101:].var(ddof=1)
    ratio = 180 * np.log((100 * low + 80 * high) / 180) - 100 * np.log(low) - 80 * np.log(high)
    line = vc.calibrate(x, y, weights="replicates")
    assert (line.scatter_test.statistic, line.sigma_r**2) == approx((ratio, low), rel=1e-4)
    top = line.inverse(y[101:].mean())
    assert top.se == approx(np.sqrt(high * (1 + 1 / 81)) / line.slope, rel=1e-4)
    assert top.upper - top.estimate == approx(top.se * stats.t.isf(0.025, 80))


def test_equal_scatter_raises_no_more_alarms_than_alpha_even_on_a_bent_response():
    x, random = np.repeat([0, 1, 2, 5.0], 2), np.random.default_rng(1)
    tests = [vc.calibrate(x, 50 * x**2 + random.normal(size=8)).scatter_test for _ in range(150)]
    assert stats.kstest([test.pvalue for test in tests], "uniform").pvalue > 0.05


def test_identical_blanks_are_no_evidence_of_growing_scatter():
    x = np.repeat(np.arange(6.0), 2)
    line = vc.calibrate(x, x + (x > 0) * np.tile([0.01, -0.01], 6))
    assert line.scatter_test.pvalue > 0.9


def test_a_parabola_that_turns_reads_no_reading_twice():
    x = np.arange(8.0)
    curve = vc.calibrate(x, x * (10 - x) + 0.01 * (-1) ** x, degree=2)
    assert "turns among the standards" in curve.notes[0].message
    assert curve.inverse(9).estimate == approx(1, abs=0.01)
    with pytest.raises(vc.VarcompError, match=r"could be x = 4\S* or (6|5\.9)"):
        curve.inverse(24)
    with pytest.raises(vc.VarcompError, match="turns back before it reaches y = 26"):
        curve.inverse(26)


@pytest.mark.parametrize(
    ("x", "options", "cause"),
    [
        ([0, 1, 2, 3], {"weights": "1/x"}, "no positive number for the standard with x = 0"),
        ([1, 2, 3, 4], {"weights": "1/c"}, "cannot use c"),
        ([1, 2, 3, 4], {"weights": [1, 2, 3, 4]}, "must be a formula"),
        ([1, 1, 3, 4], {"weights": "replicates"}, "of the lowest standard and of the highest"),
        ([1, 1, 3, 3], {"degree": 2}, "three values of x"),
        ([1, 2, 3, 4], {"degree": 3}, "1 or 2"),
        ([1, 2, 3, 4], {"detection_factor": 0}, "above zero"),
    ],
)
def test_unusable_choices_are_refused(x, options, cause):
    with pytest.raises(vc.VarcompError, match=cause):
        vc.calibrate(x, [1, 2.1, 2.9, 4.2], **options)
