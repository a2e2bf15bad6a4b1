"""What an answer remembers of its system, with or without the data."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from varcomp.arrays import Array
from varcomp.errors import Note, VarcompError, did_you_mean, listing
from varcomp.io.columns import find_column, labels, numbers
from varcomp.model.systems.system import PHASE, PHASE_NUMBER, PROPERTY, Gap


@dataclass(frozen=True)
class Linkage:
    """A system, as it was written out.

    Attributes
    ----------
    properties
        The meaning of each one that can be tabulated, by name.
    transitions, phases
        The temperatures that part the phases, and the phases' names, if there are several.
    units
        By parameter; empty for a pure number.
    """

    name: str
    properties: dict[str, str]
    transitions: tuple[float, ...]
    phases: tuple[str, ...]
    gaps: tuple[Gap, ...]
    units: dict[str, str]
    standard_state: str
    source: str

    @classmethod
    def from_plain(cls, content: Mapping[str, Any]) -> "Linkage":
        """Rebuild the record of a saved answer."""
        gaps = (
            Gap(**gap | {key: tuple(gap[key]) for key in ("properties", "phases")})
            for gap in content["gaps"]
        )
        return cls(
            str(content["name"]),
            dict(content["properties"]),
            tuple(map(float, content["transitions"])),
            tuple(content["phases"]),
            tuple(gaps),
            dict(content["units"]),
            str(content["standard_state"]),
            str(content["source"]),
        )

    @property
    def phases_in_words(self) -> str:
        """The phases in order, with the transitions between them and their enthalpies' names."""
        words = self.phases[0]
        for k, T in enumerate(self.transitions, start=1):
            words += f", then {self.phases[k]} from {T:g} K" + f" (dH{k})" * (
                f"dH{k}" in self.units
            )
        return words

    def prepared(self, frame: pd.DataFrame) -> pd.DataFrame:
        """Number the phases of a new table, and blank T where the data cannot give the property."""
        try:
            label = find_column(frame, "T")
        except VarcompError:  # `solve` looks for T, and anyone else will miss it
            return frame
        T, phases = numbers(frame, label), self.phase_numbers(frame)
        lacking = T < 0
        for _, marked in self.lacking(frame):
            lacking |= marked
        frame = frame.drop(columns=label)
        return frame.assign(T=np.where(lacking, np.nan, T), **{PHASE_NUMBER: phases})

    def lacking(self, frame: pd.DataFrame) -> list[tuple[Gap, Array]]:
        """Return each gap that some rows fall in, and those rows."""
        asked = texts(frame, PROPERTY), numbers(frame, "T"), self.phase_numbers(frame)
        return [(gap, marked) for gap in self.gaps if (marked := gap.covers(*asked)).any()]

    def phase_numbers(self, frame: pd.DataFrame) -> Array:
        """Return the phase that each row names, or else the stable one: at a tie, the lower."""
        found = np.searchsorted(self.transitions, numbers(frame, "T")) + 1
        if not self.transitions or PHASE not in frame.columns:
            return found
        named = texts(frame, PHASE)
        for name in set(named) - {""}:
            if name not in self.phases:
                raise VarcompError(
                    f"There is no phase {name!r}.{did_you_mean(name, self.phases)} "
                    f"The phases are {listing(self.phases)}."
                )
            found[named == name] = self.phases.index(name) + 1
        return found


@dataclass(frozen=True)
class Written:
    """What goes with the arguments that a system was written out as.

    Attributes
    ----------
    given
        The `Arguments` that named the system.
    units, ranges
        By property: the unit of its values, and the temperatures at which the data supports it.
    weak
        The parameters whose priors are the system's own.
    """

    linkage: Linkage
    given: Any
    units: dict[str, str | None]
    ranges: dict[str, tuple[float, float]]
    weak: frozenset[str]
    notes: tuple[Note, ...]


def texts(frame: pd.DataFrame, column: Any) -> Array:
    """Return a column as text, which is empty for a blank."""
    codes, names = labels(frame, column)
    return np.array([*names, ""], object)[codes]
