"""Ready-made equations: their physics, their starts, and how they find their columns."""

import json
import re
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.constants import R

import varcomp as vc
from varcomp.model.catalogue.equations import EQUATIONS, look_up
from varcomp.model.catalogue.families import FAMILIES


def wagner(T, a0, a1, a2, a3, a4):
    tau = 1 - T / 540
    return np.exp(a0 + (a1 * tau + a2 * tau**1.5 + a3 * tau**2.5 + a4 * tau**5) / (T / 540))


def clarke_glew(T, dG, dH, dCp):
    enthalpy = dH + dCp * (T - 298.15)
    entropy = (dH - dG) / 298.15 + dCp * np.log(T / 298.15)
    return np.exp(-(enthalpy - T * entropy) / (R * T))


def shomate(T, A, B, C, D, E):
    return np.polyval([D, C, B, A], T / 1000) + E * 1e6 / T**2


# Each law as a textbook has it, with true parameters and the range of its variable.
LAWS = {
    "constant": (lambda x, a: a + 0 * x, {"a": 7}, (0, 1)),
    "line": (lambda x, a, b: a + b * x, {"a": 5, "b": 2}, (0, 10)),
    "polynomial": (
        lambda x, a0, a1, a2: np.polyval([a2, a1, a0], x),
        {"a0": 9, "a1": -2, "a2": 0.5},
        (0, 10),
    ),
    "clausius-clapeyron": (
        lambda T, A, dH: np.exp(A - dH / R / T),
        {"A": 18, "dH": 4e4},
        (280, 380),
    ),
    "van-t-hoff": (
        lambda T, dH, dS: np.exp(-(dH - T * dS) / (R * T)),
        {"dH": -5e4, "dS": -120},
        (280, 380),
    ),
    "antoine": (
        lambda T, A, B, C: np.exp(A - B / (T + C)),
        {"A": 16, "B": 3500, "C": -55},
        (270, 450),
    ),
    "wagner": (wagner, {"a0": 8, "a1": -7.8, "a2": 1.9, "a3": -2.8, "a4": -3}, (200, 540)),
    "clarke-glew": (clarke_glew, {"dG": 6300, "dH": 42000, "dCp": -45}, (250, 400)),
    "dippr-101": (
        lambda T, A, B, C, D, E: np.exp(A + B / T + D * T**E) * T**C,
        {"A": 73.649, "B": -7258.2, "C": -7.3037, "D": 4.1653e-6, "E": 2},
        (273, 647),
    ),
    "arrhenius": (
        lambda T, ln_A, Ea: np.exp(ln_A) * np.exp(-Ea / (R * T)),
        {"ln_A": 14, "Ea": 7e4},
        (670, 880),
    ),
    "first-order-decay": (lambda t, c0, k: c0 / np.exp(k * t), {"c0": 3, "k": 0.2}, (0, 15)),
    "power-law": (lambda x, ln_a, b: np.exp(ln_a) * x**b, {"ln_a": -2, "b": 1.5}, (1, 50)),
    "maier-kelley": (
        lambda T, a, b, c: a + b * T + c * T**-2.0,
        {"a": 105, "b": 0.022, "c": -2.6e6},
        (300, 1200),
    ),
    "shomate": (shomate, {"A": 25, "B": 55, "C": -34, "D": 8, "E": -0.14}, (300, 1200)),
    "log-heat-capacity": (
        lambda T, **a: np.exp(np.polyval(list(a.values())[::-1], np.log(T / 100))),
        {f"a{power}": (-1) ** power * 0.2 for power in range(11)},
        (35, 280),
    ),
    "langmuir": (lambda c, q_max, K: q_max / (1 + 1 / (K * c)), {"q_max": 4, "K": 0.3}, (0.2, 30)),
    "freundlich": (lambda c, ln_K, n: np.exp(ln_K) * c ** (1 / n), {"ln_K": 1, "n": 2.5}, (1, 30)),
    "logistic": (
        lambda x, y0, y_inf, x50, h: (y0 * x50**h + y_inf * x**h) / (x50**h + x**h),
        {"y0": 0.3, "y_inf": 2, "x50": 12, "h": 1.4},
        (0, 100),
    ),
}
NEEDED = {"wagner": {"fixed": {"Tc": 540}}}


