"""The robust fit on published measurements."""

import numpy as np
import pandas as pd
import pytest

import varcomp as vc
from tests.fitting.helpers import codes

WAGNER = "log(p) ~ a0 + (a1*t + a2*t^1.5 + a3*t^2.5 + a4*t^5)*Tc/T"


def wagner(shared, name, critical, **arguments):
    """Return a fit, and its root mean square distance from the reference equation."""
    data = pd.read_csv(shared / "thermo" / f"{name}_vapour_pressure.csv")
    result = vc.fit(WAGNER, data, x="1/T", define={"t": "1 - T/Tc", "Tc": critical}, **arguments)
    assert result.converged
    return result, np.sqrt(((result.fittedvalues - np.log(data["p_reference"])) ** 2).mean())


def test_heptane_is_noticed_and_mended(shared):
    pooled, distance = wagner(shared, "heptane", 541.23)
    assert "outlying_series" in codes(pooled)
    assert distance == pytest.approx(0.040, abs=0.001)
    assert wagner(shared, "heptane", 541.23, robust=True)[1] < 0.0015


def test_r134a_is_closer_than_by_least_squares(shared):
    robust = wagner(shared, "r134a", 374.21, robust=True)[1]
    assert robust < wagner(shared, "r134a", 374.21, method="ols")[1]


SETS = {
    "aluminium_cp": ("Cp ~ a + b*T + c/T^2 + d*T^2", {"subset": "T >= 200"}),
    "methane_second_virial": ("B ~ a - b*exp(c/T)", {"x": "1/T", "start": {"c": 100}}),
    "hmim_ntf2_density": ("rho ~ a + b*(T - 298.15) + c*(T - 298.15)^2", {"sigma": "u"}),
}


@pytest.mark.parametrize("name", SETS)
def test_untidy_sets_converge_pooled_and_robust(shared, name):
    (model, arguments), data = SETS[name], pd.read_csv(shared / "thermo" / f"{name}.csv")
    pooled = vc.fit(model, data, **arguments)
    assert pooled.converged
    assert "outlying_series" in codes(pooled)
    result = pooled.refit(robust=True)
    assert result.converged
    assert (result.bse > 0).all()
    # The pooled curve is pulled by bad series. The robust one runs through the readings.
    near = data[data["T"].between(295, 301)]
    readings = near[model.split()[0]]
    offset = (readings - result.fittedvalues[near.index]).median()
    assert abs(offset) < readings.std()
