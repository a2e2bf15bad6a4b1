"""The points that one figure shows, and how to draw few enough of them."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from varcomp.arrays import Array
from varcomp.curve.assessment import Assessment, problem_of
from varcomp.curve.equations import Equations, Rows
from varcomp.errors import VarcompError, did_you_mean, listing
from varcomp.formula.expression import Expression
from varcomp.io.cells import as_label
from varcomp.model.binding import BoundEquation
from varcomp.model.input_notes import SIMULATED
from varcomp.model.problem import Problem
from varcomp.plots.canvas import short

Names = str | Iterable[str] | None

_MOST_POINTS, _SAMPLE = 2000, 1600
_CELLS = 20


@dataclass(frozen=True)
class Points:
    """The points of some of an answer's equations, sorted by series."""

    result: Assessment
    keys: list[str]

    @classmethod
    def of(cls, result: Assessment, equation: Names, *, together: bool = False) -> "Points":
        """Take the equations named, or the first, `together` with those of the same response."""
        problem = problem_of(result)
        known = list(problem.equations)
        if equation is None:
            return cls(result, by_response(problem)[0] if together else known[:1])
        if known == [""]:
            raise VarcompError("The model has one equation, so there is none to choose.")
        keys = [known[place] for place in places_of(equation, known, "equation")]
        if len(keys) > 1 and not together:
            raise VarcompError(f"This plot shows one equation. Choose among {listing(keys)}.")
        return cls(result, keys)

    @property
    def problem(self) -> Problem:
        """The whole problem."""
        return problem_of(self.result)

    @property
    def equations(self) -> list[BoundEquation]:
        """The equations of these points."""
        return [self.problem.equations[key] for key in self.keys]

    @cached_property
    def members(self) -> Array:
        """Marks the series of these points, among all the fit's."""
        problem = self.problem
        chosen = np.array([key in self.keys for key in problem.equations])
        return chosen[problem.selection.equation]

    @cached_property
    def places(self) -> Array:
        """Each point's place among all the fit's."""
        return np.flatnonzero(np.repeat(self.members, self.problem.design.counts))

    @cached_property
    def names(self) -> list[str]:
        """The names of the series."""
        return [self.problem.series[k] for k in np.flatnonzero(self.members)]

    @cached_property
    def owner(self) -> Array:
        """Each point's series, as a place in `names`."""
        counts = self.problem.design.counts[self.members]
        return np.repeat(np.arange(len(counts)), counts)

    @cached_property
    def response(self) -> Array:
        """The left-hand side."""
        return self.problem.response[self.places]

    @cached_property
    def fitted(self) -> Array:
        """The curve."""
        return self.result._measurements.fitted[self.places]

    @cached_property
    def residuals(self) -> Array:
        """The left-hand side less the curve."""
        return self.response - self.fitted

    @cached_property
    def uncertainties(self) -> Array | None:
        """The stated uncertainties, if the fit uses any."""
        stated = self.result._measurements.stated
        return (
            None if stated is None or np.isnan(stated[self.places]).all() else stated[self.places]
        )

    @cached_property
    def rows(self) -> Rows:
        """The data's rows, if they are of one equation."""
        (key,) = self.keys
        return Rows(self.result._equations, key, self.problem.selection.source.only(self.places))

    @property
    def response_name(self) -> str:
        """The left-hand side, in the user's words."""
        domain = self.result._curve.domain
        names = (name_of(each.left, self.result._equations) for each in self.equations)
        return listing({domain.in_sentence(domain.titles.get(k, k)): None for k in names}, most=3)

    @property
    def is_one_way(self) -> bool:
        """Whether every point measures the same value, with nothing to plot it against."""
        if self.result._equations.system:
            return False  # its curve has a T, even if a property was measured at only one
        spans = (np.ptp(self.evaluate(each.x)) for each in self.equations if each.x)
        return not (np.ptp(self.fitted) or any(spans))

    @property
    def has_tilts(self) -> bool:
        """Whether any series spans a range of x."""
        return bool(self.deviates[2].any())

    @cached_property
    def deviates(self) -> tuple[Array, Array, Array]:
        """Each series' shift, its tilt in the same units, and whether it spans a range of x."""
        design = self.problem.design
        shift, tilt, _ = design.deviates(self.result._measurements.residuals)
        level_size, slope_size = design.sizes
        found = shift, np.where(slope_size > 0, tilt * np.sqrt(slope_size / level_size), 0)
        return found[0][self.members], found[1][self.members], slope_size[self.members] > 0

    @property
    def remarks(self) -> list[str]:
        """What must be said on any figure of these points."""
        known, which = list(self.problem.equations), listing(map(short, self.keys), 3)
        place = f" {known.index(self.keys[0]) + 1} of {len(known)}" if len(self.keys) == 1 else "s"
        share = f"Equation{place}: {which}" * (len(self.keys) < len(known))
        return [*caveats(self.result), share * (not self.result._equations.system)]

    def evaluate(self, expression: Expression) -> Array:
        """Return an expression of the data at each point."""
        return self.problem.selection.source.only(self.places).evaluate(expression)

    @property
    def shares(self) -> Array:
        """Each series' part in setting the curve."""
        return np.nan_to_num(self.result._measurements.shares[self.members])

    @property
    def distances(self) -> Array:
        """Each series' mean squared residual."""
        return np.bincount(self.owner, self.residuals**2) / np.bincount(self.owner)

    def picked(self, series: Names, all_up_to: int, most: int, rank: Array) -> Array:
        """Return the places of the series named; else of all, or of the `most` that rank first."""
        if series is not None:
            return np.array(places_of(series, self.names, "series"))
        if len(self.names) <= all_up_to:
            return np.arange(len(self.names))
        return np.sort(np.argsort(-rank, kind="stable")[:most])


