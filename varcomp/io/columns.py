"""Columns of any DataFrame as numbers or labels, and its rows as the user knows them."""

import re
from collections.abc import Hashable, Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from varcomp.errors import Note, VarcompError, did_you_mean, listing
from varcomp.io import origin
from varcomp.io.cells import ERROR, as_label, as_number, distinct, folded, spread
from varcomp.io.headers import VALUE, parse_header
from varcomp.io.numerals import numeral, spelling

# As the series, this says that each column of values is one.
EACH_COLUMN = "columns"

_AND = " + "
_MOST_ROWS = 12
_MOST_PLACES = 5
_CITING = ("citation", "reference", "references", "ref", "source", "doi")


def find_column(frame: pd.DataFrame, name: Hashable) -> Hashable:
    """Return the column called `name`, or the only one that differs in case, spaces or a unit."""
    if name in frame.columns:
        return name
    matches = [label for label in frame.columns if folded(label) == folded(name)]
    matches = matches or [label for label in frame.columns if parse_header(str(label)).name == name]
    if len(matches) == 1:
        return matches[0]
    if matches:
        raise VarcompError(
            f"{name!r} could be any of the columns {listing(map(repr, matches))}. Spell it exactly."
        )
    raise VarcompError(
        f"There is no column {name!r}.{did_you_mean(name, frame.columns)} "
        f"The table has {listing(map(repr, frame.columns), most=12) or 'no columns'}."
    )


def numbers(frame: pd.DataFrame, column: Hashable, finite: bool = True) -> np.ndarray:
    """Return a column as float64, with NaN for blanks. The array may be the frame's own.

    Raises
    ------
    VarcompError
        If a cell is infinite and must be `finite`, or is text that spells no number.
    """
    cells = _column(frame, column)
    kind = cells.dtype.kind
    if kind in "biuf" and isinstance(cells.dtype, np.dtype):
        values = np.asarray(cells.values, dtype=float)
    elif kind in "biuf":
        values = cells.to_numpy(dtype=float, na_value=np.nan)
    else:
        values = _parsed(frame, column, cells)
    infinite = np.isinf(values)
    if finite and infinite.any():
        rows = describe_rows(frame, np.flatnonzero(infinite))
        raise VarcompError(f"Column {column!r} is infinite in {rows}. Correct or empty the cell.")
    return values


def labels(frame: pd.DataFrame, column: Hashable) -> tuple[np.ndarray, list[str]]:
    """Return each row's code (-1 for a blank) and the names, in order of first appearance."""
    codes, distinct_cells = _coded(_column(frame, column), column)
    found = distinct_cells.tolist()
    if distinct_cells.dtype.kind in "iu":
        return codes, [f"{number}" for number in found]
    try:
        names = list(map(str.strip, found))
    except TypeError:
        names = [as_label(cell) for cell in distinct_cells]
    kept = dict.fromkeys(filter(None, names))
    if len(kept) < len(names):
        code_of = {name: code for code, name in enumerate(kept)}
        codes = np.array([*(code_of.get(name, -1) for name in names), -1])[codes]
    return codes, list(kept)


def series_column(series: Any) -> Any:
    """Return the name of the one column that several make together: ``Author + Year``."""
    if not isinstance(series, list | tuple):
        return series
    if not series or not all(isinstance(name, str) for name in series):
        raise VarcompError(f"series must name one or more columns, not {series!r}.")
    return _AND.join(series)


def series_parts(series: Any) -> list[Any]:
    """Undo `series_column`."""
    return series.split(_AND) if isinstance(series, str) else [series]


def with_series(frame: pd.DataFrame, series: Any) -> pd.DataFrame:
    """Add the column that several make together, if the frame has all of those."""
    parts = series_parts(series)
    present = set(map(folded, frame.columns))
    if len(parts) == 1 or series in frame.columns or not present >= set(map(folded, parts)):
        return frame
    coded = [labels(frame, part) for part in parts]
    found, codes = np.unique([codes for codes, _ in coded], axis=1, return_inverse=True)
    names = [
        " ".join(texts[code] for code, (_, texts) in zip(each, coded, strict=True) if code >= 0)
        for each in found.T
    ]
    return frame.assign(**{series: spread([name or np.nan for name in names], codes.ravel())})


def wide_hint(headers: Iterable[Hashable]) -> str:
    """Return a sentence, led by a space, if the headers may be those of a column for each paper."""
    meanings = [parse_header(str(header)) for header in headers]
    if len(meanings) < 3 or any(it.quantity == "series" or _AND in it.header for it in meanings):
        return ""
    others = [it for it in meanings[1:] if it.role == VALUE and it.quantity not in ("t", "p")]
    return (
        f" If the file has a column for each paper, give --series {EACH_COLUMN}, or give each "
        "point a row."
    ) * (len(others) > 1)


