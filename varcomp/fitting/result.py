"""The result of a fit, as users see it."""

from dataclasses import dataclass, fields, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import pandas as pd

from varcomp.arrays import Array
from varcomp.errors import Note, VarcompError, did_you_mean
from varcomp.fitting import prediction
from varcomp.fitting.diagnostics.notes import STRATA, notes_of
from varcomp.fitting.driver import solve
from varcomp.fitting.solution import Solution
from varcomp.fitting.summary import summarise
from varcomp.model.arguments import Arguments
from varcomp.model.catalogue.equations import is_name
from varcomp.model.problem import build_problem, names_in_model
from varcomp.model.source import Data, as_frame
from varcomp.sections import Summary
from varcomp.text import JSON_FORMAT, strict_json


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """A fitted model, as `fit` returns it. It is immutable and can be pickled.

    Every table is a fresh copy. Fixed parameters are listed with an error of 0.
    """

    _solution: Solution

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
    def params(self) -> pd.Series:
        """The estimates, by name."""
        return self._by_parameter(np.array(list(self._solution.parameters.values())))

    @property
    def bse(self) -> pd.Series:
        """The standard errors, by name."""
        return self._by_parameter(np.sqrt(self._covariance.diagonal()))

    def cov_params(self) -> pd.DataFrame:
        """Return the covariance of the estimates: (J'V⁻¹J)⁻¹, or wider in a robust fit."""
        names = self._solution.problem.parameters
        return pd.DataFrame(self._covariance, names, names)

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
        return self._by_series(self._solution.standard_deviations)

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
        return self._by_series(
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
        return self._by_series(dict(zip(STRATA, self._solution.weights, strict=True)))

    @property
    def nu(self) -> pd.Series:
        """Student's ν for the ``systematic`` errors and the ``scatter``; infinite unless robust."""
        nu = self._solution.estimate.variances.nu
        return pd.Series(np.inf if nu is None else nu.copy(), ["systematic", "scatter"])

    @property
    def fittedvalues(self) -> pd.Series:
        """The model at each point, without its series' errors, by the data's index."""
        return self._by_row(self._solution.fitted)

    @property
    def resid(self) -> pd.Series:
        """The left-hand side less the fitted value, by the data's index."""
        return self._by_row(self._solution.residuals)

    @property
    def whitened_resid(self) -> pd.Series:
        """V^(−½) times the residuals: independent and standard normal if the model holds."""
        solution = self._solution
        eigenvalues = solution.strata.by_series(solution.estimate.fit.variances[0])
        return self._by_row(
            solution.problem.design.covariance_power(eigenvalues, -0.5, solution.residuals)
        )

    def conf_int(self, alpha: float = 0.05, method: str | None = None) -> pd.DataFrame:
        """Return ``lower`` and ``upper`` confidence limits, by parameter.

        Parameters
        ----------
        alpha : float
            0.05 gives 95% intervals.
        method : {"kenward-roger", "satterthwaite", "t", "normal"}, optional
            The default is Kenward-Roger under REML, normal under ML, and Student's t for
            least squares and robust fits.
        """
        half_width = self._solution.intervals.spread(
            self._solution.embedding, alpha, method
        ).half_width
        params = self.params
        return pd.DataFrame({"lower": params - half_width, "upper": params + half_width})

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
        frame = as_frame(data, self._solution.problem.arguments.series)
        return prediction.predict(
            self._solution, frame, "curve" if interval is None else interval, alpha
        )

    def derive(self, expression: str, *, alpha: float = 0.05) -> pd.Series:
        """Return ``estimate, se, lower, upper`` of a function of the parameters, to first order."""
        return prediction.derive(self._solution, expression, alpha)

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
        if "model" in changes:
            # Starting values for parameters that are gone would be refused as slips.
            changes = _still_relevant(replace(arguments, **changes), changes)
        return fitted(replace(arguments, **changes))

    def summary(self, alpha: float = 0.05, method: str | None = None) -> Summary:
        """Return the summary as text, which shows as tables in a notebook. See `conf_int`."""
        return summarise(self._solution, self.notes, alpha, method)

    def to_json(self, alpha: float = 0.05, method: str | None = None) -> str:
        """Return the result as strict JSON. See `conf_int` for the arguments."""
        solution = self._solution
        spread = solution.intervals.spread(solution.embedding, alpha, method)
        parameters = self.conf_int(alpha, method).assign(
            estimate=self.params, se=self.bse, df=spread.df
        )
        series = pd.concat([self.deviates, self.variances], axis=1)
        if self.robust:
            series = series.join(self.weights.add_suffix("_weight"))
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
            }
        )

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()

    @property
    def _covariance(self) -> Array:
        root = self._solution.embedding @ self._solution.intervals.root
        return root @ root.T

    def _by_parameter(self, values: Array) -> pd.Series:
        return pd.Series(
            values, _index(tuple(self._solution.problem.parameters)).view(), copy=False
        )

    def _by_series(self, columns: dict[str, Array]) -> pd.DataFrame:
        return pd.DataFrame(
            columns, pd.Index(self._solution.problem.series, name="series"), copy=True
        )

    def _by_row(self, values: Array) -> pd.Series:
        problem = self._solution.problem
        order = np.argsort(problem.rows, kind="stable")
        return pd.Series(values[order], problem.arguments.data.index[problem.rows[order]])


@lru_cache(maxsize=16)
def _index(names: tuple[str, ...]) -> pd.Index:
    # Making an index costs as much as a tenth of a small fit.
    return pd.Index(names)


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


def _still_relevant(arguments: Arguments, changes: dict[str, Any]) -> dict[str, Any]:
    used = names_in_model(arguments)
    inherited = {
        key: {name: value for name, value in getattr(arguments, key).items() if name in used}
        for key in ("start", "bounds", "fixed")
    }
    return inherited | changes
