"""What a report is made of: headings, with tables, figures and sentences below them."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from varcomp.sections import Section

_FLAG = r"(?<![\w'\"-])--[a-z]"


@dataclass(frozen=True)
class Figure:
    """An SVG element with its caption, or only a caption that says why there is none."""

    svg: str
    caption: str


@dataclass(frozen=True)
class SeriesTable:
    """A table that sorts and filters, whose rows belong to these `series` and can be chosen.

    Any further rows are totals, and stay at its foot.
    """

    section: Section
    series: Sequence[int]


@dataclass(frozen=True)
class Typeset:
    """Lines of MathML, each in pieces between which it may break."""

    lines: list[list[str]]


@dataclass(frozen=True)
class Copyable:
    """Text that a button copies and another downloads, by the name of each form of it."""

    name: str
    forms: dict[str, str]


@dataclass(frozen=True)
class Slot:
    """An empty place that the page's script fills."""

    name: str


Item = Section | Figure | SeriesTable | Typeset | Copyable | Slot


@dataclass(frozen=True)
class Part:
    """A heading and what stands below it. A `minor` one belongs to the part before."""

    heading: str
    items: Sequence[Item]
    minor: bool = False

    @property
    def name(self) -> str:
        """Its class in the page's style, and the name of its tables' downloads."""
        return re.sub(r"\W+", "-", self.heading.lower())

    @property
    def shown(self) -> list[Item]:
        """The items that have anything in them."""
        return [item for item in self.items if not isinstance(item, Section) or item.rows]


def decimal_widths(table: Section) -> list[float]:
    """Return the most room that a column's numbers take from the decimal point on, in digits."""
    return [
        max(_after_point(cell) or 0 for cell in column) for column in zip(*table.rows, strict=True)
    ]


def padding(cell: str, width: float) -> float:
    """Return the room to leave after a number, so that its decimal point stands in line."""
    own = _after_point(cell)
    return 0 if own is None else width - own


def _after_point(cell: str) -> float | None:
    found = re.fullmatch(r"[-+]?\d+(\.\d+)?", cell)
    if found is None:
        return None
    return len(found[1]) - 0.5 if found[1] else 0


def sentence(text: str) -> Section:
    """Return a paragraph, which is not shown if it is empty."""
    return Section([["", text]] if text else [])


def prose(messages: Iterable[str]) -> Section:
    """Return a paragraph for each message, without its advice on flags: a reader has no command."""
    return Section([["", _without_flags(message)] for message in messages])


def _without_flags(message: str) -> str:
    message = re.sub(rf" \([^()]*{_FLAG}[^()]*\)", "", message)
    first, *others = re.split(r"(?<=[.?]) (?=[A-Z-])", message)
    first = re.sub(rf"(?:[,;:] [^,;:]*?| with ){_FLAG}.*", ".", first)
    return " ".join([first, *(each for each in others if not re.search(_FLAG, each))])
