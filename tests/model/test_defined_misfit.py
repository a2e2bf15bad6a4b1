"""A misfit that belongs to a definition, and the curves that are drawn with one."""

import numpy as np
import pandas as pd
import pytest
from numpy.polynomial import legendre
from numpy.testing import assert_allclose
from scipy.integrate import quad

import varcomp as vc
from tests.stored import make_linked
from varcomp.curve.curve import Curve
from varcomp.curve.sampled import Kind, Sampled
from varcomp.curve.storage.saving import saved_content
from varcomp.model.arguments import Arguments
from varcomp.model.defined_misfit import Departure, with_misfit
from varcomp.model.growth import Growth
from varcomp.model.misfit import Axes, Polynomials
from varcomp.model.problem import build_problem

MODEL = {
    "f": "y ~ f",
    "slope": "y ~ diff(f, T)",
    "bend": "y ~ diff(diff(f, T), T)",
    "area": "y ~ integral(f, T, 300, T)",
}
LINE = {"f": "a + b*T"}
THETA = np.array([2.0, 0.01])


def table(kinds, T):
    return pd.DataFrame([{"series": k, "kind": k, "T": t, "y": 1.0} for k in kinds for t in T])


def problem_of(model=MODEL, data=None, define=LINE, informed=(), **arguments):
    data = table(model, np.linspace(200, 400, 9)) if data is None else data
    return build_problem(
        Arguments(model, data, equation="kind", define=define, **arguments), informed
    )


def curve_of(problem, wanted, theta=THETA, count=400):
    """Return a curve whose draws are made up."""
    flexible, random = with_misfit(problem, wanted, theta), np.random.default_rng(0)
    size, nothing = len(flexible.misfit.names), np.empty((0, 1))
    kind = Kind(
        (), Axes.of(nothing), Polynomials.none(0), np.empty((count, 0)), Growth.of(nothing),
        random.normal(size=count),
    )  # fmt: skip
    sampled = Sampled(
        theta,
        theta * random.normal(1, 0.01, (count, len(theta))),
        theta,
        theta * random.normal(0, 0.1, (size, len(theta))),
        dict.fromkeys(problem.equations, kind),
        False,
        flexible.misfit,
        random.normal(0, 0.01, (count, size)),
    )
    return Curve.of(problem, sampled)


def drawn(curve, kind, T, **columns):
    (rows,) = curve.equations.rows(pd.DataFrame({"kind": kind, "T": T, **columns}))
    return curve.uncertainty.curves(rows)


def test_the_terms_are_legendre_polynomials_beyond_those_that_the_definition_follows():
    problem = problem_of()
    flexible = with_misfit(problem, ["f"], THETA, depth=6)
    assert flexible.ranks["f"].tolist() == [0, 1, 2, 3, 4, 5]
    assert flexible.evaluator.linear
    c, T = np.random.default_rng(1).normal(size=6), np.linspace(200, 400, 9)
    series = legendre.Legendre([0, 0, *c * np.sqrt(2 * np.arange(2, 8) + 1)], domain=[200, 400])
    f = series + np.polynomial.Polynomial(THETA).convert([200, 400], legendre.Legendre)
    expected = {"f": f(T), "slope": f.deriv()(T), "bend": f.deriv(2)(T)}
    expected["area"] = f.integ()(T) - f.integ()(300)
    values = flexible.evaluator.values(np.append(THETA, c))
    for key, part in zip(problem.equations, problem.parts, strict=True):
        assert_allclose(values[part.points], expected[key], atol=1e-11)


@pytest.mark.parametrize("wanted", ["f", Departure("f", "T", 220, 380, logarithmic=True)])
@pytest.mark.parametrize("f", ["a + b*T", "a*exp(-1/(b*T))"])
def test_every_draw_obeys_the_identities_within_the_range_and_beyond_it(f, wanted):
    curve = curve_of(problem_of(define={"f": f}, start={"a": 1, "b": 1}), [wanted], count=20)
    T, h = np.array([150, 200, 220, 310, 380, 400, 450.0]), 1e-5
    for outer, inner in (("area", "f"), ("f", "slope"), ("slope", "bend")):
        slopes = (drawn(curve, outer, T + h) - drawn(curve, outer, T - h)) / (2 * h)
        exact = drawn(curve, inner, T)
        assert_allclose(exact, slopes, rtol=1e-5, atol=1e-5 * np.abs(exact).mean())


def test_a_drawn_curve_is_the_equation_and_the_polynomials_less_their_tangent():
    curve, T = curve_of(problem_of(), ["f"]), np.array([210.0, 330])
    sampled, line = curve.uncertainty, np.vander(T, 2, increasing=True).T
    polynomials = sampled.misfit.terms["f"].polynomials.at((T[None] - 300) / 100)
    expected = sampled.draws @ line + sampled.coefficients @ (polynomials - sampled.tangent @ line)
    assert_allclose(drawn(curve, "f", T), expected)


def test_a_misfit_in_a_factor_leaves_a_finite_entropy_at_zero():
    model = {"Cp": "y ~ T^3*ratio", "S": "y ~ integral(T^2*ratio, T, 0, T)"}
    problem = problem_of(model, table(["Cp"], np.geomspace(1, 100, 12)), {"ratio": "a"})
    curve = curve_of(problem, ["ratio"], THETA[:1], count=2)
    assert curve.uncertainty.misfit.terms["ratio"].axes.logarithmic.all()
    assert not drawn(curve, "Cp", [0.0]).any()
    nodes, weights = legendre.leggauss(40)
    pieces = [(low + high + (high - low) * nodes) / 2 for low, high in ((0, 0.9), (0.9, 1), (1, 2))]
    expected = sum(drawn(curve, "Cp", T) / T @ weights * np.ptp(T) / np.ptp(nodes) for T in pieces)
    assert_allclose(drawn(curve, "S", [2.0])[:, 0], expected, rtol=1e-9)


