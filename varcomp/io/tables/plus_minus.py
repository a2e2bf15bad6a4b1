"""Cells such as ``12.34(5)`` and ``12.3 ± 0.1``: a value, and its uncertainty for a new column."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from decimal import Decimal

import numpy as np

from varcomp.errors import Note
from varcomp.io.cells import as_number, distinct_text, spread
from varcomp.io.headers import is_uncertainty, split_header, uncertainty_of
from varcomp.io.numerals import spelling
from varcomp.io.tables.block import Block

_DIGITS = r"(?:\d[\d.,]*+|[.,]\d++)"
_SIGN = r"(?:±|\+/?[-−])"
_OWN_POWER = r"(?:[eEdD][+\-−]?\d{1,3})?"
_POWER = r"(?:(?:[eEdD]| ?[×x*·] ?10\^?)(?P<power>[+\-−]?\d{1,3}))?"
_FORMS = (
    re.compile(rf"(?P<value>[+\-−–]?{_DIGITS}) ?\((?P<digits>{_DIGITS})\){_POWER}"),
    re.compile(rf"\((?P<value>[+\-−–]?{_DIGITS}) ?{_SIGN} ?(?P<u>{_DIGITS})\){_POWER}"),
    re.compile(
        rf"(?P<value>[+\-−–]?{_DIGITS}{_OWN_POWER}) ?{_SIGN} ?(?P<u>{_DIGITS}{_OWN_POWER})"
        r" ?(?P<percent>%)?"
    ),
)
_RAISED = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻", "0123456789-")
_SIGNED = re.compile(rf"{_SIGN} ?({_DIGITS}{_OWN_POWER})")
_WITH_UNCERTAINTY = re.compile(rf"^\(?(\w+) ?{_SIGN} ?\w+(?:\(\1\))?\)?")
_ANY_SIGN = re.compile(r"[(±]|\+/?[-−]")


@contextmanager
def uncertainties_apart(block: Block, series: int | None) -> Iterator[None]:
    """Leave only the values while numbers are converted, and then add their uncertainties.

    The decimal mark must be settled first: ``1,234(5)`` is uncertain by 5 or by 0.005.
    """
    found = {}
    for at, cells in enumerate(block.columns):
        if cells.dtype != object or at == series:
            continue
        codes, texts = distinct_text(cells)
        if not _ANY_SIGN.search("\0".join(texts)):
            continue
        parts = [_parts(text) for text in texts]
        values = [
            _value(part) if part else _unsigned(it) for part, it in zip(parts, texts, strict=True)
        ]
        words = [spelling(text) is None and as_number(text) is None for text in values]
        if 2 * spread(words, codes, float)[codes >= 0].sum() > (cells == cells).sum():
            continue
        block.columns[at] = np.where(codes < 0, cells, spread(values, codes))
        if any(parts):
            found[at] = codes, parts
    yield
    for at, (codes, parts) in reversed(found.items()):
        numbers = dict(zip(codes, map(as_number, block.columns[at]), strict=True))
        stated = [_uncertainty(part, numbers[code]) for code, part in enumerate(parts)]
        block.names[at] = _WITH_UNCERTAINTY.sub(r"\1", block.names[at])
        quantity = split_header(block.names[at])[0]
        name = _put(block, at, spread(stated, codes, float))
        message = (
            f"The uncertainties written with the values of {quantity!r} are in the column "
            f"{name!r}. They are used if sigma (--sigma) names it."
        )
        block.notes.append(Note("uncertainty", message))


def _put(block: Block, at: int, stated: np.ndarray) -> str:
    """Put uncertainties in the gaps of the next column, if that is theirs, or else in a new one."""
    quantity, unit = split_header(block.names[at])
    if at + 1 < len(block.names) and uncertainty_of(block.names[at + 1]) in ("", quantity):
        others = block.columns[at + 1]
        has_unit = block.units[at + 1] or split_header(block.names[at + 1])[1]
        if others.dtype != object and not has_unit and np.isnan(others + stated).all():
            block.columns[at + 1] = np.fmax(others, stated)
            return block.names[at + 1]
    name = f"u_{quantity}"
    while name in block.names:
        name += "_"
    block.insert(at + 1, name, stated, (unit or block.units[at]) * is_uncertainty(quantity))
    return name


def _parts(text: str) -> dict[str, str] | None:
    text = text.translate(_RAISED) if re.search(r"[×x*·] ?10[⁰¹²³⁴⁵⁶⁷⁸⁹⁻]+$", text) else text
    match = next(filter(None, (form.fullmatch(text) for form in _FORMS)), None)
    # 1990 (2) is a year and a remark.
    if match is None or re.fullmatch(r"\d+ \(\d+\)", text) or spelling(match["value"]) is None:
        return None
    return {key: part.replace("−", "-") for key, part in match.groupdict().items() if part}


def _value(parts: dict[str, str]) -> str:
    return parts["value"] + (f"e{parts['power']}" if "power" in parts else "")


def _unsigned(text: str) -> str:
    return match[1] if (match := _SIGNED.fullmatch(text)) else text


def _uncertainty(parts: dict[str, str] | None, value: float | None) -> float:
    if parts is None or value is None:
        return np.nan
    readings = spelling(_value(parts))
    written = spelling(parts.get("u") or parts["digits"])
    if readings is None or written is None:
        return np.nan
    mark = readings.mark or written.mark or ("." if value == readings.point else ",")
    size = Decimal(repr(written.value(mark))).scaleb(int(parts.get("power", 0)))
    if "percent" in parts:
        return abs(value) * float(size) / 100
    # Whole numbers in brackets count in the value's last place.
    last_place = len(parts["value"].partition(mark)[2]) if parts.get("digits", "").isdigit() else 0
    return float(size.scaleb(-last_place))
