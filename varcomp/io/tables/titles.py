"""The names of series: those that titles give to blocks, and those that may be slips."""

import re
import unicodedata
from collections.abc import Sequence

import numpy as np

from varcomp.errors import Note, listing
from varcomp.io.cells import FOOTNOTE_MARKS, distinct, folded

YEAR = re.compile(r"(?<!\d)(?:1[89]|20)\d\d(?!\d)")
SOURCE = re.compile(
    r"(?:ref|reference|source|citation|doi|author|paper|study|lab|laboratory|data ?set|serie)s?"
    r"(?![a-z])",
    re.IGNORECASE,
)
_SLIPS = str.maketrans(",()[]", "     ", FOOTNOTE_MARKS + "⁰¹²³⁴⁵⁶⁷⁸⁹.")


def is_year(cell: str) -> bool:
    """Tell whether a cell is a year and no more, as ``1961``, ``1961a`` and ``(1961)`` are."""
    return re.fullmatch(rf"\(?{YEAR.pattern}[a-z]?\)?", cell) is not None


def series_names(titles: Sequence[list[list[str]]], lines: int) -> list[str]:
    """Name each block by the first cell of its first `lines` rows of titles, and by its year.

    Where that makes one name of two different titles, all their cells count.
    """
    cells = [[_without_prompts(row) for row in rows if any(row)] for rows in titles]
    full = [" ".join(cell for row in rows for cell in row) for rows in cells]
    short = [
        " ".join(
            cell
            for number, row in enumerate(rows)
            for at, cell in enumerate(row)
            if (at < 1 + (is_year(row[0]) or row[0].rstrip(".").isdigit()) and number < lines)
            or is_year(cell)
        )
        for rows in cells
    ]
    return short if len(set(short)) == len(set(full)) else full


def lookalike_names(names: np.ndarray) -> list[Note]:
    """Return a note if some series names differ only as a slip of the hand would make them."""
    found = distinct(names)[1].tolist()
    # Folded as one text, a million names cost no million calls.
    joined = re.sub(r"(?<=\d)\.(?=\d)", ":", "\0".join(found)).translate(_SLIPS)
    keys = [key.strip() for key in folded(unicodedata.normalize("NFKC", joined)).split("\0")]
    if re.search(r"[\]#](?:\0|$)", "\0".join(found)):
        key_of = dict(zip(found, keys, strict=True))
        keys = [key_of.get(re.sub(r" ?(?:\[\w\]|#)$", "", it), key_of[it]) for it in found]
    if len(set(keys)) >= len(found):
        return []
    alike: dict[str, list[str]] = {}
    for key, name in zip(keys, found, strict=True):
        alike.setdefault(key, []).append(name)
    pairs = [" / ".join(map(repr, group)) for group in alike.values() if len(group) > 1]
    message = (
        f"The series {listing(pairs, most=4)} differ only in letter case, spaces, punctuation or a "
        "footnote mark, and are kept apart. If they are one series, spell them alike."
    )
    return [Note("similar_names", message)] if pairs else []


def _without_prompts(row: list[str]) -> list[str]:
    """Leave out blanks, and words such as ``Reference:`` that only lead to the next cell."""
    cells = [cell for cell in row if cell]
    kept = [
        it
        for it in cells[:-1]
        if not (it.endswith(":") or it == "Year" or SOURCE.fullmatch(it.rstrip(".")))
    ]
    return [*kept, cells[-1]]
