"""An answer's curve: the equations, their numbers and their uncertainty, without the data."""

from collections.abc import Collection, Hashable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from varcomp.arrays import Array
from varcomp.checks import check_alpha
from varcomp.curve.domain import Domain
from varcomp.curve.equations import Equations, column_in, has_column
from varcomp.curve.uncertainty import Limits, Uncertainty
from varcomp.errors import Note, VarcompError, did_you_mean
from varcomp.io.columns import numbers
from varcomp.io.headers import Meaning
from varcomp.io.unit_symbols import KELVIN
from varcomp.io.units import convert_column, is_same_form, meaning_of
from varcomp.model.binding import name_expression
from varcomp.model.problem import Problem

BANDS = ("curve", "new_series")


@dataclass(frozen=True)
class Curve:
    """All that is needed to use an answer."""

    equations: Equations
    uncertainty: Uncertainty
    domain: Domain

    @classmethod
    def of(cls, problem: Problem, uncertainty: Uncertainty) -> "Curve":
        """Return the curve of a problem, which keeps nothing of its data but ranges and units."""
        return cls(Equations.of(problem), uncertainty, Domain.of(problem, uncertainty))

    def limits(self, frame: pd.DataFrame, alpha: float, band: str = "curve") -> Limits:
        """Return the curve and a band in each row, on the scale of its left-hand side."""
        check_alpha(alpha)
        if band not in BANDS:
            raise VarcompError(
                f"interval must be 'curve' or 'new_series', not {band!r}."
                f"{did_you_mean(band, BANDS)}"
            )
        find = self.uncertainty.curve if band == "curve" else self.uncertainty.new_series
        table = np.empty((len(Limits._fields), len(frame)))
        for rows in self.equations.rows(frame):
            table[:, rows.places] = find(rows, alpha)
        return Limits(*table)

    def estimate(self, frame: pd.DataFrame) -> Array:
        """Return the curve alone in each row."""
        values = np.empty(len(frame))
        for rows in self.equations.rows(frame):
            values[rows.places] = self.uncertainty.estimate(rows)
        return values

    def in_own_units(self, frame: pd.DataFrame) -> pd.DataFrame:
        """Convert the columns of a user's table that state another unit or form than the data's."""
        converted, spans = {}, self.domain.spans.values()
        used = [name for span in spans for name in (*span.ranges, span.measured) if name]
        taken = {
            name: column_in(frame, name)
            for name in (*self.domain.units, *used)
            if has_column(frame, name)
        }
        for name in dict.fromkeys([*self.domain.units, *used]):
            own = self.domain.meaning(name)
            label = taken.get(name) if name in taken else _same_quantity(frame, own, taken.values())
            if label is not None:
                given = meaning_of(frame, label)
                if name not in taken or (given.unit and not is_same_form(given, own)):
                    converted[label] = name, convert_column(numbers(frame, label), given, own)
        if not converted:
            return frame
        return frame.drop(columns=list(converted)).assign(**dict(converted.values()))

    def extrapolation(self, frame: pd.DataFrame) -> tuple[Array, Note | None]:
        """Mark the rows that lie outside the data's range, and say so if there are any."""
        marked, extents = np.zeros(len(frame), bool), []
        for rows in self.equations.rows(frame):
            span = self.domain.spans[rows.key]
            beyond = {k: span.outside(k, rows.evaluate(name_expression(k))) for k in span.ranges}
            if passed := [name for name in beyond if beyond[name].any()]:
                marked[rows.places] = np.any(list(beyond.values()), axis=0)
                which = f" for {rows.key}" * bool(self.equations.system)
                extents.append(self.domain.extent(rows.key, passed) + which)
        if not extents:
            return marked, None
        count = f"{marked.sum():,} of {len(frame):,} points lie{'s' * int(marked.sum() == 1)}"
        return marked, Note(
            "extrapolation",
            f"{count if len(frame) > 1 else 'The point lies'} outside the data's range, "
            f"{'; '.join(extents)}. The interval there holds only if the equation still does.",
        )

    def frame(self, key: str, columns: Mapping[str, Any]) -> pd.DataFrame:
        """Make rows of the equation `key`. A column that is not given has its first value."""
        span, selector = self.domain.spans[key], self.equations.selector
        filled = {name: low for name, (low, _) in span.ranges.items()} | span.cases[0] | {**columns}
        if selector is not None:
            filled.setdefault(selector, key)
        return pd.DataFrame(filled, None if any(map(np.ndim, filled.values())) else [0])


def _same_quantity(
    frame: pd.DataFrame, own: Meaning, taken: Collection[Hashable]
) -> Hashable | None:
    """Find a column under another header: ``t / °C`` for ``T / K``, or T for ``1000/T``."""
    found = {label: meaning_of(frame, label) for label in frame.columns if label not in taken}
    found = {label: it for label, it in found.items() if it.quantity == own.quantity}
    if len(found) != 1:
        return None
    ((label, given),) = found.items()
    # Beside degrees Celsius, a bare T could be in either scale.
    is_open = not given.unit and own.scale not in (None, KELVIN)
    is_time = own.is_temperature and given.is_plain and not given.is_temperature
    return None if is_open or is_time or given.unread else label
