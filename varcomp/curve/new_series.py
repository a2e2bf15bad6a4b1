"""The error of a point from a series that a fit has not seen."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from varcomp.arrays import Array, quotient
from varcomp.curve.coverage import Coverage, Spread
from varcomp.curve.equations import Rows
from varcomp.errors import VarcompError
from varcomp.formula.expression import Expression
from varcomp.model.variances.structure import SCATTER, SHIFT, TILT
from varcomp.quantiles import t_quantile


@dataclass(frozen=True)
class NewSeries:
    """The `variances` of its shift, tilt and scatter, and after a robust fit their Student's ν."""

    variances: Array
    coverage: Coverage
    nu: float | None = None

    def spread(self, contrasts: Array, factors: Array, alpha: float) -> Spread:
        """Add the variances, times a row of `factors` for each point, to those of the curve."""
        spread = self.coverage.spread(contrasts, alpha, (factors, self.variances))
        if self.nu is None:
            return spread
        # A robust fit's variances are the squared scales of Student's t, so a normal quantile
        # would leave far more than alpha of the new series outside.
        curve = self.coverage.spread(contrasts, alpha).half_width
        own = t_quantile(alpha, self.nu) * np.sqrt(factors @ self.variances)
        return replace(spread, half_width=np.hypot(curve, own))

    def to_plain(self) -> dict[str, Any]:
        """Return the numbers, for saving."""
        return {"variances": self.variances, "nu": self.nu, **self.coverage.to_plain()}

    @classmethod
    def from_plain(cls, content: dict[str, Any]) -> "NewSeries":
        """Undo `to_plain`."""
        variances = np.array(content["variances"], float).reshape(3)
        return cls(variances, Coverage.from_plain(content), content["nu"])


def factors_of(rows: Rows, sigma: Expression | None) -> Array:
    """Return what multiplies each variance in each row: 1, (x − x̄)² and u² (equation 4).

    Rows that name no series are each a series of one point, which has no tilt.
    """
    factors = np.zeros((len(rows), 3))
    factors[:, SHIFT], factors[:, SCATTER] = 1, 1 if sigma is None else _stated(rows, sigma) ** 2
    series, x = rows.equations.series, rows.equation.x
    if x is None or series is None or not rows.has(series):
        return factors
    codes = rows.source.labels(series)[0]
    if not (np.bincount(codes + 1)[1:] > 1).any():
        return factors
    try:
        values = rows.evaluate(x)
    except VarcompError as error:
        raise VarcompError(f"The tilt of a new series needs {x.text}. {error}") from None
    # A series turns about the weighted mean of its x, or the plain one if any point is exact.
    known, owners = (codes >= 0) & np.isfinite(values), codes + 1
    is_exact = np.bincount(owners, factors[:, SCATTER] == 0) > 0
    weights = known * np.where(is_exact[owners], 1, quotient(1.0, factors[:, SCATTER]))
    sums = np.bincount(owners, weights * np.where(known, values, 0))
    factors[known, TILT] = (values - quotient(sums, np.bincount(owners, weights))[owners])[
        known
    ] ** 2
    return factors


def _stated(rows: Rows, sigma: Expression) -> Array:
    try:
        u = rows.evaluate(sigma)
        if (wrong := ~(np.isfinite(u) & (u >= 0))).any():
            raise VarcompError(f"It is blank or negative in {rows.source.describe(wrong)}.")
    except VarcompError as error:
        raise VarcompError(
            f"A new point's band needs its stated uncertainty, {sigma.text}, which may be 0. "
            f"{error}"
        ) from None
    return u
