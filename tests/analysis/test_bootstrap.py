import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import chi2, ks_2samp, kstest

import varcomp as vc
from tests.analysis.problems import SIX
from tests.fitting.helpers import LINE, half_widths
from tests.oracles import Case, covariance, gls, simulated, table_of
from varcomp.estimation.draws import reduced_draws
from varcomp.estimation.gls import gls as reduced_gls
from varcomp.estimation.strata import Reduced
from varcomp.fitting.result import solution_of

DESIGNS = {
    "long series": (SIX, False, "pooled"),
    "short series": ([1, 2, 3, 1, 2, 3, 2], False, "pooled"),
    "weights": ([1, 2, 5, 7, 3, 4], True, "pooled"),
    "own scatter": ([4, 5, 8, 3, 6, 2], True, ["own"] * 4 + ["pooled"] * 2),
}


def statistics(problems, variances):
    """Return all that a refit depends on: the step, and each stratum's squares about it."""
    fit = reduced_gls(problems, variances)
    return np.hstack([fit.step, fit.shares()[0][:, problems.strata.df > 0]])


@pytest.mark.parametrize("design", DESIGNS)
def test_reduced_draws_are_distributed_like_simulated_points(design):
    counts, weighted, scatter = DESIGNS[design]
    data = simulated(5, counts, "parabola", weighted=weighted)
    case = Case(data, "parabola", table_of(data["series"], scatter))
    result = case.fit()
    fit, random, count = solution_of(result).estimate.fit, np.random.default_rng(0), 3000
    strata, jacobian = fit.reduced.strata, case.linearise(result.params)[1]

    v = covariance(data["series"], result.variances, data["x"], data.get("u"))
    errors = random.standard_normal((count, len(data))) @ np.linalg.cholesky(v).T
    rows = np.array([strata.reduce([*jacobian.T, each]) for each in errors[:1500]])
    by_points = statistics(Reduced(strata, rows, fit.reduced.df, True), fit.variances)
    drawn = statistics(reduced_draws(fit.reduced, fit.variances, count, random), fit.variances)

    tests = ks_2samp(by_points, drawn, method="asymp")
    assert tests.pvalue.min() > 0.001 / drawn.shape[1]
    assert_allclose(np.corrcoef(drawn.T), np.corrcoef(by_points.T), atol=0.2)
    assert kstest(drawn[:, 3:].sum(axis=1), chi2(len(data) - 3).cdf).pvalue > 0.001
    root = np.linalg.cholesky(gls(jacobian, data["y"], v)[1])
    assert_allclose(np.cov(np.linalg.solve(root, drawn[:, :3].T)), np.eye(3), atol=0.1)


def test_batched_refits_are_distributed_like_refits_of_points(line):
    # A bound that is never met forces the way through simulated points.
    by_points = vc.bootstrap(line.refit(bounds={"a": (-1e6, None)}), 200, seed=1)
    batched = vc.bootstrap(line, 2000, seed=1)
    assert batched.n_failed == by_points.n_failed == 0
    assert ks_2samp(by_points.samples, batched.samples).pvalue.min() > 0.01
    assert_allclose(
        (by_points.conf_int(0.3) - batched.conf_int(0.3)).div(line.bse, axis=0), 0, atol=0.35
    )


@pytest.mark.parametrize(
    ("model", "method", "counts"), [("y ~ a", "reml", [4] * 4), (LINE, "ols", [3, 3])]
)
def test_studentised_intervals_match_exact_t_intervals(model, method, counts):
    result = vc.fit(model, simulated(2, counts, "mean", (0.1, 5, 0)), method=method)
    limits = vc.bootstrap(result, 20_000, seed=1).conf_int()
    assert_allclose(limits["upper"] - result.params, half_widths(result), rtol=0.05)
    assert_allclose(result.params - limits["lower"], half_widths(result), rtol=0.05)


def test_a_bound_holds_the_samples_and_does_not_shorten_the_interval(line):
    result = line.refit(bounds={"b": (1.5, None)})
    found = vc.bootstrap(result, 60, seed=1)
    assert found.samples["b"].min() == 1.5
    assert found.conf_int().loc["b", "upper"] > 1.5 + result.bse["b"]


def test_failed_refits_are_counted_and_shown(decay):
    broken = []

    def fragile(x, a, b):
        if broken and a > decay.params["a"] + decay.bse["a"] / 2:
            raise ArithmeticError
        return a * np.exp(-b * x)

    result = decay.refit(model=vc.Equation(fragile, y="y"))
    whole = vc.bootstrap(result, 12, seed=3)
    broken.append(True)
    found = vc.bootstrap(result, 12, seed=3)
    beyond = whole.samples["a"] > decay.params["a"] + decay.bse["a"] / 2
    assert whole.n_failed == 0
    assert found.n_failed == beyond.sum() > 0
    assert_allclose(found.samples, whole.samples[~beyond], rtol=1e-5)
    assert f"{12 - found.n_failed} simulated refits, and {found.n_failed} that failed" in str(found)


def test_a_seed_fixes_the_numbers(line):
    first, again, other = (vc.bootstrap(line, 50, seed).samples for seed in (1, 1, 2))
    assert first.shape == (50, 2)
    assert first.equals(again)
    assert not np.isin(first, other).any()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"n": 1}, "n must be a whole number"),
        ({"n": 2.5}, "n must be a whole number"),
        ({"seed": -1}, "seed must be"),
        ({"n_jobs": 0}, "n_jobs must be"),
    ],
)
def test_bad_settings_are_refused(line, arguments, message):
    with pytest.raises(vc.VarcompError, match=message):
        vc.bootstrap(line, **arguments)
