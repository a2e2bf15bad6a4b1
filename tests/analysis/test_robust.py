import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import null_space
from scipy.stats import multivariate_t

import varcomp as vc
from tests.analysis.problems import DECAY, DECAY_START, spoilt
from tests.benchmarks.robustness import TRUTH, setting
from tests.fitting.helpers import LINE, assert_same_fit, codes
from tests.oracles import Case, random_case, simulated, table_of
from varcomp.estimation import alternation, student


def strata(case, result):
    """Yield each series' scatter, level and slope: its kind, J, residuals and variance."""
    values, jacobian = case.linearise(result.params)
    data = case.data.assign(e=case.data["y"] - values, u=case.data.get("u", 1.0))
    for name, rows in data.groupby("series").indices.items():
        x, e, u = data[["x", "e", "u"]].to_numpy()[rows].T
        sds = result.variances.loc[name]
        lines = {"level": (1 / u, sds["sigma_a"])}
        if len(rows) > 1:
            lines["slope"] = ((x - np.average(x, weights=u**-2)) / u, sds["sigma_b"])
        bases = {"scatter": (null_space([line for line, _ in lines.values()]).T, 0)}
        for kind, (line, sd) in lines.items():
            bases[kind] = (line[None] / np.linalg.norm(line), (line @ line) * sd**2)
        for kind, (basis, extra) in bases.items():
            if len(basis):
                basis = basis / u
                yield name, kind, basis @ jacobian[rows], basis @ e, sds["sigma_r"] ** 2 + extra


def weighed(case, result, nu=None):
    """Yield the strata with EM's weights, and the scale and ν of their t distributions."""
    systematic, scatter = result.nu if nu is None else nu
    trust = {}
    for name, kind, jacobian, e, variance in strata(case, result):
        nu, lent = (scatter, 1) if kind == "scatter" else (systematic, trust.get(name, 1))
        weight = lent * (nu + len(e)) / (nu + lent * (e @ e) / variance)
        if kind == "scatter" and case.share == "ratio":
            trust[name] = weight
        yield name, kind, jacobian, e, variance, weight, variance / lent, nu


def t_likelihood(case, result, nu=None):
    total = -np.log(case.data["u"]).sum() if "u" in case.data else 0
    for *_, e, _, _, scale, df in weighed(case, result, nu):
        total += multivariate_t.logpdf(e, np.zeros(len(e)), scale * np.eye(len(e)), df)
    return total


def uneven(model="line", weighted=False):
    sds = [[1, 1, 6, 1, 1, 1, 1, 1, 1, 1, 1, 1], [30, *[1.5] * 11], [0.7] * 4 + [9] + [0.7] * 7]
    return simulated(8, [6, 7, 8, 5, 6, 7, 1, 2, 3, 1, 8, 6], model, sds, weighted)


@pytest.mark.parametrize(
    ("model", "weighted", "share", "method"),
    [
        ("line", False, "ratio", "reml"),
        ("line", True, "sd", "ml"),
        ("decay", True, "ratio", "ml"),
        ("decay", False, "sd", "reml"),
    ],
)
def test_the_fit_is_a_fixed_point_of_plain_em(model, weighted, share, method):
    data = uneven(model, weighted)
    case = Case(data, model, table_of(data["series"]), share)
    result = case.fit(robust=True, method=method)
    parts = list(weighed(case, result))
    assert result.converged
    assert result.weights.notna().sum().sum() == len(parts)
    assert result.llf == pytest.approx(t_likelihood(case, result), abs=1e-7)

    information = sum(w / v * j.T @ j for _, _, j, _, v, w, *_ in parts)
    pull = sum(w / v * j.T @ e for _, _, j, e, v, w, *_ in parts)
    covariance = np.linalg.inv(information)
    assert_allclose(covariance @ pull / result.bse, 0, atol=1e-5)
    assert (result.bse**2 >= covariance.diagonal() * (1 - 1e-6)).all()

    # The scores of the variances, each as the change of its logarithm that EM would make.
    scores, sizes = np.zeros(3), np.zeros(3)
    for name, kind, j, e, v, w, *_ in parts:
        assert result.weights.loc[name, kind] == pytest.approx(w, rel=1e-5)
        leverage = w / v * np.trace(j @ covariance @ j.T) if method == "reml" else 0
        own = 1 - result.variances.loc[name, "sigma_r"] ** 2 / v
        shares = [
            1 if share == "ratio" else 1 - own,
            own * (kind == "level"),
            own * (kind == "slope"),
        ]
        scores += np.multiply(shares, w * (e @ e) / v - len(e) + leverage)
        sizes += np.multiply(shares, len(e))
    assert (np.abs(scores) <= 1e-5 * sizes).all()


