"""Which rows of the data take part in a fit, in which series, and under which equation."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from varcomp.arrays import Array
from varcomp.errors import Note, VarcompError, did_you_mean, listing
from varcomp.formula.expression import Expression
from varcomp.io.columns import find_column, labels, series_parts, wide_hint
from varcomp.model.arguments import LEAST_SQUARES, Arguments
from varcomp.model.binding import BoundEquation, Scope
from varcomp.model.blanks import loss_notes, needed_blanks
from varcomp.model.source import Source

_ONE_SERIES = "all"


@dataclass(frozen=True)
class Selection:
    """The rows of a fit, sorted by series.

    Attributes
    ----------
    series, counts, equation
        Each series' name, its number of points, and the number of its equation.
    all_series
        The names in the data, with those that are left out.
    """

    source: Source
    series: list[str]
    counts: Array
    equation: Array
    all_series: list[str]
    notes: list[Note]

    def column(self, name: str) -> list[str]:
        """Return each series' value in a column that is constant within series."""
        codes, names = self.source.labels(name)
        if (codes < 0).any():
            raise VarcompError(f"Column {name!r} is blank in {self.source.describe(codes < 0)}.")
        return [names[code] for code in _one_for_each(codes, self.counts, self.series, name)]


def select(
    arguments: Arguments,
    scope: Scope,
    equations: Mapping[str, BoundEquation],
    sigma: Expression | None,
) -> Selection:
    """Apply `exclude` and `subset`, drop rows with blanks, and sort what is left by series."""
    source = Source(arguments.data, scope, strict=True)
    codes, names = _series_codes(arguments, source)
    dropped: list[str] = []
    lost: dict[Any, Array] = {}

    def keep(kept: Array) -> None:
        nonlocal source, codes
        if not kept.all():
            source, codes = source.only(np.flatnonzero(kept)), codes[kept]

    def drop(blanks: Mapping[Any, Array]) -> None:
        found = {name: blank for name, blank in blanks.items() if blank.any()}
        dropped.extend(f"{source.describe(blank)} (no {name})" for name, blank in found.items())
        if found:
            gone = np.zeros(len(codes), bool)
            for name, blank in found.items():
                if len(taken := codes[blank & ~gone]):
                    lost[name] = np.concatenate([lost.get(name, taken[:0]), taken])
                gone |= blank
            keep(~gone)

    if arguments.exclude:
        keep(~np.isin(codes, excluded_codes(arguments.exclude, names)))
    if arguments.subset is not None:
        condition = scope.data_expression(arguments.subset, "subset")
        drop(needed_blanks(source, [condition]))
        keep(holds(source, condition))
    drop({arguments.series: codes < 0})
    column = equation_column(arguments, source)
    if column is not None:
        drop({column: source.labels(column)[0] < 0})
    drop(_blanks(source, column, equations, sigma))
    notes = [Note("dropped_rows", f"Left out for blanks: {'; '.join(dropped)}.")] if dropped else []
    if not len(source):
        raise VarcompError(" ".join(["No row is left to fit.", *(note.message for note in notes)]))
    notes = loss_notes(lost, codes, names) + notes

    if (codes[1:] < codes[:-1]).any():
        order = np.argsort(codes, kind="stable")
        source, codes = source.only(order), codes[order]
    counts = np.diff(np.searchsorted(codes, np.arange(len(names) + 1)))
    series = names if counts.all() else [names[code] for code in np.flatnonzero(counts)]
    counts = counts[counts > 0]
    numbers = np.zeros(len(series), int)
    if column is not None:
        numbers = _one_for_each(
            equation_numbers(source, column, list(equations)), counts, series, column
        )
    return Selection(source, series, counts, numbers, names, notes)


def only_listed(arguments: Arguments) -> tuple[Arguments, list[Note]]:
    """Exclude the series that a TDLIB ``.set`` file hides or omits, as TDLIB does."""
    if arguments.hypothesis._listed is None:
        return arguments, []
    file, listed = arguments.hypothesis._listed
    others = [name for name in labels(arguments.data, arguments.series)[1] if name not in listed]
    message = f"Left out series {listing(others)}, which {file} hides with * or does not list."
    arguments = replace(arguments, exclude=tuple(dict.fromkeys([*arguments.exclude, *others])))
    return arguments, [Note("hidden", message)] if others else []


