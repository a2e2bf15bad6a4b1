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