def simulated(name, y_scale=1.0, x_scale=1.0, noise=1e-5, **changes):
    """Six interleaved series that follow a law, in other units if scales are given."""
    law, truth, (low, high) = LAWS[name]
    random = np.random.default_rng(0)
    x = np.linspace(low, high, 48).reshape(8, 6).T.ravel()
    errors = noise * (random.normal(size=48) + random.normal(size=6).repeat(8))
    values = [law(x, **truth | changes) * (1 + errors) * y_scale, x * x_scale]
    columns = dict(zip(EQUATIONS[name].parts, values, strict=False))
    return pd.DataFrame({"series": np.repeat(list("uvwxyz"), 8), **columns})


def message(result, code):
    return " ".join(note.message for note in result.notes if note.code == code)


@pytest.fixture(scope="module")
def ethanol():
    return vc.datasets.load("ethanol_vapour_pressure")


@pytest.fixture(scope="module")
def antoine(ethanol):
    return vc.fit("antoine", ethanol)


@pytest.mark.parametrize("name", EQUATIONS)
def test_every_equation_recovers_its_parameters(name):
    result = vc.fit(name, simulated(name), **NEEDED.get(name, {}))
    assert result.converged
    assert not message(result, "restarted")
    for parameter, value in LAWS[name][1].items():
        assert result.params[parameter] == pytest.approx(value, rel=0.01)
        assert result.params[parameter] == pytest.approx(value, abs=4 * result.bse[parameter])


@pytest.mark.parametrize(("y_scale", "x_scale"), [(1e-9, 1e6), (1e9, 1e-6), (1e6, 30)])
@pytest.mark.parametrize("name", EQUATIONS)
def test_the_fitted_curve_does_not_depend_on_the_scale(name, y_scale, x_scale):
    if name == "log-heat-capacity":
        # Ten powers of log(T/100) can be told apart only if T is of the order of 100.
        x_scale **= 0.1
    plain = vc.fit(name, simulated(name, noise=0.003), **NEEDED.get(name, {}))
    fixed = {"wagner": {"Tc": 540 * x_scale}, "clarke-glew": {"T0": 298.15 * x_scale}}.get(name)
    scaled = vc.fit(name, simulated(name, y_scale, x_scale, noise=0.003), fixed=fixed)
    assert scaled.converged
    assert not message(scaled, "restarted")
    np.testing.assert_allclose(scaled.whitened_resid, plain.whitened_resid, atol=1e-3)


@settings(max_examples=25)
@given(
    st.one_of(
        st.tuples(st.just("antoine"), st.just("C"), st.floats(-200, 100)),
        st.tuples(st.just("first-order-decay"), st.just("k"), st.floats(0.005, 1)),
        st.tuples(st.just("first-order-decay"), st.just("k"), st.floats(-0.5, -0.005)),
        st.tuples(st.just("langmuir"), st.just("K"), st.floats(0.003, 30)),
        st.tuples(st.just("freundlich"), st.just("n"), st.floats(0.3, 20)),
        st.tuples(st.just("logistic"), st.just("x50"), st.floats(2, 100)),
        st.tuples(st.just("logistic"), st.just("h"), st.floats(0.5, 6)),
    )
)
def test_the_automatic_start_finds_any_plausible_value(case):
    name, parameter, value = case
    result = vc.fit(name, simulated(name, **{parameter: value}))
    assert result.converged
    assert not message(result, "restarted")
    assert result.params[parameter] == pytest.approx(
        value, rel=1e-3, abs=1e-9 + 0.05 * (name == "antoine")
    )


