"""What users can ask of any answer: a fit, an evaluation, or one that was saved."""

import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from varcomp.arrays import Array
from varcomp.checks import check_alpha, check_choice
from varcomp.curve.cantera import cantera_yaml
from varcomp.curve.curve import Curve
from varcomp.curve.derived import derived
from varcomp.curve.equations import Equations
from varcomp.curve.linked import predicted
from varcomp.curve.printing.digits import enough_digits
from varcomp.curve.printing.formula import right_side
from varcomp.curve.recommended import recommended
from varcomp.curve.roots import root_of
from varcomp.curve.storage.saving import saved_content
from varcomp.curve.uncertainty import Uncertainty
from varcomp.errors import Note, VarcompError
from varcomp.io.cells import as_label
from varcomp.io.decoding import FilePath
from varcomp.io.output import write_text
from varcomp.model.source import Data, as_frame
from varcomp.sections import Summary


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
        return self._by_parameter(self._equations.with_fixed(self._uncertainty.theta))

    @property
    def bse(self) -> pd.Series:
        """The standard errors, by name; 0 for a fixed parameter."""
        errors = np.zeros(len(self._equations.parameters))
        errors[self._equations.places] = self._uncertainty.errors
        return self._by_parameter(errors)

    def cov_params(self) -> pd.DataFrame:
        """Return the covariance of the estimates."""
        names = self._equations.parameters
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
        equations, limits = self._equations, self._uncertainty.parameters(alpha, method)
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

        Warns
        -----
        UserWarning
            If a row lies outside the data's range. The message starts with ``extrapolation``.
        """
        frame = self._curve.in_own_units(as_frame(data, self._equations.series))
        limits = predicted(self._curve, frame, alpha, "curve" if interval is None else interval)
        _warn(self._curve.extrapolation(frame)[1])
        return pd.DataFrame(limits._asdict(), frame.index)

    def table(self, at: Data, alpha: float = 0.05, unit: str | None = None) -> pd.DataFrame:
        """Return recommended values of the measured quantity: p, if the left-hand side is log(p).

        Parameters
        ----------
        at : DataFrame, dict or path
            The columns that the right-hand side uses. One whose header states another unit
            than the data's, as ``T / °C`` may, is converted. Without the column that picks one
            of several equations, each row is repeated for all of them.
        alpha : float
            0.05 gives 95% limits.
        unit : str, optional
            The unit of the values, if the data states its own.

        Returns
        -------
        DataFrame
            The columns of `at`, then ``value, lower, upper, U, U_percent, extrapolated``. The
            expanded uncertainty ``U`` is half the distance between the limits.
        """
        return recommended(self._curve, as_frame(at, self._equations.series), alpha, unit)

    def solve(
        self, at: Mapping[str, Any] | None = None, /, *, alpha: float = 0.05, **values: Any
    ) -> pd.Series:
        """Return ``estimate, se, lower, upper`` of the variable at which the curve has a value.

        The limits are where that value leaves the band, and are infinite if it never does.
        A root outside the data's range gives the warning that `predict` gives.

        Parameters
        ----------
        at : dict, optional
            The same as `values`, for names that are no keywords.
        alpha : float
            0.05 gives 95% limits.
        **values
            The measured quantity, as in ``p=101.325``, and every variable but the one sought.
            That one may have a pair, between which to look.
        """
        if not isinstance(at, Mapping | None):
            raise VarcompError("Name the quantity whose value is given, as in solve(p=101.325).")
        root = root_of(self._curve, {**(at or {}), **values}, alpha)
        _warn(root.note)
        return pd.Series(root.plain, name=root.variable)

    def formula(self, style: str = "text", *, equation: str | None = None) -> str:
        """Return the right-hand side with its numbers, and with its definitions written out.

        The numbers have enough digits to reproduce the equation, over the data's range, to a
        tenth of the curve's standard error.

        Parameters
        ----------
        style : {"text", "python", "excel", "latex"}
        equation : str, optional
            Which of several equations to give. By default each has a line, after its name.
        """
        keys = list(self._equations.bound)
        if equation is not None:
            check_choice(as_label(equation), keys, "equation")
            keys = [as_label(equation)]
        digits = enough_digits(self._curve)
        sides = {key: right_side(self._curve, digits, key, style) for key in keys}
        return "\n".join(f"{key}: " * (len(keys) > 1) + side for key, side in sides.items())

    def save(self, path: FilePath) -> None:
        """Write the answer as strict JSON, which `load` opens. It holds no data and no code."""
        content = saved_content(self._curve, self._verdict, self.converged, self.notes)
        write_text(path, content, inputs=self._inputs)

    def to_cantera(
        self, path: FilePath, composition: Mapping[str, float], formation_enthalpy: float = 0.0
    ) -> None:
        """Write thermal functions as Cantera's YAML, with a species for each phase in order.

        Cp, H and S follow `table` to a tenth of its ``U``, over the range that the file states.

        Parameters
        ----------
        path : str or path
        composition : dict
            The atoms of each element, as in ``{"Al": 2, "O": 3}``.
        formation_enthalpy : float
            At 298.15 K, in J/mol.
        """
        content = cantera_yaml(self._curve, composition, formation_enthalpy)
        write_text(path, content, inputs=self._inputs)

    def derive(self, expression: str | Callable[..., Any], *, alpha: float = 0.05) -> pd.Series:
        """Return ``estimate, se, lower, upper`` of a function of the parameters.

        Parameters
        ----------
        expression : str or callable
            An expression, or a Python function whose arguments are matched to the parameters
            by name; a family such as ``G`` arrives as a dict. A fit carries its covariance through
            it to first order.
        alpha : float
            0.05 gives a 95% interval.
        """
        check_alpha(alpha)
        quantity = derived(expression, self._equations)
        limits = self._uncertainty.derive(quantity, alpha)
        name = expression if isinstance(expression, str) else quantity.part.right.text
        has_errors = np.isfinite(self._uncertainty.covariance).all()
        if not np.isfinite(limits.estimate[0] + (limits.se[0] if has_errors else 0)):
            raise VarcompError(f"{name} or its derivative is undefined at the estimates.")
        return pd.Series(np.ravel(limits), list(limits._fields), name=name)

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()

    @property
    @abstractmethod
    def _verdict(self) -> str:
        """One line on how the answer was found."""

    @property
    def _inputs(self) -> tuple[str, ...]:
        """The files that must not be overwritten."""
        return ()

    @property
    def _equations(self) -> Equations:
        return self._curve.equations

    @property
    def _uncertainty(self) -> Uncertainty:
        return self._curve.uncertainty

    @property
    def _covariance(self) -> Array:
        equations = self._equations
        whole = np.zeros((len(equations.parameters),) * 2)
        whole[np.ix_(equations.places, equations.places)] = self._uncertainty.covariance
        return whole

    def _by_parameter(self, values: Array) -> pd.Series:
        names = _index(tuple(self._equations.parameters))
        return pd.Series(values, names.view(), copy=False)


def _warn(note: Note | None) -> None:
    if note is not None:
        warnings.warn(str(note), UserWarning, stacklevel=3)


@lru_cache(maxsize=16)
def _index(names: tuple[str, ...]) -> pd.Index:
    # Making an index costs as much as a tenth of a small fit.
    return pd.Index(names)
