"""The equations that a list or a family of candidates stands for."""

from dataclasses import replace

from varcomp.errors import Note, VarcompError
from varcomp.model.arguments import Arguments
from varcomp.model.catalogue.equations import is_name, look_up
from varcomp.model.catalogue.families import FAMILIES, USUAL_VALUES, family_named


def candidates_in(arguments: Arguments) -> tuple[list[Arguments], list[Note]]:
    """Return the arguments for each candidate; a plain model is its own only one.

    A family leaves out, with a note, the members that need a constant which was not given.
    """
    given = arguments.model if isinstance(arguments.model, list | tuple) else [arguments.model]
    if not given:
        raise VarcompError("The list of candidate equations is empty.")
    stated, found, notes = {*arguments.fixed, *arguments.start, *arguments.define}, [], []
    for model in given:
        if isinstance(model, list | tuple) or (isinstance(model, dict) and len(given) > 1):
            raise VarcompError("Each candidate must be one equation, not a dict or a list of them.")
        if (family := family_named(model)) is None:
            found.append(replace(arguments, model=model))
            continue
        for name in FAMILIES[family]:
            constants = look_up(name)[1].constants
            lacking = [k for k in constants if constants[k].default is None and k not in stated]
            if lacking:
                advice = f"Give it with --fixed {lacking[0]}=VALUE."
                notes.append(untried(name, f"It needs {constants[lacking[0]].meaning}. {advice}"))
            else:
                found += _variants(replace(arguments, model=name), {*stated, *arguments.bounds})
    # Formulas name their own columns, so in a mixed list `columns` is for the ready-made ones.
    if any(is_name(each.model) for each in found):
        found = [each if is_name(each.model) else replace(each, columns={}) for each in found]
    return found, notes


def _variants(member: Arguments, stated: set[str]) -> list[Arguments]:
    name, values = USUAL_VALUES.get(member.model, ("", ()))
    if not values or name in stated:
        return [member]
    return [replace(member, fixed=member.fixed | {name: value}) for value in values]


def untried(name: str, reason: object) -> Note:
    """Return the note on a candidate that was left out."""
    return Note("not_tried", f"The candidate {name} was not tried. {reason}")
