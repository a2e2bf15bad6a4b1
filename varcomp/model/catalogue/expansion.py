"""A ready-made equation, written out for one table as an ordinary formula with its start."""

import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from varcomp.arrays import Array
from varcomp.errors import Note, VarcompError
from varcomp.formula.expression import Expression
from varcomp.formula.parsing import CONSTANTS, parse, parse_formula
from varcomp.model.arguments import Arguments
from varcomp.model.binding import Scope
from varcomp.model.catalogue.casting import TEMPERATURE, cast, check_kelvin
from varcomp.model.catalogue.equations import DEFAULT_DEGREE, ReadyMade, is_name, look_up
from varcomp.model.selection import select
from varcomp.model.source import Source

_OPEN = (-np.inf, np.inf)
_POINTS_FOR_START = 2000


def expand(arguments: Arguments) -> tuple[Arguments, list[Note]]:
    """Write out a ready-made equation, with its x and its starting values."""
    if not is_name(arguments.model):
        _refuse_misuse(arguments)
        return arguments, []
    name, entry = look_up(arguments.model)
    scope = Scope(arguments.data.columns, arguments.define, (), {})
    texts, notes = cast(entry.parts, arguments.columns, scope)
    if name == "polynomial":
        advice = f"For another, write it after the name: polynomial-{DEFAULT_DEGREE + 1}."
        notes.append(Note("default", f"The polynomial has degree {DEFAULT_DEGREE}. {advice}"))
    arguments = _with_constants(arguments, name, entry, notes)

    taken = {*scope.columns, *(used for text in texts.values() for used in parse(text).names)}
    spelling = _spelling(entry, taken, notes)
    arguments = _written_out(arguments, entry, texts, spelling)
    if entry.trials or TEMPERATURE in texts:
        arguments = _checked_and_started(arguments, entry, texts, spelling, notes)
    return arguments, notes


def _refuse_misuse(arguments: Arguments) -> None:
    if isinstance(arguments.model, Mapping):
        for model in filter(is_name, arguments.model.values()):
            name, entry = look_up(model)
            raise VarcompError(
                f"Among several equations, write {name} as its formula: {entry.formula}."
            )
    if arguments.columns:
        raise VarcompError(
            "columns goes with the name of a ready-made equation. "
            "A formula names its columns itself."
        )


def _with_constants(
    arguments: Arguments, equation: str, entry: ReadyMade, notes: list[Note]
) -> Arguments:
    """Fix at its default each constant that the user has not stated, or ask for it."""
    stated = {*arguments.fixed, *arguments.start, *arguments.define}
    for name, constant in entry.constants.items():
        if name in stated or f"{name}_" in stated:
            continue
        how = f"--fixed {name}=VALUE or fixed={{{name!r}: VALUE}}"
        if constant.default is None:
            raise VarcompError(
                f"The {equation} equation needs {constant.meaning}, in kelvin. Give it with {how}."
            )
        arguments = replace(arguments, fixed=arguments.fixed | {name: constant.default})
        value = f"{name}, {constant.meaning}, is {constant.default:g} K"
        notes.append(Note("default", f"{value}. Change it with {how}."))
    return arguments


def _spelling(entry: ReadyMade, taken: Collection[str], notes: list[Note]) -> dict[str, str]:
    """Name the parameters and constants so that none is mistaken for a column."""
    spelling = {}
    for name in parse_formula(entry.formula)[1].names:
        if name not in entry.parts:
            spelling[name] = name
            while spelling[name] in taken:
                spelling[name] += "_"
            if name in taken:
                message = (
                    f"The data has a column {name}, so the equation's own is {spelling[name]}."
                )
                notes.append(Note("renamed", message))
    return spelling


