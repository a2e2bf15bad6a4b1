"""Parameters that enter a non-linear model linearly, and so need not be searched for."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from varcomp.arrays import Array, generic, lengths
from varcomp.estimation.estimable import tangled_parameters
from varcomp.estimation.gls import gls
from varcomp.estimation.strata import Reduced, Strata
from varcomp.estimation.tolerances import MODEL_ROUNDING
from varcomp.model.bounds import Bounds


class Model(Protocol):
    """A model of all points, whose values are NaN or infinite where it is undefined."""

    @property
    def names(self) -> Sequence[str]:
        """The parameters."""

    @property
    def linear(self) -> bool:
        """Whether the Jacobian is the same for all parameters."""

    @property
    def exact(self) -> bool:
        """Whether the derivatives are exact, and the algebra known."""

    def is_linear_in(self, names: Sequence[str]) -> bool:
        """Say whether the algebra is jointly linear in these parameters."""

    def values(self, theta: Array) -> Any:
        """Return f."""

    def linearise(self, theta: Array, values: Any = None) -> tuple[Any, list[Any]]:
        """Return f and the columns of its Jacobian; `values` is f, if already known."""


@dataclass(frozen=True)
class Regression:
    """A model, the response that it is fitted to, and the bounds and strata of the fit."""

    model: Model
    response: Array
    bounds: Bounds
    strata: Strata

    def reduce(self, theta: Array, varied: Array) -> Reduced | None:
        """Return the problem linearised in the `varied` parameters; None if it is not finite."""
        values, columns = self.model.linearise(theta)
        columns = [columns[k] for k in np.flatnonzero(varied)]
        reduced = Reduced.of(self.strata, [*columns, self.response - values], restricted=False)
        return reduced if reduced.is_finite else None

    def linear_among(self, candidates: Array, theta: Array) -> Array:
        """Mark as many of the `candidates` as the model is jointly linear in."""
        linear, names = np.zeros(len(theta), bool), np.array(self.model.names)
        for place in np.flatnonzero(candidates):
            linear[place] = True
            if self.model.exact:
                linear[place] = self.model.is_linear_in(names[linear].tolist())
            else:
                linear[place] = self._looks_linear(theta, linear)
        return linear

    def solved(
        self, theta: Array, linear: Array, variances: Array | None = None
    ) -> tuple[Array, float]:
        """Return `theta` with its `linear` parameters at their best, and the whitened squares.

        They are solved for from 0, since values that are decades too large would drown the data.
        """
        lower, upper = self.bounds.lower, self.bounds.upper
        theta = np.clip(theta, lower, upper)
        # A Python function is never called outside the bounds.
        origin = np.where(linear, 0.0 if self.model.exact else np.clip(0.0, lower, upper), theta)
        reduced = self.reduce(origin, linear)
        if reduced is None:
            return theta, np.inf
        fit = gls(reduced, np.ones((1, len(self.strata.df))) if variances is None else variances)
        if tangled_parameters(fit, self.model.exact, fit.step[0]).any():
            return theta, np.inf
        limits = (lower - origin)[linear], (upper - origin)[linear]
        step, excess = fit.step[0], 0.0
        if ((step < limits[0]) | (step > limits[1])).any():
            step, excess = _bounded_solution(fit.triangle[0], *limits)
        origin[linear] += step
        return np.clip(origin, lower, upper), fit.squares[0] + excess

    def _looks_linear(self, theta: Array, varied: Array) -> bool:
        """Test a Python function along a line: the middle must be the mean of the ends."""
        anywhere = 0.5 + generic(len(theta))
        middle = np.where(theta == 0, anywhere, theta)
        change = np.where(varied, 0.3 * anywhere * middle, 0.0)
        ends = np.clip([middle - change, middle + change], self.bounds.lower, self.bounds.upper)
        low, high, centre = (self.model.values(point) for point in (*ends, ends.mean(axis=0)))
        bend = np.abs(low + high - 2 * centre).max()
        return bool(bend <= MODEL_ROUNDING * np.abs([low, high]).max())


def _bounded_solution(triangle: Array, lower: Array, upper: Array) -> tuple[Array, float]:
    """Minimise ‖Rδ − z‖ within bounds, and return δ with the squares that they cost."""
    from scipy.optimize import lsq_linear

    matrix, target = triangle[:, :-1], triangle[:, -1]
    scale = lengths(matrix)
    # The solver needs room between the bounds, which a pinned parameter does not leave.
    limits = lower * scale, np.nextafter(upper * scale, np.inf)
    found = lsq_linear(matrix / scale, target, limits, method="bvls")
    step = np.where(found.active_mask > 0, upper, found.x / scale)
    return np.where(found.active_mask < 0, lower, step), 2 * found.cost
