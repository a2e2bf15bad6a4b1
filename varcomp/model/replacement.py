"""What is left of a problem's arguments when its model is replaced."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any, TypeVar

from varcomp.formula.subscripts import split
from varcomp.model.arguments import Arguments
from varcomp.model.binding import Scope
from varcomp.model.candidates import candidates_in
from varcomp.model.catalogue.equations import is_name, look_up
from varcomp.model.catalogue.expansion import expand

Value = TypeVar("Value")

BY_PARAMETER = ("start", "bounds", "fixed")


def without_stale_parameters(
    arguments: Arguments, restated: Mapping[str, Collection[str] | None]
) -> Arguments:
    """Drop the start, bounds and fixed values of parameters that the new model does not have."""
    return replace(arguments, **fresh_parameters(arguments, restated, {}))


def fresh_parameters(
    arguments: Arguments,
    restated: Mapping[str, Collection[str] | None],
    further: Mapping[str, Mapping[str, Any]],
) -> dict[str, Any]:
    """Return what is left of each argument that goes by parameter, `further` ones included.

    `restated` holds, by argument, the names that came with the new model. Those are kept, so that
    a slip among them is still refused.
    """
    used = names_in_model(arguments)
    kept, by_argument = {}, {key: getattr(arguments, key) for key in BY_PARAMETER} | dict(further)
    for argument, stated in by_argument.items():
        old, new = still_used(stated, used), restated.get(argument)
        kept[argument] = {
            name: value
            for name, value in stated.items()
            if name in old or (new is not None and name in new)
        }
    return kept


def still_used(stated: Mapping[str, Value], used: Collection[str]) -> dict[str, Value]:
    """Keep what is stated of the names that `names_in_model` found."""
    return {
        name: value
        for name, value in stated.items()
        if name in used or (split(name)[1] and f"{split(name)[0]}[]" in used)
    }


def names_in_model(arguments: Arguments) -> set[str]:
    """Return the names that the equations use. ``G[]`` stands for every member of a family."""
    return set().union(*map(_names, candidates_in(arguments)[0]))


def _names(arguments: Arguments) -> set[str]:
    constants = look_up(arguments.model)[1].constants if is_name(arguments.model) else {}
    start = {name: value for name, value in arguments.start.items() if name in constants}
    arguments = expand(replace(arguments, start=start, bounds={}))[0]
    scope = Scope(arguments.data.columns, arguments.define, arguments.fixed, arguments.fixed)
    equations = scope.equations(arguments.equations(), arguments.x).values()
    sides = [side for each in equations for side in (each.left, each.right, each.x) if side]
    names = {name for side in sides for name in side.names}
    families = {index.family for side in sides for index in side.indexes}
    return {*names, *(split(name)[0] for name in names), *families, *map("{}[]".format, families)}
