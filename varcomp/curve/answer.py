"""What users can ask of any answer: a fit, an evaluation, or one that was saved."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from varcomp.arrays import Array
from varcomp.checks import check_alpha
from varcomp.curve.curve import Curve
from varcomp.curve.derived import derived
from varcomp.curve.measurements import Measurements
from varcomp.errors import Note, VarcompError
from varcomp.model.source import Data, as_frame
from varcomp.sections import Section, Summary


class Answer(ABC):
    """A curve with its uncertainty. Every table is a fresh copy."""

    if TYPE_CHECKING:
        # A subclass supplies each of these, as a field or as a property.
        @property
        def _curve(self) -> Curve: ...
        @property
        def notes(self) -> tuple[Note, ...]: ...  # noqa: D102
        @property
        def converged(self) -> bool: ...  # noqa: D102

    @abstractmethod
    def summary(self, alpha: float = 0.05) -> Summary:
        """Return the summary as text, which shows as tables in a notebook."""

    @property
    def params(self) -> pd.Series:
        """The estimates, by name."""
        return self._by_parameter(self._curve.equations.with_fixed(self._curve.uncertainty.theta))

    @property
    def bse(self) -> pd.Series:
        """The standard errors, by name; 0 for a fixed parameter."""
        return self._by_parameter(np.sqrt(self._covariance.diagonal()))

    def cov_params(self) -> pd.DataFrame:
        """Return the covariance of the estimates."""
        names = self._curve.equations.parameters
        return pd.DataFrame(self._covariance, names, names)

    def conf_int(self, alpha: float = 0.05, method: str | None = None) -> pd.DataFrame:
        """Return ``lower`` and ``upper`` limits, by parameter.

        Parameters
        ----------
        alpha : float
            0.05 gives 95% intervals.
        method : {"kenward-roger", "satterthwaite", "t", "normal"}, optional
            For a fit. The default is Kenward-Roger under REML, normal under ML, and Student's t
            for least squares and robust fits.
        """
        check_alpha(alpha)
        equations, limits = self._curve.equations, self._curve.uncertainty.parameters(alpha, method)
        ends = {"lower": limits.lower, "upper": limits.upper}
        return pd.DataFrame(
            {name: equations.with_fixed(end) for name, end in ends.items()}, equations.parameters
        )

    def predict(
        self, data: Data, interval: str | None = None, *, alpha: float = 0.05
    ) -> pd.DataFrame:
        """Return ``estimate, se, lower, upper`` for each row, on the left-hand side's scale.

        Parameters
        ----------
        data : DataFrame, dict or path
            The columns that the right-hand side uses.
        interval : {"curve", "new_series"}, optional
            The band for the true curve (the default), or for one point from a new series.
            Where series differ in their variances, the new one is like the series or group
            that its row names, else like the pool, else like the average series.
        alpha : float
            0.05 gives a 95% band.
        """
        frame = as_frame(data, self._curve.equations.series)
        limits = self._curve.limits(frame, alpha, "curve" if interval is None else interval)
        return pd.DataFrame(limits._asdict(), frame.index)

    def derive(self, expression: str | Callable[..., Any], *, alpha: float = 0.05) -> pd.Series:
        """Return ``estimate, se, lower, upper`` of a function of the parameters.

        Parameters
        ----------
        expression : str or callable
            An expression, or a Python function whose arguments are matched to the parameters
            by name. A fit carries its covariance through it to first order.
        alpha : float
            0.05 gives a 95% interval.
        """
        check_alpha(alpha)
        quantity = derived(expression, self._curve.equations)
        limits = self._curve.uncertainty.derive(quantity, alpha)
        name = expression if isinstance(expression, str) else quantity.part.right.text
        has_errors = np.isfinite(self._curve.uncertainty.covariance).all()
        if not np.isfinite(limits.estimate[0] + (limits.se[0] if has_errors else 0)):
            raise VarcompError(f"{name} or its derivative is undefined at the estimates.")
        return pd.Series(np.ravel(limits), list(limits._fields), name=name)

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()

    @property
    def _covariance(self) -> Array:
        equations = self._curve.equations
        whole = np.zeros((len(equations.parameters),) * 2)
        whole[np.ix_(equations.places, equations.places)] = self._curve.uncertainty.covariance
        return whole

    def _by_parameter(self, values: Array) -> pd.Series:
        names = _index(tuple(self._curve.equations.parameters))
        return pd.Series(values, names.view(), copy=False)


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
    """

    command: str
    verdict: str
    reading: Section
    diagnostics: dict[str, list[Section]] = field(default_factory=dict)
    options: dict[str, Any] = field(default_factory=dict)


class Assessment(Answer):
    """An answer that still has the measurements from which it was made."""

    if TYPE_CHECKING:

        @property
        def _measurements(self) -> Measurements: ...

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
        return self._measurements.by_row(self._measurements.fitted)

    @property
    def resid(self) -> pd.Series:
        """The left-hand side less the fitted value, by the data's index."""
        return self._measurements.by_row(self._measurements.residuals)


@lru_cache(maxsize=16)
def _index(names: tuple[str, ...]) -> pd.Index:
    # Making an index costs as much as a tenth of a small fit.
    return pd.Index(names)
