"""diff and integral, against SciPy's quadrature, known integrals and finite differences."""

import ast
import math
import pickle
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.integrate import quad

import varcomp as vc
from tests.curve import readers
from varcomp.curve.printing.styles import STYLES
from varcomp.formula.operations import FUNCTIONS
from varcomp.formula.parsing import parse

T = np.array([0.01, 1, 5, 20, 298.15, 1000, 1500, 2016, 4800])
EINSTEIN = "(b/T)^2*exp(b/T)/(exp(b/T) - 1)^2"


def einstein(x):
    return x**2 * math.exp(-x) / math.expm1(-x) ** 2


def debye(top):
    return (
        3 * quad(lambda x: x**2 * einstein(x), 0, min(top, 200), epsabs=0, epsrel=1e-12)[0] / top**3
    )


# The integrand as a formula and as a function, its lower limit, and a and b.
INTEGRANDS = [
    ("(a*T + b*T^3)/T", lambda x, a, b: a + b * x**2, 0, 2, 1e-3),
    ("a + b/T^2", lambda x, a, b: a + b / x**2, 298.15, 2, 3e4),
    (f"(a*T + {EINSTEIN})/T", lambda x, a, b: a + einstein(b / x) / x, 0, 2e-4, 200),
    ("a*T^b", lambda x, a, b: a * x**b, 0, 2, -0.5),
    ("where(T < b, a*T, 7) + (T >= b)", lambda x, a, b: a * x if x < b else 8, 298.15, 2, 1200),
    ("where(b/T > 1, a, T)", lambda x, a, b: a if x < b else x, 0, 2, 1200),
    ("a*abs(T - b)", lambda x, a, b: a * abs(x - b), 1, 2, 1200),
    (
        "1 + a*exp(-((T - b)/9)^2)",
        lambda x, a, b: 1 + a * math.exp(-(((x - b) / 9) ** 2)),
        0,
        50,
        1200,
    ),
    (
        "3*a*(T/b)^3*integral(x^4*exp(x)/(exp(x) - 1)^2, x, 0, b/T)/T",
        lambda x, a, b: a * debye(b / x) / x,
        0,
        25,
        200,
    ),
]


def by_scipy(f, lower, a, b):
    cuts = sorted({lower, *T, abs(b), abs(b) + 100, abs(b) - 100 * (b > 100)})
    pieces = [quad(f, *ends, (a, b), epsabs=0, epsrel=1e-11)[0] for ends in pairwise(cuts)]
    running = np.append(0, np.cumsum(pieces))
    return running[np.searchsorted(cuts, T)] - running[cuts.index(lower)]


@pytest.mark.parametrize(("text", "f", "lower", "a", "b"), INTEGRANDS)
def test_an_integral_and_its_slopes_have_the_stated_accuracy(text, f, lower, a, b):
    expression = parse(f"integral({text}, T, {lower}, T)")
    value, slopes = expression.differentiate({"T": T, "a": a, "b": b}, ["a", "b"])
    assert_allclose(value, by_scipy(f, lower, a, b), rtol=1e-9)
    for name, step in (("a", np.array([1e-5 * a, 0])), ("b", np.array([0, 1e-5 * b]))):
        above, below = (by_scipy(f, lower, *([a, b] + sign * step)) for sign in (1, -1))
        noise = 1e-9 * np.abs(value / step.sum())
        error = np.abs(slopes[name] - (above - below) / (2 * step.sum()))
        assert (error <= 1e-6 * np.abs(slopes[name]) + noise).all()


@pytest.mark.parametrize("text", [each[0] for each in INTEGRANDS if "^b" not in each[0]])
def test_a_batch_gives_what_single_calls_give(text):
    expression, drawn = parse(f"integral({text}, T, 0.005, T)"), np.array([[2, 150.0], [3, 900]])
    batch = expression.given({"T": T})({"a": drawn[:, :1], "b": drawn[:, 1:]})
    singly = [expression.evaluate({"T": T, "a": a, "b": b}) for a, b in drawn]
    assert_allclose(batch, singly, rtol=1e-9)


@pytest.mark.parametrize("function", sorted(FUNCTIONS.keys() - {"where"}))
def test_diff_nests_through_every_function(function):
    f, h = f"{function}({int(function == 'acosh')} + a*x^2)", 1e-5
    for text in (f, f"diff({f}, x)"):
        above, below = parse(text).evaluate({"a": 0.7, "x": np.array([0.6 + h, 0.6 - h])})
        found = parse(f"diff({text}, x)").evaluate({"a": 0.7, "x": 0.6})
        assert found == pytest.approx((above - below) / (2 * h), rel=1e-7, abs=1e-9)


