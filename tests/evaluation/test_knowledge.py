"""Stated uncertainties, laboratories and priors. The data is simulated."""

import json

import numpy as np
import pandas as pd
import pytest

import varcomp as vc
from tests.evaluation.simulated import AT, FEW, LINE, codes, holds, line, message, series


def middle(answer):
    return answer.predict({"x": [5.0]}).iloc[0]


def test_stated_uncertainties_inform_the_level():
    data = series(7, shift=0.0, scatter=0.05)
    number = data["series"].str[1:].astype(int)
    data["y"] += np.array([0.05, -0.05, 0, -5, -8, -6, -9])[number]
    data["u"] = np.where(number < 3, 0.1, 10)
    best = vc.evaluate(LINE, data, sigma="u", draws=FEW)
    assert middle(best)["estimate"] == pytest.approx(20, abs=0.1)
    assert best.sources()["weight"][:3].sum() > 0.9


def test_an_optimistic_claim_is_not_believed_and_a_silent_paper_is_kept():
    data = series(10, shift=0.3).assign(u=0.3)
    data.loc[data["series"] == "S0", ["y", "u"]] += [4, -0.299]
    data.loc[data["series"] == "S1", "u"] = np.nan
    best = vc.evaluate(LINE, data, sigma="u", draws=FEW)
    without = vc.evaluate(LINE, data, sigma="u", exclude="S0", draws=FEW)
    np.testing.assert_allclose(
        best.predict(AT)["estimate"], without.predict(AT)["estimate"], atol=0.06
    )
    assert best.sources().loc["S0", "weight"] < 0.05
    assert best.nobs == 60
    assert "series S1" in message(best, "unstated_uncertainty")


def test_a_stated_systematic_error_is_a_floor_and_may_be_exceeded():
    agreeing = vc.evaluate(LINE, series(shift=0.0, scatter=0.05), systematic=2.0, draws=1200)
    # Eight independent errors of 2, and a shared one of 0.9 times that.
    assert middle(agreeing)["se"] == pytest.approx(2 * np.hypot(8**-0.5, 0.9), rel=0.1)
    assert json.loads(agreeing.to_json())["widening"] == pytest.approx(
        np.hypot(1, 0.9 * 8**0.5), rel=0.15
    )
    apart = vc.evaluate(LINE, series(shift=2.0, scatter=0.05), systematic=0.01, draws=FEW)
    assert middle(apart)["se"] > 0.3


def test_a_series_that_states_no_systematic_error_does_not_outweigh_those_that_do():
    data = series(shift=0.5, scatter=0.05)
    data["level"] = np.where(data["series"] == "S0", np.nan, 0.5)
    best = vc.evaluate(LINE, data, sigma=0.05, systematic="level", draws=FEW)
    assert best.weights.loc["S0", "level"] < 1.1


@pytest.mark.parametrize("systematic", ["level", "where(shape, inf, 0.1)"])
def test_shape_only_series_give_the_slope_and_not_the_level(systematic, tmp_path):
    data = series(shift=0.1, scatter=np.repeat([0.01, 0.5], [30, 18]))
    data["shape"] = data.index < 30
    data = data.assign(y=data["y"] + 50 * data["shape"], level=np.where(data["shape"], np.inf, 0.1))
    data.to_csv(tmp_path / "simulated.csv", index=False)
    best = vc.evaluate(LINE, tmp_path / "simulated.csv", systematic=systematic, draws=FEW)
    assert holds(best)
    assert best.bse["b"] < 0.005
    assert best.weights["level"].isna().tolist() == [True] * 5 + [False] * 3


def test_six_papers_of_one_laboratory_do_not_outvote_five_independent_ones():
    data = series(11, shift=0.0, scatter=0.05)
    number = data["series"].str[1:].astype(int)
    data["y"] += np.array([3, 3.02, 2.98, 3.01, 2.99, 3, 0.3, -0.3, 0.1, -0.15, 0])[number]
    data["lab"] = np.where(number < 6, "big", data["series"])
    best = vc.evaluate(LINE, data, lab="lab", draws=1200)
    assert middle(best)["estimate"] == pytest.approx(20, abs=0.4)
    assert "11 series from 6 laboratories" in best.summary()
    assert best.sources().groupby("lab")["weight"].sum()["big"] < 0.15
    assert middle(vc.evaluate(LINE, data, draws=FEW))["estimate"] > 21.5


def test_an_auxiliary_constant_keeps_its_prior_and_passes_on_its_uncertainty():
    data = series(shift=0.1, scatter=np.repeat([0.01, 0.3], 24))
    best = vc.evaluate("y ~ a + b*c*x", data, priors={"c": (4, 0.2)}, start={"b": 1})
    assert best.params["c"] == pytest.approx(4, abs=0.03)
    assert best.bse["c"] == pytest.approx(0.2, rel=0.1)
    assert best.bse["b"] == pytest.approx(0.5 * 0.05, rel=0.15)
    assert "prior_conflict" not in codes(best)


@pytest.mark.parametrize("sd", [0.001, 0.1])
def test_a_prior_that_disagrees_with_the_data_is_named(sd):
    best = vc.evaluate(LINE, series(), priors={"b": (3, sd)}, draws=120)
    assert "prior of b disagree" in message(best, "prior_conflict")
    assert f"b = {vc.round_result(3, sd)}" in best.summary()


def test_a_prior_that_agrees_sharpens_the_answer():
    best = vc.evaluate(LINE, series(), priors={"a": (10, 0.05)}, misfit=False, draws=FEW)
    assert "prior_conflict" not in codes(best)
    assert best.bse["a"] == pytest.approx(0.05, rel=0.2)
    np.testing.assert_allclose(best.predict(AT)["estimate"], line(AT["x"]), atol=0.3)


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ({"sigma": "x - 5"}, "must be a positive number and is .* in row"),
        ({"systematic": "-x"}, "must be 0 or more"),
        ({"systematic": "inf"}, "infinite in every series"),
        ({"lab": "x"}, "Series S0 has more than one value in column 'x'"),
        ({"lab": "labs"}, "no column 'labs'"),
        ({"priors": {"a": 3}}, "must be a pair"),
        ({"priors": {"a": (3, 0)}}, "must be above 0"),
        ({"priors": {"q": (3, 1)}}, "q"),
        ({"priors": {"a": (3, 1)}, "fixed": {"a": 3}}, "fixed and also has a prior"),
        ({"x": ["x", "x"]}, "twice"),
        ({"draws": 3}, "draws must be a whole number of at least 100"),
        ({"seed": -1}, "seed must be"),
        ({"misfit": 3}, "true or false"),
        ({"misfit": "no"}, "not a definition"),
        ({"draws": 10**6}, "at most 200,000"),
        ({"smoothed": "x"}, "must be yes or no.*row"),
        ({"error_prior": "viscosity"}, "cannot be read as a file"),
    ],
)
def test_bad_arguments_are_refused(arguments, complaint):
    with pytest.raises(vc.VarcompError, match=complaint):
        vc.evaluate(LINE, series(), **arguments)


@pytest.mark.parametrize("reaction", ["fumarate+H2O=malate", "glucose=fructose"])
def test_series_that_carry_the_curve_are_in_no_conflict_with_it(reaction, shared):
    data = pd.read_csv(shared / "linked/reactions.csv").query("reaction == @reaction")
    assert "conflict" not in codes(vc.evaluate("equilibrium", data))
