"""Points at which a formula passes through infinity on its way to a finite value."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import curve_fit
from scipy.special import xlogy

import varcomp as vc
from varcomp.formula.parsing import parse


@pytest.mark.parametrize(
    ("text", "by_a", "by_b"),
    [
        ("a/(1 + b/x)", 0, 0),
        ("a + 1/(1 + (b/x)^a)", 1, 0),
        ("a*exp(-b/x)", 0, 0),
        ("a*atan(b/x)", np.pi / 2, 0),
        ("a*tanh(b*log(x))", -1, 0),
        ("1/(1/a + b/x)", 0, 0),
        ("a*b^2 + exp(-b/x)", 9, 12),
        ("a/(1 + exp(1000*b - x))", 0, 0),
    ],
)
def test_the_derivative_at_a_limit(text, by_a, by_b):
    at = {"a": 2.0, "b": 3.0, "x": np.array([0.0, 1.0])}
    slopes = parse(text).differentiate(at, ["a", "b"])[1]
    found = [np.broadcast_to(slope, 2)[0] for slope in slopes.values()]
    assert_allclose(found, [by_a, by_b], rtol=1e-9)


@pytest.mark.parametrize("text", ["sqrt(a)", "a/x", "sqrt(a - 1)"])
def test_no_derivative_is_made_up(text):
    assert not np.isfinite(parse(text).differentiate({"a": 0.0, "x": 0.0}, ["a"])[1]["a"])


@pytest.mark.parametrize(
    "model",
    [
        "y ~ y0 + (y_inf - y0)/(1 + (x50/x)^h)",
        "y ~ y0 + (y_inf - y0)/(1 + 10^((log10(x50) - log10(x))*h))",
        "y ~ y0 + (y_inf - y0)/(1 + exp(-h*(log(x) - log(x50))))",
        "four-parameter logistic",
    ],
)
def test_a_standard_curve_with_a_blank(model):
    def hill(x, y0, y_inf, x50, h):
        return y0 + (y_inf - y0) * x**h / (x50**h + x**h)

    x = np.array([0, 1, 3, 10, 30, 100, 300, 1000.0])
    y = hill(x, 0.2, 3, 40, 1.3) + np.random.default_rng(0).normal(0, 0.02, 8)
    expected, covariance = curve_fit(hill, x, y, [0.2, 3, 40, 1.3], xtol=1e-13, ftol=1e-13)
    start = {"x50": 20, "h": 1} if "~" in model else None
    result = vc.fit(model, {"x": x, "y": y}, method="ols", start=start)
    assert not result.notes
    names = ["y0", "y_inf", "x50", "h"]
    assert_allclose(result.params[names], expected, rtol=1e-5)
    assert_allclose(result.bse[names], np.sqrt(covariance.diagonal()), rtol=1e-4)
    assert result.predict({"x": [0]})["se"][0] == pytest.approx(result.bse["y0"])


def test_an_indeterminate_value_is_refused_with_a_way_to_state_its_limit():
    x = np.linspace(0, 0.9, 7)
    data = {"x": x, "y": 1 + 2 * xlogy(x, x)}
    with pytest.raises(vc.VarcompError, match="undefined in row 0") as refusal:
        vc.fit("y ~ a + b*x*log(x)", data, method="ols")
    offered = str(refusal.value).partition("as in ")[2].rstrip(".")
    assert vc.fit(f"y ~ a + b*{offered}", data, method="ols").params.tolist() == pytest.approx(
        [1, 2]
    )
