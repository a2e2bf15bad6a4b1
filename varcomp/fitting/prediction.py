"""The uncertainty of a fit's curve, and of a point from a new series."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from varcomp.arrays import Array
from varcomp.curve.equations import Rows
from varcomp.curve.linearised import Coverage, Linearised
from varcomp.curve.uncertainty import Limits
from varcomp.errors import VarcompError
from varcomp.fitting.intervals import NewPoint
from varcomp.fitting.solution import Solution
from varcomp.model.variances.hypothesis import BY, POOLED
from varcomp.model.variances.structure import SCATTER, SHIFT


class Fitted(Linearised):
    """Linearised uncertainty that still has its fit, and works out only what is asked of it."""

    def __init__(self, solution: Solution, method: str | None) -> None:
        self.theta, self._solution, self._method = solution.estimate.theta, solution, method

    @property
    def root(self) -> Array:  # type: ignore[override]
        """A matrix whose product with its transpose is the covariance."""
        return self._solution.intervals.root

    def coverage(self, method: str | None = None) -> Coverage:
        """Return the rule of any interval method that suits the fit."""
        return self._solution.intervals.coverage(self._method if method is None else method)

    def new_series(self, rows: Rows, alpha: float) -> Limits:
        """Return the equation, with the band for a point from a new series."""
        values, gradients = rows.right.linearise(self.theta)
        table = np.empty((len(Limits._fields), len(rows)))
        for alike, point in _new_points(self._solution, rows):
            spread = self._solution.intervals.spread(gradients[alike], alpha, self._method, point)
            table[:, alike] = spread.about(values[alike])
        return Limits(*table)


def _new_points(solution: Solution, new: Rows) -> Iterator[tuple[Array, NewPoint]]:
    """Yield rows that resemble the same fitted series, and the error of a point among them."""
    problem, source = solution.problem, new.source
    equation = list(problem.equations).index(new.key)
    u = np.ones(len(source))
    if problem.sigma is not None:
        try:
            u = new.source_for(problem.sigma).finite(problem.sigma, positive=True)
        except VarcompError as error:
            raise VarcompError(
                f"A new point's band needs its stated uncertainty, {problem.sigma.text}. {error}"
            ) from None

    candidates = np.flatnonzero(problem.selection.equation == equation)
    hints = {group.kind[len(BY) :] for group in problem.groups if group.kind.startswith(BY)}
    if len(np.unique(solution.structure.index[[SCATTER, SHIFT]][:, candidates], axis=1).T) > 1:
        hints.add(str(problem.arguments.series))
    clues = {}
    for column in sorted(hints):
        if new.has(column):
            codes, names = source.labels(column)
            clues[column] = np.array([*names, ""])[codes]
    keys = pd.DataFrame(clues or {"": np.zeros(len(source))})
    fitted = {column: np.array(problem.selection.column(column)) for column in clues}
    for rows in keys.groupby(list(keys.columns)).indices.values():
        peers = candidates
        for column, values in clues.items():
            alike = peers[fitted[column][peers] == values[rows[0]]]
            peers = alike if len(alike) else peers
        yield (
            rows,
            NewPoint(
                (_typical(solution, SCATTER, peers), _typical(solution, SHIFT, peers)), u[rows]
            ),
        )


def _typical(solution: Solution, part: int, peers: Array) -> Array:
    """Return the pooled series among `peers`, or else all of them."""
    pooled = [k for k, group in enumerate(solution.problem.groups) if group.kind == POOLED]
    members = peers[np.isin(solution.structure.index[part, peers], pooled)]
    return members if len(members) else peers
