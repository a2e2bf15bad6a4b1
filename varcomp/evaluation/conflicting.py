"""The test for kinds of measurement in conflict, applied to an evaluation."""

from dataclasses import replace

import numpy as np

from varcomp.arrays import Array, quotient
from varcomp.curve.diagnostics.conflict import Levels, conflict_notes
from varcomp.errors import Note
from varcomp.evaluation.run import Run


def conflicting_kinds(run: Run) -> list[Note]:
    """Name the kinds of measurement whose series all miss the same way."""
    problem, data, means, layout = run.statement.problem, run.data, run.means, run.model.layout
    if len(problem.equations) < 2:
        return []
    series, theta = data.series, run.posterior.theta
    # Chains may take different sides in a conflict. The curve is that of the nearest one's side.
    sides = np.arange(len(theta))
    if not run.posterior.mixing.converged:
        apart = quotient(theta.mean(axis=1) - run.sampled.theta, theta.std(axis=(0, 1)))
        sides = np.argsort((apart**2).sum(axis=1))[:1]
    within, shared = (
        np.concatenate(each - each.mean(axis=1, keepdims=True))
        for each in (theta[sides], run.posterior.draws.shared[sides])
    )
    # The errors that a kind's series share are what is looked for, so they must not hide it.
    shared = quotient(shared, shared.std(axis=0))
    within = within - shared @ np.linalg.lstsq(shared, within, rcond=None)[0]
    root = np.transpose(np.linalg.qr(within, mode="r")) / np.sqrt(len(within))

    def term(place: int, variances: Array, length: Array) -> Levels:
        shape = layout.shapes[place] * series.spread(quotient(np.ones(len(series)), length))
        sds = np.sqrt(variances + means.scatter_variances / series.sizes)
        sds = quotient(sds * data.kinds.spread(layout.unit), length)
        gradients = series.mean(run.gradients.T * shape).T
        known = run.has_term[place] & (sds > 0)
        misses = series.mean(run.residuals * shape)
        return Levels(
            misses,
            np.where(known, sds, np.inf),
            gradients @ root,
            data.kinds.index,
            gradients != 0,
        )

    levels = term(0, means.level_variances, np.ones(len(series)))
    levels = replace(levels, stated=np.fmax(series.quantile(data.sigma, 0.5), data.systematic))
    tilts = None
    if len(x := data.variables):
        tilts = term(
            1, means.tilt_variances, np.abs(series.mean(layout.shapes[1] * x[0])) * run.has_term[1]
        )
    return conflict_notes(levels, tilts, problem)
