"""What a header or a cell says, and what follows from it in a fit. The numbers are invented."""

import numpy as np
import pandas as pd
import pytest

import varcomp as vc
from tests.io.compilations import simulated
from varcomp.io.headers import parse_header
from varcomp.io.numerals import numeral
from varcomp.io.units import convert_column

DATA = simulated()
T, P = DATA["T"], DATA["p"]
MODEL = "clausius-clapeyron"


def table(columns):
    return pd.DataFrame({"series": DATA["series"], **columns})


def said(result, code):
    return " ".join(note.message for note in result.notes if note.code == code)


# 1 bar is 100 kPa, 760 Torr is 101.325 kPa, and a step of 1.8 °F is 1 K.
@pytest.mark.parametrize(
    ("header", "value", "other", "expected"),
    [
        ("log10 p (Pa)", 4, "lg(p/kPa)", 1),
        ("ln (p / Torr)", np.log(760), "p / kPa", 101.325),
        ("-lg p, bar", 2, "P_kPa", 1),
        ("10⁴·p / bar", 3, "p / Pa", 30),
        ("p / 10^5 Pa", 2, "10^-2 p/kPa", 2),
        ("1000/T", 4, "t / °C", -23.15),
        ("1/T (10^-3 K^-1)", 4, "kK/T", 4),
        ("celsius", 25, "TempF", 77),
        ("ΔT / °F", 1.8, "ΔT / K", 1),
        ("T - Tc (°C)", 2, "T - Tc (K)", 2),
        ("s(T) / °C", 0.1, "2σ / mK", 100),
        ("k (W/m-K)", 100, "k / (W cm-1 K-1)", 1),
        ("Cp,m / J/mol/K", 4.184, "Cp(s) / cal/(mol K)", 1),
        ("u / %", 2, "u_r", 0.02),
    ],
)
def test_a_column_converts_as_its_header_says(header, value, other, expected):
    source, target = parse_header(header), parse_header(other)
    assert convert_column(value, source, target) == pytest.approx(expected)
    assert convert_column(expected, target, source) == pytest.approx(value)


@pytest.mark.parametrize(
    ("header", "other", "quoted"),
    [
        ("eta (x10^3 Pa s)", "eta / Pa s", r"'x10\^3' can mean"),
        ("p × 10⁴", "p", "'× 10⁴' can mean"),
        ("T (deg)", "T / K", "'deg' can be"),
        ("m / gr", "m / kg", "'gr' can be"),
        ("log p", "p", "base 10 or e"),
        ("Cp/T", "Cp", "ratio"),
    ],
)
def test_a_header_with_two_meanings_is_never_converted(header, other, quoted):
    with pytest.raises(vc.VarcompError, match=quoted):
        convert_column(1, parse_header(header), parse_header(other))


@pytest.mark.parametrize(
    ("text", "value", "uncertainty"),
    [
        ("5.65×10^-12", 5.65e-12, None),
        ("5,65 · 10⁻¹²", 5.65e-12, None),
        ("5.65 x 10−12", 5.65e-12, None),
        ("10^3", 1000, None),
        ("17.4²", 17.4, None),
        ("17.4*", 17.4, None),
        ("5.65±0.02E-12", 5.65e-12, 2e-14),
        ("5.6 ± 1.2 × 10^-12", 5.6e-12, 1.2e-12),
        ("(5.65 +/- 0.02)×10⁻¹²", 5.65e-12, 2e-14),
        ("5.65e-12 ± 2e-14", 5.65e-12, 2e-14),
        ("1.2345±2e-4", 1.2345, 2e-4),
    ],
)
def test_a_numeral_is_read_as_papers_print_it(text, value, uncertainty):
    found = numeral(text)
    assert found.spelling.value(".") == pytest.approx(value, abs=0)
    assert found.uncertainty(".") == pytest.approx(uncertainty or np.nan, abs=0, nan_ok=True)


@pytest.mark.parametrize("text", ["10²", "5.65×1012", "5.6±1.2e-3", "5.65(-12)", "10-12", "17.4a"])
def test_a_numeral_with_two_readings_is_none(text):
    assert numeral(text) is None


