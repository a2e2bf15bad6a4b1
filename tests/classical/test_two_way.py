import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx  # noqa: PT013
from statsmodels.api import OLS

import varcomp as vc
from varcomp.classical import lack_of_fit, two_way_anova


def test_an_unbalanced_layout_with_an_empty_cell_against_r(from_r):
    result = two_way_anova(pd.DataFrame(from_r["two_way"]["data"]), factor="day")
    assert list(result.table.index) == ["series", "factor", "interaction", "error"]
    expected = pd.DataFrame(from_r["two_way"]["table"], dtype=float)
    np.testing.assert_allclose(result.table, expected, rtol=1e-9)
    assert "There is a significant effect of 'series'" in str(result)


def test_components_of_frink_and_waggoners_table_3():
    # Their readings are not published. These are made up to have their sums of squares.
    def pattern(size, squares):
        line = np.arange(size) - (size - 1) / 2
        return line * np.sqrt(squares / (line @ line))

    y = 5 + pattern(6, 0.03023 / 3)[:, None] + pattern(3, 0.01714 / 6)
    y += np.outer(pattern(6, 0.02739), pattern(3, 1))
    data = (
        pd.DataFrame(y).rename_axis(index="series", columns="sample").stack().reset_index(name="y")
    )
    sd = two_way_anova(data, factor="sample").components["sd"]
    assert [sd["factor"], sd["error"]] == approx([0.031, 0.052], abs=5e-4)
    assert sd["series"] ** 2 == approx((0.006046 - 0.002739) / 3)


def test_unbalanced_components_against_dense_expected_squares(from_r):
    data = pd.DataFrame(from_r["two_way"]["data"])
    data["y"] += np.cos(data["series"] * data["day"] * 2.0) + 2 * data["day"]
    cell = data["series"] * 10 + data["day"]
    a, b, both = (pd.get_dummies(c).to_numpy(float) for c in (data["series"], data["day"], cell))
    each = np.eye(len(data))
    on_a, on_b, additive, full = (z @ np.linalg.pinv(z) for z in (a, b, np.hstack([a, b]), both))
    forms = [additive - on_b, additive - on_a, full - additive, each - full]
    expectations = [[np.trace(z.T @ form @ z) for z in (a, b, both, each)] for form in forms]
    expected = np.linalg.solve(expectations, [data["y"] @ form @ data["y"] for form in forms])
    assert (expected > 0).all()
    assert list(two_way_anova(data, factor="day").components["variance"]) == approx(expected)


def test_a_negative_component_is_reported_as_zero():
    data = pd.DataFrame({"series": [*"AAABBB"], "day": [1, 2, 3] * 2, "y": [1, 5, 9, 2, 4, 9]})
    result = two_way_anova(data, factor="day")
    assert result.components.loc["series", "variance"] == 0
    # The series' mean square is 0, and the error's is 0.5 with three readings a series.
    assert "negative for series (-0.167)" in result.notes[-1].message


def test_one_reading_a_cell_has_no_interaction():
    result = two_way_anova(vc.datasets.load("michelson_speed_of_light"), factor="run")
    # summary(aov(Speed ~ factor(Run) + factor(Expt), morley))
    assert list(result.table["sum_sq"]) == approx([94514, 113344, 410166])
    assert list(result.table["df"]) == [4, 19, 76]
    assert [test.significant for test in result.tests] == [True, False]
    assert [note.code for note in result.notes] == ["not_estimable"]


@pytest.mark.parametrize(
    ("series", "day", "y", "cause"),
    [
        ("AABB", "1122", [1, 2, 3, 5], "cannot be told apart"),
        ("AAB", "121", [1, 2, 4], "Too few readings"),
        ("AABB", "1212", [0.1, 0.2, 0.3, 0.4], "variance is zero"),
    ],
)
def test_degenerate_layouts_are_refused(series, day, y, cause):
    with pytest.raises(vc.VarcompError, match=cause):
        two_way_anova(pd.DataFrame({"series": [*series], "day": [*day], "y": y}), factor="day")


@given(st.integers(1, 3), st.integers(0, 10**6))
def test_lack_of_fit_is_the_f_test_against_a_mean_for_each_x(degree, seed):
    rng = np.random.default_rng(seed)
    x = np.concatenate([np.arange(6), rng.integers(0, 6, 5)])
    y = np.sqrt(x) + rng.normal(0, 0.1, x.size)
    saturated = OLS(y, np.equal.outer(x, range(6)).astype(float)).fit()
    curve = OLS(y, np.vander(x, degree + 1)).fit()

    result = lack_of_fit(1e-9 * x + 1e-6, y, degree=degree)
    misfit = result.table.loc["lack_of_fit", ["f", "pvalue", "df"]]
    assert tuple(misfit) == approx(saturated.compare_f_test(curve))
    assert result.table["sum_sq"]["regression"] == approx(curve.ess)
    assert result.tests[1].pvalue == approx(misfit["pvalue"])


@pytest.mark.parametrize(
    ("x", "y", "cause"),
    [
        ([1, 2, 3, 4], [1, 2, 4, 4], "No x value is repeated"),
        ([1, 1, 2, 2], [1, 2, 4, 5], "Too few different x"),
        ([1, 1, 2, 3], [1, 1, 4, 5], "pure error is zero"),
    ],
)
def test_lack_of_fit_needs_pure_error_and_spare_levels(x, y, cause):
    with pytest.raises(vc.VarcompError, match=cause):
        lack_of_fit(x, y)
