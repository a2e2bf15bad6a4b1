"""Which series are tables of a fitted equation, and not raw points."""

from collections.abc import Sequence

import numpy as np

from varcomp.arrays import Array
from varcomp.errors import VarcompError
from varcomp.evaluation.problem import EvaluationProblem
from varcomp.model.binding import name_expression
from varcomp.sampling.priors import Knowledge
from varcomp.sampling.robust_start import RobustStart

_FEWEST_POINTS = 6
# A table is so many times smoother than a typical series: if evenly spaced, and if not.
_SMOOTHER = (30.0, 100.0)
# A typical series scatters by at least these shares of its stated uncertainty, and of the residual.
_OF_SIGMA, _OF_RESIDUAL = 0.1, 0.003
# With fewer series that show a scatter, an error prior says what is typical.
_FEWEST_SERIES = 4
_YES, _NO = {"1", "true", "yes", "y", "x", "smoothed"}, {"0", "false", "no", "n", "raw"}


def smoothed_series(
    problem: EvaluationProblem,
    rough: RobustStart,
    scatter: Array,
    known: Sequence[Knowledge],
) -> Array:
    """Mark the series that the user names, or else those that are far too smooth for raw points."""
    data, given = problem.observations, problem.options.smoothed
    series, kinds = data.series, data.kinds
    if given is not None:
        return series.sum(_marked(problem, given) * 1) > 0
    typical = np.fmax(kinds.quantile(scatter, 0.6), _OF_RESIDUAL * rough.unit)
    for kind in np.flatnonzero(kinds.sum(np.isfinite(scatter) * 1) < _FEWEST_SERIES).tolist():
        if prior := known[kind].priors.get("log_scatter"):
            typical[kind] = max(typical[kind], np.exp(prior.mean))
    stated = data.series_sigma
    # A series that states a small uncertainty may be as much finer than the rest.
    finer = np.fmin(stated / kinds.spread(kinds.quantile(stated, 0.5)), 1)
    typical = np.fmax(kinds.spread(typical) * finer, _OF_SIGMA * stated)
    is_fine = scatter * np.where(_evenly_spaced(problem), *_SMOOTHER) < typical
    return is_fine & (series.sum(~data.repeated * 1) >= _FEWEST_POINTS)


def _marked(problem: EvaluationProblem, given: str) -> Array:
    """Mark the rows in which a column says yes, or a condition holds."""
    scope, source = problem.scope, problem.selection.source
    if given in scope.columns:
        codes, names = source.labels(scope.columns[given])
        words = np.array([*(name.casefold() for name in names), "no"])[codes]
        marked, is_clear = np.isin(words, list(_YES)), np.isin(words, list(_YES | _NO))
    else:
        values = source.evaluate(scope.data_expression(given, "smoothed"))
        marked, is_clear = values == 1, np.isin(values, (0, 1))
    if not is_clear.all():
        raise VarcompError(
            f"smoothed is {given}, which must be yes or no (or blank), and is not in "
            f"{source.describe(~is_clear)}."
        )
    return marked


def _evenly_spaced(problem: EvaluationProblem) -> Array:
    """Mark the series in which most steps of some column are equal."""
    series = problem.observations.series
    variables = (x for each in problem.variables.values() for x in each)
    is_even = np.zeros(len(series), bool)
    for name in {name for x in variables for name in problem.scope.columns_of(x)}:
        column = problem.selection.source.evaluate(name_expression(name))
        steps = np.diff(column[np.lexsort((column, series.index))], prepend=np.nan)
        steps[series.starts] = np.nan
        usual = series.spread(series.quantile(steps, 0.5))
        is_even |= series.mean((np.abs(steps - usual) < 1e-6 * usual) * 1.0) > 0.6
    return is_even
