"""Plain weighted least squares: the estimator's case with one series of known scatter."""

import numpy as np

from varcomp.arrays import Array
from varcomp.estimation.alternation import UndefinedStartError, alternate
from varcomp.estimation.parameter_step import ParameterStep
from varcomp.estimation.strata import Strata
from varcomp.estimation.variance_step import VarianceStep
from varcomp.model.design import Design
from varcomp.model.evaluator import Evaluator
from varcomp.model.variances.structure import Structure

# No shift, no tilt, and a scatter of 1.
_KNOWN = Structure(
    np.array([[1], [1], [0]]), np.empty(0, int), np.empty(0, bool), np.array([1.0, 0.0]), True
)


def weighted_least_squares(model: Evaluator, target: Array, weights: Array, start: Array) -> Array:
    """Return the parameters that best follow `target`, or the best that were reached."""
    if not len(start):
        return start
    design = Design.of(np.array([len(target)]), None, weights**-0.5)
    strata = Strata.of(design, _KNOWN, False, len(start))
    parameters = ParameterStep(model, target, model.bounds, strata, False)
    try:
        return alternate(parameters, VarianceStep(strata, target, "ml"), start).theta
    except UndefinedStartError:
        return start
