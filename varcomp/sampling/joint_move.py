"""A move of the errors' growth g that carries the curve along.

Where one precise series reaches past the rest, the curve is its points less g times its terms.
Then g cannot move while the curve is held, nor the curve while g is.
"""

from copy import copy

import numpy as np

from varcomp.arrays import Array
from varcomp.sampling.curve_step import CurveState, CurveStep
from varcomp.sampling.errors import Errors
from varcomp.sampling.metropolis import Walker
from varcomp.sampling.scale_moves import ScaleMoves


def regrow_with_curve(
    errors: Errors, moves: ScaleMoves, curves: CurveStep, walker: Walker, axis: int
) -> None:
    """Try a step along one axis of g. The curves must have been drawn for the present errors."""
    move, study, trial = f"growth {axis} with the curve", errors.study, copy(errors)
    trial.scales, prior_gain = moves.regrown(axis, move)
    trial.shrinkage = np.exp(-trial.scales.log_growth(study))
    carried, gain = curves.carried(trial.covariance())

    def log_likelihood(each: Errors, state: CurveState) -> Array:
        return each.by_kind(each.sums(curves.residuals(state) * each.shrinkage), each.scales)

    by_kind = log_likelihood(trial, carried) - log_likelihood(errors, curves.state) + prior_gain
    accepted = walker.accepts(move, gain + by_kind.sum(axis=-1, keepdims=True))
    curves.take(accepted, carried)
    errors.scales = errors.scales.where(accepted, trial.scales, study)
    errors.shrinkage = np.where(accepted, trial.shrinkage, errors.shrinkage)
