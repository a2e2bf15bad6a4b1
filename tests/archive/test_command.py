"""`varcomp evaluate --by`, on simulated data."""

import json
import re
from pathlib import Path
from urllib.parse import unquote

import pandas as pd
import pytest

import varcomp as vc
from tests.evaluation.simulated import LINE

BY = ("evaluate", "all.csv", "--model", LINE, "--by", "compound", "--draws", 120)


def test_each_compound_has_a_line_and_a_failure_stops_no_other(cli, archive):
    run = cli(*BY, "--at", "x=5", "--exclude", "S3", "--table", "out.csv", "--save", "best.json")
    first, failed, last = run.stdout.splitlines()
    assert first.startswith("a/b     18 points in 3 series; value at x=5 = ")
    assert failed.startswith("lonely  FAILED: ")
    assert last.startswith("steep ")
    assert run.exit_code == 1

    table = pd.read_csv("out.csv", index_col="compound")
    assert table["b"].dropna().round().to_dict() == {"a/b": 2, "steep": 5}
    assert table["error"].notna().tolist() == [False, True, False]
    assert sorted(map(str, Path().glob("*.json"))) == ["best-a_b.json", "best-steep.json"]
    assert vc.load("best-steep.json").params["b"] == pytest.approx(table.loc["steep", "b"])


def test_a_folder_has_the_answers_a_summary_and_a_page_that_links_to_them(cli, archive, evaluated):
    archive.replace("a/b", "<b>a/b").to_csv("all.csv", index=False)
    words = (*BY, "--out", "new/results", "--at", "x=5", "--report", "report.html")
    first = cli(*words)
    folder = Path("new/results")
    summary = pd.read_csv(folder / "summary.csv", index_col="compound")
    assert summary["error"].notna().to_dict() == {"<b>a/b": False, "lonely": True, "steep": False}
    row, own = summary.loc["steep"], archive[archive["compound"] == "steep"]
    assert (row["n_series"], row["min(x)"], row["max(x)"]) == (4, own["x"].min(), own["x"].max())
    saved = vc.load(folder / row["file"]).table({"x": [5]}).iloc[0]
    assert row["value at x=5"] == pytest.approx(saved["value"], abs=0.05 * saved["U"])
    assert row["U"] == pytest.approx(saved["U"], rel=0.1)

    page = (folder / "index.html").read_text(encoding="utf-8")
    assert page.index("lonely") < page.index("steep")
    assert "<b>a/b" not in page
    links = [unquote(link) for link in re.findall(r'href="(.*?)"', page)]
    assert {"report-steep.html", "steep.json"} < set(links)
    assert all((folder / link).is_file() for link in links)

    del evaluated[:]
    again = cli(*words)
    assert (again.stdout, again.exit_code) == (first.stdout, first.exit_code)
    assert "kept 3 from before" in again.stderr
    results = json.loads(cli(*words, "--json").stdout)["results"]
    assert results["steep"]["table"][0]["value"] == pytest.approx(row["value at x=5"])
    assert not evaluated


def test_a_question_that_has_no_reply_leaves_the_answer(cli, archive):
    run = cli(*BY, "--out", "results", "--subset", 'compound == "steep"', "--derive", "log(-b)")
    (line,) = run.stdout.splitlines()
    assert "FAILED: log(-b) or its derivative is undefined" in line
    assert vc.load("results/steep.json").params["b"] == pytest.approx(5, abs=0.2)


def test_a_value_that_is_known_only_to_a_factor_is_shown_with_its_limits(cli, archive):
    words = ("--model", "log(y) ~ a + b*x", "--subset", 'compound == "a/b"', "--at", "x=5,40")
    run = cli(*BY[:2], *BY[4:], *words, "--out", "results")
    assert re.search(r"x=5 = \S+ ± \S+ \(U\), value at x=40 = \S+ \(\S+ to \S+\)", run.stdout)
    row = pd.read_csv("results/summary.csv").iloc[0]
    assert 0 < row["lower(value at x=40)"] < row["value at x=40"] < row["upper(value at x=40)"]


def test_a_subset_may_name_compounds(cli, archive):
    run = cli(*BY, "--subset", 'compound == "steep" or compound == "a/b"')
    assert [line.split()[:2] for line in run.stdout.splitlines()] == [
        ["a/b", "24"],
        ["steep", "24"],
    ]


@pytest.mark.parametrize(
    ("words", "complaint"),
    [
        ((*BY[:4], "--out", "results"), "go with --by"),
        ((*BY, "--out", "all.csv"), "Cannot make the folder"),
        ((*BY, "--out", "."), "Will not replace steep.json"),
        ((*BY, "--jobs", 2, "--scheduler", "unused"), "its own workers"),
    ],
)
def test_bad_flags_are_refused(cli, archive, words, complaint):
    Path("steep.json").write_text("mine")
    run = cli(*words)
    assert run.exit_code == 2
    assert complaint in run.stderr
    assert Path("steep.json").read_text() == "mine"
