"""The algebra for many parameters, against dense matrices and against that for few."""

import json
import tracemalloc
from dataclasses import asdict

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import varcomp as vc
from tests import oracles
from tests.fitting.helpers import LINE, assert_same_fit, degrees_of_freedom, half_widths
from varcomp.estimation import gls, leave_out, search, shares, strata
from varcomp.estimation.draws import reduced_draws
from varcomp.estimation.small_sample import Allowance, allowance
from varcomp.solving.driver import reduced_by_series

WAVES = range(1, strata.NARROW + 1)
WAVY = "y ~ a + " + " + ".join(f"b{k}*cos({k}*x)" for k in WAVES)


class Wavy(oracles.Case):
    def fit(self, **changes):
        hypothesis = vc.Hypothesis(**self.table.to_dict(), share=self.share)
        return vc.fit(WAVY, self.data, hypothesis=hypothesis, sigma="u", **changes)

    def linearise(self, theta, x=None):
        jacobian = np.cos(np.outer(self.data["x"], [0, *WAVES]))
        return jacobian @ np.asarray(theta), jacobian


def wavy(share="ratio", **components):
    table = oracles.simulated(2, [25, 9, 7, 12, 9, 8, 30, 7, 10, 9], "mean", (1, 3, 1), True)
    return Wavy(table, "", oracles.table_of(table["series"], **components), share)


CASES = {
    "pooled": wavy(),
    "own scatter": wavy(scatter="own"),
    "groups": wavy("sd", shift=["p", "q"] * 5, tilt=[0.5, "q"] * 5),
}


@pytest.fixture
def as_if_few(monkeypatch):
    def switch():
        for module in (gls, search, shares, strata):
            monkeypatch.setattr(module, "NARROW", 100)

    return switch


@pytest.mark.parametrize("name", CASES)
def test_the_fit_and_its_intervals_agree_with_dense_matrices(name):
    case = CASES[name]
    result = case.fit()
    assert result._solution.strata.heights is not None
    theta, unknowns = result.params, case.unknowns(result.variances)
    assert result.llf == pytest.approx(case.likelihood(theta, unknowns, "reml"), abs=1e-8)
    assert oracles.maximise(case, "reml", theta, [unknowns], n_random=0)[0] < result.llf + 1e-7

    terms = oracles.kenward_roger(case, theta, unknowns)
    adjusted, df = np.transpose([terms(row) for row in np.eye(len(theta))])
    assert_allclose(degrees_of_freedom(result), df, rtol=1e-6)
    assert_allclose(half_widths(result), stats.t.ppf(0.975, df) * np.sqrt(adjusted), rtol=1e-6)


def test_satterthwaite_agrees_with_numerical_derivatives():
    case = CASES["pooled"]
    result = case.fit()
    df = oracles.satterthwaite_df(case, result.params, case.unknowns(result.variances), "reml")
    assert_allclose(degrees_of_freedom(result, "satterthwaite"), df, rtol=1e-3)


@pytest.mark.parametrize("changes", [{"robust": True}, {"bounds": {"b3": (50, 60)}}], ids=str)
def test_both_kinds_of_algebra_agree(as_if_few, monkeypatch, changes):
    monkeypatch.setattr(leave_out, "MOST_REFITS", 0)
    many = CASES["pooled"].fit(**changes)
    assert many.bse.notna().all()
    as_if_few()
    few = CASES["pooled"].fit(**changes)
    assert few._solution.strata.heights is None
    assert_same_fit(many, few)


def test_one_step_leaves_out_a_series_at_the_same_variances(monkeypatch):
    monkeypatch.setattr(leave_out, "MOST_REFITS", 0)
    case = CASES["pooled"]
    result = case.fit()
    problem, estimate = result._solution.problem, result._solution.estimate
    changes = leave_out.leave_out_changes(estimate, reduced_by_series(problem, estimate))
    jacobian, v = case.linearise(result.params)[1], case.covariance(case.unknowns(result.variances))
    for name, change in zip(problem.series, changes, strict=True):
        kept = (case.data["series"] != name).to_numpy()
        theta = oracles.gls(jacobian[kept], case.data["y"][kept], v[np.ix_(kept, kept)])[0]
        assert_allclose((result.params + change - theta) / result.bse, 0, atol=1e-6)


