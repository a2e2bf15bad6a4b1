"""The note on kinds of measurement in conflict. The data is simulated, except for Cu-Mg."""

import re
import runpy

import numpy as np
import pandas as pd
import pytest

import varcomp as vc
from tests.fitting.helpers import codes, said

MODELS = {"pressure": "log(p) ~ A - H/(R*T)", "calorimetry": "heat ~ H"}


def two_kinds(heats, seed=0):
    """Return eight series of pressures that imply H = 40,000, and a series for each heat."""
    random = np.random.default_rng(seed)
    T = np.tile(np.linspace(300, 360, 6), 8)
    errors = np.repeat(random.normal(0, 0.01, 8), 6) + random.normal(0, 0.003, 48)
    pressures = {"T": T, "p": np.exp(18 - 40_000 / (8.314462618 * T) + errors)}
    calorimetry = {"heat": np.repeat(heats, 3) + random.normal(0, 20, 3 * len(heats))}
    parts = [
        pd.DataFrame(pressures).assign(kind="pressure", series=np.repeat(list("ABCDEFGH"), 6)),
        pd.DataFrame(calorimetry).assign(
            kind="calorimetry", series=[f"C{k // 3}" for k in range(3 * len(heats))]
        ),
    ]
    return pd.concat(parts, ignore_index=True)


@pytest.mark.parametrize("robust", [False, True])
@pytest.mark.parametrize(("miss", "side"), [(3000, "above"), (-3000, "below")])
def test_a_conflict_names_the_kind_and_the_size_of_its_miss(robust, miss, side):
    data = two_kinds(40_000 + miss + np.array([-100, 20, 80]))
    message = said(vc.fit(MODELS, data, equation="kind", robust=robust), "conflict")
    assert "All 3 series of the kind calorimetry" in message
    assert float(re.search(rf"about (\d+) {side}", message)[1]) == pytest.approx(3000, abs=100)


@pytest.mark.parametrize("heats", [(39_900, 40_020, 40_080), (37_000, 43_000, 44_000), (43_000,)])
def test_series_that_agree_with_the_curve_or_not_with_each_other_are_no_conflict(heats):
    assert "conflict" not in codes(vc.fit(MODELS, two_kinds(heats), equation="kind"))


def test_a_kind_whose_series_all_tilt_the_same_way_is_named():
    data = two_kinds(43_000 + np.array([-10, 2, 8]))
    scatter, shift = ({"C0": sd, "C1": sd, "C2": sd, "*": "pooled"} for sd in (20, 0))
    pinned = vc.Hypothesis(scatter, shift)
    message = said(vc.fit(MODELS, data, equation="kind", hypothesis=pinned), "conflict")
    assert "All 8 series of the kind pressure" in message
    assert "slope along T that is off by about -0.003" in message


def test_the_calorimetry_of_cu_mg_is_in_conflict(shared):
    problem = runpy.run_path(shared / "evaluations" / "cu_mg_model.py")
    result = vc.fit(problem["MODELS"], problem["load"](), equation="kind", start=problem["START"])
    assert codes(result).count("conflict") == 1
    # The calorimeters read -11.2 and -12.7 kJ/mol, and the fit gives -7.5.
    assert re.search("kind hform, .* about 4400 below", said(result, "conflict"))
