"""Several properties of one compound in a system's table. The files are simulated."""

import numpy as np
import pytest
from pandas.testing import assert_frame_equal

from tests.io.test_thermoml import METHANOL, block, constraint, report, tag
from varcomp import VarcompError, read_table, read_thermoml

CP = "Molar heat capacity at constant pressure, J/K/mol"
DH = "Molar enthalpy of vaporization or sublimation, kJ/mol"
STATED = tag("PropUncertainty", nStdUncertValue=0.5)


def of_phase(phase, *arguments, **named):
    return block(*arguments, **named).replace("Liquid", phase)


def increments(values, start, phase="Crystal"):
    about = "<ePresentation>Difference with the reference state, X-X(REF)</ePresentation>"
    about += f"<nRefTemp>{start}</nRefTemp>"
    return of_phase(phase, values, name="Molar enthalpy, kJ/mol", about=about)


@pytest.fixture
def paper(file):
    blocks = [
        block([81], name=CP, stated=STATED),
        block([83], name=CP, more=constraint("ePressure", "Pressure, kPa", 50_000)),
        of_phase("Ideal gas", [44], name=CP),
        of_phase("Glass", [60], name=CP),
        of_phase("Gas", [-0.002], name="2nd virial coefficient, m3/mol"),
        block([37.4], name=DH, more=""),
        block([13, 22], name="Vapor or sublimation pressure, kPa", more=""),
        block([337.6], name="Boiling temperature at pressure P, K", stated=STATED),
        block(),
        increments([-0.3, 0.3], 298.15),
        increments([2.0], 273.15),
    ]
    return file(report(METHANOL, *blocks), "paper.xml")


def rows(frame):
    return frame[["property", "T", "value", "unit", "phase"]].to_numpy().tolist()


def test_vaporisation_takes_its_properties_and_accounts_for_the_rest(paper, notes):
    frame = read_thermoml(paper, compound="methanol", property="vaporisation")
    assert rows(frame) == [
        ["p", 293, 13, "kPa", "Liquid"],
        ["p", 303, 22, "kPa", "Liquid"],
        ["p", 337.6, 101, "kPa", "Liquid"],
        ["dH", 293, 37.4, "kJ/mol", "Liquid"],
        ["B", 293, -0.002, "m3/mol", "Gas"],
        ["Cp_liquid", 293, 81, "J/(mol K)", "Liquid"],
        ["Cp_gas", 293, 44, "J/(mol K)", "Gas"],
    ]
    assert np.nan_to_num(frame["u"]).tolist() == [0, 0, 0, 0, 0, 0.5, 0]
    account = notes(frame)["points_read"]
    assert "14 points read = 7 kept + 7 skipped" in account
    assert "1 above 1000 kPa; 1 of the phase Glass" in account


def test_thermal_functions_take_enthalpies_from_room_temperature(paper, notes):
    frame = read_thermoml(paper, compound="methanol", property="Thermal functions")
    assert rows(frame) == [
        ["H", 293, -0.3, "kJ/mol", "Crystal"],
        ["H", 303, 0.3, "kJ/mol", "Crystal"],
        ["Cp", 293, 81, "J/(mol K)", "Liquid"],
    ]
    assert "1 of enthalpies that are not counted from 298.15 K" in notes(frame)["points_read"]
    assert "differences" not in notes(frame)["points_read"]
    assert "--transitions" in notes(frame)["several_phases"]


def test_one_property_is_read_as_before(paper, notes):
    frame = read_thermoml(paper, compound="methanol", property="vaporization")
    assert frame["property"].tolist() == [DH]
    assert "3 given as differences" in notes(frame)["points_read"]


def test_the_written_table_reads_back(cli, paper):
    said = cli(
        "import", paper, "--compound", "methanol", "--property", "vaporisation", "-o", "t.csv"
    )
    assert "p, dH, B, Cp_liquid, Cp_gas; 7 points in 6 series" in said.output
    direct = read_table(paper, compound="methanol", property="vaporisation")
    assert_frame_equal(read_table("t.csv"), direct, check_dtype=False)


def test_a_compound_without_such_data_is_refused(file):
    with pytest.raises(VarcompError, match=r"nothing on methanol .* They have 'Mass density"):
        read_thermoml(file(report(METHANOL, block())), compound="methanol", property="vaporisation")