def _written_out(
    arguments: Arguments, entry: ReadyMade, texts: Mapping[str, str], spelling: Mapping[str, str]
) -> Arguments:
    """Put the columns in place of the parts, and respell what the user said of parameters."""

    def word_for(match: re.Match[str]) -> str:
        word, source = match[0], match.string
        if word not in texts:
            return spelling.get(word, word)
        before, after = source[: match.start()], source[match.end() :]
        enclosed = before[-1:] in ("", "(") and after[:1] in ("", ")")
        return texts[word] if enclosed or parse(texts[word]).is_name else f"({texts[word]})"

    def filled(template: str) -> str:
        return re.sub(r"[A-Za-z]\w*", word_for, template)

    def respelt(by_name: Mapping[str, Any]) -> dict[str, Any]:
        return {spelling.get(name, name): value for name, value in by_name.items()}

    start, fixed = respelt(arguments.start), respelt(arguments.fixed)
    bounds, define = respelt(arguments.bounds), respelt(arguments.define)
    for name, spelt in spelling.items():
        if spelt in define or spelt in start or spelt in fixed:
            continue
        if name not in CONSTANTS:
            # Open bounds claim A as a parameter, which a column called a would otherwise become.
            bounds.setdefault(spelt, _OPEN)
        elif spelt != name:
            define[spelt] = CONSTANTS[name]
    return replace(
        arguments,
        model=filled(entry.formula),
        x=entry.x and filled(entry.x) if arguments.x is None else arguments.x,
        define=define,
        start=start,
        fixed=fixed,
        bounds=bounds,
        columns={},
    )


def _checked_and_started(
    arguments: Arguments,
    entry: ReadyMade,
    texts: Mapping[str, str],
    spelling: Mapping[str, str],
    notes: list[Note],
) -> Arguments:
    """Check the temperatures and find the missing start, from the rows that the fit will use."""
    stated = arguments.start | arguments.fixed
    scope = Scope(
        arguments.data.columns, arguments.define, [*stated, *arguments.bounds], arguments.fixed
    )
    equations = scope.equations(arguments.equations(), None)
    source = select(arguments, scope, equations, None).source
    part = entry.parts[1]
    variable = source.finite(scope.data_expression(texts[part], part))
    if part == TEMPERATURE:
        notes += check_kelvin(texts[part], variable, source)
    critical = stated.get(spelling.get("Tc", ""), np.inf)
    if variable.max() > critical:
        raise VarcompError(
            f"{texts[part]} is above Tc = {critical:g} in {source.describe(variable > critical)}. "
            f"Check Tc, or leave those out with --subset '{texts[part]} <= {critical:g}'."
        )

    for name, trials in entry.trials.items():
        name = spelling[name]
        if name in stated or name in scope.definitions:
            continue
        left, right = equations[""].left, equations[""].right
        assert isinstance(right, Expression)
        misfit = _misfit(source, source.finite(left), right, name, stated)
        with np.errstate(all="ignore"):
            values = np.nan_to_num(trials(variable), nan=1.0, posinf=1.0, neginf=-1.0)
            best = min(np.clip(values, *arguments.bounds[name]), key=misfit)
        arguments = replace(arguments, start=arguments.start | {name: best})
    return arguments


def _misfit(
    source: Source, response: Array, right: Expression, name: str, held: Mapping[str, float]
) -> Callable[[float], float]:
    """Return the sum of squares as a function of one parameter, with the linear ones solved for."""
    step = -(-len(source) // _POINTS_FOR_START)
    sample, response = source.only(np.arange(0, len(source), step)), response[::step]
    linear = [each for each in source.scope.parameters_of(right) if each not in {name, *held}]
    inputs = sample.inputs([right]) | dict(held) | dict.fromkeys(linear, 0.0)

    def squares(trial: float) -> float:
        offset, slopes = right.differentiate(inputs | {name: trial}, linear)
        table = np.column_stack(np.broadcast_arrays(*slopes.values(), response - offset))
        if not np.isfinite((table**2).sum()):
            return np.inf
        # The last diagonal element of R is the length of the least-squares residual.
        return float(np.diagonal(np.linalg.qr(table, mode="r"))[-1] ** 2)

    return squares
