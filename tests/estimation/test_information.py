"""The sparse algebra for many unknown variances against the dense one."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import varcomp as vc
from tests import oracles
from tests.fitting.helpers import LINE, assert_same_fit, degrees_of_freedom, half_widths, said
from varcomp.estimation import information, search
from varcomp.estimation.strata import Strata
from varcomp.model.arguments import Arguments
from varcomp.model.problem import build_problem

GROUPINGS = {
    "own scatter": ("own", "pooled", "pooled"),
    "own shift": ("pooled", "own", "pooled"),
    "own scatter and tilt": ("own", "pooled", "own"),
    "by column": ("by:lab", "by:lab", "by:lab"),
    "crossed": ("by:lab", "by:method", "by:year"),
}


@pytest.fixture(scope="module")
def table():
    rng = np.random.default_rng(0)
    table = oracles.simulated(0, rng.integers(6, 12, 180), sds=(1, 3, 1), weighted=True)
    codes = table["series"].factorize()[0]
    return table.assign(
        lab=codes % 45,
        method=rng.permutation(180)[codes] % 40,
        year=rng.permutation(180)[codes] % 30,
    )


def everything(table, hypothesis, method):
    result = vc.fit(LINE, table, sigma="u", hypothesis=hypothesis, method=method)
    kinds = ["satterthwaite"] + ["kenward-roger"] * (method == "reml")
    numbers = [f(result, kind) for kind in kinds for f in (half_widths, degrees_of_freedom)]
    return result, np.concatenate([*numbers, *result.predict(table[:1], "new_series").to_numpy()])


@pytest.mark.parametrize(("share", "method"), [("ratio", "reml"), ("sd", "reml"), ("sd", "ml")])
@pytest.mark.parametrize("grouping", GROUPINGS)
def test_sparse_and_dense_algebra_agree(monkeypatch, table, grouping, share, method):
    hypothesis = vc.Hypothesis(*GROUPINGS[grouping], share)
    # One climb from one start, so that both ways must reach the same maximum.
    monkeypatch.setattr(search, "SEARCH_BUDGET", 0)
    sparse, sparse_numbers = everything(table, hypothesis, method)
    assert not information.is_small(sparse._solution.strata)
    monkeypatch.setattr(information, "is_small", lambda strata: True)
    dense, dense_numbers = everything(table, hypothesis, method)
    assert_same_fit(sparse, dense, within=1e-5)
    assert_allclose(sparse_numbers, dense_numbers, rtol=1e-5)


@pytest.mark.parametrize(
    "hypothesis", [("own", "pooled", "by:year"), ("by:method", "own", 0.5), ("own", 0, 0)]
)
def test_a_batch_with_few_shared_variances_is_solved_as_densely(table, hypothesis):
    arguments = Arguments(LINE, table, hypothesis=vc.Hypothesis(*hypothesis))
    problem, random = build_problem(arguments), np.random.default_rng(1)
    strata, count = Strata.of(problem.design, problem.structure), problem.structure.n_unknowns
    parts = (strata, strata.df[None], *strata.log_slopes(random.uniform(0.5, 2, (3, count))))
    matrix = information.Matrix(
        weights=random.uniform(0.5, 2, (3, len(strata.df))),
        diagonal=random.uniform(1, 2, (3, count)),
        low_rank=random.normal(0, 0.03, (3, 2, count)),
        signs=np.array([-1.0, 1.0]),
        free=random.random((3, count)) < 0.9,
    )
    right = random.normal(size=(3, 2, count))
    expected = information.DenseSlopes(*parts).solve(matrix, right)
    assert_allclose(information.SparseSlopes(*parts).solve(matrix, right), expected, atol=1e-10)


@pytest.mark.parametrize("n_groups", [5, 100])
def test_confounded_variances_are_reported_however_many_there_are(n_groups):
    table = oracles.simulated(0, [1] * 400).assign(lab=np.arange(400) % n_groups)
    result = vc.fit(LINE, table, hypothesis=vc.Hypothesis("by:lab", "by:lab", 0))
    assert "shift" in said(result, "not_estimable")
