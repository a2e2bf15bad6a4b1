"""Tables of a curve that has several properties."""

import numpy as np
import pandas as pd

from varcomp.arrays import Array
from varcomp.curve.curve import Curve
from varcomp.curve.diagnostics.measurements import Measurements
from varcomp.curve.equations import Rows, has_column
from varcomp.curve.grids import round_values
from varcomp.curve.measured import Measured
from varcomp.curve.uncertainty import Limits
from varcomp.errors import VarcompError, did_you_mean, listing
from varcomp.io.columns import numbers
from varcomp.model.systems.linkage import texts
from varcomp.model.systems.system import PHASE, PROPERTY, STANDARD_T

_PRINTED_STEPS = 14
# A table has 298.15 K if the data comes within this factor of it.
_NEAR = 1.3


def every_property(curve: Curve, at: pd.DataFrame) -> pd.DataFrame:
    """Repeat rows that name no equation for each one. Refuse what a system's data cannot give."""
    selector, system = curve.equations.selector, curve.equations.system
    if selector is None:
        return at
    if not (is_named := has_column(at, selector)):
        keys = list(curve.equations.bound)
        at = at.iloc[np.repeat(np.arange(len(at)), len(keys))].reset_index(drop=True)
        at[selector] = keys * (len(at) // len(keys))
    if system is None:
        return at

    frame = curve.in_own_units(at)
    if (numbers(frame, "T") < 0).any():
        raise VarcompError("T is in kelvin, and cannot be below 0.")
    names, is_lacking = texts(frame, PROPERTY), np.zeros(len(at), bool)
    lacking = system.lacking(frame)
    for _, marked in lacking:
        is_lacking |= marked
    if lacking and (is_named or is_lacking.all()):
        gap, marked = lacking[0]
        fault = gap.sentence(system.phases, names[marked][0] if is_named else None)
        raise VarcompError(f"{fault} {gap.remedy}".strip())
    for name in set(names) - system.properties.keys():
        raise VarcompError(
            f"{system.name} has no property {name!r}.{did_you_mean(name, system.properties)} "
            f"This answer gives {listing(system.properties)}."
        )
    return at[~is_lacking].reset_index(drop=True) if lacking else at


def predicted(curve: Curve, frame: pd.DataFrame, alpha: float, band: str) -> Limits:
    """Return the left-hand side, but without the factor by which a system evens out its errors."""
    limits = np.array(curve.limits(frame, alpha, band))
    for rows in curve.equations.rows(frame) if curve.equations.system else ():
        estimate, se, *ends = limits[:, rows.places] * _scale(curve, rows) + 0.0
        limits[:, rows.places] = estimate, np.abs(se), *np.sort(ends, axis=0)
    return Limits(*limits)


def unscaled(curve: Curve, measurements: Measurements, values: Array) -> pd.Series:
    """Return a value of the left-hand side for each point as `predicted` would, by its row."""
    values = values.copy()
    for rows, points in measurements.rows(curve.equations) if curve.equations.system else ():
        values[points] *= _scale(curve, rows)
    return measurements.by_row(values)


def _scale(curve: Curve, rows: Rows) -> Array | float:
    measured = Measured.of(curve, rows.key)
    is_scaled = measured.left.is_linear_in([rows.key])
    return measured.from_left(np.ones(len(rows)), rows) if is_scaled else 1.0


def handbook_rows(curve: Curve) -> pd.DataFrame:
    """Return round temperatures over a system's range, with 298.15 K and each transition twice."""
    system = curve.equations.system
    assert system is not None
    low, high = next(iter(curve.domain.spans.values())).ranges["T"]
    standard = [STANDARD_T] * (low / _NEAR <= STANDARD_T <= high * _NEAR)
    steps = {*round_values(low, high, _PRINTED_STEPS), *standard} - {*system.transitions}
    at = pd.DataFrame({"T": sorted(steps)})
    if not system.transitions:
        return at
    rows = list(zip(at["T"], system.phase_numbers(at) - 1, strict=True))
    for k, T in enumerate(system.transitions):
        rows += [(T, k), (T, k + 1)] * (low <= T <= high)
    return pd.DataFrame([(T, system.phases[k]) for T, k in sorted(rows)], columns=["T", PHASE])
