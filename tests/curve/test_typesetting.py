"""Formulas in MathML, and the units of their parameters."""

import re
from xml.etree.ElementTree import fromstring

import numpy as np
import pandas as pd
import pytest

import varcomp as vc
from varcomp.curve.printing.mathml import typeset
from varcomp.curve.printing.parameter_units import parameter_units
from varcomp.formula.parsing import parse

_LAYOUTS = {"mfrac": "(({})/({}))", "msup": "({})**({})", "msqrt": "sqrt({})", "msub": "{}{}"}


def as_read(element):
    """Return Python for what a reader sees, who knows only brackets and layout."""
    parts = [as_read(child) for child in element]
    if element.tag in _LAYOUTS:
        return _LAYOUTS[element.tag].format(*parts)
    text = "*" if element.tag == "mspace" else element.text or "".join(parts)
    return text.translate(str.maketrans("−·×", "-**"))


@pytest.mark.parametrize(
    "formula",
    [
        "a - (b - c) - (a + b)*c/(a*b)",
        "-a^2 + (-a)^2 - -b*-c + a^(b + 1)^2 + (a^b)^c",
        "log(a)^2*2*exp(-(a + b)) + 1.5e-7^a/sqrt(b + c)*3",
        " + ".join(f"{k}*(a - b)^{k}" for k in range(1, 20)),
    ],
)
def test_a_formula_reads_as_it_computes(formula):
    values = {"a": 1.3, "b": 0.7, "c": 2.1}
    pieces = typeset(parse("y"), parse(formula), {})
    assert (len(pieces) > 1) == (len(formula) > 100)
    seen = "".join(as_read(fromstring(piece)) for piece in pieces).removeprefix("y=")
    functions = {"ln": np.log, "exp": np.exp, "sqrt": np.sqrt}
    assert eval(seen, functions | values) == pytest.approx(parse(formula).evaluate(values))


def test_calculus_cases_and_awkward_names_are_well_formed():
    right = parse("where(`<b>` < 1, diff(alpha*T, T), integral(G[x] + q_max, T, 0, T))")
    root = fromstring("".join(["<p>", *typeset(parse("y"), right, {}), "</p>"]))
    assert re.sub(r"\s", "", "".join(root.itertext())) == "y={dαTdTif<b><1∫0T(Gx+qmax)dTotherwise"


@pytest.mark.parametrize(
    ("model", "headers", "expected"),
    [
        ("clarke-glew", ("T / K", "p / kPa"), {"dG": "J/mol", "dCp": "J/(mol K)", "T0": "K"}),
        ("van-t-hoff", ("t / °C", "K"), {"dH": "J/mol", "dS": "J/(mol K)"}),
        ("maier-kelley", ("T / K", "Cp / J mol-1 K-1"), {"b": "J/(mol K²)", "c": "J K/mol"}),
        ("shomate", ("T / K", "Cp / J mol-1 K-1"), {"B": "J/(mol K)", "E": "J/(mol K)"}),
        ("first-order-decay", ("t / min", "c / (mol/L)"), {"c0": "mol/L", "k": "1/min"}),
        ("langmuir", ("c / (mol/L)", "q / (mg/g)"), {"q_max": "mg/g", "K": "L/mol"}),
        ("log(p) ~ A - B/T + C*log(T)", ("T / K", "p / Pa"), {"A": "", "B": "K", "C": ""}),
        # The factor may convert a unit, and x may be in any.
        ("log(p) ~ A - 1000*dH/(R*T)", ("T / K", "p / Pa"), {"dH": None}),
        ("log(p) ~ A - dH/(R*x) + C*log(x)", ("x", "p / Pa"), {"dH": None}),
    ],
)
def test_parameters_have_the_units_that_the_algebra_gives_and_no_others(model, headers, expected):
    x = np.linspace(280, 380, 12)
    data = pd.DataFrame(dict(zip(headers, [x, 9 * x / (500 + x) + 0.01 * np.sin(x)], strict=True)))
    units = parameter_units(vc.fit(model, data, method="ols")._curve)
    assert {name: units.get(name) for name in expected} == expected
