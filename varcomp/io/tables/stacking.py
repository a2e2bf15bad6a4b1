"""Several sheets or files, one below another."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from varcomp.errors import Note, VarcompError, listing
from varcomp.io.cells import cleaned, distinct, folded
from varcomp.io.tables.block import Block, series_place
from varcomp.io.tables.workbook import skipped_sheets


def sheets_of_data(blocks: list[Block], series: str | None) -> tuple[list[Block], list[Note]]:
    """Choose among the tables of one workbook, or ask the user to."""
    if len(blocks) == 1:
        return blocks, []
    path = blocks[0].path
    kinds = {tuple(block.names): block for block in blocks}.values()
    families = [[block for block in blocks if _alike(kind, block)] for kind in kinds]
    chosen = max(families, key=lambda family: sum(map(_number_cells, family)))
    others = [block for block in blocks if block not in chosen]
    named = [block for block in chosen if _names(block, series) is not None]
    rivals = [block for block in others if not _is_remarks(block, series, bool(named))]
    if rivals or 0 < len(named) < len(chosen) or _shared_names(chosen, series):
        raise VarcompError(
            f"The sheets {listing(repr(block.sheet) for block in [*chosen, *rivals])} of {path} "
            "hold tables that differ in their columns or repeat a series. Choose with --sheet."
        )
    skipped = [block.sheet for block in others]
    notes = [skipped_sheets(skipped, path, "other columns")] if skipped else []
    if len(chosen) > 1:
        sheets = listing(repr(block.sheet) for block in chosen)
        notes.append(Note("joined_sheets", f"Read the sheets {sheets} of {path} as one table."))
    return chosen, notes


def stack(blocks: Sequence[Block], series: str | None) -> tuple[pd.DataFrame, list[Note]]:
    """Join tables by column name. One without a series column is a series, named for its place."""
    if len(blocks) == 1:
        return _frame(blocks[0].names, blocks[0].columns), []
    for block in blocks:
        if len(set(block.names)) < len(block.names):
            twice = Counter(block.names).most_common(1)[0][0]
            raise VarcompError(f"There are two columns {twice!r} in {block.place}. Rename one.")
        if not _alike(blocks[0], block):
            raise VarcompError(
                f"Cannot join {blocks[0].place}, with columns {listing(blocks[0].names)}, and "
                f"{block.place}, with {listing(block.names)}. Give the columns the same names."
            )
    notes = []
    if shared := _shared_names(blocks, series):
        message = f"Series {listing(map(repr, shared))}: rows from several tables were joined."
        notes.append(Note("joined_series", message))
    for block, name in zip(blocks, _series_names(blocks), strict=True):
        if series is not None and series_place(block.names, series) is None:
            block.names.insert(0, series)
            block.columns.insert(0, np.full(len(block.rows), name, dtype=object))

    return _joined(blocks), notes


def _joined(blocks: Sequence[Block]) -> pd.DataFrame:
    # Letter case is ignored, except where it tells columns apart, as with t and T.
    counts = (Counter(map(folded, block.names)) for block in blocks)
    cased = {name for count in counts for name, times in count.items() if times > 1}
    spelt: dict[str, str] = {}
    tables = []
    for block in blocks:
        names = [
            it if folded(it) in cased else spelt.setdefault(folded(it), it) for it in block.names
        ]
        tables.append(dict(zip(names, block.columns, strict=True)))
    names = list(dict.fromkeys(name for table in tables for name in table))
    blanks = [np.full(len(block.rows), np.nan) for block in blocks]
    columns = [
        np.concatenate(
            [table.get(name, blank) for table, blank in zip(tables, blanks, strict=True)]
        )
        for name in names
    ]
    return _frame(names, columns)


def _frame(names: Sequence[str], columns: Sequence[np.ndarray]) -> pd.DataFrame:
    frame = pd.DataFrame(dict(enumerate(columns)), copy=False)
    frame.columns = pd.Index(names)
    return frame


def _number_cells(block: Block) -> int:
    return sum(len(cells) for cells in block.columns if cells.dtype != object)


def _alike(one: Block, other: Block) -> bool:
    """Tell whether two tables have the same columns, give or take a few."""
    ours, theirs = set(map(folded, one.names)), set(map(folded, other.names))
    return 2 * len(ours & theirs) > min(len(ours), len(theirs))


def _is_remarks(block: Block, series: str | None, data_has_series: bool) -> bool:
    """Tell whether a sheet beside the data is notes, or a row for each series such as sources."""
    names = _names(block, series)
    if not _number_cells(block):
        return True
    return data_has_series if names is None else len(names) == len(block.rows)


def _names(block: Block, series: str | None) -> np.ndarray | None:
    place = series_place(block.names, series)
    return None if place is None else distinct(block.columns[place])[1]


def _shared_names(blocks: Sequence[Block], series: str | None) -> list[str]:
    named = [names for block in blocks if (names := _names(block, series)) is not None]
    counts = Counter(name for names in named for name in names)
    return [name for name, count in counts.items() if count > 1]


def _series_names(blocks: Sequence[Block]) -> list[str]:
    """Name each table by its sheet or file, in as few words as tell them all apart."""
    tables_in = Counter(block.path for block in blocks)
    sheets = [block.sheet if tables_in[block.path] > 1 else "" for block in blocks]
    paths = [Path(block.path) for block in blocks]
    names = [sheet or path.stem for sheet, path in zip(sheets, paths, strict=True)]
    for files in ([path.stem for path in paths], [path.as_posix() for path in paths]):
        if len(set(names)) < len(names):
            names = [
                f"{file}/{sheet}".rstrip("/") for file, sheet in zip(files, sheets, strict=True)
            ]
    return [cleaned(name) for name in names]
