"""A year or a method in the row below a series' name, which is no series of its own."""

import re
from collections import Counter

import numpy as np

from varcomp.errors import VarcompError, listing
from varcomp.io.cells import is_filled
from varcomp.io.headers import parse_header
from varcomp.io.tables.block import Block
from varcomp.io.tables.titles import YEAR

_SEQUEL = re.compile(r"[(\[&]|(?:et al|and)\b|(?:1[89]|20)\d\d[a-z]?\b")
_UNFINISHED = re.compile(r"(?: and|[&,])$")
_METHOD = re.compile(
    r"\b(?:method|static|dynamic|flow|knudsen|effusion|transpiration|saturation|torsion|drop"
    r"|adiabatic|capillary|vibrating|dsc|dta|tga|emf|\w+(?:metry|meter|metric|scopy|scope))\b",
    re.IGNORECASE,
)
# A look at these spares a table of a million one-point series.
_FIRST_ROWS = 100


def run_starts(names: np.ndarray) -> np.ndarray:
    """Mark the rows whose name is not that of the row above."""
    return np.concatenate([[True], names[1:] != names[:-1]])


def find_sequels(block: Block, names: np.ndarray) -> np.ndarray:
    """Mark the cells that go on with the name above them, as its year or its method."""
    named = is_filled(names)
    follows = np.concatenate([[False], named[1:] & named[:-1] & (names[1:] != names[:-1])])
    follows[2:] &= names[1:-1] != names[:-2]
    follows[:-1] &= names[:-1] != names[1:]
    heads = set(names[named & ~follows])
    rows = [row for row in np.flatnonzero(follows) if names[row] not in heads]
    below = Counter(text for _, text in {(names[row - 1], names[row]) for row in rows})
    before_blank = np.append(~named[1:], False)
    found = np.zeros(len(names), bool)
    unclear, head = [], ""
    for row in rows:
        head = head if found[row - 1] else names[row - 1]
        text = names[row]
        if _UNFINISHED.search(names[row - 1]):
            found[row] = True
            continue
        if _are_peers(head, text):
            continue
        recurs = below[text] > 1 and before_blank[row]
        is_lower = text.islower() and not head.islower() and not re.search(r"[\d/]", text)
        found[row] = bool(_SEQUEL.match(text) or _METHOD.search(text) or recurs or is_lower)
        if not found[row] and before_blank[row] and not found[row - 1]:
            unclear.append(row)
    # One series of a single point is common. One above most of the others is not.
    if 2 * (len(unclear) + found.sum()) > (named & before_blank).sum() > 1:
        if found.any():
            found[unclear] = True
        elif unclear:
            raise VarcompError(
                f"In {block.where(block.rows[unclear])}, a name such as "
                f"{names[unclear[0]]!r} stands right below another. If it goes on with that one, "
                "move it there. If it starts a series, write the names on every row."
            )
    return found


def sequels_in_full_column(names: np.ndarray) -> np.ndarray:
    """Mark the sequels where series are so short that these leave no cell blank.

    Series of one point look the same, so only what can be no name counts, and most must have it.
    """
    for part in (names[:_FIRST_ROWS], names):
        found = np.zeros(len(part), bool)
        if not run_starts(part).all():
            break
        found[:] = list(map(_is_no_name, part))
        first = np.flatnonzero(~found[:-1] & found[1:])
        with_sequel = sum(not _are_peers(part[row], part[row + 1]) for row in first)
        if found[0] or 2 * with_sequel <= (~found).sum():
            break
    else:
        return found
    return np.zeros(len(names), bool)


def _is_no_name(text: str) -> bool:
    return bool(
        _SEQUEL.match(text) or _METHOD.match(text) or (text.islower() and _METHOD.search(text))
    )


def _are_peers(one: str, other: str) -> bool:
    """Tell whether two texts are built alike, as ``S1`` and ``S2`` or ``Lab A`` and ``Lab B``."""
    if one.isdigit() and other.isdigit():
        return len(one) >= len(other) - 1
    shapes = [re.sub(r"\d+[a-z]?|\b[A-Z]\b", "#", text) for text in (one, other)]
    return shapes[0] == shapes[1] or all(YEAR.search(text) for text in (one, other))


def note_lone_rows(block: Block, names: np.ndarray, named: np.ndarray, starts: np.ndarray) -> None:
    """Note a series of one row above a block, since the two names may be halves of one."""
    rows = np.flatnonzero(starts[:-2] & starts[1:-1] & ~named[2:])
    if pairs := [
        f"{names[row]!r} above {names[row + 1]!r}"
        for row in rows
        if not _are_peers(names[row], names[row + 1])
    ]:
        message = (
            f"In {block.place}, a name right above another is read as a series of one point: "
            f"{listing(pairs)}. If the two are one name, put them in one cell."
        )
        block.note("filled_down", message)


def keep_details(
    block: Block, series: int, written: np.ndarray, sequels: np.ndarray, source: np.ndarray
) -> None:
    """Move the sequels to a column. They join a name that only they tell from another."""
    details = np.full(len(written), "", dtype=object)
    for row in np.flatnonzero(sequels):
        details[source[row]] = f"{details[source[row]]} {written[row]}".strip()
    heads = np.flatnonzero(run_starts(written[source]) | (details != ""))
    variants = Counter(name for name, _ in {(written[row], details[row]) for row in heads})
    details = details[heads[np.searchsorted(heads, np.arange(len(written)), side="right") - 1]]
    names = [
        f"{name} {detail}".strip() if variants[name] > 1 else name
        for name, detail in zip(block.columns[series], details, strict=True)
    ]
    block.columns[series] = np.array(names, dtype=object)
    column = f"{block.names[series]}_details"
    block.insert(len(block.columns), parse_header(column), np.where(details == "", np.nan, details))
    message = (
        f"In {block.where(block.rows[sequels])}, text such as "
        f"{written[sequels][0]!r} was read as part of the series above, and is in {column!r}."
    )
    block.note("filled_down", message)
