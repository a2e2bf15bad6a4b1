"""The misfit, the choice among candidates, and every kind of model. The data is simulated."""

import time

import numpy as np
import pandas as pd
import pytest

import varcomp as vc
from tests.evaluation.simulated import (
    AT,
    FEW,
    LINE,
    assert_alike,
    codes,
    holds,
    line,
    message,
    series,
)


def bent(x):
    return line(x) + 0.3 * (np.asarray(x) - 5) ** 2


def decay(x):
    return 10 * np.exp(-0.3 * np.asarray(x))


def test_a_wrong_equation_is_blamed_and_not_the_laboratories():
    data = series(truth=bent, shift=0.3)
    best = vc.evaluate(LINE, data, draws=FEW)
    assert holds(best, bent)
    assert "leaves the band for x = 0 to" in message(best, "equation_misfit")
    assert not best.candidates["adequate"].item()
    assert best.weights.min().min() > 0.1
    assert best.params["b"] == pytest.approx(2, abs=0.5)

    forced = vc.evaluate(LINE, data, misfit=False, draws=FEW)
    assert "equation_misfit" not in codes(forced)
    np.testing.assert_allclose(forced.fittedvalues, forced.params @ [np.ones(48), data["x"]])


def test_the_shortest_adequate_candidate_is_chosen():
    best = vc.evaluate("any-polynomial", series(truth=bent, shift=0.3), draws=FEW)
    table = best.candidates
    assert table.index[table["chosen"]].tolist() == ["polynomial-2"]
    assert table["adequate"].tolist() == [False] + [True] * 7
    assert list(best.params.index) == ["a0", "a1", "a2"]
    assert "polynomial-2 is the shortest of 8 candidates" in best.summary()


def test_the_closest_is_chosen_if_none_is_adequate():
    models = ["y ~ a", LINE, "y ~ a + b*x^k"]
    data = series(truth=bent, shift=0.3)
    best = vc.evaluate(models, data, fixed={"k": 2}, draws=FEW)
    assert best.candidates["chosen"].tolist() == [False, False, True]
    assert best.candidates["largest_misfit"].idxmin() == models[2]
    assert "equation_misfit" in codes(best)


def test_a_family_takes_a_constant_from_a_prior_or_says_what_it_left_out():
    data = series(shift=0.002, scatter=0.001, truth=lambda x: 16 - 3500 / (250 + 10 * x))
    data = data.assign(T=300 + 10 * data["x"], p=np.exp(data["y"]))
    plain = vc.evaluate("any-vapour-pressure", data, draws=FEW)
    assert "wagner was not tried" in message(plain, "not_tried")
    assert "dippr-101 (E = 6)" in plain.candidates.index
    known = vc.evaluate(["clausius-clapeyron", "wagner"], data, priors={"Tc": (510, 2)}, draws=FEW)
    assert known.candidates["chosen"].tolist() == [False, True]
    assert known.params["Tc"] == pytest.approx(510, abs=1)


@pytest.mark.parametrize(
    ("model", "arguments", "complaint"),
    [
        ([], {}, "is empty"),
        ([LINE, "log(y) ~ a + b*x"], {}, "one left-hand side"),
        ([LINE, "y ~ a"], {"start": {"q": 1}}, "No candidate has a parameter called q"),
        ([LINE, {"one": LINE}], {}, "must be one equation"),
    ],
)
def test_bad_candidates_are_refused(model, arguments, complaint):
    with pytest.raises(vc.VarcompError, match=complaint):
        vc.evaluate(model, series(), **arguments)


def columnwise(x, a, k):
    return a * np.exp(-k * x)


def scalar_only(x, a, k):
    return float(a) * np.exp(-k * x)


def misleading(x, a, k):
    """Takes columns of parameters without complaint, and then gives wrong values."""
    return np.mean(a) * np.exp(-k * x)


@pytest.fixture(scope="module")
def decaying():
    data = series(truth=decay, shift=0.3, scatter=0.1)
    return data, vc.evaluate("y ~ a*exp(-k*x)", data, start={"k": 0.1}, misfit=False)


@pytest.mark.parametrize("function", [columnwise, scalar_only, misleading])
def test_a_python_function_gives_what_its_formula_does(decaying, function, monkeypatch):
    monkeypatch.setattr("varcomp.sampling.trace._NEGLIGIBLE", 0.0)
    data, expected = decaying
    model = vc.Equation(function, y="y", x="x")
    best = vc.evaluate(model, data, start={"a": 5, "k": 0.1}, misfit=False, draws=2400)
    assert "linearised" not in codes(best)
    assert_alike(expected.predict(AT), best.predict(AT))


def test_the_parametrisation_does_not_matter(decaying):
    data, expected = decaying
    other = vc.evaluate("y ~ exp(c - x/tau)", data, start={"c": 2, "tau": 5}, misfit=False)
    assert holds(other, decay)
    assert_alike(expected.predict(AT), other.predict(AT))


