"""The uncertainty of a fit's curve, and of a point from a new series."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from varcomp.arrays import Array
from varcomp.curve.coverage import Coverage
from varcomp.curve.equations import Rows
from varcomp.curve.linearised import Linearised, Newcomer
from varcomp.curve.new_series import NewSeries
from varcomp.fitting.solution import Solution
from varcomp.model.variances.hypothesis import BY, POOLED


class Fitted(Linearised):
    """Linearised uncertainty that still has its fit, and works out only what is asked of it."""

    def __init__(self, solution: Solution, method: str | None) -> None:
        self.theta, self._solution, self._method = solution.estimate.theta, solution, method
        self.sigma = solution.problem.sigma

    @property
    def root(self) -> Array:  # type: ignore[override]
        """A matrix whose product with its transpose is the covariance."""
        return self._solution.intervals.root

    def coverage(self, method: str | None = None) -> Coverage:
        """Return the rule of any interval method that suits the fit."""
        return self._solution.intervals.coverage(self._method if method is None else method)

    def newcomers(self) -> dict[str, Newcomer]:
        """Return the usual new series of each equation, and the names that would make another."""
        found = {}
        for key in self._solution.problem.equations:
            candidates = self._series_of(key)
            special = {
                column: sorted(set(self._values(column)[candidates].tolist()))
                for column in self._telling_columns(candidates)
            }
            found[key] = Newcomer(self._like(candidates), special)
        return found

    def kinds_of_series(self, rows: Rows) -> Iterator[tuple[Array, NewSeries]]:
        """Yield rows that resemble the same fitted series, and the errors of such a series."""
        candidates, clues = self._series_of(rows.key), {}
        for column in filter(rows.has, self._telling_columns(candidates)):
            codes, names = rows.source.labels(column)
            clues[column] = np.array([*names, ""])[codes]
        keys = pd.DataFrame(clues or {"": np.zeros(len(rows))})
        fitted = {column: self._values(column) for column in clues}
        for places in keys.groupby(list(keys.columns)).indices.values():
            peers = candidates
            for column, values in clues.items():
                alike = peers[fitted[column][peers] == values[places[0]]]
                peers = alike if len(alike) else peers
            yield places, self._like(peers)

    def _series_of(self, key: str) -> Array:
        problem = self._solution.problem
        return np.flatnonzero(problem.selection.equation == list(problem.equations).index(key))

    def _values(self, column: str) -> Array:
        return np.array(self._solution.problem.selection.column(column))

    def _telling_columns(self, candidates: Array) -> list[str]:
        """Return the columns by which a row can say which of these series it is like."""
        problem, index = self._solution.problem, self._solution.structure.index[:, candidates]
        columns = {group.kind[len(BY) :] for group in problem.groups if group.kind.startswith(BY)}
        if (index != index[:, :1]).any():
            columns.add(str(problem.arguments.series))
        return sorted(columns)

    def _like(self, peers: Array) -> NewSeries:
        """Take each error from the pooled series among `peers`, or else from all of them."""
        solution = self._solution
        pooled = [k for k, group in enumerate(solution.problem.groups) if group.kind == POOLED]
        in_pool = np.isin(solution.structure.index[:, peers], pooled)
        typical = [peers[marked] if marked.any() else peers for marked in in_pool]
        return solution.intervals.new_series(typical, self._method)
