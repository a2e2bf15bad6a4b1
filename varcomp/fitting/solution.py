"""A problem with its estimate, and what follows from the two as plain arrays."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from varcomp.arrays import Array, quotient
from varcomp.errors import Note
from varcomp.estimation.alternation import Estimate
from varcomp.estimation.likelihood import log_likelihood
from varcomp.estimation.search import collapsed
from varcomp.estimation.strata import Strata
from varcomp.estimation.tolerances import MODEL_ROUNDING
from varcomp.fitting.intervals import Intervals
from varcomp.model.problem import Problem
from varcomp.model.variances.structure import Structure


@dataclass(frozen=True)
class Solution:
    """What a `Result` shows to users, and what the analyses start from.

    `solver_notes` are the notes that could only be made while the estimate was sought.
    """

    problem: Problem
    estimate: Estimate
    solver_notes: tuple[Note, ...] = ()

    def __setstate__(self, state: dict[str, Any]) -> None:
        # The pickles of format 1 have another name for the notes.
        state.setdefault("solver_notes", state.pop("remarks", ()))
        vars(self).update(state)

    @property
    def remarks(self) -> tuple[Note, ...]:
        """The same as `solver_notes`."""
        return self.solver_notes

    @property
    def strata(self) -> Strata:
        """The strata of the fit."""
        return self.estimate.reduced.strata

    @property
    def structure(self) -> Structure:
        """The structure, in which variances that cannot be estimated are held at 0."""
        return self.strata.structure

    @property
    def settled_problem(self) -> Problem:
        """The problem with this structure and with the estimates as its start, for refits."""
        return replace(self.problem, structure=self.structure, start=self.estimate.theta)

    @property
    def is_linear(self) -> bool:
        """Whether the reduced problem is the whole problem, so refits need no model calls."""
        return self.problem.evaluator().linear and self.problem.bounds.are_open

    @property
    def parameters(self) -> dict[str, float]:
        """Every parameter's value, fixed or not."""
        known = self.problem.scope.fixed | dict(
            zip(self.problem.free, self.estimate.theta.tolist(), strict=True)
        )
        return {name: known[name] for name in self.problem.parameters}

    @property
    def embedding(self) -> Array:
        """The derivative of every parameter, a row each, by the free ones."""
        rows = [[name == free for free in self.problem.free] for name in self.problem.parameters]
        return np.array(rows, float).reshape(len(rows), len(self.problem.free))

    @cached_property
    def intervals(self) -> Intervals:
        """The uncertainty of the estimate."""
        return Intervals(self.estimate, self.problem.arguments.method)

    @cached_property
    def fitted(self) -> Array:
        """The model at each point."""
        return self.problem.evaluator().values(self.estimate.theta)

    @property
    def residuals(self) -> Array:
        """Each point's total deviate."""
        return self.problem.response - self.fitted

    @cached_property
    def deviates(self) -> tuple[Array, Array, Array]:
        """Each series' shift, tilt, and remaining sum of squares over u²."""
        design = self.problem.design
        shift, tilt, scatter = design.deviates(self.residuals)
        return shift, tilt, np.add.reduceat(scatter**2, design.edges[:-1]) * (design.df[2] > 0)

    @property
    def standard_deviations(self) -> dict[str, Array]:
        """Each series' variance components, as `Result.variances` names them."""
        shift, tilt, scatter = np.sqrt(self.structure.components(self.estimate.variances.unknowns))
        return {
            "sigma_r": scatter,
            "sqrt_gamma_a": quotient(shift, scatter),
            "sqrt_gamma_b": quotient(tilt, scatter),
            "sigma_a": shift,
            "sigma_b": tilt,
        }

    @cached_property
    def leverage(self) -> Array:
        """Each series' leverage in level, slope and scatter. A run's scatter is shared evenly."""
        leverage = self.estimate.fit.leverage_by_series()
        lengths = np.diff(self.strata.runs)
        leverage[2] /= np.repeat(lengths, lengths)
        return leverage

    @property
    def weights(self) -> Array:
        """The weight left to each series' level, slope and scatter; NaN where it has none."""
        weights = self.estimate.variances.weights
        return np.where(
            self.problem.design.df > 0,
            1.0 if weights is None else self.strata.by_series(weights),
            np.nan,
        )

    @cached_property
    def collapsed(self) -> Array:
        """Marks the series with a stratum whose variance has fallen to nothing."""
        variances = self.estimate.variances
        marked = collapsed(self.estimate.reduced, variances.unknowns, variances.floor)
        if not marked.any():
            return np.zeros(self.strata.n_series, bool)
        return np.logical_or.reduce(self.strata.by_series(marked) & (self.problem.design.df > 0))

    @property
    def is_exact(self) -> bool:
        """Whether the model passes through every point, to rounding."""
        if not self.collapsed.all():
            return False
        scale = np.abs(self.problem.response).max() or 1.0
        return bool(np.abs(self.residuals).max() <= MODEL_ROUNDING * scale)

    @property
    def converged(self) -> bool:
        """Whether this is a maximum. An unbounded likelihood has none, unless the fit is exact."""
        return not self.estimate.failure and (not self.collapsed.any() or self.is_exact)

    def log_likelihood(self, criterion: float) -> float:
        """Turn −L into the log-likelihood, with the constants that lme4 uses."""
        arguments = self.problem.arguments
        restricted = arguments.method == "reml" and not arguments.robust
        count = len(self.problem.response) - restricted * len(self.problem.free)
        return log_likelihood(criterion, count, self._log_weights)

    @cached_property
    def _log_weights(self) -> float:
        unit = self.problem.design.unit
        return 0.0 if unit is None else float(np.log(unit).sum())

    @property
    def n_unknowns(self) -> int:
        """The number of parameters and variances that were estimated."""
        nu = self.estimate.variances.nu
        return (
            len(self.problem.free) + int(self.structure.free.sum()) + (0 if nu is None else len(nu))
        )

    def label(self, unknown: Any) -> str:
        """Name the group that shares an unknown; nothing if it is its component's only pool."""
        group, component = self.problem.groups[unknown], self.structure.component
        if group.kind != "pooled":
            return group.name
        pools = [
            k
            for k in np.flatnonzero(component == component[unknown])
            if self.problem.groups[k].kind == "pooled"
        ]
        return group.name if len(pools) > 1 else ""
