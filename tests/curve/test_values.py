"""Recommended values, roots and derived quantities, for each estimator."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import varcomp as vc
from tests.plots.examples import LINE, lines

AT = {"T": [305.0, 355.0]}


def test_values_are_in_the_measured_quantity(answer):
    table, band = answer.table(AT, alpha=0.1), answer.predict(AT, alpha=0.1)
    assert list(table) == ["T", "value", "lower", "upper", "U", "U_percent", "extrapolated"]
    value, lower, upper = np.exp(band[["estimate", "lower", "upper"]]).to_numpy().T
    expanded = (upper - lower) / 2
    expected = np.transpose([value, lower, upper, expanded, 100 * expanded / value])
    assert_allclose(table.iloc[:, 1:6], expected)
    assert (np.abs(value - np.exp(16.9 - 3800 / (np.array(AT["T"]) - 42))) < 2 * expanded).all()


def test_units_are_converted_on_the_way_in_and_out(answer):
    plain, converted = answer.table(AT), answer.table({"T / °C": [31.85, 81.85]}, unit="bar")
    assert_allclose(converted[["value", "U"]], plain[["value", "U"]] / 100)
    assert_allclose(converted["U_percent"], plain["U_percent"])
    with pytest.raises(vc.VarcompError, match="measure different things"):
        answer.table(AT, unit="kg")
    with pytest.raises(vc.VarcompError, match="does not give the unit of y"):
        vc.fit(LINE, lines()).table({"x": [50]}, unit="bar")


@pytest.mark.filterwarnings("error")
def test_whatever_extrapolates_says_so(answer):
    edges = {"T": [299.9, 300, 360, 360.1]}
    assert answer.table(edges)["extrapolated"].tolist() == [True, False, False, True]
    answer.predict({"T": [300, 360]})
    with pytest.warns(UserWarning, match="extrapolation: 2 of 4 .* T = 300 to 360 K"):
        answer.predict(edges)
    with pytest.warns(UserWarning, match="extrapolation"):
        assert answer.solve(p=200)["estimate"] == pytest.approx(369.6, abs=0.5)


@pytest.mark.parametrize(
    ("left", "back"), [("1/y", lambda v: 1 / v), ("log10(y/2)", lambda v: 2 * 10**v)]
)
def test_any_left_hand_side_is_undone_with_its_limits_in_order(left, back):
    result = vc.fit(f"{left} ~ a + b*x", lines())
    row, band = result.table({"x": [50]}).iloc[0], back(result.predict({"x": [50]}).iloc[0])
    assert_allclose(row[["lower", "value", "upper"]].astype(float), sorted(band.drop("se")))


def test_the_limits_of_a_root_are_where_the_band_has_the_value(answer):
    root = answer.solve(p=50, alpha=0.1)
    table = answer.table({"T": root[["estimate", "upper", "lower"]]}, alpha=0.1)
    assert_allclose(table[["value", "lower", "upper"]].to_numpy().diagonal(), 50, rtol=1e-9)
    assert root["upper"] - root["lower"] == pytest.approx(2 * 1.85 * root["se"], rel=0.2)
    assert_allclose(answer.solve({"p / bar": 0.5}, alpha=0.1), root)


def test_the_root_of_a_line_has_fiellers_limits():
    import statsmodels.formula.api as smf
    from scipy import stats

    data = lines()
    oracle, root = smf.ols("y ~ x", data).fit(), vc.fit(LINE, data, method="ols").solve(y=150)
    (a, b), t = oracle.params - [150, 0], stats.t.ppf(0.975, oracle.df_resid)
    form = np.outer([a, b], [a, b]) - t**2 * oracle.cov_params().to_numpy()
    assert_allclose(
        root[["lower", "upper"]], sorted(np.roots([form[1, 1], 2 * form[0, 1], form[0, 0]]))
    )
    gradient = np.array([1, -a / b]) / b
    assert_allclose(root[:2], [-a / b, np.sqrt(gradient @ oracle.cov_params() @ gradient)])


def test_one_of_several_variables_or_roots_can_be_sought():
    x, z = np.tile(np.linspace(-2, 2, 9), 2), np.repeat([0.0, 1.0], 9)
    data = pd.DataFrame({"x": x, "z": z, "y": x**2 + 3 * z + 1e-6 * np.sin(99 * x)})
    result = vc.fit("y ~ a*x^2 + b*z", data, method="ols")
    assert result.solve(y=2.5, x=1)["estimate"] == pytest.approx(0.5, abs=1e-5)
    assert result.solve(y=1, z=0, x=(-2, 0))["estimate"] == pytest.approx(-1, abs=1e-5)
    for asked, message in [
        ({"y": 1, "z": 0}, "more than once, at x = -1 and 1"),
        ({"y": -1, "z": 0}, "does not reach"),
        ({"y": 1}, "varies with x and z"),
        ({"x": 1}, "as a value of y"),
    ]:
        with pytest.raises(vc.VarcompError, match=message):
            result.solve(**asked)


def test_a_function_of_the_parameters_is_matched_by_name(answer):
    found = answer.derive(lambda C, B: B / (300 + C))
    assert_allclose(found, answer.derive("B/(300 + C)"), rtol=1e-5)
    with pytest.raises(vc.VarcompError, match="d is not one of the parameters"):
        answer.derive(lambda d: d)


def test_a_celsius_temperature_may_be_a_small_t_but_a_time_is_none(answer):
    assert_allclose(answer.table({"t / °C": [31.85, 81.85]})["value"], answer.table(AT)["value"])
    with pytest.raises(vc.VarcompError, match="no column 'T'"):
        answer.table({"t / s": [305]})


@pytest.mark.parametrize("at", [305, [305, 310], np.array([305.0]), range(300, 310)])
def test_bare_numbers_are_asked_for_their_column(answer, at):
    with pytest.raises(vc.VarcompError, match="columns by name"):
        answer.table(at)


def test_the_summary_calls_a_column_as_a_formula_may(answer):
    assert "log(p) ~ A - B/(T + C)" in answer.summary()
    assert "`" not in answer.summary()


def exact_fit(model, x, y, **options):
    data = pd.DataFrame({"T / K": x, "y": y + 1e-6 * np.sin(99 * x)})
    return vc.fit(model, data, method="ols", **options)


@pytest.mark.filterwarnings("ignore:extrapolation")
def test_a_root_just_short_of_where_the_curve_ends_is_found():
    x = np.linspace(300, 450, 12)
    result = exact_fit("y ~ a + b*sqrt(1 - T/500)", x, 1 + 2 * np.sqrt(1 - x / 500))
    assert result.solve(y=1.002)["estimate"] == pytest.approx(500 * (1 - 1e-6), abs=1e-4)
    with pytest.raises(vc.VarcompError, match="does not reach"):
        result.solve(y=0.99)


@pytest.mark.parametrize(
    ("model", "truth", "value"),
    [
        ("y ~ a + b*T", lambda x: 10 + x / 10, 5),  # below absolute zero
        ("y ~ a*T + b/(T - 200)", lambda x: x / 100 + 50 / (x - 200), 1),  # past a pole
        ("y ~ a*(T - 280)^2 + b*T^9", lambda x: (x - 280) ** 2 - 9e-21 * x**9, -1e5),  # a turn
    ],
)
def test_a_root_that_the_data_does_not_lead_to_is_refused(model, truth, value):
    x = np.linspace(300, 400, 12)
    with pytest.raises(vc.VarcompError, match="does not reach"):
        exact_fit(model, x, truth(x)).solve(y=value)