SMOOTH = st.recursive(
    st.sampled_from(["x", "a", "2", "x^1.5", "log(x)"]),
    lambda inner: (
        st.builds("({} {} {})".format, inner, st.sampled_from("+-*"), inner)
        | st.builds("{}({}/9)".format, st.sampled_from(["sin", "tanh", "atan"]), inner)
    ),
    max_leaves=6,
)


@settings(derandomize=True, max_examples=60, deadline=None)
@given(SMOOTH)
def test_diff_and_integral_undo_each_other(f):
    at = {"x": np.array([0.2, 1, 3.0]), "a": 0.7}
    itself, at_one = parse(f).evaluate(at), parse(f).evaluate(at | {"x": 1.0})
    undone = parse(f"integral(diff({f}, x), x, 1, x)").evaluate(at)
    assert_allclose(undone, itself - at_one, atol=1e-9)
    assert_allclose(parse(f"diff(integral({f}, x, a, x), x)").evaluate(at), itself, atol=1e-12)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("integral(t*x, t, x, 2*x)", lambda x: 1.5 * x**3),
        ("diff(integral(t*x, t, x, 2*x), x)", lambda x: 4.5 * x**2),
        ("diff(integral(where(t < x, 3, 1), t, 0, 9), x)", lambda x: 2 + 0 * x),
        (
            "integral(integral(x < 1, x, 0, x), x, 0, x)",
            lambda x: np.where(x < 1, x**2 / 2, x - 0.5),
        ),
        ("integral(abs(t - 5) < x, t, 9, 0)", lambda x: -2 * x),
        ("integral(1/sqrt(t), t, 0, x) + integral(1/t, t, x, x)", lambda x: 2 * np.sqrt(x)),
        ("integral(sqrt(2 - t), t, 0, x)", lambda x: (8**0.5 - (2 - x) ** 1.5) / 1.5),
        ("integral(1/t, t, 0, x)", lambda x: np.nan * x),
        ("integral(1/(t - 2)^2, t, 0, x)", lambda x: np.where(x < 2, 1 / (2 - x) - 0.5, np.nan)),
        ("integral(t, t, 0, log(x - 1))", lambda x: np.log(x - 1) ** 2 / 2),
    ],
)
def test_limits_and_jumps_may_move_and_what_diverges_is_undefined(text, expected):
    x = np.array([0.5, 1.5, 3])
    with np.errstate(invalid="ignore"):
        assert_allclose(parse(text).evaluate({"x": x}), expected(x), rtol=1e-9)


@pytest.mark.parametrize(
    ("text", "is_linear"),
    [
        ("T^2*diff(a - b/T, T)", True),
        ("integral(where(T < 9, a*T^3, b)/T, T, 0, T)", True),
        ("diff(integral(integral(a + b*T, T, 1, T)/T^2, T, 1, T), T)", True),
        ("integral(a*T, T, 0, b)", False),
        ("integral(a*(T < b), T, 0, T)", False),
        ("diff(a*T^b, T)", False),
    ],
)
def test_linear_models_are_known_as_such(text, is_linear):
    assert parse(text).is_linear_in(["a", "b"]) == is_linear


def excel(formula, values):
    """Evaluate the formulas that need LET and LAMBDA."""

    def at(node, names):
        match node:
            case ast.Call(ast.Name("LET"), [*pairs, body]):
                for name, value in zip(pairs[::2], pairs[1::2], strict=True):
                    names = names | {name.id: at(value, names)}
                return at(body, names)
            case ast.Call(ast.Name("MAKEARRAY"), [rows, columns, ast.Call(_, [i, k, body])]):
                cells = np.ndindex(rows.value, columns.value)
                return [
                    at(body, names | {i.id: row + 1, k.id: column + 1}) for row, column in cells
                ]
            case ast.Call(ast.Name("IF"), [test, yes, no]):
                return at(yes if at(test, names) else no, names)
            case ast.Call(ast.Name("IFERROR"), [first, second]):
                try:
                    return at(first, names)
                except OverflowError:
                    return at(second, names)
            case ast.BinOp(left, ast.Mult() | ast.Div(), right):
                one, other = at(left, names), at(right, names)
                return one * other if isinstance(node.op, ast.Mult) else one / other
            case ast.Call(ast.Name("SUM"), [array]):
                return sum(at(array, names))
        return eval(compile(ast.Expression(node), "", "eval"), {}, names)

    functions = {"EXP": math.exp, "SINH": math.sinh, "COSH": math.cosh, "PI": lambda: math.pi}
    functions |= {"SIGN": np.sign, "MEDIAN": lambda *three: sorted(three)[1]}
    functions |= {"VSTACK": lambda *cells: cells, "SMALL": lambda cells, k: sorted(cells)[k - 1]}
    tree = ast.parse(formula.replace("^", "**").replace(" = ", " == "), mode="eval")
    return at(tree.body, functions | values)