def by_response(problem: Problem) -> list[list[str]]:
    """Group the equations whose residuals share a scale, because their left-hand sides agree."""
    groups: dict[object, list[str]] = {}
    for key, equation in problem.equations.items():
        groups.setdefault(equation.left.steps, []).append(key)
    return list(groups.values())


def caveats(result: Assessment) -> list[str]:
    """Return the warnings that travel with every figure of an answer."""
    simulated = any(note.code == SIMULATED for note in problem_of(result).notes)
    return ["DID NOT CONVERGE" * (not result.converged), "Simulated data" * simulated]


def name_of(expression: Expression, equations: Equations) -> str:
    """Return an expression as an axis shows it."""
    return re.sub(r"\blog(?=\()", "ln", equations.shortened(expression.text)).replace("`", "")


def thinned(x: Array, y: Array, kind: Array | None = None) -> Array:
    """Return the places of the points to draw: all, or a sample that misses no part of the plot.

    A plain sample shows where points are dense but loses the outliers, so it is joined by the
    extremes, by a point from each cell of a grid that it missed, and by a few of each `kind`.
    """
    places = np.flatnonzero(np.isfinite(x) & np.isfinite(y))
    if len(places) <= _MOST_POINTS:
        return places
    x, y = x[places], y[places]
    chance: Array | float = _SAMPLE / len(places)
    if kind is not None:
        counts = np.bincount(kind[places])
        chance = np.maximum(chance, (_MOST_POINTS - _SAMPLE) / len(counts) / counts[kind[places]])
    # A fixed stride could fall in step with the series' length.
    kept = np.random.default_rng(0).random(len(places)) < chance
    kept[[x.argmin(), x.argmax(), y.argmin(), y.argmax()]] = True
    cells = _cell(x) * (_CELLS + 1) + _cell(y)
    missed = np.flatnonzero(~np.isin(cells, cells[kept]))
    kept[missed[np.unique(cells[missed], return_index=True)[1]]] = True
    return places[kept]


def thinning_remark(shown: int, total: int, what: str = "points") -> str:
    """Say how much is drawn, unless it is everything."""
    return f"{shown:,} of {total:,} {what}" * (shown < total)


def _cell(values: Array) -> Array:
    return ((values - values.min()) / (np.ptp(values) or 1) * _CELLS).astype(int)


def places_of(wanted: Names, known: list[str], what: str) -> list[int]:
    """Return the places of the names that a user gave, or refuse one that is not known."""
    several = isinstance(wanted, Iterable) and not isinstance(wanted, str)
    names = dict.fromkeys(map(as_label, wanted if several else [wanted]))  # type: ignore[arg-type]
    place_of = {name: place for place, name in enumerate(known)}
    if not names:
        raise VarcompError(f"Name at least one {what}.")
    for name in names:
        if name not in place_of:
            hint = did_you_mean(name, known) or f" It has {listing(known)}."
            raise VarcompError(f"There is no {what} {name!r} in this plot.{hint}")
    return [place_of[name] for name in names]
