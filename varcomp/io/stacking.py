"""Several sheets or files, one below another."""

from collections import Counter
from collections.abc import Hashable, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from varcomp.errors import Note, VarcompError, listing
from varcomp.io.block import Block, series_place
from varcomp.io.cells import cleaned, distinct, folded
from varcomp.io.workbook import skipped_sheets


def sheets_of_data(blocks: list[Block], series: str | None) -> tuple[list[Block], list[Note]]:
    """Choose among the tables of one workbook, or ask the user to."""
    if len(blocks) == 1:
        return blocks, []
    path = blocks[0].path
    named = [block for block in blocks if series_place(block.names, series) is not None]
    # Beside the data there is often a sheet of references or remarks, with other columns.
    main = max(named or blocks, key=lambda block: _number_cells(block))
    chosen = [block for block in blocks if _alike([main, block])]
    others = [block for block in blocks if not _alike([main, block])]
    rivals = [
        block
        for block in others
        if _number_cells(block) and (not named or any(block is it for it in named))
    ]
    if rivals or _shared_names(chosen, series):
        reason = "different columns" if rivals else "the same series"
        raise VarcompError(
            f"The sheets {listing(repr(block.sheet) for block in [*chosen, *rivals])} of {path} "
            f"hold tables with {reason}. Choose one or more with --sheet."
        )
    skipped = [block.sheet for block in others]
    return chosen, [skipped_sheets(skipped, path, "other columns")] if skipped else []


def stack(blocks: Sequence[Block], series: str | None) -> tuple[pd.DataFrame, list[Note]]:
    """Join tables by column name. One without a series column is a series, named for its place."""
    if len(blocks) == 1:
        return _frame(blocks[0].names, blocks[0].columns), []
    for block in blocks:
        if len(set(block.names)) < len(block.names):
            twice = Counter(block.names).most_common(1)[0][0]
            raise VarcompError(f"There are two columns {twice!r} in {block.place}. Rename one.")
        if not _alike([blocks[0], block]):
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

    spelt: dict[Hashable, str] = {}
    tables = [dict(zip(_keys(block, blocks), block.columns, strict=True)) for block in blocks]
    for block, table in zip(blocks, tables, strict=True):
        spelt = dict(zip(table, block.names, strict=True)) | spelt
    order = list(dict.fromkeys(key for table in tables for key in table))
    columns = [
        np.concatenate(
            [
                table[key] if key in table else np.full(len(block.rows), np.nan)
                for block, table in zip(blocks, tables, strict=True)
            ]
        )
        for key in order
    ]
    return _frame([spelt[key] for key in order], columns), notes


def _frame(names: Sequence[str], columns: Sequence[np.ndarray]) -> pd.DataFrame:
    frame = pd.DataFrame(dict(enumerate(columns)), copy=False)
    frame.columns = pd.Index(names)
    return frame


def _keys(block: Block, blocks: Sequence[Block]) -> list[str]:
    """Return names without their case, except where it tells columns apart, as with t and T."""
    counts = [Counter(map(folded, other.names)) for other in blocks]
    return [
        name if any(count[folded(name)] > 1 for count in counts) else folded(name)
        for name in block.names
    ]


def _number_cells(block: Block) -> int:
    return sum(len(cells) for cells in block.columns if cells.dtype != object)


def _alike(blocks: Sequence[Block]) -> bool:
    """Tell whether tables have the same columns, give or take a few."""
    names = [set(map(folded, block.names)) for block in blocks]
    return 2 * len(set.intersection(*names)) > min(map(len, names))


def _shared_names(blocks: Sequence[Block], series: str | None) -> list[str]:
    counts: Counter[str] = Counter()
    for block in blocks:
        if (place := series_place(block.names, series)) is not None:
            counts.update(distinct(block.columns[place])[1])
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
