"""The chosen, complete rows of a table, as the arrays that the classical functions work on."""

from collections.abc import Collection, Iterable, Sequence
from numbers import Real
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from varcomp.errors import Note, VarcompError, did_you_mean, listing
from varcomp.formula.expression import Expression
from varcomp.formula.parsing import parse
from varcomp.io.cells import as_label, folded
from varcomp.io.columns import find_column, table_notes
from varcomp.model.binding import Scope, name_expression
from varcomp.model.blanks import needed_blanks
from varcomp.model.selection import excluded_codes, holds
from varcomp.model.source import Data, Source, as_frame

Excluded: TypeAlias = Iterable[object] | str | None


class Columns(NamedTuple):
    """Columns of numbers and of names, the notes on reading them, and the rows that they hold."""

    numbers: list[np.ndarray]
    names: list[np.ndarray]
    notes: tuple[Note, ...]
    source: Source


def read_columns(
    data: Data,
    of_numbers: Sequence[str],
    of_names: Sequence[str] = (),
    *,
    positive: Collection[str] = (),
    series: str | None = None,
    subset: str | None = None,
    exclude: Excluded = None,
) -> Columns:
    """Return the rows that `subset` and `exclude` choose, less those that have a blank.

    Numbers may be expressions of columns, and those in `positive` must be above zero. `series`
    is the column in which `exclude` looks, by default the first column of names.
    """
    if series is None:
        series = of_names[0] if of_names else "series"
    if isinstance(data, list | tuple) and any(isinstance(item, Real) for item in data):
        raise VarcompError("data must be a DataFrame or a file's path, not a list of numbers.")
    data = as_frame(data, series)
    source, dropped = chosen_rows(data, series, subset, exclude)
    scope = source.scope
    expressions = [_expression(source, text) for text in of_numbers]
    named = [find_column(data, column) for column in of_names]
    roles = [*(each.text for each in expressions), *(_of_column(name).text for name in named)]
    if twice := [role for role in roles if roles.count(role) > 1]:
        raise VarcompError(f"Column {twice[0]!r} is given two roles. Name a column for each.")

    blanks: dict[Any, np.ndarray] = needed_blanks(source, expressions)
    blanks |= {name: blank for name in named if (blank := source.labels(name)[0] < 0).any()}
    source, more = _without_blanks(source, blanks)
    if not len(source):
        raise VarcompError(
            f"No row has a value in {'each of ' * (len(roles) > 1)}{listing(map(repr, roles))}."
        )

    values = [_values(source, expression) for expression in expressions]
    for text, cells in zip(of_numbers, values, strict=True):
        if text in positive and (cells <= 0).any():
            rows = source.describe(cells <= 0)
            raise VarcompError(f"{text!r} must be above zero, and is not in {rows}.")
    names = [np.array(known, dtype=object)[codes] for codes, known in map(source.labels, named)]
    return Columns(values, names, (*table_notes(data), *scope.notes, *dropped, *more), source)


def chosen_rows(
    frame: pd.DataFrame, series: str, subset: str | None, exclude: Excluded
) -> tuple[Source, tuple[Note, ...]]:
    """Apply `exclude` and `subset` as `fit` does. A note lists rows that cannot be judged."""
    source = Source(frame, Scope(frame.columns, {}, (), {}), strict=True)
    notes: tuple[Note, ...] = ()
    if exclude is not None and (unwanted := _names(exclude)):
        codes, names = source.labels(series)
        source = source.only(np.flatnonzero(~np.isin(codes, excluded_codes(unwanted, names))))
    if subset is not None:
        condition = source.scope.data_expression(subset, "subset")
        source, notes = _without_blanks(source, needed_blanks(source, [condition]))
        source = source.only(np.flatnonzero(holds(source, condition)))
    if len(frame) and not len(source):
        raise VarcompError("subset and exclude leave no row.")
    return source, notes


def _names(exclude: Iterable[object] | str) -> list[str]:
    is_one = isinstance(exclude, str) or not isinstance(exclude, Iterable)
    return [as_label(name) for name in ([exclude] if is_one else exclude)]


def _expression(source: Source, text: str) -> Expression:
    """Read a column's name, however it is spelt, or else an expression."""
    is_word = not isinstance(text, str) or text.isidentifier()
    if is_word or folded(text) in map(folded, source.frame.columns):
        return _of_column(find_column(source.frame, text))
    try:
        expression = parse(text)
    except VarcompError as unreadable:
        hint = did_you_mean(text, source.frame.columns)
        raise VarcompError(
            f"There is no column {text!r}.{hint} Nor is it an expression: {unreadable}"
        ) from None
    return source.scope.data_expression(expression, text)


def _of_column(label: object) -> Expression:
    return name_expression(str(label).strip())


def _without_blanks(
    source: Source, blanks: dict[Any, np.ndarray]
) -> tuple[Source, tuple[Note, ...]]:
    blank = np.any(list(blanks.values()), axis=0)
    if not blank.any():
        return source, ()
    where = f"{'one of ' * (len(blanks) > 1)}{listing(map(repr, blanks))}"
    note = Note("dropped_rows", f"Left out {source.describe(blank)}, for a blank in {where}.")
    return source.only(np.flatnonzero(~blank)), (note,)


def _values(source: Source, expression: Expression) -> np.ndarray:
    values = np.array(source.evaluate(expression), dtype=float)
    if (undefined := ~np.isfinite(values)).any():
        raise VarcompError(f"{expression.text} is undefined in {source.describe(undefined)}.")
    return values
