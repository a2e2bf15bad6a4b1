"""What the user assumes about the variances: which series share them, and which are known."""

import math
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from numbers import Real
from pathlib import Path
from typing import Any

import pandas as pd

from varcomp.errors import VarcompError, did_you_mean, listing
from varcomp.io.cells import as_label, folded
from varcomp.io.columns import describe_rows, find_column, labels, source_files
from varcomp.io.decoding import parse_number
from varcomp.io.tables.reading import read_table
from varcomp.io.tdlib import read_tdlib_set

COMPONENTS = ("scatter", "shift", "tilt")
POOLED, OWN, REST, BY = "pooled", "own", "*", "by:"
_CHOSEN_BY, _SUGGEST = "chosen_by", "suggest"
_OPTIMISTIC = "Chosen from the data, so intervals from a fit under it are optimistic."

Choice = str | float
_WORDS = {"#": POOLED, "%": OWN, POOLED: POOLED, OWN: OWN}
# Taken for the name of a group, each of these would quietly mean something that nobody meant.
_NO_GROUP = re.compile(
    r"[-–—−?]+|none|null|nan|n/a|[-+]?inf(?:inity)?|#[A-Z/0]+[!?]|#N/A|[<>≤≥].*"
    r"|[-+]?[\d.,]+(?:e[-+]?\d+| ?%)?",
    re.IGNORECASE,
)


@dataclass(frozen=True, repr=False)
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
    _suggested: bool = field(default=False, compare=False, kw_only=True)
    # A TDLIB .set file also chooses the series: its name, and those that it lists.
    _listed: tuple[str, frozenset[str]] | None = field(default=None, compare=False, kw_only=True)

    def __post_init__(self) -> None:
        if not isinstance(self.share, str) or self.share not in ("ratio", "sd"):
            raise VarcompError(f"share must be 'ratio' or 'sd', not {self.share!r}.")
        for component in COMPONENTS:
            given = getattr(self, component)
            if isinstance(given, Mapping | pd.Series):
                checked: Any = _choices(given, component)
            elif not _is_general(checked := _choice(given, component, "")):
                raise VarcompError(
                    f"{component} must be pooled, own, by:COLUMN, a number or a table by series, "
                    f"not {given!r}.{did_you_mean(given, (POOLED, OWN))}"
                )
            object.__setattr__(self, component, checked)

    def __repr__(self) -> str:
        stated = [f"{name}={briefly(getattr(self, name))!r}" for name in COMPONENTS]
        stated += ["share='sd'"] * (self.share == "sd")
        return f"Hypothesis({', '.join(stated)})" + f"\n# {_OPTIMISTIC}" * self._suggested

    @classmethod
    def from_table(
        cls, table: pd.DataFrame | str | os.PathLike[str], *, share: str | None = None
    ) -> "Hypothesis":
        """Read a table like the paper's Table 3, or a TDLIB ``.set`` file.

        As in TDLIB, a fit leaves out the series that a ``.set`` file hides or does not list.

        Parameters
        ----------
        table : DataFrame or path
            With the columns ``series``, ``scatter``, ``shift`` and ``tilt``. ``#`` is pooled and
            ``%`` is own. A series named ``*`` stands for the rest.
        share : {"ratio", "sd"}, optional
            By default ``"ratio"``, unless a column ``share`` says ``sd``.

        Notes
        -----
        A table that `suggest` drafted says so in a column ``chosen_by``, so that fits under it
        keep the note ``selected_hypothesis``.
        """
        if not isinstance(table, pd.DataFrame):
            is_tdlib = isinstance(table, str | os.PathLike) and _is_set(table)
            table = read_tdlib_set(table) if is_tdlib else read_table(table)
        cells = {column: _cells(table, column) for column in ("series", *COMPONENTS)}
        names = cells.pop("series")
        repeated = pd.Index(names)[pd.Index(names).duplicated()].unique()
        if len(repeated):
            raise VarcompError(f"The hypothesis table lists series {listing(repeated)} twice.")
        parts: dict[str, Any] = {
            component: _choices(dict(zip(names, column, strict=True)), component)
            for component, column in cells.items()
        }
        if names == [REST] and all(_is_general(part[REST]) for part in parts.values()):
            parts = {component: part[REST] for component, part in parts.items()}
        sets = [Path(file).name for file in source_files(table) if _is_set(file)]
        return cls(
            **parts,
            share=_share(table) if share is None else share,
            _suggested=_SUGGEST in _words(table, _CHOSEN_BY),
            _listed=(sets[0], frozenset(names)) if sets and REST not in names else None,
        )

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
        if self.share == "sd":
            table["share"] = "sd"
        if self._suggested:
            table[_CHOSEN_BY] = _SUGGEST
        return table

    def _by_series(self, component: str) -> Mapping[str, Choice]:
        given = getattr(self, component)
        return given if isinstance(given, Mapping) else {REST: given}


