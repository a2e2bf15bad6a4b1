"""The report opens with the answer, and obeys what it is asked."""

import re
import shlex
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import varcomp as vc
from tests.io.test_thermoml import block, compound, report, tag
from tests.plots.examples import LINE, lines
from tests.reporting.reading import Page
from varcomp.reporting import figures


def test_every_part_obeys_the_questions(answer, read):
    asked = {"at": {"T": [310, 400]}, "unit": "bar", "solve": {"p": 50}, "derive": "R*B"}
    page = read(answer, alpha=0.1, **asked)
    assert page.inside("h2")[:5] == [
        "Equation",
        "Recommended values",
        "Deviations",
        "Sources",
        "Covariance",
    ]
    assert f"log(p) = {answer.formula()}" in page.inside("dd")
    assert "90% band" in page.inside("text")
    assert not re.search(
        "95% (band|interval|limits)", " ".join(page.inside("text") + page.inside("th"))
    )
    rows = {row[0]: row[1:] for row in page.rows}
    value, expanded = answer.table({"T": [310]}, 0.1, "bar").loc[0, ["value", "U"]]
    assert_allclose(np.array(rows["310"][:2], float), [value, expanded], atol=0.05 * expanded)
    assert rows["400"][-1] == "extrapolated"
    for name, found in [
        ("T / K at p = 50 kPa", answer.solve(p=50, alpha=0.1)),
        ("R*B", answer.derive("R*B", alpha=0.1)),
    ]:
        limits = np.array(rows[name][2].split(" to "), float)
        assert_allclose(limits, found[["lower", "upper"]], atol=0.05 * found["se"])
    names = {}
    exec(page.inside("pre")[0].replace("result = vc.", "result = lambda data: vc."), names)
    assert (
        names["result"](answer._measurements.problem.arguments.data).to_json() == answer.to_json()
    )


def test_boxes_on_several_pages_have_one_scale():
    data = lines(44, 3).assign(u=[50] + [1] * 131)
    data = data.assign(series=data["series"].astype(str).replace("S44", "a much longer name"))
    plan = figures._boxes(figures.Points.of(vc.fit(LINE, data, sigma="u"), None), 0.05)
    first, second = (draw() for draw, _ in plan)
    for ax in (first, second):
        ax.figure.draw_without_rendering()
    places = [ax.transData.transform([(-9, 0), (1, 0), (30, 0)])[:, 0] for ax in (first, second)]
    assert_allclose(*places)


@pytest.mark.usefixtures("without_figures")
class TestText:
    def test_the_covariance_has_the_digits_to_give_the_band(self, read):
        result = vc.fit("polynomial-6", lines(6, 12), method="ols")
        rows, covariance = read(result).rows, np.zeros((7, 7))
        for row in rows[rows.index(next(row for row in rows if row[:2] == ["", "a0"])) :]:
            if row[0] == "":
                columns = [int(name[1:]) for name in row[1:]]
            elif row[0] not in result.params:
                break
            else:
                covariance[int(row[0][1:]), columns] = [float(cell or 0) for cell in row[1:]]
        covariance += np.tril(covariance, -1).T
        powers = 70.0 ** np.arange(7)
        se = result.predict({"x": [70]})["se"][0]
        assert np.sqrt(powers @ covariance @ powers) == pytest.approx(se, rel=0.01)

    def test_the_command_passes_on_its_flags_and_can_be_repeated(self, cli):
        lines().to_csv("points.csv", index=False)
        flags = ["--interval", "normal", "--alpha", "0.2", "--unit", "y=J/(mol K)"]
        first = cli("fit", "points.csv", "--model", LINE, *flags, "--report", "r.html")
        page, limits = Page("r.html"), vc.fit(LINE, lines()).conf_int(0.2, "normal").loc["a"]
        own = [row for row in page.rows if row[1] == "REML (this fit)"]
        for shown in (page.rows[1][3], own[0][4]):
            assert_allclose(np.array(shown.split(" to "), float), limits, atol=0.06)
        assert "y / (J/(mol K))" in page.inside("th")
        Path("problem.toml").write_text(page.inside("pre")[0])
        (command,) = [text for text in page.inside("code") if text.startswith("varcomp")]
        assert cli(*shlex.split(command)[1:]).stdout == first.stdout

    def test_thermoml_brings_its_citations_and_units_and_only_the_files_used(self, read, tmp_path):
        (folder := tmp_path / "papers").mkdir()
        stated = tag("PropUncertainty", nUncertAssessNum=1, nStdUncertValue=0.79)
        for k, name in enumerate(["methanol"] * 3 + ["water"]):
            points = block((791 + k, 782, 772.5), stated=stated)
            substance = compound(name, formula="H2O" if name == "water" else "CH4O")
            (folder / f"{name}{k}.xml").write_text(report(substance, points))
        data = vc.read_thermoml(folder, compound="methanol", property="density")
        result = vc.fit("value ~ a + b*T", data)
        assert_allclose(result.sources()["u"], 0.1, rtol=0.02)
        page = read(result)
        assert page.inside("h1") == ["Fit of the mass density of methanol"]
        assert {"Mass density / (kg/m3)", "T / K", "u / %"} <= set(page.inside("th"))
        assert "No Journal" in page.text
        assert re.findall(r"\w+\.xml", " ".join(page.inside("dd"))) == [
            f"methanol{k}.xml" for k in range(3)
        ]
        assert "changed" not in page.text
        (folder / "problem.toml").write_text(page.inside("pre")[0])
        assert vc.fit(**vc.read_problem(folder / "problem.toml")).params.equals(result.params)

    def test_an_equation_that_departs_from_its_curve_says_how_far(self, answer, pressures, read):
        found = re.search(r"differ by at most (\S+) %", read(answer).text)
        a, b, c = answer.params
        gap = 100 * np.abs(np.expm1(a - b / (pressures["T / K"] + c) - answer.fittedvalues)).max()
        assert float(found[1] if found else 0) == pytest.approx(gap, rel=0.05, abs=1e-9)