def equation_column(arguments: Arguments, source: Source) -> str | None:
    """Return the column that picks the equations, or None for a lone equation."""
    if not isinstance(arguments.model, Mapping):
        if arguments.equation is not None:
            raise VarcompError("equation goes with several models by name, and there is only one.")
        return None
    if arguments.equation is None and "equation" not in source.scope.columns:
        raise VarcompError("With several models, `equation` must name the column that picks one.")
    return "equation" if arguments.equation is None else arguments.equation


def equation_numbers(source: Source, column: str | None, keys: Sequence[str]) -> Array:
    """Return the place in `keys` of each row's equation."""
    if column is None:
        return np.zeros(len(source), np.int8)
    codes, names = source.labels(column)
    numbers = np.array([*(keys.index(name) if name in keys else -1 for name in names), -1])[codes]
    if (numbers < 0).any():
        code = codes[numbers.argmin()]
        name = names[code] if code >= 0 else ""
        raise VarcompError(
            f"There is no model for {name!r} in column {column!r}, "
            f"{source.describe(codes == code)}."
            f"{did_you_mean(name, keys)} The models are {listing(keys)}."
        )
    return numbers


def each_equation(numbers: Array, count: int) -> Iterator[tuple[int, Array | slice]]:
    """Yield the number of each equation that has points, and those points."""
    if count == 1:
        yield 0, slice(None)
        return
    for number in range(count):
        if len(points := np.flatnonzero(numbers == number)):
            yield number, points


def _series_codes(arguments: Arguments, source: Source) -> tuple[Array, list[str]]:
    try:
        column = find_column(source.frame, arguments.series)
    except VarcompError as error:
        if arguments.method in LEAST_SQUARES and arguments.series in (None, "series"):
            return np.zeros(len(source), np.int8), [_ONE_SERIES]
        for part in series_parts(arguments.series) if arguments.series is not None else ():
            if part != arguments.series:
                find_column(source.frame, part)
        raise VarcompError(
            f"{error if arguments.series is not None else ''} Name the column that tells the "
            "series apart with `series` (--series); repeat it for several, such as author and "
            f"year. Only `fit` with the method ols needs none.{wide_hint(source.frame)}".strip()
        ) from None
    return source.labels(column)


def holds(source: Source, condition: Expression) -> Array:
    """Mark the rows that a subset chooses."""
    verdict = source.evaluate(condition)
    if not np.isin(verdict, (0, 1)).all():
        raise VarcompError(f"subset must be a condition such as T > 10, not {condition.text!r}.")
    return verdict == 1


def excluded_codes(wanted: Sequence[str], names: list[str]) -> list[int]:
    """Return the places in `names` of the series to exclude, which must all be there."""
    code_of = {name: code for code, name in enumerate(names)}
    for name in wanted:
        if name not in code_of:
            raise VarcompError(
                f"exclude names series {name!r}, which is not in the "
                f"data.{did_you_mean(name, names, cutoff=0)}"
            )
    return [code_of[name] for name in wanted]


def _blanks(
    source: Source,
    column: str | None,
    equations: Mapping[str, BoundEquation],
    sigma: Expression | None,
) -> dict[str, Array]:
    """Mark, for each column that has any, the blanks in rows whose equation needs it."""
    blanks: dict[str, Array] = {}
    bound = list(equations.values())
    for number, points in each_equation(
        equation_numbers(source, column, list(equations)), len(bound)
    ):
        used = filter(None, (bound[number].left, bound[number].right, bound[number].x, sigma))
        for name, blank in needed_blanks(source.only(points), used).items():
            blanks.setdefault(name, np.zeros(len(source), bool))[points] |= blank
    return blanks


def _one_for_each(codes: Array, counts: Array, series: Sequence[str], column: str) -> Array:
    firsts = codes[np.cumsum(counts) - counts]
    differs = codes != np.repeat(firsts, counts)
    if differs.any():
        name = series[int(np.searchsorted(np.cumsum(counts), differs.argmax(), side="right"))]
        raise VarcompError(
            f"Series {name} has more than one value in column {column!r}. "
            "Give each part of it a series name of its own."
        )
    return firsts
