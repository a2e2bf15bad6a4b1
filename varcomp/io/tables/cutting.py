"""One sheet into its blocks: papers side by side, or one below another, each with its heading."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np
import pandas as pd

from varcomp.errors import Note, listing
from varcomp.io.cells import as_label, as_number, distinct_text, folded, is_filled
from varcomp.io.headers import bare_unit, is_companion, is_uncertainty, quantity, split_header
from varcomp.io.numerals import marks_shown, spelling
from varcomp.io.tables.block import Block, series_place
from varcomp.io.tables.heading import HEAD_ROWS, Row, are_alike, is_numeral, unit_in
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
    groups = _side_by_side(table, series)
    blocks = [block for group in groups for block in _one_below_another(group, series)]
    blocks = blocks or groups
    table.skipped(sorted(table.titles), f"above the header in row {table.header_row}")
    if len(blocks) > 1:
        mark = table.mark or _decimal_mark(table, series)
        blocks = [replace(block, mark=mark, notes=[]) for block in blocks]
    if labels := list(dict.fromkeys(block.label for block in blocks if block.label)):
        message = f"The blocks of {table.place} were read as the series {listing(labels)}."
        table.notes.append(Note("blocks", message))
    blocks[0].notes = table.notes
    return blocks


def _side_by_side(table: Block, series: str | None) -> list[Block]:
    """Cut a table whose header repeats from left to right."""
    keys = [quantity(name, loosely=True) for name in table.names if name]
    if len(set(keys)) == len(keys):
        return [table]
    for starts in _possible_starts(table):
        shared, *groups = (
            [at for at in range(start, end) if table.names[at] or table.is_used(at)]
            for start, end in pairwise([0, *starts, len(table.names)])
        )
        groups = [group for group in groups if group]
        if not _repeat_each_other(table, shared, groups, series):
            continue
        lines = _label_lines(table, groups)
        has_series = series_place(table.names, series) is not None
        # Unlabelled, T/K, p/kPa, t/°C, p/mmHg are the same points in other units.
        if not (lines or has_series or len(set(filter(None, table.names))) < len(keys)):
            break
        blocks = [_group(table, shared, group, lines, has_series) for group in groups]
        if not has_series:
            table.titles = {at: cells for at, cells in table.titles.items() if at not in lines}
        return [block for block in blocks if len(block.rows)]
    _name_by_groups(table)
    return [table]


def _possible_starts(table: Block) -> Iterator[list[int]]:
    """Yield where groups of columns may start: after gaps, under titles, or at a repeated name."""
    places = range(len(table.names))
    after_gaps = [at + 1 for at in places if not table.names[at] and not table.is_used(at)]
    yield [0, *after_gaps]
    yield after_gaps
    for cells in reversed(table.titles.values()):
        yield [at for at in places if cells[at]]
    keys = [quantity(name, loosely=True) for name in table.names]
    counts = Counter(filter(None, keys))
    first = next(key for key in keys if counts[key] > 1)
    yield [at for at in places if keys[at] == first]


def _repeat_each_other(
    table: Block, shared: list[int], groups: list[list[int]], series: str | None
) -> bool:
    """Tell whether groups of columns, each with the `shared` ones, are tables of one kind."""
    if len(groups) < 2 or series_place([table.names[at] for at in shared], series) is not None:
        return False
    first = [table.names[at] for at in groups[0]]
    for group in groups:
        names = [table.names[at] for at in group]
        own = [quantity(name) for name in names if name and not is_companion(name)]
        keys = own + [quantity(table.names[at]) for at in shared]
        if not own or len(set(keys)) < len(keys) or not are_alike(first, names):
            return False
        if is_companion(names[0]) or (len(keys) < 2 and (len(names) < 2 or own == ["value"])):
            return False
    return True


def _label_lines(table: Block, groups: list[list[int]]) -> list[int]:
    """Return the title rows that tell the groups apart."""
    lines = []
    for number, cells in table.titles.items():
        texts = [_first(cells, group) for group in groups]
        if 2 * sum(map(bool, texts)) > len(groups) and len(set(texts)) > 1:
            lines.append(number)
    return lines


def _group(
    table: Block, shared: list[int], group: list[int], lines: list[int], has_series: bool
) -> Block:
    from openpyxl.utils import get_column_letter

    label = " ".join(filter(None, (_first(table.titles[number], group) for number in lines)))
    label = label or f"columns {get_column_letter(group[0] + 1)}–{get_column_letter(group[-1] + 1)}"
    block = replace(table, titles={}, label="" if has_series else label)
    block.keep(np.any([is_filled(table.columns[at]) for at in group], axis=0))
    block.keep_columns(shared + group)
    return block


def _first(cells: list[str], group: list[int]) -> str:
    return next((cells[at] for at in group if cells[at]), "")


def _name_by_groups(table: Block) -> None:
    """Tell columns of one name apart by the title over each: ``value`` under ``p`` is ``p``."""
    upper = table.titles.get(table.header_row - 1)
    counts = Counter(filter(None, table.names))
    if upper is None or sum(map(bool, upper)) < 2 or max(counts.values()) < 2:
        return
    names: list[str] = []
    spanning = ""
    for top, name in zip(upper, table.names, strict=True):
        spanning = top or spanning
        if counts[name] > 1 and spanning and not is_companion(name):
            name = spanning if folded(name) == "value" else f"{spanning} {name}"
        elif counts[name] > 1 and is_uncertainty(name) and names and names[-1] == spanning:
            name = f"u_{split_header(spanning)[0]}"
        names.append(name)
    table.names = names
    del table.titles[table.header_row - 1]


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
    name, below = heading.units.cells[series], _row(table, heading.end).cells[series]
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
        if heading.names and heading.start and _row(table, heading.start - 1).filled == 1:
            # A year or a number on its own, right above a header, is a title too.
            heading = _sorted_out(table, _first_title(table, heading.start), heading.end, numeric)
        in_numbers = any(row.cells[at] for row in heading.titles for at in numeric)
        if heading.names or heading.units or in_numbers:
            headings.append(heading)
    return headings


def _first_title(table: Block, start: int) -> int:
    """Return where the lone cells above `start` begin, if they touch it and no data."""
    first = start
    while first and _row(table, first - 1).filled == 1:
        first -= 1
    touches = _row(table, start).filled and table.rows[start] == table.rows[start - 1] + 1
    return first if touches else start


def _sorted_out(table: Block, start: int, end: int, numeric: list[int]) -> _Heading:
    heading = _Heading(start, end)
    for row in (_row(table, position) for position in range(start, end)):
        cells = [bare_unit(row.cells[at]) for at in numeric if unit_in(row.cells[at])]
        known = sum(map(is_unit, cells))
        if row.filled > 1 and are_alike(row.cells, table.names):
            heading.names = row
        elif known and (len(cells) > 1 or len(numeric) == 1 or heading.names or len(cells[0]) > 1):
            heading.units = row
        elif row.filled:
            heading.titles.append(row)
    return heading


def _row(table: Block, position: int) -> Row:
    cells = (column[position] for column in table.columns)
    return Row.of(int(table.rows[position]), ["" if it != it else as_label(it) for it in cells])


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
