"""Each series' shift, tilt and scatter in physical terms, and the reason for distrusting it."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import varcomp as vc
from tests.plots.examples import LINE
from varcomp.curve.diagnostics.series_errors import lines_through
from varcomp.curve.diagnostics.sources import sources_table
from varcomp.curve.printing.distrust import distrust_section


@given(st.lists(st.integers(1, 7), min_size=1, max_size=5), st.integers(0, 99))
def test_tilt_and_scatter_are_those_of_a_line_through_the_points_that_count(counts, seed):
    rng, owner = np.random.default_rng(seed), np.repeat(np.arange(len(counts)), counts)
    x, y = rng.uniform(300, 400, len(owner)), rng.normal(size=len(owner))
    kept = (rng.random(len(owner)) < 0.8) | (np.diff(owner, prepend=-1) > 0)
    found = lines_through(y, [x, np.full(len(x), 0.1)], 1.0 * kept, np.array(counts))
    for k, (tilt, scatter) in enumerate(zip(*found, strict=True)):
        own = kept & (owner == k)
        assert (np.isnan(tilt), np.isnan(scatter)) == (own.sum() < 2, own.sum() < 3)
        if own.sum() > 2:
            line, (squares,), *_ = np.polyfit(x[own], y[own], 1, full=True)
            assert tilt == pytest.approx(line[0] * np.ptp(x[owner == k]))
            assert scatter == pytest.approx(np.sqrt(squares / (own.sum() - 2)))


@pytest.fixture(scope="module")
def result():
    rng, x = np.random.default_rng(0), np.linspace(0, 10, 9)
    faults = {"high": 0.05, "drifting": (x - 5) * 0.004, "noisy": 0.02 * (-1) ** np.arange(9)}
    faults |= {"in Pa": np.log(1000)} | dict.fromkeys("ABCDEFGH", 0)
    tables = [
        pd.DataFrame({"series": name, "x": x, "u": 0.005}).assign(
            y=np.exp(1 + x / 5 + fault + rng.normal(0, 0.001) + rng.normal(0, 0.001, 9))
        )
        for name, fault in faults.items()
    ]
    return vc.fit(f"log(y){LINE[1:]}", pd.concat(tables), sigma="u", robust=True)


def test_each_fault_is_given_at_its_true_size_in_percent(result):
    sources = result.sources()
    found = sources.loc[["high", "drifting", "noisy"], ["shift", "tilt", "scatter"]]
    assert_allclose(found, np.diag([5.1, 4, 2.2]), atol=0.35)
    assert sources["scatter"]["in Pa"] < 0.2
    reasons = sources["reason"]
    assert reasons["high"].startswith("It lies 5")
    assert "% above the curve" in reasons["high"]
    assert "10 times the stated" in reasons["high"]
    assert reasons["drifting"].startswith("It drifts up by")
    assert reasons["noisy"].startswith("It scatters by 2.")
    assert reasons["in Pa"].startswith("It lies a factor of 1000 above the curve")


def test_the_summarys_table_has_the_worst_first_and_the_typical_last(result):
    header, first, *_, typical = distrust_section(result.sources(), result.weights).rows
    assert header == ["Distrusted", "Reason", "Shift / %", "Tilt / %", "Scatter / %", "u / %"]
    assert (first[0], typical[0], float(typical[-1])) == ("in Pa", "Typical", 0.5)
    assert first[1].startswith("Its shift is")
    assert float(typical[4]) == pytest.approx(0.1, abs=0.03)


def test_slips_copies_and_smoothed_tables_are_allowed_for(result):
    known = {"outlying": np.arange(19, 27, 2), "copy_of": {"B": "A"}, "smoothed": ["C"]}
    sources = sources_table(result._curve, replace(result._measurements, **known), result.weights)
    assert_allclose(sources.loc["noisy", ["shift", "scatter"]].astype(float), [2, 0.1], atol=0.2)
    assert sources["reason"]["B"].startswith("It repeats A")
    assert "smoothed" in sources["reason"]["C"]
