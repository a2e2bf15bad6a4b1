"""Tables of results, shown as text or as HTML from one description."""

from dataclasses import dataclass
from html import escape

import pandas as pd

from varcomp.rounding import percent, round_result
from varcomp.text import columns, paragraph


@dataclass(frozen=True)
class Section:
    """A table with `left` columns of text, or labelled lines if it has no header."""

    rows: list[list[str]]
    header: bool = False
    left: int = 1
    caption: str = ""
    title: str = ""

    def __str__(self) -> str:
        return _text(self)


Block = Section | str


class Summary(str):
    """Text that shows as itself at a prompt, and as tables in a notebook."""

    sections: tuple[Section, ...]

    def __new__(cls, sections: tuple[Section, ...]) -> "Summary":
        """Lay out the sections."""
        summary = super().__new__(cls, "\n\n".join(map(_text, sections)))
        summary.sections = sections
        return summary

    def __getnewargs__(self) -> tuple[tuple[Section, ...]]:  # type: ignore[override]
        return (self.sections,)

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        return (
            '<div class="varcomp tex2jax_ignore mathjax_ignore">'
            + "".join(map(_html, self.sections))
            + "</div>"
        )


def summary_of(*blocks: Block) -> Summary:
    """Lay out those blocks that have anything in them. Text stands for its lines."""
    sections = (
        Section([["", line] for line in block.splitlines()]) if isinstance(block, str) else block
        for block in blocks
    )
    return Summary(tuple(section for section in sections if section.rows))


def estimates_section(title: str, table: pd.DataFrame, alpha: float) -> Section:
    """Lay out a table with the columns ``estimate``, ``se``, ``lower`` and ``upper``."""
    lines = [[title, "Estimate", "Std. error", f"{percent(1 - alpha)} interval"]]
    for name, row in table.iterrows():
        shown = round_result(row["estimate"], row["se"])
        limits = f"{shown.like(row['lower'])} to {shown.like(row['upper'])}"
        lines.append([str(name), shown.value, shown.uncertainty, limits])
    return Section(lines, header=True)


def _text(section: Section) -> str:
    if section.header:
        parts = section.title, columns(section.rows, section.left), paragraph(section.caption)
        return "\n".join(filter(None, parts))
    width = max(len(label) for label, _ in section.rows)
    return "\n".join(
        paragraph(text, label and f"{label:{width}}  ") for label, text in section.rows
    )


def _html(section: Section) -> str:
    lines = []
    for number, row in enumerate(section.rows):
        cells = []
        for place, cell in enumerate(row):
            tag = "th" if (number == 0 if section.header else place == 0) else "td"
            side = "right" if section.header and place >= section.left else "left"
            cells.append(f'<{tag} style="text-align:{side}">{escape(cell)}</{tag}>')
        lines.append(f"<tr>{''.join(cells)}</tr>")
    title, caption = (
        f"<p>{escape(text)}</p>" * bool(text) for text in (section.title, section.caption)
    )
    return f"{title}<table>{''.join(lines)}</table>{caption}"
