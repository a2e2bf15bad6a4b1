import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import varcomp as vc
from tests.fitting.helpers import ANTOINE, ANTOINE_START, LINE, codes
from tests.oracles import patterns

TRUTH = {"a": 2, "b": 0.5}
NOISY = {"params": TRUTH, "sigma_r": 0.1, "sqrt_gamma_a": 1, "sqrt_gamma_b": 0.2, "seed": 1}


@pytest.mark.parametrize("sigma", [None, "u"])
def test_errors_have_the_model_s_mean_and_covariance(sigma):
    count, x, u = 6000, np.array([0.0, 1, 2, 7]), np.array([0.5, 1, 2, 3])
    design = {"series": np.repeat(range(count), 4), "x": np.tile(x, count), "u": np.tile(u, count)}
    sds = {"sigma_r": 2, "sqrt_gamma_a": 1.5, "sqrt_gamma_b": 0.4}
    made = vc.simulate(LINE, design, params=TRUTH, sigma=sigma, seed=1, **sds)
    v = np.tensordot([2**2, 3**2, 0.8**2], patterns([0] * 4, x, u if sigma else None), 1)
    errors = made["y"].to_numpy().reshape(count, 4) - (2 + 0.5 * x)
    white = np.linalg.solve(np.linalg.cholesky(v), errors.T)
    assert_allclose(white.mean(axis=1), 0, atol=0.05)
    assert_allclose(np.cov(white), np.eye(4), atol=0.06)


def test_variances_by_series_follow_the_names_in_any_order():
    design = pd.DataFrame({"series": np.tile([10, 2, 7], 2000), "x": np.arange(6000.0)})
    made = vc.simulate(
        LINE, design, params=TRUTH, sigma_r={2: 5, "*": 1}, sqrt_gamma_a={"7": 1e4, "*": 0}, seed=1
    )
    errors = (made["y"] - 2 - 0.5 * made["x"]).groupby(made["series"])
    assert_allclose(errors.std()[[10, 2, 7]], [1, 5, 1], rtol=0.05)
    assert (errors.mean().abs() > 1).to_dict() == {10: False, 2: False, 7: True}


@pytest.mark.parametrize(
    ("left", "value"),
    [
        ("log(p)", lambda made: np.log(made["p"])),
        ("log10(p/101.3)", lambda made: np.log10(made["p"] / 101.3)),
        ("1/p", lambda made: 1 / made["p"]),
        ("sqrt(p - 1)", lambda made: np.sqrt(made["p"] - 1)),
        ("x*`p / kPa`", lambda made: made["x"] * made["p / kPa"]),
    ],
)
def test_a_left_hand_side_is_solved_for_its_column(data, left, value):
    made = vc.simulate(f"{left} ~ a + b*x", data, **NOISY)
    assert_allclose(value(made), vc.simulate(LINE, data, **NOISY)["y"])


def test_functions_and_definitions_give_what_the_formula_does(data):
    expected = vc.simulate("log(y) ~ a + b*x", data, **NOISY)
    function = vc.Equation(lambda x, a, b: a + b * x, y="log(y)")
    assert_allclose(vc.simulate(function, data, **NOISY)["y"], expected["y"])
    defined = vc.simulate("log(y) ~ a + rise", data, define={"rise": "b*x"}, **NOISY)
    assert_allclose(defined["y"], expected["y"])


def test_a_relative_uncertainty_follows_the_true_value(data):
    relative = vc.simulate(LINE, data, sigma="0.1*y", **NOISY)
    stated = vc.simulate(LINE, data.assign(u=0.1 * (2 + 0.5 * data["x"])), sigma="u", **NOISY)
    assert_allclose(relative["y"], stated["y"])


def test_each_equation_fills_its_own_rows(data):
    backward = data["series"] > "S03"
    models = {"forward": LINE, "backward": "x ~ (y - a)/b"}
    design = data.assign(kind=np.where(backward, "backward", "forward"))
    made = vc.simulate(models, design, equation="kind", params=TRUTH, sigma_r=0)
    assert_allclose(made["y"], 2 + 0.5 * made["x"])
    assert made["y"][backward].equals(data["y"][backward])
    assert made["x"][~backward].equals(data["x"][~backward])


