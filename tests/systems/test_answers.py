"""Evaluations of the three systems, on the bundled simulated data."""

import json
import re

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import simpson

import varcomp as vc
from tests.systems.simulated import MODELS, SETS, cantera_misses, exact, measured

R = 8.314462618
PROPERTIES = {
    "liquid": ["p", "dH", "Cp_liquid", "Cp_gas", "B"],
    "metal": ["Cp", "H", "S", "gef"],
    "reaction": ["K", "dH", "dG", "dS", "dCp"],
}


def drawn(answer, name, T):
    """Return every drawn curve of a property, on the scale of its left-hand side."""
    curve = answer._curve
    (rows,) = curve.equations.rows(pd.DataFrame({"T": np.atleast_1d(T), "property": name}))
    return curve.uncertainty.curves(rows)


@pytest.mark.parametrize("key", SETS)
def test_every_property_is_near_its_truth_in_the_unit_of_the_data(bundled, key):
    # The metal's S lies 1.45 U from its truth, so U must be free of Monte Carlo error.
    best = bundled(key, draws=12_000) if key == "metal" else bundled(key)
    table = best.table({"T": [285, 340]})
    assert best.converged
    assert table["property"].tolist() == PROPERTIES[key] * 2
    true = [SETS[key][0](name, T) for name, T in zip(table["property"], table["T"], strict=True)]
    assert (abs(table["value"] - true) < 1.5 * table["U"]).all()
    assert table["U_percent"].iloc[0] < 4


@pytest.mark.parametrize("key", SETS)
def test_the_bundled_file_is_what_its_script_makes(key):
    made = measured(exact(*SETS[key]), seed=0)
    assert vc.datasets.load(f"{key}_simulated")["value"].tolist() == pytest.approx(
        made["value"], 1e-4
    )


@pytest.mark.parametrize("key", SETS)
def test_a_saved_answer_gives_the_same_table_of_every_property(bundled, key, tmp_path):
    bundled(key).save(tmp_path / "saved.json")
    at = {"T": [298.15, 330]}
    pd.testing.assert_frame_equal(
        vc.load(tmp_path / "saved.json").table(at), bundled(key).table(at)
    )


def test_every_draw_of_a_reaction_obeys_van_t_hoff_and_gibbs(bundled):
    best, (nodes, weights) = bundled("reaction"), np.polynomial.legendre.leggauss(30)
    T, ends = 320 + 40 * nodes, [280, 360]
    dH, dS, dG, dCp = (drawn(best, name, T) for name in ("dH", "dS", "dG", "dCp"))
    assert 1000 * dH - T * dS == pytest.approx(dG, abs=1e-5)
    rise = np.diff(drawn(best, "K", ends))[:, 0]
    assert 1000 * dH / (R * T**2) @ (40 * weights) == pytest.approx(rise, abs=1e-9)
    assert dCp @ (40 * weights) == pytest.approx(1000 * np.diff(drawn(best, "dH", ends))[:, 0])


def test_every_draw_of_the_entropy_follows_from_the_enthalpy(bundled):
    best, T = bundled("metal"), np.linspace(100, 900, 201)
    H, S = drawn(best, "H", T) * (T - 298.15), drawn(best, "S", T)
    by_parts = H[:, -1] / T[-1] - H[:, 0] / T[0] + simpson(H / T**2, x=T)
    assert by_parts == pytest.approx(S[:, -1] - S[:, 0], abs=1e-4)


def test_the_functions_start_from_zero_and_g_does_not_jump_at_the_transition(bundled):
    best = bundled("metal")
    assert best.table({"T": 0, "property": ["Cp", "S"]})["value"].tolist() == [0, 0]
    assert best.table({"T": 298.15, "property": "H"})[["value", "U"]].to_numpy().tolist() == [
        [0, 0]
    ]
    assert best.table({"T": 0, "property": "H"})["value"][0] == pytest.approx(
        SETS["metal"][0]("H", 1e-3), rel=0.01
    )
    solid, liquid = best.table({"T": 1100, "phase": ["1", "2"]})["value"].to_numpy().reshape(2, 4)
    assert liquid[1] - solid[1] == pytest.approx(11_500, rel=0.03)
    assert liquid[3] == pytest.approx(solid[3], abs=1e-6)


def test_predict_and_solve_speak_of_the_property_itself(bundled):
    best, at = bundled("metal"), {"T": [100, 500], "property": ["H", "Cp"]}
    limits = best.predict(at)[["estimate", "lower", "upper"]].to_numpy()
    assert limits == pytest.approx(best.table(at)[["value", "lower", "upper"]].to_numpy())
    boiling = bundled("liquid").solve(p=101.325)
    assert SETS["liquid"][0]("p", boiling["estimate"]) == pytest.approx(101.325, rel=0.005)


def test_the_band_of_the_enthalpy_widens_as_the_gas_grows_dense(bundled):
    table = bundled("liquid").table({"T": [300, 450, 520], "property": "dH"})
    assert (np.diff(np.log(table["U_percent"])) > np.log(2)).all()
    assert table["extrapolated"].tolist() == [False, False, True]