def _is_set(path: str | os.PathLike[str]) -> bool:
    return Path(path).suffix.lower() == ".set"


def _is_general(choice: Choice) -> bool:
    """Say whether a choice is more than the name of a group."""
    return isinstance(choice, float) or choice in _WORDS or choice.startswith(BY)


def briefly(given: Choice | Mapping[str, Choice]) -> Choice | dict[str, Choice]:
    """Leave out the series that are like the rest."""
    if not isinstance(given, Mapping):
        return given
    rest = given.get(REST, POOLED)
    unlike = {name: choice for name, choice in given.items() if choice != rest}
    if not unlike and _is_general(rest):
        return rest
    return unlike if rest == POOLED else unlike | {REST: rest}


def _words(table: pd.DataFrame, column: str) -> set[str]:
    """Return what a column says, if the table has it."""
    marked = [label for label in table.columns if folded(label) == column]
    return {word.lower() for word in labels(table, marked[0])[1]} if marked else set()


def _share(table: pd.DataFrame) -> str:
    words = _words(table, "share")
    if words not in (set(), {"ratio"}, {"sd"}):
        raise VarcompError(
            "The hypothesis table's column share must say ratio throughout, or sd throughout, "
            f"and has {listing(map(repr, sorted(words)))}."
        )
    return words.pop() if words else "ratio"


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


def _choices(given: Mapping[Any, Any] | pd.Series, component: str) -> dict[str, Choice]:
    found: dict[str, Choice] = {}
    for key, choice in given.items():
        name = as_label(key)
        if not name or name in found:
            fault = f"lists series {name} twice" if name else "has a series without a name"
            raise VarcompError(f"The hypothesis on {component} {fault}.")
        found[name] = _choice(choice, component, f" of series {name}")
    return found


def _choice(given: object, component: str, where: str) -> Choice:
    if isinstance(given, str) and given.strip():
        word = given.strip()
        given = parse_number(word)
        if given is None:
            if word.lower().startswith(BY):
                return BY + word[len(BY) :].strip()
            if parse_number(word.replace(",", ".")) is not None:
                raise VarcompError(f"Write the {component}{where}, {word}, with a decimal point.")
            if _NO_GROUP.fullmatch(word):
                raise VarcompError(
                    f"The {component}{where} cannot be {word!r}. Write pooled, own, a group's "
                    f"name or a plain number{'' if component == 'scatter' else ' (0 for none)'}."
                )
            return _WORDS.get(word.lower(), word)
    if isinstance(given, bool) or not isinstance(given, Real):
        raise VarcompError(f"The {component}{where} must be a word or a number, not {given!r}.")
    least = "positive" if component == "scatter" else "0 or positive"
    try:
        value = float(given)
    except OverflowError:
        value = math.inf
    if not (1e-150 if component == "scatter" else 0) <= value < 1e150:
        raise VarcompError(f"A fixed {component}{where} must be finite and {least}, not {value:g}.")
    return value
