"""`varcomp check`, and the flags that are checked before any work. The data is simulated."""

import json

import pandas as pd
import pytest
from click.testing import CliRunner

from tests.io import compilations as typing
from varcomp import VarcompError, read_table
from varcomp.cli.main import main
from varcomp.model.arguments import Arguments
from varcomp.model.problem import build_problem
from varcomp.model.unit_slips import refuse_mixed_scales

DATA = typing.simulated()


@pytest.fixture
def varcomp(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    units = [("K", "kPa"), ("°C", "mmHg"), *[("K", "kPa")] * 3]
    rows = typing.under_titles(typing.typed(DATA, units, "header", "each"))["Data"]
    (tmp_path / "d.csv").write_text(typing.as_csv(rows), encoding="utf-8")
    return lambda *words: CliRunner().invoke(main, words)


def test_each_series_has_its_place_ranges_and_conversions(varcomp):
    found = json.loads(varcomp("check", "d.csv", "--json").stdout)["series"][1]
    own = DATA[DATA["series"] == "de Vries"]
    assert found["places"] == [{"file": "d.csv", "sheet": None, "rows": list(range(11, 17))}]
    assert found["ranges"]["T / K"] == pytest.approx(
        {"lowest": own["T"].min(), "highest": own["T"].max(), "unit": "K"}
    )
    assert found["conversions"][:2] == ["t from °C to K", "p from mmHg to kPa"]
    assert "de Vries 11–16 6 294.3 to" in " ".join(varcomp("check", "d.csv").stdout.split())


def test_the_table_is_written_as_it_will_be_used(varcomp):
    assert varcomp("check", "d.csv", "--exclude", "Ito", "-o", "tidy.csv").exit_code == 0
    expected = read_table("d.csv").query("series != 'Ito'")
    pd.testing.assert_frame_equal(read_table("tidy.csv"), expected)


def test_a_copy_and_a_slip_of_unit_are_named(varcomp):
    copy = DATA[DATA["series"] == "de Vries"].assign(series="Reprint")
    data = pd.concat([DATA.assign(T=DATA["T"] - 273.15 * (DATA["series"] == "Ito")), copy])
    data.to_csv("d.csv", index=False)
    series = json.loads(varcomp("check", "d.csv", "--json").stdout)["series"]
    warnings = {it["series"]: " ".join(it["warnings"]) for it in series if it["warnings"]}
    assert warnings.keys() == {"Ito", "Reprint"}
    assert "°C" in warnings["Ito"]
    assert "copy" in warnings["Reprint"]


@pytest.mark.parametrize("count", [2, 5])
def test_celsius_among_kelvins_stops_an_evaluation(count):
    data = DATA[DATA["series"].isin(typing.NAMES[:count])]
    refuse_mixed_scales(build_problem(Arguments("antoine", data)))
    mixed = data.assign(T=data["T"] - 273.15 * (data["series"] == "Smith"))
    with pytest.raises(VarcompError, match=r"series Smith, T is about 273\.15 below"):
        refuse_mixed_scales(build_problem(Arguments("antoine", mixed)))


@pytest.mark.parametrize(
    "words",
    [
        ("--at", "x=300"),
        ("--at", "T=warm"),
        ("--unit", "kg"),
        ("--solve", "rho=1"),
        ("--table", "nowhere/out.csv"),
    ],
)
def test_a_wrong_question_names_its_flag_before_any_sampling(varcomp, monkeypatch, words):
    monkeypatch.setattr("varcomp.evaluation.evaluate.evaluate", None)
    done = varcomp("evaluate", "d.csv", "--model", "any-vapour-pressure", *words)
    assert (done.exit_code, done.stderr.startswith(f"Error: {words[0]}")) == (2, True)


def test_right_questions_pass(varcomp):
    asked = ("--at", "t / °C=25", "--unit", "bar", "--solve", "p=101.325")
    assert varcomp("check", "d.csv", "--model", "antoine", *asked).exit_code == 0