def test_a_fit_of_several_equations_recovers_the_truth(data):
    models = {"plain": LINE, "logged": "log(p) ~ a - b*x"}
    design = data[["series", "x"]].assign(equation=np.where(data["series"] > "S03", *models))
    made = vc.simulate(models, design, **NOISY)
    assert (made["y"].isna() != made["p"].isna()).all()
    result = vc.fit(models, made)
    assert ((result.params - pd.Series(TRUTH)).abs() < 3 * result.bse).all()
    assert "simulated" in codes(result)


def test_the_design_is_kept_and_the_caller_s_frame_unchanged(data):
    design = data.sample(frac=1, random_state=1).assign(y=1, remark="kept").set_axis([0] * 31)
    design.iloc[3, 1] = np.nan
    before = design.copy(deep=True)
    made = vc.simulate(LINE, design, params=TRUTH, sigma_r=0)
    pd.testing.assert_frame_equal(design, before)
    assert not design.attrs
    pd.testing.assert_frame_equal(made, before.assign(y=2 + 0.5 * before["x"]))


def test_a_seed_fixes_the_numbers(data):
    first, again, other = (vc.simulate(LINE, data, **NOISY | {"seed": k}) for k in (1, 1, 2))
    assert first.equals(again)
    assert (first["y"] != other["y"]).all()


@pytest.mark.parametrize("model", [ANTOINE, "antoine"])
def test_a_design_is_made_from_counts(model):
    made = vc.simulate(
        model, params=ANTOINE_START, sigma_r=0, n_series=12, n_points=5, x_range=(300, 390)
    )
    ranges = made.groupby("series")["T"].agg(["size", "min", "max"])
    assert (list(ranges.index[[0, -1]]), list(ranges["size"])) == (["S01", "S12"], [5] * 12)
    assert_allclose(ranges[["min", "max"]].iloc[[0, -1]], [[300, 330], [360, 390]])
    assert_allclose(vc.fit(model, made, start=ANTOINE_START).params, [16, 3500, -50])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"params": {"a": 1}}, "needs a value for b"),
        ({"params": TRUTH | {"c": 1}}, "c is not a parameter"),
        ({"sigma_r": -1}, "cannot be negative"),
        ({"sqrt_gamma_b": "much"}, "must be a number"),
        ({"sigma_r": {"S01": 1}}, "no value for series S02"),
        ({"sigma_r": {"S1": 1, "*": 1}}, "Did you mean 'S01'"),
        ({"model": "y ~ a + b"}, "needs an x"),
        ({"model": "p*q ~ a + b*x"}, "Cannot tell which column"),
        ({"model": "y + log(y) ~ a + b*x"}, "cannot be solved"),
        ({"model": "y ~ a + b*log(x - 3)"}, "undefined in row"),
        ({"model": vc.Equation(lambda x, a, b: {}[a], y="y")}, "raised KeyError"),
        ({"n_series": 3}, "either a design"),
        ({"data": None}, "either a design"),
        ({"data": None, "n_series": 0, "n_points": 3}, "n_series must be"),
        ({"data": None, "n_series": 10**6, "n_points": 10**6}, "At most"),
        ({"data": None, "n_series": 3, "n_points": 3, "x_range": (5, 5)}, "x_range must be"),
        ({"data": None, "n_series": 3, "n_points": 3, "params": {"a": 1}}, "b and x"),
    ],
)
def test_bad_input_is_named(data, change, message):
    with pytest.raises(vc.VarcompError, match=message):
        vc.simulate(**{"model": LINE, "data": data} | NOISY | change)


def test_an_indexed_parameter_is_no_variable_of_the_design():
    truth = {"params": {"a": 1, "a[S2]": 3, "b": 0}, "sigma_r": 1e-9}
    found = vc.simulate("y ~ a[series] + b*x", n_series=3, n_points=2, **truth)
    assert found["y"].round(6).tolist() == [1, 1, 3, 3, 1, 1]
