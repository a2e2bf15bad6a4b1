"""What a command or a report is asked of an answer, and the replies as tables and as JSON."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from varcomp.curve.answer import Answer
from varcomp.curve.curve import Curve
from varcomp.curve.domain import over_unit
from varcomp.curve.equations import column_in, has_column
from varcomp.curve.grids import printed
from varcomp.curve.linked import handbook_rows
from varcomp.curve.measured import Measured
from varcomp.curve.printing.side_by_side import side_by_side
from varcomp.curve.recommended import COLUMNS, recommended
from varcomp.curve.roots import Root, root_of
from varcomp.errors import Note, VarcompError
from varcomp.io.cells import as_label
from varcomp.io.units import unit_of
from varcomp.rounding import percent, round_result, significant
from varcomp.sections import Section, estimates_section


@dataclass(frozen=True)
class Table:
    """Recommended values, as `Answer.table` gives them, with what is needed to print them."""

    curve: Curve
    values: pd.DataFrame
    alpha: float
    unit: str | None
    band: str = "curve"

    @classmethod
    def of(
        cls,
        curve: Curve,
        at: pd.DataFrame | None,
        alpha: float,
        unit: str | None,
        band: str = "curve",
    ) -> "Table":
        """Tabulate a curve, by default at round values throughout the data's range."""
        at = _throughout(curve) if at is None else at
        return cls(curve, recommended(curve, at, alpha, unit, band), alpha, unit, band)

    @property
    def note(self) -> Note | None:
        """The note on rows that extrapolate."""
        return self.curve.extrapolation(self.curve.in_own_units(self.at))[1]

    def with_units(self) -> pd.DataFrame:
        """Return the values with a last column, ``unit``, if the data gives it."""
        units = [self.unit or each.unit for each in self._quantities()]
        has_room = any(units) and "unit" not in self.values
        return self.values.assign(unit=units) if has_room else self.values

    def section(self) -> Section:
        """Lay out the values, each rounded to its expanded uncertainty."""
        at, quantities = self.at, self._quantities()
        headings = [over_unit(each.name, self.unit or each.unit) for each in quantities]
        columns = {self._heading(label): list(map(_cell, at[label])) for label in at}
        selector = self.curve.equations.selector
        if self.curve.equations.system and self.band == "curve":
            places = {heading: cells for heading, cells in columns.items() if heading != selector}
            if section := side_by_side(places, headings, self.values, self.alpha):
                return section
        if is_mixed := len(set(headings)) > 1:
            columns["Quantity"] = headings
        left = len(columns) if is_mixed or selector else 0
        unit = None if is_mixed or not quantities else self.unit or quantities[0].unit
        value = "Value" if is_mixed or not headings else headings[0]
        rows = [[*columns, value, over_unit("U", unit), "U / %", "Lower", "Upper", ""]]
        found = self.values[COLUMNS].itertuples(index=False)
        for number, (value, lower, upper, expanded, relative, is_outside) in enumerate(found):
            shown = round_result(value, expanded)
            cells = [shown.value, shown.uncertainty, significant(relative, 2)]
            cells += [shown.like(lower), shown.like(upper), "extrapolated" * is_outside]
            cells = ["" if cell == "nan" else cell for cell in cells]
            rows.append([*(column[number] for column in columns.values()), *cells])
        if not self.values["extrapolated"].any():
            rows = [row[:-1] for row in rows]
        what = "the true value" if self.band == "curve" else "a point from a new series"
        caption = (
            f"Lower and Upper are the {percent(1 - self.alpha)} limits for {what}. The expanded "
            "uncertainty U is half the distance between them."
        )
        return Section(rows, header=True, left=left, caption=caption)

    @property
    def at(self) -> pd.DataFrame:
        """The columns that say where the values lie, even one that made way for a ``U``."""
        columns = self.curve.equations.scope.columns
        own = {f"{name}_in_data": name for name in COLUMNS if f"{name}_in_data" not in columns}
        return self.values.iloc[:, : -len(COLUMNS)].rename(columns=own)

    def _quantities(self) -> list[Measured]:
        found = np.empty(len(self.values), object)
        for rows in self.curve.equations.rows(self.at):
            found[rows.places] = Measured.of(self.curve, rows.key)
        return found.tolist()

    def _heading(self, label: Any) -> str:
        at, domain = self.at, self.curve.domain
        for name in domain.units:
            if has_column(at, name) and column_in(at, name) == label:
                return over_unit(domain.name(name), unit_of(at, label) or domain.units[name])
        return str(label)


@dataclass(frozen=True)
class Replies:
    """The derived quantities, the roots and the recommended values that were asked for."""

    curve: Curve
    alpha: float
    derived: list[pd.Series]
    roots: list[Root]
    table: Table | None

    @classmethod
    def of(
        cls,
        answer: Answer,
        alpha: float,
        derive: Sequence[str | Callable[..., Any]],
        solve: Sequence[Mapping[str, Any]],
        table: Table | None,
    ) -> "Replies":
        """Put the questions to an answer."""
        derived = [answer.derive(each, alpha=alpha) for each in derive]
        roots = [root_of(answer._curve, each, alpha) for each in solve]
        return cls(answer._curve, alpha, derived, roots, table)

    @property
    def notes(self) -> list[Note]:
        """The notes on whatever extrapolates."""
        found = [self.table.note if self.table else None, *(root.note for root in self.roots)]
        return list(dict.fromkeys(filter(None, found)))

    def sections(self) -> list[Section]:
        """Lay out the replies that there are."""
        sections = [self.table.section()] if self.table else []
        if self.roots:
            names = [
                f"{self.curve.domain.heading(root.variable)} at {root.condition}"
                + " (extrapolated)" * (root.note is not None)
                for root in self.roots
            ]
            table = pd.DataFrame([root.plain for root in self.roots], names)
            sections.append(estimates_section("Solved", table, self.alpha))
        if self.derived:
            sections.append(estimates_section("Derived", pd.DataFrame(self.derived), self.alpha))
        return sections

    def content(self) -> dict[str, Any]:
        """Return the replies that there are, for JSON."""
        solved = [
            {"at": root.given, "variable": root.variable, **root.plain}
            | {"extrapolated": root.note is not None}
            for root in self.roots
        ]
        values = self.table.with_units().astype(object) if self.table else None
        found = {
            "derived": {each.name: each.to_dict() for each in self.derived},
            "table": values is not None and values.where(values.notna(), None).to_dict("records"),
            "solved": solved,
        }
        return {name: each for name, each in found.items() if each}


def _throughout(curve: Curve) -> pd.DataFrame:
    equations, frames = curve.equations, []
    if equations.system:
        return handbook_rows(curve)
    for key, span in curve.domain.spans.items():
        if (
            not span.ranges
            and span.cases == [{}]
            and equations.scope.columns_of(equations.bound[key].right)
        ):
            raise VarcompError("The data's range is not known, so say where to tabulate with --at.")
        frames.append(printed(curve, key))
    at = pd.concat(frames, ignore_index=True)
    return at[sorted(at.columns, key=lambda name: name != equations.selector)]


def _cell(value: Any) -> str:
    if pd.isna(value) is True:
        return ""
    return f"{value:.12g}" if isinstance(value, float) else as_label(value)
