"""The equation to copy gives the curve again, in every style."""

import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import varcomp as vc
from tests.curve import readers
from tests.plots.examples import LINE, lines
from varcomp.curve.printing.styles import STYLES
from varcomp.formula.operations import FUNCTIONS
from varcomp.formula.parsing import parse

READERS = {
    "text": lambda formula, values: float(parse(formula).evaluate(values)),
    "python": readers.python,
    "excel": readers.excel,
    "latex": readers.latex,
}


@pytest.fixture(scope="module")
def polynomial():
    """Simulated heat capacities, under a polynomial whose terms cancel to many digits."""
    kelvin = np.linspace(250, 900, 15) + np.arange(4)[:, None] * 7
    errors = np.random.default_rng(0).normal(size=kelvin.shape) * 0.02 + [[0.1], [0], [0], [-0.1]]
    values = 25 * (1 - np.exp(-kelvin / 110)) + 0.006 * kelvin + errors
    data = {"series": np.repeat(list("abcd"), 15), "x": kelvin.ravel(), "y": values.ravel()}
    return vc.fit("polynomial-8", pd.DataFrame(data))


@pytest.mark.parametrize("style", READERS)
def test_the_digits_give_the_curve_to_a_tenth_of_its_error(polynomial, style):
    x = np.linspace(250, 921, 37)
    band, formula = polynomial.predict({"x": x}), polynomial.formula(style)
    copied = [READERS[style](formula, {"x": value}) for value in x]
    assert 0.003 < (np.abs(copied - band["estimate"]) / band["se"]).max() < 0.1


def test_the_digits_hold_over_two_variables_of_which_one_spans_decades():
    data = lines().assign(p=np.tile([0.1, 3, 100], 16))
    result = vc.fit("y ~ a + b*x + c*log(p) + d*x*p", data, x="x")
    band = result.predict(data)
    copied = eval(result.formula("python"), {"log": np.log, **data})
    assert (np.abs(copied - band["estimate"]) < 0.1 * band["se"]).all()


def test_the_summary_has_the_equation_only_if_the_rounded_estimates_would_not_do(polynomial):
    rounded = map(vc.round_result, polynomial.params, polynomial.bse)
    band = polynomial.predict({"x": [600]}).iloc[0]
    naive = np.polyval([float(each.value) for each in rounded][::-1], 600)
    assert abs(naive - band["estimate"]) > 100 * band["se"]
    assert polynomial.formula() in " ".join(polynomial.summary().split())
    assert "x = 250 to 921" in polynomial.summary()
    assert "Check" not in vc.fit("y ~ a", lines()).summary()


def test_the_check_value_is_what_the_printed_equation_gives(answer):
    pattern = r"Check +log\(p\) = (\S+), so p = (\S+) kPa at T = (\S+) K"
    logarithm, pressure, kelvin = re.search(pattern, answer.summary()).groups()
    copied = readers.python(answer.formula("python"), {"T": float(kelvin)})
    assert f"{copied:.{len(logarithm.partition('.')[2])}f}" == logarithm
    assert f"{np.exp(copied):.{len(pressure.partition('.')[2])}f}" == pressure


@pytest.mark.parametrize("style", READERS)
def test_definitions_constants_and_fixed_values_are_written_out(style):
    options = {"define": {"z": "-(x/100)^2/R"}, "fixed": {"c": -2.5e-7}}
    result = vc.fit("y ~ a - b*z + c*(x + 1)^-2", lines(), **options)
    band = result.predict({"x": [40]}).iloc[0]
    copied = READERS[style](result.formula(style), {"x": 40.0})
    assert copied == pytest.approx(band["estimate"], abs=0.1 * band["se"])


_TEMPLATES = ["({} + {})", "({} - {})", "({}*{})", "({}/{})", "(-{})", "({}^2)", "({}^-1)"]
_TEMPLATES += ["(x^sin({}))", "(2^-cos({})^2)", "({} <= {} + 0.123)"]
_TREES = st.recursive(
    st.sampled_from(["x", "a", "b", "c", "3"]),
    lambda inner: st.builds(str.format, st.sampled_from(_TEMPLATES), inner, inner),
    max_leaves=8,
)


@settings(max_examples=60)
@given(_TREES)
def test_signs_and_brackets_keep_their_meaning_in_every_style(text):
    numbers, expression = {"a": "-1.75", "b": "2.5e-03", "c": "-3.1e+01"}, parse(text)
    expected = float(expression.evaluate({"x": 1.3} | {k: float(n) for k, n in numbers.items()}))
    for style, read in READERS.items():
        formula = STYLES[style](numbers, {}).write(expression)
        try:
            found = read(formula, {"x": 1.3})
        except ZeroDivisionError:
            assert "/" in text or "^-" in text
        else:
            assert found == pytest.approx(expected, rel=1e-6, abs=1e-9, nan_ok=True), formula


@pytest.mark.parametrize("function", FUNCTIONS)
def test_every_function_has_its_name_in_every_style(function):
    inside = {"where": "x < 1 and x > 0, 2*x, 5", "acosh": "1 + x"}.get(function, "x")
    expression = parse(f"3*{function}({inside})^2")
    for style, read in READERS.items():
        found = read(STYLES[style]({}, {}).write(expression), {"x": 0.4})
        assert found == pytest.approx(float(expression.evaluate({"x": 0.4})))


def test_latex_leaves_no_doubt_what_is_squared():
    written = STYLES["latex"]({}, {}).write(parse("log(x)^2"))
    assert written == r"\left(\ln\left(x\right)\right)^{2}"


@pytest.mark.parametrize("style", ["python", "excel"])
def test_names_in_the_data_choose_their_parameters(style):
    data = lines().assign(kind=["old", 'the "new"'] * 24)
    result = vc.fit("y ~ a[kind] + b*x + c*x*(kind == 'old')", data, x="x")
    for kind in data["kind"][:2]:
        band = result.predict({"x": [40], "kind": [kind]}).iloc[0]
        copied = READERS[style](result.formula(style), {"x": 40.0, "kind": kind})
        assert copied == pytest.approx(band["estimate"], abs=0.1 * band["se"])


def test_several_equations_have_a_line_each():
    data = lines().assign(kind=["plain"] * 24 + ["logarithm"] * 24)
    model = {"plain": LINE, "logarithm": "log(y) ~ log(a + b*x)"}
    result = vc.fit(model, data, equation="kind", start={"a": 100, "b": 1})
    plain, logarithm = (result.formula("python", equation=key) for key in model)
    assert result.formula("python") == f"plain: {plain}\nlogarithm: {logarithm}"
    assert_allclose(np.log(readers.python(plain, {"x": 9})), readers.python(logarithm, {"x": 9}))
    with pytest.raises(vc.VarcompError, match="Did you mean 'excel'"):
        result.formula("exel")


def test_a_python_function_is_written_as_its_call():
    def line(x, a=1, b=1):
        return a + b * x

    result = vc.fit(vc.Equation(line, y="y"), lines())
    band = result.predict({"x": [40]}).iloc[0]
    copied = readers.python(result.formula("python"), {"line": line, "x": 40})
    assert copied == pytest.approx(band["estimate"], abs=0.1 * band["se"])
    with pytest.raises(vc.VarcompError, match="is a Python function"):
        result.formula("excel")
