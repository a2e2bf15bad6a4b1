"""What the user assumes about the variances: which series share them, and which are known."""

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from numbers import Real
from pathlib import Path
from typing import Any

import pandas as pd

from varcomp.errors import VarcompError, did_you_mean, listing
from varcomp.io.cells import as_label
from varcomp.io.columns import describe_rows, find_column, labels
from varcomp.io.table import read_table
from varcomp.io.tdlib import read_tdlib_set
from varcomp.io.text import parse_number

COMPONENTS = ("scatter", "shift", "tilt")
POOLED, OWN, REST, BY = "pooled", "own", "*", "by:"

Choice = str | float
_WORDS = {"#": POOLED, "%": OWN, POOLED: POOLED, OWN: OWN}


@dataclass(frozen=True)
class Hypothesis:
    """Which series share their scatter, shift and tilt variances.

    Parameters
    ----------
    scatter, shift, tilt
        ``"pooled"`` is one unknown for all series with the same left-hand side (and, for
        tilt, the same x). ``"own"`` is an unknown for each series, and ``"by:COLUMN"`` one for
        each value of that column. A number is a known value; 0 removes shift or tilt. A dict
        gives these by series name, with ``"*"`` for the rest (pooled by default), and there
        any other word names a group.
    share : {"ratio", "sd"}
        Whether a group shares √γ, the ratio to the scatter, as in Rudnyi's paper; or the
        standard deviation itself, as in nlme and metafor. Numbers for shift and tilt are
        read the same way.

    Examples
    --------
    >>> distrust_one = Hypothesis(shift={"S07": "own"})
    >>> absolute_uncertainties = Hypothesis(scatter=1, share="sd")
    """

    scatter: Choice | Mapping[Any, Choice] = POOLED
    shift: Choice | Mapping[Any, Choice] = POOLED
    tilt: Choice | Mapping[Any, Choice] = POOLED
    share: str = "ratio"
    _suggested: bool = field(default=False, repr=False, compare=False, kw_only=True)

    def __post_init__(self) -> None:
        if not isinstance(self.share, str) or self.share not in ("ratio", "sd"):
            raise VarcompError(f"share must be 'ratio' or 'sd', not {self.share!r}.")
        for component in COMPONENTS:
            given = getattr(self, component)
            if isinstance(given, Mapping | pd.Series):
                checked: Any = {
                    as_label(name): _choice(choice, component, f" of series {name}")
                    for name, choice in given.items()
                }
            else:
                checked = _choice(given, component, "")
                if (
                    isinstance(checked, str)
                    and checked not in _WORDS
                    and not checked.startswith(BY)
                ):
                    raise VarcompError(
                        f"{component} must be pooled, own, by:COLUMN, a number or a table by "
                        "series, "
                        f"not {given!r}.{did_you_mean(given, (POOLED, OWN))}"
                    )
            object.__setattr__(self, component, checked)

    @classmethod
    def from_table(
        cls, table: pd.DataFrame | str | os.PathLike[str], *, share: str | None = None
    ) -> "Hypothesis":
        """Read a table like the paper's Table 3, or a TDLIB ``.set`` file.

        Parameters
        ----------
        table : DataFrame or path
            With the columns ``series``, ``scatter``, ``shift`` and ``tilt``. ``#`` is pooled and
            ``%`` is own. A series named ``*`` stands for the rest.
        share : {"ratio", "sd"}, optional
            By default ``"ratio"``, unless a column ``share`` says ``sd`` in every row.
        """
        if not isinstance(table, pd.DataFrame):
            is_tdlib = isinstance(table, str | os.PathLike) and Path(table).suffix.lower() == ".set"
            table = read_tdlib_set(table) if is_tdlib else read_table(table)
        cells = {column: _cells(table, column) for column in ("series", *COMPONENTS)}
        names = cells.pop("series")
        repeated = pd.Index(names)[pd.Index(names).duplicated()].unique()
        if len(repeated):
            raise VarcompError(f"The hypothesis table lists series {listing(repeated)} twice.")
        if share is None:
            marked = [label for label in table.columns if str(label).strip().lower() == "share"]
            share = "sd" if marked and labels(table, marked[0])[1] == ["sd"] else "ratio"
        parts: dict[str, Any] = {
            component: dict(zip(names, choices, strict=True))
            for component, choices in cells.items()
        }
        if names == [REST] and all(_is_general(choices[0]) for choices in cells.values()):
            parts = {component: choices[0] for component, choices in cells.items()}
        return cls(**parts, share=share)

    def to_table(self) -> pd.DataFrame:
        """Return the table that `from_table` reads back."""
        parts = {component: self._by_series(component) for component in COMPONENTS}
        names = list(
            dict.fromkeys(name for part in parts.values() for name in part if name != REST)
        )
        if not names or any(part.get(REST, POOLED) != POOLED for part in parts.values()):
            names.append(REST)
        table = pd.DataFrame({"series": names})
        for component, part in parts.items():
            table[component] = [part.get(name, part.get(REST, POOLED)) for name in names]
        return table.assign(share="sd") if self.share == "sd" else table

    def _by_series(self, component: str) -> Mapping[str, Choice]:
        given = getattr(self, component)
        return given if isinstance(given, Mapping) else {REST: given}


def _is_general(cell: str) -> bool:
    """Say whether a cell is more than the name of a group."""
    return cell.lower() in _WORDS or cell.lower().startswith(BY) or parse_number(cell) is not None


def _cells(table: pd.DataFrame, column: str) -> list[str]:
    try:
        codes, names = labels(table, find_column(table, column))
    except VarcompError as error:
        raise VarcompError(
            f"A hypothesis table needs series, scatter, shift and tilt. {error}"
        ) from None
    if (codes < 0).any():
        rows = describe_rows(table, (codes < 0).nonzero()[0])
        raise VarcompError(f"The hypothesis table has no {column} in {rows}.")
    return [names[code] for code in codes]


def _choice(given: object, component: str, where: str) -> Choice:
    if isinstance(given, str) and given.strip():
        word = given.strip()
        given = parse_number(word)
        if given is None:
            if word.lower().startswith(BY):
                return BY + word[len(BY) :].strip()
            if parse_number(word.replace(",", ".")) is not None:
                raise VarcompError(f"Write the {component}{where}, {word}, with a decimal point.")
            return _WORDS.get(word.lower(), word)
    if isinstance(given, bool) or not isinstance(given, Real):
        raise VarcompError(f"The {component}{where} must be a word or a number, not {given!r}.")
    least = "positive" if component == "scatter" else "0 or positive"
    value = float(given)
    if not 0 <= value < 1e150 or (component == "scatter" and value < 1e-150) or math.isnan(value):
        raise VarcompError(f"A fixed {component}{where} must be finite and {least}, not {value:g}.")
    return value
