"""An archive split by a column, into the arguments of one problem for each compound."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from varcomp.arrays import Array
from varcomp.errors import VarcompError, listing
from varcomp.io import origin
from varcomp.io.columns import describe_rows, labels, series_column
from varcomp.model.arguments import Arguments
from varcomp.model.binding import Scope
from varcomp.model.blanks import needed_blanks
from varcomp.model.selection import holds
from varcomp.model.source import Source, as_frame


class Parts(Mapping[str, dict[str, Any]]):
    """By each value of the column `by`: the `arguments`, with only that value's rows as ``data``.

    `exclude` and `subset` are checked against the whole table, and a part that they leave nothing
    of is not among these. A part's table is made when it is asked for.

    Attributes
    ----------
    data
        The whole table.
    rows
        By part: the positions of its rows.
    """

    def __init__(self, arguments: Mapping[str, Any], by: str) -> None:
        if not isinstance(by, str | int):
            raise VarcompError("by must be the name of a column.")
        series = series_column(arguments.get("series", "series"))
        self.data, self._arguments = as_frame(arguments["data"], series), arguments
        shared = {name: arguments.get(name) for name in ("define", "fixed", "subset", "exclude")}
        checked = Arguments(None, self.data, **shared)  # type: ignore[arg-type]

        self._series, self._series_names = labels(self.data, series)
        self._excluded = set(checked.exclude)
        if unknown := self._excluded - set(self._series_names):
            raise VarcompError(f"There is no series {listing(sorted(unknown))} to exclude.")
        is_excluded = np.array([*(name in self._excluded for name in self._series_names), False])
        wanted = _in_subset(checked) & ~is_excluded[self._series]
        if not wanted.any():
            raise VarcompError("No row is left to evaluate.")

        codes, names = labels(self.data, by)
        if (blank := wanted & (codes < 0)).any():
            rows = describe_rows(self.data, np.flatnonzero(blank))
            raise VarcompError(f"Column {by!r} is blank in {rows}, which then belong to no part.")
        groups = pd.Series(codes).groupby(codes).indices
        self.rows = {names[code]: groups[code] for code in np.unique(codes[wanted])}

        self._places = origin.recall_places(self.data, np.arange(len(self.data)))

    def __getitem__(self, name: str) -> dict[str, Any]:
        rows = self.rows[name]
        data = self.data.iloc[rows]
        data.attrs["varcomp.part"] = True
        if self._places is not None:
            # Messages are to name the rows of the file, and not of the part.
            blocks = self._places.iloc[rows].groupby(["block", "place", "file", "sheet"])["row"]
            origin.remember_rows(data, [(*key[1:], numbers.to_numpy()) for key, numbers in blocks])
        return {**self._arguments, "data": data, "exclude": self.excluded(name)}

    def __iter__(self) -> Iterator[str]:
        return iter(self.rows)

    def __len__(self) -> int:
        return len(self.rows)

    def excluded(self, name: str) -> list[str]:
        """Return those of a part's series that are excluded."""
        codes = set(self._series[self.rows[name]].tolist()) if self._excluded else set[int]()
        return sorted(self._excluded & {self._series_names[k] for k in codes if k >= 0})


def _in_subset(arguments: Arguments) -> Array:
    chosen = np.ones(len(arguments.data), bool)
    if arguments.subset is not None:
        scope = Scope(arguments.data.columns, arguments.define, arguments.fixed, arguments.fixed)
        condition = scope.data_expression(arguments.subset, "subset")
        source = Source(arguments.data, scope, strict=True)
        known = chosen.copy()
        for blank in needed_blanks(source, [condition]).values():
            known &= ~blank
        # A row with a blank stays, so that its part can say why it is left out.
        chosen[known] = holds(source.only(np.flatnonzero(known)), condition)
    return chosen
