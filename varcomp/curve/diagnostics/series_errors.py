"""Each series' shift, tilt and scatter as a chemist would measure them, and what they mean."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from varcomp.arrays import Array, quotient
from varcomp.curve.diagnostics.measurements import Measurements
from varcomp.curve.diagnostics.misses import two_digits
from varcomp.errors import listing

PERCENT = "%"
# Each error, and the column of an answer's weights that belongs to it.
ERRORS = {"shift": "level", "tilt": "slope", "scatter": "scatter"}
# A weight below this is distrust. Laboratories differ so much that half of it would be usual.
LOW_WEIGHT = 0.1
# An error is worth a word from so many times the typical one, or the stated one.
_NOTABLE = 3.0
_FEWEST_TO_COMPARE = 3
# What is left of a variable below this share of its size is rounding.
_CONSTANT = 1e-9


def lines_through(
    deviations: Array, variables: list[Array], weights: Array, counts: Array
) -> tuple[Array, Array]:
    """Return each series' tilt and scatter, or NaN where it is too short to have one.

    The tilt is the change of the line through its deviations from one end of its range to the
    other; of several variables, the largest. The scatter is their standard deviation about it.
    """
    starts = np.cumsum(counts) - counts

    def less(values: Array, direction: Array) -> tuple[Array, Array]:
        product, square = (
            np.add.reduceat(weights * direction * v, starts) for v in (values, direction)
        )
        slope = quotient(product, square)
        return values - np.repeat(slope, counts) * direction, slope

    def width(values: Array) -> Array:
        return np.maximum.reduceat(values, starts) - np.minimum.reduceat(values, starts)

    directions, tilt = [np.ones(len(weights))], np.full(len(counts), np.nan)
    rest, spare = less(deviations, directions[0])[0], np.add.reduceat(weights > 0, starts) - 1
    for variable in map(np.nan_to_num, variables):
        own = variable
        for direction in directions:
            own = less(own, direction)[0]
        varies = width(own * (weights > 0)) > _CONSTANT * np.maximum.reduceat(abs(variable), starts)
        directions.append(own * np.repeat(varies, counts))
        rest, slope = less(rest, directions[-1])
        change = slope * width(variable)
        tilt = np.where(varies & ~(np.abs(tilt) > np.abs(change)), change, tilt)
        spare = spare - varies
    variance = quotient(np.add.reduceat(weights * rest**2, starts), spare)
    return tilt, np.where(spare > 0, np.sqrt(variance), np.nan)


def typical_errors(sources: pd.DataFrame) -> pd.DataFrame:
    """Return for each series the median sizes of the errors, among the series of its equation."""
    kinds = sources["equation"] if "equation" in sources else np.zeros(len(sources))
    sizes = sources[list(ERRORS)].abs().groupby(kinds)
    return sizes.transform("median").where(sizes.transform("count") >= _FEWEST_TO_COMPARE)


def distrusted(weights: pd.DataFrame) -> pd.Index:
    """Return the series that have lost most of some weight, the worst first."""
    least = weights.min(axis=1).sort_values(kind="stable")
    return least.index[least < LOW_WEIGHT]


def amount_in_words(size: float, unit: str) -> str:
    """Write a rough deviation, as ``4.8%`` or ``0.31 kg/m3``."""
    return f"{two_digits(size)}{' ' * (unit not in ('', PERCENT))}{unit}"


def reasons(
    sources: pd.DataFrame, weights: pd.DataFrame, measurements: Measurements, is_ratio: Array
) -> list[str]:
    """Return a sentence on each series. `is_ratio` marks percentages of a positive curve."""
    sizes, typical = sources[list(ERRORS)].to_numpy(), typical_errors(sources).to_numpy()
    ratios = np.nan_to_num(quotient(np.abs(sizes), typical))
    left = weights[list(ERRORS.values())].fillna(np.inf).to_numpy()
    stated = sources.reindex(columns=["u", "u_systematic"]).to_numpy()
    stated = np.column_stack([np.fmax(*stated.T), np.full(len(stated), np.nan), stated[:, 0]])
    units = sources["deviation_unit"].to_numpy()

    found = np.where(
        np.isfinite(typical).any(axis=1),
        "Its errors are of the usual size.",
        "There are too few series to compare it with.",
    ).tolist()
    is_distrusted = left.min(axis=1) < LOW_WEIGHT
    for k in np.flatnonzero(is_distrusted | (ratios.max(axis=1) > _NOTABLE)).tolist():
        series = _Series(sizes[k], ratios[k], stated[k], units[k], is_ratio[k])
        found[k] = (
            series.distrust(left[k]) if is_distrusted[k] else series.faults(ratios[k] > _NOTABLE)
        )
    for k, name in enumerate(sources.index):
        if name in measurements.copy_of:
            found[k] = f"It repeats {measurements.copy_of[name]}, so it is not counted again."
        elif name in measurements.smoothed:
            found[k] = f"{found[k][:-1]}; it is taken as a smoothed table, and not as raw points."
    return found


@dataclass(frozen=True)
class _Series:
    """The three errors of a series, their ratios to the typical ones, and the stated ones."""

    sizes: Array
    ratios: Array
    stated: Array
    unit: str
    is_ratio: bool

    def distrust(self, weights: Array) -> str:
        """Name the errors that cost it its weight, and any other that is large."""
        blamed = self.ratios > np.where(weights < LOW_WEIGHT, _NOTABLE / 2, _NOTABLE)
        if blamed.any():
            return self.faults(blamed)
        if not self.ratios.any():
            return self.faults(np.isfinite(self.sizes) & (weights < LOW_WEIGHT))
        # Errors may grow along the curve, and a stated uncertainty may count against a series.
        name, stated = list(ERRORS)[weights.argmin()], self.stated[weights.argmin()]
        claim = f" and its stated uncertainty of {self._amount(stated)}" if stated > 0 else ""
        return f"Its {name} is of the usual size, but counts for little given its range{claim}."

    def faults(self, chosen: Array) -> str:
        """Describe some of the errors, the largest first."""
        order = [k for k in np.argsort(-self.ratios, kind="stable") if chosen[k]]
        return f"It {listing(map(self._fault, order)) or 'has little weight'}."

    def _fault(self, k: int) -> str:
        size, side = self.sizes[k], "above" if self.sizes[k] > 0 else "below"
        amount, factor = self._amount(size), 1 + size / 100
        if k == 0 and self.is_ratio and factor > 0 and not 0.5 < factor < 2:
            amount = f"a factor of {two_digits(max(factor, 1 / factor))}"
        fault = (
            f"lies {amount} {side} the curve",
            f"drifts {'up' if size > 0 else 'down'} by {amount} over its range",
            f"scatters by {amount}",
        )[k]
        ratios = {"typical": self.ratios[k], "stated": quotient(abs(size), self.stated[k])}
        beside = [f"{two_digits(r)} times the {name}" for name, r in ratios.items() if r > 1.5]
        return fault + f" ({', '.join(beside)})" * bool(beside)

    def _amount(self, size: float) -> str:
        return amount_in_words(abs(size), self.unit)
