"""Each argument of fit against the same problem stated without it."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import varcomp as vc
from tests import oracles
from tests.fitting.helpers import LINE, assert_estimates, assert_same_fit, codes, said


def test_series_names_another_column(data):
    result = vc.fit(LINE, data.assign(lab=data["series"], series="ignored"), series="lab")
    assert_same_fit(result, vc.fit(LINE, data))


@pytest.mark.parametrize(
    "arguments",
    [
        {"model": LINE, "x": "1/x"},
        {"model": vc.Equation(LINE, x="1/x")},
        {"model": vc.Equation(LINE, x="1/x"), "x": "x"},
        {"model": LINE, "x": "z", "define": {"z": "1/x"}},
    ],
)
def test_x_is_the_variable_of_the_tilt(data, arguments):
    result = vc.fit(data=data, method="ml", hypothesis=vc.Hypothesis(tilt=5), **arguments)
    v = oracles.covariance(data["series"], result.variances, 1 / data["x"])
    assert result.llf == pytest.approx(oracles.log_likelihood(result.resid, v), abs=1e-9)


def test_several_columns_need_x_only_when_there_is_a_tilt(data):
    data["z"] = np.sin(data["x"])
    with pytest.raises(vc.VarcompError, match="x='x'"):
        vc.fit("y ~ a + b*x + c*z", data)
    for arguments in ({"method": "ols"}, {"hypothesis": vc.Hypothesis(tilt=0)}):
        result = vc.fit("y ~ a + b*x + c*z", data, **arguments)
        assert_same_fit(result, vc.fit("y ~ a + b*x + c*sin(x)", data, **arguments))


def test_without_a_column_there_is_no_tilt(data):
    result = vc.fit("y ~ a", data)
    assert_same_fit(result, result.refit(x="x", hypothesis=vc.Hypothesis(tilt=0)))
    assert not result.notes


def test_a_fixed_tilt_without_x_is_not_dropped_in_silence(data):
    try:
        remarks = [n.message for n in vc.fit("y ~ a", data, hypothesis=vc.Hypothesis(tilt=3)).notes]
    except vc.VarcompError as error:
        remarks = [str(error)]
    assert "tilt" in " ".join(remarks)


def test_equations_share_parameters_and_pool_by_their_left_hand_side():
    table = oracles.simulated(2, [6, 5, 7, 6, 5, 8, 6, 7]).sample(frac=1, random_state=0)
    second = table["series"].str[-1].astype(int) % 2 == 0
    table["kind"] = np.where(second, "q", "p")
    single = "y ~ a + b*x + c*is_second"
    table["is_second"], table["z"] = second * 1, table["y"].where(second)
    for left, group in (("y", "pooled"), ("z", "by:kind")):
        model = {"q": vc.Equation(lambda x, a, b, c: a + b * x + c, y=left), "p": LINE}
        result = vc.fit(model, table, equation="kind")
        expected = vc.fit(single, table, x="x", hypothesis=vc.Hypothesis(group, group, group))
        assert_same_fit(result, expected, within=1e-5)
        assert_allclose(result.resid, expected.resid, atol=1e-5)
        bands = [each.predict(table, "new_series") for each in (result, expected)]
        assert_allclose(*bands, atol=1e-4)


def test_definitions_nest_and_constants_yield_to_start_and_fixed(data):
    base = vc.fit(LINE, data)
    assert_same_fit(vc.fit("y ~ K", data, define={"K": "a + M", "M": "b*x"}), base)
    units = np.array([np.pi, 8.314462618])
    assert_estimates(vc.fit("y ~ a*pi + b*R*x", data), base.params / units, base.bse / units)
    assert_estimates(vc.fit("y ~ a + R*x", data, start={"R": 1}), base.params, base.bse)
    assert vc.fit("y ~ a + b*R*x", data, fixed={"R": 1}).llf == pytest.approx(base.llf)


def test_a_column_is_found_in_another_case_unless_start_claims_the_name(data):
    base, result = vc.fit(LINE, data), vc.fit("y ~ a + b*X", data)
    assert_same_fit(result, base)
    assert len(result.notes) == len(base.notes) + 1
    assert_estimates(vc.fit("y ~ X + b*x", data, start={"X": 0}), base.params, base.bse)


def test_backticks_and_the_equals_sign(data):
    result = vc.fit("y = a + b*`T / K`", data.rename(columns={"x": "T / K"}))
    assert_same_fit(result, vc.fit(LINE, data))


def test_a_fixed_parameter_is_a_number_in_the_formula(data):
    result, expected = vc.fit(LINE, data, fixed={"a": 2}), vc.fit("y ~ 2 + b*x", data)
    assert result.params.to_dict() == pytest.approx({"a": 2, "b": expected.params["b"]})
    assert_allclose(result.cov_params(), [[0, 0], [0, expected.bse["b"] ** 2]])
    assert (result.llf, result.aic) == pytest.approx((expected.llf, expected.aic))


def test_sigma_is_on_the_scale_of_the_left_hand_side():
    table = oracles.simulated(0, [5, 6, 4, 7], weighted=True)
    raw = table.assign(p=np.exp(table["y"]), up=table["u"] * np.exp(table["y"]))
    assert_same_fit(vc.fit("ln(p) ~ a + b*x", raw, sigma="up/p"), vc.fit(LINE, table, sigma="u"))


def test_groups_by_column_by_name_and_by_table_are_the_same(data):
    kinds = dict(zip(data["series"].unique(), "pqpqpq", strict=True))
    data["kind"] = data["series"].map(kinds)
    expected = vc.fit(LINE, data, hypothesis=vc.Hypothesis("by:kind", tilt=0.4))
    assert expected.variances["sigma_r"].nunique() == 2
    for hypothesis in (
        vc.Hypothesis(kinds, tilt=0.4),
        vc.Hypothesis({"S01": "pooled", "S03": "#", "S05": "pooled", "*": "rest"}, tilt=0.4),
        vc.Hypothesis.from_table(vc.Hypothesis(kinds, tilt=0.4).to_table()),
    ):
        assert_same_fit(expected.refit(hypothesis=hypothesis), expected)


def test_subset_and_exclude_leave_rows_out(data):
    hypothesis = vc.Hypothesis(shift={"S03": "own"})
    result = vc.fit(LINE, data, subset="x > 3.5", exclude=["S03"], hypothesis=hypothesis)
    kept = data.query("x > 3.5 and series != 'S03'")
    assert_same_fit(result, vc.fit(LINE, kept))
    assert result.resid.index.equals(kept.index)
    assert result.nobs == len(kept) < len(data) - 4


def test_rows_that_are_left_out_may_hold_anything(data):
    spoilt = data.assign(y=data["y"].astype(object).where(data["series"] != "S03", "<0.5"))
    assert_same_fit(vc.fit(LINE, spoilt, exclude="S03"), vc.fit(LINE, data, exclude="S03"))


def write(table, path, cells):
    """Write a file in which each (row of the file, column) of `cells` holds the given text."""
    text = table.astype(str)
    for (row, column), cell in cells.items():
        text.loc[row - 2, column] = cell
    text.to_csv(path, index=False)
    return path


def test_blank_cells_drop_their_rows_and_are_listed(tmp_path):
    table = oracles.simulated(0, [5, 6, 4, 7], weighted=True).assign(remark="fine")
    blanks = {(4, "x"): "", (9, "y"): "", (13, "u"): " ", (20, "series"): "", (22, "remark"): ""}
    result = vc.fit(LINE, write(table, tmp_path / "points.csv", blanks), sigma="u")
    assert_same_fit(result, vc.fit(LINE, table.drop([2, 7, 11, 18]), sigma="u"))
    assert codes(result).count("dropped_rows") == 1
    assert all(f"row {row} " in said(result, "dropped_rows") for row in (4, 9, 13, 20))


@pytest.mark.parametrize(
    ("formula", "column", "cell"),
    [
        (LINE, "y", "<0.5"),
        (LINE, "x", "#DIV/0!"),
        (LINE, "y", "inf"),
        (LINE, "u", "0"),
        (LINE, "u", "-0.1"),
        ("log(x) ~ a + b*y", "x", "-1"),
        ("y ~ a + b*log(x)", "x", "-1"),
    ],
)
def test_a_bad_cell_is_named_by_row_and_column(tmp_path, formula, column, cell):
    table = oracles.simulated(0, [5, 6, 4, 7], weighted=True)[::-1].reset_index(drop=True)
    with pytest.raises(vc.VarcompError, match=rf"(?=.*\brow 9\b)(?=.*\b{column}\b)"):
        vc.fit(formula, write(table, tmp_path / "points.csv", {(9, column): cell}), sigma="u")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"hypothesis": vc.Hypothesis(shift={"S002": "own"})}, "'S002'.*Did you mean 'S02'"),
        ({"hypothesis": vc.Hypothesis(shift="by:kind")}, "kind"),
        ({"hypothesis": vc.Hypothesis(shift="by:x")}, "more than one value"),
        ({"hypothesis": 3}, "hypothesis"),
        ({"exclude": ["S002"]}, "'S002'.*Did you mean 'S02'"),
        ({"subset": "x > 100"}, "No row"),
        ({"subset": "z > 1"}, "'z'"),
        ({"series": "lab"}, "'lab'"),
        ({"x": "b*x"}, "'b'"),
        ({"sigma": "u"}, "'u'"),
        ({"sigma": np.ones(31)}, "sigma"),
        ({"method": "remll"}, "reml"),
        ({"start": {"c": 1}}, "c is not a parameter"),
        ({"start": [1, 2]}, "start"),
        ({"start": {"a": np.nan}}, "finite"),
        ({"fixed": {"c": 1}}, "c is not a parameter"),
        ({"bounds": {"a": (2, 1)}}, "bound of a"),
        ({"bounds": {"a": (1, 2)}, "start": {"a": 3}}, "outside"),
        ({"define": {"b": "2*c", "c": "b"}}, r"\b[bc]\b"),
        ({"model": "y ~ a*exp(b*x)"}, "start"),
        ({"model": "a + b*x"}, "~"),
        ({"model": None}, "formula|model"),
        ({"model": {"p": LINE, "q": "y ~ a"}}, "equation"),
        ({"model": {"S01": LINE, "q": "y ~ a"}, "equation": "series"}, "S02"),
        ({"model": vc.Equation(lambda x, a: a * x[1:], y="y")}, "31 points"),
        ({"data": "absent.csv"}, "absent.csv"),
        ({"data": None}, "data"),
        ({"data": pd.DataFrame({"series": [], "x": [], "y": []})}, "[Nn]o row|empty"),
        ({"data": pd.DataFrame({"series": ["A"], "x": [1], "y": [1]})}, "a and b"),
    ],
)
def test_bad_arguments_are_explained(data, arguments, message):
    with pytest.raises(vc.VarcompError, match=message):
        vc.fit(**{"model": LINE, "data": data} | arguments)
