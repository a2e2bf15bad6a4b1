"""What a curve remembers of its data: where it lay, what was measured, and in which units."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from varcomp.arrays import Array
from varcomp.curve.uncertainty import Uncertainty
from varcomp.formula.expression import Expression
from varcomp.io.headers import Meaning, parse_header
from varcomp.io.units import imported_property, unit_of
from varcomp.model.binding import BoundEquation
from varcomp.model.problem import Problem
from varcomp.model.source import Source

_MOST_CASES = 2000


@dataclass(frozen=True)
class Span:
    """The data of one equation.

    Attributes
    ----------
    ranges
        The least and greatest value of each column with which the curve varies.
    cases
        The combinations that the data has of the columns of names that the equation uses.
    measured
        The column that the left-hand side transforms, if it is plain which.
    held
        The other columns of the left-hand side that had one value throughout.
    """

    ranges: dict[str, tuple[float, float]] = field(default_factory=dict)
    cases: list[dict[str, str]] = field(default_factory=lambda: [{}])
    measured: str | None = None
    held: dict[str, float] = field(default_factory=dict)

    @classmethod
    def of(cls, equation: BoundEquation, along: Iterable[Expression], source: Source) -> "Span":
        """Describe the rows of `source`. The curve may depart from the equation `along` these."""
        scope, sides = source.scope, [equation.right, *along]
        inputs = source.inputs([*sides, equation.left])
        used = list(dict.fromkeys(name for side in sides for name in scope.columns_of(side)))
        texts = [name for name in used if inputs[name].dtype.kind != "f"]
        ranges = {name: _ends(inputs[name]) for name in used if name not in texts}

        own = {k: _ends(inputs[k]) for k in scope.columns_of(equation.left) if k not in used}
        held = {name: low for name, (low, high) in own.items() if low == high and len(own) > 1}
        varying = [name for name in own if name not in held]
        measured = varying[0] if len(varying) == 1 else None

        named = [*texts, *(index.column for index in equation.right.indexes)]
        matches = [match for side in sides for match in side.matches]
        return cls(
            ranges, _cases(source, named, {key: inputs[key] for key in matches}), measured, held
        )

    @property
    def varying(self) -> list[str]:
        """The variables of which the data has more than one value."""
        return [name for name, (low, high) in self.ranges.items() if low < high]

    def outside(self, name: str, values: Array) -> Array:
        """Mark the values of a variable that lie beyond the data's, by more than rounding."""
        low, high = self.ranges[name]
        slack = 1e-12 * max(abs(low), abs(high))
        return (values < low - slack) | (values > high + slack)


@dataclass(frozen=True)
class Domain:
    """The span of each equation, and the units and titles of the columns that have any."""

    spans: dict[str, Span]
    units: dict[str, str] = field(default_factory=dict)
    titles: dict[str, str] = field(default_factory=dict)

    @classmethod
    def of(cls, problem: Problem, uncertainty: Uncertainty) -> "Domain":
        """Describe the data of a problem."""
        if written := problem.arguments._system:
            spans = {key: Span({"T": written.ranges[key]}, measured=key) for key in written.units}
            return cls(spans, {"T": "K"} | {k: unit for k, unit in written.units.items() if unit})
        data, scope, source = problem.arguments.data, problem.scope, problem.selection.source
        spans, used = {}, dict[str, Hashable]()
        rows = {
            k: source.only(part.points)
            for k, part in zip(problem.equations, problem.parts, strict=True)
        }
        for key, equation in (problem.equations | problem.tabulated).items():
            # An equation without rows has the range of all the others.
            spans[key] = Span.of(equation, uncertainty.variables(key), rows.get(key, source))
            sides = filter(None, (equation.left, equation.x))
            names = [*spans[key].ranges, *(k for side in sides for k in scope.columns_of(side))]
            used |= {name: scope.columns[name] for name in names}
        units = {name: unit for name, label in used.items() if (unit := unit_of(data, label))}
        return cls(spans, units, _titles(data) if "value" in used else {})

    def name(self, column: str) -> str:
        """Return what a column holds, without its unit."""
        return self.titles.get(column) or parse_header(column).name

    def meaning(self, column: str) -> Meaning:
        """Return what a column is, with the unit that the data gave it."""
        return parse_header(column).in_unit(self.units.get(column))

    def in_sentence(self, name: str) -> str:
        """Return a quantity's name without the capital that a title such as Mass density has."""
        is_word = name in self.titles.values() and name[1:2].islower()
        return name[0].lower() + name[1:] if is_word else name

    def heading(self, column: str) -> str:
        """Return a column's name over its unit, as in ``T / K``."""
        return over_unit(self.name(column), self.units.get(column))

    def amount(self, column: str, number: str) -> str:
        """Return a value of a column in words, as in ``T = 300 K``."""
        return f"{self.name(column)} = {number} {self.units.get(column, '')}".rstrip()

    def extent(self, key: str, columns: Iterable[str] | None = None) -> str:
        """Return the ranges of an equation's variables in words."""
        ranges = self.spans[key].ranges
        return ", ".join(
            self.amount(name, " to ".join(dict.fromkeys(f"{end:.7g}" for end in ranges[name])))
            for name in (ranges if columns is None else columns)
        )


def over_unit(name: str, unit: str | None) -> str:
    """Write a quantity divided by its unit, as a table's heading or an axis has it."""
    if not unit:
        return name
    if (meaning := parse_header(name)).is_logarithm and meaning.symbol in name:
        function = name[: name.rindex(meaning.symbol)].rstrip(" _(")
        return f"{function}({over_unit(meaning.symbol, unit)})"
    return f"{name} / ({unit})" if set(unit) & set("/ ·*") else f"{name} / {unit}"


def _ends(values: Array) -> tuple[float, float]:
    return float(np.fmin.reduce(values)), float(np.fmax.reduce(values))


def _cases(
    source: Source, named: list[str], matched: dict[tuple[str, str], Array]
) -> list[dict[str, str]]:
    """Return one row's names for each way in which names enter the equation."""
    labels = {name: source.labels(name) for name in (*named, *(column for column, _ in matched))}
    if not labels:
        return [{}]
    keys = np.column_stack([*(labels[name][0] for name in named), *matched.values()])
    firsts = np.sort(np.unique(keys, axis=0, return_index=True)[1])
    return [
        {
            name: texts[codes[row]] if codes[row] >= 0 else ""
            for name, (codes, texts) in labels.items()
        }
        for row in firsts[:: -(-len(firsts) // _MOST_CASES)]
    ]


def _titles(data: pd.DataFrame) -> dict[str, str]:
    """Name the column ``value`` of an imported table after its property."""
    measured = imported_property(data)
    return {"value": measured.rpartition(", ")[0] or measured} if measured else {}
