"""A stated uncertainty in the unit of its value: ``u / mK`` beside ``T / K`` counts in kelvin."""

import re
from collections.abc import Mapping

import pandas as pd

from varcomp.errors import Note, VarcompError
from varcomp.formula.expression import Expression
from varcomp.formula.parsing import quote
from varcomp.io.headers import UNCERTAINTY, Meaning, parse_header
from varcomp.io.unit_symbols import same_unit
from varcomp.io.units import check_understood, convert, factor_and_unit, meaning_of
from varcomp.model.binding import BoundEquation, Scope


def in_unit_of_values(
    stated: Expression,
    role: str,
    equations: Mapping[str, BoundEquation],
    scope: Scope,
    data: pd.DataFrame,
) -> tuple[Expression, list[Note]]:
    """Convert the uncertainties that `sigma` or `systematic` uses, and say so.

    An expression with a number in it, as ``u/1000`` has, may be the user's own conversion. It
    stays as it is, with a note.
    """
    lefts = {each.left.steps: each.left for each in equations.values()}
    measured = {name for left in lefts.values() for name in scope.columns_of(left)}
    if len(lefts) > 1 or len(measured) > 1:
        return stated, []
    (left,), (response,) = lefts.values(), measured
    meanings = {name: meaning_of(data, label) for name, label in scope.columns.items()}
    text, notes = stated.text, []
    for name in scope.columns_of(stated):
        own = meanings[name]
        if name == response or not (own.role == UNCERTAINTY or stated.is_name):
            continue
        quantity = parse_header(own.owner).quantity
        owner = next((k for k, it in meanings.items() if it.quantity == quantity), response)
        owner = response if meanings[response].quantity == quantity else owner
        if stated.is_name and owner != response and own.unit:
            message = (
                f"{role} is {name}, the uncertainty of {owner}, and the model gives {left.text}."
            )
            notes.append(Note("uncertainty_unit", message))
        converted = _converted(name, own, owner, meanings[owner], left if stated.is_name else None)
        if converted == quote(name):
            continue
        spellings = map(re.escape, (f"`{name}`", f"`{own.name}`", name, own.name))
        spelt = rf"(?<![\w`])(?:{'|'.join(spellings)})(?![\w`])"
        units = f"{name} is not in the unit of {owner}"
        if stated.is_name:
            text = converted
        elif any(step.operation == "number" for step in stated.steps) or not re.search(spelt, text):
            advice = f"In that unit it is {converted}."
            notes.append(
                Note("uncertainty_unit", f"{units}, and {role} is used as typed. {advice}")
            )
            continue
        else:
            text = re.sub(spelt, f"({converted})".replace("\\", r"\\"), text)
        notes.append(Note("uncertainty", f"{units}, so {role} is {text}."))
    return (stated if text == stated.text else scope.data_expression(text, role)), notes


def _converted(name: str, own: Meaning, owner: str, its: Meaning, left: Expression | None) -> str:
    """Return the expression for a column of uncertainties. `left` is given if it stands alone."""
    if own.doubt:
        check_understood(own)
    factor, unit = factor_and_unit(own)
    is_share = own.is_relative or own.unit in ("%", "ppm")
    if (is_share and own.unit != its.unit) or (own.is_relative and not own.unit):
        factor = own.factor * {"%": 100, "ppm": 1e6}.get(own.unit or "", 1)
        share = quote(name) if factor == 1 else f"{quote(name)}/{factor:g}"
        # A relative uncertainty is that of the natural logarithm as it stands.
        is_linear = left is not None and left.is_name and not its.function
        return f"{share}*abs({quote(owner)})" if is_linear else share
    size = 1 / factor
    if unit and its.unit and not its.function and not same_unit(unit, its.unit):
        try:
            size *= float(convert(1, unit, its.unit, difference=True))
        except VarcompError as error:
            if left is None or not left.is_name:
                return quote(name)
            raise VarcompError(f"{name} cannot be the uncertainty of {owner}. {error}") from None
    if (unit and unit != its.unit) or factor != 1:
        size *= its.factor
    return quote(name) if abs(size - 1) < 1e-12 else f"{quote(name)}*{size:.10g}"
