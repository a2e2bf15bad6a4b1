"""What a curve asks of its uncertainty, however that was found."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar, NamedTuple

from varcomp.arrays import Array
from varcomp.curve.equations import Equations, Function, Rows
from varcomp.formula.expression import Expression


class Limits(NamedTuple):
    """Estimates with their standard errors and intervals, which need not be symmetric."""

    estimate: Array
    se: Array
    lower: Array
    upper: Array


class Uncertainty(ABC):
    """The free parameters, and how far they and the curve may be from the truth.

    Attributes
    ----------
    kind
        Names the class in a saved answer.
    theta
        The numbers of the equation. The curve may depart from that equation.
    """

    kind: ClassVar[str]
    theta: Array

    @property
    @abstractmethod
    def covariance(self) -> Array:
        """The covariance of the free parameters."""

    @property
    def errors(self) -> Array:
        """The standard errors of the free parameters."""
        return self.covariance.diagonal() ** 0.5

    @abstractmethod
    def parameters(self, alpha: float, method: str | None = None) -> Limits:
        """Return the limits of the free parameters, by the usual or the named method."""

    @abstractmethod
    def curve(self, rows: Rows, alpha: float) -> Limits:
        """Return the curve and its band, on the scale of the left-hand side."""

    def estimate(self, rows: Rows) -> Array:
        """Return the curve alone, which a kind may do faster than with its band."""
        return self.curve(rows, 0.05).estimate

    @abstractmethod
    def new_series(self, rows: Rows, alpha: float) -> Limits:
        """Return the curve, with the band for a point from a new series."""

    @abstractmethod
    def derive(self, quantity: Function, alpha: float) -> Limits:
        """Return the limits of a function of the parameters."""

    def variables(self, key: str) -> tuple[Expression, ...]:
        """Return the expressions along which the curve may depart from the equation `key`."""
        return ()

    @abstractmethod
    def to_plain(self) -> dict[str, Any]:
        """Return what `from_plain` needs, as JSON's types and arrays. NaN is saved as null."""

    @classmethod
    @abstractmethod
    def from_plain(cls, content: dict[str, Any], equations: Equations) -> "Uncertainty":
        """Rebuild the uncertainty of a saved answer."""
