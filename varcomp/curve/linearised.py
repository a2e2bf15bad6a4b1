"""Uncertainty to first order: a covariance, and the coverage factor that goes with it."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from varcomp.arrays import Array
from varcomp.curve.equations import Equations, Function, Rows
from varcomp.curve.uncertainty import Limits, Uncertainty
from varcomp.errors import VarcompError
from varcomp.estimation.small_sample import Allowance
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
    """How an interval `method` widens a standard error: by Student's t, or with an allowance."""

    method: str
    df: float = np.inf
    allowance: Allowance | None = None

    def spread(
        self, contrasts: Array, alpha: float, added: tuple[Array, Array] | None = None
    ) -> Spread:
        """Return the uncertainty of functions whose variances are the rows' sums of squares.

        `added` holds a row of factors for each function, and the variances that they multiply.
        """
        factors, extra = added or (np.empty((len(contrasts), 0)), np.empty(0))
        variance = widened = (contrasts**2).sum(axis=1) + factors @ extra
        df = np.full(len(variance), self.df)
        if self.allowance is not None:
            with np.errstate(all="ignore"):
                widened, df = self.allowance.interval_terms(contrasts, factors, extra)
        half_width = t_quantile(alpha, df) * np.sqrt(np.maximum(widened, variance))
        return Spread(np.sqrt(variance), half_width, df)


class Linearised(Uncertainty):
    """Estimates whose covariance is `root` times its transpose. The curve is the equation."""

    kind = "linearised"

    def __init__(self, theta: Array, root: Array, coverage: Coverage) -> None:
        self.theta, self.root, self._coverage = theta, root, coverage

    def coverage(self, method: str | None = None) -> Coverage:
        """Return the rule of an interval method, by default the answer's own."""
        if method not in (None, self._coverage.method):
            raise VarcompError(
                f"This answer was saved with {self._coverage.method} intervals. "
                f"{method} intervals need the fit itself."
            )
        return self._coverage

    @property
    def covariance(self) -> Array:
        """The covariance of the free parameters."""
        return self.root @ self.root.T

    def parameters(self, alpha: float, method: str | None = None) -> Limits:
        """Return the limits of the free parameters."""
        return self.coverage(method).spread(self.root, alpha).about(self.theta)

    def curve(self, rows: Rows, alpha: float) -> Limits:
        """Return the equation and its band."""
        return self.derive(rows.right, alpha)

    def estimate(self, rows: Rows) -> Array:
        """Return the equation."""
        return rows.right.values(self.theta)

    def new_series(self, rows: Rows, alpha: float) -> Limits:
        """Refuse: the variances of the series are not part of a curve."""
        raise VarcompError(
            "The band for a new series needs the fit itself. A saved fit has the curve's band."
        )

    def derive(self, quantity: Function, alpha: float) -> Limits:
        """Carry the covariance through the derivatives of a function."""
        values, gradients = quantity.linearise(self.theta)
        return self.coverage().spread(gradients @ self.root, alpha).about(values)

    def to_plain(self) -> dict[str, Any]:
        """Return the numbers. The root keeps digits that a near-singular covariance would lose."""
        coverage = self.coverage()
        allowance = coverage.allowance
        return {
            "estimates": self.theta,
            "covariance_root": self.root,
            "method": coverage.method,
            "df": coverage.df,
            "allowance": allowance
            and {field.name: getattr(allowance, field.name) for field in fields(allowance)},
        }

    @classmethod
    def from_plain(cls, content: dict[str, Any], equations: Equations) -> "Linearised":
        """Rebuild the uncertainty of a saved answer."""
        count, terms = len(equations.free), content["allowance"]
        allowance = terms and Allowance(**{name: np.array(part) for name, part in terms.items()})
        return cls(
            np.array(content["estimates"], float).reshape(count),
            np.array(content["covariance_root"], float).reshape(count, count),
            Coverage(content["method"], float(content["df"] or np.inf), allowance),
        )
