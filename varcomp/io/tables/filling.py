"""What is written once for a series, and meant for all its rows."""

import re

import numpy as np
import pandas as pd

from varcomp.errors import listing
from varcomp.io.cells import distinct, is_filled, spread
from varcomp.io.columns import series_parts
from varcomp.io.headers import UNIT, VALUE, bare_unit
from varcomp.io.tables.block import Block, series_place
from varcomp.io.tables.owners import is_change
from varcomp.io.tables.sequels import (
    find_sequels,
    keep_details,
    note_lone_rows,
    run_starts,
    sequels_in_full_column,
)
from varcomp.io.unit_symbols import is_unit

_CONTINUED = re.compile(r"(.*?)[\s,(]*\bcont(?:\.|'d|d\.?|inued)\)?", re.IGNORECASE)
# So many blanks in succession below a name that is written once are no oversight.
_PLAIN_GAP = 3
_CONDITIONS = ("t", "p", "x", "x1", "x2", "ph", "molality", "purity")


def fill_down(block: Block, series: str | None) -> None:
    """Repeat a series' name, and what stands beside it, in the rows below."""
    place = series_place(block.names, series)
    filled = [] if place is None else _fill_names(block, place)
    naming = [series_place(block.names, part) for part in series_parts(series)[1:]]
    wanted = [
        at
        for at, cells in enumerate(block.columns)
        if at != place and (at in naming or _may_be_stated_once(block, at))
        if not is_filled(cells).all()
    ]
    starts = np.arange(len(block.rows)) == 0
    # What is stated of one property says nothing of another that the same paper measured.
    for at in (place, block.kinds) if wanted else ():
        if at is not None and (at == place or is_filled(block.columns[at]).all()):
            starts |= run_starts(block.columns[at])
    sparing = bool(filled) or place is None
    for at in wanted:
        cells, has_units = block.columns[at], block.meanings[at].role == UNIT
        # A column called unit may also number bottles.
        if has_units and not any(is_unit(bare_unit(str(it))) for it in distinct(cells)[1]):
            continue
        stated = is_filled(cells)
        is_label = has_units or (at in naming and sparing)
        reach = ~stated if is_label else _around_lone_values(stated, starts, sparing)
        if reach.any():
            nearest = pd.Series(cells).groupby(np.cumsum(starts))
            values = nearest.ffill().fillna(nearest.transform("first")).to_numpy(cells.dtype)
            block.columns[at] = np.where(reach, values, cells)
            filled += [block.names[at]] * bool(is_filled(values[reach]).any())
    if filled:
        message = f"In {block.place}, {listing(map(repr, filled))} had a value only once for a"
        block.note("filled_down", f"{message} series. It was repeated in its other rows.")


def _may_be_stated_once(block: Block, at: int) -> bool:
    """Tell the numbers that describe a series from a lone measurement, which must count once."""
    it = block.meanings[at]
    return (it.role != VALUE and not is_change(it, block.meanings)) or it.quantity == "year"


def _last_where(chosen: np.ndarray) -> np.ndarray:
    """Return, for each row, the nearest chosen row at or above it."""
    return np.flatnonzero(chosen)[np.cumsum(chosen) - 1]


def _around_lone_values(stated: np.ndarray, starts: np.ndarray, sparing: bool) -> np.ndarray:
    """Mark the blanks of series whose value is typed once. A `sparing` table types names once."""
    run = np.cumsum(starts) - 1
    sizes, counts = np.bincount(run), np.bincount(run, stated)
    lone = (counts == 1) & (sizes > 1)
    # Below the first row, a lone value is that point's own, unless each series has just one.
    once = lone & (stated[starts] | ((sizes[lone] > 2).sum() > 1 and counts.max() == 1))
    if not sparing and ((counts > 0) & (counts < sizes) & ~once).any():
        return np.zeros(len(stated), bool)  # blanks lie here and there
    # In a series of two points, among others that are filled in, it is just a blank.
    if not ((sizes[once] > 2).any() or once.sum() > (counts > 1).sum() + (not sparing)):
        return np.zeros(len(stated), bool)
    # Whoever types it once types it again where it changes, or on a new page.
    again = sparing & stated[starts] & (2 * counts <= sizes)
    return (once | again)[run] & ~stated


