"""One sheet into its blocks: papers side by side, or one below another, each with its heading."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from varcomp.errors import Note, listing
from varcomp.io.cells import as_number, distinct_text, is_filled
from varcomp.io.headers import bare_unit
from varcomp.io.numerals import marks_shown, spelling
from varcomp.io.tables.block import Block, series_place
from varcomp.io.tables.heading import HEAD_ROWS, Row, are_alike, is_numeral, unit_in
from varcomp.io.tables.side_by_side import column_groups
from varcomp.io.unit_symbols import is_unit


@dataclass
class _Heading:
    """The rows of words from position `start` up to `end`, where a block's numbers begin."""

    start: int
    end: int
    titles: list[Row] = field(default_factory=list)
    names: Row | None = None
    units: Row | None = None


def cut(table: Block, series: str | None) -> list[Block]:
    """Return the blocks of a table, which is mostly just one. The first has the notes."""
    groups = column_groups(table, series)
    blocks = [block for group in groups for block in _one_below_another(group, series)]
    blocks = blocks or groups
    table.skipped(sorted(table.titles), f"above the header in row {table.header_row}")
    if len(blocks) > 1:
        mark = table.mark or _decimal_mark(table, series)
        blocks = [replace(block, mark=mark, notes=[]) for block in blocks]
    if labels := list(dict.fromkeys(block.label for block in blocks if block.label)):
        found = listing(map(repr, labels))
        message = f"The blocks of {table.place} were read as the series {found}."
        table.notes.append(Note("blocks", message))
    blocks[0].notes = table.notes
    return blocks


def _one_below_another(table: Block, series: str | None) -> list[Block]:
    """Cut a table wherever a new header, new units or a series' name heads the rows below."""
    place = series_place(table.names, series)
    headings = _headings(table, place)
    if place is not None:
        headings = [it for it in headings if _restates(it, table, place)]
    # Words among the numbers are a fault, unless the table starts with such a name too.
    if not any(it.names or it.units or it.start == 0 for it in headings):
        return [table]
    if headings[0].start > 0:
        headings.insert(0, _Heading(0, 0))
    if not headings[0].titles and place is None:
        headings[0].titles = [Row.of(*title) for title in table.titles.items()]
    labels = _labels(headings) if place is None else [""] * len(headings)
    if any(labels) and headings[0].end == 0:
        for row in headings[0].titles[-1:]:
            table.titles.pop(row.number, None)

    blocks, above = [], table
    ends = [*(it.start for it in headings[1:]), len(table.rows)]
    for heading, end, label in zip(headings, ends, labels, strict=True):
        rows = slice(heading.end, end)
        block = replace(
            above,
            columns=[cells[rows].copy() for cells in table.columns],
            rows=table.rows[rows],
            label=label or above.label,
        )
        _apply(heading, block, above, series, is_label=bool(label))
        blocks.append(above := block)
    table.skipped([it.names.number for it in headings if it.names], "the header again")
    return [block for block in blocks if any(map(block.is_used, range(len(block.names))))]


def _restates(heading: _Heading, table: Block, series: int) -> bool:
    """Tell whether a heading gives names or units. ``K, %, %`` may be a row like any other."""
    if heading.names or not heading.units:
        return bool(heading.names)
    name, below = heading.units.cells[series], Row.within(table, heading.end).cells[series]
    return not unit_in(name) or below in ("", name)


def _apply(
    heading: _Heading, block: Block, above: Block, series: str | None, is_label: bool
) -> None:
    """Give a block the names and units in its heading, and its series if that stands there."""
    if heading.names and heading.names.cells != above.names:
        block.names, block.units = heading.names.cells, [""] * len(block.names)
    place = series_place(block.names, series)
    if heading.units:
        cells = heading.units.cells
        block.units = ["" if at == place else unit_in(cell) for at, cell in enumerate(cells)]
    titles = heading.titles
    if place is not None and pd.isna(block.columns[place][0]):
        rows = [*titles, *filter(None, [heading.units])]
        names = [
            row.cells[place] for row in rows if row.cells[place] not in ("", block.names[place])
        ]
        earlier = above.columns[place][: np.searchsorted(above.rows, block.rows[0])]
        if names := names[-1:] or earlier[is_filled(earlier)][-1:].tolist():
            block.columns[place] = block.columns[place].astype(object)
            block.columns[place][0] = names[0]
            titles = [row for row in titles if row.cells[place] != names[0]]
    if not is_label:
        block.skipped([row.number for row in titles if heading.end], "words between the blocks")


