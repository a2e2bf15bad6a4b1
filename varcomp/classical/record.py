"""What the classical results share: they cannot be changed, they print, and they write JSON."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, fields, is_dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from varcomp.errors import Note
from varcomp.quantiles import t_quantile
from varcomp.rounding import percent, round_result, significant
from varcomp.sections import Block, Summary, summary_of
from varcomp.text import JSON_FORMAT, paragraph, strict_json


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Record(ABC):
    """A result that prints its conclusion.

    Attributes
    ----------
    alpha : float
        The level of its tests; its intervals hold ``1 - alpha``.
    notes : tuple of Note
        Remarks, each with ``.code`` and ``.message``.
    """

    alpha: float
    notes: tuple[Note, ...] = ()

    def summary(self) -> Summary:
        """Return the result as text, which shows as tables in a notebook."""
        notes = "\n".join(paragraph(note.message, f"Note ({note.code}): ") for note in self.notes)
        return summary_of(*self._sections(), notes)

    def to_json(self) -> str:
        """Return every attribute as strict JSON."""
        return strict_json({"format": JSON_FORMAT, **_content(self)})

    @abstractmethod
    def _sections(self) -> list[Block]:
        """Return the blocks of the summary, without the notes."""

    def _with_interval(self, estimate: float, se: float, lower: float, upper: float) -> str:
        rounded = round_result(estimate, se)
        limits = f"{rounded.like(lower)} to {rounded.like(upper)}"
        return f"{rounded} (standard error); {percent(1 - self.alpha)} interval {limits}"

    def __getattribute__(self, name: str) -> Any:
        # Freezing does not reach inside a table or an array, so callers get their own copy.
        value = super().__getattribute__(name)
        return value.copy() if isinstance(value, pd.DataFrame | np.ndarray) else value

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()


@dataclass(frozen=True)
class Verdict:
    """The outcome of a significance test.

    Attributes
    ----------
    test : str
        The statistic's name.
    statistic, pvalue : float
    df : tuple of float
        Degrees of freedom: two for F, otherwise one.
    significant : bool
        Whether `pvalue` is below the level asked for.
    conclusion : str
        The same in the words of the task.
    """

    test: str
    statistic: float
    df: tuple[float, ...]
    pvalue: float
    significant: bool
    conclusion: str

    def __str__(self) -> str:
        df = " and ".join(f"{round(count, 1):.12g}" for count in self.df)
        figures = f"{self.test} = {significant(self.statistic)}, {df} df, p {p_text(self.pvalue)}"
        return paragraph(f"{self.conclusion} ({figures}).")


class Interval(NamedTuple):
    """The limits of an interval."""

    lower: float
    upper: float


def verdict(
    test: str,
    statistic: float,
    df: tuple[float, ...],
    pvalue: float,
    alpha: float,
    *,
    found: str,
    not_found: str,
) -> Verdict:
    """Judge a test at level `alpha`, and conclude that the effect was `found` or `not_found`."""
    is_found = bool(pvalue < alpha)
    conclusion = found if is_found else not_found
    return Verdict(test, float(statistic), df, float(pvalue), is_found, conclusion)


def t_test(
    difference: float, se: float, df: float, alpha: float, test: str = "t", **conclusions: str
) -> Verdict:
    """Test, on both sides, whether a difference is zero."""
    from scipy import stats

    t = difference / se
    return verdict(test, t, (df,), 2 * stats.t.sf(abs(t), df), alpha, **conclusions)


def student_interval(centre: float, se: float, df: float, alpha: float) -> Interval:
    """Return ``centre ± t·se``; infinite `df` gives the normal interval."""
    half_width = se * t_quantile(alpha, df)
    return Interval(float(centre - half_width), float(centre + half_width))


def p_text(pvalue: float) -> str:
    """Write what follows the letter p: ``= 0.043`` or ``< 0.0001``."""
    return "< 0.0001" if pvalue < 1e-4 else f"= {significant(pvalue, 2)}"


def _content(value: Any) -> Any:
    if isinstance(value, pd.DataFrame):
        return value.to_dict(orient="index")
    if isinstance(value, tuple):
        return [_content(item) for item in value]
    if is_dataclass(value):
        names = [field.name for field in fields(value) if not field.name.startswith("_")]
        # A record's own attributes come before the ones that all records share.
        names.sort(key=lambda name: name in ("alpha", "notes"))
        return {name: _content(getattr(value, name)) for name in names}
    return value
