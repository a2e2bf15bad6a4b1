"""A table with one header, as it comes off a file, a sheet, or a part of one."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from varcomp.errors import Note
from varcomp.io.cells import folded, is_filled
from varcomp.io.columns import name_rows, series_parts
from varcomp.io.headers import Meaning

# Where one column holds several kinds of measurement, one of these tells them apart.
_KINDS = (
    *("equation", "property", "kind", "type", "quantity", "measurement", "model", "eq"),
    *("observable", "measurand", "variable", "response", "analyte", "experiment"),
)


@dataclass(eq=False)
class Block:
    """The columns under one header: numbers, or objects with NaN for blanks.

    `rows` has the number that a spreadsheet shows beside each row, `mark` the decimal mark that
    the top of the file shows, and `titles` the cells above the header that nothing has used yet.
    `label` names its series, if it is one of several blocks on a sheet.
    """

    path: str
    meanings: list[Meaning]
    columns: list[np.ndarray]
    rows: np.ndarray
    sheet: str = ""
    mark: str | None = None
    notes: list[Note] = field(default_factory=list)
    titles: dict[int, list[str]] = field(default_factory=dict)
    header_row: int = 0
    label: str = ""

    @property
    def names(self) -> list[str]:
        """The headers, which may be empty or repeated."""
        return [meaning.header for meaning in self.meanings]

    @property
    def place(self) -> str:
        """The file, and the sheet in it, as messages name them."""
        return f"sheet {self.sheet!r} of {self.path}" if self.sheet else self.path

    @property
    def kinds(self) -> int | None:
        """The position of the column that tells kinds of measurement apart."""
        names = list(map(folded, self.names))
        return next((names.index(word) for word in _KINDS if word in names), None)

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
        self.meanings = [self.meanings[at] for at in places]
        self.columns = [self.columns[at] for at in places]

    def insert(self, at: int, meaning: Meaning, cells: np.ndarray) -> None:
        """Put a new column before the one at `at`."""
        self.meanings = [*self.meanings[:at], meaning, *self.meanings[at:]]
        self.columns = [*self.columns[:at], cells, *self.columns[at:]]

    def note(self, code: str, *sentences: str) -> None:
        """Tell the user something of this block."""
        self.notes.append(Note(code, " ".join(sentences)))

    def where(self, rows: Sequence[int] | np.ndarray) -> str:
        """Name some rows by their numbers, with the sheet and the file."""
        return f"{name_rows(rows)} of {self.place}"

    def skipped(
        self, rows: Sequence[int] | np.ndarray, reason: str, code: str = "skipped_rows"
    ) -> None:
        """Note that some rows were not read as data."""
        if len(rows):
            self.note(code, f"Skipped {self.where(rows)}: {reason}.")


def series_place(names: Sequence[str], series: str | None) -> int | None:
    """Return the position of the series column, or of the first of several that name a series."""
    for name in () if series is None else (series, series_parts(series)[0]):
        for wanted, spelt in ((name, list(names)), (folded(name), list(map(folded, names)))):
            if wanted in spelt:
                return spelt.index(wanted)
    return None
