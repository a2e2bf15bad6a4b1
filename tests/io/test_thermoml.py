import re

import numpy as np
import pandas as pd
import pytest

from varcomp import VarcompError, fit, read_table, read_thermoml

# The files built here are simulated: they follow the schema, and report no real measurement.
KEY = "<sStandardInChIKey>OKKJLVBELUTLKV-UHFFFAOYSA-N</sStandardInChIKey>"
PRESSURE = (
    "<Constraint><ConstraintID><ConstraintType><ePressure>Pressure, kPa</ePressure>"
    "</ConstraintType></ConstraintID><nConstraintValue>101</nConstraintValue></Constraint>"
)


def compound(*names, formula="CH4O", number=1, more=""):
    common = "".join(f"<sCommonName>{name}</sCommonName>" for name in names)
    return (
        f"<Compound><RegNum><nOrgNum>{number}</nOrgNum></RegNum>{more}{common}"
        f"<sFormulaMolec>{formula}</sFormulaMolec></Compound>"
    )


def block(values=(791, 782), *, name="Mass density, kg/m3", more=PRESSURE, about="", stated=""):
    points = "".join(
        f"<NumValues><VariableValue><nVarNumber>1</nVarNumber><nVarValue>{293 + 10 * at}"
        f"</nVarValue></VariableValue><PropertyValue><nPropNumber>1</nPropNumber>"
        f"<nPropValue>{value}</nPropValue>{stated}</PropertyValue></NumValues>"
        for at, value in enumerate(values)
    )
    return (
        "<PureOrMixtureData><Component><RegNum><nOrgNum>1</nOrgNum></RegNum></Component>"
        "<Property><nPropNumber>1</nPropNumber><Property-MethodID><PropertyGroup><VolumetricProp>"
        f"<ePropName>{name}</ePropName></VolumetricProp></PropertyGroup></Property-MethodID>"
        f"<PropPhaseID><ePropPhase>Liquid</ePropPhase></PropPhaseID>{about}</Property>{more}"
        "<Variable><nVarNumber>1</nVarNumber><VariableID><VariableType><eTemperature>"
        f"Temperature, K</eTemperature></VariableType></VariableID></Variable>{points}"
        "</PureOrMixtureData>"
    )


def report(*parts):
    return (
        '<DataReport xmlns="http://www.iupac.org/namespaces/ThermoML"><Citation>'
        "<sAuthor>Simulated, A.</sAuthor><sPubName>No Journal</sPubName><yrPubYr>2000</yrPubYr>"
        f"</Citation>{''.join(parts)}</DataReport>"
    )


def constraint(kind, name, value):
    changed = PRESSURE.replace("ePressure", kind).replace("Pressure, kPa", name)
    return changed.replace("101", str(value))


def tag(outer, **children):
    inner = "".join(f"<{name}>{value}</{name}>" for name, value in children.items())
    return f"<{outer}>{inner}</{outer}>"


METHANOL = compound("methanol")
REACTION = "<ReactionData><NumValues><PropertyValue/></NumValues></ReactionData>"


@pytest.fixture
def density(file):
    def read(*reports, compound="methanol", property="density"):
        paths = [file(text, f"f{at}.xml") for at, text in enumerate(reports)]
        return read_thermoml(paths, compound=compound, property=property)

    return read


def test_constraints_and_variables_both_become_columns(density):
    more = PRESSURE + constraint("eMiscellaneous", "Frequency, MHz", 2)
    frame = density(report(METHANOL, block(more=more)))
    assert frame.iloc[1].dropna().to_dict() == {
        "series": "Simulated2000_f0_b1",
        "citation": "Simulated (2000), No Journal",
        "phase": "Liquid",
        "T": 303,
        "p": 101,
        "value": 782,
        "frequency_MHz": 2,
        "compound": "methanol",
        "property": "Mass density, kg/m3",
    }


