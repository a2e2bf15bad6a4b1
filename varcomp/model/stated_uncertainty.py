"""A stated uncertainty in the unit of its value: ``u / mK`` beside ``T / K`` counts in kelvin."""

import re
from collections.abc import Mapping

import pandas as pd

from varcomp.errors import Note, VarcompError
from varcomp.formula.expression import Expression
from varcomp.formula.parsing import quote
from varcomp.io.headers import UNCERTAINTY, Meaning, parse_header
from varcomp.io.units import check_understood, convert, meaning_of
from varcomp.model.binding import BoundEquation, Scope

_SHARES = {"%": 100, "ppm": 1e6}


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
    left, *others = {each.left.steps: each.left for each in equations.values()}.values()
    if others or len(scope.columns_of(left)) != 1 or not scope.columns_of(stated):
        return stated, []
    (response,) = scope.columns_of(left)
    meanings = {name: meaning_of(data, scope.columns[name]) for name in (response, *scope.columns)}
    text, notes = stated.text, []
    for name in scope.columns_of(stated):
        own = meanings[name]
        if name == response or not (own.role == UNCERTAINTY or stated.is_name):
            continue
        named = parse_header(own.owner).quantity
        owner = next((k for k, it in meanings.items() if it.quantity == named), response)
        if stated.is_name and owner != response:
            message = f"{role} is {name}, the uncertainty of {owner} and not of {response}."
            return stated, [Note("uncertainty_unit", message)]
        converted, is_share = _converted(name, own, owner, meanings[owner], stated.is_name)
        if stated.is_name and meanings[owner].is_plain:
            converted = _on_left_side(converted, is_share, name, left, owner)
        if converted == quote(name):
            continue
        spellings = map(re.escape, (f"`{name}`", f"`{own.name}`", name, own.name))
        spelt = re.compile(rf"(?<![\w`])(?:{'|'.join(spellings)})(?![\w`])")
        has_number = any(step.operation == "number" for step in stated.steps)
        if not stated.is_name and (has_number or not spelt.search(text)):
            message = f"{role} is used as typed, though {name} is not in the unit of {owner}."
            notes.append(Note("uncertainty_unit", f"{message} Converted, it is {converted}."))
            continue
        text = converted if stated.is_name else f"({converted})".join(spelt.split(text))
        notes.append(Note("uncertainty", f"To suit {left.text}, {role} is read as {text}."))
    return (stated if text == stated.text else scope.data_expression(text, role)), notes


def _converted(
    name: str, own: Meaning, owner: str, its: Meaning, is_alone: bool
) -> tuple[str, bool]:
    """Return an uncertainty in the unit of its value, or else as a fraction, and which of these."""
    if own.doubt:
        check_understood(own)
    is_share = own.unit != its.unit if own.unit in _SHARES else own.is_relative
    size = 1 / (own.factor * _SHARES.get(own.unit or "", 1)) if is_share else 1 / own.factor
    if not is_share and parse_header(name).unit and not its.function:
        size *= its.factor
    if not is_share and own.unit and its.unit and not its.function:
        try:
            size *= float(convert(1, own.unit, its.unit, difference=True))
        except VarcompError as error:
            if not is_alone:
                return quote(name), False  # the expression may turn it into one
            raise VarcompError(f"{name} cannot be the uncertainty of {owner}. {error}") from None
    return quote(name) if abs(size - 1) < 1e-12 else f"{quote(name)}*{size:.10g}", is_share


def _on_left_side(text: str, is_share: bool, name: str, left: Expression, owner: str) -> str:
    """Carry over an uncertainty whose header shows that it is not on the left-hand side's scale."""
    operations = [step.operation for step in left.steps]
    if is_share and operations == ["name"]:
        return f"{text}*abs({quote(owner)})"
    if operations not in (["name", "log"], ["name", "log10"]):
        return text
    if not is_share and not parse_header(name).unit:
        return text
    return text + f"/{quote(owner)}" * (not is_share) + "/log(10)" * (operations[1] == "log10")
