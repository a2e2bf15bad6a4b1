"""A ready-made equation, written out for one table as an ordinary formula with its start."""

import re
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from varcomp.errors import Note, VarcompError
from varcomp.formula.parsing import CONSTANTS, parse, parse_formula
from varcomp.model.arguments import Arguments
from varcomp.model.binding import Scope
from varcomp.model.catalogue.column_roles import TEMPERATURE, cast, check_kelvin
from varcomp.model.catalogue.equations import ReadyMade, is_name, look_up
from varcomp.model.catalogue.trials import best_trial
from varcomp.model.selection import select

_OPEN = (-np.inf, np.inf)


def expand(arguments: Arguments) -> tuple[Arguments, list[Note]]:
    """Write out a ready-made equation, with its x and its starting values."""
    if not is_name(arguments.model):
        _refuse_misuse(arguments)
        return arguments, list(arguments._system.notes) if arguments._system else []
    name, entry = look_up(arguments.model)
    scope = Scope(arguments.data.columns, arguments.define, (), {})
    texts, notes = cast(entry.parts, arguments.columns, scope, arguments.data)
    if entry.powers:
        advice = f"For another, write it after the name: {name}-{entry.powers.degree + 1}."
        notes.append(Note("default", f"The polynomial has degree {entry.powers.degree}. {advice}"))
    arguments = _with_constants(arguments, name, entry, notes)

    taken = {*scope.columns, *(used for text in texts.values() for used in parse(text).names)}
    spelling = _spelling(entry, taken, notes)
    arguments = _written_out(arguments, entry, texts, spelling)
    if entry.trials or TEMPERATURE in texts:
        arguments = _checked_and_started(arguments, entry, texts, spelling, notes)
    return arguments, notes


def _refuse_misuse(arguments: Arguments) -> None:
    if isinstance(arguments.model, list | tuple):
        raise VarcompError(
            "Only `evaluate` chooses among a list of candidates. Use that, or give one model. "
            "Equations for different kinds of measurement go in a dict."
        )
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
        if spelt in define or spelt in fixed:
            continue
        lower, upper = entry.bounds.get(name, _OPEN)
        if spelt in start and not lower <= start[spelt] <= upper:
            continue
        if name not in CONSTANTS:
            # Open bounds claim A as a parameter, which a column called a would otherwise become.
            bounds.setdefault(spelt, (lower, upper))
        elif spelt != name and spelt not in start:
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
    selection = select(arguments, scope, equations, None)
    source, part = selection.source, entry.parts[1]
    variable = source.finite(scope.data_expression(texts[part], part))
    if part == TEMPERATURE:
        doubts = check_kelvin(texts[part], variable, selection)
        notes += [] if entry.cryogenic else doubts
    critical = stated.get(spelling.get("Tc", ""), np.inf)
    if variable.max() > critical:
        raise VarcompError(
            f"{texts[part]} is above Tc = {critical:g} in {source.describe(variable > critical)}. "
            f"Check Tc, or leave those out with --subset '{texts[part]} <= {critical:g}'."
        )

    wanted = {spelling[name]: trials for name, trials in entry.trials.items()}
    grids = {}
    for name in [name for name in wanted if name not in stated and name not in scope.definitions]:
        with np.errstate(all="ignore"):
            values = np.nan_to_num(wanted[name](variable), nan=1.0, posinf=1.0, neginf=-1.0)
        grids[name] = np.clip(values, *arguments.bounds[name])
    if not grids:
        return arguments
    found = best_trial(equations[""], source, grids, arguments.start)
    return replace(arguments, start=arguments.start | found)
