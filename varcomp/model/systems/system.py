"""What a system is, and what it writes for one table."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from varcomp.arrays import Array
from varcomp.errors import Note, listing
from varcomp.formula.parsing import CONSTANTS

R = CONSTANTS["R"]
STANDARD_T = 298.15
ENERGY, HEAT_CAPACITY = "J/mol", "J/(mol K)"
PROPERTY, PHASE, PHASE_NUMBER = "property", "phase", "phase_number"


@dataclass(frozen=True)
class Property:
    """One property of a system.

    Attributes
    ----------
    unit
        The one in which the definitions give it. Without one, it keeps that of the data.
    right, left
        Its equation in terms of the definitions. `left`, on whose scale errors are modelled, is
        the property's logarithm or proportional to it, and by default the property itself.
    typical, least
        The standard uncertainty of a usual measurement, as a share of the value and at the least.
        They stand in where the data is too scant to show it.
    measurable, positive
        Whether the data may hold it, and whether its values must be above 0.
    """

    meaning: str
    unit: str | None
    right: str
    left: str | None = None
    x: str = "T"
    typical: float | None = None
    least: float = 0.0
    measurable: bool = True
    positive: bool = False


@dataclass(frozen=True)
class Points:
    """The measurements of one property, in its definitions' unit. A blank phase is ``""``."""

    rows: Array
    series: Array
    T: Array
    value: Array
    phase: Array

    def __len__(self) -> int:
        return len(self.rows)

    def only(self, kept: Array) -> "Points":
        """Return the marked points."""
        return Points(*(column[kept] for column in vars(self).values()))


@dataclass(frozen=True)
class Evidence:
    """All that a system is told.

    Attributes
    ----------
    points
        For every property, though it may have none.
    units, sizes
        The unit of each measured property's first row, and its size in the definitions' unit.
    stated
        The parameters that the user has fixed or given a prior.
    describe
        Names rows as the user knows them.
    """

    points: Mapping[str, Points]
    units: Mapping[str, str | None]
    sizes: Mapping[str, float]
    fixed: Mapping[str, float]
    stated: frozenset[str]
    transitions: tuple[float, ...]
    describe: Callable[[Array], str]


@dataclass(frozen=True)
class Gap:
    """Properties that the data cannot give: anywhere, or only in some `phases` or `below` some T.

    `reason` is a clause. A `remedy` says what to add, and makes the gap worth a note.
    """

    properties: tuple[str, ...]
    reason: str
    phases: tuple[int, ...] = ()
    below: float | None = None
    remedy: str = ""

    @property
    def is_total(self) -> bool:
        """Whether it holds at every temperature."""
        return not self.phases and self.below is None

    def sentence(self, phases: Sequence[str], only: str | None = None) -> str:
        """Say what is lacking and why, of one property or of all."""
        where = f" in phase {listing(phases[k - 1] for k in self.phases)}" if phases else ""
        where = f" below {self.below:g} K" if self.below else where * bool(self.phases)
        what = only or listing(self.properties)
        return f"{what} cannot be given{where}, since {self.reason}."

    def covers(self, names: Array, T: Array, phases: Array) -> Array:
        """Mark the rows that ask for what is lacking."""
        marked = np.isin(names, self.properties)
        if self.phases:
            marked &= np.isin(phases, self.phases)
        return marked if self.below is None else marked & (self.below > T)


class Misfit(NamedTuple):
    """A definition that may depart from its equation, and the range of T over which it may.

    `size` is how far it is expected to, if the data's errors are no guide to that, and `depth` is
    its number of polynomials, if not the usual one.
    """

    definition: str
    lower: float
    upper: float
    logarithmic: bool = False
    size: float | None = None
    depth: int | None = None


@dataclass
class Draft:
    """The definitions behind a system's properties, as they suit one table.

    Attributes
    ----------
    start, priors, units
        By parameter. The priors are weak, and hold what the data may leave open.
    ranges
        By property, the temperatures at which the data supports it.
    gaps
        What the data cannot give.
    phases, phase_numbers
        The phases' names in order of temperature, and by row the place of each, from 1.
    left_out
        Rows that the equations do not cover. A note names them.
    """

    define: dict[str, str] = field(default_factory=dict)
    start: dict[str, float] = field(default_factory=dict)
    priors: dict[str, tuple[float, float]] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    misfits: list[Misfit] = field(default_factory=list)
    ranges: dict[str, tuple[float, float]] = field(default_factory=dict)
    gaps: list[Gap] = field(default_factory=list)
    phases: tuple[str, ...] = ()
    phase_numbers: dict[int, int] = field(default_factory=dict)
    left_out: list[int] = field(default_factory=list)
    notes: list[Note] = field(default_factory=list)

    def parameter(self, name: str, start: float, unit: str = "", sd: float | None = None) -> str:
        """Add a parameter, with a prior about its start if that has an `sd`. Return its name."""
        self.start[name], self.units[name] = float(start), unit
        if sd is not None:
            self.priors[name] = rounded(start), rounded(sd, 2)
        return name

    def allow_misfit(self, misfit: Misfit, *sets: Points) -> None:
        """Let a definition depart from its equation, if its data has a shape at all."""
        if len(np.unique(np.concatenate([each.T for each in sets]))) > 2:
            self.misfits.append(misfit)

    def leave_out(self, evidence: Evidence, points: Points, marked: Array, why: str) -> Points:
        """Drop the marked points with a note that says why, and return the others."""
        if marked.any():
            self.left_out += points.rows[marked].tolist()
            rows = evidence.describe(points.rows[marked])
            self.notes.append(Note("left_out", f"Left out {rows}. {why}"))
        return points.only(~marked)

    def lacks(self, properties: list[str], reason: str, remedy: str = "") -> None:
        """Record that the data gives these properties nowhere."""
        self.gaps.append(Gap(tuple(properties), reason, remedy=remedy))


@dataclass(frozen=True)
class System:
    """An entry of the catalogue.

    Attributes
    ----------
    write
        Chooses the definitions by what was measured.
    constants
        What `fixed` may state besides parameters.
    """

    properties: Mapping[str, Property]
    write: Callable[[Evidence], Draft]
    standard_state: str
    source: str
    constants: tuple[str, ...] = ()
    has_transitions: bool = False


def hull(*sets: Points) -> tuple[float, float]:
    """Return the least and the greatest temperature of some points."""
    T = np.concatenate([each.T for each in sets])
    return float(T.min()), float(T.max())


def rounded(value: float, digits: int = 4) -> float:
    """Round a number that is written into a formula, where more digits would only distract."""
    return float(f"{value:.{digits}g}")
