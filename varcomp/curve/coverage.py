"""From a standard error to an interval."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from varcomp.arrays import Array, lengths, power_of_two
from varcomp.curve.uncertainty import Limits
from varcomp.model.variances.allowance import Allowance
from varcomp.quantiles import t_quantile


@dataclass(frozen=True)
class Spread:
    """Standard errors, the half-widths of their intervals, and the degrees of freedom."""

    se: Array
    half_width: Array
    df: Array

    def about(self, values: Array) -> Limits:
        """Return the limits about these estimates."""
        return Limits(values, self.se, values - self.half_width, values + self.half_width)


@dataclass(frozen=True)
class Coverage:
    """How an interval `method` widens a standard error: by Student's t, or with an allowance.

    `widening` stands in for an allowance of which only the effect on the parameters is known.
    """

    method: str
    df: float = np.inf
    allowance: Allowance | None = None
    widening: float = 1.0

    def spread(
        self, contrasts: Array, alpha: float, added: tuple[Array, Array] | None = None
    ) -> Spread:
        """Return the uncertainty of functions whose variances are the rows' sums of squares.

        `added` holds a row of factors for each function, and the variances that they multiply.
        """
        factors, extra = added or (np.empty((len(contrasts), 0)), np.empty(0))
        # The error of a in a·exp(b·year) may have no square among the floats.
        unit = np.ones(len(contrasts)) if added else power_of_two(lengths(contrasts.T))
        contrasts = contrasts / unit[:, None]
        variance = widened = (contrasts**2).sum(axis=1) + factors @ extra
        df = np.full(len(variance), self.df)
        if self.allowance is not None:
            with np.errstate(all="ignore"):
                widened, df = self.allowance.interval_terms(contrasts, factors, extra)
        half_width = self.widening * t_quantile(alpha, df) * np.sqrt(np.maximum(widened, variance))
        return Spread(unit * np.sqrt(variance), unit * half_width, df)

    def to_plain(self) -> dict[str, Any]:
        """Return the numbers, for saving."""
        terms = self.allowance
        arrays = terms and {field.name: getattr(terms, field.name) for field in fields(terms)}
        return {
            "method": self.method,
            "df": self.df,
            "allowance": arrays,
            "widening": self.widening,
        }

    @classmethod
    def from_plain(cls, content: dict[str, Any]) -> "Coverage":
        """Undo `to_plain`."""
        arrays = content["allowance"]
        terms = arrays and Allowance(**{k: _array(part) for k, part in arrays.items()})
        return cls(
            str(content["method"]),
            float(content["df"] or np.inf),
            terms,
            float(content["widening"]),
        )


def _array(cells: Any) -> Array:
    """Read saved numbers. Places stay whole, and null is NaN."""
    values = np.array(cells)
    return values if values.dtype.kind == "i" else values.astype(float)
