"""The closed forms against dense matrices, and the handling of points in blocks."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import fractional_matrix_power

import varcomp as vc
from tests import oracles
from tests.fitting.helpers import LINE, assert_same_fit
from varcomp.model import design
from varcomp.model.design import Design


@pytest.mark.parametrize("power", [-1, -0.5])
@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("tilted", [False, True])
def test_powers_of_the_covariance(power, weighted, tilted):
    rng = np.random.default_rng(0)
    counts = np.array([5, 1, 2, 4, 3])
    series = np.repeat(range(5), counts)
    x = np.where(series == 3, 0.1, rng.normal(300, 20, 15)) if tilted else None
    u = rng.uniform(0.2, 3, 15) if weighted else np.ones(15)
    variances, residuals = rng.uniform(0.1, 4, (3, 5)), rng.normal(size=15)
    variances[1, 0] = variances[2, 4] = 0
    v = (variances[:, series, None] * oracles.patterns(series, x, u)).sum(axis=0) / np.outer(u, u)

    layout = Design.of(counts, x, u if weighted else None)
    eigenvalues = np.vstack([variances[0] + layout.sizes * variances[1:], variances[0]])
    expected = fractional_matrix_power(v, power).real @ (residuals / u)
    assert_allclose(layout.covariance_power(eigenvalues, power, residuals), expected, atol=1e-10)
    assert (layout.df * np.log(eigenvalues)).sum() == pytest.approx(np.linalg.slogdet(v)[1])


@pytest.mark.parametrize("block", [1, 7, 20])
@pytest.mark.parametrize("seed", range(4))
def test_the_size_of_blocks_changes_nothing(monkeypatch, seed, block):
    case = oracles.random_case(seed)
    whole = case.fit()
    monkeypatch.setattr(design, "BLOCK", block)
    result = case.fit()
    assert len(result._solution.problem.design.blocks) > 2
    assert_same_fit(result, whole)
    assert_allclose(result.conf_int(), whole.conf_int(), rtol=1e-6)


def test_several_blocks_agree_with_dense_matrices_series_by_series():
    counts = np.random.default_rng(0).integers(1, 130, 600)
    table = oracles.simulated(0, counts, weighted=True)
    assert len(table) > 2 * design.BLOCK
    table["kind"] = table["series"].str[-1].astype(int) % 3
    result = vc.fit(LINE, table, sigma="u", hypothesis=vc.Hypothesis("by:kind"), method="ml")

    llf, information, score, sds = 0, 0, 0, result.variances
    resid, x, u = result.resid.to_numpy(), table["x"].to_numpy(), table["u"].to_numpy()
    for name, rows in table.groupby("series").indices.items():
        shapes = oracles.patterns(0 * rows, x[rows], u[rows])
        v = np.tensordot(sds.loc[name][oracles.SDS].to_numpy() ** 2, shapes, 1)
        jacobian = np.vander(x[rows], 2, increasing=True)
        weighted = np.linalg.solve(v, jacobian).T
        llf += oracles.log_likelihood(resid[rows], v)
        information, score = information + weighted @ jacobian, score + weighted @ resid[rows]
    assert result.llf == pytest.approx(llf, abs=1e-7)
    assert_allclose(result.cov_params(), np.linalg.inv(information), rtol=1e-9)
    assert_allclose(np.linalg.solve(information, score) / result.bse, 0, atol=1e-7)


def test_a_series_longer_than_a_block(monkeypatch):
    table = oracles.simulated(0, [3, 40_000, 1, 17_000, 5, 9], "decay")
    arguments = {"model": "y ~ a*exp(-b*x)", "data": table, "start": {"b": 0.1}}
    result = vc.fit(**arguments)
    monkeypatch.setattr(design, "BLOCK", 10**6)
    assert_same_fit(result, vc.fit(**arguments))
