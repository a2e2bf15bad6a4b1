"""A block's text to numbers, with the uncertainties and units that stand in the same cells."""

import re
from dataclasses import replace

import numpy as np
from pandas.api.types import infer_dtype

from varcomp.errors import VarcompError
from varcomp.io.cells import as_label, as_number, distinct, distinct_text, is_filled, spread
from varcomp.io.decoding import parse_numbers
from varcomp.io.headers import UNCERTAINTY, UNIT, Meaning, parse_header, uncertainty_of
from varcomp.io.numerals import marks_shown, numeral
from varcomp.io.tables.block import Block

# One mistyped 7,87 must not turn a column of 10.468 and the like into thousands.
_MOST_THOUSANDS_PER_FRACTION = 4
_BATCH = 2000
_PERCENT = re.compile(r"%|per ?cent|pct", re.IGNORECASE)
_WITH_UNCERTAINTY = re.compile(r"^\(?(\w+) ?(?:±|\+/?[-−]) ?\w+(?:\(\1\))?\)?")


class _Texts:
    """The distinct texts in a column, and by code those that are numbers."""

    def __init__(self, cells: np.ndarray, meaning: Meaning, units: list[str]) -> None:
        self.in_percent = bool(_PERCENT.search(f"{meaning.header} {meaning.unit} {units}"))
        self.codes, found = distinct_text(cells)
        self.texts: list[str] = found.tolist()
        self.counts = np.bincount(self.codes + 1, minlength=len(found) + 1)[1:]
        numerals = {at: it for at, text in enumerate(self.texts) if (it := numeral(text))}
        others = [at for at in range(len(found)) if at not in numerals]
        words = {at for at in others if as_number(self.texts[at]) is None}
        adorned = [at for at, it in numerals.items() if it.unit or it.spread or it.footnote]
        filled, with_unit = is_filled(cells).sum(), [at for at in adorned if numerals[at].unit]
        are_names = 2 * self.counts[list(words)].sum() > filled
        # 2.5% beside 2.5, or 300 K beside 300, is open unless the header has a unit.
        are_all = self.counts[[*with_unit, *others]].sum() == filled
        for at, unit in ((at, numerals[at].unit) for at in adorned):
            if unit == "%":
                is_clear = self.in_percent or (are_all and not meaning.unit)
            else:
                is_clear = not unit or meaning.unit or (are_all and meaning.is_familiar)
            if are_names or not is_clear:
                words.add(at)
        self.adorned = {at: numerals[at] for at in adorned if at not in words}
        self.numerals = {at: it for at, it in numerals.items() if at not in words}
        self.numeric = not words
        self.marks = marks_shown(it.spelling for it in self.numerals.values())

    def thousands(self, mark: str) -> list[int]:
        """Return the ambiguous cells that `mark` makes a thousand times larger."""
        ambiguous = (at for at, it in self.numerals.items() if it.spelling.ambiguous)
        return [at for at in ambiguous if mark not in (self.numerals[at].digits or self.texts[at])]

    def own_mark(self, in_file: set[str]) -> str | None:
        """Return the mark that settles the ambiguous cells, or None if nothing does."""
        marks = self.marks or in_file
        if len(marks) != 1:
            return None if self.thousands(".") else "."
        (mark,) = marks
        fractions = [at for at, it in self.numerals.items() if it.spelling.mark]
        if not fractions or any(re.search(r"[.,]\d+[.,]", self.texts[at]) for at in fractions):
            return mark
        most = _MOST_THOUSANDS_PER_FRACTION * self.counts[fractions].sum()
        return mark if self.counts[self.thousands(mark)].sum() <= most else None

    def example(self, code: int, block: Block, at: int) -> str:
        """Quote one of the texts, with its place."""
        row = block.rows[np.argmax(self.codes == code)]
        return f"{self.texts[code]!r} in row {row}, column {block.names[at]!r} of {block.place}"

    def each(self, found: dict, dtype: type = object) -> np.ndarray:
        """Return for each row what `found` has under its code, or NaN."""
        return spread([found.get(at, np.nan) for at in range(len(self.texts))], self.codes, dtype)


def convert_plain_numbers(block: Block, series: int | None) -> None:
    """Convert in bulk what only a Unicode minus, Fortran's D or a far-off remark kept as text."""
    for at, cells in enumerate(block.columns):
        if cells.dtype != object or at == series or block.mark != ".":
            continue
        rows, cells = np.flatnonzero(is_filled(cells)), cells.copy()
        is_mixed, is_whole = infer_dtype(cells, skipna=True) != "string", True
        for batch in np.split(rows, range(_BATCH, len(rows), _BATCH)):
            if infer_dtype(cells[batch]) in ("floating", "empty"):
                continue
            if (parsed := parse_numbers(cells[batch])) is not None:
                cells[batch] = parsed
            elif is_mixed:
                is_whole = False
            else:
                break
        else:
            block.columns[at] = cells.astype(float) if is_whole else cells


