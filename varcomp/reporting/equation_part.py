"""The equation of a report: typeset, with its units and standard state, and ready to copy."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from varcomp.curve.assessment import Account, Assessment
from varcomp.curve.curve import Curve
from varcomp.curve.diagnostics.sources import Deviations
from varcomp.curve.measured import Measured
from varcomp.curve.printing.digits import enough_digits
from varcomp.curve.printing.formula import numbers_of
from varcomp.curve.printing.mathml import assignment, typeset
from varcomp.curve.printing.notation import plain_number
from varcomp.curve.printing.parameter_units import parameter_units
from varcomp.curve.printing.sections import equation_section, model_rows, parameter_section
from varcomp.curve.sampled import Sampled
from varcomp.errors import VarcompError
from varcomp.formula.expression import Expression
from varcomp.formula.parsing import parse, quote
from varcomp.io.unit_symbols import is_pressure
from varcomp.model.binding import name_expression
from varcomp.reporting.parts import Copyable, Item, Typeset, sentence
from varcomp.rounding import significant
from varcomp.sections import Section

_MOST_ASSIGNED = 24
_STYLES = {"text": "text", "LaTeX": "latex", "Excel": "excel", "Python": "python"}


def equation_items(answer: Assessment, account: Account, alpha: float) -> list[Item]:
    """Return the equation with all that a reader needs to use it."""
    curve, system = answer._curve, answer._equations.system
    if system:
        meanings = [f"{key} the {meaning}" for key, meaning in system.properties.items()]
        described = {"With": "; ".join(meanings), "Standard state": system.standard_state}
        rows = [
            *model_rows(curve.equations),
            *map(list, described.items()),
            ["Source", system.source],
        ]
        return [Section(rows)]
    units = parameter_units(curve)
    rows = equation_section(answer, always=True).rows
    rows = [["To copy" if label == "Equation" else label, text] for label, text in rows]
    has_log = any("log(" in text for label, text in rows if label == "To copy")
    meanings = [*_column_units(curve), *["log the natural logarithm, ln"] * has_log]
    described = {"With": "; ".join(meanings), "Standard state": _standard_state(curve)}
    rows += [[label, text] for label, text in described.items() if text]
    if not all(isinstance(each.right, Expression) for each in curve.equations.bound.values()):
        rows = model_rows(curve.equations) + rows
    return [
        Typeset([*_formulas(curve), _assignments(curve, units)]),
        Section(rows),
        *_forms(answer),
        _misfit(answer, alpha),
        _with_units(account.estimates or parameter_section(answer, alpha), units),
    ]


def system_items(answer: Assessment, alpha: float) -> list[Item]:
    """Return the many formulas of a system, which few readers need, and its parameters."""
    if (system := answer._equations.system) is None:
        return []
    departs = "The evaluated curves may depart from these equations, but obey the same identities."
    return [
        sentence(departs * _has_misfit(answer._curve)),
        Typeset(_formulas(answer._curve)),
        _with_units(parameter_section(answer, alpha), system.units),
    ]


def _has_misfit(curve: Curve) -> bool:
    return isinstance(curve.uncertainty, Sampled) and curve.uncertainty.has_misfit


def _formulas(curve: Curve) -> list[list[str]]:
    """Typeset the equations as they were written, and then the definitions that they use."""
    equations, domain = curve.equations, curve.domain
    units = {equations.short_names.get(k, k): unit for k, unit in domain.units.items()}

    def as_written(expression: Expression) -> Expression:
        return parse(equations.shortened(expression.text))

    is_named = len(equations.bound) > 1 and not equations.system
    lines = [
        (as_written(each.left), as_written(each.right), key * is_named)
        for key, each in equations.bound.items()
        if isinstance(each.right, Expression)
    ]
    definitions = dict(equations.scope.definitions)
    for left, right, _ in lines:  # which grows
        for name in filter(definitions.__contains__, (*left.names, *right.names)):
            lines.append((parse(quote(name)), as_written(definitions.pop(name)), ""))
    return [typeset(left, right, units, name) for left, right, name in lines]


def _assignments(curve: Curve, units: dict[str, str]) -> list[str]:
    """Typeset the numbers, with the digits that the curve needs."""
    equations = curve.equations
    if (
        len(equations.parameters) > _MOST_ASSIGNED
        or not np.isfinite(curve.uncertainty.errors).all()
    ):
        return []
    numbers = numbers_of(curve, enough_digits(curve))
    numbers |= {
        k: plain_number(value) for k, value in equations.scope.constants.items() if k != "pi"
    }
    return [assignment(name, number, units.get(name, "")) for name, number in numbers.items()]


def _forms(answer: Assessment) -> list[Copyable]:
    forms = {}
    for name, style in _STYLES.items() if np.isfinite(answer.bse).all() else ():
        with suppress(VarcompError):  # a Python function has only its call
            forms[name] = answer.formula(style)
    return [Copyable("equation", forms)] if forms else []


def _with_units(estimates: Section, units: dict[str, str]) -> Section:
    found = [units[row[0]] or "1" if row[0] in units else "" for row in estimates.rows[1:]]
    if set(found) <= {"", "1"}:
        return estimates
    rows = [[*row, unit] for row, unit in zip(estimates.rows, ["Unit", *found], strict=True)]
    return replace(estimates, rows=rows)


def _column_units(curve: Curve) -> list[str]:
    domain = curve.domain
    return [
        f"{name} the {domain.in_sentence(domain.titles[name])} in {unit}"
        if name in domain.titles
        else f"{domain.name(name)} in {unit}"
        for name, unit in domain.units.items()
    ]


def _standard_state(curve: Curve) -> str:
    """Say what a quantity is divided by in a logarithm, on which Gibbs energies depend."""
    states: dict[str, None] = {}
    for key, equation in curve.equations.bound.items():
        measured, steps = Measured.of(curve, key), equation.left.steps
        if len(steps) != 2 or steps[-1].operation not in ("log", "log10"):
            continue
        name, unit = curve.domain.in_sentence(measured.name), measured.unit
        if unit is None:
            states[f"That of the data, which gives {name} without a unit."] = None
        else:
            symbol = "p°" if is_pressure(unit) else f"{name}°" if name.isalnum() else "The unit"
            states[f"{symbol} = 1 {unit}, by which {name} is divided in the logarithm."] = None
    return " ".join(states)


def _misfit(answer: Assessment, alpha: float) -> Section:
    """Say how far the equation is from the curve, since a reader will compare it with the table."""
    curve, measurements, gaps = answer._curve, answer._measurements, []
    if not _has_misfit(curve):
        return sentence("")
    for rows, points in measurements.rows(curve.equations):
        fitted, equation = measurements.fitted[points], rows.right.values(curve.uncertainty.theta)
        if not curve.domain.spans[rows.key].varying:
            continue
        scale = Deviations.of(curve, rows, fitted)
        gap = np.abs(scale.between(equation, fitted, rows))
        worst = rows.only(np.array([np.nan_to_num(gap).argmax()]))
        value, lower, upper = scale.measured.limits(curve.uncertainty.curve(worst, alpha), worst)
        usual, most, expanded = (
            f"{significant(size, 2)} {scale.unit}".strip()
            for size in (np.median(gap), gap.max(), scale.scaled((upper - lower) / 2, value)[0])
        )
        place = ", ".join(
            curve.domain.amount(name, f"{worst.evaluate(name_expression(name))[0]:.5g}")
            for name in curve.domain.spans[rows.key].varying
        )
        gaps.append(
            f"At half of the points{f' of {rows.key}' * bool(rows.key)} the two differ by less "
            f"than {usual}. They differ by at most {most}, at {place}, where U is {expanded}."
        )
    text = (
        "The recommended values and the deviations belong to the evaluated curve, which may depart "
        "from this equation."
    )
    return sentence(" ".join([text, *gaps]) * bool(gaps))
