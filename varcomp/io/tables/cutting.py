"""One sheet into its blocks: papers side by side, or one below another, each with its heading."""

import re
from dataclasses import dataclass, field, replace

import numpy as np

from varcomp.errors import VarcompError, listing
from varcomp.io.cells import ERROR, as_number, distinct_text, is_filled
from varcomp.io.headers import bare_unit, parse_header
from varcomp.io.numerals import is_numeral, marks_shown, numeral, spelling
from varcomp.io.tables.block import Block, series_place
from varcomp.io.tables.heading import HEAD_ROWS, Row, are_alike, unit_in, with_units
from varcomp.io.tables.side_by_side import column_groups
from varcomp.io.tables.titles import SOURCE, YEAR, is_year, series_names
from varcomp.io.unit_symbols import is_unit

_LIKE_VALUE = re.compile(r"[<>≤≥=#]|[~≈(]?\d+[.,]\d++(?!/)")
_FOOTNOTE = re.compile(r"\*(?!.*\*$)|[†‡ᵃᵇᶜ]|notes?\b|remarks?\b", re.IGNORECASE)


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
    groups = column_groups(table, series) or [table]
    blocks = [block for group in groups for block in _one_below_another(group, series)] or groups
    table.skipped(sorted(table.titles), f"above the header in row {table.header_row}")
    if len(blocks) > 1:
        mark = table.mark or _decimal_mark(table, series)
        blocks = [replace(block, mark=mark, notes=[]) for block in blocks]
    for it in (block for block in blocks if re.search(ERROR, block.label)):
        raise VarcompError(f"The title above {it.where(it.rows[:1])} is the error {it.label}.")
    if labels := listing(dict.fromkeys(repr(block.label) for block in blocks if block.label)):
        table.note("blocks", f"The blocks of {table.place} were read as the series {labels}.")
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
    labels = [""] * len(headings) if place is not None else _labels(table, headings)
    blocks: list[Block] = []
    above = table
    ends = [*(it.start for it in headings[1:]), len(table.rows)]
    for heading, end, label in zip(headings, ends, labels, strict=True):
        rows = slice(heading.end, end)
        columns = [cells[rows].copy() for cells in table.columns]
        block = replace(above, columns=columns, rows=table.rows[rows], label=label or above.label)
        _apply(heading, block, above, place)
        if place is not None and block.names[place] == above.names[place]:
            _carry_name(heading, block, above, place)
        # Papers are parted in one way throughout, by a title and a header or by a title alone.
        is_headed = any(it.names for it in headings)
        if (
            blocks
            and any(labels)
            and is_headed
            and bool(label) != bool(heading.names or heading.units)
        ):
            lacks = "no header" if label else "no title"
            read = f"The block from {block.where(block.rows[:1])} has {lacks}"
            table.note("unclear_title", f"{read}, and was read as series {block.label!r}.")
        blocks.append(above := block)
    table.skipped([row.number for it in headings for row in it.titles], "words between the blocks")
    table.skipped([it.names.number for it in headings if it.names], "the header again")
    return [block for block in blocks if any(map(block.is_used, range(len(block.columns))))]


def _restates(heading: _Heading, table: Block, series: int) -> bool:
    """Tell whether a heading gives names or units. ``K, %, %`` may be a row like any other."""
    if heading.names or not heading.units:
        return bool(heading.names)
    name, below = heading.units.cells[series], Row.within(table, heading.end).cells[series]
    return not unit_in(name) or below in ("", name)


def _apply(heading: _Heading, block: Block, above: Block, series: int | None) -> None:
    """Give a block the names and units in its heading."""
    names, units = heading.names, heading.units
    # A header that a new page repeats keeps the row of units; one that starts a paper does not.
    if names and (names.cells != above.names or block.label != above.label):
        given = {it.quantity for it in names.meanings}
        block.meanings = [
            new if new.header or old.quantity in given or not block.is_used(at) else old
            for at, (old, new) in enumerate(zip(above.meanings, names.meanings, strict=True))
        ]
        if series is not None and series_place(names.cells, above.names[series]) is None:
            block.meanings[series] = above.meanings[series]
    if units:
        block.meanings = with_units(block.meanings, units.cells, series)


