"""Formulas against NumPy, and their derivatives against the complex step."""

from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import varcomp as vc
from tests import oracles
from varcomp.formula.operations import FUNCTIONS, SYNONYMS
from varcomp.formula.parsing import MAX_LENGTH, parse, parse_formula, quote
from varcomp.model.binding import Scope

X = np.array([0.15, 0.4, 0.85])
AT = {"a": 0.7, "b": 0.3, "x": X}
STEP = 1e-30

# Each also takes complex numbers, and is analytic wherever the real function is smooth.
REFERENCE = {
    "exp": np.exp, "log": np.log, "ln": np.log, "log10": np.log10, "sqrt": np.sqrt,
    "sin": np.sin, "cos": np.cos, "tan": np.tan, "sinh": np.sinh, "cosh": np.cosh, "tanh": np.tanh,
    "abs": lambda z: z * np.sign(np.real(z)),
}  # fmt: skip
for _name in ("sin", "cos", "tan", "sinh", "cosh", "tanh"):
    REFERENCE[f"a{_name}"] = REFERENCE[f"arc{_name}"] = getattr(np, f"arc{_name}")


def by_python(text, values):
    """Evaluate with Python's own grammar and NumPy's functions."""
    values = {name: np.asarray(value) for name, value in values.items()}
    choose = {"where": lambda z, yes, no: np.where(np.real(z) > 0.5, yes, no)}
    with np.errstate(all="raise"):
        return eval(text.replace("^", "**").replace(" > 0.5", ""), REFERENCE | choose, values)


def assert_agrees(text):
    value, slopes = parse(text).differentiate(AT, ["a", "b"])
    assert_allclose(value, by_python(text, AT), rtol=1e-12)
    for name, slope in slopes.items():
        expected = by_python(text, AT | {name: AT[name] + STEP * 1j}).imag / STEP
        assert_allclose(slope + 0 * X, expected + 0 * X, rtol=1e-9, atol=1e-10)


def extended(inner):
    return st.one_of(
        st.builds("{}({})".format, st.sampled_from(sorted(REFERENCE)), inner),
        st.builds("{} {} {}".format, inner, st.sampled_from([*"+-*/^", "**"]), inner),
        st.builds("({} {} {})".format, inner, st.sampled_from("+-*/"), inner),
        st.builds("-{}".format, inner),
        st.builds("where(x > 0.5, {}, {})".format, inner, inner),
    )


expressions = st.recursive(st.sampled_from(["a", "b", "x", "(x*1.3)"]), extended, max_leaves=8)


def is_smooth(text):
    """Leave out what is undefined, or so steep that rounding decides the comparison."""
    try:
        near = [by_python(text, AT | {"a": 0.7 + h, "b": 0.3 + 2 * h}) for h in (-1e-4, 0, 1e-4)]
    except FloatingPointError:
        return False
    return np.abs(near).max() < 1e3 and np.abs(np.diff(near, 2, axis=0)).max() < 1e-5


def test_the_reference_covers_every_function():
    assert {*REFERENCE, "where"} == {*FUNCTIONS, *SYNONYMS}


@pytest.mark.parametrize("name", REFERENCE)
def test_each_function_has_its_value_and_derivative(name):
    argument = "2 + a*x - b" if name.endswith(("acosh", "arccosh")) else "a*x + b"
    assert_agrees(f"{name}({argument})")
    if name not in ("log", "ln", "log10", "sqrt", "acosh", "arccosh"):
        assert_agrees(f"{name}(-a*x - b)")


@settings(max_examples=200)
@given(expressions)
def test_generated_expressions_have_their_values_and_derivatives(text):
    assume(is_smooth(text))
    assert_agrees(text)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("-x^2", -9), ("2*x^2", 18), ("2^x^2", 512), ("x^-1*6", 2), ("12/x/2", 2),
        ("2×x − 1·2", 4), ("EXP(0) + Ln(1)", 1), ("1e1 + .5 + 2.", 12.5), ("007", 7),
        ("1 < x < 2", 0), ("1 < x <= 3", 1), ("x > 1 & x < 2", 0), ("x > 4 | x != 2", 1),
        ("not x == 3 or x ≥ 4", 0), ("x ≤ 3 and x ≠ 2 and x > 0", 1), ("(x > 1) + (x > 2)", 2),
        ("9**9**9**9", np.inf), ("1/(x - 3)", np.inf), ("log(-x)", np.nan),
    ],
)  # fmt: skip
def test_the_grammar_is_that_of_ordinary_algebra(text, value):
    assert_allclose(parse(text).evaluate({"x": 3}), value)


@pytest.mark.parametrize(
    ("text", "slope"),
    [("sqrt(a*x)", 0), ("x^a", 0), ("(a*x)^0.5", 0), ("where(x > 0, a*log(x), 2*a)", 2)],
)
def test_a_point_at_zero_has_a_derivative(text, slope):
    assert parse(text).differentiate({"a": 0.7, "x": np.zeros(2)}, ["a"])[1]["a"][0] == slope


@pytest.mark.parametrize("name", ["lambda", "ΔH", "None", "if", "_0", "order", "T / K", "and"])
def test_any_name_can_be_written(name):
    assert parse(f"2*{quote(name)}").evaluate({name: 4}) == 8


@pytest.mark.parametrize(
    ("text", "linear"),
    [
        ("a + b*x", True), ("-(a - b)/x*exp(x) + 3", True), ("where(x > 1, a, b*x)", True),
        ("c^2*a", True), ("a*b", False), ("a*a", False), ("x/a", False), ("x^a", False),
        ("abs(a)", False), ("where(x > a, b, 0)", False), ("(x > a)*2", False),
    ],
)  # fmt: skip
def test_linearity(text, linear):
    assert parse(text).is_linear_in(["a", "b"]) is linear


