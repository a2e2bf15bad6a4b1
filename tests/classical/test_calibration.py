from itertools import product

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx  # noqa: PT013
from statsmodels.api import OLS

import varcomp as vc
from varcomp.classical import detection_limit, intercept_bounds, lack_of_fit, slope_bounds

X = np.array([0, 0.1, 0.2, 0.3, 0.4, 0.5])
Y = np.array([0.020, 0.120, 0.170, 0.230, 0.290, 0.330])


def test_the_worked_line_and_its_unknown():
    line = vc.calibrate(X, Y)
    figures = (line.intercept, line.intercept_se, line.slope, line.slope_se)
    assert figures == approx((0.041905, 0.012152, 0.605714, 0.040136), abs=5e-7)
    unknown = line.inverse([0.255, 0.260, 0.265])
    assert unknown.se == approx(0.020913, abs=5e-7)
    assert (unknown.estimate, unknown.upper - unknown.estimate) == approx(
        (0.36006, 0.05806), abs=5e-6
    )
    assert not unknown.notes
    assert "0.360 ± 0.021 (standard error); 95% interval 0.302 to 0.418" in str(unknown)


@given(st.booleans(), st.integers(4, 12), st.integers(0, 10**6))
def test_the_line_and_its_tests_against_statsmodels(intercept, n, seed):
    rng = np.random.default_rng(seed)
    x = np.arange(n) + rng.uniform(0, 0.5, n)
    y = 0.1 - 2 * x + rng.normal(0, 0.1, n)
    powers = np.vander(x, 3, increasing=True)[:, int(not intercept) :]
    straight, bent = OLS(y, powers[:, :-1]).fit(), OLS(y, powers).fit()

    line = vc.calibrate(x, y, intercept=intercept)
    assert (line.slope, line.slope_se) == approx((straight.params[-1], straight.bse[-1]))
    assert line.intercept_test.pvalue == approx(OLS(y, np.vander(x, 2)).fit().pvalues[1])
    assert line.linearity.pvalue == approx(bent.pvalues[-1])

    unknown = line.inverse(-3)
    predicted = straight.get_prediction([[1, unknown.estimate][int(not intercept) :]])
    assert predicted.predicted_mean[0] == approx(-3)
    assert unknown.se == approx(predicted.se_obs[0] / abs(line.slope))


@pytest.mark.parametrize("name", ["Norris", "NoInt1", "NoInt2"])
def test_nists_certified_lines(shared, name):
    lines = (shared / "strd" / "linear" / f"{name}.dat").read_text().splitlines()
    certified = next(words[1:] for line in lines if (words := line.split())[:1] == ["B1"])
    y, x = np.loadtxt(lines[60:]).T
    line = vc.calibrate(x, y, intercept=name == "Norris")
    assert (line.slope, line.slope_se) == approx([float(word) for word in certified], rel=1e-12)


def test_repeated_standards_test_linearity_against_pure_error():
    x, y = [1, 1, 2, 2, 3, 3, 4, 4], [1.0, 1.1, 2.5, 2.4, 2.6, 2.7, 4.0, 4.1]
    test = vc.calibrate(x, y).linearity
    assert (test.statistic, test.df) == (approx(lack_of_fit(x, y).tests[1].statistic), (2, 4))
    assert test.significant


def test_three_standards_cannot_test_linearity():
    line = vc.calibrate([1, 2, 3], [1, 2.01, 3])
    assert line.linearity is None
    assert [note.code for note in line.notes] == ["not_estimable"]


def test_standards_far_from_zero_lose_no_digits():
    near, far = (vc.calibrate(np.arange(6) + offset, Y * 1e-12) for offset in (0, 1e9))
    assert far.inverse(2e-13).se == approx(near.inverse(2e-13).se, rel=1e-7)
    assert far.linearity.statistic == approx(near.linearity.statistic)


def test_doubtful_unknowns_get_notes():
    line = vc.calibrate(X, Y)
    assert [note.code for note in line.inverse(0.9).notes] == ["extrapolation"]
    assert [note.code for note in line.inverse(0.05).notes] == ["not_detected"]
    rough = vc.calibrate([1, 2, 3, 4], [1, 2.2, 2.8, 4.1])
    assert [note.code for note in rough.inverse(3).notes] == ["weak_slope"]