def _carry_name(heading: _Heading, block: Block, above: Block, series: int) -> None:
    """If a block starts with no series' name, take that in its heading, or else the last above."""
    if is_filled(block.columns[series][0]):
        return
    rows = sorted([*heading.titles, *filter(None, [heading.names, heading.units])])
    found = [it for row in rows if (it := row.cells[series]) and not SOURCE.fullmatch(it)]
    found = [name for name in found if name != block.names[series]]
    earlier = above.columns[series][: np.searchsorted(above.rows, block.rows[0])]
    for name in found[-1:] or earlier[is_filled(earlier)][-1:]:
        block.columns[series] = block.columns[series].astype(object)
        block.columns[series][0] = name
        heading.titles = [row for row in heading.titles if row.cells[series] != name]


def _labels(table: Block, headings: list[_Heading]) -> list[str]:
    """Name each block by the lines just above it, and take those out of the titles."""
    headers = [it.names for it in headings if it.names]
    if [it.number for it in headers] == table.rows[is_filled(table.columns[0])].tolist():
        # The names stand in the headers' own rows, over a column that holds nothing else.
        labels = [it.names.cells[0] if it.names else table.names[0] for it in headings]
        if len(set(labels)) > 1:
            table.meanings = [parse_header(""), *table.meanings[1:]]
            for header in headers:
                header.cells[0] = ""
            return labels
    on_top = [] if headings[0].titles else [Row.of(*title) for title in table.titles.items()]
    stacks = [_last_run(it.titles or on_top * (it is headings[0])) for it in headings]
    if not any(stacks[1:]):
        return [""] * len(headings)
    # What only some have is the sheet's title, a footnote to the last block, or a remark.
    depth = min(len(stack) for stack in stacks if stack)
    for heading, stack in zip(headings, stacks, strict=True):
        dated = [at for at, row in enumerate(stack) if YEAR.search(" ".join(row.cells))]
        is_apart = heading.start and stack and stack[0].number > table.rows[heading.start - 1] + 1
        first = dated[-1] if dated and depth == 1 else 0 if is_apart else len(stack) - depth
        stack[:] = stack[first:][:depth]
    labels = series_names([[row.cells for row in stack] for stack in stacks], depth)
    for heading, stack, label in zip(headings, stacks, labels, strict=True):
        for row in stack:
            if all(cell in label or cell.endswith(":") for cell in row.cells):
                heading.titles = [it for it in heading.titles if it is not row]
                table.titles.pop(row.number, None)
    return labels


def _last_run(rows: list[Row]) -> list[Row]:
    """Return the rows that follow the last gap, without footnotes."""
    rows = [row for row in rows if not _FOOTNOTE.match(next(filter(None, row.cells)))]
    gaps = [at for at in range(1, len(rows)) if rows[at].number > rows[at - 1].number + 1]
    return rows[max(gaps, default=0) :]


def _headings(table: Block, series: int | None) -> list[_Heading]:
    """Find the runs of rows without measurements, and sort each into titles, names and units."""
    numeric = [at for at, cells in enumerate(table.columns) if at != series and _is_numeric(cells)]
    texts = [at for at in numeric if table.columns[at].dtype == object]
    if not texts:
        return []
    values = {at: _are_values(table.columns[at]) for at in numeric}
    is_wordy = ~np.any(list(values.values()), axis=0)
    has_words = np.any([is_filled(table.columns[at]) & ~values[at] for at in texts], axis=0)
    # A title may hold numbers: a year, or right above a header the pages of a citation too.
    for position in np.flatnonzero(has_words & ~is_wordy)[::-1] if series is None else ():
        row = Row.within(table, position)
        first = next(cell for cell in row.cells if cell)
        is_dated = all(map(is_year, filter(is_numeral, row.cells))) and row.numerals
        is_above = (is_wordy[position + 1 :][:1] & has_words[position + 1 :][:1]).any()
        is_named = first[0].isalpha() and row.cells.index(first) <= numeric[0]
        is_cited = YEAR.search(" ".join(row.cells)) is not None
        is_wordy[position] = (is_named and (is_dated or is_above)) or (is_cited and is_above)
    wordy, headings = np.flatnonzero(is_wordy), []
    for run in np.split(wordy, np.flatnonzero(np.diff(wordy) > 1) + 1):
        if not len(run) or run[-1] + 1 == len(table.rows) or not has_words[run].any():
            continue
        heading = _sorted_out(table, int(run[0]), int(run[-1]) + 1, numeric)
        if heading.names and series is None:
            heading = _sorted_out(table, _first_title(table, heading.start), heading.end, numeric)
        headings.append(heading)
    for it in headings if any(it.names for it in headings) else ():
        # Where the other blocks have a header, the last row that could be one is one.
        cells = [row.cells[at] for row in it.titles[-1:] for at in numeric]
        is_full = len(cells) > 1 and all(cells) and not any(map(YEAR.search, cells))
        if is_full and not (it.names or it.units):
            it.names = it.titles.pop()
    return headings


