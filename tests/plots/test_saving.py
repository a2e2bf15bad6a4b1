"""Figures leave matplotlib as it was, and reach their files safely."""

import subprocess
import sys
from pathlib import Path

import matplotlib
import pytest
from matplotlib.figure import Figure

import varcomp as vc
from tests.plots.examples import LINE, lines

KINDS = ["curve", "deviations", "tilt_shift", "boxes", "normal", "methods"]


@pytest.fixture(scope="module")
def result():
    return vc.fit(LINE, lines(3, 5))


@pytest.mark.parametrize("kind", KINDS)
def test_the_axes_given_are_the_ones_drawn_on(result, kind):
    before = dict(matplotlib.rcParams.copy())
    other, ax = Figure().subfigures(1, 2)[0].subplots(2)
    assert getattr(vc.plots, kind)(result, ax) is ax
    assert ax.has_data()
    assert not other.has_data()
    assert dict(matplotlib.rcParams.copy()) == before


def test_a_notebook_can_show_a_figure_without_pyplot():
    code = (
        "import sys, varcomp as vc;"
        "figure = vc.plots.forest(vc.consensus([1, 2], [1, 1], 'weighted')).figure;"
        "print(figure._repr_png_()[1:4], 'matplotlib.pyplot' in sys.modules)"
    )
    root = Path(vc.__file__).parents[1]
    assert subprocess.check_output([sys.executable, "-c", code], cwd=root).split() == [
        b"b'PNG'",
        b"False",
    ]


@pytest.mark.parametrize(
    ("name", "start"), [("a.PNG", b"\x89PNG"), ("a.svg", b"<?xml"), ("a.pdf", b"%PDF")]
)
def test_the_name_chooses_the_format(result, tmp_path, name, start):
    vc.plots.save(vc.plots.normal(result), tmp_path / name)
    assert (tmp_path / name).read_bytes().startswith(start)


def test_nothing_is_lost_to_a_refused_or_failed_save(result, tmp_path):
    ax, old = vc.plots.normal(result), tmp_path / "old.png"
    old.write_text("kept")
    with pytest.raises(vc.VarcompError, match="it is an input"):
        vc.plots.save(ax, old, inputs=[old])
    with pytest.raises(vc.VarcompError, match=r"\.png, \.svg or \.pdf"):
        vc.plots.save(ax, tmp_path / "new.bmp")
    ax.set_title("$^$")
    with pytest.raises(ValueError, match=r"\^"):
        vc.plots.save(ax, old)
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("old.png", "kept")]


def test_the_command_draws_what_is_asked_for(cli):
    lines(3, 5).assign(series=list("AAAAABBBBBCCCCC")).to_csv("points.csv", index=False)
    plot = "plot", "points.csv", "--model", LINE, "--output"
    assert cli(*plot, "a.svg", "--kind", "deviations", "--show-series", "B").exit_code == 0
    assert "2 more series" in Path("a.svg").read_text()
    assert cli(*plot, "b.svg", "--kind", "tilt-shift").exit_code == 0
    assert "scaled tilt in y" in Path("b.svg").read_text()
    for words, message in [
        (["points.csv"], "it is an input"),
        (["c.png", "--kind", "normal", "--show-series", "B"], "does not apply"),
    ]:
        refused = cli(*plot, *words)
        assert (refused.exit_code, message in refused.stderr) == (2, True)


def test_the_command_draws_a_failed_fit_and_exits_with_1(cli):
    data = lines(3, 5)
    data.assign(y=data["y"].mask(data.index < 5, data["x"])).to_csv("points.csv", index=False)
    ran = cli("plot", "points.csv", "--model", LINE, "--scatter", "own", "--output", "a.svg")
    assert ran.exit_code == 1
    assert "DID NOT CONVERGE" in Path("a.svg").read_text()
