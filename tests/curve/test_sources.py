"""The table of sources."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import varcomp as vc
from tests.plots.examples import LINE, lines


def test_deviations_are_in_percent_of_the_measured_quantity(answer, pressures):
    sources, kelvin = answer.sources(), pressures.groupby("series")["T / K"]
    percent = 100 * (pressures["p / kPa"] / answer.table(pressures[["T / K"]])["value"] - 1)
    signed, sizes = (each.groupby(pressures["series"]) for each in (percent, percent.abs()))
    expected = [kelvin.size(), kelvin.min(), kelvin.max(), signed.mean(), sizes.mean(), sizes.max()]
    found = sources[["n", "T_min", "T_max", "bias", "aad", "max_deviation"]]
    assert_allclose(found, pd.concat(expected, axis=1), atol=1e-9)
    assert sources["weight"].sum() == pytest.approx(1)


def test_a_curve_through_zero_has_differences():
    data = lines().eval("y = y - 150")
    result = vc.fit(LINE, data)
    assert_allclose(result.sources()["bias"], result.resid.groupby(data["series"]).mean())
    assert set(result.sources()["deviation_unit"]) == {""}


def test_weight_is_a_series_share_of_the_hat_matrix():
    import statsmodels.formula.api as smf

    data = lines()
    leverage = pd.Series(smf.ols("y ~ x", data).fit().get_influence().hat_matrix_diag)
    found = vc.fit(LINE, data, method="ols").sources()["weight"]
    assert_allclose(found, leverage.groupby(data["series"]).sum() / 2)


def test_references_and_stated_uncertainties_follow_their_series(pressures):
    number = pressures["series"].str[-1].astype(int)
    data = pressures.assign(doi=[f"paper {k}" for k in number], u=0.001 * (1 + number))
    sources = vc.fit("antoine", data.sample(frac=1, random_state=0), sigma="u").sources()
    assert sources.sort_index()["reference"].tolist() == [f"paper {k}" for k in range(6)]
    assert_allclose(sources.sort_index()["u"], 0.1 * np.arange(1, 7), rtol=1e-5)


@pytest.mark.parametrize("at_the_ends", [0.0, -2.0])
def test_a_curve_that_ends_at_zero_has_differences_whatever_its_sign_there(at_the_ends):
    x = np.tile(np.linspace(0, 1, 9), 3)
    noise = 30 * np.sin(99 * np.arange(27)) * (x * (1 - x) > 0)
    data = pd.DataFrame({"x": x, "H / J": at_the_ends - 4000 * x * (1 - x) + noise})
    result = vc.fit("H ~ a + L*x*(1 - x)", data, method="ols", bounds={"a": (None, -1)})
    assert (result.fittedvalues < 0).all()
    assert set(result.sources()["deviation_unit"]) == {"J"}


def test_a_curve_over_many_decades_keeps_its_percent():
    data = lines().eval("y = exp(y / 5)")
    assert set(vc.fit("log(y) ~ a + b*x", data).sources()["deviation_unit"]) == {"%"}
