import math
import re
import sys
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx  # noqa: PT013
from scipy import stats

import varcomp as vc

PRODUCT = {"a": (2, 0.1), "b": (3, 0.2)}
METHODS = ["linear", "monte-carlo", "worst-case", "signed", "bounds"]


def codes(result):
    return [note.code for note in result.notes]


def test_the_heat_of_solution():
    inputs = {"V": (0.1, 0.02), "dT": (4, 0.5), "m": (2.1, 0.05)}
    result = vc.propagate("-4.184*V*dT/(m/42.394)", inputs)
    assert (result.estimate, result.se) == approx((-33.786, 8.009), abs=5e-4)
    inputs |= {"m1": (0.5, 0.05), "m2": (1.1, 0.05), "dT": (3, 0.5)}
    result = vc.propagate("-4.184*V*dT/((m1 + m2)/42.394)", inputs)
    assert (result.estimate, result.se) == approx((-33.258, 8.782), abs=5e-4)


def test_the_budget_of_a_product():
    result = vc.propagate("a*b", PRODUCT)
    np.testing.assert_allclose(result.budget, [[2, 0.1, 3, 0.3, 0.36], [3, 0.2, 2, 0.4, 0.64]])
    assert "6.00 ± 0.50 (standard error); 95% interval 5.02 to 6.98" in str(result)
    assert not result.notes


@given(st.integers(0, 10**6))
def test_correlated_inputs_against_the_uncertainties_package(seed):
    uncertainties = pytest.importorskip("uncertainties")
    rng = np.random.default_rng(seed)
    entries = list(zip(rng.uniform(1, 3, 3), rng.uniform(0.01, 0.1, 3), strict=True))
    matrix = np.corrcoef(rng.normal(size=(3, 5)))
    a, b, c = uncertainties.correlated_values_norm(entries, matrix)
    pairs = {("a", "b"): matrix[0, 1], ("c", "a"): matrix[0, 2], ("b", "c"): matrix[1, 2]}
    result = vc.propagate("c^a/b - a", dict(zip("abc", entries, strict=True)), correlations=pairs)
    expected = c**a / b - a
    assert (result.estimate, result.se) == approx((expected.n, expected.s))


@pytest.mark.parametrize("method", METHODS)
def test_unused_and_exact_inputs_change_nothing(method):
    plain = vc.propagate("a*b", PRODUCT, method, seed=1, n=2000)
    inputs = {"unused": (1e30, 1e29), "zero": (0, 0), "one": 1, **PRODUCT}
    padded = vc.propagate("sqrt(zero) + one*a*b", inputs, method, seed=1, n=2000)
    assert padded.to_json().replace("sqrt(zero) + one*", "") == plain.to_json()


@pytest.mark.parametrize("method", METHODS)
def test_a_minus_a_is_exactly_zero(method):
    result = vc.propagate("a - a", {"a": (0.1, 0.3)}, method, n=2000)
    assert (result.estimate, result.lower, result.upper) == (0, 0, 0)
    assert 0 in (result.se, result.error)
    assert not result.notes
    assert "nan" not in str(result)


@pytest.mark.parametrize(("method", "tolerance"), [("linear", 1e-12), ("monte-carlo", 0.01)])
def test_correlated_inputs_37_decades_apart(method, tolerance):
    inputs = {"m": (1e-27, 1e-33), "f": (1e10, 1e4)}
    result = vc.propagate("m/f", inputs, method, correlations={("m", "f"): 0.9992}, seed=1)
    assert result.se == approx(1e-43 * math.sqrt(2 * 0.0008), rel=tolerance, abs=0)
    assert "(correlations)" in str(result)
    assert not result.notes


@pytest.mark.parametrize("method", ["linear", "monte-carlo"])
def test_perfect_correlation_cancels(method):
    inputs = {"a": (5, 0.1), "b": (3, 0.1)}
    result = vc.propagate("a - b", inputs, method, correlations={("a", "b"): 1}, seed=1)
    assert result.se == approx(0, abs=1e-14)
    assert not result.notes


def test_the_worst_case_adds_sizes_and_signed_errors_keep_signs():
    worst = vc.propagate("a/b", {"a": (6, 0.3), "b": (2, 0.04)}, "worst-case")
    assert (worst.error, worst.lower, worst.upper) == approx((0.21, 2.79, 3.21))
    assert math.isnan(worst.se)
    signed = vc.propagate("a/b", {"a": (6, -0.3), "b": (2, -0.04)}, "signed")
    assert (signed.error, signed.lower, signed.upper) == approx((-0.09, 3.09, 3.09))
    assert "error of -0.090; corrected, 3.090" in str(signed)


