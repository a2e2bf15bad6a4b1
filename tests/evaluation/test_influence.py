"""The answer without each series, against true exclusion. The data is simulated."""

import numpy as np
import pytest

import varcomp as vc
from tests.evaluation.simulated import AT, FEW, LINE, series
from varcomp.evaluation.influence import Influence

LIMITS = ["value", "lower", "upper"]


def test_reweighted_draws_agree_with_true_exclusion(monkeypatch):
    data, anew = series(20, 5), []
    evaluated = Influence._evaluated_without
    monkeypatch.setattr(
        Influence, "_evaluated_without", lambda *given: anew.append(given[1]) or evaluated(*given)
    )
    best = vc.evaluate(LINE, data, misfit=False, draws=4000)
    found, full = best.influence(AT), best.table(AT)
    assert list(found.columns) == ["series", "x", *LIMITS, "change"]
    assert len(found) == 20 * 3
    assert len(anew) < 8

    middle = found[(found["x"] == 5) & ~found["series"].isin(anew)].set_index("series")["change"]
    for name in (middle.idxmin(), middle.idxmax()):
        own = found[found["series"] == name].reset_index()
        true = vc.evaluate(LINE, data, exclude=name, misfit=False, draws=4000).table(AT)
        assert ((own[LIMITS] - true[LIMITS]).abs().max(axis=1) < 0.2 * full["U"]).all()
        assert own["change"][1] == pytest.approx(
            (true["value"] - full["value"])[1] / full["U"][1], abs=0.07
        )
        assert abs(own["change"][1]) > 0.1


def test_few_series_are_evaluated_anew():
    data = series(3)
    found = vc.evaluate(LINE, data, draws=FEW).influence(AT).set_index("series")
    expected = vc.evaluate(LINE, data, exclude="S1", draws=FEW).table(AT)
    np.testing.assert_allclose(found.loc["S1", LIMITS], expected[LIMITS])


def test_there_is_no_value_without_the_only_series():
    found = vc.evaluate(LINE, series(1), systematic=1.0, draws=FEW).influence(AT)
    assert found[[*LIMITS, "change"]].isna().all(axis=None)