def test_draws_on_the_reduced_problem_have_the_right_moments():
    fit = CASES["own scatter"].fit()._solution.estimate.fit
    draws = reduced_draws(fit.reduced, fit.variances[0], 1000, np.random.default_rng(0))
    layout = fit.reduced.strata
    squares = layout.from_rows(draws.rows[:, -1] ** 2) / fit.variances
    assert np.abs((squares.mean(axis=0) - layout.df) / np.sqrt(2 * layout.df / 1000)).max() < 4
    whitened = gls.gls(draws, fit.variances).step @ fit.triangle[0, :, :-1].T
    assert_allclose(np.cov(whitened.T), np.eye(len(WAVES) + 1), atol=0.15)


def lines(count, points=4):
    """Return simulated data for `count` separate lines of three series each, and their models."""
    table = oracles.simulated(0, [points] * (3 * count))
    table["kind"] = [f"e{code // 3}" for code in table["series"].factorize()[0]]
    return {f"e{k}": f"y ~ a{k} + b{k}*x" for k in range(count)}, table


def test_parameters_that_cannot_be_told_apart_are_named():
    models, table = lines(12)
    models["e7"] += " + c*(1 + x)"
    with pytest.raises(vc.VarcompError, match="parameters a7, b7 and c cannot be told apart"):
        vc.fit(models, table, equation="kind", x="x")


@pytest.mark.parametrize("robust", [False, True])
def test_memory_does_not_grow_with_the_pairs_of_parameters(robust):
    models, table = lines(50)
    str(vc.fit(LINE, table[:40], robust=robust).summary())
    tracemalloc.start()
    str(vc.fit(models, table, equation="kind", x="x", robust=robust).summary())
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    # A row for each of the 5,050 pairs would take 16 MB, and their covariance 200 MB.
    assert peak < 14e6


def test_too_many_parameters_are_refused():
    table = pd.DataFrame({"series": np.arange(1100) // 2, "x": np.arange(1100.0), "y": 1.0})
    table["kind"] = [f"e{k // 100}" for k in range(1100)]
    models = {f"e{k}": "y ~ " + "+".join(f"a{k}_{j}*x" for j in range(91)) for k in range(11)}
    with pytest.raises(vc.VarcompError, match="1,001 free parameters, and the limit is 1,000"):
        vc.fit(models, table, equation="kind")


def test_too_many_variances_beside_many_parameters_are_refused():
    table = oracles.simulated(0, [4] * 2600)
    model = "y ~ " + " + ".join(f"b{k}*cos({k}*x)" for k in range(71))
    with pytest.raises(vc.VarcompError, match="2,602 unknown variances"):
        vc.fit(model, table, hypothesis=vc.Hypothesis(scatter="own"))


@pytest.mark.parametrize("hypothesis", [(), ("own",), (1, 0, 0)], ids=str)
@pytest.mark.parametrize("fixed", [{}, {"a": 2, "b": 0.5}], ids=["free", "fixed"])
def test_an_allowance_survives_json(hypothesis, fixed):
    table = oracles.simulated(0, [6] * 8)
    result = vc.fit(LINE, table, hypothesis=vc.Hypothesis(*hypothesis), fixed=fixed)
    fit, variances = result._solution.estimate.fit, result._solution.estimate.variances
    slopes = np.ones((1, len(variances.unknowns)))
    made = allowance(fit, variances.unknowns, variances.floor, True, slopes)
    text = json.dumps(asdict(made), default=np.ndarray.tolist)
    read = Allowance(**{name: np.array(value) for name, value in json.loads(text).items()})
    question = np.ones((3, 2 - len(fixed))), np.ones((3, 1)), np.ones(1)
    assert_allclose(read.interval_terms(*question), made.interval_terms(*question), rtol=1e-14)
