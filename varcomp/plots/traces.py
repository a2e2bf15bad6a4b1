"""The horizontal axis of a figure, and the curve with its band along it."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from varcomp.arrays import Array
from varcomp.curve.curve import Curve
from varcomp.curve.equations import Rows
from varcomp.curve.grids import between
from varcomp.curve.uncertainty import Limits
from varcomp.errors import VarcompError
from varcomp.formula.expression import Expression
from varcomp.model.binding import name_expression
from varcomp.plots import canvas
from varcomp.plots.marks import Entries
from varcomp.plots.points import Points, name_of
from varcomp.rounding import percent

_GRID = 120
# A property that was measured at one temperature is drawn between these multiples of it.
_AROUND = np.array([0.96, 1.04])


@dataclass(frozen=True)
class Trace:
    """The curve in the `rows` of the table `at`, which lie at `x`.

    `held` says where its other variables stand.
    """

    x: Array
    at: pd.DataFrame
    rows: Rows
    limits: Limits
    held: str

    @classmethod
    def throughout(cls, curve: Curve, key: str, alpha: float) -> "Trace":
        """Follow a property that has no points over the range of its one variable."""
        ((column, (low, high)),) = curve.domain.spans[key].ranges.items()
        grid = _grid(curve, low, high, between(low, high, np.linspace(0, 1, _GRID)))
        at = curve.frame(key, {column: grid})
        (rows,) = curve.equations.rows(at)
        return cls(grid, at, rows, curve.uncertainty.curve(rows, alpha), "")

    @classmethod
    def along(cls, points: Points, axis: Expression, alpha: float) -> "Trace | None":
        """Follow the curve along an expression of one column, if there is a single curve."""
        curve, (key,) = points.result._curve, points.keys
        span, columns = curve.domain.spans[key], curve.equations.scope.columns_of(axis)
        if len(columns) != 1 or len(span.cases) > 1 or axis.matches:
            return None
        (column,) = columns
        if span.varying and column not in span.varying:
            return None
        values = points.evaluate(name_expression(column))
        values = values[np.isfinite(values)]
        # Quantiles add detail where the data is crowded, as it is on a logarithmic x.
        crowded = np.quantile(values, np.linspace(0, 1, _GRID), method="nearest")
        grid = _grid(curve, values.min(), values.max(), crowded)
        others = {
            name: float(np.quantile(points.evaluate(name_expression(name)), 0.5, method="lower"))
            for name in span.varying
            if name != column
        }
        at = curve.frame(key, {**others, column: grid})
        try:
            (rows,) = curve.equations.rows(at)
            x, limits = rows.evaluate(axis), curve.uncertainty.curve(rows, alpha)
        except VarcompError:  # a Python function need not work between the measured points
            return None
        steps = np.sign(np.diff(x[np.isfinite(x)]))
        if {-1, 1} <= set(steps):
            return None
        held = ", ".join(curve.domain.amount(name, f"{at:.5g}") for name, at in others.items())
        return cls(x, at, rows, limits, held)


@dataclass(frozen=True)
class Abscissa:
    """The horizontal axis of some points: its name, their places on it, and the curve along it."""

    name: str
    x: Array
    trace: Trace | None = None

    @classmethod
    def of(cls, points: Points, axis: Expression, alpha: float) -> "Abscissa":
        """Lay the points along an expression of the columns."""
        return cls(axis_name(points, axis), points.evaluate(axis), Trace.along(points, axis, alpha))

    @property
    def held(self) -> str:
        """Where the curve's other variables stand."""
        return self.trace.held if self.trace else ""


def _grid(curve: Curve, low: float, high: float, more: Array) -> Array:
    """Return even steps and some `more`, with both sides of any jump between phases."""
    system = curve.equations.system
    if system and low == high:
        low, high = _AROUND * low
    jumps = np.array([T for T in (system.transitions if system else ()) if low <= T < high])
    return np.unique([*np.linspace(low, high, _GRID), *more, *jumps, *jumps * (1 + 1e-9)])


def variables_of(points: Points) -> list[str]:
    """Return the columns that vary and could be an axis: the tilt's first, then the curve's."""
    curve, tilt = points.result._curve, points.equations[0].x
    tilted = curve.equations.scope.columns_of(tilt) if tilt else []
    own = curve.domain.spans[points.keys[0]].varying
    if curve.equations.system:
        return list(curve.domain.spans[points.keys[0]].ranges)
    ranked = [*(name for name in tilted if name in own), *own, *tilted]
    return [
        name for name in dict.fromkeys(ranked) if np.ptp(points.evaluate(name_expression(name)))
    ]


def chosen_axis(points: Points, text: str) -> Expression:
    """Read the user's choice of the horizontal axis: a column, or an expression of columns."""
    axis = points.problem.scope.data_expression(text, "axis")
    if not np.isfinite(points.evaluate(axis)).any():
        raise VarcompError(f"The axis {text} has no value at any point.")
    return axis


def axis_name(points: Points, axis: Expression) -> str:
    """Return an expression of the columns as an axis shows it, with their units."""
    domain, columns = points.result._curve.domain, points.problem.scope.columns_of(axis)
    if axis.is_name and columns == [axis.text.strip("`")]:
        return domain.heading(columns[0])
    units = [f"{domain.name(k)} in {domain.units[k]}" for k in columns if k in domain.units]
    return ", ".join([name_of(axis, points.result._equations), *units])


def draw_band(ax: Axes, x: Array, lower: Array, upper: Array, alpha: float) -> Entries:
    """Shade a band, if it has any width. Its edges are lines, which survive a pale print."""
    if not (upper > lower).any():
        return []
    style = {"facecolor": canvas.BAND, "edgecolor": "#6F8FAA", "linewidth": 0.5, "zorder": 0.5}
    band = ax.fill_between(x, lower, upper, **style)  # type: ignore[arg-type]
    return [(band, f"{percent(1 - alpha)} band")]