def test_nu_maximises_the_likelihood():
    data = uneven()
    case = Case(data, "line", table_of(data["series"]), "sd")
    result = case.fit(robust=True, method="ml")
    assert result.nu.between(1, 10).all()
    for factor in ([1.02, 1], [0.98, 1], [1, 1.02], [1, 0.98]):
        if (nu := result.nu * factor).min() >= 1:
            assert t_likelihood(case, result, nu) < result.llf


@pytest.mark.parametrize("hypothesis", [vc.Hypothesis(), vc.Hypothesis(share="sd")])
def test_a_series_loses_only_what_is_bad_in_it(hypothesis):
    result = vc.fit(LINE, spoilt(), robust=True, hypothesis=hypothesis)
    weights = result.weights
    for name, bad, good in (("S02", "level", "slope"), ("S05", "slope", "level")):
        assert weights.loc[name, bad] < 0.02
        assert weights.loc[name, [good, "scatter"]].min() > 0.3
    assert weights["scatter"].idxmin() == "S08"
    assert ((result.params - [2, 0.5]).abs() < 2 * result.bse).all()
    assert (result.bse < result.refit(robust=False).bse / 2).all()


def test_clean_data_gives_nearly_the_ordinary_fit(line):
    robust = line.refit(robust=True)
    assert_allclose((robust.params - line.params) / line.bse, 0, atol=0.01)
    assert_allclose(robust.weights, 1, atol=0.01)


@pytest.mark.parametrize(("unit", "stretch"), [(1e-12, 1), (1e12, 1e6)])
def test_units_do_not_matter(unit, stretch):
    data = spoilt()
    result = vc.fit(LINE, data, robust=True)
    scaled = result.refit(data=data.assign(y=data["y"] * unit, x=data["x"] * stretch))
    factors = [unit, unit / stretch]
    assert_allclose(scaled.params, result.params * factors, rtol=1e-6)
    assert_allclose(scaled.bse, result.bse * factors, rtol=1e-4)
    assert_allclose(scaled.weights, result.weights, rtol=1e-5)


def test_the_order_of_rows_does_not_matter():
    data = uneven("decay")
    result = vc.fit(DECAY, data, start=DECAY_START, robust=True)
    assert_same_fit(result.refit(data=data.sample(frac=1, random_state=1)), result, 1e-4)


def test_relative_uncertainties_have_no_scale_and_absolute_ones_are_kept():
    result = vc.fit(LINE, uneven(weighted=True), sigma="u", robust=True)
    doubled = result.refit(sigma="2*u")
    assert_allclose([doubled.params, doubled.bse], [result.params, result.bse], rtol=1e-4)
    absolute = result.refit(hypothesis=vc.Hypothesis(scatter=1, share="sd"))
    assert absolute.converged
    assert (absolute.variances["sigma_r"] == 1).all()
    assert absolute.weights["scatter"].idxmin() == "S03"


def test_one_value_from_each_series():
    values = [10.1, 9.8, 10.0, 10.3, 9.9, 10.2, 9.7, 25.0]
    data = pd.DataFrame({"series": list("ABCDEFGH"), "y": values})
    known = vc.Hypothesis(scatter=1, share="sd")
    result = vc.fit("y ~ a", data, sigma=0.1, hypothesis=known, robust=True)
    assert result.converged
    assert result.params["a"] == pytest.approx(10, abs=0.1)
    assert result.weights.loc["H", "level"] < 0.01
    assert result.weights[["slope", "scatter"]].isna().all(axis=None)
    assert result.nu["scatter"] == 1000


def test_one_way_data_with_a_biased_series():
    data = simulated(1, [5] * 9, "mean", (1, 0.5, 0))
    clean = vc.fit("y ~ a", data, exclude="S04")
    result = vc.fit("y ~ a", data.assign(y=data["y"] + 50 * (data["series"] == "S04")), robust=True)
    assert abs(result.params["a"] - clean.params["a"]) < clean.bse["a"]
    assert result.weights["level"].idxmin() == "S04"


