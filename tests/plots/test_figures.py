"""Each figure draws the numbers that it claims to."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import varcomp as vc
from tests.plots.examples import LINE, bundled, lines, unbounded_fit


@pytest.fixture(scope="module")
def data():
    return lines()


@pytest.fixture(scope="module")
def result(data):
    return vc.fit(LINE, data)


def marks(ax):
    """Return the points that are drawn, sorted."""
    found = [line.get_xydata() for line in ax.lines if line.get_linestyle() == "None"]
    return ordered(*np.concatenate(found).T)


def ordered(x, y):
    return np.array(sorted(zip(x, y, strict=True)))


def trace(ax):
    (line,) = [line for line in ax.lines if line.get_linestyle() == "-"]
    return line.get_xydata().T


def key(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def rows(ax):
    return [label.get_text() for label in ax.get_yticklabels()]


def bars(ax):
    """Return the two ends of each horizontal bar."""
    segments = [segment for lines in ax.collections for segment in lines.get_segments()]
    return [tuple(ends[:, 0]) for ends in segments if ends[0, 1] == ends[1, 1]]


def test_the_curve_and_its_band_are_those_of_least_squares(data):
    import statsmodels.formula.api as smf

    ax = vc.plots.curve(vc.fit(LINE, data, method="ols"))
    oracle = smf.ols("y ~ x", data).fit()
    assert_allclose(marks(ax), ordered(data["x"], data["y"]))
    x, y = trace(ax)
    assert_allclose(y, oracle.predict(pd.DataFrame({"x": x})))
    x, edge = ax.collections[-1].get_paths()[0].vertices.T
    limits = oracle.get_prediction(pd.DataFrame({"x": x})).conf_int()
    assert_allclose(np.abs(limits - edge[:, None]).min(axis=1), 0, atol=1e-8)


def test_the_horizontal_axis_is_the_tilts_variable():
    result, data = bundled("ethanol_vapour_pressure"), vc.datasets.load("ethanol_vapour_pressure")
    ax = vc.plots.curve(result)
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("1/T, T in K", "ln(p), p in kPa")
    assert_allclose(marks(ax), ordered(1 / data["T"], np.log(data["p"])))
    (x, y), (a, b, c) = trace(ax), result.params
    assert_allclose(y, a - b / (1 / x + c))
    assert "Simulated" not in ax.get_title("left")


def test_each_name_points_to_its_series_shift_and_tilt(data, result):
    labels = {text.get_text(): text.xy for text in vc.plots.tilt_shift(result).texts}
    assert len(labels) == 6
    for name, own in data.groupby("series", observed=True):
        residuals = result.resid[own.index]
        tilt = np.polyfit(own["x"], residuals, 1)[0] * own["x"].std(ddof=0)
        assert_allclose(labels[name], [residuals.mean(), tilt])


def test_one_way_data_is_shown_as_boxes_of_its_values():
    result = bundled("michelson_speed_of_light")
    runs = vc.datasets.load("michelson_speed_of_light").groupby("series", observed=True)["y"]
    for draw in (vc.plots.boxes, vc.plots.curve):
        ax = draw(result)
        *boxes, band = (
            patch.get_extents().transformed(ax.transData.inverted()) for patch in ax.patches
        )
        assert rows(ax) == ["1", "2", "3", "4", "5"]
        assert_allclose([box.intervalx for box in boxes], runs.quantile([0.25, 0.75]).unstack())
        assert_allclose(band.intervalx, result.conf_int().loc["a"])
    assert vc.plots.deviations(result).get_xlabel() == "y − fit"
    with pytest.raises(vc.VarcompError, match="none has a tilt"):
        vc.plots.tilt_shift(result)


def test_single_values_show_their_stated_uncertainties():
    data = pd.DataFrame({"series": list("abc"), "y": [1.0, 2.0, 4.0], "u": [0.1, 0.2, 0.5]})
    result = vc.fit("y ~ m", data, sigma="u", hypothesis=vc.Hypothesis(scatter=1, share="sd"))
    assert_allclose(bars(vc.plots.boxes(result)), [(0.9, 1.1), (1.8, 2.2), (3.5, 4.5)])


def test_the_normal_plot_agrees_with_scipy(result):
    expected, observed = stats.probplot(result.whitened_resid, fit=False)
    x, y = marks(vc.plots.normal(result)).T
    assert_allclose(y, observed)
    assert_allclose(x, expected, atol=0.05)  # SciPy has Filliben's positions, not Blom's


def test_methods_are_in_standard_errors_unless_there_is_one_parameter(data, result):
    ax = vc.plots.methods(result)
    assert rows(ax) == [f"{p}: {m}" for p in "ab" for m in ("ols", "ml", "reml", "robust")]
    limits = vc.fit(LINE, data, method="ols").conf_int().loc["a"]
    assert_allclose(bars(ax)[0], (limits - result.params["a"]) / result.bse["a"])
    alone = result.refit(fixed={"a": 100})
    assert_allclose(bars(vc.plots.methods(alone))[-1], alone.conf_int().loc["b"])
    with pytest.raises(vc.VarcompError, match="no intervals"):
        vc.plots.methods(result.refit(fixed={"a": 100, "b": 1}))


def test_the_forest_has_each_laboratory_and_the_consensus():
    values, u = np.array([10.0, 12.0, 15.0]), np.array([0.3, 0.4, 1.0])
    record = vc.consensus(values, u, names=["$a$", "_b", "c"])
    ax = vc.plots.forest(record)
    assert rows(ax) == ["$a$", "_b", "c", "consensus"]
    total = np.sqrt(u**2 + record.tau**2)
    expected = [*np.c_[values - u, values + u], *np.c_[values - total, values + total]]
    assert_allclose(bars(ax), [*expected, record.conf_int()])
    assert len(bars(vc.plots.forest(vc.consensus(values, u, "weighted")))) == 4


def test_equations_are_shown_one_at_a_time_and_their_series_together(data):
    first = data["series"].isin(data["series"].unique()[:4])
    data = data.assign(kind=np.where(first, "plain", "logarithm"))
    model = {"plain": LINE, "logarithm": "log(y) ~ log(a + b*x)"}
    result = vc.fit(model, data, equation="kind", start={"a": 100, "b": 1})
    assert "Equation 1 of 2: plain" in vc.plots.curve(result).get_title("left")
    ax = vc.plots.curve(result, equation="logarithm")
    assert_allclose(marks(ax), ordered(data["x"][~first], np.log(data["y"][~first])))
    assert_allclose(np.exp(trace(ax)[1]), result.params["a"] + result.params["b"] * trace(ax)[0])
    assert len(rows(vc.plots.boxes(result))) == 4
    assert len(rows(vc.plots.boxes(result, equation=list(model)))) == 6
    with pytest.raises(vc.VarcompError, match="Did you mean 'plain'"):
        vc.plots.curve(result, equation="plane")
    with pytest.raises(vc.VarcompError, match="shows one equation"):
        vc.plots.deviations(result, equation=list(model))


def test_several_columns_are_plotted_against_the_fit_unless_the_rest_are_constant(data):
    model = "y ~ a + b*x + z"
    result = vc.fit(model, data.assign(z=np.arange(len(data)) % 5), x="x")
    ax = vc.plots.curve(result)
    assert ax.get_xlabel() == "fitted y"
    assert_allclose(marks(ax), ordered(result.fittedvalues, data["y"]))
    assert vc.plots.deviations(result).get_xlabel() == "x"
    assert vc.plots.curve(vc.fit(model, data.assign(z=2), x="x")).get_xlabel() == "x"


def test_a_function_that_works_only_at_the_points_gets_a_line_without_a_band(data):
    def only_here(x, a=1, b=1):
        return a + b * x + np.zeros(len(data))

    result = vc.fit(vc.Equation(only_here, y="y"), data)
    ax = vc.plots.curve(result)
    assert "95% band" not in key(ax)
    assert_allclose(trace(ax).T, ordered(data["x"], result.fittedvalues))


def test_a_figure_says_that_its_data_is_simulated_or_its_fit_failed(result):
    assert "Simulated data" in vc.plots.normal(result).get_title("left")
    ax = vc.plots.curve(unbounded_fit())
    assert "DID NOT CONVERGE" in ax.get_title("left")
    assert "95% band" not in key(ax)


def test_wrong_arguments_are_named(result):
    for call, message in [
        (lambda: vc.plots.curve("result"), "result of fit or evaluate, not str"),
        (lambda: vc.plots.forest(result), "result of consensus, not Result"),
        (lambda: vc.plots.curve(result, "out.png"), "must be matplotlib axes"),
        (lambda: vc.plots.curve(result, equation="total"), "has one equation"),
        (lambda: vc.plots.boxes(result, series="nobody"), "no series 'nobody'"),
        (lambda: vc.plots.boxes(result, series=[]), "at least one series"),
    ]:
        with pytest.raises(vc.VarcompError, match=message):
            call()
