"""The test for kinds of measurement in conflict, applied to an evaluation."""

from dataclasses import replace

import numpy as np

from varcomp.arrays import Array, quotient
from varcomp.curve.diagnostics.conflict import Levels, conflict_notes
from varcomp.errors import Note
from varcomp.evaluation.posterior import Posterior

# The draws mix many variances, so a leverage found from them is too rough to be trusted near 1.
_MOST_LEVERAGE = 0.5


def conflicting_kinds(posterior: Posterior) -> list[Note]:
    """Name the kinds of measurement whose series all miss the same way."""
    problem, data = posterior.problem, posterior.data
    means, layout = posterior.means, posterior.layout
    if len(problem.equations) < 2:
        return []
    series, theta = data.series, posterior.trace.theta
    # Chains may take different sides in a conflict. The curve is that of the nearest one's side.
    sides = np.arange(len(theta))
    if not posterior.trace.mixing.converged:
        apart = quotient(theta.mean(axis=1) - posterior.sampled.theta, theta.std(axis=(0, 1)))
        sides = np.argsort((apart**2).sum(axis=1))[:1]
    within, shared = (
        np.concatenate(each - each.mean(axis=1, keepdims=True))
        for each in (theta[sides], posterior.trace.draws.shared[sides])
    )
    # The errors that a kind's series share are what is looked for, so they must not hide it.
    shared = quotient(shared, shared.std(axis=0))
    within = within - shared @ np.linalg.lstsq(shared, within, rcond=None)[0]
    root = np.transpose(np.linalg.qr(within, mode="r")) / np.sqrt(len(within))

    bearing = series.sum(np.abs(posterior.gradients.T)).T > 0

    def term(place: int, variances: Array, length: Array) -> Levels:
        shape = layout.shapes[place] * series.spread(quotient(np.ones(len(series)), length))
        sds = np.sqrt(variances + means.scatter_variances / series.sizes)
        sds = quotient(sds * data.kinds.spread(layout.unit), length)
        gradients = series.mean(posterior.gradients.T * shape).T
        known = posterior.has_term[place] & (sds > 0)
        misses = series.mean(posterior.residuals * shape)
        return Levels(
            misses,
            np.where(known, sds, np.inf),
            gradients @ root,
            data.kinds.index,
            bearing,
            most_leverage=_MOST_LEVERAGE,
        )

    levels = term(0, means.level_variances, np.ones(len(series)))
    levels = replace(levels, stated=np.fmax(series.quantile(data.sigma, 0.5), data.systematic))
    tilts = None
    if len(x := data.variables):
        tilts = term(
            1,
            means.tilt_variances[0],
            np.abs(series.mean(layout.shapes[1] * x[0])) * posterior.has_term[1],
        )
    return conflict_notes(levels, tilts, problem)
