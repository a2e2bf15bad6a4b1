"""Arguments that are written out come back the same."""

import tomllib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import varcomp as vc
from tests.plots.examples import LINE, lines
from varcomp.fitting.result import solution_of
from varcomp.model.arguments import Arguments
from varcomp.reporting.repeat import problem_file, python_call

DATA = lines().assign(u=np.tile([1.0, 2.0], 24), kind=["plain"] * 24 + ["two words"] * 24)
FIRST, LAST = DATA["series"].iloc[[0, -1]]
FORMULAS = {
    "ready-made": {"model": "line", "method": "ml", "robust": True},
    "own x": {"model": vc.Equation(LINE, x="x/10"), "x": "x", "sigma": np.float64(2)},
    "everything": {
        "model": {"plain": LINE, "two words": vc.Equation("y ~ a + b*x*k", x="x^2")},
        "equation": "kind",
        "define": {"k": 2},
        "bounds": {"b": (None, 0.5)},
        "fixed": {"a": 100},
        "sigma": "u",
        "hypothesis": vc.Hypothesis(1, {FIRST: "own", "*": 2.5}, "by:kind", share="sd"),
        "subset": "x > 10",
        "exclude": [LAST],
    },
}


def arguments_of(result):
    return solution_of(result).problem.arguments


def called(result, **names):
    exec(python_call(arguments_of(result)), names)
    return names["result"]


@pytest.mark.parametrize("case", FORMULAS)
def test_the_problem_file_and_the_call_give_the_same_result(case, tmp_path):
    DATA.to_csv(tmp_path / "points.csv", index=False)
    data = vc.read_table(tmp_path / "points.csv")
    result = vc.fit(data=data, **FORMULAS[case])
    (tmp_path / "again.toml").write_text(problem_file(arguments_of(result), ["points.csv"]))
    assert vc.fit(**vc.read_problem(tmp_path / "again.toml")).to_json() == result.to_json()
    assert called(result, data=data).to_json() == result.to_json()


def test_functions_are_told_apart_by_their_equations():
    functions = {"plain": lambda x, a=1: a * x, "two words": lambda x, a=1: a + x}
    model = {name: vc.Equation(function, y="y") for name, function in functions.items()}
    result = vc.fit(model, DATA, equation="kind")
    assert called(result, data=DATA, functions=functions).to_json() == result.to_json()


@given(st.dictionaries(st.text(), st.text()), st.floats(allow_nan=False, allow_infinity=False))
def test_any_text_and_number_survive_toml(definitions, start):
    arguments = Arguments(LINE, DATA, define=definitions, start={"a": start})
    content = tomllib.loads(problem_file(arguments, ["points.csv"]))
    assert (content.get("define", {}), content["start"]) == (definitions, {"a": start})
