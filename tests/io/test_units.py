import subprocess
import sys

import pandas as pd
import pytest

import varcomp as vc
from varcomp.io import origin
from varcomp.io.columns import citations, labels
from varcomp.io.headers import parse_header
from varcomp.io.units import convert, unit_of

# The factors are those of the SI brochure and NIST SP 811.
EQUAL = [
    (25, "°C", 298.15, "K"),
    (25, "C", 298.15, "kelvin"),
    (25, "deg C", 77, "℉"),
    (760, "Torr", 101.325, "kPa"),
    (1, "mm Hg", 133.322387415, "Pa"),
    (1, "atm", 1.01325, "10^5 Pa"),
    (1, "10⁻³ Pa·s", 1, "cP"),
    (1, "Mpa", 1000, "KPa"),
    (1, "g/cm3", 1000, "kg m-3"),
    (1, "g/mL", 1000, "kg·m⁻³"),
    (1, "cal/mol K", 4.184, "J K−1 mol−1"),
    (1, "cal/(mol °C)", 4.184, "J/mol/K"),
    (1, "cal/deg mol", 4.184, "J/molK"),
    (1, "kcal/mol", 4184, "J.mol-1"),
    (1, "cm^3/mol", 1e-3, "dm³/mol"),
    (60, "1/min", 1, "s-1"),
    (1, "mM", 1, "mol/m3"),
]


@pytest.mark.parametrize(("value", "unit", "expected", "to"), EQUAL)
def test_units_convert_as_chemists_write_them(value, unit, expected, to):
    assert convert(value, unit, to) == pytest.approx(expected, rel=1e-9)
    assert convert([expected], to, unit) == pytest.approx([value], rel=1e-9)


def test_a_difference_of_temperatures_does_not_move_with_the_zero():
    assert convert(0.1, "°C", "K", difference=True) == pytest.approx(0.1)
    assert convert(9, "°F", "°C", difference=True) == pytest.approx(5)


@pytest.mark.parametrize(
    ("unit", "message"),
    [("blips", "'blips' is not known"), ("1+", "is not known"), ("K", "different things")],
)
def test_a_unit_that_is_unknown_or_of_another_kind_is_refused(unit, message):
    with pytest.raises(vc.VarcompError, match=message):
        convert(1, unit, "kPa")


@pytest.mark.parametrize(
    ("header", "name", "unit"),
    [
        ("p / kPa", "p", "kPa"),
        ("T (K)", "T", "K"),
        ("p_kPa", "p", "kPa"),
        ("t [°C]", "t", "°C"),
        ("Vapour pressure, mm Hg", "Vapour pressure", "mm Hg"),
        ("Cp/(J/(mol K))", "Cp", "J/(mol K)"),
        ("rho / kg/m3", "rho", "kg/m3"),
        ("u(p)/kPa", "u(p)", "kPa"),
        ("time in min", "time", "min"),
        ("t (s)", "t", "s"),
    ],
)
def test_a_header_gives_its_unit(header, name, unit):
    assert (parse_header(header).name, parse_header(header).unit) == (name, unit)
    assert unit_of(pd.DataFrame({header: [1.0]}), name) == unit


@pytest.mark.parametrize(
    "header", ["p", "1/T", "ln(K)", "Cp(s)", "T_c", "T_m", "p (calc)", "rho_kg_m3"]
)
def test_other_headers_give_none(header):
    assert unit_of(pd.DataFrame({header: [1.0]}), header) is None


def test_a_remembered_unit_outlives_a_choice_of_rows_but_no_conversion_by_hand():
    frame = pd.DataFrame({"T": [0.0, 20, 400]})
    origin.remember_units(frame, {"T": "°C"})
    assert unit_of(frame[frame["T"] > 10], "T") == "°C"
    assert unit_of(frame.assign(T=frame["T"] + 273.15), "T") is None
    assert unit_of(frame.assign(T=frame["T"] / 1000), "T") is None


def test_the_bundled_data_states_its_units_and_sources():
    data = vc.datasets.load("ethanol_vapour_pressure")
    assert [unit_of(data, name) for name in ("T", "p", "doi")] == ["K", "kPa", None]
    assert citations(data, "series")["S01"] == "10.1016/j.fluid.2005.07.008"


def test_pint_is_loaded_only_to_convert():
    program = (
        "import sys; from varcomp.io.units import convert;"
        "convert(1, 'J/(mol K)', 'J K-1 mol-1'); sys.exit('pint' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", program], check=True)


@pytest.mark.parametrize("dtype", ["int64", "uint8", "Int64", "float32", "category", "str"])
def test_labels_are_the_same_whatever_holds_them(dtype):
    codes, names = labels(pd.DataFrame({"s": pd.Series([7, 7, 3, 7]).astype(dtype)}), "s")
    assert (codes.tolist(), names) == ([0, 0, 1, 0], ["7", "3"])