def test_antoine_on_ethanol_equals_the_reference(cli):
    cli("example", "ethanol_vapour_pressure")
    run = cli("fit", "ethanol_vapour_pressure.csv", "--model", "antoine", "--json")
    found = json.loads(run.stdout)["parameters"]
    reference = {"A": (16.32046, 0.064351), "B": (3477.339, 35.798), "C": (-54.3548, 1.44319)}
    for name, (estimate, se) in reference.items():
        assert found[name]["estimate"] == pytest.approx(estimate, abs=0.01 * se)
        assert found[name]["se"] == pytest.approx(se, rel=0.002)


def test_textbook_examples_without_series():
    rates = {"T": [673, 725, 766, 801, 834, 877], "k": [3.23, 7.80, 15.43, 24.21, 37.95, 60.09]}
    arrhenius = vc.fit("Arrhenius", rates, method="ols")
    assert arrhenius.params["ln_A"] == pytest.approx(13.8329, abs=1e-4)
    assert arrhenius.derive("Ea/R")[:2].tolist() == pytest.approx([8521.8, 85.9], abs=0.05)
    solubility = {
        "T": [273, 283, 288, 293, 313, 333, 353, 373],
        "S": [29.4, 33.3, 35.2, 37.2, 45.8, 55.2, 65.6, 77.3],
    }
    power = vc.fit("power law", solubility, method="ols", columns={"x": "T", "y": "S"})
    assert power.params["b"] == pytest.approx(3.07946, abs=1e-5)
    assert power.derive("exp(ln_a)")["estimate"] == pytest.approx(9.3741e-7, rel=1e-4)


@pytest.mark.parametrize("name", ["van 't Hoff", "Van’t Hoff", "vant_hoff", "VAN-T-HOFF"])
def test_case_and_punctuation_of_a_name_do_not_count(name):
    assert list(vc.fit(name, simulated("van-t-hoff")).params.index) == ["dH", "dS"]


def test_a_polynomial_takes_its_degree_from_its_name():
    data = simulated("polynomial", noise=0.01)
    quartic = vc.fit("polynomial-4", data, method="ols")
    np.testing.assert_allclose(quartic.params, np.polyfit(data["x"], data["y"], 4)[::-1], 1e-8)
    assert not message(quartic, "default")
    assert "degree 2" in message(vc.fit("polynomial", data), "default")


def test_dippr_101_with_its_exponent_fixed_is_linear_least_squares(ethanol):
    result = vc.fit("DIPPR 101", ethanol, fixed={"E": 0.5}, method="ols")
    T = ethanol["T"].to_numpy()
    design = np.column_stack([T**0, 1 / T, np.log(T), T**0.5])
    expected = np.linalg.lstsq(design, np.log(ethanol["p"]), rcond=None)[0]
    np.testing.assert_allclose(result.params[:4], expected, 1e-5)


def test_the_heat_capacity_of_aluminium_over_its_whole_range(shared):
    result = vc.fit("log-heat-capacity", shared / "thermo/aluminium_cp.csv")
    found = np.exp(result.predict({"T": [30, 150, 298.15]})["estimate"])
    np.testing.assert_allclose(found, [0.854, 18.5, 24.26], rtol=0.015)


def test_a_ready_made_parameter_can_be_defined_as_a_family(ethanol):
    few = ethanol[ethanol["series"] < "S07"]
    named = vc.fit("antoine", few, define={"A": "a[series]"}, method="ols")
    copied = vc.fit("log(p) ~ a[series] - B/(T + C)", few, start={"C": -50}, method="ols")
    np.testing.assert_allclose(named.params, copied.params, 1e-5)


@pytest.mark.parametrize("family", FAMILIES)
def test_a_family_is_listed_and_its_members_have_one_left_hand_side(family, cli):
    assert len({look_up(name)[1].formula.split("~")[0] for name in FAMILIES[family]}) == 1
    assert re.search(f"{family} +{FAMILIES[family][0]}", cli("models").stdout)


def test_clarke_glew_refers_to_the_temperature_given():
    data = simulated("clarke-glew")
    assert "298.15" in message(vc.fit("clarke-glew", data), "default")
    warmer = vc.fit("clarke-glew", data, fixed={"T0": 348.15})
    assert warmer.params["dH"] == pytest.approx(42000 - 45 * 50, rel=1e-4)
    assert not message(warmer, "default")


