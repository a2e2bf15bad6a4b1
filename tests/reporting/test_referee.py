"""What a referee looks for in a report."""

import re

import numpy as np
import pytest
from numpy.testing import assert_allclose

import varcomp as vc
from tests.plots.examples import LINE, lines
from tests.reporting.reading import Page
from varcomp.reporting.parts import prose


@pytest.fixture(scope="module")
def page(evaluated):
    return Page(evaluated[1])


def test_the_equation_is_typeset_with_units_and_its_standard_state(page):
    first = re.search("<math.*?</math>", page.source)[0]
    assert re.sub("<.*?>", "", first) == "ln(p/kPa)=A−BT+C"
    assert "<mfrac>" in first
    assert [(row[0], row[-1]) for row in page.rows[1:4]] == [("A", "1"), ("B", "K"), ("C", "K")]
    assert "p° = 1 kPa" in page.text
    assert "100 (measured − curve) / curve" in page.inside("text")


def test_sources_have_even_decimals_and_a_row_for_all(page, evaluated, papers):
    first = next(k for k, row in enumerate(page.rows) if "AAD / %" in row)
    *rows, whole = page.rows[first + 1 : first + 10]
    assert len({len(cell.partition(".")[2]) for row in rows for cell in row[4:7]}) == 1
    percent = 100 * (papers["p / kPa"] / evaluated[0].table(papers[["T / K"]])["value"] - 1)
    assert whole[:4] == ["All series", "", "64", "290.0–364.7"]
    expected = [percent.mean(), percent.abs().mean(), percent.abs().max(), 100]
    assert_allclose(np.array(whole[4:], float), expected, atol=0.006)


def test_the_method_cites_each_of_its_references_and_the_prose_has_no_codes(page, evaluated):
    (method,) = [text for text in page.inside("p") if "were evaluated with varcomp" in text]
    assert method.startswith("The 64 points of 8 series")
    assert re.findall(r"\[\d\]", method) == [text for text in page.inside("dt") if text[0] == "["]
    words = " ".join(page.inside("p") + page.inside("li") + page.inside("dt"))
    assert not re.search(r"--\w|[{}]", words)
    assert not [note.code for note in evaluated[0].notes if "_" in note.code and note.code in words]


@pytest.mark.parametrize(
    ("message", "shown"),
    [
        ("They are used if sigma (--sigma) names it.", "They are used if sigma names it."),
        ("Skipped a sheet. --sheet chooses sheets.", "Skipped a sheet."),
        (
            "T0 is 298.15 K. Change it with --fixed T0=VALUE. It is usual.",
            "T0 is 298.15 K. It is usual.",
        ),
        ("Series 'a --b' and x--y lie low.", "Series 'a --b' and x--y lie low."),
    ],
)
def test_advice_on_flags_is_left_out(message, shown):
    assert prose([message]).rows == [["", shown]]


@pytest.mark.usefixtures("without_figures")
def test_every_outlying_point_of_a_fit_is_listed_with_its_values(read):
    data = lines(12, 60).sample(frac=1, random_state=0)
    slips = data.index[:7]
    data.loc[slips, "y"] += 60
    rows = read(vc.fit(LINE, data)).rows
    first = next(k for k, row in enumerate(rows) if "From its series / %" in row)
    listed = {
        int(row[1]): row
        for row in rows[first + 1 :]
        if len(row) == 7 and row[1].isdigit() and "." in row[2]
    }
    assert set(listed) == set(slips)
    for index, row in listed.items():
        assert row[0] == data["series"][index]
        assert_allclose(np.array(row[2:4], float), data.loc[index, ["x", "y"]].to_numpy(float))


@pytest.mark.usefixtures("without_figures")
def test_a_variable_may_have_the_name_of_a_column_of_the_table(read):
    rows = read(vc.fit("y ~ a + b*U", lines().rename(columns={"x": "U"})), at={"U": [5, 500]}).rows
    assert [row[0] for row in rows if row[-1] == "extrapolated"] == ["500"]


def test_a_system_has_a_plot_of_every_property(reaction):
    panels = vc.plots.deviations(reaction).figure.axes
    assert [ax.get_ylabel().split()[2] for ax in panels] == ["K", "dH"]
    assert [ax.get_xlabel() for ax in panels] == ["T / K"] * 2
    T, drawn = vc.plots.curve(reaction, equation="dG").lines[0].get_data()
    assert_allclose(drawn, reaction.table({"T": T, "property": "dG"})["value"])
