"""From a table laid out for the eye to one row for each point."""

import re

import numpy as np

from varcomp.errors import VarcompError
from varcomp.io.cells import DITTOS, ERROR, as_number, clean_column, distinct_text, is_filled
from varcomp.io.headers import parse_header
from varcomp.io.tables.block import Block, series_place
from varcomp.io.tables.cutting import cut
from varcomp.io.tables.filling import fill_down
from varcomp.io.tables.numbers import convert_numbers, convert_plain_numbers
from varcomp.io.workbooks.grid import Uncomputed

_SUMS, _MEANS = ("total", "totals", "sum"), ("mean", "average", "avg")
_STATISTICS = "|".join([*_SUMS, *_MEANS, r"median|std?\.? ?dev|r?sd|count|n|min|max"])
_SUMMARY = re.compile(rf"\0({_STATISTICS})(?: value)?[:.]?(?=\0)")
# In a hypothesis table, "same" may well name a group.
_GROUP_NAMES = ("scatter", "shift", "tilt")
_MOST_FOOTNOTES = 50


def tidy(table: Block, series: str | None, decimal: str | None) -> list[Block]:
    """Return the blocks of a table, with only rows of data, and every column named and typed."""
    convert_plain_numbers(table, series_place(table.names, series))
    blocks = cut(table, series)
    for block in blocks:
        _tidy_block(block, series, decimal)
    return blocks


def _tidy_block(block: Block, series: str | None, decimal: str | None) -> None:
    place = series_place(block.names, series)
    block.columns = [clean_column(cells, at == place) for at, cells in enumerate(block.columns)]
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
    _drop_summaries(block, _read_words(block, place))
    convert_numbers(block, place, decimal)
    fill_down(block, series)


def _read_words(block: Block, series: int | None) -> dict[int, str]:
    """Refuse errors as names, resolve ditto marks, and return the rows called a total or mean."""
    summaries: dict[int, str] = {}
    for at in (at for at, cells in enumerate(block.columns) if cells.dtype == object):
        codes, texts = distinct_text(block.columns[at])
        # Searched as one text, a million names cost no million calls.
        words = "\0".join(["", *texts, ""]).casefold()
        if at == series and re.search("\0(?:[#=]|err:)", words):
            _refuse_errors(block, codes, texts)
        if block.meanings[at].quantity not in _GROUP_NAMES:
            _resolve_dittos(block, at, codes, words.split("\0")[1:-1], at == series)
        for found in _SUMMARY.finditer(words):
            rows = np.flatnonzero(codes == words.count("\0", 0, found.start()))
            # Row after row, or in a column of kinds, such a word is a name like any other.
            is_name = 1 in np.diff(rows) or block.columns[at][rows[0]] == "N"
            if not is_name and (at in (series, 0) or rows[0] == len(codes) - 1):
                summaries |= dict.fromkeys(block.rows[rows].tolist(), found[1])
    return summaries


def _refuse_errors(block: Block, codes: np.ndarray, names: np.ndarray) -> None:
    for code, name in enumerate(names):
        if isinstance(name, Uncomputed) or re.fullmatch(ERROR, name):
            fault = "a formula that was never computed" if name[0] == "=" else f"the error {name}"
            raise VarcompError(
                f"The series in {block.where(block.rows[codes == code])} is {fault}. Type its "
                "name there, or mend the formula and save the workbook."
            )


def _resolve_dittos(
    block: Block, at: int, codes: np.ndarray, texts: list[str], are_names: bool
) -> None:
    """Repeat the cell above a ditto mark. So is any sign that comes back among names."""
    marks = set(DITTOS.intersection(texts))
    if are_names and len(texts) > 2:
        order = codes[np.diff(codes, prepend=-1) != 0]
        runs = np.bincount(order + 1)[1:]
        recurring = (texts[code] for code in np.flatnonzero(runs > 1) if code)
        marks |= {it for it in recurring if it == "do" or not re.search(r"[^\W_]|[?+]", it)}
        word = runs.argmax()
        is_between = runs[word] > 1 and 5 * runs[word] >= 2 * len(order) and order.min() >= 0
        if is_between and runs.sum() - runs[word] < len(runs) and texts[word] not in marks and word:
            like = f"{texts[word]!r} follows name after name in {block.place}, like a ditto mark,"
            block.note("similar_names", like, "but was read as a series. If it is none, delete it.")
    ditto = np.isin(codes, [code for code, it in enumerate(texts) if it in marks] if marks else [])
    if ditto.any() and not ditto[0]:
        cells = block.columns[at]
        above = np.maximum.accumulate(np.where(~ditto & is_filled(cells), np.arange(len(cells)), 0))
        block.columns[at] = np.where(ditto, cells[above], cells)
        message = f"Ditto marks such as {cells[ditto][0]!r} in {block.place} repeat the cell above."
        block.note("filled_down", message)


def _repeated_headers(block: Block) -> np.ndarray:
    """Find the headers that joined files and page breaks leave where they head no numbers."""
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
    kept = [at for at, name in enumerate(block.names) if name or block.is_used(at)]
    block.meanings = [
        parse_header(" ".join(it.header.split()) or f"column_{at + 1}").in_unit(it.unit)
        for at, it in enumerate(block.meanings)
    ]
    block.keep_columns(kept)


def _drop_summaries(block: Block, words: dict[int, str]) -> None:
    """Drop the rows that are called a total or a mean, and are that of the rows just above."""
    if not words:
        return
    texts = (np.char.replace(cells.astype(str), ",", ".") for cells in block.columns)
    table = np.array([[as_number(cell) for cell in cells] for cells in texts], dtype=float).T
    dropped, start = np.zeros(len(block.rows), bool), 0
    for number, word in sorted(words.items()):
        row = int(np.searchsorted(block.rows, number))
        above = table[start:row][::-1]
        with np.errstate(all="ignore"):
            sizes = np.cumsum(np.isfinite(above), axis=0)
            expected = np.nancumsum(above, axis=0) / (sizes if word in _MEANS else 1)
            agrees = np.isclose(expected, table[row], rtol=1e-3, atol=0) & (sizes > 1)
        # It sums up all rows since the last such row, or else a few that agree in every column.
        in_all = (agrees | np.isnan(table[row])).all(axis=1) & agrees.any(axis=1)
        if word in _SUMS + _MEANS and (agrees[-1:].any() or in_all.any()):
            block.skipped([number], f"the {word} of the rows above")
            dropped[row], start = True, row + 1
    if kept := sorted(words.keys() - set(block.rows[dropped])):
        message = f"Despite the word {words[kept[0]]!r}, {block.where(kept)} was read as data."
        block.note("summary_row", f"{message} Delete what only sums up other rows.")
    block.keep(~dropped)
