"""Tables as LaTeX, Markdown and workbooks, in each of which the user's text stays text."""

import io
import math
import re
import unicodedata
from itertools import groupby
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from varcomp.errors import VarcompError
from varcomp.sections import Section

_LATEX = {sign: f"\\{sign}" for sign in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    # After the \\ that ends a row, these two would be read as its options.
    "[": "{[}",
    "*": "{*}",
    "]": "{]}",
}
_MATHEMATICS = {"−": "-", "′": "'", "⁄": "/", "∕": "/", "∗": "*"} | {
    sign: f"\\{name}"
    for name, signs in {
        "Delta": "∆△",
        "approx": "≈",
        "cdot": "⋅∙",
        "circ": "∘◦⚬",
        "equiv": "≡",
        "ge": "≥⩾",
        "gg": "≫",
        "infty": "∞",
        "int": "∫",
        "langle": "⟨",
        "le": "≤⩽",
        "leftrightarrow": "↔",
        "ll": "≪",
        "mp": "∓",
        "nabla": "∇",
        "ne": "≠",
        "ominus": "⊖⦵",
        "parallel": "∥",
        "partial": "∂",
        "perp": "⊥",
        "propto": "∝",
        "rangle": "⟩",
        "rightleftharpoons": "⇌⇄",
        "sim": "∼",
        "simeq": "≃",
        "sum": "∑",
        "surd": "√",
    }.items()
    for sign in signs
}
_LATEX |= {sign: f"${command}$" for sign, command in _MATHEMATICS.items()}
# LaTeX has no command for the Greek letters that look like Latin ones.
_LATEX |= dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧο‐‒―", [*"ABEZHIKMNOPTXo-", "--", "---"], strict=True))
_LATEX |= {"ς": r"$\varsigma$", "\u200b": "", "\ufeff": ""}
# What pdfLaTeX reads as it stands: the Latin alphabets, and common punctuation.
_BEYOND_LATEX = re.compile("[^\x00-\u017f\u0218-\u021b–—‘’“”„†‡•…‰€←↑→↓]")
_SCRIPTS = {"<super>": "^", "<sub>": "_"}
_GREEK = re.compile(r"GREEK (SMALL|CAPITAL) LETTER (\w+)")
_NUMBER = re.compile(r"(-?[0-9]+\.?[0-9]*)(?:e([-+][0-9]+))?")
_MARKDOWN_SIGN = re.compile(r"[\\`*_\[\]<>|~$&]")
_CONTROL = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_SHEET_ROWS = 1_048_576


def as_section(frame: pd.DataFrame, caption: str | None) -> Section:
    """Write the cells of any frame, with six digits to a number."""
    rows = [[_shown(cell) for cell in row] for row in frame.itertuples(index=False)]
    is_number = [kind.kind in "iuf" for kind in frame.dtypes]
    left = [*is_number, True].index(True)
    return Section([list(map(str, frame.columns)), *rows], True, left, caption or "")


def latex_text(text: str) -> str:
    """Return LaTeX that prints the text as it stands."""
    runs = groupby(unicodedata.normalize("NFC", _one_line(text)), _script_of)
    return "".join(_latex_run(script, "".join(letters)) for script, letters in runs)


def latex_table(table: Section) -> str:
    """Return a ``tabular``, which needs no package. The caption is a comment above it."""
    header, *rows = (
        " & ".join(
            (_latex_cell if number and place >= table.left else latex_text)(cell)
            for place, cell in enumerate(row)
        )
        + r" \\"
        for number, row in enumerate(table.rows)
    )
    sides = "l" * table.left + "r" * (len(table.rows[0]) - table.left)
    lines = [f"% {_one_line(table.caption)}"] * bool(table.caption)
    lines += [rf"\begin{{tabular}}{{{sides}}}", r"\hline", header, r"\hline", *rows, r"\hline"]
    if foreign := dict.fromkeys(_BEYOND_LATEX.findall("".join([header, *rows]))):
        advice = "LuaLaTeX or XeLaTeX sets them in a font that has them"
        lines.insert(0, f"% pdfLaTeX needs a package for {' '.join(foreign)}. {advice}.")
    return "\n".join([*lines, r"\end{tabular}", ""])


