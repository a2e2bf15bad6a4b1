"""The data behind an answer, named and fingerprinted without saying where it is kept."""

import hashlib
import os
import re
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import takewhile
from typing import Any

import pandas as pd

from varcomp.errors import VarcompError
from varcomp.io.columns import used_files
from varcomp.io.origin import recall_reading
from varcomp.io.tables.reading import read_table
from varcomp.model.arguments import Arguments

_HEAD_BYTES = 2000


@dataclass(frozen=True)
class File:
    """A data file as it is now. One that can no longer be read has no checksum."""

    path: str
    name: str
    sha256: str = ""
    comment: str = ""


def files_of(data: pd.DataFrame) -> list[File]:
    """Describe the files that gave a table its rows, named from the folder that holds them all."""
    paths = used_files(data)
    names = [os.path.basename(path) for path in paths]
    if len({os.path.splitdrive(path)[0] for path in paths}) == 1:
        folder = os.path.commonpath([os.path.dirname(path) for path in paths])
        names = [os.path.relpath(path, folder).replace(os.sep, "/") for path in paths]
    return list(map(_described, paths, names))


def _described(path: str, name: str) -> File:
    if not (os.path.isfile(path) and os.access(path, os.R_OK)):
        return File(path, name)
    with open(path, "rb") as stream:
        head = stream.read(_HEAD_BYTES).decode("utf-8-sig", errors="replace")
        stream.seek(0)
        digest = hashlib.file_digest(stream, "sha256").hexdigest()
    comments = takewhile(lambda line: line.startswith("#"), head.splitlines())
    return File(path, name, digest, " ".join(line.lstrip("#").strip() for line in comments))


def reading_of(files: list[File], arguments: Arguments) -> dict[str, Any] | None:
    """Return the options with which the files give the very table that was used, if any do.

    A table remembers its files even after it is edited, and a file may have changed since.
    """
    # One part of an archive is never the whole of its files, which may take long to read.
    if (
        not files
        or not all(file.sha256 for file in files)
        or "varcomp.part" in arguments.data.attrs
    ):
        return None
    options = recall_reading(arguments.data)
    try:
        again = read_table([file.path for file in files], series=arguments.series, **options)
    except VarcompError:
        return None
    return options if again.equals(arguments.data) else None


def table_checksum(data: pd.DataFrame) -> str:
    """Return the SHA-256 of pandas' hashes of the rows."""
    try:
        rows = pd.util.hash_pandas_object(data, index=False)
    except TypeError:  # a column that the fit does not use may hold anything
        rows = pd.util.hash_pandas_object(data.astype(str), index=False)
    return hashlib.sha256(rows.to_numpy().tobytes()).hexdigest()


def without_folders(text: str, paths: Iterable[str]) -> str:
    """Replace the paths of files in a message by their names."""
    for path in (path for path in paths if os.path.basename(path) in text):
        ending, folder = re.escape(os.path.basename(path)), re.escape(os.path.dirname(path))
        pattern = rf"(?<!\S)(?:{folder}\S*|\S*)(?<=[/\\]){ending}"
        text = re.sub(pattern, os.path.basename(path).replace("\\", r"\\"), text)
    return text
