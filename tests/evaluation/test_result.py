"""What an `Evaluation` offers, on simulated data with one bad series and one slip."""

import dataclasses
import json
import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import varcomp as vc
from tests.evaluation.simulated import AT, LINE, assert_alike, codes, holds, message, series


@pytest.fixture(scope="module")
def data():
    table = series(10, 8, shift=0.3, scatter=0.1)
    table.loc[table["series"] == "S2", "y"] += 9
    table.loc[table["series"] == "S5", "y"] += 1.5 * (table["x"] - table["x"][40:48].mean())
    table.loc[60, "y"] += 4
    return table.sample(frac=1, random_state=0).rename(index=lambda row: row + 100)


@pytest.fixture(scope="module")
def best(data):
    return vc.evaluate(LINE, data)


def test_bad_series_do_not_move_the_curve(best):
    assert best.converged
    assert holds(best)
    assert (best.table(AT)["U"] < 0.6).all()


def test_each_series_is_distrusted_in_its_own_respect(best):
    weights = best.weights
    assert weights["level"].idxmin() == "S2"
    assert weights["slope"].idxmin() == "S5"
    assert weights.loc["S2", "level"] < 0.02 < weights.loc["S2", "slope"]
    np.testing.assert_allclose(weights.median(), 1, rtol=0.05)
    assert best.sources()["weight"].sum() == pytest.approx(1)
    assert best.sources()["weight"].idxmin() == "S2"


def test_a_slip_is_named_by_its_row(best, data):
    assert best.point_weights.index.equals(data.index)
    assert best.point_weights.idxmin() == 160
    assert codes(best) == ["outlying_points"]
    assert "row 160 (" in message(best, "outlying_points")
    assert message(best, "outlying_points").count("row") == 1


def test_the_summary_fits_a_screen_and_answers_the_chemists_questions(best):
    lines = best.summary().splitlines()
    assert lines[0].startswith("Evaluation converged: 80 points in 10 series")
    assert len(lines) <= 40
    assert max(map(len, lines)) <= 100
    words = [line.split() for line in lines]
    assert ["S2", "Its", "shift"] in [each[:3] for each in words]
    assert ["S5", "Its", "tilt"] in [each[:3] for each in words]
    assert "The equation is adequate" in best.summary()
    assert "Carried by" in best.summary()


def test_the_members_agree_with_each_other(best, data):
    np.testing.assert_allclose(best.fittedvalues, best.predict(data)["estimate"])
    np.testing.assert_allclose(best.fittedvalues + best.resid, data["y"])
    np.testing.assert_allclose(best.cov_params(), best.draws.cov())
    np.testing.assert_allclose(best.conf_int(0.1), best.draws.quantile([0.05, 0.95]).T)
    np.testing.assert_allclose(best.derive("2*b")[["lower", "upper"]], 2 * best.conf_int().loc["b"])
    assert best.nobs == 80
    assert best.candidates.to_numpy().tolist() == [[2, pytest.approx(0, abs=1), True, True]]
    curve, new = best.predict(AT), best.predict(AT, "new_series")
    assert (new["upper"] - new["lower"] > 2 * (curve["upper"] - curve["lower"])).all()
    assert (new["se"] < new["upper"] - new["estimate"]).all()


def test_the_json_has_the_keys_of_a_fit_that_apply(best, data):
    content, fitted = (json.loads(each.to_json()) for each in (best, vc.fit(LINE, data)))
    assert fitted.keys() - content.keys() == {"robust", "llf", "aic", "bic", "nu"}
    assert content["method"] == "evaluate"
    assert content["effective_draws"] >= 400
    assert content["parameters"]["b"]["estimate"] == best.params["b"]
    assert content["series"]["S2"]["level_weight"] == best.weights.loc["S2", "level"]


def test_it_is_immutable_and_can_be_pickled(best):
    for table in (best.weights, best.draws, best.candidates, best.params, best.point_weights):
        table.iloc[0] = table.iloc[-1]
    with pytest.raises(dataclasses.FrozenInstanceError):
        best.converged = False
    assert best.draws.iloc[0, 0] != best.draws.iloc[-1, 0]
    assert pickle.loads(pickle.dumps(best)).to_json() == best.to_json()


def test_the_same_seed_gives_the_same_numbers(data):
    first, again, other = (vc.evaluate(LINE, data, seed=seed, draws=120) for seed in (3, 3, 4))
    pd.testing.assert_frame_equal(first.draws, again.draws, check_exact=True)
    assert not first.params.equals(other.params)
    assert len(first.draws) == 120
    assert not first.converged
    assert "DID NOT CONVERGE" in first.summary()
    assert codes(first)[0] == "not_converged"


@settings(max_examples=4)
@given(st.integers(-20, 20), st.integers(-6, 6), st.floats(-1e3, 1e3), st.integers(0, 99))
def test_units_and_the_order_of_rows_do_not_matter(best, data, y_power, x_power, offset, order):
    y_unit, x_unit = 1.7 * 10.0**y_power, -(10.0**x_power)
    changed = data.assign(y=(data["y"] + offset) * y_unit, x=data["x"] * x_unit)
    other = vc.evaluate(LINE, changed.sample(frac=1, random_state=order))
    band = other.predict({"x": np.array(AT["x"]) * x_unit}) / y_unit - offset
    assert_alike(best.predict(AT), band)
