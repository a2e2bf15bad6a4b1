"""A table with one header, as it comes off a file, a sheet, or a part of one."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from varcomp.errors import Note
from varcomp.io.cells import folded, is_filled
from varcomp.io.columns import name_rows

MAX_COLUMNS = 16_384


@dataclass(eq=False)
class Block:
    """The columns under one header.

    Attributes
    ----------
    path, sheet : str
        Where the table is; `sheet` is empty for a text file.
    names, units : list of str
        The header's cells, which may be empty or repeated, and those of a row of units.
    columns : list of ndarray
        Numbers, or objects with NaN for blanks.
    rows : ndarray
        The number that a spreadsheet shows beside each row.
    mark : str or None
        The decimal mark that the top of the file shows.
    titles : dict
        The cells of the rows above the header, by row number.
    label : str
        The name of its series, for one of several blocks on a sheet.
    """

    path: str
    names: list[str]
    columns: list[np.ndarray]
    rows: np.ndarray
    sheet: str = ""
    mark: str | None = None
    notes: list[Note] = field(default_factory=list)
    units: list[str] = field(default_factory=list)
    titles: dict[int, list[str]] = field(default_factory=dict)
    header_row: int = 0
    unit_row: int = 0
    label: str = ""

    def __post_init__(self) -> None:
        self.units = self.units or [""] * len(self.names)

    @property
    def place(self) -> str:
        """The file, and the sheet in it, as messages name them."""
        return f"sheet {self.sheet!r} of {self.path}" if self.sheet else self.path

    def is_used(self, at: int) -> bool:
        """Tell whether a column holds anything."""
        return bool(is_filled(self.columns[at]).any())

    def keep(self, wanted: np.ndarray) -> None:
        """Drop every row for which `wanted` is false."""
        if not wanted.all():
            self.columns = [column[wanted] for column in self.columns]
            self.rows = self.rows[wanted]

    def keep_columns(self, places: Sequence[int]) -> None:
        """Drop every column but those at `places`."""
        self.names = [self.names[at] for at in places]
        self.units = [self.units[at] for at in places]
        self.columns = [self.columns[at] for at in places]

    def insert(self, at: int, name: str, cells: np.ndarray, unit: str = "") -> None:
        """Put a new column before the one at `at`."""
        self.names = [*self.names[:at], name, *self.names[at:]]
        self.units = [*self.units[:at], unit, *self.units[at:]]
        self.columns = [*self.columns[:at], cells, *self.columns[at:]]

    def skipped(self, rows: Sequence[int] | np.ndarray, reason: str) -> None:
        """Note that some rows were not read as data."""
        if len(rows):
            message = f"Skipped {name_rows(rows)} of {self.place}: {reason}."
            self.notes.append(Note("skipped_rows", message))


def series_place(names: Sequence[str], series: str | None) -> int | None:
    """Return the position of the series column, preferring an exact match of its name."""
    if series is None:
        return None
    if series in names:
        return names.index(series)
    wanted = folded(series)
    return next((place for place, name in enumerate(names) if folded(name) == wanted), None)
