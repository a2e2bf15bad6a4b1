"""Factors that must move over many decades, against the same model written about its centre.

The data is simulated, except that of ethanol.
"""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize_scalar

import varcomp as vc
from tests.fitting.helpers import codes, half_widths

GROWTH = "y ~ a*exp(b*x)"
YEARS = np.arange(2015.0, 2023)
# Steps along a straight line need thousands.
FEW_JACOBIANS = 200


def laboratories(x, y):
    rng, series = np.random.default_rng(0), np.repeat(np.arange(5), len(x))
    errors = rng.normal(0, 0.02, 5)[series] + rng.normal(0, 0.02, len(series))
    return pd.DataFrame({"series": series, "x": np.tile(x, 5), "y": np.tile(y, 5) * (1 + errors)})


def growth(rate):
    return laboratories(YEARS, 100 * np.exp(rate * (YEARS - 2015)))


def assert_quick(result):
    assert result.converged
    assert "restarted" not in codes(result)
    assert result._solution.estimate.n_jacobians < FEW_JACOBIANS


def assert_same_rate(result, centred):
    assert_quick(result)
    assert result.params["b"] == pytest.approx(centred.params["b"], abs=3e-3 * centred.bse["b"])
    assert result.bse["b"] == pytest.approx(centred.bse["b"], rel=1e-3)


@pytest.mark.parametrize(
    ("model", "options"),
    [
        (GROWTH, {"method": "ols"}),
        (GROWTH, {"robust": True}),
        (GROWTH, {"method": "ml", "bounds": {"a": (0, None)}}),
        (vc.Equation(lambda x, a, b: a * np.exp(b * x), y="y"), {}),
    ],
)
def test_growth_by_the_calendar_year(model, options):
    data, start = growth(0.1), {"b": 0.05}
    centred = vc.fit("y ~ a*exp(b*(x - 2018))", data, start=start, **options)
    assert_same_rate(vc.fit(model, data, start=start, **options), centred)


@pytest.mark.parametrize("rate", [0.3, -0.2])
def test_a_factor_whose_variance_is_beyond_floats_keeps_its_error(rate):
    data, start = growth(rate), {"b": rate / 2}
    result = vc.fit(GROWTH, data, start=start)
    logarithmic = vc.fit("y ~ exp(a + b*x)", data, start={"a": 5 - 2015 * rate, "b": rate})
    assert_same_rate(result, logarithmic)
    unit = np.array([result.params["a"], 1])
    assert_allclose(result.bse / unit, logarithmic.bse, rtol=1e-3)
    assert_allclose(half_widths(result) / unit, half_widths(logarithmic), rtol=1e-3)
    summary = str(result.summary())
    assert "inf" not in summary
    assert "Equation" in summary


@pytest.mark.parametrize(
    ("model", "start"),
    [
        ("y ~ a*exp(-b/(8.314*x))", {"b": 1e5}),
        ("y ~ a*exp(-b/(8.314*x))", {"b": 1e6}),
        ("log(y) ~ log(a) - b/(8.314*x)", {"a": 1e10}),
        ("log(y) ~ log(a*exp(-b/(8.314*x)))", {"a": 1e10, "b": 1e5}),
    ],
)
def test_arrhenius_over_a_narrow_range(model, start):
    kelvin = np.linspace(330, 345, 6)
    data = laboratories(kelvin, 1e43 * np.exp(-3e5 / (8.314 * kelvin)))
    exponent = "a - b*(1/x - 1/338)/8.314"
    about_centre = f"log(y) ~ {exponent}" if "log" in model else f"y ~ exp({exponent})"
    centred = vc.fit(about_centre, data, start={"a": -7, "b": 3e5})
    assert_same_rate(vc.fit(model, data, start=start), centred)


def test_a_bound_on_the_factor_is_kept():
    data, start = growth(0.1), {"b": 0.02}
    result = vc.fit(GROWTH, data, start=start, bounds={"a": (1e-60, None)}, method="ols")
    held = vc.fit(GROWTH, data, start={"b": 0.07}, fixed={"a": 1e-60}, method="ols")
    assert_quick(result)
    assert_allclose(result.params, held.params, rtol=1e-7)


def test_dippr_101_from_an_exponent_of_1():
    data = vc.datasets.load("ethanol_vapour_pressure")
    t, y = data["T"].to_numpy() / 300, np.log(data["p"])

    def squares(exponent):
        return np.linalg.lstsq(np.array([t**0, 1 / t, np.log(t), t**exponent]).T, y, None)[1][0]

    best = minimize_scalar(squares, bounds=(1, 10), options={"xatol": 1e-8}).x
    model = "log(p) ~ A + B/T + C*log(T) + D*T^E"
    result = vc.fit(model, data, start={"E": 1}, method="ols")
    assert_quick(result)
    assert result.params["E"] == pytest.approx(best, abs=3e-3 * result.bse["E"])
    assert_quick(vc.fit(model, data, x="1/T", start={"E": 1}))