@pytest.mark.parametrize(
    ("formula", "inputs", "bounds"),
    [
        ("a/b", {"a": (6, 1, 2), "b": (2, 0.5)}, (2, 8 / 1.5)),
        ("x^2", {"x": (0.3, 1)}, (0, 1.69)),
        ("abs(x)", {"x": (0.3, 1)}, (0, 1.3)),
        ("sqrt(x)", {"x": (0, 0, 4)}, (0, 2)),
        ("sin(x)*cos(y)", {"x": (1, 4), "y": (0.2, 0.5)}, (-1, 1)),
        ("2*x", {"x": 3}, (6, 6)),
        ("*".join("abcdefghijklmn"), dict.fromkeys("abcdefghijklmn", (1, 0.1)), (0.9**14, 1.1**14)),
    ],
)
def test_bounds_are_the_true_extremes(formula, inputs, bounds):
    result = vc.propagate(formula, inputs, "bounds")
    assert (result.lower, result.upper) == approx(bounds, abs=1e-6)


@pytest.mark.parametrize("formula", ["1/x", "1/x^2", "log(x)", "tan(x + 1.5)", "y/(x - y/7)"])
def test_a_pole_within_the_bounds_is_refused(formula):
    with pytest.raises(vc.VarcompError, match="no bounds"):
        vc.propagate(formula, {"x": (0.3, 0.71), "y": (1, 0.1)}, "bounds")


def test_monte_carlo_finds_the_lognormal_and_warns():
    result = vc.propagate("exp(x)", {"x": (0, 0.5)}, "monte-carlo", seed=1)
    exact = stats.lognorm(0.5)
    figures = (result.estimate, result.se, result.lower, result.upper)
    assert figures == approx((exact.mean(), exact.std(), *exact.interval(0.95)), rel=0.01)
    assert codes(result) == ["nonlinear"]


def test_monte_carlo_is_quiet_where_first_order_holds():
    for seed in range(20):
        assert not vc.propagate("a + b", PRODUCT, "monte-carlo", seed=seed, n=1000).notes


def test_first_order_owns_up_at_a_stationary_point():
    result = vc.propagate("x^2", {"x": (0, 1)})
    assert (result.se, codes(result)) == (0, ["nonlinear"])


@pytest.mark.parametrize(
    ("formula", "inputs", "exact", "blamed"),
    [
        ("x*y", {"x": (0, 1), "y": (0, 1)}, 1, "x and y"),
        ("x*y", {"x": (0.1, 1), "y": (0.2, 1)}, math.sqrt(1.05), "x and y"),
        ("L*(1 + a*t)", {"L": (50, 2e-6), "a": (0, 1e-6), "t": (0, 0.5)}, 25.08e-6, "a and t"),
        ("w + x*y*z", dict.fromkeys("wxyz", (0, 1)), math.sqrt(2), "x, y and z"),
        ("x^3", {"x": (0, 1)}, math.sqrt(15), "x"),
        ("x + 0.08*x^3", {"x": (0, 1)}, math.sqrt(1 + 6 * 0.08 + 15 * 0.08**2), "x"),
        ("sin(x)", {"x": (0, 2)}, math.sqrt((1 - math.exp(-8)) / 2), "x"),
        ("x*y", {"x": (0, 1e-100), "y": (0, 1e-100)}, 1e-200, "x and y"),
    ],
)
def test_first_order_owns_up_to_products_and_odd_powers(formula, inputs, exact, blamed):
    (note,) = vc.propagate(formula, inputs).notes
    assert note.code == "nonlinear"
    assert f"within the error of {blamed}, so" in note.message
    assert float(re.search(r"near (\S+);", note.message)[1]) == approx(exact, rel=0.15, abs=0)


@pytest.mark.parametrize("method", ["worst-case", "signed"])
def test_limits_and_known_errors_own_up_too(method):
    assert codes(vc.propagate("x*y", {"x": (0, 1), "y": (0, 1)}, method)) == ["nonlinear"]
    assert codes(vc.propagate("x^3", {"x": (0, 1)}, method)) == ["nonlinear"]
    assert not vc.propagate("a*b", PRODUCT, method).notes


@given(st.floats(-4, 4), st.floats(-4, 4), st.floats(0, 0.9))
def test_a_product_is_flagged_or_nearly_right(x, y, r):
    result = vc.propagate("x*y", {"x": (x, 1), "y": (y, 1)}, correlations={("x", "y"): r})
    exact = math.sqrt(x**2 + y**2 + 2 * r * x * y + 1 + r**2)
    if result.notes:
        assert result.se < 0.98 * exact
    else:
        assert result.se > 0.9 * exact


