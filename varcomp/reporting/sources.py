"""The data behind a fit, named and fingerprinted without saying where it is kept."""

import hashlib
import os
import re
from dataclasses import dataclass
from itertools import takewhile

import pandas as pd

from varcomp.errors import VarcompError
from varcomp.io.columns import source_files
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
    """Describe the files that a table was read from, named from the folder that holds them all."""
    paths = source_files(data)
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


def give_the_data(files: list[File], arguments: Arguments) -> bool:
    """Say whether a plain reading of the files gives the very table that was fitted.

    A table remembers its files even after it is edited, and a file may have changed since.
    """
    if not files or not all(file.sha256 for file in files):
        return False
    try:
        again = read_table([file.path for file in files], series=arguments.series)
    except VarcompError:
        return False
    return bool(again.equals(arguments.data))


def table_checksum(data: pd.DataFrame) -> str:
    """Return the SHA-256 of pandas' hashes of the rows."""
    try:
        rows = pd.util.hash_pandas_object(data, index=False)
    except TypeError:  # a column that the fit does not use may hold anything
        rows = pd.util.hash_pandas_object(data.astype(str), index=False)
    return hashlib.sha256(rows.to_numpy().tobytes()).hexdigest()


def without_folders(text: str, files: list[File]) -> str:
    """Replace the paths of files in a message by their names."""
    for file in files:
        ending = re.escape(os.path.basename(file.path))
        folder = re.escape(os.path.dirname(file.path))
        pattern = rf"(?<!\S)(?:{folder}\S*|\S*)(?<=[/\\]){ending}"
        text = re.sub(pattern, os.path.basename(file.path).replace("\\", r"\\"), text)
    return text
