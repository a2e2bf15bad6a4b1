"""A block's text columns to numbers, with the decimal mark that the file itself shows."""

import numpy as np
import pandas as pd

from varcomp.errors import Note, VarcompError
from varcomp.io.cells import as_label, as_number, distinct_text, spread
from varcomp.io.decoding import parse_numbers
from varcomp.io.numerals import Spelling, marks_shown, spelling
from varcomp.io.tables.block import Block

# One mistyped 7,87 must not turn a column of 10.468 and the like into thousands.
_MOST_THOUSANDS_PER_FRACTION = 4
_BATCH = 100_000


class _Column:
    """The distinct texts in a column, and the ways to read each as a number."""

    def __init__(self, cells: np.ndarray) -> None:
        self.codes, found = distinct_text(cells)
        self.texts: list[str] = found.tolist()
        self.spellings = [spelling(text) for text in self.texts]
        self.marks = marks_shown(self.spellings)
        self.numeric = all(
            found or as_number(text) is not None
            for text, found in zip(self.texts, self.spellings, strict=True)
        )
        self.ambiguous = [
            at for at, found in enumerate(self.spellings) if found and found.ambiguous
        ]

    def thousands(self, mark: str) -> list[int]:
        """Return the ambiguous cells that `mark` makes a thousand times larger."""
        return [at for at in self.ambiguous if mark not in self.texts[at]]

    def own_mark(self, in_file: set[str]) -> str | None:
        """Return the mark that settles the ambiguous cells, or None if nothing does."""
        marks = self.marks or in_file
        if len(marks) != 1:
            return None if self.thousands(".") else "."
        (mark,) = marks
        fractions = [at for at, found in enumerate(self.spellings) if found and found.mark]
        if not fractions or any(_shows_grouping(self.texts[at]) for at in fractions):
            return mark
        counts = np.bincount(self.codes + 1)[1:]
        most = _MOST_THOUSANDS_PER_FRACTION * counts[fractions].sum()
        return mark if counts[self.thousands(mark)].sum() <= most else None


def convert_plain_numbers(block: Block, series: int | None) -> None:
    """Convert in bulk the columns that only a Unicode minus or Fortran's D kept as text."""
    for at, cells in enumerate(block.columns):
        if cells.dtype != object or at == series or block.mark != ".":
            continue
        values = np.full(len(cells), np.nan)
        for start in range(0, len(cells), _BATCH):
            filled = start + np.flatnonzero(pd.notna(cells[start : start + _BATCH]))
            parsed = parse_numbers(cells[filled]) if len(filled) else []
            if parsed is None:
                break
            values[filled] = parsed
        else:
            block.columns[at] = values


def convert_numbers(block: Block, series: int | None, decimal: str | None) -> None:
    """Make floats of the columns that hold only numbers, and respell the numbers in the others."""
    columns = {
        at: _Column(cells)
        for at, cells in enumerate(block.columns)
        if cells.dtype == object and at != series
    }
    in_file = {block.mark} if block.mark else set()
    in_file = in_file.union(*(column.marks for column in columns.values()))
    for at, column in columns.items():
        mark = decimal or column.own_mark(in_file)
        if column.numeric and mark is None:
            raise _ambiguity(block, at, column)
        if column.numeric and mark and not decimal:
            _note_thousands(block, at, column, mark)
        convert = _value if column.numeric else _plain_text
        values = [convert(*pair, mark) for pair in zip(column.texts, column.spellings, strict=True)]
        cells = block.columns[at]
        if values != column.texts:
            cells = np.where(column.codes < 0, cells, spread(values, column.codes))
        block.columns[at] = _floats(cells) if column.numeric else cells


def _floats(cells: np.ndarray) -> np.ndarray:
    try:
        return cells.astype(float)
    except OverflowError:  # an integer of more than 308 digits
        return np.array([as_number(cell) for cell in cells])


def _shows_grouping(text: str) -> bool:
    return text.count(",") + text.count(".") > 1


def _value(text: str, found: Spelling | None, mark: str | None) -> float | None:
    return found.value(mark or ".") if found else np.nan


def _plain_text(text: str, found: Spelling | None, mark: str | None) -> str:
    """Return text as written, unless it is a number that would be misread that way."""
    if found is None or (mark is None and found.ambiguous):
        return text
    value = found.value(mark or ".")
    return text if value == as_number(text) else as_label(value)


def _example(block: Block, at: int, column: _Column, code: int) -> str:
    row = block.rows[np.argmax(column.codes == code)]
    return f"{column.texts[code]!r} in row {row}, column {block.names[at]!r} of {block.place}"


def _ambiguity(block: Block, at: int, column: _Column) -> VarcompError:
    code = (column.thousands(".") or column.ambiguous)[0]
    point, comma = map(as_label, column.spellings[code] or ())
    return VarcompError(
        f"{_example(block, at, column, code)} is ambiguous: it is {point} with a decimal point "
        f"and {comma} with a decimal comma. Say which with --decimal point or --decimal comma."
    )


def _note_thousands(block: Block, at: int, column: _Column, mark: str) -> None:
    for code in column.thousands(mark)[:1]:
        found = column.spellings[code]
        value = as_label(found and found.value(mark))
        message = (
            f"{_example(block, at, column, code)} was read as {value}, since other numbers "
            f"have {mark!r} as their decimal mark. --decimal overrides this."
        )
        block.notes.append(Note("thousands", message))
