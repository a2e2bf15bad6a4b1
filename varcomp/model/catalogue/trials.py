"""The start of a ready-made equation: the best on a grid, with the linear parameters solved for."""

from collections.abc import Mapping
from itertools import product

import numpy as np

from varcomp.arrays import Array
from varcomp.model.binding import BoundEquation
from varcomp.model.bounds import Bounds
from varcomp.model.evaluator import Evaluator, Part
from varcomp.model.parameters import parameters_in
from varcomp.model.source import Source

_MOST_POINTS = 2000


def best_trial(
    equation: BoundEquation, source: Source, trials: Mapping[str, Array], start: Mapping[str, float]
) -> dict[str, float]:
    """Return the combination of `trials` that leaves the least sum of squares."""
    step = -(-len(source) // _MOST_POINTS)
    sample = source.only(np.arange(0, len(source), step))
    response = source.finite(equation.left)[::step]
    used = parameters_in([(equation.right, sample)])
    names = [*trials, *(name for name in used if name not in {*trials, *source.scope.fixed})]
    unbounded = Bounds(*np.outer([-np.inf, np.inf], np.ones(len(names))))
    model = Evaluator([Part.of(equation.right, sample)], names, unbounded)
    others = [start.get(name, 0.0) for name in names[len(trials) :]]
    linear = [place for place, name in enumerate(names) if name not in {*trials, *start}]

    def squares(trial: tuple[float, ...]) -> float:
        offset, columns = model.linearise(np.array([*trial, *others]))
        table = np.column_stack(
            np.broadcast_arrays(*(columns[place] for place in linear), response - offset)
        )
        if not np.isfinite((table**2).sum()):
            return np.inf
        # The last diagonal element of R is the length of the least-squares residual.
        return float(np.diagonal(np.linalg.qr(table, mode="r"))[-1] ** 2)

    with np.errstate(all="ignore"):
        return dict(zip(trials, min(product(*trials.values()), key=squares), strict=True))