def test_the_users_own_settings_win(ethanol):
    formula = "log(p) ~ A - B/(T + C)"
    for own in ({"x": "T"}, {"fixed": {"C": -40}}, {"bounds": {"C": (-45, 0)}}):
        start = {} if "fixed" in own else {"C": -30}
        expected = vc.fit(formula, ethanol, **{"x": "1/T", "start": start} | own)
        np.testing.assert_allclose(vc.fit("antoine", ethanol, **own).params, expected.params, 1e-5)
    started = vc.fit("antoine", ethanol, start={"C": -5})
    assert started.history[0] == vc.fit(formula, ethanol, x="1/T", start={"C": -5}).history[0]


@pytest.mark.parametrize(
    ("T", "p"),
    [
        ("t", "P"),
        ("T/K", "p/kPa"),
        ("T (K)", "Vapour pressure [kPa]"),
        ("Temperature", "Pressure, kPa"),
        ("temp_K", "P_kPa"),
    ],
)
def test_usual_headers_are_matched_with_a_note(ethanol, antoine, T, p):
    data = ethanol.rename(columns={"T": T, "p": p}).assign(p_error=1.0, T_max=400.0)
    result = vc.fit("antoine", data)
    np.testing.assert_allclose(result.params, antoine.params, 1e-9)
    assert f"T is read as the column {T}." in message(result, "column_match")
    assert f"p is read as the column {p}." in message(result, "column_match")


@pytest.mark.parametrize("header", ["t/°C", "Temperature (deg C)", "T_C", "T [℃]"])
def test_a_header_that_says_celsius_is_converted(ethanol, antoine, header):
    data = ethanol.assign(T=ethanol["T"] - 273.15).rename(columns={"T": header})
    result = vc.fit("antoine", data)
    np.testing.assert_allclose(result.params, antoine.params, 1e-6)
    assert "Celsius" in message(result, "column_match")
    assert not message(result, "temperature_unit")


def test_parts_can_be_columns_expressions_or_definitions(ethanol, antoine):
    data = pd.DataFrame(
        {"series": ethanol["series"], "T": ethanol["T"] - 273.15, "in Pa": ethanol["p"] * 1000}
    )
    result = vc.fit("antoine", data, columns={"T": "T + 273.15", "p": "`in Pa`/1000"})
    np.testing.assert_allclose(result.params, antoine.params, 1e-6)
    assert result.llf == pytest.approx(antoine.llf)
    assert result.predict({"T": [25]})["estimate"][0] == pytest.approx(np.log(7.9), abs=0.02)
    defined = vc.fit(
        "antoine", data.rename(columns={"T": "u"}), define={"T": "u+273.15"}, columns={"p": "in Pa"}
    )
    assert defined.params["A"] == pytest.approx(antoine.params["A"] + np.log(1000))


def test_temperatures_that_look_like_celsius(ethanol):
    data = ethanol.assign(T=ethanol["T"] - 273.15)
    with pytest.raises(vc.VarcompError, match=r"kelvin.*row \d+.*--columns 'T=T \+ 273.15'"):
        vc.fit("antoine", data)
    warm = vc.fit("clausius-clapeyron", data, subset="T > 20")
    assert "T + 273.15" in message(warm, "temperature_unit")
    cryogenic = simulated("clausius-clapeyron", x_scale=0.1).rename(columns={"T": "T/K"})
    assert not message(vc.fit("clausius-clapeyron", cryogenic), "temperature_unit")
    wide = simulated("maier-kelley").assign(T=np.geomspace(1, 900, 48))
    assert not message(vc.fit("maier-kelley", wide), "temperature_unit")


def test_a_column_never_takes_a_parameters_place(ethanol, antoine):
    result = vc.fit("antoine", ethanol.assign(a=1.0, B=2.0, C=3.0, C_=4.0), start={"B": 3000})
    assert list(result.params.index) == ["A", "B_", "C__"]
    np.testing.assert_allclose(result.params, antoine.params, 1e-6)
    assert "B_" in message(result, "renamed")
    assert result.refit(start=result.params).llf == pytest.approx(antoine.llf)


