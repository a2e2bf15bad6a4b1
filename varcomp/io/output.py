"""Write a file whole or not at all, and never over an input."""

import csv
import os
import re
import secrets
import shutil
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from varcomp.errors import VarcompError
from varcomp.io.cells import guarded
from varcomp.io.columns import source_files
from varcomp.io.decoding import FilePath, path_list
from varcomp.io.markup import as_section, latex_table, markdown_table, workbook
from varcomp.sections import Section

_MARKUP = {".tex": latex_table, ".md": markdown_table, ".markdown": markdown_table}
_FORMULA_IN_COMMENT = re.compile(r'(?<=[,;\t])(?="?[=+\-@])')


def write_text(path: FilePath, text: str, *, inputs: Iterable[FilePath] = ()) -> None:
    """Write `text` as UTF-8, with `write_bytes`."""
    write_bytes(path, text.encode(errors="backslashreplace"), inputs=inputs)


def write_bytes(path: FilePath, content: bytes, *, inputs: Iterable[FilePath] = ()) -> None:
    """Write `content`, so that the file is either complete or as it was before.

    Raises
    ------
    VarcompError
        If `path` is one of `inputs`, also through a link, or cannot be written.
    """
    check_output(path, inputs=inputs)
    target = Path(os.path.expanduser(path))
    try:
        if target.exists() and not target.is_file():
            target.write_bytes(content)  # a pipe or a device must not be replaced by a file
        else:
            _replace(target.resolve(), content)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise VarcompError(f"Cannot write {path}: {error.strerror}.") from None


def check_output(path: FilePath, *, inputs: Iterable[FilePath] = ()) -> None:
    """Refuse a place that `write_text` would refuse, before long work is spent on its content."""
    target = os.path.expanduser(path_list([path])[0])
    if os.path.isdir(target) or not os.path.basename(target):
        raise VarcompError(f"Cannot write {path}: it is a folder. Name a file.")
    if not os.path.isdir(os.path.dirname(target) or "."):
        raise VarcompError(f"Cannot write {path}: there is no folder {os.path.dirname(target)}.")
    if not os.path.exists(target):
        return
    for source in map(os.path.expanduser, inputs):
        if os.path.exists(source) and os.path.samefile(source, target):
            raise VarcompError(f"Will not write {path}: it is an input. Choose another name.")
    if not os.access(target, os.W_OK):
        raise VarcompError(f"Cannot write {path}: it is read-only.")


def check_table_name(path: FilePath) -> None:
    """Refuse a name that promises a kind of file that is not written."""
    if _ending(path) in (".xls", ".xlsm", ".xlsb", ".ods", ".pdf", ".docx", ".html", ".json"):
        raise VarcompError(f"Cannot write {path}: end a table's name in .csv, .xlsx, .tex or .md.")


def check_report_name(path: FilePath) -> None:
    """Refuse a name that promises something other than a web page."""
    if _ending(path) not in (".html", ".htm", ""):
        raise VarcompError(
            f"Cannot write {path}: a report is a web page, so end the name in .html. "
            "A browser can print it to PDF."
        )


def table_text(frame: pd.DataFrame, *, index: bool = False, comment: str | None = None) -> str:
    """Return a frame as CSV in which no text can act as a spreadsheet's formula.

    Parameters
    ----------
    frame : pandas.DataFrame
        The table.
    index : bool, default False
        Whether the index is the first column.
    comment : str, optional
        Written above the header, after ``#``.
    """
    table = frame.reset_index(allow_duplicates=True) if index else frame.copy(deep=False)
    names = [guarded(str(name)) for name in table.columns]
    table.columns = pd.RangeIndex(len(names))
    for at, cells in table.items():
        if cells.dtype.kind not in "biufcmM":
            table[at] = pd.Series(map(_guarded_cell, cells), index=table.index, dtype=object)
    text = table.to_csv(index=False, header=names, lineterminator="\n")
    # Unquoted, a name that starts with # would be read back as a comment.
    if "#" in text and re.search(r"^ *#", text, re.MULTILINE):
        text = table.to_csv(
            index=False, header=names, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC
        )
    lines = (comment or "").splitlines()
    return "".join(f"# {_FORMULA_IN_COMMENT.sub(' ', line)}\n" for line in lines) + text


def write_table(
    frame: pd.DataFrame,
    path: FilePath,
    *,
    inputs: Iterable[FilePath] = (),
    index: bool = False,
    comment: str | None = None,
    shown: Section | None = None,
) -> None:
    """Write a table as its name asks: as a workbook, LaTeX, Markdown, or else CSV.

    The first and the last keep every digit. The others are for reading, and take the rounded cells
    that are `shown`, if there are any. The files that `frame` came from count as inputs.
    """
    check_table_name(path)
    inputs, ending = [*inputs, *source_files(frame)], _ending(path)
    flat = frame.reset_index(allow_duplicates=True) if index else frame
    if ending == ".xlsx":
        write_bytes(path, workbook(flat, comment), inputs=inputs)
    elif ending in _MARKUP:
        write_text(path, _MARKUP[ending](shown or as_section(flat, comment)), inputs=inputs)
    else:
        text = table_text(flat, comment=comment)
        # Excel takes a file without a byte-order mark for the local code page.
        write_text(path, ("" if text.isascii() else "\ufeff") + text, inputs=inputs)


def beside(data: pd.DataFrame, found: Mapping[str, Any]) -> pd.DataFrame:
    """Return a table with new columns after its own, which are renamed if they are in the way."""
    for name in found:
        free = name
        while free in data:
            free += "_in_data"
        data = data.rename(columns={name: free})
    return data.assign(**found)


def _ending(path: FilePath) -> str:
    return Path(path_list([path])[0]).suffix.casefold()


def _guarded_cell(cell: object) -> object:
    return guarded(cell.replace("\r", "\n")) if isinstance(cell, str) else cell


def _replace(target: Path, content: bytes) -> None:
    draft = target.with_name(f".varcomp-{secrets.token_hex(8)}.tmp")
    try:
        with draft.open("xb") as stream:
            stream.write(content)
            stream.flush()
            os.fsync(stream.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        os.replace(draft, target)
    finally:
        draft.unlink(missing_ok=True)
