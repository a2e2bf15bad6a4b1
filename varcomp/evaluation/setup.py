"""From a checked statement to the model that is sampled."""

from dataclasses import dataclass, replace

import numpy as np

from varcomp.arrays import Array, quotient
from varcomp.errors import VarcompError
from varcomp.evaluation.beginning import beginning
from varcomp.evaluation.statement import Statement
from varcomp.model.binding import name_expression
from varcomp.model.defined_misfit import Flexible, with_misfit
from varcomp.model.misfit import span
from varcomp.model.misfit_terms import DefinedMisfit
from varcomp.sampling import priors
from varcomp.sampling.counts import counts, own_scatter, seem_smoothed
from varcomp.sampling.equation import Equation
from varcomp.sampling.layout import Knowledge, Layout, lay_out
from varcomp.sampling.linearised import Misfit
from varcomp.sampling.observations import Observations
from varcomp.sampling.pilot import Pilot, pilot


@dataclass(frozen=True)
class Setup:
    """All that the sampler is given. `smoothed` marks the series taken for fitted tables."""

    equation: Equation
    pilot: Pilot
    layout: Layout
    misfit: Misfit
    defined: DefinedMisfit | None
    smoothed: Array


def set_up(statement: Statement) -> Setup:
    """Find a rough curve, judge the series by it, and lay out the model."""
    data = statement.observations
    equation, starts = beginning(statement)
    rough = pilot(data, equation, starts, statement.misfit and not statement.definitions)
    values, jacobian = (each[: len(data.response)] for each in equation.tangent(rough.theta))
    known = [Knowledge() for _ in range(len(data.kinds))]
    rough = replace(rough, unit=_typical_residuals(statement, rough, jacobian, known))
    smoothed = _smoothed(statement, rough, data.response - values)
    count = counts(rough.residuals, data.variables, data.series, smoothed)[data.series.index]
    layout = lay_out(data, rough, jacobian, count * ~data.repeated, known)

    if not statement.definitions:
        return Setup(equation, rough, layout, _added_misfit(data, rough, layout), None, smoothed)
    flexible = with_misfit(statement.problem, statement.definitions, rough.theta)
    misfit = _defined_misfit(statement, flexible, rough.theta, layout)
    return Setup(equation, rough, layout, misfit, flexible.misfit, smoothed)


def _added_misfit(data: Observations, rough: Pilot, layout: Layout) -> Misfit:
    """Return the polynomials that are added to each kind's equation."""
    ranks = [each.ranks for each in rough.frame.polynomials]
    sizes = np.repeat(priors.MISFIT["size"] * layout.unit, list(map(len, ranks)))
    return Misfit(_numbered(ranks), rough.frame.misfit_columns(data.point_kinds.index), sizes)


def _defined_misfit(
    statement: Statement, flexible: Flexible, theta: Array, layout: Layout
) -> Misfit:
    """Return the polynomials within definitions, each sized by the kind that sees it best."""
    kinds, ranks = statement.observations.point_kinds, _numbered(list(flexible.ranks.values()))
    columns = flexible.evaluator.linearise(np.append(theta, np.zeros(len(ranks))))[1][len(theta) :]
    shapes = np.zeros((len(ranks), len(kinds.index)))
    for row, column in zip(shapes, columns, strict=True):
        row[:] = column
    seen = np.sqrt(quotient(kinds.sum(shapes**2), kinds.sum((shapes != 0) * 1))) / layout.unit
    stated = {
        each.definition: getattr(each, "size", None)
        for each in statement.definitions
        if not isinstance(each, str)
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
    statement: Statement, rough: Pilot, jacobian: Array, known: list[Knowledge]
) -> Array:
    """Return each kind's typical residual, which must serve where nothing else gives a size."""
    data, equations = statement.observations, list(statement.problem.equations.items())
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
                f"There is only one series, {statement.problem.series[0]}, and nothing shows its "
                f"systematic error. Check that the column of series names each experiment, {advice}"
            )
    return unit


def _smoothed(statement: Statement, rough: Pilot, beside_equation: Array) -> Array:
    """Mark the series that are far too smooth for raw points."""
    data, problem = statement.observations, statement.problem
    series, kinds = data.series, data.kinds
    scatter = np.fmin(
        *(own_scatter(each, data.variables, series) for each in (rough.residuals, beside_equation))
    )
    is_even = np.zeros(len(series), bool)
    names = {
        name
        for each in statement.variables.values()
        for x in each
        for name in problem.scope.columns_of(x)
    }
    for name in names:
        column = problem.selection.source.evaluate(name_expression(name))
        steps = np.diff(column[np.lexsort((column, series.index))], prepend=np.nan)
        steps[series.starts] = np.nan
        usual = series.spread(series.quantile(steps, 0.5))
        is_even |= series.mean((np.abs(steps - usual) < 1e-6 * usual) * 1.0) > 0.6
    typical = kinds.spread(kinds.quantile(scatter, 0.6))
    return seem_smoothed(scatter, typical, is_even, series)
