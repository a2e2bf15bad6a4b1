"""Which of a table's first rows is its header."""

from collections import Counter
from collections.abc import Sequence
from itertools import pairwise

from varcomp.io.cells import as_number
from varcomp.io.headers import bare_unit
from varcomp.io.tables.block import series_place
from varcomp.io.tables.heading import Header, Row, are_alike, looks_like_unit
from varcomp.io.unit_symbols import is_unit


def find_header(head: Sequence[Row], series: str | None) -> Header | None:
    """Pick the header among a table's first rows, which must not be blank."""
    if not head:
        return None
    data = [row for row in head if row.numerals]
    lower = (data or head)[len(data or head) // 2 :]
    width, numerals = Counter((row.filled, row.numerals) for row in lower).most_common(1)[0][0]
    index = _naming_series(head, series, width)
    if index is None and data:
        index = _above_numbers(head, width, numerals)
    elif index is None:
        index = next(place for place, row in enumerate(head) if row.filled >= width)
    if index is None and series_place(head[0].cells, series) is not None:
        index = 0  # some columns have numbers for names
    if index is None:
        return None
    has_units = (
        index + 2 < len(head) and data and _gives_units(head[index + 1], head[index], series)
    )
    return Header(head[index], list(head[:index]), head[index + 1] if has_units else None)


def _naming_series(head: Sequence[Row], series: str | None, width: int) -> int | None:
    for index, row in enumerate(head):
        wide = row.filled >= width and not row.numerals
        if wide and series_place(row.cells, series) is not None:
            # "Series 12" or "Series, Smith" can also be a title, with the real header to come.
            later = head[index + 1 : index + 2]
            if not (later and _is_header_too(later[0], row, series)):
                return _first_like(head, index)
    return None


def _is_header_too(row: Row, above: Row, series: str | None) -> bool:
    return not row.numerals and row.filled > above.filled and not _gives_units(row, above, series)


def _above_numbers(head: Sequence[Row], width: int, numerals: int) -> int | None:
    """Return the row of words, followed by numbers, that best fits the shape of the data."""
    misfits = {}
    is_tight = not head[-1].spaced
    for index, (row, below) in enumerate(pairwise(head)):
        if row.numerals or not below.numerals:
            continue
        # Between the header and the numbers may stand units, and a series' name on its own.
        for _ in range(2):
            if not index or not _stands_below(row, head[index - 1], below, width, is_tight):
                break
            index, row = index - 1, head[index - 1]
        if index > 1 and all(map(is_unit, filter(None, row.cells))) and row.filled > 1:
            top = head[index - 2]
            if head[index - 1].filled < top.filled == row.filled and _gives_units(row, top):
                index, row = index - 2, top
        misfits[index] = (
            max(width - row.filled, 0),
            below.numerals < numerals,
            _lacks_a_value(row),
            is_tight and row.spaced,
        )
    best = min(misfits, key=misfits.__getitem__, default=None)
    if best is None or (head[best].filled == 1 and width > 2):
        return None
    best = _first_like(head, best)
    # Words in the middle of the numbers are no header for what stands above them.
    above_it = [(row.filled, row.numerals) for row in head[:best]]
    return None if numerals > 1 and above_it.count((width, numerals)) > 1 else best


def _stands_below(row: Row, above: Row, data: Row, width: int, is_tight: bool) -> bool:
    """Tell whether a row of words only adds to the header in the row above it."""
    if above.numerals or above.filled < 2:
        return False
    # The first paper's name and its method may stand between the header and the numbers.
    is_header = sum(it.is_familiar and len(it.header) < 30 for it in above.meanings) >= max(
        width, 2
    )
    cells = [it for it in row.meanings if it.header]
    if is_header and not any(it.is_familiar or looks_like_unit(it.header) for it in cells):
        return True
    # A header that repeats from left to right may have the papers' names below it.
    if 2 * max(row.filled, len(set(filter(None, above.cells)))) <= above.filled:
        return True
    if above.filled not in (width, len(data.cells), data.filled):
        # Papers side by side differ in length, and a merged name stands a row higher.
        has_gaps = list(map(bool, row.cells)) == list(map(bool, above.cells)) and "" in row.cells
        return (has_gaps or above.filled >= max(row.filled, width)) and _gives_units(row, above)
    # V and m under a sentence are names, though they could be units.
    is_title = is_tight and above.spaced and not row.spaced
    return row.filled == 1 < width or (_gives_units(row, above) and not is_title)


def _first_like(head: Sequence[Row], index: int) -> int:
    """Return the first of several headers, each of which has its own rows of numbers."""
    for earlier, row in enumerate(head[:index]):
        has_data = any(later.numerals > 1 for later in head[earlier + 1 : index])
        is_wordy = row.filled > 1 and not row.numerals
        if has_data and is_wordy and are_alike(row.meanings, head[index].meanings):
            return earlier
    return index


def _lacks_a_value(row: Row) -> bool:
    """Say whether a row has no numbers only because it says n/a, <0.5 or the like."""
    return any(as_number(cell) is not None or cell[0] in "<>" for cell in row.cells[1:] if cell)


def _gives_units(row: Row, header: Row, series: str | None = None) -> bool:
    if row.numerals > row.cells.count("1") or row.numerals == row.filled:
        return False
    place = series_place(header.cells, series)
    if place is not None and len(row.cells) >= len(header.cells):
        # Any words under no name are units, but "K" and "%" can be a series and its hypothesis.
        name = row.cells[place]
        return name.casefold().strip("-–()[]") in ("", "unit", "units")
    cells = [cell for cell in row.cells if cell]
    # One unit that is not known must not turn its row into the header.
    sure = any(len(cell) > 1 or cell == "K" for cell in cells if is_unit(bare_unit(cell)))
    named = header.filled >= row.filled and not any(map(is_unit, header.cells))
    named = named and any(it.quantity in ("t", "p") for it in header.meanings)
    return all(map(looks_like_unit, cells)) or (sure and named)