def test_the_input_that_leaves_the_domain_is_named():
    (note,) = vc.propagate("sqrt(x) + y", {"x": (1, 1), "y": (1, 1)}).notes
    assert "within the error of x, so" in note.message


@pytest.mark.parametrize("labelled", [True, False])
def test_anything_with_params_and_a_covariance_is_a_fit(labelled):
    covariance = pd.DataFrame([[9, -1], [-1, 4]], list("ba"), list("ba"))
    answer = SimpleNamespace(
        params={"a": 1, "b": 2}, cov_params=lambda: covariance if labelled else [[4, -1], [-1, 9]]
    )
    found = vc.propagate("a + 2*b + c", {"c": (0, 2)}, fit=answer)
    assert (found.estimate, found.se) == approx((5, math.sqrt(4 + 36 - 4 + 4)))
    answer.params = np.array([1, 2])
    with pytest.raises(vc.VarcompError, match="must have names"):
        vc.propagate("a", fit=answer)


def test_failed_draws_are_counted():
    result = vc.propagate("sqrt(x)", {"x": (3, 1)}, "monte-carlo", seed=1)
    assert "failed_draws" in codes(result)
    with pytest.raises(vc.VarcompError, match=r"no value in \d+ of 200000 draws, as at x = -"):
        vc.propagate("sqrt(x)", {"x": (1, 1)}, "monte-carlo", seed=1)


def test_r_is_the_gas_constant_unless_it_is_given():
    assert codes(vc.propagate("R*a", PRODUCT)) == ["constant"]
    given_r = vc.propagate("R*a", {"R": 10, **PRODUCT})
    assert (given_r.estimate, given_r.notes) == (20, ())


@pytest.fixture(scope="module")
def line():
    data = pd.DataFrame({"x": [10, 11, 12, 13, 14], "y": [1.1, 1.9, 3.2, 3.9, 5.1]})
    return vc.fit("y ~ a + b*x + c*x^2", data, method="ols", fixed={"c": 0})


def test_a_fits_parameters_bring_their_covariance(line):
    # At the mean of x, the line's error is that of a mean of five points.
    height_se = line.variances["sigma_r"].iloc[0] / math.sqrt(5)
    result = vc.propagate("a + b*x", {"x": (12, 0.05)}, fit=line)
    assert result.se == approx(math.hypot(height_se, 0.05 * line.params["b"]))
    with pytest.raises(vc.VarcompError, match="both as an input and by the fit"):
        vc.propagate("a*b", PRODUCT, fit=line)


def test_a_fits_parameters_for_the_uncertainties_package(line, monkeypatch):
    pytest.importorskip("uncertainties")
    numbers = vc.classical.to_uncertainties(line)
    assert (numbers["a"] + 12 * numbers["b"]).s == approx(vc.propagate("a + 12*b", fit=line).se)
    monkeypatch.setitem(sys.modules, "uncertainties", None)
    with pytest.raises(vc.VarcompError, match=r"varcomp\[uncertainties\]"):
        vc.classical.to_uncertainties(line)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"formula": "a*B"}, "'B', which has no value. Did you mean 'b'"),
        ({"formula": "log(a - b)"}, "no finite value at a = 2 and b = 3"),
        ({"formula": "sqrt(a - 2)"}, "no finite derivative by a"),
        ({"formula": "a == 'x'"}, "compares text"),
        ({"inputs": {"a": (2, -1), "b": 1}}, "error of 'a' cannot be negative"),
        ({"inputs": {"a": (2, 1, 2), "b": 1}}, "need the method 'bounds'"),
        ({"inputs": {"a": "2", "b": 1}}, "value of 'a' must be a finite number"),
        ({"inputs": [2, 3]}, "must be a dict"),
        ({"method": "montecarlo"}, "Did you mean 'monte-carlo'"),
        ({"method": "monte-carlo", "n": 10}, "at least 1000"),
        ({"fit": 1}, "result of varcomp.fit"),
        ({"correlations": {("a", "z"): 0.5}}, "'z', which is not an input"),
        ({"correlations": {("a", "b"): 1.5}}, "between -1 and 1"),
        ({"correlations": {("a", "b"): 0.5, ("b", "a"): 0.4}}, "given twice"),
        ({"correlations": {("a", "b"): 0.5}, "method": "worst-case"}, "no meaning"),
        (
            {
                "formula": "a + b + c",
                "inputs": {"c": (1, 1), **PRODUCT},
                "correlations": {("a", "b"): 0.9, ("b", "c"): 0.9},
            },
            "among a, b and c contradict",
        ),
    ],
)
def test_bad_input_is_named(changes, cause):
    with pytest.raises(vc.VarcompError, match=cause):
        vc.propagate(**{"formula": "a*b", "inputs": PRODUCT, **changes})
