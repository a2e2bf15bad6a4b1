"""An answer that still has its measurements: what a fit and an evaluation share."""

from abc import abstractmethod
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import pandas as pd

from varcomp.curve.answer import Answer
from varcomp.curve.diagnostics.measurements import Measurements
from varcomp.curve.diagnostics.sources import sources_table
from varcomp.curve.linked import unscaled
from varcomp.errors import VarcompError
from varcomp.io.columns import source_files
from varcomp.model.problem import Problem
from varcomp.sections import Section


@dataclass(frozen=True)
class Account:
    """What an estimator says of its own work, for the report and for a saved answer.

    Attributes
    ----------
    command
        The name of its function, and of its command.
    verdict
        One line on how it went, as its summary begins.
    reading
        How the data and the model were understood.
    diagnostics
        Tables of its own, by heading.
    options
        The arguments that repeat the call, besides the problem's or in place of them.
    flags
        Those that only the command takes.
    estimates
        Its own table of the parameters, if that says more than the usual one.
    """

    command: str
    verdict: str
    reading: Section
    diagnostics: dict[str, list[Section]] = field(default_factory=dict)
    options: dict[str, Any] = field(default_factory=dict)
    flags: tuple[str, ...] = ()
    estimates: Section | None = None


class Assessment(Answer):
    """An answer that still has the measurements from which it was made."""

    if TYPE_CHECKING:

        @property
        def _measurements(self) -> Measurements: ...
        @property
        def weights(self) -> pd.DataFrame: ...  # noqa: D102

    @abstractmethod
    def to_json(self, alpha: float = 0.05) -> str:
        """Return the result as strict JSON."""

    @abstractmethod
    def _account(self, alpha: float) -> Account:
        """Return the estimator's own part of a report."""

    @abstractmethod
    def _series_table(self) -> pd.DataFrame:
        """Return what the estimator knows of each series."""

    def _point_columns(self) -> dict[str, pd.Series]:
        """Return what the estimator knows of each point."""
        return {"fitted": self.fittedvalues, "resid": self.resid}

    @property
    def nobs(self) -> int:
        """The number of points."""
        return len(self._measurements.fitted)

    @property
    def fittedvalues(self) -> pd.Series:
        """The curve at each point, without its series' errors, by the data's index."""
        return unscaled(self._curve, self._measurements, self._measurements.fitted)

    @property
    def resid(self) -> pd.Series:
        """The left-hand side less the fitted value, by the data's index."""
        return unscaled(self._curve, self._measurements, self._measurements.residuals)

    def sources(self) -> pd.DataFrame:
        """Return the table of sources, by series.

        It has ``n``, the range of each variable (``T_min``, ``T_max``), the mean deviation
        ``bias``, the mean and the largest absolute deviation ``aad`` and ``max_deviation``, and
        the series' share of the ``weight``, which sums to 1. Where they are known it also has the
        ``reference``, the ``lab`` and the median stated uncertainty ``u``. Deviations and ``u``
        are in percent of the curve, unless that reaches 0: see ``deviation_unit``.

        On the same scale, and without its outlying points, a series has a ``shift``, a ``tilt``
        from one end of its range to the other, and a ``scatter`` about that line. ``reason``
        compares them with the typical and the stated ones, in a sentence.
        """
        return sources_table(self._curve, self._measurements, self.weights)

    @property
    def _verdict(self) -> str:
        return self._account(0.05).verdict

    @property
    def _inputs(self) -> tuple[str, ...]:
        return source_files(self._measurements.problem.arguments.data)


def problem_of(answer: object) -> Problem:
    """Return the problem behind an answer, for what draws or reports its data."""
    if isinstance(answer, Assessment):
        return answer._measurements.problem
    if isinstance(answer, Answer):
        raise VarcompError("A saved answer has no data to show. Fit or evaluate the data again.")
    raise VarcompError(f"Expected the result of fit or evaluate, not {type(answer).__name__}.")
