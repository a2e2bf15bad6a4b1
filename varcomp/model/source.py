"""The user's table as the source of an expression's inputs."""

import os
from collections.abc import Iterable, Mapping, Sequence
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from varcomp.arrays import Array, length
from varcomp.errors import VarcompError, did_you_mean, listing
from varcomp.formula.expression import Expression
from varcomp.io.cells import as_truth
from varcomp.io.columns import describe_rows, labels, numbers, series_column
from varcomp.io.decoding import parse_number
from varcomp.io.tables.frames import is_table, join_frames, own_frame
from varcomp.io.tables.reading import read_table
from varcomp.model.binding import Call, Scope

# Information goes as the fourth power of the data, and must stay within a double.
_EXTREME = 1e50

Data: TypeAlias = pd.DataFrame | Mapping[str, Any] | str | os.PathLike[str] | list[Any]


def as_frame(data: Data, series: str | Sequence[str] | None) -> pd.DataFrame:
    """Return a frame of our own, so that neither side can change the other's."""
    series = series_column(series)
    if is_table(data):
        return own_frame(data, series)
    if isinstance(data, list | tuple) and any(map(is_table, data)):
        return join_frames(dict(enumerate(data, start=1)), series)
    if isinstance(data, Mapping) and any(map(is_table, data.values())):
        return join_frames(data, series)
    if isinstance(data, Mapping):
        try:
            frame = pd.DataFrame(dict(data), None if any(map(np.ndim, data.values())) else [0])
        except (TypeError, ValueError) as error:
            raise VarcompError(f"The data does not make a table: {error}") from None
        return own_frame(frame, series)
    values = data if isinstance(data, list | tuple) else [data]
    if isinstance(data, np.ndarray | pd.Series | range) or any(
        isinstance(it, Real) for it in values
    ):
        raise VarcompError(
            "Numbers alone do not say which column they are. Give a DataFrame, a file's path, or "
            "columns by name, as in {'T': [298.15, 310]}."
        )
    if isinstance(data, str | os.PathLike | list | tuple):
        return read_table(data, series=series)
    raise VarcompError(f"data must be a DataFrame or a file's path, not {type(data).__name__}.")


class Source:
    """Reads columns of some rows of a frame.

    `rows` are positions, and None is every row. With `strict`, comparing a column with a text
    that it never holds is taken for a slip.
    """

    _finite = True

    def __init__(
        self, frame: pd.DataFrame, scope: Scope, rows: Array | None = None, strict: bool = False
    ) -> None:
        self.frame, self.scope, self.rows, self.strict = frame, scope, rows, strict
        self._read: dict[Any, Array] = {}

    def __len__(self) -> int:
        return len(self.frame) if self.rows is None else len(self.rows)

    def only(self, kept: Array | slice) -> "Source":
        """Return the source of the rows at these places within this one."""
        if isinstance(kept, slice):
            return self
        narrowed = Source(
            self.frame, self.scope, kept if self.rows is None else self.rows[kept], self.strict
        )
        narrowed._read = {key: values[kept] for key, values in self._read.items()}
        return narrowed

    def allowing_infinity(self) -> "Source":
        """Return the same rows, in whose columns an infinite value is no fault."""
        source = Source(self.frame, self.scope, self.rows, self.strict)
        source._finite = False
        return source

    def describe(self, marked: Array) -> str:
        """Name the marked rows as the user knows them."""
        places = np.flatnonzero(marked)
        return describe_rows(
            self.frame, places if self.rows is None else np.sort(self.rows[places])
        )

    def labels(self, column: Any) -> tuple[Array, list[str]]:
        """Return each row's code, −1 for a blank, and the names of the whole column."""
        codes, names = labels(self.frame, column)
        return codes if self.rows is None else codes[self.rows], names

    def inputs(self, expressions: Iterable[Expression | Call]) -> dict[Any, Any]:
        """Return everything but the free parameters that these expressions need."""
        found: dict[Any, Any] = self.scope.constants | self.scope.fixed
        for expression in expressions:
            for name in self.scope.columns_of(expression):
                if name not in self._read:
                    self._read[name] = self._column(name, isinstance(expression, Call))
                found[name] = self._read[name]
            for column, text in expression.matches:
                found[column, text] = self._match(column, text)
        return found

    def evaluate(self, expression: Expression) -> Array:
        """Return the value in each row of an expression without free parameters."""
        value = expression.evaluate(self.inputs([expression]))
        return value if np.ndim(value) else np.full(len(self), value)

    def finite(self, expression: Expression, positive: bool = False) -> Array:
        """Evaluate, and refuse a value that is not finite, or not positive if it must be."""
        value = self.evaluate(expression)
        with np.errstate(all="ignore"):
            size = length(value)
        if 1 / _EXTREME < size < _EXTREME and (not positive or value.min() > 0):
            return value
        bad = ~np.isfinite(value) | (positive & ~(value > 0))
        if not bad.any():
            if not value.any():
                return value
            raise VarcompError(
                f"{expression.text} reaches {np.abs(value).max():.3g}, which is too far from 1 "
                "to square its variances. Change its unit."
            )
        first = int(bad.argmax())
        cells = [
            f"{name} is {self._read[name][first]:g}" for name in self.scope.columns_of(expression)
        ]
        fault = "The uncertainty {} is not a positive number" if positive else "{} is undefined"
        where = ", where in the first" if bad.sum() > 1 else ", where"
        where = f"{where} {listing(cells)}" if cells else ""
        raise VarcompError(f"{fault.format(expression.text)} in {self.describe(bad)}{where}.")

    def _column(self, name: str, text_allowed: bool) -> Array:
        label = self.scope.columns[name]
        try:
            values = numbers(self.frame, label, self._finite)
        except VarcompError:
            codes, names = self.labels(label)
            if text_allowed and all(parse_number(word) is None for word in names):
                return np.array([*names, ""], dtype=object)[codes]
            truths = [as_truth(word) for word in names]
            if None not in truths and any(map(str.isalpha, names)):
                return np.array([*truths, np.nan], dtype=float)[codes]
            if self.rows is None or len(self.rows) == len(self.frame):
                raise
            # Text does no harm in a row that is left out.
            unused = np.ones(len(self.frame), bool)
            unused[self.rows] = False
            blanked = self.frame.copy(deep=False)
            blanked[label] = self.frame[label].astype(object).mask(unused)
            values = numbers(blanked, label, self._finite)
        return values if self.rows is None else values[self.rows]

    def _match(self, column: str, text: str) -> Array:
        codes, names = self.labels(column)
        # One compound of an archive may lack a text that the whole table has.
        if text not in names and self.strict and not self.frame.attrs.get("varcomp.part"):
            raise VarcompError(
                f"Column {column!r} never holds {text!r}.{did_you_mean(text, names)}"
            )
        return np.array([*(name == text for name in names), False], float)[codes]
