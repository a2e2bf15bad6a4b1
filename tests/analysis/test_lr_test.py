import numpy as np
import pytest
from scipy.stats import f_oneway, linregress

import varcomp as vc
from tests.analysis.problems import SIX
from tests.fitting.helpers import LINE
from tests.oracles import simulated

NO_SHIFT, NO_TILT = vc.Hypothesis(shift=0), vc.Hypothesis(tilt=0)


def assert_simulates(found, exact):
    assert found.n_failed == 0
    assert 0.03 < exact < 0.7
    assert abs(found.pvalue - exact) < 3 * np.sqrt(exact * (1 - exact) / found.n)


@pytest.mark.parametrize("method", ["reml", "ml"])
@pytest.mark.parametrize(("bounds", "n"), [({}, 10_000), ({"a": (-1e3, 1e3)}, 60)])
def test_balanced_one_way_data_gives_the_f_test(method, bounds, n):
    data = simulated(3, [4] * 5, "mean", (1, 0.8, 0))
    rich = vc.fit("y ~ a", data, method=method, bounds=bounds)
    null = rich.refit(hypothesis=NO_SHIFT)
    found = vc.lr_test(null, rich, n, seed=1)
    assert found.statistic == pytest.approx(2 * (rich.llf - null.llf))
    assert_simulates(found, f_oneway(*data["y"].to_numpy().reshape(5, 4)).pvalue)


def test_nested_mean_models_under_ml_give_the_t_test():
    data = simulated(2, [3, 3], sds=(1, 0, 0))
    rich = vc.fit(LINE, data, method="ml", hypothesis=vc.Hypothesis(shift=0, tilt=0))
    exact = linregress(data["x"], data["y"])
    found = vc.lr_test(rich.refit(model="y ~ a"), rich, 200, seed=1)
    assert found.statistic == pytest.approx(-6 * np.log(1 - exact.rvalue**2))
    assert_simulates(found, exact.pvalue)
    by_fixing = vc.lr_test(rich.refit(fixed={"b": 0}), rich, 1, seed=1)
    assert by_fixing.statistic == pytest.approx(found.statistic)


def test_a_statistic_of_zero_has_p_of_one():
    rich = vc.fit(LINE, simulated(1, SIX, sds=(1, 1, 0)))
    assert not rich.variances["sigma_b"].any()
    found = vc.lr_test(rich.refit(hypothesis=NO_TILT), rich, 200, seed=1)
    assert (found.statistic, found.pvalue) == (0, 1)
    assert "not rejected" in str(found)


def test_a_clear_shift_gets_the_least_p_that_can_be_shown(line):
    found = vc.lr_test(line.refit(hypothesis=NO_SHIFT), line, 99, seed=1)
    assert (found.pvalue, found.n) == (0.01, 99)
    assert "the least that they can show" in str(found)


def test_restricted_likelihoods_of_different_mean_models_are_refused(line, data):
    other_x = {"data": data.assign(x=1e3 * data["x"]), "hypothesis": NO_TILT}
    for change in ({"model": "y ~ a", "x": "x"}, {"fixed": {"b": 0}}, other_x):
        with pytest.raises(vc.VarcompError, match=r"not comparable.*method='ml'"):
            vc.lr_test(line.refit(**change), line)


def test_swapped_arguments_are_refused(line):
    with pytest.raises(vc.VarcompError, match="simpler fit first"):
        vc.lr_test(line, line.refit(hypothesis=NO_TILT))


def test_a_null_that_fits_better_is_no_special_case(line):
    rival = line.refit(hypothesis=vc.Hypothesis(shift=0, tilt={"S01": "own", "S02": "own"}))
    with pytest.raises(vc.VarcompError, match="not a special case"):
        vc.lr_test(line.refit(hypothesis=NO_TILT), rival)


def test_different_data_or_methods_are_refused(line, data):
    null = line.refit(hypothesis=NO_TILT)
    for change in ({"exclude": "S01"}, {"data": data.assign(y=-data["y"])}):
        with pytest.raises(vc.VarcompError, match="same points"):
            vc.lr_test(null.refit(**change), line)
    for method in ("ml", "ols"):
        with pytest.raises(vc.VarcompError, match="both by reml, or both by ml"):
            vc.lr_test(null.refit(method=method), line)
