"""The flags that print and write an answer, and `varcomp predict` on a saved one."""

import json
import shlex
from pathlib import Path

import pandas as pd
import pytest
from numpy.testing import assert_allclose

import varcomp as vc
from varcomp.cli.points import columns_at


@pytest.fixture
def run(cli, pressures):
    pressures.set_axis(["series", "T", "p"], axis=1).to_csv("points.csv", index=False)
    problem = "points.csv --model antoine --unit T=K p=kPa"
    return lambda line: cli(*shlex.split(line.replace("PROBLEM", problem)))


def test_ranges_are_exact_and_go_through_the_other_columns():
    assert columns_at(("x=0:0.3:0.1",)) == {"x": ["0.0", "0.1", "0.2", "0.3"]}
    assert columns_at(("T=2:1:-1", "p=5,6")) == {"T": list("2121"), "p": list("5566")}


def test_the_files_and_the_json_hold_the_answer(run, pressures):
    files = "--table t.xlsx --sources s.csv --save a.json"
    ran = run(f"fit PROBLEM --at T=300:380:40 --unit bar --solve p=50 {files} --json")
    content, result = json.loads(ran.stdout), vc.fit("antoine", pressures)
    expected = result.table({"T": [300, 340, 380]}, unit="bar")
    for table in (pd.DataFrame(content["table"]), pd.read_excel("t.xlsx", engine="openpyxl")):
        assert_allclose(table[list(expected)].astype(float), expected.astype(float), rtol=1e-6)
        assert set(table["unit"]) == {"bar"}
    assert content["solved"][0]["upper"] == pytest.approx(result.solve(p=50)["upper"])
    assert content["notes"][-1]["code"] == "extrapolation"
    assert_allclose(pd.read_csv("s.csv")["aad"], result.sources()["aad"], rtol=1e-5)

    Path("points.csv").unlink()
    again = json.loads(run("predict a.json --at T=300:380:40 --unit bar --json").stdout)
    assert again["table"] == content["table"]
    assert "[extrapolation]" in run("predict a.json --at T=25").stderr
    assert "T / K at p = 50 kPa" in run("predict a.json --solve p=50").stdout


def test_the_plot_takes_its_axis_limits_and_labels(run, monkeypatch):
    drawn = []
    monkeypatch.setattr("varcomp.plots.save", lambda ax, *_: drawn.append(ax))
    flags = "--axis 1000/T --xlim 2.5: --ylim -3:2 --ylabel '100 Δp/p' --alpha 0.1"
    run(f"fit PROBLEM --plot d.pdf {flags}")
    run(f"plot points.csv --model antoine -o d.pdf {flags}")
    for ax in drawn:
        assert (ax.get_xlim()[0], ax.get_ylim(), ax.get_ylabel()) == (2.5, (-3, 2), "100 Δp/p")
        assert "90% band" in [text.get_text() for text in ax.get_legend().get_texts()]
    assert [ax.get_xlabel() for ax in drawn] == ["1000/T, T in K", "1000/T"]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--at T=350:280:10", "FIRST:LAST:STEP"),
        ("--solve 101", "NAME=VALUE"),
        ("--plot d.bmp", ".png, .svg or .pdf"),
        ("--ylim -2:2", "no figure for --ylim"),
        ("--plot d.pdf --ylim 2", "LOW:HIGH"),
        ("--unit bar --unit Pa", "one unit"),
        ("--unit q=Pa", "'q'"),
        ("--save points.csv", "it is an input"),
    ],
)
def test_a_wrong_flag_is_refused_before_the_work(run, monkeypatch, flags, message):
    monkeypatch.setattr("varcomp.cli.problem.Stated.fit", lambda _: pytest.fail("It was fitted."))
    ran = run(f"fit PROBLEM {flags}")
    assert (ran.exit_code, message in ran.stderr) == (2, True), ran.stderr


def test_a_saved_answer_repeats_its_doubts_but_not_how_it_was_read(cli, pressures):
    result = vc.fit("antoine", pressures, method="ml")
    result.save("a.json")
    assert {"column_match", "few_series"} <= {note.code for note in result.notes}
    said = cli("predict", "a.json", "--at", "T=320").stderr
    assert "[few_series]" in said
    assert "[column_match]" not in said


def test_a_prediction_names_only_what_it_gives_and_with_its_unit(cli, pressures):
    data = pressures.assign(kind=["log", "plain"] * 18).sort_values("kind")
    data["series"] += data["kind"]
    models = {"log": "log(p) ~ A - B/T", "plain": "p ~ a + b*T"}
    vc.fit(models, data, equation="kind").save("a.json")
    assert "Values of p / kPa. " in cli("predict", "a.json", "--at", "T=320", "kind=plain").stdout
    assert "Values of log(p). " in cli("predict", "a.json", "--at", "T=320", "kind=log").stdout


def test_a_line_of_an_archive_gives_its_unit_and_no_routine_note(cli, pressures):
    pressures.assign(compound="X").to_csv("all.csv", index=False)
    line = "all.csv --model clausius-clapeyron --by compound --at T=320 --unit bar --draws 100"
    printed = cli("evaluate", *line.split()).stdout
    assert "value / bar at T=320 = 0.25" in printed
    assert "column_match" not in printed


def test_influence_is_written_in_the_unit_asked_for_and_its_mover_is_named(cli):
    rows = [
        (name, x, 10 + x + 0.01 * (k + x) % 0.03) for k, name in enumerate("AB") for x in range(4)
    ]
    rows += [("far", x, 10 + 1.1 * x) for x in (20, 21, 22)]
    pd.DataFrame(rows, columns=["series", "x", "y / kPa"]).to_csv("d.csv", index=False)
    flags = ["--model", "y ~ a + b*x", "--no-misfit", "--at", "x=1,21", "--unit", "Pa"]
    run = cli("evaluate", "d.csv", *flags, "--influence", "moves.csv")
    moves = pd.read_csv("moves.csv").set_index(["series", "x"])
    assert list(moves) == ["value", "lower", "upper", "change", "unit"]
    assert moves.loc[("far", 21), "value"] == pytest.approx(31_000, rel=0.01)
    worst = moves["change"].abs().idxmax()
    assert f"Without {worst[0]}, the value at x = {worst[1]:g} would be" in " ".join(
        run.stdout.split()
    )
    assert cli("fit", "d.csv", *flags[:2], "--influence", "moves.csv").exit_code == 2