def describe_rows(frame: pd.DataFrame, positions: Sequence[int] | np.ndarray) -> str:
    """Name the rows at `positions`, as in ``rows 4, 9 and 12``.

    A frame that is still as it was read has its rows named by their numbers in the file, and any
    other by its index.
    """
    positions = np.asarray(positions, dtype=np.intp)
    by_place = origin.recall_rows(frame, positions)
    if by_place is None:
        return name_rows(frame.index[positions]) + (" (by index)" if source_files(frame) else "")
    phrases = [name_rows(rows) + (place and f" of {place}") for place, rows in by_place.items()]
    if len(phrases) > _MOST_PLACES:
        others = sum(len(rows) for rows in list(by_place.values())[_MOST_PLACES:])
        phrases[_MOST_PLACES:] = [f"{others} more"]
    return "; ".join(phrases)


def name_rows(rows: Sequence | np.ndarray | pd.Index) -> str:
    """Return ``row 17`` or ``rows 4, 9 and 12``, and count those past the first dozen."""
    shown = [str(row) for row in rows[:_MOST_ROWS]]
    if len(rows) > _MOST_ROWS:
        shown.append(f"{len(rows) - _MOST_ROWS} more")
    return f"{'row' if len(rows) == 1 else 'rows'} {listing(shown, most=len(shown))}"


def table_notes(frame: pd.DataFrame) -> tuple[Note, ...]:
    """Return what the reader did to this frame that the user should know."""
    # Comments are meant to be skipped, so only `varcomp check` lists them.
    return tuple(note for note in origin.recall_notes(frame) if note.code != "comments")


def source_files(frame: pd.DataFrame) -> tuple[str, ...]:
    """Return the absolute paths of the files that this frame was read from."""
    return origin.recall_files(frame)


def used_files(frame: pd.DataFrame) -> tuple[str, ...]:
    """Return those of `source_files` that gave rows, which a folder's need not all do."""
    return origin.recall_used(frame)


def citations(frame: pd.DataFrame, series: Hashable) -> dict[str, str]:
    """Return by series the first text in a column called citation, reference, source or doi."""
    by_name = {folded(label): label for label in frame.columns}
    try:
        series = find_column(frame, series)
    except VarcompError:
        return {}
    for label in (by_name[word] for word in _CITING if word in by_name):
        if label != series and _column(frame, label).dtype.kind not in "biuf":
            (codes, names), (cited, texts) = labels(frame, series), labels(frame, label)
            rows = np.flatnonzero((codes >= 0) & (cited >= 0))
            firsts = rows[np.unique(codes[rows], return_index=True)[1]]
            return {names[codes[row]]: texts[cited[row]] for row in firsts}
    return {}


def _column(frame: pd.DataFrame, column: Hashable) -> pd.Series:
    cells = frame[find_column(frame, column)]
    if cells.ndim > 1:
        raise VarcompError(f"The table has {cells.shape[1]} columns called {column!r}. Rename one.")
    return cells


def _parsed(frame: pd.DataFrame, column: Hashable, cells: pd.Series) -> np.ndarray:
    codes, found = _coded(cells, column)
    parsed = [as_number(cell) for cell in found]
    if wrong := [code for code, number in enumerate(parsed) if number is None]:
        positions = np.flatnonzero(np.isin(codes, wrong))
        raise _not_a_number(frame, column, positions, str(found[wrong[0]]))
    return spread(parsed, codes, float)


def _coded(cells: pd.Series, column: Hashable) -> tuple[np.ndarray, np.ndarray | pd.Index]:
    values = cells.values
    if isinstance(values, pd.Categorical):
        codes, used = distinct(values.codes)
        if -1 not in used:
            return codes, values.categories[used]
    try:
        if isinstance(values, np.ndarray) or getattr(values.dtype, "storage", "") == "python":
            codes, found = distinct(np.asarray(values))
        else:
            codes, found = cells.factorize()
    except TypeError:
        raise VarcompError(f"Column {column!r} holds lists or the like, not values.") from None
    return codes, pd.Index(found) if found.dtype.kind in "mM" else found


def _not_a_number(
    frame: pd.DataFrame, column: Hashable, positions: np.ndarray, text: str
) -> VarcompError:
    advice = "Correct or empty the cell."
    if text.startswith("="):
        advice = "If it is a formula, save the workbook from a spreadsheet to store its value."
    elif re.fullmatch(ERROR, text):
        advice = "It is a spreadsheet's error. Correct the formula, or empty the cell."
    elif re.search(r"±|\+/?-", text):
        advice = "Write a value and its uncertainty as in 5.65 ± 0.02 or (5.65 ± 0.02)e-12."
    elif re.search(r"[×x*·] ?10|^10\D", text):
        advice = "Write a power of ten as in 5.65e-12 or 5.65×10^-12, with no footnote mark."
    elif (found := numeral(text)) and found.unit:
        advice = "Put the unit in the header, or in a column of units."
    elif spelling(text):
        advice = "Write it with a decimal point only, or read the file with --decimal."
    others = f" There is text in {describe_rows(frame, positions[1:])} too." * (len(positions) > 1)
    return VarcompError(
        f"Column {column!r} has {text[:40]!r} in {describe_rows(frame, positions[:1])}, "
        f"which is not a number.{others} {advice}"
    )
