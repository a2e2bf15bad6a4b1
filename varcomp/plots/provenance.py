"""What the files behind a table say of it."""

import os
import re
from itertools import takewhile

import pandas as pd

from varcomp.io.columns import source_files

_HEAD_BYTES = 4096
_SIMULATED = re.compile(r"(?<!not )simulated", re.IGNORECASE)


def leading_comment(path: str) -> str:
    """Return the ``#`` lines at the top of a file, or nothing if it is no longer there."""
    if not os.path.isfile(path) or not os.access(path, os.R_OK):
        return ""
    with open(path, "rb") as stream:
        lines = stream.read(_HEAD_BYTES).decode("utf-8-sig", errors="replace").splitlines()
    comments = takewhile(lambda line: line.startswith("#"), lines)
    return " ".join(line.lstrip("#").strip() for line in comments)


def is_simulated(data: pd.DataFrame) -> bool:
    """Say whether a file of the data calls itself simulated, in its name or its first lines."""
    return any(
        _SIMULATED.search(f"{os.path.basename(path)} {leading_comment(path)}")
        for path in source_files(data)
    )
