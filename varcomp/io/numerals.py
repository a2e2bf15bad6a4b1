"""Decimal commas and thousands separators: what a file's numbers say about their own spelling."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from varcomp.io.decoding import parse_number

_OTHER_MARK = {".": ",", ",": "."}
_GROUPED = re.compile(r"[+\-−–]?[1-9]\d{0,2}([., '’])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d*)?")


class Spelling(NamedTuple):
    """The value of a numeral if the decimal mark is a point, and if it is a comma."""

    point: float | None
    comma: float | None

    @property
    def mark(self) -> str | None:
        """The decimal mark, if only one makes this a number."""
        return "." if self.comma is None else "," if self.point is None else None

    @property
    def ambiguous(self) -> bool:
        """Whether the mark changes the value, as it does for ``1,234``."""
        return self.mark is None and self.point != self.comma

    def value(self, mark: str) -> float | None:
        """Return the value with `mark`, unless the numeral can only have the other."""
        return self.point if (self.mark or mark) == "." else self.comma


def spelling(text: str) -> Spelling | None:
    """Return the ways to read `text` as a number, or None if there is none."""
    if "," not in text and not _GROUPED.fullmatch(text):
        point = parse_number(text)
        return None if point is None else Spelling(point, None if "." in text else point)
    point, comma = _read(text, "."), _read(text, ",")
    return None if point is None and comma is None else Spelling(point, comma)


def marks_shown(spellings: Iterable[Spelling | None]) -> set[str]:
    """Return the decimal marks that some numeral shows beyond doubt."""
    return {found.mark for found in spellings if found and found.mark}


def _read(text: str, mark: str) -> float | None:
    grouped = _GROUPED.fullmatch(text)
    if grouped and grouped[1] != mark:
        text = text.replace(grouped[1], "")
    return None if _OTHER_MARK[mark] in text else parse_number(text.replace(",", "."))
