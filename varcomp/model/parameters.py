"""The parameters of a model, with one for each value of a column that indexes a family."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import TypeVar

import numpy as np

from varcomp.errors import VarcompError, did_you_mean, listing
from varcomp.formula.expression import Expression
from varcomp.formula.subscripts import Index, as_number, member, spelt_as_in, split
from varcomp.model.binding import Call, Scope, name_expression
from varcomp.model.source import Source

Value = TypeVar("Value")


def parameters_in(sides: Iterable[tuple[Expression | Call, Source]]) -> list[str]:
    """Return the parameters that expressions have in their rows, in order of appearance.

    The members of a family stand together, in the order of their subscripts.
    """
    families: dict[str, set[str]] = {}
    for side, source in sides:
        plain = set(source.scope.parameters_of(side))
        for symbol in side.symbols:
            if isinstance(symbol, Index):
                families.setdefault(symbol.family, set()).update(_members(symbol, source))
            elif symbol in plain:
                families.setdefault(split(symbol)[0], set()).add(symbol)
    for family, members in families.items():
        if family in members and len(members) > 1:
            raise VarcompError(
                f"{family} stands both alone and as {min(members - {family})}. Rename one."
            )
    return [name for members in families.values() for name in _in_order(members)]


def by_parameter(given: Mapping[str, Value], known: Sequence[str]) -> dict[str, Value]:
    """Spread what is stated by name: ``G`` stands for all its members, and ``G[fru]`` wins."""
    if not given:
        return {}
    families = {name: split(name)[0] for name in known}
    whole = set(families.values())
    single: dict[str, Value] = {}
    for key, value in given.items():
        if key in whole:
            continue
        name = spelt_as_in(key, families)
        if name not in families:
            raise VarcompError(
                f"{key} is not a parameter of the model.{did_you_mean(name, known)} "
                f"Its parameters are {listing(known, most=12) or 'none'}."
            )
        if name in single:
            raise VarcompError(f"{name} is given twice, once as {key}.")
        single[name] = value
    return {name: given[family] for name, family in families.items() if family in given} | single


def respelling(sides: Collection[Expression | Call], source: Source) -> dict[str, Expression]:
    """Return the data's spelling of the members that formulas name, and refuse slips."""
    indexes = {index for side in sides for index in side.indexes}
    held = {name for index in indexes for name in _members(index, source)}
    scope, respelt = source.scope, {}
    for name in (name for side in sides for name in scope.parameters_of(side)):
        family, subscript = split(name)
        spelt = spelt_as_in(name, held)
        if spelt in held:
            respelt[name] = name_expression(spelt)
        elif subscript and not _is_claimed(name, scope):
            columns = sorted(index.column for index in indexes if index.family == family)
            if columns or name in scope.unquoted_members:
                raise VarcompError(_no_such_member(name, columns, held, scope))
    return respelt


def _is_claimed(name: str, scope: Scope) -> bool:
    return any(spelt_as_in(claim, [name]) == name for claim in scope.claimed)


def _no_such_member(name: str, columns: list[str], held: set[str], scope: Scope) -> str:
    family, subscript = split(name)
    values = [split(each)[1] for each in sorted(held) if split(each)[0] == family]
    hint = did_you_mean(subscript, [*values, *scope.columns], 0.6)
    if columns:
        return f"In {name}, {subscript!r} is no column, and no value of {listing(columns)}.{hint}"
    return (
        f"In {name}, {subscript!r} is not a column.{hint} Brackets hold a column, which gives a "
        f'parameter for each of its values, or one value in quotes, as in {family}["A"].'
    )


def _members(index: Index, source: Source) -> list[str]:
    codes, values = source.labels(source.scope.columns[index.column])
    return [member(index.family, values[code]) for code in np.unique(codes[codes >= 0])]


def _in_order(members: Collection[str]) -> list[str]:
    """Put numbers first, by size, and then text, with S2 before S10."""

    def rank(name: str) -> tuple[float, list[str], str]:
        subscript = split(name)[1]
        number = as_number(subscript)
        pieces = re.split(r"([0-9]+)", subscript.casefold())
        pieces[1::2] = [digits.zfill(20) for digits in pieces[1::2]]
        return np.inf if number is None else number, pieces, name

    return sorted(members, key=rank) if len(members) > 1 else list(members)