def markdown_table(table: Section) -> str:
    """Return a pipe table, with the caption below it."""
    cells = [[_markdown_text(cell) for cell in row] for row in table.rows]
    widths = [max(3, *map(len, column)) for column in zip(*cells, strict=True)]
    lefts = [place < table.left for place in range(len(widths))]
    rule = [
        "-" * (width - 1) + ("-" if left else ":")
        for width, left in zip(widths, lefts, strict=True)
    ]
    lines = [
        " | ".join(
            cell.ljust(width) if left else cell.rjust(width)
            for cell, width, left in zip(row, widths, lefts, strict=True)
        )
        for row in (cells[0], rule, *cells[1:])
    ]
    caption = f"\n{_markdown_text(table.caption)}\n" if table.caption else ""
    return "".join(f"| {line} |\n" for line in lines) + caption


def workbook(frame: pd.DataFrame, comment: str | None) -> bytes:
    """Return an .xlsx file of one sheet. A comment stands above the header, after ``#``."""
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell

    remarks = [[f"# {line}"] for line in (comment or "").splitlines()]
    if len(remarks) + len(frame) >= _SHEET_ROWS:
        raise VarcompError(f"A sheet cannot hold {len(frame):,} rows. Write the table as .csv.")
    book = Workbook(write_only=True)
    sheet = book.create_sheet("Table")

    def cell_of(value: Any) -> Any:
        if pd.isna(value) is True:
            return None
        if isinstance(value, np.bool_) or (isinstance(value, Real) and math.isfinite(value)):
            return value.item() if isinstance(value, np.generic) else value
        cell = WriteOnlyCell(sheet, _CONTROL.sub("\ufffd", str(value)))
        cell.data_type = "s"  # or else =1+1 would be a formula, and #N/A an error
        return cell

    for row in (*remarks, frame.columns, *frame.itertuples(index=False)):
        sheet.append([cell_of(value) for value in row])
    stream = io.BytesIO()
    book.save(stream)
    return stream.getvalue()


def _shown(cell: Any) -> str:
    if pd.isna(cell) is True:
        return ""
    return f"{cell:.6g}" if isinstance(cell, float) else str(cell)


def _one_line(text: str) -> str:
    return " ".join(_CONTROL.sub(" ", text).split())


def _script_of(letter: str) -> str:
    """Return ^ for a raised letter and _ for a lowered one."""
    return _SCRIPTS.get(unicodedata.decomposition(letter).partition(" ")[0], "")


def _latex_run(script: str, letters: str) -> str:
    # This takes ⁶ to 6, ℃ to °C, and the signs for ohm and micro to their Greek letters.
    plain = unicodedata.normalize("NFKC", letters)
    text = "".join(_LATEX.get(letter, _greek(letter)) for letter in plain)
    return f"${script}{{{text.replace('$', '')}}}$" if script else text


def _greek(letter: str) -> str:
    """Spell a Greek letter, which pdfLaTeX does not know, as mathematics."""
    if not ("Α" <= letter <= "ω" and (found := _GREEK.fullmatch(unicodedata.name(letter, "")))):
        return letter
    name = found[2].lower().replace("lamda", "lambda")
    return f"$\\{name if found[1] == 'SMALL' else name.title()}$"


def _latex_cell(cell: str) -> str:
    found = _NUMBER.fullmatch(cell)
    if found and found[2]:
        return rf"${found[1]} \times 10^{{{int(found[2])}}}$"
    return f"${cell}$" if found and cell.startswith("-") else latex_text(cell)


def _markdown_text(text: str) -> str:
    return _MARKDOWN_SIGN.sub(
        lambda sign: "&lt;" if sign[0] == "<" else f"\\{sign[0]}", _one_line(text)
    )
