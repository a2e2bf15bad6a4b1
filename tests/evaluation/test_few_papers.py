"""One paper, stated uncertainties, and the habits of the literature. The data is simulated."""

import json

import numpy as np
import pandas as pd
import pytest

import varcomp as vc
from tests.evaluation.simulated import AT, FEW, LINE, assert_alike, codes, message, series

T = np.linspace(300, 360, 9)


def paper(column="p / kPa", factor=1.0):
    noise = np.random.default_rng(0).normal(0, 0.002, len(T))
    return pd.DataFrame({"series": "A", "T / K": T, column: factor * np.exp(16 - 4200 / T + noise)})


def constants(rows):
    return pd.DataFrame(rows, columns=["y", "u"]).rename_axis("series").reset_index()


def width(answer):
    return np.ptp(answer.conf_int().iloc[0])


def prior_of(answer):
    return json.loads(answer.to_json())["error_prior"]


@pytest.fixture(scope="module")
def one():
    return vc.evaluate("clausius-clapeyron", paper())


def test_one_paper_gets_the_band_that_the_literature_suggests_and_says_so(one):
    assert one.converged
    assert 1 < one.table({"T": [330]})["U_percent"].item() < 6
    assert prior_of(one) == "vapour-pressure"
    assert "rests mainly on it" in one.summary()
    assert "error prior vapour-pressure" in message(one, "few_series")


@pytest.mark.parametrize(
    ("model", "column", "factor"),
    [("log(p) ~ a + b/T", "p / Pa", 1e3), ("log10(p) ~ a + b/T", "p / bar", 0.01)],
)
def test_the_prior_follows_the_unit_and_the_left_hand_side(one, model, column, factor):
    other = vc.evaluate(model, paper(column, factor), x="1/T")
    first, second = (each.table({"T": [310, 330]}, unit="kPa") for each in (one, other))
    assert_alike(*(each.rename(columns={"value": "estimate"}) for each in (first, second)))


def test_errors_level_off_below_the_pressures_of_the_archive():
    wide = np.linspace(300, 600, 12)
    values = np.exp(20 - 15_000 / wide + np.random.default_rng(0).normal(0, 0.02, len(wide)))
    best = vc.evaluate("clausius-clapeyron", {"series": "A", "T / K": wide, "p / kPa": values})
    cold, warm = np.log(best.table({"T": [300, 600]}).eval("upper / lower"))
    assert cold < 1.5 * warm < 3


def test_a_liquid_that_expands_little_is_expected_to_be_measured_worse():
    def band(expansion, column="T / K", offset=0.0):
        noise = np.random.default_rng(0).normal(0, 4e-5, len(T))
        values = 900 * np.exp(noise - expansion * (T - 330))
        data = {"series": "A", column: T - offset, "rho / (kg/m3)": values}
        return np.ptp(
            vc.evaluate("log(rho) ~ a + b*T", data).predict({"T": [330 - offset]}).iloc[0, 2:]
        )

    assert band(5e-4) > 1.5 * band(1.4e-3)
    assert band(5e-4, "T / °C", 273.15) == pytest.approx(band(5e-4), rel=0.25)


def test_a_new_series_shares_the_shared_error():
    data = constants([(10.0, 1.0), (10.5, 1.0), (9.4, 1.0), (10.2, 1.0)] * 3)
    sampled = vc.evaluate("y ~ m", data, sigma="u")._choice.posterior.sampled
    curve, errors = sampled.draws[:, 0], sampled.kinds[""].new_errors
    assert np.corrcoef(curve, errors.clip(-4, 4))[0, 1] < -0.3


def test_the_shared_error_is_small_where_all_errors_are():
    data = series(12, 10, shift=0, scatter=0)
    rng = np.random.default_rng(0)
    errors = rng.normal(0, 1, 12).repeat(10) + rng.normal(0, 0.3, 120)
    data["y"] += errors * np.exp(0.6 * (data["x"] - 10))
    low, high = vc.evaluate("y ~ a + b*x + c*x^2", data).predict({"x": [0, 10]})["se"]
    assert low < 0.03 * high


def test_points_at_one_temperature_are_told_to_be_no_curve():
    with pytest.raises(vc.VarcompError, match=r"Every point lies at T / K = 300.*\) ~ a'"):
        vc.evaluate("any-vapour-pressure", paper().assign(**{"T / K": 300.0}))


def test_errors_are_expected_to_be_larger_at_low_pressure(one):
    low = vc.evaluate("clausius-clapeyron", paper(factor=1e-4))
    ours, theirs = (each.table({"T": [330]})["U_percent"].item() for each in (low, one))
    assert ours > 2 * theirs


@pytest.mark.parametrize(
    ("column", "values", "expected"),
    [
        ("rho / g/cm3", 1.1 - 0.001 * T, "liquid-density"),
        ("rho / g/cm3", 2.7 - 0.0002 * T, None),  # a solid
        ("p / kPa", 0.3 * T, None),  # a gas in a closed vessel
        ("eta / mPa s", 500 / T, None),
    ],
)
def test_a_bundled_prior_is_taken_only_for_its_own_property(column, values, expected):
    noise = np.random.default_rng(0).normal(0, 1e-4, (2, len(T)))
    data = pd.concat(
        pd.DataFrame({"series": name, "T / K": T, column: values * (1 + own)})
        for name, own in zip("AB", noise, strict=True)
    )
    model = f"{column.split()[0]} ~ a + b*T"
    assert prior_of(vc.evaluate(model, data, draws=100)) == expected