@pytest.mark.parametrize(
    ("text", "is_algebra"),
    [
        ("T^2*diff(a - b/(T - 50), T)", True),
        ("integral((a + b*(T/1000)^2 - 3/T^2 + (T - a)^3)/T, T, 298.15, T)", True),
        ("integral(where(T < b, a*T^1.5, where(400 <= T, 2, T)), T, 0, T)", True),
        ("integral(integral(a*T, T, 0, T)/T^3, T, 1, T)", True),
        (f"integral(where(T < 250, {EINSTEIN}, a)/T, T, 0, T)", False),
    ],
)
@pytest.mark.parametrize("T", [100.0, 500.0])
def test_the_formula_to_copy_gives_the_value_in_every_style(text, is_algebra, T):
    expression = parse(text)
    written = {
        key: each({"a": "-1.5", "b": "200"}, {}).write(expression) for key, each in STYLES.items()
    }
    expected = pytest.approx(float(expression.evaluate({"a": -1.5, "b": 200, "T": T})), rel=1e-8)
    assert float(parse(written["text"]).evaluate({"T": T})) == expected
    assert ("quad" not in written["python"]) == is_algebra
    with np.errstate(over="ignore"):
        names = {"T": T, "quad": quad, "exp": lambda x: np.exp(min(x, 300))}
        assert eval(written["python"], readers.PYTHON | names) == expected
    assert (readers.excel if is_algebra else excel)(written["excel"], {"T": T}) == expected


def test_latex_has_the_usual_signs():
    written = STYLES["latex"]({}, {}).write(parse("integral(a + diff(T^2, T), T, 0, T)^2"))
    assert written == (
        r"\left(\int_{0}^{T} \left(a + \frac{\mathrm{d}\left(T^{2}\right)}{\mathrm{d}T}\right)"
        r"\,\mathrm{d}T\right)^{2}"
    )


@pytest.fixture(scope="module")
def data():
    """Simulated heat capacities of 20 + 0.01 T, and the enthalpies that go with them."""
    T, random = np.tile(np.linspace(300, 900, 6), 6), np.random.default_rng(0)
    is_heat = np.arange(36) >= 18
    true = np.where(is_heat, 20 * (T - 298.15) + 0.005 * (T**2 - 298.15**2), 20 + 0.01 * T)
    value = true + random.normal(0, np.where(is_heat, 20, 0.1))
    kinds = np.where(is_heat, "H", "Cp")
    return pd.DataFrame({"series": np.arange(36) // 6, "kind": kinds, "T / K": T, "y": value})


def test_a_fit_equals_that_of_the_integral_worked_by_hand(data, tmp_path):
    model = {"Cp": "y ~ cp", "H": "y ~ integral(cp, T, 298.15, T)"}
    arguments = {"equation": "kind", "define": {"cp": "a + b*T"}}
    result = vc.fit(model | {"S": "y ~ integral(cp/T, T, 298.15, T)"}, data, **arguments)
    by_hand = vc.fit(model | {"H": "y ~ a*(T - 298.15) + b*(T^2 - 298.15^2)/2"}, data, **arguments)
    assert_allclose(result.conf_int(), by_hand.conf_int(), rtol=1e-6)
    result.save(tmp_path / "fit.json")
    entropy = by_hand.derive("a*log(500/298.15) + b*(500 - 298.15)")
    assert_allclose(result.derive("integral(cp/T, T, 298.15, 500)"), entropy, rtol=1e-6)
    for answer in (result, vc.load(tmp_path / "fit.json"), pickle.loads(pickle.dumps(result))):
        found = answer.predict({"T": [500], "kind": ["S"]}).iloc[0]
        assert_allclose(found[entropy.index].astype(float), entropy, rtol=1e-6)


def test_diff_and_integral_are_still_ordinary_names(data):
    renamed = data.rename(columns={"T / K": "diff"}).query("kind == 'Cp'")
    result = vc.fit("y ~ integral + diff(b*diff^2/2, diff)", renamed)
    assert_allclose(result.params, vc.fit("y ~ a + b*diff", renamed).params)


@pytest.mark.parametrize(
    ("right", "message"),
    [
        ("a + diff(b*T^2, TT)", "along TT, which is not a column"),
        ("a + b*diff(T^2, 1/T)", "also stands outside that"),
        ("a + b*integral(y, T, 0, T)", "of the column y"),
        ("integral(a, T)", r"written integral\(f, T, from, to\)"),
        ("integral(where(T*T < a*T, 1, b), T, 0, T)", "cannot tell where a condition changes"),
        ("integral((a + b*T)/T, T, 0, T)", "diverges"),
    ],
)
def test_what_has_no_meaning_is_refused(data, right, message):
    with pytest.raises(vc.VarcompError, match=message):
        vc.fit(f"y ~ {right}", data)
