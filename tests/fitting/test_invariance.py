"""Units, order, names, column types and starting values must not change the answer."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import varcomp as vc
from tests import oracles
from tests.fitting.helpers import (
    ANTOINE,
    LINE,
    assert_estimates,
    assert_same_fit,
    codes,
    half_widths,
)

FUNCTION = vc.Equation(lambda x, a, b: a + b * x, y="y")
line_models = pytest.mark.parametrize("model", [LINE, FUNCTION], ids=["formula", "function"])


@line_models
@pytest.mark.parametrize("share", ["ratio", "sd"])
@pytest.mark.parametrize(
    ("y_unit", "x_unit", "offset"), [(1e-12, 1, 0), (1e12, 1, 0), (1, 1e6, 0), (1, 1, 1e9)]
)
def test_results_transform_with_the_units(data, model, share, y_unit, x_unit, offset):
    base = vc.fit(LINE, data, hypothesis=vc.Hypothesis(shift={"S02": "own"}, share=share))
    scaled = data.assign(y=data["y"] * y_unit + offset, x=data["x"] * x_unit)
    result = base.refit(model=model, data=scaled)
    units = np.array([y_unit, y_unit / x_unit])
    assert_estimates(result, base.params * units + [offset, 0], base.bse * units, within=2e-6)
    assert_allclose(half_widths(result), half_widths(base) * units, rtol=1e-5)
    expected = base.variances * [y_unit, 1, 1 / x_unit, *units]
    assert_allclose(result.variances, expected, rtol=1e-5)
    assert result.notes == base.notes


@pytest.mark.parametrize("unit", [1e-100, 1e100, 1e160])
def test_units_whose_variances_cannot_be_squared_are_refused(data, unit):
    with pytest.raises(vc.VarcompError, match=r"y reaches .* Change its unit"):
        vc.fit(LINE, data.assign(y=data["y"] * unit))


@pytest.mark.parametrize("unit", [1e-45, 1e45])
def test_absurd_units_short_of_that_give_the_right_answer(data, unit):
    base = vc.fit(LINE, data)
    result = base.refit(data=data.assign(y=data["y"] * unit))
    assert_estimates(result, base.params * unit, base.bse * unit)


def test_a_heat_capacity_polynomial_needs_no_rescaling():
    table = oracles.simulated(4, [9, 8, 7, 9, 8, 6])
    table["T"] = 300 + 200 * table["x"]
    result = vc.fit("y ~ a + b*T + c/T^2 + d*T^3", table)
    scaled = vc.fit("y ~ a + b*t + c/t^2 + d*t^3", table.assign(t=table["T"] / 1000))
    units = np.array([1, 1e-3, 1e6, 1e-9])
    assert_estimates(result, scaled.params * units, scaled.bse * units)


@pytest.mark.parametrize("seed", range(3))
def test_order_and_names_of_series_change_nothing(data, seed, tmp_path):
    names = dict(zip(data["series"].unique(), ["10", "2", "007", "NA", "7", "1e3"], strict=True))
    base = vc.fit(LINE, data, hypothesis=vc.Hypothesis("own", {"S03": "own", "S05": 0}))
    shuffled = data.assign(series=data["series"].map(names)).sample(frac=1, random_state=seed)
    shuffled.to_csv(tmp_path / "points.csv", index=False)
    for given in (tmp_path / "points.csv", shuffled):
        result = vc.fit(LINE, given, hypothesis=vc.Hypothesis("own", {"007": "own", "7": 0}))
        assert_estimates(result, base.params, base.bse)
        for table in ("variances", "deviates"):
            found = getattr(result, table).loc[list(names.values())]
            assert_allclose(found, getattr(base, table), rtol=1e-5)
    assert_allclose(result.whitened_resid[data.index], base.whitened_resid, atol=1e-5)


@line_models
@pytest.mark.parametrize("start", [None, {"a": 0, "b": 1}, {"a": 5, "b": -3}])
def test_an_estimate_of_exactly_0_has_its_error(model, start):
    table = pd.DataFrame({"series": "A", "x": [0, 1, 2], "y": [0, 1, 2], "u": 1})
    result = vc.fit(model, table, sigma="u", start=start, hypothesis=vc.Hypothesis(1, 0, 0))
    assert_estimates(result, [0, 1], np.sqrt([5 / 6, 1 / 2]), within=1e-7)


@pytest.mark.parametrize(
    "model",
    ["y ~ a + b*T**-2 + c*T**5", vc.Equation(lambda T, a, b, c: a + b * T**-2 + c * T**5, y="y")],
    ids=["formula", "function"],
)
@pytest.mark.parametrize(
    "kind",
    ["float32", "int16", "uint32", "int64", "Int64", "Float64", "category", object, str, "string"],
)
def test_any_column_type_gives_the_float64_answer(data, model, kind):
    table = data.assign(T=(2000 * data["x"]).round(), y=(100 * data["y"]).round())
    converted = table.astype({"T": kind, "y": kind, "series": "category"})
    expected = vc.fit("y ~ a + b*T**-2 + c*T**5", table)
    assert_same_fit(vc.fit(model, converted), expected, within=1e-5)


def test_the_callers_table_is_untouched_and_its_index_may_repeat(data):
    def scribbling(x, a, b):
        x *= b
        return a + x

    table = data.set_axis(["p", "q"] * 15 + ["p"])
    before = table.copy()
    result = vc.fit(vc.Equation(scribbling, y="y"), table)
    pd.testing.assert_frame_equal(table, before)
    assert result.resid.index.equals(table.index)
    assert_allclose(result.resid, vc.fit(LINE, data).resid, atol=1e-6)


@pytest.mark.parametrize(
    "model", [ANTOINE, vc.Equation(lambda T, A, B, C: A - B / (T + C), y="log(p)")]
)
@pytest.mark.parametrize(
    "start",
    [(160, 35000, -5), (1.6, 350, -5), (16, 3500, 500), (16, 3500, -330), (16, 3500, -298.15)],
)
def test_antoine_from_a_bad_start(ethanol, model, start):
    result = ethanol.refit(model=model, start=dict(zip("ABC", start, strict=True)))
    assert_same_fit(result, ethanol, within=1e-5)


def test_antoine_from_the_far_side_of_the_pole(ethanol):
    assert_same_fit(ethanol.refit(start={"A": 160, "B": 35000, "C": -500}), ethanol)


@pytest.mark.parametrize("failure", ["nan", "raise"])
def test_a_function_may_fail_at_a_trial_step(failure):
    table, refused = oracles.simulated(1, [5, 6, 4, 7], "decay"), []

    def decay(x, a, b):
        if b > 0.1:
            return a * np.exp(-b * x)
        refused.append(b)
        if failure == "raise":
            raise ArithmeticError("no root")
        return x * np.nan

    result = vc.fit(vc.Equation(decay, y="y"), table, start={"a": 60, "b": 1})
    assert refused
    assert_same_fit(result, vc.fit("y ~ a*exp(-b*x)", table, start={"b": 0.2}), within=1e-5)


def test_a_maximum_that_the_function_cannot_reach_is_not_called_converged():
    def decay(x, a, b):
        return a * np.exp(-b * x) if b > 0.3 else x * np.nan

    table = oracles.simulated(1, [5, 6, 4, 7], "decay")
    result = vc.fit(vc.Equation(decay, y="y"), table, start={"a": 60, "b": 0.5}, method="ols")
    assert not result.converged
    assert codes(result)[0] == "not_converged"


def test_a_function_that_always_raises_is_reported(data):
    with pytest.raises(vc.VarcompError, match="ZeroDivisionError"):
        vc.fit(vc.Equation(lambda x, a: 1 // 0, y="y"), data, start={"a": 1})


@pytest.mark.parametrize("method", ["reml", "ml", "wls"])
def test_doubling_absolute_uncertainties_doubles_the_errors(method):
    table = oracles.simulated(0, [5, 6, 4, 7], weighted=True)
    hypothesis = vc.Hypothesis(1, *([0, 0] if method == "wls" else [1.5, 0.3]))
    result = vc.fit(LINE, table, sigma="u", hypothesis=hypothesis, method=method)
    doubled = result.refit(
        sigma="2*u", hypothesis=vc.Hypothesis(1, 2 * hypothesis.shift, 2 * hypothesis.tilt)
    )
    assert_estimates(doubled, result.params, 2 * result.bse, within=1e-9)
    assert "absolute" in str(result.summary())
    assert "relative" not in str(result.summary())


@pytest.mark.parametrize("method", ["reml", "ml", "wls"])
@pytest.mark.parametrize("factor", [2, 1e-9])
def test_scaling_relative_uncertainties_changes_nothing(method, factor):
    table = oracles.simulated(0, [5, 6, 4, 7], weighted=True)
    result = vc.fit(LINE, table, sigma="u", method=method)
    scaled = result.refit(data=table.assign(u=factor * table["u"]))
    assert_estimates(scaled, result.params, result.bse)
    assert_allclose(scaled.conf_int(), result.conf_int(), rtol=1e-6)
    assert scaled.llf == pytest.approx(result.llf)
    assert "relative" in str(result.summary())
    assert "absolute" not in str(result.summary())


@pytest.mark.parametrize("name", ["E", "I", "S", "N", "beta", "gamma", "lambda", "ΔH"])
def test_any_name_serves_as_a_parameter_or_a_column(data, name):
    base = vc.fit(LINE, data)
    result = vc.fit(f"y ~ a + {name}*x", data)
    assert result.derive(name)["estimate"] == pytest.approx(base.params["b"])
    assert_same_fit(vc.fit(f"y ~ a + b*{name}", data.rename(columns={"x": name})), base)


def test_powers_bind_before_signs_and_products(data):
    result = vc.fit("y ~ -x^2 + a*x^2 + 2^-x^2", data)
    x = data["x"]
    assert_allclose(result.fittedvalues, (result.params["a"] - 1) * x**2 + 2.0 ** -(x**2))


@pytest.mark.parametrize(
    "right",
    ["a*x.real", "a + len(x)", "a*x[0]", "a + 9**9**9**9", "(" * 5000 + "a" + ")" * 4999],
    ids=["attribute", "call", "index", "tower", "nesting"],
)
def test_what_is_not_algebra_is_refused(data, right):
    with pytest.raises(vc.VarcompError):
        vc.fit(f"y ~ {right}", data)
