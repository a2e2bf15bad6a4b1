"""The deviation plot."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import varcomp as vc
from tests.plots.examples import LINE, lines
from tests.plots.test_figures import key, ordered
from tests.plots.test_legibility import assert_legible, visible_texts

DEFINITION = "100 (measured − curve) / curve"


def marks_of(ax, name):
    line = ax.lines[key(ax).index(name) - key(ax)[0].endswith("band")]
    return ordered(*line.get_data())


def band_of(ax):
    return ax.collections[-1].get_paths()[0].vertices.T


def test_it_shows_percent_against_the_variable_with_units_and_the_band(answer, pressures):
    ax = vc.plots.deviations(answer, alpha=0.1, ylim=(-5, 5))
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("T / K", f"Deviation in p / %\n{DEFINITION}")
    assert (ax.get_xscale(), ax.get_yscale()) == ("linear", "linear")
    for name, own in pressures.groupby("series"):
        percent = 100 * (own["p / kPa"] / answer.table(own[["T / K"]])["value"] - 1)
        assert_allclose(marks_of(ax, name), ordered(own["T / K"], percent), atol=1e-9)
    kelvin, edge = band_of(ax)
    table = answer.table({"T": kelvin}, alpha=0.1)
    limits = 100 * (table[["lower", "upper"]].to_numpy().T / table["value"].to_numpy() - 1)
    assert_allclose(np.abs(limits - edge).min(axis=0), 0, atol=1e-9)
    assert (key(ax)[0], ax.get_title("left")) == ("90% band", "")


def test_a_point_off_the_scale_lies_on_its_edge():
    data = lines()
    data.loc[0, "y"] += 1e4
    result = vc.fit(LINE, data, fixed={"a": 100, "b": 1})
    ax = vc.plots.deviations(result)
    top = ax.get_ylim()[1]
    assert top < 50
    assert [data["x"][0], top] in marks_of(ax, data["series"][0]).tolist()
    (heads,) = [line for line in ax.lines if line.get_gid() == "off-scale"]
    assert (heads.get_xydata().tolist(), key(ax)[-1]) == ([[data["x"][0], top]], "off scale")
    assert "off scale" not in key(vc.plots.deviations(result, xlim=(data["x"][0] + 1e-6, None)))


def test_one_long_wrong_series_does_not_set_the_scale():
    data = lines(12, 40)
    wrong = data["series"] == data["series"][0]
    data = data.assign(y=data["y"] * np.where(wrong, 9, 1))[wrong | (data.index % 10 == 0)]
    assert vc.plots.deviations(vc.fit(LINE, data, robust=True)).get_ylim()[1] < 100


def test_the_series_that_carry_the_curve_are_named_within_one_column():
    data = lines(30, 4)
    data = data.assign(series="Wollaston and Tennant 1804, " + data["series"].astype(str))
    result = vc.fit(LINE, data, robust=True)
    ax, heaviest = vc.plots.deviations(result), result.sources()["weight"].nlargest(10).index
    assert {name[-3:] for name in key(ax)[1:11]} == {name[-3:] for name in heaviest}
    assert key(ax)[11] == "20 more series"
    assert ax.figure.get_figwidth() * 25.4 == pytest.approx(85)
    assert min(text.get_fontsize() for text in visible_texts(ax)) > 6
    assert_legible(ax)
    assert key(vc.plots.curve(result, series=heaviest[3]))[3] == "29 more series"
    with pytest.raises(vc.VarcompError, match="14 series apart, not 30"):
        vc.plots.deviations(result, series=data["series"])


def test_the_axis_can_be_any_expression_and_other_variables_are_held(pressures):
    data = pressures.assign(z=np.arange(36) % 3)
    result = vc.fit("log(p) ~ A - B/T + c*z", data, x="1/T")
    ax = vc.plots.deviations(result, axis="1000/T")
    assert (ax.get_xlabel(), ax.get_title("left")) == ("1000/T, T in K", "band at z = 1")
    assert_allclose(marks_of(ax, "simulated 0")[:, 0], sorted(1000 / data["T / K"][:6]))
    x, edge = band_of(ax)
    expected = result.table({"T": 1000 / x, "z": 1})["U_percent"]
    assert_allclose(np.abs(edge), expected, rtol=0.02)
    assert "95% band" not in key(vc.plots.deviations(result, axis="p / kPa"))
    for wrong, message in [({"axis": "q"}, "not a column"), ({"ylim": 2}, "must be a pair")]:
        with pytest.raises(vc.VarcompError, match=message):
            vc.plots.deviations(result, **wrong)


def test_a_curve_through_zero_has_differences_in_its_unit():
    data = lines().eval("y = y - 150").rename(columns={"y": "B / (cm3/mol)"})
    result = vc.fit("B ~ a + b*x", data)
    ax = vc.plots.deviations(result, ylim=(-99, 99))
    assert ax.get_ylabel() == "Deviation in B / (cm3/mol)\nmeasured − curve"
    assert_allclose(marks_of(ax, data["series"][0]), ordered(data["x"][:8], result.resid[:8]))


def test_an_axis_is_logarithmic_only_where_points_spread_over_decades():
    data = lines().eval("x = 10 ** (x / 20)").eval("y = y * x")
    result = vc.fit("y ~ a*x + b*x*log(x)", data, x="x")
    assert vc.plots.deviations(result).get_xscale() == "log"
    assert vc.plots.deviations(result, xlim=(0, None)).get_xscale() == "linear"
    assert vc.plots.curve(result).get_yscale() == "log"
    evenly = lines().eval("x = x - x.min() + 0.01")
    assert vc.plots.deviations(vc.fit(LINE, evenly)).get_xscale() == "linear"
