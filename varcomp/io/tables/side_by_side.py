"""Papers side by side: the groups of columns under a header that repeats from left to right."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from varcomp.io.cells import folded, is_filled
from varcomp.io.headers import is_companion, is_uncertainty, quantity, split_header
from varcomp.io.tables.block import Block, series_place
from varcomp.io.tables.heading import Row, are_alike


def column_groups(table: Block, series: str | None) -> list[Block]:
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
        has_series = series_place(table.names, series) is not None
        lines = _label_lines(table, groups)
        if not (lines or has_series):
            lines = _labels_below(table, groups)
        # Unlabelled, T/K, p/kPa, t/°C, p/mmHg are the same points in other units.
        if not (lines or has_series or len(set(filter(None, table.names))) < len(keys)):
            break
        names = [""] * len(groups) if has_series else _labels(table, groups, lines)
        blocks = [_group(table, shared, *pair) for pair in zip(groups, names, strict=True)]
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
    return [number for number, cells in table.titles.items() if _tells_apart(cells, groups)]


def _labels_below(table: Block, groups: list[list[int]]) -> list[int]:
    """Make a title of the first row below the header, if it has a name for each group."""
    if len(table.rows) < 2:
        return []
    row = Row.within(table, 0)
    if row.numerals or row.filled > len(groups) or not _tells_apart(row.cells, groups):
        return []
    table.titles[row.number] = row.cells
    table.keep(table.rows > row.number)
    return [row.number]


def _tells_apart(cells: list[str], groups: list[list[int]]) -> bool:
    texts = [tuple(_texts(cells, group)) for group in groups]
    return 2 * sum(map(bool, texts)) > len(groups) and len(set(texts)) > 1


def _labels(table: Block, groups: list[list[int]], lines: list[int]) -> list[str]:
    """Name each group by its first title and year, or by all its titles if those are not enough."""
    from openpyxl.utils import get_column_letter as letter

    titles = [[_texts(table.titles[number], group) for number in lines] for group in groups]
    firsts = [[texts[0] for texts in rows if texts] for rows in titles]
    names = [" ".join(it[:1] + [text for text in it[1:] if text.isdigit()]) for it in firsts]
    if len(set(names)) < len(names):
        names = [" ".join(text for texts in rows for text in texts) for rows in titles]
    return [
        name or f"columns {letter(group[0] + 1)}–{letter(group[-1] + 1)}"
        for name, group in zip(names, groups, strict=True)
    ]


def _group(table: Block, shared: list[int], group: list[int], label: str) -> Block:
    block = replace(table, titles={}, label=label)
    block.keep(np.any([is_filled(table.columns[at]) for at in group], axis=0))
    block.keep_columns(shared + group)
    return block


def _texts(cells: list[str], group: list[int]) -> list[str]:
    return [cells[at] for at in group if cells[at]]


def _name_by_groups(table: Block) -> None:
    """Tell columns of one name apart by the title over each: ``value`` under ``p`` is ``p``."""
    upper = table.titles.get(table.header_row - 1)
    counts = Counter(filter(None, table.names))
    if upper is None or sum(map(bool, upper)) < 2 or max(counts.values()) < 2:
        return
    spans = [next(filter(None, upper[at::-1]), "") for at in range(len(upper))]
    values = Counter(
        it for it, top in zip(table.names, spans, strict=True) if not is_uncertainty(top)
    )
    names: list[str] = []
    for spanning, name in zip(spans, table.names, strict=True):
        if counts[name] > 1 and is_uncertainty(spanning):
            name = f"u_{name}"
        elif values[name] > 1 and spanning and not is_companion(name):
            name = spanning if folded(name) == "value" else f"{spanning} {name}"
        elif counts[name] > 1 and is_uncertainty(name) and names and names[-1] == spanning:
            name = f"u_{split_header(spanning)[0]}"
        names.append(name)
    table.names = names
    del table.titles[table.header_row - 1]
