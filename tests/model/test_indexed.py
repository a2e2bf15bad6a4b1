"""Parameters that a column indexes, against dummy columns and plain least squares."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import varcomp as vc
from varcomp.model.arguments import Arguments
from varcomp.model.problem import build_problem
from varcomp.model.replacement import without_stale_parameters

NETWORK = "y ~ G[product] - G[reactant]"
TRUTH = {"glc": 0.0, "fru": 0.4, "man": 5.9, "gal": -2.0}


@pytest.fixture
def reactions():
    """Simulated differences between four sugars, from six series."""
    random = np.random.default_rng(0)
    pairs = [("glc", "fru"), ("man", "fru"), ("glc", "man"), ("gal", "glc"), ("fru", "gal")]
    rows = [(f"S{k}", *pair) for k, pair in enumerate([*pairs, pairs[0]]) for _ in range(4)]
    table = pd.DataFrame(rows, columns=["series", "reactant", "product"])
    errors = np.repeat(random.normal(0, 0.2, 6), 4) + random.normal(0, 0.1, 24)
    exact = table["product"].map(TRUTH) - table["reactant"].map(TRUTH)
    return table.assign(T=random.uniform(1, 2, 24), y=exact + errors)


def problem_of(model, table, **more):
    return build_problem(Arguments(model, table, **more))


def test_a_network_is_the_fit_of_its_dummy_columns(reactions):
    result = vc.fit(NETWORK, reactions, fixed={"G[glc]": 1})
    assert list(result.params.index) == ["G[fru]", "G[gal]", "G[glc]", "G[man]"]
    dummies = {
        name: 1.0 * (reactions["product"] == name) - (reactions["reactant"] == name)
        for name in TRUTH
    }
    plain = vc.fit(
        "y ~ g1*fru + g2*gal + g3*glc + g4*man",
        reactions.assign(**dummies),
        fixed={"g3": 1},
        hypothesis=vc.Hypothesis(tilt=0),
    )
    assert_allclose(result.params, plain.params, rtol=1e-9)
    assert_allclose(result.conf_int(), plain.conf_int(), rtol=1e-6)
    for text in ('G["fru"] - G["man"]', "G[fru] - G[man]", "G['fru'] - G[ man ]"):
        assert_allclose(result.derive(text), plain.derive("g1 - g4"), rtol=1e-6)


@pytest.mark.parametrize("cells", [[10, 1, 2], [10.0, 1.0, 2.0], ["10", "1.0", "2"]])
def test_numbers_come_in_order_however_they_are_stored(cells):
    table = pd.DataFrame({"E": cells * 2, "y": [1, 2, 3, 3, 4, 5]})
    result = vc.fit("y ~ a[E]", table, method="ols", fixed={"a[2.0]": 7})
    assert result.params.to_dict() == pytest.approx({"a[1]": 3, "a[2]": 7, "a[10]": 2})
    assert list(result.params.index) == ["a[1]", "a[2]", "a[10]"]


@pytest.mark.parametrize("value", ["Smith 1990", "[hmim][NTf2]", "10.1016/j.x", "007", "y", "1.10"])
def test_any_value_can_be_named_as_it_is_printed(value):
    table = pd.DataFrame({"kind": [value, "1.1", "7"] * 2, "y": [1, 2, 0, 3, 6, 1]})
    result = vc.fit("y ~ a[kind]", table, method="ols")
    assert result.derive(f"a[{value}]")["estimate"] == pytest.approx(2)
    held = vc.fit(f'y ~ a[kind] - 2*a["{value}"]', table, method="ols", fixed={f'a["{value}"]': 1})
    assert held.params["a[1.1]"] == pytest.approx(6)


def test_only_the_selected_rows_make_parameters(reactions):
    stated = {"exclude": ["S3", "S4"], "fixed": {"G[glc]": 0}, "start": {"G[gal]": 1}}
    assert problem_of(NETWORK, reactions, **stated).free == ["G[fru]", "G[man]"]


def test_the_family_stands_for_all_and_a_member_wins(reactions):
    stated = {"start": {"G[man]": 5, "G": 1}, "bounds": {"G": (-9, 9), "G[fru]": (0, None)}}
    problem = problem_of(NETWORK, reactions, fixed={"G[glc]": 0}, **stated)
    assert problem.start.tolist() == [1, 1, 5]
    assert problem.bounds.lower.tolist() == [0, -9, -9]
    assert problem.by_parameter({'G["gal"]': "own", "G": "all"}) == {
        "G[fru]": "all", "G[gal]": "own", "G[glc]": "all", "G[man]": "all"
    }  # fmt: skip


def curved(T, height, k):
    return height * np.exp(k * T)


@pytest.mark.parametrize(
    "model",
    [
        "y ~ height*exp(k*T)",
        vc.Equation(curved, y="y"),
        {"one": "y ~ height*exp(k*T)", "two": vc.Equation(curved, y="y")},
    ],
)
def test_values_and_derivatives_one_by_one_and_in_a_batch(model, reactions):
    table = reactions.assign(equation=np.repeat(["one", "two"] * 3, 4))
    define = {"height": 'G[product]*G[reactant] + G["fru"]'}
    evaluator = problem_of(model, table, define=define, fixed={"G[glc]": 3}).evaluator()
    assert not evaluator.linear

    def by_hand(theta):
        given = dict(zip(evaluator.names, theta, strict=True)) | {"G[glc]": 3}
        first, second = (
            np.array([given[f"G[{name}]"] for name in table[side]])
            for side in ("product", "reactant")
        )
        return (first * second + given["G[fru]"]) * np.exp(given["k"] * table["T"].to_numpy())

    batch = np.random.default_rng(1).normal(size=(5, 4))
    assert_allclose(evaluator.values(batch), [by_hand(theta) for theta in batch], rtol=1e-13)
    values, columns = evaluator.linearise(batch[0])
    assert_allclose(values, by_hand(batch[0]), rtol=1e-13)
    exact = [by_hand(batch[0] + 1e-20j * step).imag * 1e20 for step in np.eye(4)]
    assert_allclose(columns, exact, rtol=1e-7, atol=1e-9)


@pytest.mark.parametrize(("model", "free"), [("y ~ a", 1), ("y ~ 2*T", 0), ("y ~ 0*a + 2", 1)])
def test_a_batch_has_a_row_for_each_vector_and_a_column_for_each_point(model, free, reactions):
    evaluator = problem_of(model, reactions).evaluator()
    batch = np.arange(3.0 * free).reshape(3, free)
    assert evaluator.values(batch).tolist() == [evaluator.values(row).tolist() for row in batch]


@pytest.mark.parametrize(
    ("model", "more", "message"),
    [
        ("y ~ G[prodcut] - G[reactant]", {}, "no value of reactant. Did you mean 'product'"),
        ("y ~ G[prodcut]", {}, "not a column. Did you mean 'product'"),
        ('y ~ G[product] - G["fur"]', {}, "Did you mean 'fru'"),
        ("y ~ T[0]", {}, "'0' is not a column"),
        ("y ~ G + G[product]", {}, "both alone and as"),
        ("y - G[product] ~ a", {}, "cannot stand in the left-hand side"),
        (NETWORK, {"fixed": {"G[gluc]": 0}}, r"Did you mean 'G\[glc\]'"),
        (NETWORK, {"fixed": {"G[glc]": 0, "G['glc']": 1}}, "twice"),
        ("y ~ exp(k[product]*T)", {"x": "T"}, "--start k=1"),
        (NETWORK, {"define": {"G": "2*a"}}, "G is a definition"),
    ],
)
def test_a_slip_is_explained(model, more, message, reactions):
    with pytest.raises(vc.VarcompError, match=message):
        vc.fit(model, reactions, **more)


def test_a_header_with_its_unit_in_brackets_is_a_column(reactions):
    table = reactions.rename(columns={"T": "T [K]"})
    assert problem_of("y ~ a + b*T[K]", table).free == ["a", "b"]


def test_a_new_model_keeps_what_was_stated_of_its_own_parameters(reactions):
    old = Arguments(
        NETWORK + " + b*T", reactions, start={"G": 1, "b": 2}, fixed={"G[glc]": 0, "slip": 1}
    )
    kept = without_stale_parameters(replace(old, model=NETWORK), {"fixed": ["slip"]})
    assert (kept.start, kept.fixed) == ({"G": 1}, {"G[glc]": 0, "slip": 1})
    kept = without_stale_parameters(replace(old, model="y ~ a + b*T"), {"start": None})
    assert (kept.start, kept.fixed) == ({"b": 2}, {})


def test_simulate_takes_a_value_for_each_member(reactions):
    params = {"G": 1.0, "G[fru]": 3.0}
    made = vc.simulate(NETWORK, reactions.drop(columns="y"), params=params, sigma_r=0, seed=0)
    assert made["y"][::4].tolist() == [2, 2, 0, 0, -2, 2]


@pytest.mark.parametrize(
    "flags",
    [
        ["--fixed", "G[glc]=1", "G[C=C]=-2"],
        ["--fixed", "G[glc]=1,G[C=C]=-2"],
        ["--fixed", """G["glc"] = 1; G['C=C'] = -2""", "--start", "G=0 G[fru]=1"],
        ["--fixed=G[glc]=1", "G[C=C]=-2", "--bounds", "G=-9:,G[man]=:20"],
    ],
)
def test_flags_take_members(flags, reactions, cli):
    table = reactions.replace("gal", "C=C")
    table.to_csv("simulated.csv", index=False)
    difference = "G[fru] - G[man]"
    run = cli("fit", "simulated.csv", "--model", NETWORK, *flags, "--derive", difference, "--json")
    expected = vc.fit(NETWORK, table, fixed={"G[glc]": 1, "G[C=C]": -2}).params
    derived = json.loads(run.stdout)["derived"][difference]
    assert derived["estimate"] == pytest.approx(expected["G[fru]"] - expected["G[man]"])


def test_a_problem_file_keeps_its_members_under_a_new_model(reactions, cli, tmp_path):
    reactions.to_csv("simulated.csv", index=False)
    head = f'data = "simulated.csv"\nmodel = "{NETWORK} + b*T"\nstart = {{ b = 1 }}\n'
    (tmp_path / "a.toml").write_text(head + '[fixed]\n"G[glc]" = 7\n')
    run = cli("fit", "a.toml", "--model", NETWORK, "--json")
    assert json.loads(run.stdout)["parameters"]["G[glc]"]["estimate"] == 7
    for unquoted in ("[fixed]\nG[glc] = 7\n", "fixed = { b = 0, G[glc] = 7 }\n"):
        (tmp_path / "a.toml").write_text(head + unquoted)
        assert "in quotes, as in 'G[glc]' =" in cli("fit", "a.toml").output
