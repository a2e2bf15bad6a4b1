"""What a system makes of a table, before anything is sampled. The data is simulated."""

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import quad

import varcomp as vc
from varcomp.formula.parsing import parse
from varcomp.model.arguments import Arguments
from varcomp.model.problem import build_problem
from varcomp.model.systems.expansion import expand_system

R = 8.314462618
NAMES = {"liquid": "vaporisation", "metal": "thermal-functions", "reaction": "equilibrium"}


def load(key, condition="T > 0"):
    return vc.datasets.load(f"{key}_simulated").astype({"unit": object}).query(condition)


def written(key, data, transitions=(), priors=None, **arguments):
    return expand_system(NAMES[key], Arguments(NAMES[key], data, **arguments), transitions, priors)


def said(found, code):
    return " ".join(note.message for note in found.arguments._system.notes if note.code == code)


@pytest.mark.parametrize(
    ("key", "condition", "given"),
    [
        ("liquid", "property == 'p'", "p dH"),
        ("liquid", "property == 'dH'", "dH"),
        ("liquid", "property != 'p'", "dH Cp_liquid Cp_gas B"),
        ("liquid", "property in ['p', 'Cp_gas']", "p dH Cp_liquid Cp_gas"),
        ("metal", "property == 'Cp' and T < 1100", "Cp H S gef"),
        ("metal", "property == 'H' and T < 1100", "Cp H"),
        ("metal", "100 < T < 1100", "Cp H"),
        ("metal", "T < 30", "Cp S"),
        ("reaction", "property == 'K'", "K dH dG dS dCp"),
        ("reaction", "property == 'dH'", "dH dCp"),
        ("reaction", "property == 'K' and T == 310", "K dG"),
    ],
)
def test_the_properties_that_can_be_given_follow_from_those_measured(key, condition, given):
    found = written(key, load(key, condition))
    problem = build_problem(found.arguments, found.priors)
    assert {*problem.equations, *problem.tabulated} == set(given.split())


@pytest.mark.parametrize("lowest", [2, 13, 52])
@pytest.mark.parametrize("theta", [235, 900])
def test_the_rough_fit_of_a_debye_solid_has_its_entropy_below_the_data(lowest, theta):
    def Cp(T):
        inner = quad(lambda x: (x * x / 2 / np.sinh(x / 2)) ** 2, 0, min(theta / T, 60))[0]
        return 9 * R * (T / theta) ** 3 * inner

    T = np.geomspace(lowest, 400, 40)
    data = pd.DataFrame({"series": "A", "property": "Cp", "T": T, "value": list(map(Cp, T))})
    scale = parse(written("metal", data.assign(unit="J/(mol K)")).arguments.define["scale"])
    entropy = quad(lambda T: scale.evaluate({"T": T}) / T, 0, lowest)[0]
    assert entropy == pytest.approx(quad(lambda T: Cp(T) / T, 0, lowest)[0], rel=0.1)


def test_units_are_converted_to_that_of_each_property_s_first_row():
    data = load("liquid")
    other = data.copy()
    for paper, unit, factor in [("L03", "mmHg", 7.500616), ("L08", "kcal/mol", 1 / 4.184)]:
        other.loc[other["series"] == paper, ["value", "u"]] *= factor
        other.loc[other["series"] == paper, "unit"] = unit
    one, two = (written("liquid", each).arguments.data for each in (data, other))
    pd.testing.assert_frame_equal(one[["p", "dH", "u_left"]], two[["p", "dH", "u_left"]], rtol=1e-6)


def test_temperatures_in_celsius_are_converted():
    data = load("reaction")
    celsius = data.assign(**{"t / °C": data["T"] - 273.15}).drop(columns="T")
    assert written("reaction", celsius).arguments.data["T"].tolist() == pytest.approx(data["T"])


def test_a_phase_beyond_its_transition_is_ordinary_data():
    data = load("metal")
    data["phase"] = np.where(data["T"] > 1100, "liquid", "solid")
    data.loc[data["series"] == "M07", "T"] -= 200
    found = written("metal", data, (1100.0,))
    assert found.arguments._system.linkage.phases == ("solid", "liquid")
    assert set(found.arguments.data.query("series == 'M07'")["phase_number"]) == {2}
    assert not found.arguments._system.notes


def test_a_peak_at_a_transition_is_left_out_unless_that_has_no_latent_heat():
    data = load("metal", "property == 'Cp'").copy()
    data.loc[data["T"] == 1080, "value"] *= 2
    assert "latent heat" in said(written("metal", data, (1100.0,)), "left_out")
    assert not said(written("metal", data, (1100.0,), fixed={"dH1": 0}), "left_out")


