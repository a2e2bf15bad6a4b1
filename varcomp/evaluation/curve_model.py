"""From a checked problem to the model that is sampled."""

from dataclasses import dataclass, replace

import numpy as np

from varcomp.arrays import Array, quotient
from varcomp.errors import VarcompError
from varcomp.evaluation.error_priors.applying import error_priors
from varcomp.evaluation.error_priors.prior import ErrorPrior
from varcomp.evaluation.problem import EvaluationProblem
from varcomp.evaluation.smoothed import smoothed_series
from varcomp.model.defined_misfit import Flexible, with_misfit
from varcomp.model.misfit import span
from varcomp.model.misfit_terms import DefinedMisfit
from varcomp.sampling import priors
from varcomp.sampling.counts import own_scatter
from varcomp.sampling.equation import Equation
from varcomp.sampling.layout import Layout, lay_out
from varcomp.sampling.linearised import Misfit
from varcomp.sampling.observations import Observations
from varcomp.sampling.priors import Knowledge
from varcomp.sampling.robust_start import RobustStart, robust_start

# A series may scatter this many times more, beside what it states, than the others do.
_CREDIBLE = 3.0


@dataclass(frozen=True)
class CurveModel:
    """All that the sampler is given.

    Attributes
    ----------
    defined
        The misfit, if it belongs to definitions.
    smoothed, error_priors
        Marks the series that are taken for fitted tables; and the prior of each kind.
    """

    equation: Equation
    rough: RobustStart
    layout: Layout
    misfit: Misfit
    defined: DefinedMisfit | None
    smoothed: Array
    error_priors: list[ErrorPrior | None]


def build_model(problem: EvaluationProblem) -> CurveModel:
    """Find a rough curve, judge the series by it, and lay out the model."""
    data = problem.observations
    equation, starts = problem.starts
    rough = robust_start(data, equation, starts, problem.misfit and not problem.definitions)
    jacobian = equation.tangent(rough.theta)[1][: len(data.response)]
    learnt, known = map(list, zip(*error_priors(problem), strict=True))
    rough = replace(rough, unit=_typical_residuals(problem, rough, jacobian, known))
    scatter = own_scatter(rough, data)
    smoothed = smoothed_series(problem, rough, scatter, known)
    layout = lay_out(_with_credible_sigma(data, scatter), rough, jacobian, smoothed, known)

    if not problem.definitions:
        return CurveModel(
            equation, rough, layout, _added_misfit(data, rough, layout), None, smoothed, learnt
        )
    flexible = with_misfit(problem, problem.definitions, rough.theta)
    misfit = _defined_misfit(problem, flexible, rough.theta, layout)
    return CurveModel(equation, rough, layout, misfit, flexible.misfit, smoothed, learnt)


def _with_credible_sigma(data: Observations, scatter: Array) -> Observations:
    """Raise a stated uncertainty that the series' own scatter refutes, as a slip of unit would."""
    ratio = scatter / data.series.quantile(data.sigma, 0.5)
    usual = data.kinds.spread(np.fmax(data.kinds.quantile(ratio, 0.5), 1))
    factor = np.fmax(ratio / (_CREDIBLE * usual), 1)
    return replace(data, sigma=data.sigma * factor[data.series.index])


def _added_misfit(data: Observations, rough: RobustStart, layout: Layout) -> Misfit:
    """Return the polynomials that are added to each kind's equation."""
    ranks = [each.ranks for each in rough.frame.polynomials]
    # Otherwise a plain miss of the equation could pass for one series' enormous errors.
    seen = data.point_kinds.quantile(np.abs(rough.beside_equation - rough.residuals), 0.5)
    sizes = np.repeat(priors.MISFIT["size"] * np.maximum(layout.unit, seen), list(map(len, ranks)))
    return Misfit(_numbered(ranks), rough.frame.misfit_columns(data.point_kinds.index), sizes)


def _defined_misfit(
    problem: EvaluationProblem, flexible: Flexible, theta: Array, layout: Layout
) -> Misfit:
    """Return the polynomials within definitions, each sized by the kind that sees it best."""
    kinds, ranks = problem.observations.point_kinds, _numbered(list(flexible.ranks.values()))
    columns = flexible.evaluator.linearise(np.append(theta, np.zeros(len(ranks))))[1][len(theta) :]
    shapes = np.zeros((len(ranks), len(kinds.index)))
    for row, column in zip(shapes, columns, strict=True):
        row[:] = column
    seen = np.sqrt(quotient(kinds.sum(shapes**2), kinds.sum((shapes != 0) * 1))) / layout.unit
    stated = {
        each.definition: each.size for each in problem.definitions if not isinstance(each, str)
    }
    sizes = np.empty(len(ranks))
    for number, name in enumerate(flexible.ranks):
        lowest = seen[(ranks[:, 0] == number) & (ranks[:, 1] <= 1)].max()
        sizes[ranks[:, 0] == number] = stated.get(name) or quotient(priors.MISFIT["size"], lowest)
    return Misfit(ranks, shapes, sizes, flexible.evaluator)


def _numbered(ranks: list[Array]) -> Array:
    """Return each coefficient's rank, after the number of its misfit."""
    kept = filter(len, ranks)
    pairs = [(number, rank) for number, own in enumerate(kept) for rank in own]
    return np.array(pairs, np.int64).reshape(-1, 2)


def _typical_residuals(
    problem: EvaluationProblem, rough: RobustStart, jacobian: Array, known: list[Knowledge]
) -> Array:
    """Return each kind's typical residual, which must serve where nothing else gives a size."""
    data, equations = problem.observations, list(problem.equations.items())
    unit = rough.unit.copy()
    is_sized = (data.typical(data.series_sigma) > 0) | (data.typical(data.series_systematic) > 0)
    is_sized |= [bool(each.priors) for each in known]
    independent = data.kinds.sum((data.series.sum(~data.repeated * 1) > 0) * 1)
    for kind in np.flatnonzero(~is_sized):
        rows = jacobian[data.point_kinds.index == kind]
        # Points that the equation can be made to pass through do not show their own errors.
        if len(rows) <= jacobian.shape[1] and len(rows) <= span(rows).shape[1]:
            unit[kind] = 0.0
    for kind in np.flatnonzero(~is_sized):
        key, equation = equations[kind]
        alike = np.array([each.left.steps == equation.left.steps for _, each in equations])
        unit[kind] = unit[kind] or unit[alike].max()
        advice = (
            "state the uncertainty with sigma or systematic (--sigma, --systematic), or name an "
            "error prior (--error-prior), which `varcomp learn` makes from other compounds."
        )
        if not unit[kind]:
            raise VarcompError(
                f"{f'For {key}, ' * bool(key)}{equation.text} passes through every point, so "
                "nothing shows how large the errors are. Such values are too few, calculated or "
                f"coarsely rounded. Add measurements, {advice}"
            )
        if independent.sum() == 1:
            raise VarcompError(
                f"There is only one series, {problem.series[0]}, and nothing shows its "
                f"systematic error. Check that the column of series names each experiment, {advice}"
            )
    return unit
