"""The measured quantity behind a left-hand side: p, where that is log(p)."""

from dataclasses import dataclass

import numpy as np

from varcomp.arrays import Array
from varcomp.curve.curve import Curve
from varcomp.curve.domain import over_unit
from varcomp.curve.equations import Rows
from varcomp.curve.uncertainty import Limits
from varcomp.errors import VarcompError
from varcomp.formula.expression import Expression
from varcomp.model.binding import name_expression


@dataclass(frozen=True)
class Measured:
    """The quantity of one equation. Without a `column` it is the left-hand side itself."""

    left: Expression
    column: str | None
    held: dict[str, float]
    name: str
    unit: str | None

    @classmethod
    def of(cls, curve: Curve, key: str) -> "Measured":
        """Find the quantity, if the left-hand side can be solved for it."""
        left, domain = curve.equations.bound[key].left, curve.domain
        span = domain.spans[key]
        if span.measured is None or left.matches or not _can_solve(left, span.measured):
            return cls(left, None, span.held, left.text.replace("`", ""), None)
        column = span.measured
        return cls(left, column, span.held, domain.name(column), domain.units.get(column))

    @property
    def heading(self) -> str:
        """The name over the unit."""
        return over_unit(self.name, self.unit)

    @property
    def is_transformed(self) -> bool:
        """Whether the left-hand side is another thing than the quantity."""
        return self.column is not None and not self.left.is_name

    def from_left(self, values: Array, rows: Rows) -> Array:
        """Return the quantity in rows where the left-hand side has these values."""
        if self.column is None:
            return values
        return np.asarray(self.left.solve_for(self.column, values, self._others(rows)), float)

    def to_left(self, value: Array | float, rows: Rows) -> Array:
        """Return the left-hand side in rows where the quantity has this value."""
        if self.column is not None:
            value = self.left.evaluate(self._others(rows) | {self.column: value})
        return np.broadcast_to(value, len(rows))

    def limits(self, limits: Limits, rows: Rows) -> tuple[Array, Array, Array]:
        """Return the quantity with its lower and upper limit."""
        value, first, second = (
            self.from_left(each, rows) for each in (limits.estimate, limits.lower, limits.upper)
        )
        nearby = self.from_left(limits.estimate + 1e-3 * (limits.upper - limits.estimate), rows)
        lower, upper = np.where(nearby < value, (second, first), (first, second))
        # A band for 1/y that holds 0 leaves y without a limit on one side.
        return (
            value,
            np.where(lower > value, -np.inf, lower),
            np.where(upper < value, np.inf, upper),
        )

    def _others(self, rows: Rows) -> dict[str, Array | float]:
        scope = rows.source.scope
        found: dict[str, Array | float] = {**scope.constants, **scope.fixed, **self.held}
        for name in scope.columns_of(self.left):
            if name != self.column and (name not in self.held or rows.has(name)):
                found[name] = rows.evaluate(name_expression(name))
        return found


def _can_solve(left: Expression, column: str) -> bool:
    try:
        left.solve_for(column, np.float64(1), dict.fromkeys(left.names, 1.0))
    except VarcompError:
        return False
    return True
