"""The result of an evaluation, as users see it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from varcomp.curve.assessment import Account, Assessment
from varcomp.curve.curve import Curve
from varcomp.curve.diagnostics.measurements import Measurements
from varcomp.curve.storage.saving import description
from varcomp.errors import Note, VarcompError
from varcomp.evaluation.candidates import Choice
from varcomp.evaluation.influence import Influence
from varcomp.evaluation.notes import notes_of
from varcomp.evaluation.options import Options
from varcomp.evaluation.summary import account, summarise, verdict
from varcomp.evaluation.weights import point_weights, series_weights, slips
from varcomp.model.source import Data, as_frame
from varcomp.sections import Summary
from varcomp.text import JSON_FORMAT, strict_json


@dataclass(frozen=True, eq=False, repr=False)
class Evaluation(Assessment):
    """An evaluated curve, as `evaluate` returns it. It is immutable.

    `predict`, `table` and `fittedvalues` give the curve, with its misfit. `params` are those of
    the equation that best follows it. Errors and limits come from the draws of the posterior.
    """

    _choice: Choice
    _model: Any
    _options: Options

    @property
    def converged(self) -> bool:
        """Whether the chains agree (R-hat up to 1.01) and hold 400 effective draws, tails too."""
        return self._choice.posterior.trace.mixing.converged

    @cached_property
    def notes(self) -> tuple[Note, ...]:
        """Remarks on the evaluation, gravest first, each with a ``code`` and a ``message``."""
        return notes_of(self._choice)

    @property
    def weights(self) -> pd.DataFrame:
        """By series: the weight of its ``level`` (shift), ``slope`` (tilt) and ``scatter``.

        Each is a precision over the median one, so 1 is typical and 0.01 means errors ten times
        as large. It is NaN where a series is too short to have one, or counts only by its shape.
        """
        return self._measurements.by_series(series_weights(self._choice.posterior))

    @property
    def point_weights(self) -> pd.Series:
        """Each point's weight within its series, by the data's index; 1 is typical."""
        return self._measurements.by_row(point_weights(self._choice.posterior))

    @property
    def candidates(self) -> pd.DataFrame:
        """By equation tried: ``n_parameters, largest_misfit, adequate, chosen``.

        The misfit is the distance from the curve at a point, where 1 is the edge of the 95% band.
        """
        return self._choice.table.copy()

    @property
    def draws(self) -> pd.DataFrame:
        """The parameters' draws, one chain after another."""
        equations, drawn = self._equations, self._choice.posterior.sampled.draws
        table = np.tile(self.params.to_numpy(), (len(drawn), 1))
        table[:, equations.places] = drawn
        return pd.DataFrame(table, columns=equations.parameters)

    def influence(self, at: Data, alpha: float = 0.05, unit: str | None = None) -> pd.DataFrame:
        """Return the recommended values without each series in turn.

        The first call may take as long as ten evaluations, and later ones are quick.

        Parameters
        ----------
        at, alpha, unit
            As in `table`.

        Returns
        -------
        DataFrame
            A row for each series and each row of `at`: ``series``, the columns of `at`, then
            ``value, lower, upper`` without that series, and ``change``, which is that value less
            the full answer's, over the full answer's U. They are NaN where the rest of the data
            gives no answer.
        """
        return self._influence.table(as_frame(at, self._equations.series), alpha, unit)

    @cached_property
    def _influence(self) -> Influence:
        return Influence(self._choice.posterior, self._curve)

    def to_arviz(self) -> Any:
        """Return the chains of the free parameters, as the posterior of ArviZ's own container."""
        try:
            import arviz
        except ImportError:
            raise VarcompError("to_arviz needs ArviZ. Install it with: pip install arviz") from None
        shape = self._choice.posterior.trace.theta.shape[:2]
        by_parameter = self._choice.posterior.sampled.draws.T.reshape(-1, *shape).copy()
        chains = dict(zip(self._equations.free, by_parameter, strict=True))
        if arviz.__version__.startswith("0."):
            return arviz.from_dict(posterior=chains)
        return arviz.from_dict({"posterior": chains})

    def summary(self, alpha: float = 0.05) -> Summary:
        """Return the summary as text, which shows as tables in a notebook."""
        return summarise(self, self._choice, alpha)

    def to_json(self, alpha: float = 0.05) -> str:
        """Return the result as strict JSON. It has no draws; `save` keeps those."""
        parameters = self.conf_int(alpha).assign(estimate=self.params, se=self.bse)
        series, trace = self._series_table(), self._choice.posterior.trace
        return strict_json(
            {
                "format": JSON_FORMAT,
                "method": "evaluate",
                "converged": self.converged,
                "model": [equation.text for equation in self._equations.bound.values()],
                "n_points": self.nobs,
                "n_series": len(series),
                "interval": {"method": "posterior", "alpha": alpha},
                "parameters": parameters[["estimate", "se", "lower", "upper"]].to_dict("index"),
                "covariance": self._covariance,
                "r_hat": trace.mixing.r_hat,
                "effective_draws": trace.mixing.effective,
                "widening": trace.widening,
                "error_prior": next(
                    (each.name for each in self._choice.posterior.model.error_priors if each), None
                ),
                "candidates": self.candidates.to_dict("index"),
                "series": series.to_dict("index"),
                "notes": [vars(note) for note in self.notes],
                "curve": description(self._curve),
            }
        )

    @cached_property
    def _curve(self) -> Curve:
        posterior = self._choice.posterior
        return Curve.of(posterior.problem, posterior.sampled)

    @cached_property
    def _measurements(self) -> Measurements:
        posterior = self._choice.posterior
        problem, data = posterior.problem, posterior.problem.observations
        return Measurements(
            problem,
            posterior.fitted,
            posterior.means.shares,
            stated=None if problem.options.sigma is None else data.sigma,
            point_weights=point_weights(posterior),
            labs=problem.labs,
            outlying=slips(posterior),
            copy_of=problem.copies.originals,
            smoothed=[problem.series[k] for k in np.flatnonzero(posterior.model.smoothed)],
            systematic=None if problem.options.systematic is None else data.systematic,
        )

    @property
    def _verdict(self) -> str:
        return verdict(self._choice.posterior)

    def _account(self, alpha: float) -> Account:
        return account(self._choice, self._model, self._options)

    def _series_table(self) -> pd.DataFrame:
        posterior = self._choice.posterior
        series = posterior.data.series
        columns = {"n": series.sizes, "shift": series.mean(posterior.residuals)}
        columns |= {f"{name}_weight": values for name, values in series_weights(posterior).items()}
        return self._measurements.by_series(columns | {"share": posterior.means.shares})

    def _point_columns(self) -> dict[str, pd.Series]:
        return super()._point_columns() | {"weight": self.point_weights}