def test_a_paper_with_two_properties_is_two_sources(bundled):
    assert {"L02 (p)", "L02 (dH)", "L01"} <= set(bundled("liquid").sources().index)


@pytest.mark.parametrize(
    ("key", "at", "words"),
    [
        ("liquid", {"T": 300, "property": "Cp_solid"}, "Cp_solid cannot be given, since"),
        ("metal", {"T": 300, "property": "G"}, "no property 'G'.*gives Cp, H, S and gef"),
        ("metal", {"T": 300, "phase": "gas"}, "no phase 'gas'"),
        ("metal", {"T": -5}, "kelvin"),
    ],
)
def test_a_table_refuses_what_there_is_not(bundled, key, at, words):
    with pytest.raises(vc.VarcompError, match=words):
        bundled(key).table(at)


def test_cantera_reads_the_same_functions_from_the_exported_file(bundled, tmp_path):
    cantera = pytest.importorskip("cantera")
    bundled("metal").to_cantera(path := tmp_path / "metal.yaml", {"Ag": 1}, -2500)
    species = cantera.Species.list_from_file(str(path))
    assert [(it.thermo.min_temp, it.thermo.max_temp) for it in species] == [(2, 1100), (1100, 1800)]
    assert species[0].thermo.h(298.15) == pytest.approx(-2500e3, abs=1)
    assert species[0].thermo.reference_pressure == 1e5
    assert max(cantera_misses(bundled("metal"), path, -2500).values()) < 0.1


@pytest.mark.parametrize(
    ("key", "composition", "words"),
    [
        ("liquid", {"C": 1}, "Only an evaluation of thermal-functions"),
        ("metal", {"silver": 1}, "no element's symbol"),
        ("metal", {"Ag": 0}, "above 0"),
        ("metal", "Ag", "atoms of each element"),
    ],
)
def test_an_export_that_cannot_be_right_is_refused(bundled, tmp_path, key, composition, words):
    with pytest.raises(vc.VarcompError, match=words):
        bundled(key).to_cantera(tmp_path / "out.yaml", composition)
    assert not list(tmp_path.iterdir())


def test_commands_print_a_saved_answer_side_by_side_and_export_it(bundled, cli):
    bundled("metal").save("metal.json")
    heading, row = cli("predict", "metal.json", "--at", "T=500").stdout.splitlines()[:2]
    assert re.search(r"T / K +Cp / \(J/\(mol K\)\) +H / \(J/mol\) +S .* gef", heading)
    assert row.count("±") == 4
    rows = json.loads(cli("predict", "metal.json", "--at", "T=500", "--json").stdout)["table"]
    assert [(it["property"], it["unit"]) for it in rows[:2]] == [
        ("Cp", "J/(mol K)"),
        ("H", "J/mol"),
    ]
    assert cli("cantera", "metal.json", "out.yaml", "--composition", "Al=2,O=3").exit_code == 0


def test_an_entropy_that_rests_on_a_prior_has_its_uncertainty():
    data = vc.datasets.load("metal_simulated").query("property == 'Cp' and T > 290")
    best = vc.evaluate(data=data, **MODELS["metal"], priors={"S298": (38.3, 0.5)})
    row = best.table({"T": 298.15, "property": "S"}).iloc[0]
    assert (row["value"], row["U"]) == pytest.approx((38.3, 1.96 * 0.5), abs=0.15)
    assert best.table({"T": 1200})["property"].tolist() == ["Cp"]
    with pytest.raises(vc.VarcompError, match=r"H cannot be given in phase 2.*--prior dH1="):
        best.table({"T": 1200, "property": "H"})
    assert np.isnan(best.predict({"T": 1050 + 100, "property": "H"})["estimate"][0])


@pytest.mark.parametrize("papers", [["L02", "L07", "L08"], ["L08"]])
def test_a_conflict_names_the_kinds_and_gives_its_size_in_the_unit_of_the_data(papers):
    data = vc.datasets.load("liquid_simulated").query("property == 'p' or series in @papers")
    data.loc[data["property"] == "dH", "value"] += 3
    notes = vc.evaluate("vaporisation", data, draws=1000).notes
    message = " ".join(note.message for note in notes if note.code == "conflict")
    size = re.search(r"kind dH.* about ([\d.]+) kJ/mol above .* conflicts with p,", message)
    assert float(size[1]) == pytest.approx(3, abs=0.7)


def test_hafnium_meets_the_assessed_values(shared):
    best = vc.evaluate(
        "thermal-functions", shared / "linked/hafnium.csv", transitions=[2016, 2502], draws=1200
    )
    table = best.table({"T": [298.15, 298.15, 1000], "property": ["Cp", "S", "H"]})
    assert table["value"].tolist() == pytest.approx([25.69, 43.56, 19_918], rel=0.02)