def test_a_column_never_takes_the_gas_constants_place():
    data = simulated("arrhenius").assign(R=2.0)
    assert vc.fit("arrhenius", data).params["Ea"] == pytest.approx(7e4, rel=1e-3)
    in_calories = vc.fit("arrhenius", data, fixed={"R": R / 4.184})
    assert in_calories.params["Ea"] == pytest.approx(7e4 / 4.184, rel=1e-3)


def test_rows_that_are_left_out_do_not_spoil_the_start(ethanol, antoine):
    junk = pd.DataFrame({"series": ["junk", "S01"], "T": [-999, np.nan], "p": ["n/a", 1]})
    result = vc.fit("antoine", pd.concat([ethanol, junk], ignore_index=True), exclude="junk")
    np.testing.assert_allclose(result.params, antoine.params, 1e-9)
    assert [note.code for note in result.notes].count("dropped_rows") == 1


@pytest.mark.parametrize(
    ("model", "renamed", "keywords", "complaint"),
    [
        ("antione", {}, {}, "Did you mean 'antoine'"),
        ("decay", {}, {}, "Did you mean 'first-order-decay'"),
        ("A - B/T", {}, {}, "two sides"),
        ("Any vapor pressure", {}, {}, "family.*`evaluate`.*antoine"),
        (["antoine", "wagner"], {}, {}, "`evaluate` chooses among a list"),
        ("polynomial-0", {}, {}, "degree must be 1 to 20"),
        ("line", {}, {}, "--columns y=COLUMN"),
        ("antoine", {"T": "T/ms"}, {}, "--columns T=COLUMN"),
        ("antoine", {"p": "p_error"}, {}, "--columns p=COLUMN"),
        ("antoine", {"T": "Temp", "doi": "t"}, {}, "t and Temp could each be T"),
        ("antoine", {}, {"columns": {"y": "p"}}, "Its parts are p and T"),
        ("antoine", {"T": "Temp"}, {"columns": {"T": "Tmep"}}, "Did you mean 'Temp'"),
        ("line", {"T": "x"}, {"columns": {"y": "x"}}, "--columns x=COLUMN"),
        ("antoine", {}, {"start": {"D": 1}}, "D is not a parameter"),
        ("log(p) ~ a + b/T", {}, {"columns": {"T": "T"}}, "ready-made"),
        ({"S01": "antoine"}, {}, {"equation": "series"}, r"log\(p\) ~ A - B"),
        ("wagner", {}, {}, "critical temperature.*--fixed Tc="),
        ("wagner", {}, {"fixed": {"Tc": 400}}, "above Tc = 400 in rows"),
        ("antoine", {}, {"subset": "T == 298.15"}, "cannot be told apart"),
    ],
)
def test_refusals_say_what_to_do(ethanol, model, renamed, keywords, complaint):
    with pytest.raises(vc.VarcompError, match=complaint):
        vc.fit(model, ethanol.rename(columns=renamed), **keywords)


def test_each_listed_formula_can_be_copied(cli):
    rows = [re.split(r"\s{2,}", line) for line in cli("models").stdout.splitlines() if "~" in line]
    assert [row[0] for row in rows] == list(LAWS)
    for name, _, x, formula in rows:
        named = vc.fit(name, simulated(name), **NEEDED.get(name, {}))
        fixed = {key: value for key, value in named.params.items() if key in ("Tc", "T0")}
        copied = vc.fit(
            formula, simulated(name), x=None if x == "none" else x, start=LAWS[name][1], fixed=fixed
        )
        assert copied.llf == pytest.approx(named.llf, abs=1e-3)


def test_listing_the_equations_does_not_load_pandas():
    code = (
        "import sys; from varcomp.cli.main import main; "
        "main(['models'], standalone_mode=False); sys.exit('pandas' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code], capture_output=True).returncode == 0
