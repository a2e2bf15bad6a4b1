"""An answer's curve: the equations, their numbers and their uncertainty, without the data."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from varcomp.arrays import Array
from varcomp.checks import check_alpha
from varcomp.curve.equations import Equations
from varcomp.curve.uncertainty import Limits, Uncertainty
from varcomp.errors import VarcompError, did_you_mean
from varcomp.model.problem import Problem

BANDS = ("curve", "new_series")


@dataclass(frozen=True)
class Curve:
    """All that is needed to use an answer."""

    equations: Equations
    uncertainty: Uncertainty

    @classmethod
    def of(cls, problem: Problem, uncertainty: Uncertainty) -> "Curve":
        """Return the curve of a problem, which keeps nothing of its data but ranges and units."""
        return cls(Equations.of(problem), uncertainty)

    def limits(self, frame: pd.DataFrame, alpha: float, band: str = "curve") -> Limits:
        """Return the curve and a band in each row, on the scale of its left-hand side."""
        check_alpha(alpha)
        if band not in BANDS:
            raise VarcompError(
                f"interval must be 'curve' or 'new_series', not {band!r}."
                f"{did_you_mean(band, BANDS)}"
            )
        find = self.uncertainty.curve if band == "curve" else self.uncertainty.new_series
        table = np.empty((len(Limits._fields), len(frame)))
        for rows in self.equations.rows(frame):
            table[:, rows.places] = find(rows, alpha)
        return Limits(*table)

    def estimate(self, frame: pd.DataFrame) -> Array:
        """Return the curve alone in each row."""
        values = np.empty(len(frame))
        for rows in self.equations.rows(frame):
            values[rows.places] = self.uncertainty.estimate(rows)
        return values
