"""Recommended values: the measured quantity, with its expanded uncertainty."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from varcomp.curve.curve import Curve
from varcomp.curve.linked import every_property
from varcomp.curve.measured import Measured
from varcomp.curve.uncertainty import Limits
from varcomp.errors import VarcompError
from varcomp.io.headers import parse_header
from varcomp.io.output import beside
from varcomp.io.units import convert_column

COLUMNS = ["value", "lower", "upper", "U", "U_percent", "extrapolated"]


def recommended(
    curve: Curve, at: pd.DataFrame, alpha: float, unit: str | None, band: str = "curve"
) -> pd.DataFrame:
    """Return the columns of `at`, and then `COLUMNS`."""
    at = every_property(curve, at)
    frame = curve.in_own_units(at)
    limits, table = np.array(curve.limits(frame, alpha, band)), np.empty((3, len(frame)))
    for rows in curve.equations.rows(frame):
        measured = Measured.of(curve, rows.key)
        found = np.array(measured.limits(Limits(*limits[:, rows.places]), rows))
        table[:, rows.places] = found if unit is None else in_unit(found, measured, unit)
    value, lower, upper = table
    with np.errstate(all="ignore"):
        expanded = (upper - lower) / 2
        percent = np.where(value != 0, 100 * expanded / np.abs(value), np.nan)
    columns = (value, lower, upper, expanded, percent, curve.extrapolation(frame)[0])
    return beside(at, dict(zip(COLUMNS, columns, strict=True)))


def in_unit(values: ArrayLike, measured: Measured, unit: str) -> np.ndarray:
    """Convert a measured quantity: a logarithm by adding, and a difference with no offset."""
    if measured.unit is None:
        raise VarcompError(
            f"The data does not give the unit of {measured.name}, so it cannot be converted. "
            "Write the unit in the column's header, as in 'p / kPa', or give --unit p=kPa."
        )
    own = parse_header(measured.column or "").in_unit(measured.unit)
    return convert_column(values, own, own.in_unit(unit))
