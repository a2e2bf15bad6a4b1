"""Standard errors and intervals for any linear function of the parameters."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from varcomp.arrays import Array, group_sums
from varcomp.checks import check_alpha
from varcomp.curve.coverage import Coverage, Spread
from varcomp.curve.new_series import NewSeries
from varcomp.errors import VarcompError, did_you_mean
from varcomp.estimation.alternation import SINGULAR, Estimate
from varcomp.estimation.leave_out import leave_out_changes
from varcomp.estimation.small_sample import allowance
from varcomp.model.arguments import LEAST_SQUARES
from varcomp.model.variances.structure import SCATTER, SHIFT, TILT

INTERVAL_METHODS = ("kenward-roger", "satterthwaite", "t", "normal")


class Intervals:
    """The uncertainty of one estimate."""

    def __init__(self, estimate: Estimate, method: str) -> None:
        self._estimate, self._method = estimate, method
        self._robust = estimate.variances.nu is not None

    @property
    def default(self) -> str:
        """The interval method that suits the way of fitting."""
        if self._robust or self._method in LEAST_SQUARES:
            return "t"
        return "kenward-roger" if self._method == "reml" else "normal"

    @cached_property
    def root(self) -> Array:
        """A matrix whose product with its transpose is the covariance of the free parameters."""
        count = len(self._estimate.theta)
        if self._estimate.failure == SINGULAR:
            return np.full((count, count), np.nan)
        root = self._estimate.fit.covariance_root[0]
        return root @ self._robust_widening(root) if self._robust and count else root

    def spread(self, gradients: Array, alpha: float, method: str | None = None) -> Spread:
        """Return the uncertainty of functions with these gradients, a row for each."""
        check_alpha(alpha)
        return self.coverage(method).spread(gradients @ self.root, alpha)

    def new_series(self, peers: Sequence[Array], method: str | None = None) -> NewSeries:
        """Return a series whose shift, tilt and scatter are each the mean of some `peers`."""
        variances, slopes = self._mean_variances(peers)
        nu = self._estimate.variances.nu
        return NewSeries(
            variances,
            self._coverage(self.checked(method), slopes),
            None if nu is None else float(min(nu[0], self._plain_df)),
        )

    def coverage(self, method: str | None = None) -> Coverage:
        """Return the rule by which a method widens the standard errors of the parameters."""
        method = self.checked(method)
        if method not in self._coverages:
            unknowns = self._estimate.reduced.strata.structure.n_unknowns
            self._coverages[method] = self._coverage(method, np.empty((0, unknowns)))
        return self._coverages[method]

    @cached_property
    def _coverages(self) -> dict[str, Coverage]:
        return {}

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_coverages"}

    def _coverage(self, method: str, extra_slopes: Array) -> Coverage:
        if method in ("t", "normal") or self._estimate.failure == SINGULAR:
            return Coverage(method, self._plain_df if method == "t" else np.inf)
        fit, variances = self._estimate.fit, self._estimate.variances
        with np.errstate(all="ignore"):
            terms = allowance(
                fit, variances.unknowns, variances.floor, method == "kenward-roger", extra_slopes
            )
        return Coverage(method, allowance=terms)

    def checked(self, method: str | None) -> str:
        """Return the interval method to use, or refuse one that does not suit the fit."""
        if method is None:
            return self.default
        if method not in INTERVAL_METHODS:
            raise VarcompError(
                f"The interval method must be one of {', '.join(INTERVAL_METHODS)}, not {method!r}."
                f"{did_you_mean(method, INTERVAL_METHODS)}"
            )
        if self._robust and method not in ("t", "normal"):
            raise VarcompError(
                f"{method} intervals assume normal errors, and do not apply to a robust fit."
            )
        if method == "kenward-roger" and self._method == "ml":
            raise VarcompError(
                "Kenward-Roger intervals need REML. Refit with it, or use satterthwaite."
            )
        return method

    @property
    def _plain_df(self) -> float:
        reduced = self._estimate.reduced
        if self._robust:
            return max(reduced.strata.n_series - 1, 1)
        if not reduced.strata.structure.free.any():
            return np.inf
        return max(reduced.strata.design.n_points - reduced.n_parameters, 1)

    @cached_property
    def left_out(self) -> Array:
        """The change of θ without each series in turn; NaN where the rest cannot determine θ."""
        return leave_out_changes(self._estimate, self._estimate.reduced)

    def _robust_widening(self, root: Array) -> Array:
        """Widen the model's covariance to the jackknife's, wherever that is wider."""
        changes = self.left_out[~np.isnan(self.left_out).any(axis=1)]
        if len(changes) < 2:
            return np.eye(len(root))
        centred = np.linalg.solve(root, (changes - changes.mean(axis=0)).T)
        values, vectors = np.linalg.eigh(centred @ centred.T * (1 - 1 / len(changes)))
        return vectors * np.sqrt(np.maximum(values, 1))

    def _mean_variances(self, peers: Sequence[Array]) -> tuple[Array, Array]:
        """Return the peers' mean of each variance, and its derivatives by the unknowns."""
        structure = self._estimate.reduced.strata.structure
        unknowns = self._estimate.variances.unknowns
        components, values = structure.components(unknowns), structure.values(unknowns)

        def mean_slope(part: int, members: Array, slope: Array | float) -> Array:
            shares = np.broadcast_to(slope / len(members), len(members))
            sums = group_sums(shares, structure.index[part, members], structure.n_values)
            return sums[: structure.n_unknowns]

        slopes = np.array([mean_slope(part, members, 1.0) for part, members in enumerate(peers)])
        for part in (SHIFT, TILT) if structure.ratio else ():
            scatter, ratio = values[structure.index[[SCATTER, part]][:, peers[part]]]
            slopes[part] = mean_slope(part, peers[part], scatter)
            slopes[part] += mean_slope(SCATTER, peers[part], ratio)
        means = [components[part, members].mean() for part, members in enumerate(peers)]
        return np.array(means), slopes
