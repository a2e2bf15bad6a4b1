"""The equations that a list or a family of candidates stands for."""

from dataclasses import replace

from varcomp.errors import Note, VarcompError
from varcomp.model.arguments import Arguments
from varcomp.model.catalogue.equations import is_name, look_up
from varcomp.model.catalogue.families import FAMILIES, family_named


def candidates_in(arguments: Arguments) -> tuple[list[Arguments], list[Note]]:
    """Return the arguments for each candidate; a plain model is its own only one.

    A family leaves out, with a note, the members that need a constant which was not given.
    """
    given = arguments.model if isinstance(arguments.model, list | tuple) else [arguments.model]
    if not given:
        raise VarcompError("The list of candidate equations is empty.")
    stated, models, notes = {*arguments.fixed, *arguments.start, *arguments.define}, [], []
    for model in given:
        if isinstance(model, list | tuple) or (isinstance(model, dict) and len(given) > 1):
            raise VarcompError("Each candidate must be one equation, not a dict or a list of them.")
        if (family := family_named(model)) is None:
            models.append(model)
            continue
        for name in FAMILIES[family]:
            constants = look_up(name)[1].constants
            lacking = [k for k in constants if constants[k].default is None and k not in stated]
            if lacking:
                advice = f"Give it with --fixed {lacking[0]}=VALUE."
                notes.append(untried(name, f"It needs {constants[lacking[0]].meaning}. {advice}"))
            else:
                models.append(name)
    # Formulas name their own columns, so in a mixed list `columns` is for the ready-made ones.
    is_mixed = any(map(is_name, models))
    return [
        replace(arguments, model=model, columns={})
        if is_mixed and not is_name(model)
        else replace(arguments, model=model)
        for model in models
    ], notes


def untried(name: str, reason: object) -> Note:
    """Return the note on a candidate that was left out."""
    return Note("not_tried", f"The candidate {name} was not tried. {reason}")