def test_a_prior_can_be_turned_off_and_must_suit_the_unit():
    with pytest.raises(vc.VarcompError, match="only one series"):
        vc.evaluate("clausius-clapeyron", paper(), error_prior=None)
    with pytest.raises(vc.VarcompError, match="liquid-density does not suit"):
        vc.evaluate("clausius-clapeyron", paper(), error_prior="liquid-density")


def test_many_papers_leave_the_prior_little_say():
    data = vc.datasets.load("ethanol_vapour_pressure")
    informed, plain = (
        vc.evaluate("clarke-glew", data, error_prior=each) for each in ("auto", None)
    )
    assert "greater say" in informed.summary()
    assert_alike(*(each.predict({"T": [300, 330, 350]}) for each in (informed, plain)))


@pytest.mark.parametrize("role", ["sigma", "systematic"])
def test_one_value_with_an_uncertainty_is_an_answer(role):
    best = vc.evaluate("y ~ m", constants([(394.9, 0.5)]), **{role: "u"})
    assert best.params["m"] == pytest.approx(394.9, abs=0.1)
    assert 2 * 1.96 * 0.5 < width(best) < 6
    assert best.bse["m"] <= width(best) / 3 * (1 + 1e-9)


@pytest.mark.parametrize("role", ["sigma", "systematic"])
def test_rough_values_leave_a_precise_answer_as_it_is(role):
    fine = [(5.0012, 0.001), (4.9995, 0.001), (5.0003, 0.0004)]
    rough = [(5 + (-1) ** k * 0.7 * 3.0**k, 3.0**k) for k in range(8)]
    few, every = (
        vc.evaluate("y ~ m", constants(each), **{role: "u"}) for each in (fine, fine + rough)
    )
    assert width(every) == pytest.approx(width(few), rel=0.3)


def test_one_value_of_another_kind_is_not_taken_as_exact():
    slope = pd.DataFrame({"series": ["C"], "kind": "slope", "x": 0.0, "y": 2.3, "u": 0.2})
    data = pd.concat([series().assign(kind="line"), slope], ignore_index=True)
    arguments = {"model": {"line": LINE, "slope": "2*y ~ 2*b"}, "data": data, "equation": "kind"}
    with pytest.raises(vc.VarcompError, match=r"For slope.*state the uncertainty"):
        vc.evaluate(**arguments)
    lower, upper = vc.evaluate(**arguments, sigma="2*u", draws=FEW).conf_int().loc["b"]
    assert lower < 2 < upper < 2.1


def test_papers_of_one_laboratory_are_one_opinion():
    data = constants([(394.9, 0.3), (395.3, 0.3), (395.1, 0.3), (395.0, 0.3)]).assign(lab="A")
    together, apart = (vc.evaluate("y ~ m", data, sigma="u", lab=lab) for lab in ("lab", None))
    assert "1 laboratory" in message(together, "few_series")
    assert width(together) > 1.3 * width(apart)


@pytest.fixture(scope="module")
def plain():
    data = series(8, 9).round(3)
    return data, vc.evaluate(LINE, data)


def test_a_reprinted_series_counts_once(plain):
    data, expected = plain
    worst = data[data["series"] == expected.sources()["bias"].abs().idxmax()]
    copies = [worst.assign(series=f"C{k}", y=worst["y"].round(2)) for k in range(5)]
    best = vc.evaluate(LINE, pd.concat([data, *copies], ignore_index=True))
    assert "C4" in message(best, "duplicate_series")
    assert "duplicate_series" not in codes(expected)
    assert_alike(expected.predict(AT), best.predict(AT))


def test_a_smoothed_table_earns_no_trust(plain):
    x = np.linspace(0, 10, 41)
    table = pd.DataFrame(
        {"series": "table", "x": x, "y": (11 + 2.05 * x).round(4), "fitted": "yes"}
    )
    data = pd.concat([plain[0], table], ignore_index=True)
    found, stated = (vc.evaluate(LINE, data, smoothed=each, draws=FEW) for each in (None, "fitted"))
    for best in (found, stated):
        assert message(best, "smoothed_series").count("table.") == 1
        assert best.sources().loc["table", "weight"] < 0.25
    assert "smoothed_series" not in codes(plain[1])
    assert "smoothed_series" not in codes(vc.evaluate(LINE, data, smoothed="x < 0", draws=100))


def test_a_drifting_series_counts_for_less_than_its_points(plain):
    x, rng = np.linspace(0, 10, 200), np.random.default_rng(0)
    errors = {"drifting": 0.3 * np.sin(2.5 * x), "scattering": rng.normal(0, 0.2, len(x))}
    dense = [pd.DataFrame({"series": k, "x": x, "y": 10 + 2 * x + it}) for k, it in errors.items()]
    data = pd.concat([plain[0], *dense], ignore_index=True)
    posterior = vc.evaluate(LINE, data, smoothed="x < 0", draws=100)._choice.posterior
    counts = posterior.data.series.sum(posterior.layout.model.count)
    by_name = dict(zip(posterior.problem.series, counts, strict=True))
    assert by_name["drifting"] < 15
    assert by_name["scattering"] == 200


def test_a_short_equation_does_not_win_by_swelling_its_own_band():
    T = np.arange(300.0, 660, 10)
    p = np.exp(125 - 21000 / T - 13.5 * np.log(T))
    table = pd.DataFrame({"series": "A", "T / K": T, "p / kPa": p})
    best = vc.evaluate("any-vapour-pressure", table, draws=2000)
    assert not best.candidates.loc["clausius-clapeyron", "adequate"]
    assert best.resid.abs().max() < 0.1
