"""The band for a series that has not been seen."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import varcomp as vc
from tests.plots.examples import LINE, lines

X = np.array([20.0, 50.0, 80.0])


def added_variance(result, rows):
    return result.predict(rows, "new_series")["se"] ** 2 - result.predict(rows)["se"] ** 2


def test_rows_that_name_their_series_have_its_tilt():
    result = vc.fit(LINE, lines())
    scatter, shift, tilt = result.variances.iloc[0][["sigma_r", "sigma_a", "sigma_b"]] ** 2
    assert_allclose(added_variance(result, {"x": X}), scatter + shift)
    rows = {"x": [*X, 30, 40], "series": ["new"] * 3 + ["other"] * 2}
    arms = np.array([-30, 0, 30, -5, 5])
    assert_allclose(added_variance(result, rows), scatter + shift + tilt * arms**2)


def test_a_stated_uncertainty_of_0_leaves_the_laboratorys_true_value():
    result = vc.fit(LINE, lines().assign(u=[1, 2] * 24), sigma="u")
    shift, tilt = result.variances.iloc[0][["sigma_a", "sigma_b"]] ** 2
    rows = {"x": X, "u": [0] * 3, "series": ["new"] * 3}
    assert_allclose(added_variance(result, rows), shift + tilt * (X - 50) ** 2)
    for u in ({"u": [-1]}, {"u": [np.nan]}, {}):
        with pytest.raises(vc.VarcompError, match="needs its stated uncertainty"):
            result.predict({"x": [50]} | u, "new_series")


def test_the_robust_band_holds_new_series_whose_errors_have_heavy_tails():
    rng = np.random.default_rng(0)
    errors = rng.standard_t(1.5, size=(20_200, 1)) + 0.1 * rng.normal(size=(20_200, 3))
    data = pd.DataFrame({"series": np.repeat(range(200), 3), "y": errors[:200].ravel()})
    band = vc.fit("y ~ a", data, robust=True).predict(data[:1], "new_series").iloc[0]
    new = errors[200:, 0]
    assert 0.93 < ((band["lower"] < new) & (new < band["upper"])).mean() < 0.98
    assert (np.abs(new - band["estimate"]) < 1.96 * band["se"]).mean() < 0.85
