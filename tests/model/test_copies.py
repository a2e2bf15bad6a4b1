import numpy as np
import pandas as pd
import pytest

import varcomp as vc
from tests.model.reprints import HONEST, REPRINTS, TORR, compilation, problem_of, reprinted
from varcomp.model.copies import find_copies
from varcomp.model.resolution import rounding_steps


def repeats(data, *model, **arguments):
    """Return how many points of each series are repeats."""
    problem = problem_of(data, *model, **arguments)
    return data["series"].iloc[problem.rows[find_copies(problem).repeated]].value_counts().to_dict()


def with_reprint(design, kind, seed=1):
    random = np.random.default_rng(seed)
    data = compilation(design, random, 8, points=10)
    return pd.concat([reprinted(data[data["series"] == "s3"], kind, random), data])


def test_the_copies_in_the_ethanol_data_are_named():
    data = vc.datasets.load("ethanol_vapour_pressure")
    copies = find_copies(problem_of(data, "antoine"))
    assert copies.originals.items() >= {("S28", "S02"), ("S40", "S37")}
    (note,) = copies.notes
    assert note.code == "duplicate_series"
    assert "S28 repeats S02" in note.message
    assert "S40 repeats S37" in note.message
    # The two are tables of one equation, which share only four temperatures.
    assert repeats(data, "antoine")["S40"] == 9


@pytest.mark.parametrize("kind", REPRINTS[1:])
def test_the_series_with_fewer_points_or_digits_is_the_copy(kind):
    assert repeats(with_reprint("pressures", kind)) == {"reprint": 5 if kind == "part" else 10}


def test_of_equal_series_the_first_is_the_original():
    assert repeats(with_reprint("densities", "exact")) == {"s3": 10}


def test_a_series_that_was_reprinted_many_times_counts_once():
    data = compilation("pressures", np.random.default_rng(2), 4, points=6)
    own = data[data["series"] == "s1"]
    copies = [own.assign(series=f"c{k}", value=own["value"].round(1 + k % 3)) for k in range(20)]
    assert repeats(pd.concat([data, *copies])) == {f"c{k}": 6 for k in range(20)}


def test_new_points_beside_reprinted_ones_still_count():
    data = compilation("pressures", np.random.default_rng(3), 6, points=8)
    data = pd.concat([data, data[data["series"] == "s0"].head(4).assign(series="s5")])
    data = data.drop(data.index[data["series"] == "s5"][:5])
    assert repeats(data) == {"s5": 4}
    assert "s5 (in 4 of 7 points) repeats s0" in find_copies(problem_of(data)).notes[0].message


@pytest.mark.parametrize("design", HONEST)
def test_honest_series_are_no_copies(design):
    for seed, count in enumerate([2, 3, 8, 8, 30]):
        assert not repeats(compilation(design, np.random.default_rng(seed), count))


def test_single_values_and_replicates_that_are_equal_are_no_copies():
    single = pd.DataFrame({"series": list("abcd"), "value": [6.67408, 6.67408, 6.6719, 6.6755]})
    assert not repeats(single, "value ~ a")
    values = np.random.default_rng(0).normal(5, 0.1, 60).round(1)
    assert not repeats(pd.DataFrame({"series": np.arange(60) // 5, "value": values}), "value ~ a")


def test_replicates_with_many_digits_are_found_in_any_order():
    values = np.random.default_rng(0).normal(5, 0.1, 20).round(4)
    data = pd.DataFrame({"series": np.arange(25) // 5, "value": [*values, *values[4::-1]]})
    assert repeats(data, "value ~ a") == {4: 5}


def test_a_common_plan_of_irregular_places_is_no_copy():
    random = np.random.default_rng(4)
    T = np.tile(random.uniform(280, 350, 8), 2)
    value = (T / 10 + random.normal(0, 0.1, 16)).round(1)
    assert not repeats(pd.DataFrame({"series": np.arange(16) // 8, "T": T, "value": value}))


@pytest.mark.parametrize(("size", "zero"), [(1000, 0), (1 / TORR, 0), (np.pi, -1e4 / 7), (-1, 5)])
def test_the_unit_and_origin_of_the_values_do_not_matter(size, zero):
    cases = [
        (with_reprint("densities", "exact"), {"s3": 10}),
        (with_reprint("pressures", "part"), {"reprint": 5}),
        (compilation("coarse densities", np.random.default_rng(5), 30), {}),
    ]
    for data, expected in cases:
        assert (
            repeats(data.assign(value=size * data["value"] + zero), "value ~ a + b*T") == expected
        )


def test_equal_numbers_that_mean_different_things_are_no_copies():
    data = with_reprint("pressures", "exact")
    data["other"] = 1 * (data["series"] == "reprint")
    assert repeats(data, "value ~ a + b*T")
    assert not repeats(data, "value ~ a + b*T + c*other", x="T")
    assert not repeats(data, "value ~ a[other] + b*T")
    assert not repeats(data, {0: "value ~ a + b*T", 1: "value ~ c + b*T"}, equation="other")


def test_a_copy_is_found_among_several_equations_and_variables():
    data = with_reprint("isotherms", "rounded")
    data = data.assign(p=data["T"] * 7 % 3, kind=1 * data["series"].isin(["s0", "s1"]))
    models = {1: "value ~ d*T", 0: "log(value) ~ a + b/T + c*p"}
    assert repeats(data, models, equation="kind", x="T") == {"reprint": 10}


@pytest.mark.parametrize(
    ("values", "steps"),
    [
        ([5.59, 10.8, 16.15, 22.0], 0.01),
        ([0.01234, 0.1876, 2.345, 51.23], [1e-5, 1e-4, 1e-3, 1e-2]),
        ([292.35, 303.85, 311.15, 317.95], 0.1),
        (np.round(TORR * np.array([41.9, 81.4, 121.1, 171.3]), 4), TORR / 10),
        (np.e * np.array([419, 814, 1211, 1713, 2206]) + np.pi, np.e),
    ],
)
def test_the_rounding_is_seen_through_other_units(values, steps):
    found = rounding_steps(np.array(values), np.array([len(values)]))
    np.testing.assert_allclose(found, steps)