def convert_numbers(block: Block, series: int | None, decimal: str | None) -> None:
    """Make floats of the columns that hold only numbers, and respell the numbers in the others."""
    of_units = (block.columns[at] for at, it in enumerate(block.meanings) if it.role == UNIT)
    units = [unit for cells in of_units for unit in distinct(cells)[1][:50]]
    columns = {
        at: _Texts(cells, block.meanings[at], units)
        for at, cells in enumerate(block.columns)
        if cells.dtype == object and at != series
    }
    in_file = set(block.mark or "").union(*(column.marks for column in columns.values()))
    for at, column in reversed(columns.items()):
        mark = decimal or _mark(block, at, column, in_file)
        # 2.5% is 2.5 under a header in %, and 0.025 under one without a unit.
        share = 1 if column.in_percent else 100
        values: dict = {
            code: (it.spelling.value(mark or ".") or 0.0) / (share if it.unit == "%" else 1)
            for code, it in column.numerals.items()
            if mark or not it.spelling.ambiguous
        }
        if not column.numeric:
            values = {k: _as_text(text, values.get(k)) for k, text in enumerate(column.texts)}
        cells = block.columns[at]
        if column.numeric or list(values.values()) != column.texts:
            cells = np.where(column.codes < 0, cells, column.each(values))
        block.columns[at] = _floats(cells) if column.numeric else cells
        _keep_the_rest(block, at, column, mark or ".")


def _as_text(text: str, value: float | None) -> str:
    """Return text as written, unless it is a number that would be misread that way."""
    return text if value is None or value == as_number(text) else as_label(value)


def _floats(cells: np.ndarray) -> np.ndarray:
    try:
        return cells.astype(float)
    except OverflowError:  # an integer of more than 308 digits
        return np.array([as_number(cell) for cell in cells])


def _mark(block: Block, at: int, column: _Texts, in_file: set[str]) -> str | None:
    mark = column.own_mark(in_file)
    if column.numeric and mark is None:
        code = (column.thousands(".") or column.thousands(","))[0]
        point, comma = map(as_label, column.numerals[code].spelling)
        raise VarcompError(
            f"{column.example(code, block, at)} is ambiguous: it is {point} with a decimal point "
            f"and {comma} with a decimal comma. Say which with --decimal point or --decimal comma."
        )
    for code in column.thousands(mark)[:1] if column.numeric and mark else ():
        value = as_label(column.numerals[code].spelling.value(mark or "."))
        read = f"{column.example(code, block, at)} was read as {value}, since other numbers have"
        block.note("thousands", read, f"{mark!r} as their decimal mark. --decimal overrides this.")
    return mark


def _keep_the_rest(block: Block, at: int, column: _Texts, mark: str) -> None:
    """Give the uncertainties and units in a column's cells columns of their own."""
    meaning, numerals = block.meanings[at], column.adorned.items()
    if marked := [code for code, it in numerals if it.footnote]:
        rows = block.where(block.rows[np.isin(column.codes, marked)])
        first = column.texts[marked[0]]
        block.note("footnotes", f"The footnote marks in {rows} were left off, as in {first!r}.")
    if not column.in_percent and (shares := [code for code, it in numerals if it.unit == "%"]):
        read = f"Percentages such as {column.example(shares[0], block, at)} were read as fractions."
        block.note("units", read, "To keep them in percent, end the header with / %.")
        block.meanings[at] = replace(meaning, is_relative=meaning.role == UNCERTAINTY)
    if stated := {code: it.uncertainty(mark) for code, it in numerals if it.spread}:
        meaning = parse_header(_WITH_UNCERTAINTY.sub(r"\1", meaning.header)).in_unit(meaning.unit)
        block.meanings[at] = meaning
        name = _put_uncertainties(block, at, column.each(stated, float))
        message = f"The uncertainties written with the values of {meaning.name!r} are in the column"
        block.note("uncertainty", f"{message} {name!r}. They are used if sigma (--sigma) names it.")
    if units := {code: it.unit for code, it in numerals if it.unit not in ("", "%")}:
        stated_units = column.each(units)
        stated_units[~is_filled(stated_units)] = meaning.unit or np.nan
        block.insert(at + 1, parse_header(f"{meaning.name} unit"), stated_units)


def _put_uncertainties(block: Block, at: int, stated: np.ndarray) -> str:
    """Put uncertainties in the gaps of the next column, if that is theirs, or else in a new one."""
    owner = block.meanings[at].name
    for its, others in zip(block.meanings[at + 1 : at + 2], block.columns[at + 1 :], strict=False):
        is_theirs = its.role == UNCERTAINTY and its.owner in ("", owner) and not its.is_relative
        has_room = others.dtype != object and np.isnan(others + stated).all()
        if is_theirs and has_room and not its.unit:
            block.columns[at + 1] = np.fmax(others, stated)
            return its.header
    name = f"u_{owner}"
    while name in block.names:
        name += "_"
    block.insert(at + 1, uncertainty_of(owner, name), stated)
    return name