@pytest.mark.parametrize(
    ("other", "reason"),
    [
        (block(more=tag("Component", nCompIndex=2)), "2 of mixtures"),
        (block(more=constraint("eComponentComposition", "Mole fraction", 0.5)), "2 of mixtures"),
        (block(more=tag("AuxiliarySubstance", eFunction="Solvent")), "2 of mixtures"),
        (block(about=tag("Solvent", nCompIndex=2)), "2 of mixtures"),
        (block(name="Viscosity, Pa*s"), "2 of other compounds or properties"),
        (block(about="<ePresentation>Ratio with the reference state</ePresentation>"), "ratios"),
        (block(about="<Prediction/>"), "2 predicted"),
        (block(values=[""], stated="<PropLimit/>"), "1 given only as limits"),
        (block(values=["many"]), "1 with an unreadable number"),
        (block().replace("<nOrgNum>1", "<nOrgNum>9"), "2 of unnamed compounds"),
        (REACTION, "1 of reactions"),
    ],
    ids=range(11),
)
def test_every_point_is_kept_or_skipped_with_a_reason(density, notes, other, reason):
    frame = density(report(METHANOL, block([1, 2, 3]), other))
    assert frame["value"].tolist() == [1, 2, 3]
    skipped = other.count("<PropertyValue")
    account = notes(frame)["points_read"]
    assert account.startswith(f"{3 + skipped} points read = 3 kept + {skipped} skipped")
    assert reason in account


@pytest.mark.parametrize(
    ("about", "stated", "expected"),
    [
        ({}, {"nStdUncertValue": 0.6}, 0.6),
        ({"nCoverageFactor": 3, "nUncertLevOfConfid": 95}, {"nExpandUncertValue": 0.6}, 0.2),
        ({"nUncertLevOfConfid": 95}, {"nExpandUncertValue": 0.6}, 0.3),
        ({"nUncertLevOfConfid": 99}, {"nExpandUncertValue": 0.6}, 0.6 / 2.5758293),
        ({}, {"nExpandUncertValue": 0.6}, np.nan),
    ],
)
def test_an_expanded_uncertainty_is_never_taken_for_standard(
    density, notes, about, stated, expected
):
    parts = {
        "about": tag("PropUncertainty", nUncertAssessNum=1, **about),
        "stated": tag("PropUncertainty", nUncertAssessNum=1, **stated),
    }
    frame = density(report(METHANOL, block(**parts)))
    np.testing.assert_allclose(frame["u"], expected, rtol=1e-7)
    assert ("uncertainty" in notes(frame)) == ("nExpandUncertValue" in stated)


def test_a_combined_uncertainty_is_preferred(density):
    stated = tag("PropUncertainty", nStdUncertValue=1)
    stated += tag("CombinedUncertainty", nCombStdUncertValue=2)
    assert density(report(METHANOL, block(stated=stated)))["u"].tolist() == [2, 2]


@pytest.mark.parametrize("asked", ["Methanol", "methyl alcohol", "CH4O", re.sub("<.*?>", "", KEY)])
def test_an_old_file_without_inchi_is_linked_by_a_synonym(density, asked):
    old = report(compound("methyl alcohol"), block([1]))
    new = report(compound("methanol", "methyl alcohol", more=KEY), block([2]))
    assert density(old, new, compound=asked)["value"].tolist() == [1, 2]


def test_isomers_are_kept_apart(density, notes):
    files = [report(compound(name, formula="C2H6O"), block([1])) for name in ("ethanol", "ether")]
    frame = density(*files, compound="ethanol")
    assert len(frame) == 1
    assert "'ether'" in notes(frame)["same_formula"]
    with pytest.raises(VarcompError, match=r"could be ethanol .* and ether"):
        density(*files, compound="C2H6O")


def test_properties_go_by_their_words(density):
    names = ["Viscosity, Pa*s", "Kinematic viscosity, m2/s", "Vapor or sublimation pressure, kPa"]
    text = report(METHANOL, *(block([at], name=name) for at, name in enumerate(names)))
    for at, asked in enumerate(["viscosity", "kinematic", "vapour pressure"]):
        assert density(text, property=asked)["value"].tolist() == [at]
    with pytest.raises(VarcompError, match=r"not among .*Kinematic"):
        density(text, property="density")
    with pytest.raises(VarcompError, match="Did you mean 'methanol'"):
        density(text, compound="metanol")


def test_repeated_series_and_mixed_phases_are_flagged(density, notes):
    gas = block([1]).replace("Liquid", "Gas")
    found = notes(density(report(METHANOL, block(), gas), report(METHANOL, block())))
    assert "Simulated2000_f0_b1 and Simulated2000_f1_b1" in found["duplicate_series"]
    assert "Gas and Liquid" in found["several_phases"]


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("<DataReport><Cit", "not well-formed"),
        ("<html/>", "not ThermoML"),
        ('<!DOCTYPE a [<!ENTITY e "x">]><DataReport>&e;</DataReport>', "entities"),
    ],
)
def test_a_bad_file_is_skipped_among_good_ones_and_refused_alone(density, notes, text, reason):
    assert reason in notes(density(report(METHANOL, block()), text))["skipped_file"]
    with pytest.raises(VarcompError, match=reason):
        density(text)


