"""The simulated KCl problem, against the script that made it and against the paper."""

import runpy

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq

import varcomp as vc

PROBLEM = vc.datasets.path("kcl_simulated")
TABLE_4 = pd.Series({"H_m": 206_800, "S_m": 133.0, "H_dm": 37_900, "S_dm": 24.9})


@pytest.fixture(scope="module")
def script():
    return runpy.run_path(str(PROBLEM.with_name("make_kcl_simulated.py")))


@pytest.fixture(scope="module")
def result():
    return vc.fit(**vc.read_problem(PROBLEM), method="ml")


@pytest.fixture(scope="module")
def truth(result):
    return result.refit(fixed=TABLE_4, start={})


def test_the_script_reproduces_the_shipped_file(script):
    shipped = PROBLEM.with_suffix(".csv").read_text(encoding="utf-8").splitlines()
    assert list(script["lines"]()) == shipped
    assert "SIMULATED" in shipped[0]


def test_the_design_has_the_papers_totals():
    data = vc.datasets.load("kcl_simulated")
    assert (data["series"].nunique(), len(data)) == (29, 460)
    assert (data["T"].min(), data["T"].max()) == (624, 1691)


def test_table_3_leaves_38_variance_unknowns(result):
    assert result.converged
    assert result.nobs == 460
    unknowns = (result.aic + 2 * result.llf) / 2
    assert unknowns == pytest.approx(38 + len(TABLE_4))


@pytest.mark.parametrize("changes", [{}, {"method": "reml"}])
def test_the_true_parameters_are_recovered(result, changes):
    fitted = result.refit(**changes)
    limits = fitted.conf_int().loc[TABLE_4.index]
    assert TABLE_4.between(limits["lower"], limits["upper"]).all()
    # A wide interval would hold the truth too, so compare with the paper's standard errors.
    assert (fitted.bse[TABLE_4.index] < [400, 0.5, 2100, 1.9]).all()


@pytest.mark.parametrize("method", ["total", "effusion", "transpiration"])
@pytest.mark.filterwarnings("ignore:extrapolation")
def test_the_closed_forms_equal_numerical_integration(script, truth, method):
    points = pd.DataFrame({"T": [624, 800, 1043.9, 1044.1, 1300, 1691], "p_sys": 1.0})
    integrated = np.log([script["true_pressure"](T, method) for T in points["T"]])
    closed = truth.predict(points.assign(method=method))["estimate"]
    np.testing.assert_allclose(closed, integrated, atol=1e-10)


def test_table_4_describes_potassium_chloride(script):
    boiling_point = brentq(lambda T: script["true_pressure"](T, "total") - 1, 1200, 2000)
    assert boiling_point == pytest.approx(1690, abs=10)
    for T in (1044, 1300, 1691):
        monomer, dimer = script["partial_pressures"](T)
        assert 0.1 < dimer / (monomer + dimer) < 0.3


def test_the_example_is_copied_whole_and_fits(cli):
    assert cli("example", "kcl_simulated").exit_code == 0
    run = cli("fit", "kcl_simulated.toml")
    assert run.exit_code == 0
    assert "460 points in 29 series" in run.stdout