@pytest.mark.parametrize(
    "columns",
    [
        {"celsius": T - 273.15, "p": P},
        {"Temp_F": T * 1.8 - 459.67, "lg(p/kPa)": np.log10(P)},
        {"T / mK": T * 1000, "10^3 p": P * 1000},
        {"1000/T": 1000 / T, "ln p": np.log(P)},
        {"T": T, "value": P, "1000/T": 0},
    ],
)
def test_a_ready_made_equation_undoes_what_a_header_did(columns):
    result, expected = vc.fit(MODEL, table(columns)), vc.fit(MODEL, DATA)
    pd.testing.assert_series_equal(result.params, expected.params, rtol=1e-6)


@pytest.mark.parametrize(
    ("headers", "given", "quoted"),
    [
        (("T", "p/T"), {}, "p/T is a ratio"),
        (("T", "p (log)"), {}, "'log' seems to change"),
        (("T (deg)", "p"), {}, "'deg' can be"),
        (("bathC", "p"), {"T": "bathC"}, "seems to name a scale"),
    ],
)
def test_a_part_that_is_only_partly_understood_is_refused(headers, given, quoted):
    with pytest.raises(vc.VarcompError, match=quoted):
        vc.fit(MODEL, table(dict(zip(headers, (T, P), strict=True))), columns=given)


def test_a_formula_takes_a_doubtful_column_as_it_stands_and_says_so():
    result = vc.fit("p ~ a + b*T", table({"T": T, "p (x10^3 Pa)": P}))
    assert "'x10^3' can mean" in said(result, "unclear_header")


def test_values_of_a_logarithm_and_of_a_difference_convert_in_their_own_way():
    result = vc.fit(MODEL, table({"1000/T": 1000 / T, "log10 p (kPa)": np.log10(P)}))
    in_pa = vc.fit(MODEL, table({"T / K": T, "p / Pa": 1000 * P})).table({"T": [300]})["value"]
    assert 10 ** result.table({"T": [300]}, unit="Pa")["value"][0] == pytest.approx(in_pa[0])
    rise = vc.fit("y ~ a + b*T", table({"T": T, "ΔT / °F": P}), define={"y": "`ΔT / °F`"})
    as_given, in_kelvin = (rise.table({"T": [300]}, unit=it)["value"][0] for it in (None, "K"))
    assert in_kelvin == pytest.approx(as_given / 1.8)


@pytest.mark.parametrize(
    ("left", "header", "cells", "sigma", "meant"),
    [
        ("p", "u / Pa", 1000 * DATA["u"], "u", "u"),
        ("log(p)", "u(p) / Pa", 1000 * DATA["u"], "`u(p) / Pa`/p", "u/p"),
        ("log(p)", "u / Pa", 1000 * DATA["u"], "u", "u/p"),
        ("p", "u / %", 100 * DATA["u"] / P, "u", "u"),
        ("log(p)", "u / %", 100 * DATA["u"] / P, "u", "u/p"),
        ("p", "u / Pa", 1000 * DATA["u"], "u/1000", "u"),
    ],
)
def test_an_uncertainty_counts_in_the_unit_of_its_value(left, header, cells, sigma, meant):
    exact = {"hypothesis": vc.Hypothesis(scatter=1, shift=0, tilt=0), "method": "wls"}
    data = table({"T": T, "p / kPa": P, header: cells})
    result = vc.fit(f"{left} ~ a + b*T", data, sigma=sigma, **exact)
    expected = vc.fit(f"{left} ~ a + b*T", DATA, sigma=meant, **exact)
    pd.testing.assert_series_equal(result.bse, expected.bse)
    assert bool(said(result, "uncertainty_unit")) == ("1000" in sigma)


def test_author_and_year_name_a_series_together(file):
    data = DATA.assign(series="Ames", Year=1960 + DATA.groupby("series", sort=False).ngroup())
    data.loc[data["Year"] > 1961, "series"] = DATA["series"]
    assert "Year changes within series Ames" in said(vc.fit(MODEL, data), "joined_series")
    for given in (data, file(data.to_csv(index=False))):
        result = vc.fit(MODEL, given, series=["series", "Year"])
        assert list(result.deviates.index[:3]) == ["Ames 1960", "Ames 1961", "Kim & Lee 1962"]
    with pytest.raises(vc.VarcompError, match="no column 'Yaer'"):
        vc.fit(MODEL, data, series=["series", "Yaer"])
