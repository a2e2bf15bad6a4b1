"""What a single cell means: a name, a number, or nothing."""

import numbers
import re
import unicodedata
from decimal import Decimal
from itertools import repeat

import numpy as np
import pandas as pd

from varcomp.io.decoding import parse_number

FOOTNOTE_MARKS = "*†‡§¶ᵃᵇᶜᵈᵉᶠᵍʰⁱʲᵏˡᵐⁿᵖʳˢᵗᵘᵛʷˣʸᶻ⁾"

# A spreadsheet's errors, in any of its languages.
ERROR = r"#(?:DIV/0!|N/A|NV(?!\w)|[¡¿]?[^\W\d_a-z]{3,10}[!?])|Err:5\d\d"
_QUOTES = {*'"”“„〃»«″↓', "''", "’’", ",,", "//", '""'}
_SAME = {"ditto", "dito", "dto", "desgl", "idem", "ibid", "ibidem", "ebd", "same", "the same"}
_SAME |= {"same as above", "as above", "see above", "то же", "同上"}
DITTOS = {"do.", "id.", "cont.", *_QUOTES, *_SAME, *(f"{word}." for word in _SAME)}
DITTOS |= {f"{dash}{mark}{dash}" for dash in "-–—" for mark in (*_QUOTES, "do")}

_NO_VALUE = {"", "-", "--", "–", "—", "na", "n/a", "n.a.", "#n/a", "nan", "<na>", "null", "none"}
# As spreadsheets write them in English, German, French, Spanish, Italian and Russian.
_TRUTHS = {
    **dict.fromkeys(["true", "wahr", "vrai", "verdadero", "vero", "истина"], 1.0),
    **dict.fromkeys(["false", "falsch", "faux", "falso", "ложь"], 0.0),
}
_INVISIBLE = str.maketrans("\xa0\u202f\u2009", "   ", "\u200b\xad")

# A spreadsheet runs text that starts like this, unless an apostrophe leads it. Apostrophes
# already there are matched too, so that taking one off always undoes putting one on.
_LIKE_FORMULA = re.compile(r"'*\s*[=+\-@]")
_UNTIDY_EDGE = re.compile(r"\0(?:[\s'\0]|(?<=\s\0))")


def guarded(text: str) -> str:
    """Return text that a spreadsheet will show and not run."""
    return "'" + text if _LIKE_FORMULA.match(text) else text


def cleaned(text: str) -> str:
    """Return a file's cell without stray spaces, invisible differences or an export's guard."""
    if not text.isascii():
        text = unicodedata.normalize("NFC", text).translate(_INVISIBLE)
    text = text.strip()
    return text[1:] if text.startswith("'") and _LIKE_FORMULA.match(text) else text


def clean_column(cells: np.ndarray, as_names: bool) -> np.ndarray:
    """Do `cleaned` for a column, in which blanks become NaN; numbers too if they are names."""
    if cells.dtype != object:
        return cells
    codes, found = distinct(cells) if as_names else distinct_text(cells)
    if _are_clean(found):
        return cells
    values = [cleaned(as_label(cell)) or np.nan for cell in found]
    return cells if values == found.tolist() else np.where(codes < 0, cells, spread(values, codes))


def _are_clean(cells: np.ndarray) -> bool:
    """Tell at one stroke that cells are plain text, in which `cleaned` would find nothing."""
    try:
        joined = "\0".join(["", *cells, ""])
    except TypeError:
        return False
    return joined.isascii() and not _UNTIDY_EDGE.search(joined)


def folded(name: object) -> str:
    """Return what is left of a name when letter case and stray spaces are ignored."""
    return " ".join(unicodedata.normalize("NFC", str(name)).casefold().split())


def as_label(cell: object) -> str:
    """Return a cell as a name. Spreadsheets and pandas turn 1 into 1.0, so that is undone."""
    if isinstance(cell, float | np.floating) and cell.is_integer() and abs(float(cell)) < 1e16:
        return str(int(cell))
    return str(cell).strip()


def as_number(cell: object) -> float | None:
    """Return a cell as a number: NaN if it says that there is none, None if it is other text."""
    if isinstance(cell, str):
        number = parse_number(cell)
        return np.nan if number is None and cell.strip().casefold() in _NO_VALUE else number
    if isinstance(cell, (float, numbers.Real, Decimal, np.bool_)):
        try:
            return float(cell)
        except OverflowError:
            return np.inf
    return None


def as_truth(text: str) -> float | None:
    """Return 1 for TRUE, 0 for FALSE, NaN for a word that says there is no value, else None."""
    return np.nan if text.casefold() in _NO_VALUE else _TRUTHS.get(text.casefold())


def is_filled(cells: np.ndarray) -> np.ndarray:
    """Mark the cells that are not NaN. On text this is several times faster than pandas.notna."""
    return cells == cells


def distinct(cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each cell's code (-1 if missing) and the values, in order of first appearance."""
    try:
        changes = np.flatnonzero(cells[1:] != cells[:-1])
    except (TypeError, ValueError):  # pandas.NA has no truth value
        return pd.factorize(cells)
    if 2 * len(changes) >= len(cells):
        return pd.factorize(cells)
    # Equal names usually stand together, and then only the first of each run needs hashing.
    edges = np.concatenate([[0], changes + 1, [len(cells)]])
    values = cells[edges[:-1]]
    if values.dtype.kind in "iu" and (values[1:] > values[:-1]).all():
        codes = np.arange(len(values))
    else:
        codes, values = pd.factorize(values)
    return codes.repeat(edges[1:] - edges[:-1]), values


def distinct_text(cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Do as `distinct` for text alone, so that many numbers around one remark cost little."""
    if pd.api.types.infer_dtype(cells, skipna=True) == "string":
        return distinct(cells)
    is_text = np.fromiter(map(isinstance, cells, repeat(str)), bool, len(cells))
    codes = np.full(len(cells), -1)
    codes[is_text], values = distinct(cells[is_text])
    return codes, values


def spread(values: list, codes: np.ndarray, dtype: type = object) -> np.ndarray:
    """Undo `distinct`: return the value of each code, and NaN for -1."""
    return np.array([*values, np.nan], dtype=dtype)[codes]