def test_the_command_lists_and_then_writes(cli, file):
    file(report(METHANOL, block()), "papers/a.xml")
    file(report(REACTION), "papers/b.xml")
    listing = cli("import", "papers").stdout
    assert re.search(r"methanol +CH4O +Mass density, kg/m3 +1 +2\n", listing)
    assert "b.xml: its points are all of reactions" in listing

    choice = ["import", "papers", "--compound", "methanol", "--property", "density"]
    written = cli(*choice, "-o", "out.csv")
    assert "3 points read = 2 kept + 1 skipped" in written.stderr
    assert read_table("out.csv")["value"].tolist() == [791, 782]
    assert read_table(file(cli(*choice).stdout)).equals(read_table("out.csv"))
    assert cli(*choice, "-o", "papers/b.xml").exit_code == 2
    assert cli("import", "papers", "-o", "other.csv").exit_code == 2


def test_the_methanol_files_give_the_reference_series(shared, notes):
    frame = read_thermoml(shared / "thermoml", compound="methanol", property="Mass density")
    expected = pd.read_csv(shared / "thermo" / "methanol_density.csv")
    found = frame.rename(columns={"value": "rho", "p": "p_kPa"})[expected.columns]
    found, expected = (
        it.sort_values(["series", "T"], ignore_index=True) for it in (found, expected)
    )
    pd.testing.assert_frame_equal(found, expected)
    assert notes(frame)["duplicate_series"].count("Shukla2008") == 2


def test_every_archive_file_is_read_and_every_point_accounted_for(shared, cli):
    files = sorted((shared / "thermoml").glob("*/*.xml"))
    points = sum(path.read_bytes().count(b"<PropertyValue>") for path in files)
    listing = cli("import", *files).stdout
    read, kept, skipped = map(
        int, re.search(r"(\d+) points read = (\d+).*?(\d+)", listing).groups()
    )
    assert (len(files), read, kept + skipped) == (20, points, points)
    assert "Skipped" not in listing


def test_a_file_past_the_limit_and_one_in_json_are_skipped_in_a_folder(file, notes, monkeypatch):
    good = report(METHANOL, block())
    monkeypatch.setattr("varcomp.io.thermoml.collection.MAX_XML_BYTES", len(good))
    file(good + " ", "papers/large.xml")
    file('{"Citation": {}}', "papers/other.json")
    folder = file(good, "papers/good.xml").parent
    frame = read_thermoml(folder, compound="methanol", property="density")
    assert frame["value"].tolist() == [791, 782]
    assert re.search("large.xml: .*limit.*other.json: it is JSON", notes(frame)["skipped_file"])


@pytest.mark.parametrize(
    ("phases", "column"),
    [
        ([tag("PhaseID", ePhase=it) for it in ("Gas", "Glass")], "other_phases"),
        (
            [tag("PhaseID", ePhase="Crystal", eCrystalLatticeType=it) for it in ("Cubic", "Other")],
            "phase",
        ),
    ],
)
def test_transitions_and_crystal_forms_are_told_apart(density, notes, phases, column):
    blocks = [block([at], more=it).replace("Liquid", "Crystal") for at, it in enumerate(phases)]
    frame = density(report(METHANOL, *blocks))
    assert frame[column].nunique() == 2
    assert f"column {column}" in notes(frame)["several_phases"]


def test_an_import_goes_into_a_ready_made_equation_with_its_units_and_citations(cli, file):
    T, rng = 293 + 10 * np.arange(6), np.random.default_rng(0)
    for at in range(4):
        p = np.exp(14 - 2900 / (T - 55) + rng.normal(0, 1e-3) + rng.normal(0, 1e-5, 6))
        pressures = block(p, name="Vapor or sublimation pressure, kPa", more="")
        file(report(METHANOL, pressures), f"papers/{at}.xml")
    choice = ["--compound", "methanol", "--property", "pressure"]
    cli("import", "papers", *choice, "-o", "table.csv")
    for data in (read_table("papers", compound="methanol", property="pressure"), "table.csv"):
        result = fit("antoine", data)
        assert result.params["B"] == pytest.approx(2900, abs=10)
        in_pascal = result.table({"T": [305]}, unit="Pa")["value"].item()
        assert in_pascal == pytest.approx(1000 * np.exp(14 - 2900 / 250), rel=3e-3)
        assert set(result.sources()["reference"]) == {"Simulated (2000), No Journal"}
    assert "24 points in 4 series" in cli("fit", "papers", *choice, "--model", "antoine").output
    assert "both --compound and --property" in cli("fit", "papers", "--model", "antoine").output
