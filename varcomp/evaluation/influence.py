"""The curve without each series in turn.

Where a series has little say, the draws are reweighted by the inverse of its likelihood. Where the
weights are too uneven for that, the rest of the data is evaluated anew.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from varcomp.arrays import Array
from varcomp.curve.curve import Curve
from varcomp.curve.recommended import COLUMNS, recommended
from varcomp.errors import VarcompError
from varcomp.evaluation.posterior import Posterior, sample_posterior
from varcomp.evaluation.problem import build_evaluation_problem
from varcomp.io.output import beside
from varcomp.sampling.leave_out import log_weights
from varcomp.workers import progress

# Weights must leave this share of the draws effective. On the ethanol data the limits then stay
# within a fifth of U of true exclusion, which they no longer do at 0.3.
_EVEN = 0.45
# Among fewer series, each also has a say in how large errors are, which weights do not see.
_FEW_SERIES = 10
# A series that alone holds this share of a variable's range also sets where the misfit runs.
_OWN_RANGE = 0.05
_LIMITS = ["value", "lower", "upper"]


@dataclass(frozen=True)
class Influence:
    """What an evaluation would be without each of its series."""

    whole: Posterior
    curve: Curve

    def table(self, at: pd.DataFrame, alpha: float, unit: str | None) -> pd.DataFrame:
        """Return the recommended values without each series, and how far they move."""
        full, names = recommended(self.curve, at, alpha, unit), self.whole.problem.series
        places = full.drop(columns=COLUMNS).reset_index(drop=True)
        found = np.full((len(names), len(full), len(_LIMITS)), np.nan)
        for own, without in zip(found, self._without, strict=True):
            curve = self._resampled(without) if isinstance(without, np.ndarray) else without
            try:
                own[:] = (
                    np.nan if curve is None else recommended(curve, places, alpha, unit)[_LIMITS]
                )
            except VarcompError:  # Without this series the answer has no such value.
                continue
        with np.errstate(all="ignore"):
            change = (found[..., 0] - full["value"].to_numpy()) / full["U"].to_numpy()
        columns = dict(zip(_LIMITS, found.reshape(-1, len(_LIMITS)).T, strict=True))
        rows = places.iloc[np.tile(np.arange(len(full)), len(names))].reset_index(drop=True)
        table = beside(
            rows, {**columns, "change": change.ravel(), "series": np.repeat(names, len(full))}
        )
        return table[["series", *table.columns[:-1]]]

    @cached_property
    def _without(self) -> list[Array | Curve | None]:
        """By series: the draws that stand for the rest, or their own curve, if they have one."""
        whole, names = self.whole, self.whole.problem.series
        anew, replaced = self._beyond_weights(), self._replaced()
        found: list[Array | Curve | None] = []
        each = enumerate(log_weights(whole.layout, whole.trace))
        for series, logs in progress(each, len(names), "Influence"):
            weights = np.exp(logs - logs.max())
            if names[series] in replaced:
                found.append(self.curve)
            elif anew[series] or not weights.sum() ** 2 > _EVEN * len(weights) * (weights**2).sum():
                found.append(self._evaluated_without(names[series]))
            else:
                steps = (np.arange(len(weights)) + 0.5) / len(weights)
                found.append(np.searchsorted(np.cumsum(weights) / weights.sum(), steps))
        return found

    def _replaced(self) -> set[str]:
        """Return the series that a whole copy would stand in for."""
        data, problem = self.whole.data, self.whole.problem
        sizes = dict(zip(problem.series, data.series.sizes, strict=True))
        copied = dict(zip(problem.series, data.series.sum(data.repeated * 1), strict=True))
        originals = problem.copies.originals.items()
        return {first for copy, first in originals if sizes[copy] == copied[copy] == sizes[first]}

    def _beyond_weights(self) -> Array:
        """Mark the series whose absence would change the model itself."""
        data, problem = self.whole.data, self.whole.problem
        marked = data.kinds.sizes[data.kinds.index] < _FEW_SERIES
        # Without its original, a copy would count.
        marked |= np.isin(problem.series, list(problem.copies.originals.values()))
        for row in self.whole.model.rough.frame.positions:
            for ends in (data.series.quantile(row, 1.0), data.series.quantile(-row, 1.0)):
                for own in (np.flatnonzero(data.kinds.index == k) for k in range(len(data.kinds))):
                    *_, second, first = np.append(own[0], own[np.argsort(ends[own])])
                    marked[first] |= ends[first] - ends[second] > 2 * _OWN_RANGE
        return marked & (data.series.sum(~data.repeated * 1) > 0)

    def _evaluated_without(self, name: str) -> Curve | None:
        problem = self.whole.problem
        arguments = problem.arguments
        try:
            rest = sample_posterior(
                build_evaluation_problem(
                    replace(arguments, exclude=(*arguments.exclude, name)), problem.options
                )
            )
        except VarcompError:
            return None
        return Curve.of(rest.problem, rest.sampled)

    def _resampled(self, kept: Array) -> Curve:
        old = self.whole.sampled
        kinds = {
            key: replace(
                kind, coefficients=kind.coefficients[kept], new_errors=kind.new_errors[kept]
            )
            for key, kind in old.kinds.items()
        }
        theta = old.theta + np.median(old.draws[kept], axis=0) - np.median(old.draws, axis=0)
        new = replace(
            old,
            theta=theta,
            draws=old.draws[kept],
            kinds=kinds,
            coefficients=old.coefficients[kept],
        )
        return replace(self.curve, uncertainty=new)
