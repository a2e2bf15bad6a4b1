"""Uncertainty to first order: a covariance, and the coverage factor that goes with it."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from varcomp.arrays import Array, lengths
from varcomp.curve.coverage import Coverage
from varcomp.curve.equations import Equations, Function, Rows
from varcomp.curve.new_series import NewSeries, factors_of
from varcomp.curve.uncertainty import Limits, Uncertainty
from varcomp.errors import VarcompError, listing
from varcomp.formula.expression import Expression


@dataclass(frozen=True)
class Newcomer:
    """A new series of one equation, unless its row has one of the `special` values of a column."""

    usual: NewSeries
    special: dict[str, list[str]] = field(default_factory=dict)


class Linearised(Uncertainty):
    """Estimates whose covariance is `root` times its transpose. The curve is the equation.

    `sigma` gives a point's stated uncertainty, and `newcomers` are by equation.
    """

    kind = "linearised"

    def __init__(
        self,
        theta: Array,
        root: Array,
        coverage: Coverage,
        sigma: Expression | None = None,
        newcomers: dict[str, Newcomer] | None = None,
    ) -> None:
        self.theta, self.root, self.sigma = theta, root, sigma
        self._coverage, self._newcomers = coverage, newcomers or {}

    def newcomers(self) -> dict[str, Newcomer]:
        """Return the usual new series of each equation."""
        return self._newcomers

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
        with np.errstate(over="ignore"):
            return self.root @ self.root.T

    @property
    def errors(self) -> Array:
        """The standard errors, which are right even where their squares are beyond floats."""
        return lengths(self.root.T)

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
        """Return the equation, with the band for a point from a new series."""
        values, gradients = rows.right.linearise(self.theta)
        contrasts, factors = gradients @ self.root, factors_of(rows, self.sigma)
        table = np.empty((len(Limits._fields), len(rows)))
        for alike, series in self.kinds_of_series(rows):
            spread = series.spread(contrasts[alike], factors[alike], alpha)
            table[:, alike] = spread.about(values[alike])
        return Limits(*table)

    def kinds_of_series(self, rows: Rows) -> Iterator[tuple[Array, NewSeries]]:
        """Yield the places of rows whose series have the same errors, and those errors."""
        if rows.key not in self._newcomers:
            raise VarcompError("This file has no band for a new series. Fit again, and use --save.")
        newcomer = self._newcomers[rows.key]
        for column, special in newcomer.special.items():
            if rows.has(column) and (named := set(rows.source.labels(column)[1]) & set(special)):
                raise VarcompError(
                    f"A saved fit has the band for the usual new series. One like {column} "
                    f"{listing(sorted(named), 3)} needs the fit itself."
                )
        yield np.arange(len(rows)), newcomer.usual

    def derive(self, quantity: Function, alpha: float) -> Limits:
        """Carry the covariance through the derivatives of a function."""
        values, gradients = quantity.linearise(self.theta)
        return self.coverage().spread(gradients @ self.root, alpha).about(values)

    def to_plain(self) -> dict[str, Any]:
        """Return the numbers. The root keeps digits that a near-singular covariance would lose."""
        return {
            "estimates": self.theta,
            "covariance_root": self.root,
            **self.coverage().to_plain(),
            "sigma": self.sigma and self.sigma.text,
            "new_series": {
                key: each.usual.to_plain() | {"special": each.special}
                for key, each in self.newcomers().items()
            },
        }

    @classmethod
    def from_plain(cls, content: dict[str, Any], equations: Equations) -> "Linearised":
        """Rebuild the uncertainty of a saved answer."""
        count = len(equations.free)
        return cls(
            np.array(content["estimates"], float).reshape(count),
            np.array(content["covariance_root"], float).reshape(count, count),
            Coverage.from_plain(content),
            content["sigma"] and equations.expression(content["sigma"]),
            {
                key: Newcomer(NewSeries.from_plain(each), each["special"])
                for key, each in content["new_series"].items()
            },
        )
