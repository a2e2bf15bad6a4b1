"""At each limit, a dense likelihood maximised by SciPy must have fallen by the threshold."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import least_squares, minimize
from scipy.stats import chi2

import varcomp as vc
from tests.analysis.problems import DECAY, DECAY_START, SIX, two_camps
from tests.fitting.helpers import LINE
from tests.oracles import Case, log_likelihood, simulated, table_of

THRESHOLD = chi2.ppf(0.95, 1)


def best_variances(likelihood, starts, pinned=None):
    """Maximise over the roots of all unknowns but one."""

    def unknowns(roots):
        values = roots**2 + 1e-12
        if pinned is not None:
            values[pinned[0]] = pinned[1]
        return values

    climbs = [
        minimize(lambda roots: -likelihood(unknowns(roots)), np.sqrt(start) + 0.05)
        for start in starts
    ]
    best = min(climbs, key=lambda climb: climb.fun)
    return -best.fun, unknowns(best.x)


def best_parameters(case, theta, free, v):
    whiten, theta = np.linalg.inv(np.linalg.cholesky(v)), np.array(theta)

    def whitened(values):
        theta[free] = values
        return whiten @ (case.data["y"].to_numpy() - case.linearise(theta)[0])

    theta[free] = least_squares(whitened, theta[free], xtol=1e-12, ftol=1e-12, x_scale="jac").x
    return theta


def dense_fall(case, result, parameter=None, variance=None, starts=()):
    """Return twice the fall of the likelihood with a (place, value) pinned."""
    theta, top = result.params.to_numpy().copy(), case.unknowns(result.variances)
    free, restricted = np.ones(len(theta), bool), result.method == "reml"
    if parameter is not None:
        theta[parameter[0]], free[parameter[0]] = parameter[1], False

    def likelihood(unknowns):
        (values, jacobian), v = case.linearise(theta), case.covariance(unknowns)
        residuals, moving = case.data["y"].to_numpy() - values, jacobian[:, free]
        weighted = np.linalg.solve(v, moving)
        residuals -= moving @ np.linalg.solve(moving.T @ weighted, weighted.T @ residuals)
        return log_likelihood(residuals, v, jacobian if restricted else None)

    highest, unknowns = best_variances(likelihood, [top, *starts], variance)
    for _ in range(3 if case.model == "decay" else 0):
        theta = best_parameters(case, theta, free, case.covariance(unknowns))
        highest, unknowns = best_variances(likelihood, [unknowns], variance)

    def determinant(at):
        jacobian = case.linearise(at)[1]
        return np.linalg.slogdet(jacobian.T @ np.linalg.solve(case.covariance(top), jacobian))[1]

    drift = determinant(theta) - determinant(result.params) if restricted else 0
    return 2 * (result.llf - highest) - drift


@pytest.mark.parametrize("method", ["ml", "reml"])
@pytest.mark.parametrize(("model", "weighted"), [("line", True), ("decay", False)])
def test_limits_are_those_of_a_dense_profile(model, weighted, method):
    data = simulated(4, SIX, model, (1.0, 1.5, 1.0), weighted)
    case = Case(data, model, table_of(data["series"]))
    result = case.fit(method=method)
    limits = vc.profile(result)
    names = ["a", "b", "sigma_r", "sqrt_gamma_a", "sqrt_gamma_b", "sigma_a", "sigma_b"]
    assert list(limits.index) == names
    estimates = pd.concat([result.params, result.variances.iloc[0]])
    assert ((limits["lower"] <= estimates) & (estimates < limits["upper"])).all()

    by_sd = Case(data, model, case.table, "sd")
    for place, name in enumerate(names):
        for limit in limits.loc[name]:
            if place < 2:
                fall = dense_fall(case, result, parameter=(place, limit))
            elif place < 5:
                fall = dense_fall(case, result, variance=(place - 2, limit**2))
            else:
                fall = dense_fall(by_sd, result, variance=(place - 4, limit**2))
            assert fall < THRESHOLD if limit == 0 else abs(fall - THRESHOLD) < 1e-4, name


def test_the_profile_passes_to_a_rival_maximum():
    data = simulated(1, SIX)
    case = Case(data, "line", table_of(data["series"], shift="own"))
    result = case.fit()
    limits = vc.profile(result)
    starts = np.exp(np.random.default_rng(0).normal(0, 1.5, (3, 8)))
    pinned = (1, limits.loc["sqrt_gamma_a[S01]", "upper"] ** 2)
    assert dense_fall(case, result, variance=pinned, starts=starts) == pytest.approx(
        THRESHOLD, abs=1e-4
    )


def test_an_interval_spans_two_camps_that_are_both_likely():
    data = two_camps().query("series != 'S03'")
    limits = vc.profile(vc.fit("y ~ a", data, hypothesis=vc.Hypothesis(shift="own")), 1e-5)
    assert limits.loc["a", "lower"] < 2
    assert limits.loc["a", "upper"] > 7


@pytest.mark.parametrize(
    "arguments",
    [
        {"method": "ols"},
        {"method": "wls", "sigma": "u"},
        {"method": "wls", "sigma": "u", "hypothesis": vc.Hypothesis(scatter=1)},
        {"hypothesis": vc.Hypothesis(1, 1.5, 0.5)},
    ],
)
def test_least_squares_gives_the_t_interval(arguments):
    result = vc.fit(LINE, simulated(1, SIX, weighted=True), **arguments)
    assert_allclose(vc.profile(result, 0.1).loc[["a", "b"]], result.conf_int(0.1), rtol=1e-7)


def test_a_lower_limit_can_be_exactly_zero():
    limits = vc.profile(vc.fit(LINE, simulated(1, SIX, sds=(1, 0, 0))))
    systematic = limits.loc["sqrt_gamma_a":]
    assert systematic["lower"].tolist() == [0] * 4
    assert (systematic["upper"] > 0).all()


def test_a_limit_never_reached_is_infinite():
    # The curve has levelled off before the first point, so any faster rate fits as well.
    x = np.linspace(2, 9, 12)
    data = pd.DataFrame({"x": x, "y": 10 * (1 - np.exp(-2 * x)) + 0.2 * (-1) ** np.arange(1, 13)})
    result = vc.fit("y ~ a*(1 - exp(-k*x))", data, start={"k": 1}, method="ols")
    lower, upper = vc.profile(result).loc["k"]
    assert 0 < lower < result.params["k"]
    assert upper == np.inf


def test_bounds_cut_the_interval_and_leave_the_rest(line):
    free = vc.profile(line).loc["b"]
    cut = vc.profile(line.refit(bounds={"b": (0, None)})).loc["b"]
    assert free["lower"] < cut["lower"] == 0
    assert cut["upper"] == pytest.approx(free["upper"], rel=1e-5)


def test_an_estimate_on_its_bound(data):
    case = Case(data, "line", table_of(data["series"]))
    result = case.fit(bounds={"b": (1.5, None)}, method="ml")
    lower, upper = vc.profile(result).loc["b"]
    assert lower == 1.5
    assert dense_fall(case, result, parameter=(1, upper)) == pytest.approx(THRESHOLD, abs=1e-4)


def test_limits_do_not_depend_on_how_the_model_is_written():
    data = simulated(1, SIX, "decay")
    held = vc.Hypothesis(tilt=0)
    rate = vc.profile(vc.fit(DECAY, data, start=DECAY_START, hypothesis=held))
    time = vc.profile(vc.fit("y ~ a*exp(-x/t)", data, start={"t": 5}, hypothesis=held))
    assert_allclose(1 / time.loc["t"].to_numpy()[::-1], rate.loc["b"], rtol=1e-5)
    assert_allclose(time.drop("t"), rate.drop("b"), rtol=1e-5)


def test_limits_follow_the_units(line, data):
    limits, scaled = vc.profile(line), vc.profile(line.refit(data=data.assign(y=1e-12 * data["y"])))
    units = np.where(limits.index.str.startswith("sqrt"), 1, 1e-12)
    assert_allclose(scaled, limits * units[:, None], rtol=1e-5)


def test_a_parameter_named_like_a_variance_hides_none(line):
    limits = vc.profile(line.refit(model="y ~ sigma_r + b*x"))
    expected = vc.profile(line).loc[["a", "sigma_r"]]
    assert_allclose(limits.loc[["sigma_r", "sigma_r[pooled]"]], expected)


def test_the_limits_can_be_chosen(data):
    own = vc.Hypothesis(scatter={"S01": "own", "*": "rest"}, tilt=0)
    result = vc.fit(LINE, data, hypothesis=own)
    chosen = vc.profile(result, which=["b", "sigma_r", "sigma_r[S01]"])
    assert list(chosen.index) == ["b", "sigma_r[S01]", "sigma_r[rest]"]
    assert chosen.equals(vc.profile(result).loc[chosen.index])
    assert list(vc.profile(result, which="sigma_r[S01]").index) == ["sigma_r[S01]"]
    with pytest.raises(vc.VarcompError, match=r"no 'sigma' to profile\. Did you mean 'sigma_r'"):
        vc.profile(result, which="sigma")
