"""The complete rows of a table, as the arrays that the classical functions work on."""

import os
from collections.abc import Collection, Sequence
from typing import TypeAlias

import numpy as np
import pandas as pd

from varcomp.errors import Note, VarcompError, listing
from varcomp.io.columns import describe_rows, find_column, labels, numbers, table_notes
from varcomp.io.tables.reading import read_table

Data: TypeAlias = pd.DataFrame | str | os.PathLike[str]


def read_columns(
    data: Data,
    of_numbers: Sequence[str],
    of_names: Sequence[str] = (),
    *,
    positive: Collection[str] = (),
) -> tuple[list[np.ndarray], list[np.ndarray], tuple[Note, ...]]:
    """Return columns of numbers, columns of names, and notes, less the rows that have a blank.

    The first column of names is the series. The columns in `positive` must be above zero.
    """
    if isinstance(data, str | os.PathLike):
        data = read_table(data, series=of_names[0] if of_names else None)
    if not isinstance(data, pd.DataFrame):
        raise VarcompError(f"data must be a DataFrame or a file's path, not {type(data).__name__}.")
    found = [find_column(data, column) for column in (*of_numbers, *of_names)]
    if twice := [column for column in found if found.count(column) > 1]:
        raise VarcompError(f"Column {twice[0]!r} is given two roles. Name a column for each.")
    used = listing(map(repr, found))

    values = [numbers(data, column) for column in of_numbers]
    for column, cells in zip(of_numbers, values, strict=True):
        if column in positive and (bad := np.flatnonzero(cells <= 0)).size:
            rows = describe_rows(data, bad)
            raise VarcompError(f"Column {column!r} must be above zero, and is not in {rows}.")
    coded = [labels(data, column) for column in of_names]
    blank = np.any([*map(np.isnan, values), *(codes < 0 for codes, _ in coded)], axis=0)
    if blank.all():
        raise VarcompError(f"No row has a value in {'each of ' * (len(found) > 1)}{used}.")

    notes = table_notes(data)
    if blank.any():
        rows = describe_rows(data, np.flatnonzero(blank))
        message = f"Left out {rows}, for a blank in {'one of ' * (len(found) > 1)}{used}."
        notes += (Note("dropped_rows", message),)
    names = [np.array(known, dtype=object)[codes[~blank]] for codes, known in coded]
    return [cells[~blank] for cells in values], names, notes