def test_a_scatter_of_its_own_explains_a_noisy_series():
    result = vc.fit(LINE, spoilt(), robust=True, hypothesis=vc.Hypothesis(scatter={"S08": "own"}))
    sds = result.variances["sigma_r"]
    assert result.converged
    assert sds["S08"] > 5 * sds["S01"]
    assert result.weights.loc["S08", "scatter"] == pytest.approx(1, abs=0.1)


def test_a_true_maximum_is_preferred_to_a_scatter_that_falls_to_zero():
    case = random_case(28)
    result = case.fit(robust=True, method="ml")
    assert result.converged
    assert result.variances["sigma_r"].min() > 0.01
    assert result.llf == pytest.approx(t_likelihood(case, result))


def test_a_bound_acts_like_a_fixed_value():
    result = vc.fit(LINE, spoilt(), robust=True, method="ml")
    edge = result.params["b"] + 2 * result.bse["b"]
    bounded, fixed = result.refit(bounds={"b": (edge, None)}), result.refit(fixed={"b": edge})
    assert bounded.converged
    assert "at_bound" in codes(bounded)
    assert_allclose(bounded.params, fixed.params, rtol=1e-5)
    assert bounded.bse["b"] > fixed.bse["b"] == 0
    assert_same_fit(result.refit(bounds={"b": (-50, 50)}), result, 1e-4)


@pytest.mark.filterwarnings("ignore:extrapolation")
def test_intervals_and_predictions_work():
    result = vc.fit(LINE, spoilt(), robust=True)
    curve, point = (result.predict({"x": 0}, band).iloc[0] for band in ("curve", "new_series"))
    assert_allclose(curve[["lower", "upper"]], result.conf_int().loc["a"])
    assert point["lower"] < curve["lower"] < 2 < curve["upper"] < point["upper"]
    assert (result.bse >= vc.jackknife(result).bse * (1 - 1e-9)).all()


@pytest.mark.parametrize(
    "use",
    [
        vc.profile,
        vc.bootstrap,
        vc.maxima,
        lambda robust: vc.lr_test(robust.refit(robust=False), robust),
        lambda robust: robust.conf_int(method="kenward-roger"),
        lambda robust: robust.conf_int(method="satterthwaite"),
    ],
)
def test_what_does_not_apply_says_so(line, use):
    with pytest.raises(vc.VarcompError, match="not apply to a robust fit"):
        use(line.refit(robust=True))


@pytest.mark.parametrize(
    ("model", "laboratories", "seed"), [("KCl", "unequal", 327), ("line", "equal", 965)]
)
def test_a_tilt_that_rests_on_one_long_series_does_not_swing(model, laboratories, seed):
    statement, design, variances = setting(model, laboratories)
    data = vc.simulate(**statement, data=design, params=TRUTH[model], seed=seed, **variances)
    assert vc.fit(**statement, data=data, start=TRUTH[model], robust=True).converged


@pytest.mark.parametrize(
    ("seed", "bad", "lesser"),
    [(4, 2, -85.83), (118, 1, -59.92)],
    ids=["the curve moves before the variances", "narrow variances"],
)
def test_the_narrow_start_finds_the_maximum_that_bad_series_hide(seed, bad, lesser):
    rng = np.random.default_rng(seed)
    table = simulated(seed, [5] * rng.integers(4, 9))
    table.loc[: 5 * bad - 1, "y"] += rng.choice([10, 30, 100])
    case = Case(table, "line", table_of(table["series"]))
    assert t_likelihood(case, case.fit(method="ml", robust=True)) > lesser + 0.5


def test_a_fit_whose_weights_never_settle_gives_up_early_and_says_why(monkeypatch):
    # A hundredth of the real limits, which take seconds to reach.
    monkeypatch.setattr(student, "MOST_WEIGHT_ROUNDS", 20)
    monkeypatch.setattr(alternation, "MOST_EFFORT", 80)
    monkeypatch.setattr(alternation, "MOST_ROUNDS", 15)
    table = simulated(14, [2, 2, 3, 1, 2], "decay", sds=(1, 15, 5))
    result = vc.fit("y ~ a*exp(-b*x)", table, start={"b": 0.2}, robust=True)
    assert not result.converged
    assert "the variances did not settle" in result.notes[0].message
    assert len(result.history) < 15
