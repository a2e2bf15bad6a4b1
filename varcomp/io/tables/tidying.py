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
    is_filled,
    spread,
)
from varcomp.io.tables.block import Block, series_place
from varcomp.io.tables.conversion import convert_numbers, convert_plain_numbers
from varcomp.io.tables.cutting import cut
from varcomp.io.tables.filling import fill_down
from varcomp.io.tables.plus_minus import uncertainties_apart

_SUMS, _MEANS = ("total", "totals", "sum"), ("mean", "average")
_MOST_FOOTNOTES = 50


def tidy(table: Block, series: str | None, decimal: str | None) -> list[Block]:
    """Return the blocks of a table, with only rows of data, and every column named and typed."""
    convert_plain_numbers(table, series_place(table.names, series))
    blocks = cut(table, series)
    for block in blocks:
        _tidy_block(block, series, decimal)
    return blocks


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


def _tidy_block(block: Block, series: str | None, decimal: str | None) -> None:
    place = series_place(block.names, series)
    block.columns = [_cleaned(cells, at == place) for at, cells in enumerate(block.columns)]
    filled = np.array([is_filled(cells) for cells in block.columns]).sum(axis=0, dtype=np.int16)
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
    with uncertainties_apart(block, place):
        convert_numbers(block, place, decimal)
    fill_down(block, series_place(block.names, series))


def _repeated_headers(block: Block) -> np.ndarray:
    """Find the headers that joined files and page breaks leave where they head no numbers."""
    named = [(name, cells) for name, cells in zip(block.names, block.columns, strict=True) if name]
    if any(cells.dtype != object for _, cells in named):
        return np.zeros(len(block.rows), dtype=bool)
    return np.all([cells == name for name, cells in named], axis=0)


def _cleaned(cells: np.ndarray, as_names: bool) -> np.ndarray:
    if cells.dtype != object:
        return cells
    codes, found = distinct(cells) if as_names else distinct_text(cells)
    if are_clean(found):
        return cells
    values = [cleaned(as_label(cell)) or np.nan for cell in found]
    return cells if values == found.tolist() else np.where(codes < 0, cells, spread(values, codes))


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
    kept = [at for at, name in enumerate(block.names) if name or block.is_used(at)]
    block.names = [
        " ".join(name.split()) or f"column_{at + 1}" for at, name in enumerate(block.names)
    ]
    block.keep_columns(kept)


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
