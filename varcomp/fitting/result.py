"""The result of a fit, as users see it."""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from varcomp.curve.assessment import Account, Assessment
from varcomp.curve.curve import Curve
from varcomp.curve.diagnostics.measurements import Measurements
from varcomp.curve.equations import Equations
from varcomp.curve.storage.saving import description
from varcomp.errors import Note, VarcompError, did_you_mean
from varcomp.fitting.diagnostics.notes import STRATA, notes_of
from varcomp.fitting.prediction import Fitted
from varcomp.fitting.solution import Solution
from varcomp.fitting.summary import account, summarise
from varcomp.model.arguments import Arguments
from varcomp.model.catalogue.equations import is_name
from varcomp.model.problem import build_problem
from varcomp.model.replacement import without_stale_parameters
from varcomp.model.source import as_frame
from varcomp.sections import Summary
from varcomp.solving.driver import solve
from varcomp.text import JSON_FORMAT, strict_json


@dataclass(frozen=True, eq=False, repr=False)
class Result(Assessment):
    """A fitted model, as `fit` returns it. It is immutable and can be pickled.

    Every table is a fresh copy. Fixed parameters are listed with an error of 0.
    """

    _solution: Solution
    _interval_method: str | None = None

    @property
    def method(self) -> str:
        """``"reml"``, ``"ml"``, ``"ols"`` or ``"wls"``."""
        return self._solution.problem.arguments.method

    @property
    def robust(self) -> bool:
        """Whether the errors of the series follow Student's t."""
        return bool(self._solution.problem.arguments.robust)

    @property
    def converged(self) -> bool:
        """Whether the estimates are at a maximum of the likelihood."""
        return self._solution.converged

    @cached_property
    def notes(self) -> tuple[Note, ...]:
        """Remarks on the fit, gravest first, each with a ``code`` and a ``message``."""
        return notes_of(self._solution)

    @property
    def nobs(self) -> int:
        """The number of points in the fit."""
        return len(self._solution.problem.response)

    @property
    def llf(self) -> float:
        """The log-likelihood; under REML the restricted one, unless the fit is robust."""
        return self._solution.log_likelihood(self._solution.estimate.history[-1])

    @property
    def history(self) -> tuple[float, ...]:
        """The log-likelihood at each iteration."""
        return tuple(map(self._solution.log_likelihood, self._solution.estimate.history))

    @property
    def aic(self) -> float:
        """Akaike's criterion, counting parameters and variances."""
        return 2 * self._solution.n_unknowns - 2 * self.llf

    @property
    def bic(self) -> float:
        """Schwarz's criterion, counting parameters and variances."""
        return float(np.log(self.nobs)) * self._solution.n_unknowns - 2 * self.llf

    @property
    def variances(self) -> pd.DataFrame:
        """By series: ``sigma_r, sqrt_gamma_a, sqrt_gamma_b, sigma_a, sigma_b``."""
        return self._measurements.by_series(self._solution.standard_deviations)

    @property
    def deviates(self) -> pd.DataFrame:
        """By series: ``n, shift, tilt, tilt_scaled, scatter``, as in the paper's section 4.2.

        They describe the line through a series' residuals, and the root mean square about
        it. ``tilt_scaled`` is the tilt in the units of the shift.
        """
        design = self._solution.problem.design
        shift, tilt, squares = self._solution.deviates
        level_size, slope_size = design.sizes
        scaled, scatter = tilt * np.sqrt(slope_size / level_size), np.sqrt(squares / level_size)
        return self._measurements.by_series(
            {
                "n": design.counts,
                "shift": shift,
                "tilt": tilt,
                "tilt_scaled": scaled,
                "scatter": scatter,
            }
        )

    @property
    def weights(self) -> pd.DataFrame:
        """By series: the weight left to its ``level``, ``slope`` and ``scatter``.

        All are 1 unless the fit is robust, and NaN where a series is too short to have one.
        """
        return self._measurements.by_series(dict(zip(STRATA, self._solution.weights, strict=True)))

    @property
    def nu(self) -> pd.Series:
        """Student's ν for the ``systematic`` errors and the ``scatter``; infinite unless robust."""
        nu = self._solution.estimate.variances.nu
        return pd.Series(np.inf if nu is None else nu.copy(), ["systematic", "scatter"])

    @property
    def whitened_resid(self) -> pd.Series:
        """V^(−½) times the residuals: independent and standard normal if the model holds."""
        solution = self._solution
        eigenvalues = solution.strata.by_series(solution.estimate.fit.variances[0])
        return self._measurements.by_row(
            solution.problem.design.covariance_power(eigenvalues, -0.5, solution.residuals)
        )

    def refit(self, **changes: Any) -> "Result":
        """Fit the same problem again, with some arguments of `fit` changed."""
        arguments, known = (
            self._solution.problem.arguments,
            [field.name for field in fields(Arguments)],
        )
        for name in changes.keys() - set(known):
            raise VarcompError(f"fit has no argument {name!r}.{did_you_mean(name, known)}")
        if "data" in changes:
            changes["data"] = as_frame(changes["data"], changes.get("series", arguments.series))
        if "model" in changes and not is_name(changes["model"]):
            changes.setdefault("columns", None)
        changed = replace(arguments, **changes)
        return fitted(without_stale_parameters(changed, changes) if "model" in changes else changed)

    def summary(self, alpha: float = 0.05, method: str | None = None) -> Summary:
        """Return the summary as text, which shows as tables in a notebook. See `conf_int`."""
        return summarise(self, self._solution, alpha, method or self._interval_method)

    def to_json(self, alpha: float = 0.05, method: str | None = None) -> str:
        """Return the result as strict JSON. See `conf_int` for the arguments."""
        solution, method = self._solution, method or self._interval_method
        spread = solution.intervals.spread(solution.embedding, alpha, method)
        parameters = self.conf_int(alpha, method).assign(
            estimate=self.params, se=self.bse, df=spread.df
        )
        series = self._series_table()
        return strict_json(
            {
                "format": JSON_FORMAT,
                "method": self.method,
                "robust": self.robust,
                "converged": self.converged,
                "model": [equation.text for equation in solution.problem.equations.values()],
                "llf": self.llf,
                "aic": self.aic,
                "bic": self.bic,
                "n_points": self.nobs,
                "n_series": len(series),
                "interval": {"method": method or solution.intervals.default, "alpha": alpha},
                "parameters": parameters[["estimate", "se", "lower", "upper", "df"]].to_dict(
                    "index"
                ),
                "covariance": self._covariance,
                "nu": self.nu.to_dict(),
                "series": series.to_dict("index"),
                "notes": [vars(note) for note in self.notes],
                "curve": description(self._curve),
            }
        )

    @cached_property
    def _equations(self) -> Equations:
        return Equations.of(self._solution.problem)

    @property
    def _uncertainty(self) -> Fitted:
        return Fitted(self._solution, self._interval_method)

    @cached_property
    def _curve(self) -> Curve:
        # Made apart from the two above, since estimates should not wait for ranges and units.
        return Curve.of(self._solution.problem, self._uncertainty)

    @cached_property
    def _measurements(self) -> Measurements:
        solution, unit = self._solution, self._solution.problem.design.unit
        with np.errstate(all="ignore"):
            shares = solution.leverage.sum(axis=0)
        stated = None if unit is None else 1 / unit
        return Measurements(solution.problem, solution.fitted, shares, stated)

    def _account(self, alpha: float) -> Account:
        return account(self._solution, alpha, self._interval_method)

    def _series_table(self) -> pd.DataFrame:
        table = self.deviates.join(self.variances)
        return table.join(self.weights.add_suffix("_weight")) if self.robust else table

    def _point_columns(self) -> dict[str, pd.Series]:
        return super()._point_columns() | {"whitened_resid": self.whitened_resid}

    def __getstate__(self) -> dict[str, Any]:
        # These follow from the solution, and a pickle that held them would pin their classes.
        derived = ("_equations", "_curve", "_measurements")
        return {name: value for name, value in vars(self).items() if name not in derived}


def with_intervals(result: Result, method: str | None) -> Result:
    """Return the same fit, with every interval and band by another method."""
    if method is None:
        return result
    return replace(result, _interval_method=solution_of(result).intervals.checked(method))


def fitted(arguments: Arguments) -> Result:
    """Build a problem, solve it, and wrap the solution."""
    problem = build_problem(arguments)
    estimate, remarks = solve(problem)
    return Result(Solution(problem, estimate, tuple(remarks)))


def solution_of(result: object) -> Solution:
    """Return what lies behind a result, for the functions that analyse one."""
    if not isinstance(result, Result):
        raise VarcompError(f"Expected the result of fit, not {type(result).__name__}.")
    return result._solution
