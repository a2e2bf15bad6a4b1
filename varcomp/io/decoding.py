"""Bytes to text, and text to a number: the one place where input is decoded."""

import codecs
import io
import math
import os
import re
from collections.abc import Iterable
from pathlib import Path
from typing import BinaryIO

from varcomp.errors import Note, VarcompError, did_you_mean

FilePath = str | os.PathLike[str]

MAX_FILE_BYTES = 2 * 10**9

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_CONTROL = re.compile("[\x00-\x08\x0e-\x19\x1c-\x1f]")
_NUMBER = re.compile(r"[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d+)?")
# Alone, 10² may be a 10 with a footnote, and 10-12 a range.
_TIMES_TEN = re.compile(
    r"(?:(?:(?<=[\d.,)]) ?[×xX*·⋅∙] ?|^(?=10(?:[\^⁻]|\*\*))|(?<=\d) (?=10[\^⁻⁰¹²³⁴-⁹]))10"
    r"(?: ?(?:\^|\*\*) ?[({]?([-+−–]?\d{1,3})[)}]?|([⁻⁺]?[⁰¹²³⁴-⁹]{1,3})|([-−–]\d{1,3}))"
    r"|(?<=\d) [eE]([-+−]\d{1,3}))$"
)
_NOT_PLAIN = re.compile(r"10 ?[-−–^*⁻⁺⁰¹²³⁴-⁹]| [eE]")
_LOWERED = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺−–", "0123456789-+--")
_PLAIN_SPELLING = str.maketrans("−–‐‑－＋．dD", "-----+.ee")


def path_list(paths: FilePath | Iterable[FilePath]) -> list[str]:
    """Return one path, or several, as a list in which no file comes twice."""
    several = isinstance(paths, Iterable) and not isinstance(paths, str | bytes | io.IOBase)
    names = [_checked(path) for path in (paths if several else [paths])]  # type: ignore[union-attr]
    if not names:
        raise VarcompError("The list of files is empty.")
    seen = set()
    for name in names:
        if (real := os.path.realpath(name)) in seen:
            raise VarcompError(f"{name} is given twice, so its points would count twice.")
        seen.add(real)
    return names


def read_bytes(path: FilePath, limit: int = MAX_FILE_BYTES) -> bytes:
    """Return a file's content, or say why it cannot be had."""
    file = Path(os.path.expanduser(_checked(path)))
    try:
        if file.is_dir():
            raise VarcompError(f"{path} is a folder. Name a file in it.")
        size = file.stat().st_size
        if size <= limit:
            with file.open("rb") as stream:
                # A pipe does not tell its size beforehand.
                content = stream.read() if file.is_file() else _drain(stream, limit)
            size = len(content)
    except FileNotFoundError:
        raise VarcompError(f"There is no file {path}.{_nearest_file(file)}") from None
    except OSError as error:
        raise VarcompError(f"Cannot read {path}: {error.strerror}.") from None
    if size > limit:
        raise VarcompError(f"{path} is larger than the limit of {limit / 1e6:,.0f} MB.")
    return content


def read_text(path: FilePath, encoding: str | None = None) -> str:
    """Return a file's text, with Unix line ends.

    Parameters
    ----------
    path : str or path-like
        The file.
    encoding : str, optional
        By default a byte-order mark decides, then strict UTF-8, then Windows-1252.
    """
    return decode(read_bytes(path), path, encoding)[0]


def decode(content: bytes, path: FilePath, encoding: str | None) -> tuple[str, list[Note]]:
    """Return the text in `content` with Unix line ends, and a note if its encoding is a guess."""
    notes = []
    encoding = encoding or _evident_encoding(content)
    try:
        text = content.decode(encoding or "utf-8")
    except LookupError:
        raise VarcompError(
            f"{encoding!r} is not a text encoding. Try utf-8, utf-16, cp1252 or cp1251."
        ) from None
    except ValueError as error:
        if encoding:
            raise VarcompError(
                f"{path} is not {encoding} text{_failing_line(content, error)}. "
                "Name its encoding with --encoding."
            ) from None
        text = content.decode("cp1252", errors="replace")
        message = (
            f"{path} is not UTF-8{_failing_line(content, error)} and was read as Windows-1252. "
            "If names look wrong, name its encoding with --encoding."
        )
        notes.append(Note("assumed_encoding", message))
    start = text[:4096]
    if len(_CONTROL.findall(start)) > 2 + len(start) // 20:
        raise VarcompError(
            f"{path} is not a text file. Save it as CSV or xlsx, or name its encoding with "
            "--encoding."
        )
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    # Old programs pad with NUL and end a file with Ctrl-Z; joined files keep their marks.
    return text.replace("\0", "").replace("\ufeff", "").removesuffix("\x1a"), notes


def parse_number(text: str) -> float | None:
    """Return the finite number that `text` spells with a decimal point, or None.

    The Unicode minus, Fortran's ``1.0D-3`` and ``5.65×10^-12`` are understood.
    """
    if not _NUMBER.fullmatch(text):
        text = with_exponent(text.strip()).translate(_PLAIN_SPELLING)
        if not _NUMBER.fullmatch(text):
            return None
    number = float(text)
    return number if math.isfinite(number) else None


def with_exponent(text: str) -> str:
    """Respell the power of ten that ends ``5.65×10^-12`` or ``5.65 · 10⁻¹²`` as ``e-12``."""
    found = _TIMES_TEN.search(text) if _NOT_PLAIN.search(text) else None
    if found is None:
        return text
    exponent = next(filter(None, found.groups())).translate(_LOWERED)
    return f"{text[: found.start()] or 1}e{exponent}"


def parse_numbers(texts: Iterable[object]) -> list[float] | None:
    """Do `parse_number` for many cells at a tenth of the cost; None unless all are plain."""
    cells = [str(text) for text in texts]
    joined = "\n".join(cells)
    for odd, plain in _PLAIN_SPELLING.items():
        joined = joined.replace(chr(odd), chr(plain))
    if not re.fullmatch(r"[-+.0-9eE \n]*+", joined) or joined.count("\n") >= len(cells):
        return None
    try:
        return [float(text) for text in joined.split("\n")]
    except ValueError:
        return None


def _checked(path: object) -> str:
    if not isinstance(path, str | os.PathLike) or "\0" in os.fspath(path):
        raise VarcompError(f"Expected the path of a file, not {repr(path)[:60]}.")
    return os.fspath(path)


def _drain(stream: BinaryIO, limit: int) -> bytes:
    content = bytearray()
    while len(content) <= limit and (block := stream.read(2**20)):
        content += block
    return bytes(content)


def _nearest_file(file: Path) -> str:
    try:
        return did_you_mean(file.name, os.listdir(file.parent)[:1000], cutoff=0.8)
    except OSError:
        return ""


def _evident_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero byte that pads each Latin letter.
    start = content[:200]
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 and min(even, odd) == 0:
        return "utf-16-be" if even else "utf-16-le"
    return None


def _failing_line(content: bytes, error: ValueError) -> str:
    if not isinstance(error, UnicodeDecodeError):
        return ""
    line = content.count(b"\n", 0, error.start) + 1
    return f" (line {line})"
