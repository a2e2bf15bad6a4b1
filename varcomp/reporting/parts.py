"""What a report is made of: headings, with tables, figures and sentences below them."""

from dataclasses import dataclass

from varcomp.sections import Section


@dataclass(frozen=True)
class Figure:
    """An SVG element with its caption, or only a caption that says why there is none."""

    svg: str
    caption: str


@dataclass(frozen=True)
class Part:
    """A heading and what stands below it. `name` is its class in the page's style."""

    heading: str
    items: list[Section | Figure]
    name: str = ""

    @property
    def shown(self) -> list[Section | Figure]:
        """The items that have anything in them."""
        return [item for item in self.items if isinstance(item, Figure) or item.rows]


def sentence(text: str) -> Section:
    """Return a paragraph, which is not shown if it is empty."""
    return Section([["", text]] if text else [])
