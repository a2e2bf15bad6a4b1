"""A series in another unit is named, and one in the same unit never. The data is simulated."""

import numpy as np
import pandas as pd
import pytest

from varcomp.model.arguments import Arguments
from varcomp.model.problem import build_problem
from varcomp.model.unit_slips import refuse_mixed_scales

CURVES = {
    "pressure": lambda T: np.exp(16.9 - 3800 / (T - 41.7)),
    "density": lambda T: 1060 - 0.9 * T,
    "virial coefficient": lambda T: 70 - 1.5e4 / T - 2.6e6 / T**2,  # changes sign near 330 K
}


def simulated(curve, seed, shift=0.01):
    rng = np.random.default_rng(seed)
    T = np.linspace(rng.uniform(275, 300, 7), rng.uniform(340, 390, 7), 8).T
    y = CURVES[curve](T) * np.exp(rng.normal(0, shift, (7, 1)) + rng.normal(0, 0.003, T.shape))
    return pd.DataFrame({"series": np.repeat(list("ABCDEFG"), 8), "T": T.ravel(), "y": y.ravel()})


def said(data, model="y ~ a + b*T"):
    notes = build_problem(Arguments(model, data)).notes
    return " ".join(note.message for note in notes if note.code == "unit_slip")


@pytest.mark.parametrize("curve", CURVES)
@pytest.mark.parametrize("factor", [1000, 7.5006, 101.325, 4.184])
def test_a_known_factor_is_named(curve, factor):
    for power, way in ((1, "larger"), (-1, "smaller")):
        data = simulated(curve, 1)
        data.loc[data["series"] == "C", "y"] *= factor**power
        assert said(data).startswith(f"In series C, y is about {factor} times {way}")


@pytest.mark.parametrize("curve", CURVES)
def test_celsius_among_kelvin_is_named(curve):
    data = simulated(curve, 2)
    data.loc[data["series"].isin(["A", "E"]), "T"] -= 273.15
    assert said(data).startswith("In series A and E, T is about 273.15 below")


def test_a_factor_shows_in_a_column_of_logarithms():
    data = simulated("pressure", 3)
    data["ln_p"] = np.log(data["y"] * np.where(data["series"] == "B", 1000, 1))
    assert "In series B, the quantity in ln_p is about 1000" in said(data, "ln_p ~ a + b/T")


@pytest.mark.parametrize("curve", CURVES)
def test_series_that_merely_disagree_are_not_blamed_on_units(curve):
    for seed in range(12):
        data = simulated(curve, seed, shift=0.03 * seed)
        data.loc[data["series"] == "C", "y"] *= 2
        assert not said(data)


def test_no_half_of_a_sound_literature_is_taken_for_celsius(shared):
    data = pd.read_csv(shared / "corpus/heptane_vapour_pressure.csv")
    # In these halves one cold point, warmed and times a well-known factor, fits the hot series.
    for seed in (67, 104, 158):
        names = np.random.default_rng(seed).permutation(data["series"].unique())
        half = data[data["series"].isin(names[::2])]
        refuse_mixed_scales(build_problem(Arguments("log(value) ~ a + b/T", half)))
