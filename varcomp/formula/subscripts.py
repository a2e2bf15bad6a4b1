"""Names with a subscript: ``G[fru]`` is the member fru of the family G."""

import re
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass

# A value may hold brackets of its own, as the ionic liquid [hmim][NTf2] does.
SUBSCRIPT = r"""\[\s*(?:"[^"]*"\s*|'[^']*'\s*|`[^`]+`\s*|(?:[^\[\]]|\[[^\[\]]*\])+)\]"""

_MEMBER = re.compile(r"([^\W\d]\w*)\s*\[(.+)\]", re.DOTALL)
_WHOLE = re.compile(r"(-?[0-9]+)\.0*")


@dataclass(frozen=True)
class Index:
    """``G[product]``: in each row, the member of a family that a column names."""

    family: str
    column: str

    def __str__(self) -> str:
        return f"{self.family}[{self.column}]"


def member(family: str, value: str) -> str:
    """Return the name of a family's member. Spreadsheets turn 1 into 1.0, so that is undone."""
    whole = _WHOLE.fullmatch(value)
    return f"{family}[{whole[1] if whole else value}]"


def split(name: str) -> tuple[str, str]:
    """Return the family and the subscript of a name; the second is empty if it has none."""
    match = _MEMBER.fullmatch(name)
    return (match[1], match[2].strip()) if match else (name, "")


def unquoted(subscript: str) -> str:
    """Return a subscript without the quotes or backticks round it."""
    is_quoted = len(subscript) > 1 and subscript[0] == subscript[-1] and subscript[0] in "\"'`"
    return subscript[1:-1].strip() if is_quoted else subscript


def as_number(subscript: str) -> float | None:
    """Return the number that a subscript spells, if it spells one."""
    if re.fullmatch(r"[-+.0-9eE]+", subscript):
        with suppress(ValueError):
            return float(subscript)
    return None


def spelt_as_in(name: str, known: Collection[str]) -> str:
    """Return the known spelling of ``G["fru"]`` or ``a[0.50]``; or the name, if it has none."""
    family, subscript = split(name)
    if name in known or not subscript:
        return name
    plain = member(family, unquoted(subscript))
    number = as_number(unquoted(subscript))
    if plain in known or number is None:
        return plain
    equal = [
        each for each in known if split(each)[0] == family and as_number(split(each)[1]) == number
    ]
    return equal[0] if len(equal) == 1 else plain