def test_a_function_that_takes_no_batches_is_spared_calls_where_that_changes_nothing():
    data, calls = series(truth=decay, shift=0.003, scatter=0.003), []

    def dear(x, a, k):
        calls.append(k)
        return float(a) * np.exp(-k * x)

    arguments = {"start": {"a": 5, "k": 0.1}, "misfit": False}
    best = vc.evaluate(vc.Equation(dear, y="y", x="x"), data, **arguments)
    assert "linearised" in codes(best)
    assert_alike(vc.evaluate("y ~ a*exp(-k*x)", data, **arguments).predict(AT), best.predict(AT))
    assert len(calls) < 600


def test_a_slow_function_gives_the_numbers_of_a_quick_one(decaying):
    calls = []

    def halting(x, a, k):
        calls.append(time.sleep(0.03 if len(calls) < 25 else 0))
        return a * np.exp(-k * x)

    slow, quick = (
        vc.evaluate(
            vc.Equation(each, y="y", x="x"), decaying[0], start={"a": 5, "k": 0.1}, draws=200
        )
        for each in (halting, columnwise)
    )
    pd.testing.assert_frame_equal(slow.draws, quick.draws, check_exact=True)


def test_a_local_optimum_that_explains_nothing_is_named():
    data = series(6, 12, truth=lambda x: 2 * np.sin(1.3 * x + 3.1), shift=0.1, scatter=0.2)
    astray, sound = (
        vc.evaluate("y ~ A*sin(w*x + c)", data, start={"w": w, "c": 3}, misfit=False, draws=200)
        for w in (5, 1.25)
    )
    assert abs(astray.params["w"]) > 2
    assert "poor_fit" in codes(astray)
    assert "poor_fit" not in codes(sound)


def test_every_draw_is_within_the_bounds():
    best = vc.evaluate(LINE, series(), bounds={"b": (2.0, None)}, draws=FEW)
    assert 2 <= best.draws["b"].min() < 2.002
    assert best.params["b"] > 2


def two_kinds(offset=0.0, unit=1.0):
    slopes = series(5, 1, truth=lambda x: 2 + offset + 0 * x, shift=0.02, scatter=0, seed=5)
    slopes = slopes.assign(series=slopes["series"] + "b", y=slopes["y"] * unit, kind="slope")
    data = pd.concat([series().assign(kind="line"), slopes], ignore_index=True)
    models = {"line": LINE, "slope": f"y/1 ~ b*{unit}"}
    return vc.evaluate(models, data, equation="kind", draws=2400)


def test_kinds_of_measurement_are_evaluated_together_in_any_units():
    best, other = two_kinds(), two_kinds(unit=1e9)
    assert "conflict" not in codes(best)
    assert "not tested" in best.summary()
    at = {**AT, "kind": "line"}
    assert_alike(best.predict(at), other.predict(at))
    assert best.bse["b"] < 0.8 * vc.evaluate(LINE, series(), draws=FEW).bse["b"]


def test_a_kind_that_conflicts_is_named():
    best = two_kinds(offset=1.0)
    assert "miss the same way" in message(best, "conflict")
    lower, upper = best.conf_int().loc["b"]
    assert lower < 2 < 3 < upper


def test_the_order_of_several_variables_does_not_matter():
    data = series(10, 8, shift=0.3, scatter=0.1)
    data["z"] = np.random.default_rng(0).uniform(0, 4, len(data))
    data["y"] += data["z"] + 0.2 * data["x"] * data["z"]
    first, second = (vc.evaluate("y ~ a + b*x + c*z", data, x=x) for x in (["x", "z"], ["z", "x"]))
    at = {**AT, "z": np.array([3.0, 2.0, 1.0])}
    assert holds(first, lambda x: line(x) + at["z"] * (1 + 0.2 * np.array(x)), at)
    assert "equation_misfit" in codes(first)
    assert_alike(first.predict(at), second.predict(at))


def test_parameters_may_take_the_place_of_the_shifts():
    data = series(shift=5.0, scatter=0.1)
    best = vc.evaluate("y ~ a[series] + b*x", data, misfit=False, draws=FEW)
    assert "shift" in message(best, "not_estimable")
    own = (data["y"] - 2 * data["x"]).groupby(data["series"]).mean()
    np.testing.assert_allclose(best.params.drop("b"), own, atol=0.15)
    assert (best.bse < 0.2).all()


def test_a_model_may_have_no_free_parameters():
    best = vc.evaluate(LINE, series(), fixed={"a": 10, "b": 2}, misfit=False, draws=120)
    np.testing.assert_allclose(best.predict(AT)["upper"], line(AT["x"]))
    assert "Carried by" in best.summary()
