"""From a table laid out for the eye to one row for each point."""

import unicodedata

import numpy as np

from varcomp.errors import Note, VarcompError, listing
from varcomp.io.cells import (
    are_clean,
    as_label,
    as_number,
    cleaned,
    distinct,
    distinct_text,
    folded,
    spread,
)
from varcomp.io.tables.block import Block, series_place
from varcomp.io.tables.conversion import convert_numbers, convert_plain_numbers

_SUMS, _MEANS = ("total", "totals", "sum"), ("mean", "average")
_MOST_FOOTNOTES = 50
_DITTOS = {'"', "”", "„", "〃", '-"-', "ditto", "ibid."}


def tidy(block: Block, series: str | None, decimal: str | None) -> None:
    """Keep only a block's rows of data, name every column, and give each its type."""
    place = series_place(block.names, series)
    convert_plain_numbers(block, place)
    block.columns = [_cleaned(cells, at == place) for at, cells in enumerate(block.columns)]
    filled = np.array([_is_filled(cells) for cells in block.columns]).sum(axis=0, dtype=np.int16)
    repeats = _repeated_headers(block)
    footnotes = _footnotes(block, filled, place)
    block.skipped(block.rows[repeats], "the header again")
    block.skipped(block.rows[footnotes], "text below the table")
    block.keep((filled > 0) & ~repeats & ~footnotes)
    if not len(block.rows):
        raise VarcompError(f"There are no rows of data below the header in {block.place}.")
    _name_columns(block)
    place = series_place(block.names, series)
    _drop_summary(block)
    convert_numbers(block, place, decimal)
    if place is not None:
        _resolve_dittos(block, place)
        _fill_down(block, place)


def lookalike_names(names: np.ndarray) -> list[Note]:
    """Return a note if some series names differ only as a slip of the hand would make them."""
    found = distinct(names)[1].tolist()
    # Folded as one text, a million names cost no million calls.
    joined = folded(unicodedata.normalize("NFKC", "\0".join(found)))
    keys = [key.strip().rstrip(".") for key in joined.split("\0")]
    if len(set(keys)) >= len(found):
        return []
    alike: dict[str, list[str]] = {}
    for key, name in zip(keys, found, strict=True):
        alike.setdefault(key, []).append(name)
    pairs = [" / ".join(map(repr, group)) for group in alike.values() if len(group) > 1]
    message = (
        f"The series {listing(pairs, most=4)} differ only in letter case, spaces or a full stop, "
        "and are kept apart. If they are one series, spell them alike."
    )
    return [Note("similar_names", message)] if pairs else []


def _is_filled(cells: np.ndarray) -> np.ndarray:
    # A block's blanks are all NaN, and on text this is several times faster than pandas.notna.
    return cells == cells


def _cleaned(cells: np.ndarray, as_names: bool) -> np.ndarray:
    if cells.dtype != object:
        return cells
    codes, found = distinct(cells) if as_names else distinct_text(cells)
    if are_clean(found):
        return cells
    values = [cleaned(as_label(cell)) or np.nan for cell in found]
    return cells if values == found.tolist() else np.where(codes < 0, cells, spread(values, codes))


def _repeated_headers(block: Block) -> np.ndarray:
    """Find the headers that joined files and page breaks leave among the data."""
    named = [(name, cells) for name, cells in zip(block.names, block.columns, strict=True) if name]
    if any(cells.dtype != object for _, cells in named):
        return np.zeros(len(block.rows), dtype=bool)
    return np.all([cells == name for name, cells in named], axis=0)


def _footnotes(block: Block, filled: np.ndarray, series: int | None) -> np.ndarray:
    """Find the sentences that stand alone in the first column below the last row of data."""
    found = np.zeros(len(filled), dtype=bool)
    if len(block.columns) == 1:
        return found
    for row in range(len(filled) - 1, max(len(filled) - _MOST_FOOTNOTES, 0), -1):
        text = block.columns[0][row]
        # A name in the series column is a point with blanks, which the fit lists.
        words = 4 if series == 0 else 2
        if filled[row] == 1 and isinstance(text, str) and len(text.split()) >= words:
            found[row] = text[0].isalpha() or text[0] in "*†("
        if filled[row] and not found[row]:
            break
    return found


def _name_columns(block: Block) -> None:
    """Drop columns with neither name nor content, and number those that lack only a name."""
    kept = [
        (name or f"column_{at + 1}", cells)
        for at, (name, cells) in enumerate(zip(block.names, block.columns, strict=True))
        if name or _is_filled(cells).any()
    ]
    block.names = [" ".join(name.split()) for name, _ in kept]
    block.columns = [cells for _, cells in kept]


def _drop_summary(block: Block) -> None:
    """Drop last rows that are called a total or a mean, and really are one of the rows above."""
    last = [cells[-1] for cells in block.columns]
    words = [cell.casefold().rstrip(":") for cell in last if isinstance(cell, str)]
    word = next((word for word in words if word in _SUMS + _MEANS), None)
    if word is None or len(block.rows) < 3:
        return
    for cells in block.columns:
        values = np.array([as_number(_with_point(cell)) for cell in cells], dtype=float)
        above = values[:-1][np.isfinite(values[:-1])]
        with np.errstate(all="ignore"):
            expected = above.sum() / (len(above) if word in _MEANS else 1)
            agrees = len(above) and np.isclose(expected, values[-1], rtol=1e-3, atol=0)
        if agrees:
            block.skipped(block.rows[-1:], f"the {word} of the rows above")
            block.keep(block.rows < block.rows[-1])
            return
    message = (
        f"Row {block.rows[-1]} of {block.place} is called {word!r}, but is not that of the rows "
        "above, so it was read as data. Delete it if it is not."
    )
    block.notes.append(Note("summary_row", message))


def _with_point(cell: object) -> object:
    return cell.replace(",", ".") if isinstance(cell, str) else cell


def _resolve_dittos(block: Block, series: int) -> None:
    names = block.columns[series]
    codes, found = distinct(names)
    ditto = np.isin(codes, [code for code, name in enumerate(found) if name in _DITTOS])
    if ditto.any() and not ditto[0]:
        block.columns[series] = names[_last_where(~ditto)]
        message = f"Ditto marks in {block.place} were read as the name of the series above."
        block.notes.append(Note("filled_down", message))


def _last_where(chosen: np.ndarray) -> np.ndarray:
    """Return, for each row, the nearest chosen row at or above it."""
    return np.flatnonzero(chosen)[np.cumsum(chosen) - 1]


def _fill_down(block: Block, series: int) -> None:
    """Repeat names that are written only where a series starts. An odd blank stays blank."""
    names = block.columns[series]
    named = _is_filled(names)
    count = int(named.sum())
    if count == len(names) or not named[0] or 2 * (len(names) - count) < count:
        return
    if (names[1:] == names[:-1]).any():
        return
    start = _last_where(named)
    # A citation or an equation, written beside each name and nowhere else, goes with it.
    along = [
        at
        for at, cells in enumerate(block.columns)
        if cells.dtype == object and np.array_equal(_is_filled(cells), named)
    ]
    for at in along:
        block.columns[at] = block.columns[at][start]
    # A name may also stand on a row of its own, as a heading, and that is no point.
    others = [_is_filled(cells) for at, cells in enumerate(block.columns) if at not in along]
    if others and not np.any(others, axis=0)[named].any():
        block.keep(~named)
    message = (
        f"In {block.place}, {listing(repr(block.names[at]) for at in along)} had a value only on "
        f"the first row of each series. It was repeated in the rows below."
    )
    block.notes.append(Note("filled_down", message))
