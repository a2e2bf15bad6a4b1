"""The report, read as a browser reads it."""

import hashlib
import re
import shutil

import matplotlib
import pandas as pd
import pytest

import varcomp as vc
from tests.plots.examples import AWKWARD_NAMES, LINE, awkward_fit, lines, unbounded_fit
from tests.reporting.reading import Page

PLACES = {"lookup", "explorer", "data"}


@pytest.fixture(scope="module")
def kcl(tmp_path_factory):
    folder = tmp_path_factory.mktemp("private folder")
    for file in vc.datasets.path("kcl_simulated").parent.glob("kcl_*"):
        shutil.copy(file, folder)
    result = vc.fit(**vc.read_problem(folder / "kcl_simulated.toml"))
    vc.report(result, folder / "report.html")
    return result, Page(folder / "report.html"), folder


def test_the_page_has_every_part_and_agrees_with_the_summary(kcl):
    result, report, _ = kcl
    assert report.inside("h2") == [
        "Equation",
        "Recommended values",
        "Deviations",
        "Sources",
        "Covariance",
        "Method",
        "Diagnostics",
        "To repeat the run",
    ]
    assert {"Plots", "Comparison with least squares", "Series"} < set(report.inside("h3"))
    for section in result.summary().sections:
        assert not section.header or all(
            row in (shown[: len(row)] for shown in report.rows) for row in section.rows
        )
    # Two for each of three equations; methods, tilts, boxes and the normal plot.
    assert report.count("svg") == 10 + report.text.count("a scale that holds every point")
    plain = result.refit(method="ols")
    shown = vc.round_result(plain.params["H_m"], plain.bse["H_m"])
    start = ["H_m", "Ordinary least squares", shown.value, shown.uncertainty]
    assert start in [row[:4] for row in report.rows]


def test_influence_is_the_move_when_a_series_is_left_out(kcl):
    result, report, _ = kcl
    *_, row = [row for row in report.rows if row[0] == "BB2"]
    moves = (result.refit(exclude="BB2").params - result.params) / result.bse
    name, move = row[-1].split()
    assert name == moves.abs().idxmax()
    assert float(move) == pytest.approx(moves[name], abs=0.006)


def test_the_page_is_self_contained_and_its_figures_share_no_id(kcl):
    report = kcl[1]
    assert "://" not in report.source
    assert not {tag for tag, _ in report.elements} & {"link", "img", "image", "iframe"}
    ids = [attributes["id"] for _, attributes in report.elements if "id" in attributes]
    assert len(ids) == len(set(ids))
    assert set(re.findall(r'(?:href="|url\()#([\w-]+)', report.source)) == set(ids) - PLACES


def test_simulated_data_is_called_so_on_the_page_and_on_every_figure(kcl):
    report = kcl[1]
    assert "simulated" in report.inside("p")[1]
    assert sum("Simulated data" in text for text in report.inside("text")) == report.count("svg")
    assert "These are not measurements" in report.inside("q")[0]


def test_the_problem_file_on_the_page_repeats_the_run(kcl):
    result, report, folder = kcl
    (folder / "problem.toml").write_text(report.inside("pre")[0], encoding="utf-8")
    assert vc.fit(**vc.read_problem(folder / "problem.toml")).to_json() == result.to_json()
    assert hashlib.sha256((folder / "kcl_simulated.csv").read_bytes()).hexdigest() in report.text
    assert f"varcomp {vc.__version__}" in report.text


def test_user_text_stays_text(read):
    report = read(awkward_fit())
    assert (report.count("script"), report.count("b")) == (2, 0)
    assert set(report.inside("td")) >= set(AWKWARD_NAMES)
    assert set(report.inside("text")) >= {*AWKWARD_NAMES, "$p_$ <b>", "_T$^$"}


def test_the_page_is_the_same_under_any_style_and_leaves_it_alone(read):
    result = vc.fit("y ~ a", lines(2, 5), method="ols")
    plain = read(result).source
    with matplotlib.rc_context({"axes.facecolor": "black", "svg.fonttype": "path"}):
        assert read(result).source == plain
        assert matplotlib.rcParams["svg.fonttype"] == "path"


@pytest.mark.parametrize("hold", ["parameters", "variances", "both"])
def test_everything_may_be_fixed(read, hold):
    fixed = {} if hold == "variances" else {"a": 100, "b": 1}
    hypothesis = None if hold == "parameters" else vc.Hypothesis(3, 3, 0.1)
    report = read(vc.fit(LINE, lines(3, 5), fixed=fixed, hypothesis=hypothesis))
    assert report.count("svg") == (5 if fixed else 6)
    assert ("no series has any influence" in report.text) == bool(fixed)
    assert not re.search(r"\bnan\b", report.text, re.IGNORECASE)


def test_a_failed_fit_says_so_first(read):
    report = read(unbounded_fit())
    assert "DID NOT CONVERGE" in report.inside("p")[0]
    assert "Influence is not shown" in report.text
    assert "did not converge: Maximum likelihood, REML" in report.text


def test_least_squares_needs_no_series(read):
    report = read(vc.fit(LINE, lines().drop(columns="series"), method="ols"))
    assert report.count("svg") == 4
    assert "at least two series" in report.text


def test_a_million_points_make_a_small_page(read):
    report = read(vc.fit(LINE, lines(500, 2000)))
    assert len(report.source.encode()) < 1_300_000
    assert "of 1,000,000 points" in report.text
    assert "200 of 500 series with the largest influence" in report.text


@pytest.mark.usefixtures("without_figures")
class TestText:
    def test_a_robust_fit_lists_its_weights(self, read):
        result = vc.fit(LINE, lines(), robust=True)
        header, first = read(result).rows[-7:-5]
        weight = float(first[header.index("Weight")])
        assert weight == pytest.approx(result.weights.iloc[0].min(), rel=0.05)

    def test_files_are_named_without_their_folders(self, read, tmp_path):
        folder = tmp_path / "my secret project"
        for name, (_, points) in zip(("one", "two"), lines(2, 5).groupby("series"), strict=True):
            (folder / name).mkdir(parents=True)
            (folder / name / "run.csv").write_text("A title\n" + points.to_csv(index=False))
        result = vc.fit(LINE, [folder / "one/run.csv", folder / "one/../two/run.csv"])
        assert any("secret" in note.message for note in result.notes)
        report = read(result)
        assert "secret" not in report.source
        assert 'data = ["one/run.csv", "two/run.csv"]' in report.text

    def test_an_edited_table_is_not_passed_off_as_its_file(self, read, tmp_path):
        lines().to_csv(tmp_path / "points.csv", index=False)
        data = vc.read_table(tmp_path / "points.csv")
        data["y"] *= 2
        result = vc.fit(LINE, data)
        report = read(result)
        assert "does not give this table" in report.text
        assert "problem.toml" not in report.text
        rows = pd.util.hash_pandas_object(data, index=False).to_numpy()
        assert hashlib.sha256(rows).hexdigest() in report.text
        (tmp_path / "points.csv").unlink()
        assert "could not be read again" in read(result).text

    def test_only_a_page_is_written_and_never_over_the_data(self, tmp_path):
        source = tmp_path / "points.html"
        lines().to_csv(source, index=False)
        result, before = vc.fit(LINE, source), source.read_bytes()
        for name, message in [(source, "an input"), ("a.pdf", "web page"), ("b/c.html", "folder")]:
            with pytest.raises(vc.VarcompError, match=message):
                vc.report(result, tmp_path / name)
        assert [file.read_bytes() for file in tmp_path.iterdir()] == [before]