def _fill_names(block: Block, series: int) -> list[str]:
    """Fill the names if they are written where a series starts. Return the columns filled."""
    written = block.columns[series]
    if is_full := is_filled(written).all():
        sequels = sequels_in_full_column(written)
        if not sequels.any():
            return []
    elif is_filled(written)[0]:
        written = _without_continued(written)
        sequels = find_sequels(block, written)
    else:
        return []
    names = np.where(sequels, np.nan, written)
    named = is_filled(names)
    source = _last_where(named)
    starts = run_starts(names[source])
    if not (is_full or _is_habit(named, starts)):
        return []
    note_lone_rows(block, names, named, starts)
    # What stands beside each name and nowhere else goes with it: a citation, an isotherm's T.
    along = [
        at
        for at, cells in enumerate(block.columns)
        if at != series and _is_beside(is_filled(cells), named, starts) and _describes(block, at)
    ]
    for at in along:
        block.columns[at] = block.columns[at][_last_where(is_filled(block.columns[at]))]
    filled = [block.names[at] for at in sorted([series, *along])]
    others = [
        is_filled(cells)
        for at, cells in enumerate(block.columns)
        if at not in (series, *along) and not _may_be_stated_once(block, at)
    ]
    block.columns[series] = np.where(_between_full_series(names), np.nan, names[source])
    if sequels.any():
        keep_details(block, series, written, sequels, source)
    # A name may also stand on a row of its own, as a heading, and that is no point.
    if others:
        _drop_headings(block, (starts | sequels) & ~np.any(others, axis=0), starts)
    return filled


def _without_continued(names: np.ndarray) -> np.ndarray:
    """Take the word off ``Smith (continued)``; standing alone, it is a blank."""
    codes, found = distinct(names)
    marked = [_CONTINUED.fullmatch(name[:100]) for name in found]
    bare = [(it[1] or np.nan) if it else name for it, name in zip(marked, found, strict=True)]
    return spread(bare, codes)


def _is_habit(named: np.ndarray, starts: np.ndarray) -> bool:
    """Tell names that are left out on purpose from an odd blank."""
    run = np.cumsum(starts) - 1
    blanks = np.bincount(run, ~named)
    # Among names that are written on every row, a blank or two say nothing.
    blanks[(np.bincount(run, named) > 1) & (blanks < _PLAIN_GAP)] = 0
    is_mixed = (named & ~starts).any()
    return blanks.max() >= _PLAIN_GAP or 2 * blanks.sum() >= len(blanks) + is_mixed


def _between_full_series(names: np.ndarray) -> np.ndarray:
    """Mark a single blank between two series that are named on every row: it may be of either."""
    found = np.zeros(len(names), bool)
    above, below = names[:-4] == names[1:-3], names[3:-1] == names[4:]
    found[2:-2] = ~is_filled(names[2:-2]) & above & below & (names[1:-3] != names[3:-1])
    return found


def _is_beside(stated: np.ndarray, named: np.ndarray, starts: np.ndarray) -> bool:
    return bool(stated[starts].all() and not stated[~named].any())


def _describes(block: Block, at: int) -> bool:
    """Tell text or a condition from a lone measurement, which must count once."""
    return block.columns[at].dtype == object or block.meanings[at].quantity in _CONDITIONS


def _drop_headings(block: Block, headings: np.ndarray, starts: np.ndarray) -> None:
    """Drop rows that only head a series, and hand what they state to the row below."""
    headings = headings & np.append(~starts[1:], False)
    for row in np.flatnonzero(headings):
        for at, cells in enumerate(block.columns):
            if is_filled(cells[row : row + 2]).tolist() == [True, False]:
                block.columns[at] = cells = cells if cells.flags.writeable else cells.copy()
                cells[row + 1] = cells[row]
    block.keep(~headings)