def _first_title(table: Block, start: int) -> int:
    """Return where the lone numbers or years above `start` begin, if they touch it."""
    first = start
    while first and table.rows[first] == table.rows[first - 1] + 1:
        above = Row.within(table, first - 1)
        is_dated = above.numerals == 1 < above.filled and any(map(is_year, above.cells))
        if not (Row.within(table, first).filled and (above.filled == 1 or is_dated)):
            break
        first -= 1
    return first


def _sorted_out(table: Block, start: int, end: int, numeric: list[int]) -> _Heading:
    heading = _Heading(start, end)
    for row in (Row.within(table, position) for position in range(start, end)):
        cells = [bare_unit(row.cells[at]) for at in numeric if unit_in(row.cells[at])]
        known = sum(map(is_unit, cells))
        if row.filled and known < max(len(cells), 1) and _is_header(row, table, numeric):
            heading.titles += [heading.names] if heading.names else []
            heading.names = row
        elif known and (len(cells) > 1 or len(numeric) == 1 or heading.names or len(cells[0]) > 1):
            heading.units = row
        elif row.filled:
            heading.titles.append(row)
    return heading


def _is_header(row: Row, table: Block, numeric: list[int]) -> bool:
    """Tell a header, however its names differ from the first, from a series' name or units."""
    found = [row.meanings[at] for at in numeric if row.cells[at]]
    quantities = {table.meanings[at].quantity for at in numeric}
    named = [it for it in found if not is_unit(bare_unit(it.header)) and len(it.header.split()) < 6]
    familiar = sum(it.is_familiar or it.quantity in quantities for it in named)
    if row.filled == 1:
        return any(it.unit and it.quantity in quantities for it in named)
    if len(found) < 2 or any(YEAR.search(it.header) for it in found):
        familiar = 0
    return familiar > (len(found) < len(numeric)) or are_alike(row.meanings, table.meanings)


def _is_numeric(cells: np.ndarray) -> bool:
    top = cells[:HEAD_ROWS]
    top = top[is_filled(top)]
    return 3 * sum(not isinstance(it, str) or bool(numeral(it.strip())) for it in top) > len(top)


def _are_values(cells: np.ndarray) -> np.ndarray:
    """Mark the numbers, and what stands for one: ``<0.5``, ``n/a``, a formula or its error."""
    if cells.dtype != object:
        return is_filled(cells)
    codes, texts = distinct_text(cells)
    return np.array([*map(_is_value, texts), True])[codes] & is_filled(cells)


def _is_value(text: str) -> bool:
    if _LIKE_VALUE.match(text := text.strip()):
        return True
    return is_numeral(text) or (text not in "-–—" and as_number(text) is not None)


def _decimal_mark(table: Block, series: str | None) -> str | None:
    """Return the mark that the whole table shows, since one block alone may not."""
    place = series_place(table.names, series)
    columns = [it for at, it in enumerate(table.columns) if it.dtype == object and at != place]
    marks = marks_shown(spelling(text) for cells in columns for text in distinct_text(cells)[1])
    return marks.pop() if len(marks) == 1 else None