def test_exclude_takes_a_paper_or_one_of_its_properties():
    def count(name):
        return written("liquid", load("liquid"), exclude=[name]).arguments.data["is_used"].sum()

    assert len(load("liquid")) - np.array([count("L02"), count("L02 (dH)")]) == pytest.approx(
        [14, 4]
    )


def test_an_enthalpy_where_the_gas_is_dense_is_left_out_by_its_row_in_the_file(tmp_path):
    text = vc.datasets.path("liquid_simulated").with_suffix(".csv").read_text()
    (tmp_path / "data.csv").write_text(text + "L13,dH,515,19.5,0.2,kJ/mol\n")
    found = written("liquid", vc.read_table(tmp_path / "data.csv"))
    assert f"Left out row {text.count(chr(10)) + 1}. Above" in said(found, "left_out")


@pytest.mark.parametrize(("pc", "unit"), [(4200, "kPa"), (4.2e6, "Pa"), (42, "bar"), (4.2, "MPa")])
def test_the_unit_of_the_critical_pressure_is_told_by_the_pressures(pc, unit):
    fixed = {"Tc": 560, "pc": pc, "omega": 0.27}
    found = written("liquid", load("liquid", "property != 'B'"), fixed=fixed)
    assert float(found.arguments.define["pc"]) == 4.2e6
    assert f"pc = {pc:g} {unit}" in said(found, "default")


def test_a_scant_property_without_uncertainties_gets_a_usual_one_and_a_note():
    found = written("liquid", load("liquid").drop(columns="u"))
    assert "1% for Cp_gas and 5% for B" in said(found, "assumed_uncertainty")
    assert found.arguments.data.query("property in ['p', 'dH']")["u_left"].isna().all()


def changed(key, row, **cells):
    data = load(key).astype({"property": object})
    for column, cell in cells.items():
        data.loc[row, column] = cell
    return data


@pytest.mark.parametrize(
    ("key", "data", "arguments", "words"),
    [
        ("liquid", lambda: changed("liquid", 3, property="rho"), {}, "no property 'rho'.* row 3"),
        ("liquid", lambda: changed("liquid", 3, property=None), {}, "property is blank in row 3"),
        ("liquid", lambda: changed("liquid", 3, value=0), {}, "p must be above 0"),
        ("liquid", lambda: changed("liquid", 3, u=-1), {}, "uncertainty u is -1 in row 3"),
        ("liquid", lambda: changed("liquid", 3, T=-20), {}, "must be in kelvin"),
        ("liquid", lambda: load("liquid").drop(columns="unit"), {}, "p has no unit"),
        ("liquid", lambda: load("liquid").head().drop(columns="property"), {}, "needs the columns"),
        ("liquid", lambda: load("liquid", "property == 'B'"), {}, "rows of p or dH"),
        ("liquid", lambda: load("liquid").replace("kJ/mol", "J/g"), {}, "dH, .* is in J/g"),
        ("liquid", lambda: changed("liquid", 71, property="Cp_solid"), {}, "one condensed phase"),
        (
            "liquid",
            lambda: load("liquid", "property == 'p'"),
            {"fixed": {"Tc": 560}},
            "pc and omega",
        ),
        ("liquid", lambda: load("liquid"), {"transitions": [300]}, "goes with the model thermal"),
        ("liquid", lambda: load("liquid"), {"priors": {"dHO": (1, 1)}}, "Did you mean 'dH0'"),
        ("metal", lambda: changed("metal", 3, property="S"), {}, "tabulates S, and cannot take"),
        ("metal", lambda: load("metal"), {"transitions": [1100, 1101]}, "Nothing .* phase 2"),
        ("metal", lambda: load("metal"), {"transitions": ["hot"]}, "must be a finite number"),
        ("metal", lambda: load("metal").assign(phase=lambda it: it["T"] > 1100), {}, "0 of 1"),
        (
            "metal",
            lambda: load("metal", "property == 'Cp' or T < 1100 or T > 1400"),
            {"transitions": [1100, 1400]},
            "only the sum of the enthalpies of transition dH1 and dH2",
        ),
    ],
)
def test_what_a_system_cannot_use_is_refused_with_its_cause(key, data, arguments, words):
    with pytest.raises(vc.VarcompError, match=words):
        vc.evaluate(NAMES[key], data(), **arguments)


def test_fit_points_to_evaluate_and_models_lists_the_systems(cli):
    with pytest.raises(vc.VarcompError, match=r"vaporisation is a system .* `evaluate`"):
        vc.fit("Vaporization", load("liquid"))
    assert "S, gef" in cli("models").stdout
