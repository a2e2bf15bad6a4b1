"""Series that fall into two camps, each in agreement with itself.

The model has one truth with errors around it. Faced with camps it follows the larger, and its band
may then leave out the other, which could as well be right.
"""

from collections.abc import Iterator

import numpy as np

from varcomp.arrays import Array
from varcomp.curve.diagnostics.misses import miss_at
from varcomp.errors import Note, listing
from varcomp.evaluation.posterior import Posterior
from varcomp.quantiles import t_quantile

# A smaller camp than this, as a number of series or as a share of them, is only a few bad series.
_FEWEST, _LEAST_SHARE = 2, 0.2
# The two halves of a normal sample lie about this many of their own spreads apart.
_HALVES_APART = 3.0
_FALSE_ALARMS = 0.005


def camp_notes(posterior: Posterior) -> Iterator[Note]:
    """Yield a note for each kind whose series fall into camps by their shifts, or their tilts."""
    problem, data, shapes = posterior.problem, posterior.data, posterior.layout.shapes
    residuals, series = posterior.residuals, data.series
    shifts = np.where(posterior.has_term[0], 0.0, np.nan)
    shifts += series.mean(residuals)
    for kind, key in enumerate(problem.equations):
        own = data.kinds.index == kind
        if found := camps(np.where(own, shifts, np.nan)):
            miss = np.median(shifts[found[0]]) - np.median(shifts[found[1]])
            places = np.flatnonzero(np.isin(series.index, found[0]))
            yield _note(posterior, *found, f"lie about {miss_at(problem, places, miss)}")
            continue
        for k, variable in enumerate(posterior.problem.variables[key], 1):
            spread = series.mean(shapes[k] * data.variables[k - 1])
            tilted = own & posterior.has_term[k]
            slopes = series.mean(residuals * shapes[k]) / np.where(tilted, spread, np.nan)
            if found := camps(slopes):
                yield _note(posterior, *found, f"have another slope along {variable.text} than")


def camps(values: Array) -> tuple[Array, Array] | None:
    """Return the places of the smaller and the larger camp, or None. NaN is passed over."""
    order = np.argsort(values)[: np.isfinite(values).sum()]
    count, ordered = len(order), values[order]
    fewest = max(_FEWEST, int(np.ceil(_LEAST_SHARE * count)))
    if count < 2 * fewest:
        return None
    cut = fewest + np.diff(ordered)[fewest - 1 : count - fewest].argmax()
    low, high = ordered[:cut], ordered[cut:]
    chance = t_quantile(_FALSE_ALARMS, count - 2) * np.sqrt(1 / len(low) + 1 / len(high))
    if np.median(high) - np.median(low) <= (_HALVES_APART + 2 * chance) * max(
        map(_spread, (low, high))
    ):
        return None
    smaller, larger = sorted([np.sort(order[:cut]), np.sort(order[cut:])], key=len)
    return smaller, larger


def _spread(ordered: Array) -> float:
    """Return a standard deviation that one stray in a camp of five or more does not inflate."""
    if len(ordered) < 5:
        return float(ordered.std(ddof=1))
    return float(np.quantile(np.abs(ordered - np.median(ordered)), 0.75))


def _note(posterior: Posterior, smaller: Array, larger: Array, how: str) -> Note:
    names = posterior.problem.series
    few, many = (listing((names[k] for k in camp), most=6) for camp in (smaller, larger))
    return Note(
        "conflict",
        f"The series fall into two camps, each in agreement with itself: {few} {how} {many}. The "
        "data cannot say which camp is right, and the band need not hold the one that is. Look for "
        "a difference of method, sample or unit, and evaluate each camp by itself.",
    )