def test_each_phase_has_the_range_of_its_own_rows():
    model = {"Cp": "y ~ where(T < 300, solid, liquid)", "other": "y ~ a"}
    problem = problem_of(model, define={"solid": "a + b*T", "liquid": "c"})
    terms = with_misfit(problem, ["solid", "liquid"], np.ones(3)).misfit.terms
    ranges = [(each.axes.lower[0], each.axes.upper[0]) for each in terms.values()]
    assert ranges == [(200, 275), (300, 400)]
    assert [each.polynomials.degrees.min() for each in terms.values()] == [2, 1]


def test_the_limit_of_an_integral_joins_the_range_of_the_phase_that_it_lies_in():
    model = {"H": "y ~ integral(where(T < 1000, solid, liquid), T, 298.15, T)"}
    data = table(model, [600, 900, 1100, 1500])
    problem = problem_of(model, data, {"solid": "a + b*T", "liquid": "c"})
    terms = with_misfit(problem, ["solid", "liquid"], np.ones(3)).misfit.terms
    ranges = [(each.axes.lower[0], each.axes.upper[0]) for each in terms.values()]
    assert ranges == [(298.15, 900), (1100, 1500)]


def test_a_python_function_can_take_a_definition_with_a_misfit():
    model = {"f": "y ~ f", "twice": vc.Equation(lambda f: 2 * f, y="y")}
    flexible = with_misfit(problem_of(model), ["f"], THETA, depth=2)
    f, twice = flexible.evaluator.values([0, 0, 1, 1]).reshape(2, 9)
    assert f[-1] == pytest.approx(5**0.5 + 7**0.5)
    assert_allclose(twice, 2 * f)


@pytest.mark.parametrize(
    ("column", "define", "x"),
    [("T / K", LINE, None), ("T", LINE, "1/T"), ("t", LINE | {"T": "t + 273.15"}, None)],
)
def test_the_misfit_is_differentiated_however_the_variable_is_spelt(column, define, x):
    T = np.array([200, 299.999, 300, 300.001, 400])
    data = table(["f", "slope"], T).rename(columns={"T": column})
    flexible = with_misfit(problem_of(data=data, define=define, x=x), ["f"], THETA, depth=3)
    f, slope = flexible.evaluator.values(np.append(THETA, [1, 1, 1])).reshape(2, 5)
    assert slope[2] == pytest.approx((f[3] - f[1]) / 0.002, rel=1e-6)
    assert abs(slope[2] - THETA[1]) > 0.01


def test_a_variable_of_integration_has_the_range_of_its_limits():
    data = table(["drop"], [400, 500, 700]).assign(cold=[290, 300, 310])
    problem = problem_of({"drop": "y ~ integral(f, u, cold, T)"}, data, {"f": "a + b*u"}, x="T")
    flexible = with_misfit(problem, ["f"], THETA, depth=1)
    expected = quad(legendre.Legendre([0, 0, 5**0.5], domain=[290, 700]), 300, 500)[0]
    assert flexible.evaluator.values([0, 0, 1])[1] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("name", "message"),
    [("F", "not a definition. Did you mean 'f'"), ("g", "no equation with data")],
)
def test_a_name_that_can_have_no_misfit_is_refused(name, message):
    with pytest.raises(vc.VarcompError, match=message):
        with_misfit(problem_of(define=LINE | {"g": "a*T"}), [name], THETA)


def test_an_equation_without_rows_is_tabulated_if_its_parameters_are_known():
    model = MODEL | {"S": "y ~ S0 + integral(f/T, T, 300, T)"}
    data = table(["f"], [200, 300, 400])
    assert list(problem_of(model, data).tabulated) == ["slope", "bend", "area"]
    problem = problem_of(model, data, informed=["S0"])
    assert problem.free == ["a", "b", "S0"]
    assert "S" in problem.tabulated


def test_a_saved_curve_gives_the_same_numbers_for_measured_and_tabulated_equations(tmp_path):
    curve = curve_of(problem_of(data=table(["f"], [200, 300, 400])), ["f"])
    (path := tmp_path / "answer.json").write_text(saved_content(curve, "", True, ()))
    loaded, at = vc.load(path), table(MODEL, [250.0, 390.0])
    live = curve.limits(at, 0.05)
    assert loaded.predict(at)["upper"].tolist() == live.upper.tolist()
    found = loaded.solve(y=live.estimate[6], kind="area")
    assert found["estimate"] == pytest.approx(250)
    with pytest.raises(vc.VarcompError, match="No series measured area"):
        loaded.predict(at[6:], interval="new_series")


def test_pressures_alone_give_the_enthalpy_though_the_equation_is_too_short(tmp_path):
    answer, T = make_linked.evaluated(draws=800), np.array([310.0, 350])
    band = answer.predict({"T": T, "kind": ["dH"] * 2})
    true = 8.314462618 * 3800 * (T / (T - 42)) ** 2
    assert ((band["lower"] < true) & (true < band["upper"])).all()
    # The equation itself has a constant enthalpy, which no such bands could hold.
    assert band["upper"][1] < band["lower"][0]
    answer.save(path := tmp_path / "answer.json")
    assert vc.load(path).predict(make_linked.AT).equals(answer.predict(make_linked.AT))


def test_a_frozen_answer_of_format_3_says_what_it_said():
    said = pd.read_json(make_linked.FOLDER / "linked_replies.json", precise_float=True)
    loaded = vc.load(make_linked.FOLDER / "simulated_linked.json")
    assert_allclose(loaded.predict(make_linked.AT), said, rtol=1e-9)
