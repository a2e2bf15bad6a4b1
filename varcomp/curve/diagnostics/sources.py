"""The table of sources: how each series lies about the curve, and its share in setting it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from varcomp.arrays import Array, quotient
from varcomp.curve.curve import Curve
from varcomp.curve.diagnostics.measurements import Measurements
from varcomp.curve.diagnostics.series_errors import PERCENT, lines_through, reasons
from varcomp.curve.equations import Rows
from varcomp.curve.measured import Measured
from varcomp.io.columns import citations, numbers
from varcomp.io.units import imported_property
from varcomp.model.binding import name_expression

# A curve reaches 0 if it falls below this share of its largest size, and is then measured as 0
# or lies within so many standard errors of it.
_SMALL, _ERRORS = 0.1, 3


@dataclass(frozen=True)
class Deviations:
    """The scale on which the points of one equation are compared with the curve.

    It is percent of the measured quantity or, where the curve reaches 0, the difference.
    """

    measured: Measured
    is_relative: bool

    @classmethod
    def of(cls, curve: Curve, rows: Rows, fitted: Array) -> "Deviations":
        """Choose the scale, given the curve at the points."""
        measured = Measured.of(curve, rows.key)
        values = measured.from_left(fitted, rows)
        has_one_sign = (values > 0).all() or (values < 0).all()
        return cls(measured, bool(has_one_sign) and not _reaches_zero(curve, rows, values))

    @property
    def unit(self) -> str:
        """The unit of a deviation."""
        return PERCENT if self.is_relative else self.measured.unit or ""

    def between(self, values: Array, fitted: Array, rows: Rows) -> Array:
        """Return how far values of the left-hand side lie from the curve."""
        value, centre = (self.measured.from_left(each, rows) for each in (values, fitted))
        return self.scaled(value - centre, centre)

    def of_uncertainty(self, u: Array, fitted: Array, rows: Rows) -> Array:
        """Return a standard uncertainty of the left-hand side on this scale, to first order."""
        return np.abs(self.to_first_order(u, fitted, rows))

    def to_first_order(self, difference: Array, fitted: Array, rows: Rows) -> Array:
        """Return a difference in the left-hand side on this scale, as if it were small."""
        return self.between(fitted + 1e-4 * difference, fitted, rows) * 1e4

    def scaled(self, difference: Array, centre: Array) -> Array:
        """Return a difference in the measured quantity on this scale."""
        with np.errstate(all="ignore"):
            return 100 * difference / np.abs(centre) if self.is_relative else difference


def _reaches_zero(curve: Curve, rows: Rows, values: Array) -> bool:
    """Say whether a curve of one sign ends at 0 for all that is known, as a heat of mixing does."""
    sizes = np.abs(values)
    if sizes.min() > _SMALL * sizes.max():
        return False
    least, measured = rows.only(np.array([sizes.argmin()])), Measured.of(curve, rows.key)
    estimate, se, _, _ = curve.uncertainty.curve(least, 0.05)
    lefts = least.evaluate(measured.left), estimate - _ERRORS * se, estimate + _ERRORS * se
    return any(measured.from_left(left, least)[0] * np.sign(values[0]) <= 0 for left in lefts)


def sources_table(curve: Curve, measurements: Measurements, weights: pd.DataFrame) -> pd.DataFrame:
    """Return a row for each series, given the answer's `weights`."""
    problem = measurements.problem
    counts, starts = problem.design.counts, problem.design.edges[:-1]
    by_point: dict[str, Array] = {}

    def put(name: str, points: Array | slice, values: Array) -> None:
        by_point.setdefault(name, np.full(counts.sum(), np.nan))[points] = values

    units, is_ratio, variables = [], [], dict[str, None]()
    for rows, points in measurements.rows(curve.equations):
        fitted = measurements.fitted[points]
        scale = Deviations.of(curve, rows, fitted)
        units.append(scale.unit)
        is_ratio.append(scale.is_relative and scale.measured.from_left(fitted, rows)[0] > 0)
        put("linear", points, scale.to_first_order(measurements.residuals[points], fitted, rows))
        put("deviation", points, scale.between(problem.response[points], fitted, rows))
        put("stated", points, _stated(measurements, scale, rows, points))
        if measurements.systematic is not None:
            level = np.repeat(measurements.systematic, counts)[points]
            level = np.where(np.isfinite(level), level, np.nan)
            put("systematic", points, scale.of_uncertainty(level, fitted, rows))
        x = rows.equation.x
        for name in curve.domain.spans[rows.key].ranges or (
            problem.scope.columns_of(x) if x else ()
        ):
            variables[name] = None
            put(f"column {name}", points, rows.evaluate(name_expression(name)))

    columns: dict[str, Any] = _names(measurements) | {"n": counts}
    for name in variables:
        short = curve.equations.short_names.get(name, name)
        columns[f"{short}_min"] = np.fmin.reduceat(by_point[f"column {name}"], starts)
        columns[f"{short}_max"] = np.fmax.reduceat(by_point[f"column {name}"], starts)
    for name, title in (("stated", "u"), ("systematic", "u_systematic")):
        if np.isfinite(by_point.get(name, np.nan)).any():
            owners = np.repeat(np.arange(len(counts)), counts)
            columns[title] = pd.Series(by_point[name]).groupby(owners).median().to_numpy()
    deviation, shares = by_point["deviation"], np.maximum(measurements.shares, 0)
    columns |= {
        "bias": np.add.reduceat(deviation, starts) / counts,
        "aad": np.add.reduceat(np.abs(deviation), starts) / counts,
        "max_deviation": np.maximum.reduceat(np.abs(deviation), starts),
        "deviation_unit": np.array(units)[problem.selection.equation],
        "weight": quotient(shares, shares.sum()),
    }
    kept = np.ones(len(deviation))
    kept[measurements.outlying] = 0
    kept = np.where(np.repeat(np.add.reduceat(kept, starts), counts) > 0, kept, 1)
    columns["shift"] = np.add.reduceat(kept * deviation, starts) / np.add.reduceat(kept, starts)
    # To first order, or a series in the wrong unit would seem to scatter a thousand times as much.
    columns["tilt"], columns["scatter"] = lines_through(
        by_point["linear"],
        [by_point[f"column {name}"] for name in variables],
        kept,
        counts,
    )
    table = measurements.by_series(columns)
    of_series = np.array(is_ratio)[problem.selection.equation]
    return table.assign(reason=reasons(table, weights, measurements, of_series))


def _names(measurements: Measurements) -> dict[str, list[str]]:
    problem, found = measurements.problem, {}
    if cited := citations(problem.arguments.data, problem.arguments.series):
        found["reference"] = [cited.get(name, "") for name in problem.series]
    if measurements.labs is not None:
        found["lab"] = measurements.labs
    if len(keys := list(problem.equations)) > 1:
        found["equation"] = [keys[k] for k in problem.selection.equation]
    return found


def _stated(
    measurements: Measurements, scale: Deviations, rows: Rows, points: Array | slice
) -> Array:
    """Return the uncertainties that the estimator used, or else those of an imported table."""
    fitted, problem = measurements.fitted[points], measurements.problem
    if measurements.stated is not None:
        return scale.of_uncertainty(measurements.stated[points], fitted, rows)
    data, column = problem.arguments.data, scale.measured.column
    if column is not None and imported_property(data):
        value, u = (numbers(data, name)[problem.rows[points]] for name in ("value", "u"))
        # A vapour pressure is in the column p as well.
        if np.array_equal(rows.evaluate(name_expression(column)), value):
            return scale.scaled(u, scale.measured.from_left(fitted, rows))
    return np.full(len(fitted), np.nan)
