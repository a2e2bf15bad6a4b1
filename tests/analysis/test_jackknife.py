import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import sem, t

import varcomp as vc
from tests.analysis.problems import DECAY, DECAY_START, SIX, spoilt
from tests.fitting.helpers import LINE
from tests.oracles import Case, simulated, table_of


def refits(result, names=None):
    names = result.variances.index if names is None else names
    return pd.DataFrame({name: result.refit(exclude=name).params for name in names}).T


def assert_like_refits(result, within):
    errors = (vc.jackknife(result).estimates - refits(result)) / result.bse.replace(0, 1)
    assert np.abs(errors.to_numpy()).max() < within


@pytest.mark.parametrize("method", ["reml", "ml", "ols", "wls"])
@pytest.mark.parametrize("model", ["line", "decay"])
def test_estimates_are_those_of_refits(model, method):
    data = simulated(6, [*SIX, 1, 2], model, weighted=True)
    assert_like_refits(Case(data, model, table_of(data["series"])).fit(method=method), 1e-5)


@pytest.mark.parametrize("model", ["line", "decay"])
def test_own_variances_and_groups_leave_with_their_series(model):
    data = simulated(6, [8] * 8, model, ([3, 1, 1, 1, 1, 1, 2, 2], 2, 0.5))
    table = table_of(data["series"], scatter=["own", *["pooled"] * 5, "old", "old"])
    assert_like_refits(Case(data, model, table, "sd").fit(), 1e-4)


def test_fixed_parameters_bounds_and_earlier_exclusions_stay(line):
    assert_like_refits(line.refit(fixed={"a": 2}), 1e-5)
    bounded = line.refit(bounds={"b": (0.3, None)})
    assert_like_refits(bounded, 1e-4)
    assert "on a bound" in vc.jackknife(bounded).summary()
    fewer = line.refit(exclude="S02", bounds={"b": (-9, 9)})
    expected = line.refit(exclude=["S02", "S05"]).params
    assert_allclose(vc.jackknife(fewer).estimates.loc["S05"], expected, rtol=1e-5)


def test_balanced_one_way_data_gives_the_error_of_the_series_means():
    data = simulated(1, [4] * 7, "mean")
    result, means = vc.fit("y ~ a", data), data.groupby("series")["y"].mean()
    found = vc.jackknife(result)
    assert found.bse["a"] == pytest.approx(sem(means))
    assert_allclose(found.conf_int(0.1).loc["a"], t.interval(0.9, 6, means.mean(), sem(means)))
    assert_allclose(found.influence["a"], (means.mean() - means) / 6 / result.bse["a"])


def test_the_summary_leads_with_the_series_that_moves_the_answer():
    moves = str(vc.jackknife(vc.fit("y ~ a", spoilt()))).split("Without")[1]
    assert moves.splitlines()[1].startswith("S02")


def test_a_robust_fit_is_close_to_its_refits():
    assert_like_refits(vc.fit(LINE, spoilt(), robust=True), 0.01)
    assert_like_refits(
        vc.fit(DECAY, spoilt(count=8, model="decay"), start=DECAY_START, robust=True), 0.05
    )


@pytest.mark.parametrize(("model", "robust"), [("line", False), ("decay", False), ("line", True)])
def test_the_one_step_update_of_many_series_is_close_to_refits(model, robust):
    shifts = np.where(np.arange(120) % 10 == 0, 20 if robust else 1.5, 1.5)
    data = simulated(7, [5] * 120, model, (1, shifts, 0.5))
    result = Case(data, model, table_of(data["series"])).fit(robust=robust)
    found = vc.jackknife(result)
    largest = found.influence.abs().max(axis=1).sort_values().index[-1::-20]
    moves = (refits(result, largest) - result.params) / result.bse
    assert "one-step" in str(found)
    assert np.linalg.norm(found.influence.loc[largest] - moves) < 0.1 * np.linalg.norm(moves)


@pytest.mark.parametrize("model", ["y ~ a + b*x + c*z", "y ~ a + b*x + exp(c)*z"])
def test_a_series_that_cannot_be_spared_is_named(data, model):
    data["z"] = data["x"] ** 2 * (data["series"] == "S04")
    result = vc.fit(model, data.assign(y=data["y"] + data["z"]), x="x", start={"c": 0})
    found = vc.jackknife(result)
    assert found.estimates.isna().any(axis=1).to_dict() == {
        name: name == "S04" for name in result.variances.index
    }
    assert_allclose(found.estimates.loc[["S01"]], refits(result, ["S01"]), rtol=1e-4)
    assert "fails without S04" in str(found)


def test_one_refit_gives_no_error_rather_than_zero():
    found = vc.jackknife(vc.fit(LINE, simulated(1, [6, 1]), method="ols"))
    assert found.bse.isna().all()
    assert "fails without S01" in str(found)


@pytest.mark.parametrize("model", ["y ~ a[series] + b*x", "y ~ a[series] + exp(b)*x"])
def test_a_parameter_that_goes_with_its_series_has_no_error(data, model):
    result = vc.fit(model, data.assign(y=data["y"] + 5 * data["x"]), method="ols", start={"b": 1})
    found = vc.jackknife(result)
    without = [result.refit(exclude=name).params["b"] for name in found.estimates.index]
    assert_allclose(found.estimates["b"], without, rtol=1e-6)
    assert_allclose(found.bse["b"], np.std(without) * np.sqrt(5), rtol=1e-5)
    assert found.bse.drop("b").isna().all()
    assert "rests on one series: a[S01]" in " ".join(str(found).split())
    assert "nan" not in str(found)
