"""A robust fit whose errors come from leaving out one series."""

from collections.abc import Iterator

import numpy as np

from varcomp.curve.diagnostics.misses import two_digits
from varcomp.errors import Note
from varcomp.fitting.solution import Solution

# Leaving out the most influential of a few sound series often doubles an error, and seldom more.
_INFLATED = 3.0


def inflated_errors(solution: Solution) -> Iterator[Note]:
    """Name the series without which the jackknife would give much smaller errors."""
    if not solution.problem.arguments.robust or not solution.problem.free:
        return
    # In these coordinates the model's own covariance is the identity.
    whiten = solution.estimate.fit.triangle[0, :, :-1]
    directions, widening, _ = np.linalg.svd(whiten @ solution.intervals.root)
    if widening[0] < _INFLATED:
        return
    changes = solution.intervals.left_out @ whiten.T @ directions[:, 0]
    spared = np.flatnonzero(~np.isnan(changes))
    worst = spared[np.abs(changes[spared] - np.median(changes[spared])).argmax()]
    others = changes[spared[spared != worst]]
    factor = widening[0] / max(np.sqrt((len(others) - 1) * others.var()), 1)
    if factor >= _INFLATED:
        yield Note(
            "inflated_errors",
            f"Series {solution.problem.series[worst]} alone sets the errors. A robust fit takes "
            "them from leaving out each series in turn, and without this one the curve moves so "
            f"far that they grow up to {two_digits(factor)} times. `evaluate` gives a "
            "steadier band.",
        )
