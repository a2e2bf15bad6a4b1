"""Tables that are in memory already: of pandas, polars or pyarrow, one or several."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from varcomp.errors import Note, VarcompError
from varcomp.io import origin
from varcomp.io.cells import as_label, spread
from varcomp.io.columns import describe_rows, labels, with_series
from varcomp.io.headers import UNIT, parse_header
from varcomp.io.tables.block import Block, series_place
from varcomp.io.tables.conversion import Column, add_pieces, convert
from varcomp.io.tables.owners import owners
from varcomp.io.tables.stacking import remember_conversion, stack

# From pandas 3 on, a shallow copy no longer sees later changes to the original.
_COPY_DEEPLY = int(pd.__version__.split(".")[0]) < 3


def is_table(data: object) -> bool:
    """Tell a data frame of any library from a column, a path or a number."""
    if isinstance(data, pd.DataFrame):
        return True
    kind = type(data)
    return hasattr(kind, "schema") and (hasattr(kind, "to_pandas") or hasattr(kind, "collect"))


def own_frame(table: Any, series: str | None) -> pd.DataFrame:
    """Return a pandas frame that shares no changes with `table`, with one unit in each column."""
    frame = with_series(_as_pandas(table), series)
    if frame.empty or all(parse_header(str(label)).role != UNIT for label in frame.columns):
        return frame
    block = _block(frame, "")
    columns = list(map(Column, block.columns))
    place = series_place(block.names, series)
    add_pieces(block, 0, columns, owners(block, place))
    notes = convert(columns, partial(describe_rows, frame))
    if changed := [at for at, column in enumerate(columns) if column.is_changed]:
        for at in changed:
            frame.isetitem(at, columns[at].cells)
        remember_conversion(frame, columns, None if place is None else block.columns[place])
        origin.remember(frame, origin.recall_files(frame), [*origin.recall_notes(frame), *notes])
    return frame


def join_frames(tables: Mapping[Any, Any], series: str | None) -> pd.DataFrame:
    """Join tables as sheets are joined. One without a series column is named by its key."""
    blocks: list[Block] = []
    files: list[str] = []
    notes: list[Note] = []
    for key, table in tables.items():
        if not is_table(table):
            raise VarcompError(
                f"Among tables, one for each series, {key!r} is a {type(table).__name__}. "
                "Make it a DataFrame."
            )
        frame = _as_pandas(table)
        if frame.empty:
            raise VarcompError(f"The table for series {key!r} is empty.")
        blocks.append(block := _block(frame, f"table {as_label(key)}"))
        if (place := series_place(block.names, series)) is not None:
            codes, names = labels(frame, frame.columns[place])
            block.columns[place] = spread(names, codes)
        elif series is not None:
            block.insert(0, parse_header(series), np.full(len(frame), as_label(key), dtype=object))
        files += origin.recall_files(frame)
        notes += origin.recall_notes(frame)
    return stack(blocks, series, files, notes)


def _as_pandas(table: Any) -> pd.DataFrame:
    if isinstance(table, pd.DataFrame):
        return table.copy(deep=_COPY_DEEPLY)
    table = table if hasattr(table, "to_pandas") else table.collect()
    try:
        return table.to_pandas()
    except ImportError:  # polars goes by way of pyarrow, which its users need not have
        return pd.DataFrame(table.to_dict(as_series=False))


def _block(frame: pd.DataFrame, path: str) -> Block:
    meanings = [parse_header(str(it)).in_unit(origin.recall_units(frame, it)) for it in frame]
    columns = [
        cells.to_numpy(float if cells.dtype.kind in "biuf" else object, na_value=np.nan)
        for _, cells in frame.items()
    ]
    rows = frame.index.to_numpy() if frame.index.dtype.kind == "i" else np.arange(len(frame))
    return Block(path, meanings, columns, rows)
