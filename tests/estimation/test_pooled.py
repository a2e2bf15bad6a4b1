"""The quick step for one large pool, against dense matrices and against the general search."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import varcomp as vc
from tests import oracles
from tests.fitting.helpers import LINE
from varcomp.estimation import variance_step


def generally(*arguments, **options):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(variance_step, "pooled_maximum", lambda *_: None)
        return vc.fit(*arguments, **options)


@pytest.mark.parametrize("method", ["ml", "reml"])
@pytest.mark.parametrize(
    ("sds", "stated"),
    [((1, 1.5, 0.5), {}), ((1, 2, 0), {}), ((1, 2, 0), {"tilt": 0}), ((1, 2, 1), {"shift": 1.5})],
)
def test_it_reaches_the_maximum_of_the_dense_likelihood_unaided(monkeypatch, sds, stated, method):
    monkeypatch.delattr(variance_step, "highest_maximum")
    table = oracles.simulated(3, [5, 6, 8] * 8, sds=sds)
    case = oracles.Case(table, "line", oracles.table_of(table["series"], **stated))
    result = case.fit(method=method)
    theta, unknowns = result.params, case.unknowns(result.variances)
    assert result.llf == pytest.approx(case.likelihood(theta, unknowns, method), abs=1e-8)
    for change in np.vstack([np.eye(len(unknowns)), -np.eye(len(unknowns))]):
        moved = np.maximum(unknowns + 1e-4 * change * (unknowns + 0.01), 0)
        assert case.profile(theta, moved, method) < result.llf + 1e-11


@settings(max_examples=25)
@given(
    seed=st.integers(0, 10_000),
    model=st.sampled_from(["mean", "line", "parabola"]),
    shift=st.sampled_from([0, 0.3, 3, 100, 1e5]),
    tilt=st.sampled_from([0, 0.3, 30]),
    method=st.sampled_from(["ml", "reml"]),
)
def test_it_agrees_with_the_general_search(seed, model, shift, tilt, method):
    counts = np.random.default_rng(seed).integers(4, 9, 30)
    table = oracles.simulated(seed, counts, model, (1, shift, tilt), weighted=seed % 2)
    options = {"x": "x", "method": method, "sigma": "u" if seed % 2 else None}
    quick, general = (
        fit(oracles.MODELS[model][0], table, **options) for fit in (vc.fit, generally)
    )
    assert quick.llf == pytest.approx(general.llf, abs=1e-8)
    assert_allclose(quick.variances, general.variances, rtol=1e-6)


@pytest.mark.parametrize(("conflict", "tilt"), [(2, 0), (4, 0), (1, "pooled"), (4, "pooled")])
def test_levels_that_contradict_the_slope_within_series_get_the_higher_maximum(conflict, tilt):
    table = oracles.simulated(1, [6] * 30, sds=(1, 0, 0))
    middles = table.groupby("series")["x"].transform("mean")
    table = table.assign(x=table["x"] + 30 * middles, y=table["y"] + 30 * conflict * middles)
    options = {"hypothesis": vc.Hypothesis(tilt=tilt), "method": "ml"}
    best = generally(LINE, table, **options).llf
    assert vc.fit(LINE, table, **options).llf == pytest.approx(best, abs=1e-8)