def test_the_detection_limit():
    assert detection_limit(0.02, 5.6) == detection_limit(0.02, -5.6) == approx(0.0107, abs=5e-5)
    assert vc.calibrate(X, Y, blank_sd=0.002).detection_limit == approx(0.006 / 0.605714)


def test_the_detection_limit_takes_a_chosen_factor():
    assert detection_limit(0.02, 5.6, 10) == approx(0.2 / 5.6)
    line = vc.calibrate(X, Y, detection_factor=3.3)
    assert line.detection_limit == approx(3.3 * line.sigma_r / line.slope)
    assert "3.3s/b" in str(line)


def test_intercept_bounds_from_two_points():
    found = intercept_bounds((1, 0.1), (2, 0.2), (3, 0.1), (6, 0.1, 0.3))
    corners = product((0.9, 1.1), (2.9, 3.1), (1.8, 2.2), (5.9, 6.3))
    heights = [np.polyfit(corner[:2], corner[2:], 1)[1] for corner in corners]
    assert (found.lower, found.estimate, found.upper) == approx((min(heights), 0, max(heights)))


def test_slope_bounds_from_two_points():
    slope = slope_bounds((1, 0.1), (2, 0.2), (3, 0.1), (6, 0.1, 0.3))
    assert (slope.lower, slope.estimate, slope.upper) == approx((3.7 / 2.2, 2, 4.5 / 1.8))


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: vc.calibrate([1, 2], [1, 2]), "Too few x values"),
        (lambda: vc.calibrate([1, 2, 3], [1, 2, 3, 4]), "3 x values but 4 y"),
        (lambda: vc.calibrate([2, 2, 2], [1, 2, 3]), "Every standard has x = 2"),
        (lambda: vc.calibrate([1, 2, 3], [0.1, 0.1, 0.1]), "slope is zero"),
        (lambda: vc.calibrate([1, 2, 3], [1, 2, 1]), "slope is zero"),
        (lambda: vc.calibrate(X, 3 * X + 0.7), "zero variance"),
        (lambda: vc.calibrate([1, 2, 3, 4], [1, 3, 1, 2]).inverse(2), "cannot be told from zero"),
        (lambda: vc.calibrate(X, Y).inverse([]), "Too few readings"),
        (lambda: detection_limit(0.02, 0), "slope is zero"),
        (lambda: detection_limit(0, 1), "variance is zero"),
        (lambda: slope_bounds((1, 0.6), 0, (2, 0.6), 1), "overlap"),
    ],
)
def test_unusable_standards_are_refused(call, cause):
    with pytest.raises(vc.VarcompError, match=cause):
        call()


def test_the_heat_capacity_of_methane_as_a_quadratic():
    cp = [35.80, 40.74, 46.56, 52.50, 58.07, 63.27, 67.91, 72.06]
    data = pd.DataFrame({"T": range(300, 1001, 100), "Cp": cp})
    params = vc.fit("Cp ~ a + b*T + c*T^2", data, method="ols").params
    assert list(params) == approx([16.03875, 0.06746726, -1.111310e-5], rel=5e-7)


def test_arrhenius_on_logarithms():
    temperature = np.array([673, 725, 766, 801, 834, 877])
    line = vc.calibrate(-1 / temperature, np.log([3.23, 7.80, 15.43, 24.21, 37.95, 60.09]))
    assert line.intercept == approx(13.8329, abs=5e-5)
    assert (line.slope, line.slope_se) == approx((8521.8, 85.9), abs=0.05)


def test_a_power_law_on_logarithms():
    temperature = [273, 283, 288, 293, 313, 333, 353, 373]
    solubility = [29.4, 33.3, 35.2, 37.2, 45.8, 55.2, 65.6, 77.3]
    line = vc.calibrate(np.log(temperature), np.log(solubility))
    assert line.slope == approx(3.07946, abs=5e-6)
    assert np.exp(line.intercept) == approx(9.3741e-7, abs=5e-12)
