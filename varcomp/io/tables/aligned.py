"""Space-aligned tables with blank cells or names of several words, cut by position."""

import re

import numpy as np

from varcomp.errors import VarcompError
from varcomp.io.cells import cleaned
from varcomp.io.numerals import spelling

_WIDE_GAP = re.compile(r"\s{2,}|\t")
_MAX_WIDTH = 10_000


def is_regular(body: str, width: int) -> bool:
    """Tell whether spaces cut every line that is not blank into `width` cells."""
    cell = r'(?:"[^"\n]*+(?:""[^"\n]*+)*+"|[^ \t\n]++)'
    line = rf"[ \t]*+(?:{cell}(?:[ \t]++{cell}){{{width - 1}}}[ \t]*+)?+"
    return re.fullmatch(rf"(?:{line}\n)*+{line}", body) is not None


def tabulate(header: str, body: str, path: str, top: int) -> tuple[list[str], str]:
    """Return the column names, and the rows below row `top` with tabs between their cells."""
    lines = body.split("\n")
    names = _WIDE_GAP.split(header.strip())
    if all(len(_WIDE_GAP.split(line.strip())) == len(names) > 1 for line in lines if line.strip()):
        rows = [_WIDE_GAP.split(line.strip()) for line in lines]
    else:
        header, lines = header.expandtabs(), [line.expandtabs() for line in lines]
        spans = _spans(header, lines)
        names = [header[span] for span in spans]
        rows = [[line[span].strip() for span in spans] for line in lines]
        if len(spans) < 2 or any(_runs_together(cell) for row in rows for cell in row):
            raise _unaligned(header, lines, path, top)
    return [cleaned(name) for name in names], "\n".join(map("\t".join, rows))


def _spans(header: str, lines: list[str]) -> list[slice]:
    """Cut where every line has a space, but only so that each piece has a name above it."""
    width = max(map(len, [header, *lines]))
    if width > _MAX_WIDTH:
        return []
    inked = np.zeros(width + 1, dtype=bool)
    # Lines that differ only in their characters, not in their gaps, count once.
    for shape in {re.sub(r"\S", "x", line) for line in lines}:
        inked[: len(shape)] |= np.array([letter == "x" for letter in shape], dtype=bool)
    in_data = inked.copy()
    inked[: len(header)] |= np.array([not letter.isspace() for letter in header], dtype=bool)
    edges = np.flatnonzero(np.diff(inked, prepend=False)).reshape(-1, 2)
    starts: list[int] = []
    for start, end in edges.tolist():
        continues_name = start > 1 and inked[start - 2] and not in_data[start:end].any()
        if header[start:end].strip() and not (starts and continues_name):
            starts.append(start)
    ends = [*starts[1:], width]
    return [slice(start, end) for start, end in zip([0, *starts[1:]], ends, strict=True)]


def _runs_together(cell: str) -> bool:
    return " " in cell and sum(spelling(word) is not None for word in cell.split()) > 1


def _unaligned(header: str, lines: list[str], path: str, top: int) -> VarcompError:
    width = len(header.split())
    odd = next((at for at, line in enumerate(lines) if len(line.split()) not in (0, width)), 0)
    return VarcompError(
        f"Row {top + 1 + odd} of {path} has {len(lines[odd].split())} cells between spaces where "
        f"the header has {width}, and the columns do not line up. Put names with spaces in quotes "
        "and NA in blank cells, or name the character between columns with --delimiter."
    )