@given(expressions)
def test_what_is_called_linear_is_its_own_tangent(text):
    expression = parse(text)
    assume(expression.is_linear_in(["a", "b"]) and is_smooth(text))
    value, slopes = expression.differentiate(AT, ["a", "b"])
    far = by_python(text, AT | {"a": AT["a"] - 5, "b": AT["b"] + 2})
    assert_allclose(value - 5 * slopes["a"] + 2 * slopes["b"], far, rtol=1e-9, atol=1e-10)


@pytest.mark.parametrize(
    "text",
    [f"{name}(p)" for name in REFERENCE if name not in ("abs", "sin", "cos", "tan", "cosh")]
    + ["p", "-p", "+p", "x + p", "p + x", "x - p", "p - x", "x*p", "p*x", "x/p", "p/x", "x^p"]
    + ["p^2", "(-p)^3", "x*log(p/x^2) - 1/x"],
)
def test_solving_undoes_evaluating(text):
    p = X[::-1] + text.endswith("cosh(p)")
    assert_allclose(parse(text).solve_for("p", by_python(text, {"p": p, "x": X}), {"x": X}), p)


@pytest.mark.parametrize("text", ["sqrt(p)", "exp(p)", "p^2", "p^0.5", "asin(p)", "acos(p)"])
def test_a_value_that_no_response_gives_is_not_solved(text):
    assert np.isnan(parse(text).solve_for("p", np.full(2, -2.0), {})).all()


@pytest.mark.parametrize("text", ["p + log(p)", "abs(p)", "sin(p)", "where(x > 0, p, 1)"])
def test_what_has_no_single_inverse_is_refused(text):
    with pytest.raises(vc.VarcompError, match="cannot be solved for p"):
        parse(text).solve_for("p", X, {"x": X})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a + b*x", "two sides"), ("y ~ a ~ b", "two sides"), ("y ~", "empty"),
        ("y ~ 2x", "missing between 2 and x"), ("y ~ (a + b", "parentheses"),
        ("y ~ a +", "not a complete"), ("y ~ a(x + 1)", r"a\*\("), ("y ~ sqr(x)", "'sqrt'"),
        ("y ~ log(x, 10)", "takes 1"), ("y ~ x.real", "'.' at position"), ("y ~ x[0", "backticks"),
        ("y ~ 1,5*x", "with a point"), ("y ~ a*'T'", "backticks"), ("y ~ 1e999", "too large"),
        ("y ~ open('f')", "not a known function"), ("y ~ exp(*x)", "only arithmetic"),
        (["y ~ a"], "must be text"),
    ],
)  # fmt: skip
def test_a_slip_is_explained(text, message):
    with pytest.raises(vc.VarcompError, match=message):
        parse_formula(text)


def test_a_raised_digit_does_not_make_a_column_a_parameter():
    table = pd.DataFrame({"x": X, "y": [1, 2, 4], "cm³": [3, 1, 1]})
    with pytest.raises(vc.VarcompError, match=r"x\^2"):
        vc.fit("y ~ b*x + x²", table, method="ols")
    assert list(vc.fit("y ~ σ²*cm³", table, method="ols").params.index) == ["σ²"]


def test_the_length_limit():
    longest = " + ".join(["1.00000*x"] * 833).ljust(MAX_LENGTH)
    assert parse(longest).differentiate({"x": 2}, ["x"]) == (1666, {"x": 833})
    with pytest.raises(vc.VarcompError, match="10,000 characters"):
        parse(longest + " ")


@pytest.mark.parametrize("unit", ["(", "-", "x^", "x+", "x<", "x&", "not ", "exp(", "x()"])
def test_the_deepest_formulas_are_read_or_refused(unit):
    count = (MAX_LENGTH - 1) // (len(unit) + unit.endswith("("))
    with suppress(vc.VarcompError):
        value = parse(unit * count + "x" + ")" * count * unit.endswith("(")).evaluate({"x": 1})
        assert value in (-1, 0, 1, count + 1)


def test_definitions_that_double_are_not_written_out_twice():
    define = {"k0": "b*x"} | {f"k{n + 1}": f"k{n} + k{n}" for n in range(100)}
    bound = Scope(["x"], define, [], {}).bind(parse("k100"))
    assert len(bound.steps) == 103
    assert bound.differentiate({"b": 1, "x": 3}, ["b"])[1] == {"b": 3 * 2.0**100}


PIECES = [*"ax01.e+-*/^()<>=~,&|!`'\" ²\n\0\ud800", "**", "==", "exp(", "where(", " not ", "'s'"]


@settings(max_examples=300)
@given(st.lists(st.sampled_from(PIECES), max_size=12).map("".join) | st.text(max_size=8))
def test_any_text_is_an_expression_or_is_refused(text):
    with suppress(vc.VarcompError):
        expression = parse(text)
        values = dict.fromkeys([*expression.names, *expression.matches], X)
        value, slopes = expression.differentiate(values, expression.names)
        assert np.asarray(value).dtype == float
        assert tuple(slopes) == expression.names


def test_a_model_that_cannot_reach_the_data_fails_honestly():
    above_one = oracles.simulated(1, [5, 6, 4], weighted=True)
    with suppress(vc.VarcompError):
        assert not vc.fit("y ~ 1 - exp(b)", above_one, start={"b": 1}).converged
