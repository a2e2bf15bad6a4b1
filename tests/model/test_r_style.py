"""Formulas written as for R say what they are here, and others are left alone."""

import numpy as np
import pandas as pd
import pytest

import varcomp as vc

RANDOM = np.random.default_rng(0)
SIMULATED = pd.DataFrame(
    {"lot": np.repeat(list("uvwx"), 5), "flag": [0, 1] * 10, "other": [0, 0, 1, 1] * 5}
    | {name: RANDOM.uniform(1, 2, 20) for name in ("t", "z", "y")}
)


def fitted(formula, **more):
    return vc.fit(formula, SIMULATED, series="lot", method="ols", **more)


def said_of(formula):
    try:
        return " ".join(n.message for n in fitted(formula).notes if n.code == "no_parameters")
    except vc.VarcompError as error:
        return str(error)


@pytest.mark.parametrize(
    ("formula", "meant"),
    [
        ("y ~ t", "y ~ a + b*t"),
        ("y ~ 1", "y ~ a"),
        ("y ~ 0 + t", "y ~ a*t"),
        ("y ~ t + z - 1", "y ~ a*t + b*z"),
        ("y ~ t*z", "y ~ a + b*t + c*z + d*t*z"),
        ("y ~ t + t:z", "y ~ a + b*t + c*t*z"),
        ("y ~ t + I(t**2)", "y ~ a + b*t + c*t**2"),
        ("y ~ I(1/t) + I(t + z)", "y ~ a + b/t + c*(t + z)"),
        ("np.log(y) ~ np.log(t)", "log(y) ~ a + b*log(t)"),
        ("y ~ C(lot) + t", "y ~ a[lot] + b*t"),
        ("y ~ lot + t", "y ~ a[lot] + b*t"),
        ("y ~ lot*t", "y ~ a[lot] + b[lot]*t"),
        ("y ~ t + t:lot", "y ~ a + b[lot]*t"),
    ],
)
def test_the_formula_offered_is_the_model_that_statsmodels_fits(formula, meant):
    from statsmodels.formula.api import ols

    assert f" {meant}." in said_of(formula)
    expected = ols(formula, SIMULATED).fit().fittedvalues
    np.testing.assert_allclose(fitted(meant).fittedvalues, expected, rtol=1e-9)


@pytest.mark.parametrize(
    ("formula", "meant"),
    [
        ("y ~ t + (1|lot)", "y ~ a + b*t"),
        ("y ~ (1 | lot)", "y ~ a"),
        ("y ~ a + b*t + (1|lot)", "y ~ a + b*t"),
        ("y ~ (1 + t || lot) + t", "y ~ a + b*t"),
        ("y ~ t + (t|flag/lot)", "y ~ a + b*t"),
        ("y ~ t | lot", "y ~ a + b*t"),
    ],
)
def test_a_random_term_is_refused_in_favour_of_series(formula, meant):
    with pytest.raises(vc.VarcompError) as refusal:
        fitted(formula)
    assert f"as in {meant}. " in str(refusal.value)
    assert "series='lot'" in str(refusal.value)


@pytest.mark.parametrize(
    ("formula", "words"),
    [
        ("y ~ poly(t, 3, raw=TRUE)", "y ~ a + b*t + c*t^2 + d*t^3"),
        ("y ~ .", "as for R"),
        ("y ~ t + lot", "has no parameters"),
        ("y ~ (a + (1|lot))*exp(-k*t)", "series='lot'"),
        ("y ~ t + Error(lot)", "as for R"),
        ("y ~ a + C(t - 1)", "write C*(...)"),
    ],
)
def test_other_habits_from_r(formula, words):
    assert words in said_of(formula)


@pytest.mark.parametrize(
    "formula",
    [
        "y ~ 2*t + 1",
        "y ~ 0",
        "y ~ 1.5",
        "y ~ R*t",
        "y = t",
        "y ~ t[lot]",
        "y ~ a*(flag | other)",
        "y ~ a + (t > 1.5 | z > 1.5)",
        "y ~ a + b*(lot == 'u' | lot == 'v')",
    ],
)
def test_algebra_is_left_alone(formula):
    assert not said_of(formula)


def test_a_model_without_free_parameters_still_works():
    np.testing.assert_allclose(fitted("y ~ t").resid, SIMULATED["y"] - SIMULATED["t"])
    assert not fitted("y ~ b*t", fixed={"b": 1}).notes