def _labels(headings: list[_Heading]) -> list[str]:
    """Name each block by the lines just above it; nothing, unless some later block has any."""
    stacks = []
    for heading in headings:
        rows = heading.titles
        gaps = [at for at in range(1, len(rows)) if rows[at].number > rows[at - 1].number + 1]
        stacks.append([next(filter(None, row.cells)) for row in rows[max(gaps, default=0) :]])
    if not any(stacks[1:]):
        return [""] * len(headings)
    # What only some have above their name is the sheet's title, or a footnote to the last block.
    depth = min(len(stack) for stack in stacks if stack)
    return [" ".join(stack[-depth:]) for stack in stacks]


def _headings(table: Block, series: int | None) -> list[_Heading]:
    """Find the runs of rows without measurements, and sort each into titles, names and units."""
    numeric = [at for at, cells in enumerate(table.columns) if at != series and _is_numeric(cells)]
    if not any(table.columns[at].dtype == object for at in numeric):
        return []
    wordy = np.arange(len(table.rows))
    for at in sorted(numeric, key=lambda at: table.columns[at].dtype == object):
        wordy = wordy[~_are_values(table.columns[at][wordy])]
    headings = []
    for run in np.split(wordy, np.flatnonzero(np.diff(wordy) > 1) + 1):
        if not len(run) or run[-1] + 1 == len(table.rows):
            continue
        heading = _sorted_out(table, int(run[0]), int(run[-1]) + 1, numeric)
        if heading.names and heading.start and Row.within(table, heading.start - 1).filled == 1:
            # A year or a number on its own, right above a header, is a title too.
            heading = _sorted_out(table, _first_title(table, heading.start), heading.end, numeric)
        in_numbers = any(row.cells[at] for row in heading.titles for at in numeric)
        if heading.names or heading.units or in_numbers:
            headings.append(heading)
    return headings


def _first_title(table: Block, start: int) -> int:
    """Return where the lone cells above `start` begin, if they touch it and no data."""
    first = start
    while first and Row.within(table, first - 1).filled == 1:
        first -= 1
    touches = Row.within(table, start).filled and table.rows[start] == table.rows[start - 1] + 1
    return first if touches else start


def _sorted_out(table: Block, start: int, end: int, numeric: list[int]) -> _Heading:
    heading = _Heading(start, end)
    for row in (Row.within(table, position) for position in range(start, end)):
        cells = [bare_unit(row.cells[at]) for at in numeric if unit_in(row.cells[at])]
        known = sum(map(is_unit, cells))
        if row.filled > 1 and are_alike(row.cells, table.names):
            heading.names = row
        elif known and (len(cells) > 1 or len(numeric) == 1 or heading.names or len(cells[0]) > 1):
            heading.units = row
        elif row.filled:
            heading.titles.append(row)
    return heading


def _is_numeric(cells: np.ndarray) -> bool:
    top = cells[:HEAD_ROWS]
    top = top[is_filled(top)]
    return 3 * sum(not isinstance(it, str) or is_numeral(it.strip()) for it in top) > len(top)


def _are_values(cells: np.ndarray) -> np.ndarray:
    """Mark the numbers, and what stands for one: ``<0.5``, ``n/a``, a formula or its error."""
    if cells.dtype != object:
        return is_filled(cells)
    return np.array([_is_value(it) if isinstance(it, str) else it == it for it in cells], bool)


def _is_value(text: str) -> bool:
    text = text.strip()
    if not text or is_numeral(text):
        return bool(text)
    return text[0] in "<>≤≥=#" or (text not in "-–—" and as_number(text) is not None)


def _decimal_mark(table: Block, series: str | None) -> str | None:
    """Return the mark that the whole table shows, since one block alone may not."""
    place = series_place(table.names, series)
    texts: Sequence[str] = [
        text
        for at, cells in enumerate(table.columns)
        if cells.dtype == object and at != place
        for text in distinct_text(cells)[1]
    ]
    marks = marks_shown(map(spelling, texts))
    return marks.pop() if len(marks) == 1 else None
