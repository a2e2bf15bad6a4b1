"""The same problem by every method."""

from typing import Any

import numpy as np
import pandas as pd

from varcomp.analysis.preconditions import fitted_solution
from varcomp.arrays import quotient
from varcomp.checks import check_alpha
from varcomp.errors import VarcompError
from varcomp.fitting.result import Result, solution_of
from varcomp.fitting.solution import Solution
from varcomp.formula.expression import Expression
from varcomp.quantiles import t_quantile


def compare(result: Result) -> pd.DataFrame:
    """Fit the same problem by least squares, ML, REML and the robust method.

    Returns
    -------
    DataFrame
        Indexed by ``ols, ml, reml, robust``, with ``wls`` if the points have weights and
        ``anova`` for one-way data. Each parameter ``A`` has the columns ``A``, ``A_se``, its 95%
        limits ``A_lower`` and ``A_upper``, and ``A_se_ratio``, its error over that of ``ols``.
        Then come the variance components (the median series', where they differ) and
        ``converged``. A method that the data does not allow has no row.
    """
    return comparison(result)[0]


def comparison(result: Result, alpha: float = 0.05) -> tuple[pd.DataFrame, dict[str, str]]:
    """Return the table of `compare`, and why each method that is missing could not be used."""
    solution = fitted_solution(result, "compare")
    check_alpha(alpha)
    rows, refusals = {}, {}
    for method in _methods(solution):
        try:
            is_anova = method == "anova"
            rows[method] = (
                _anova_row(solution, alpha) if is_anova else _row(_by(method, result), alpha)
            )
        except VarcompError as error:
            # Least squares may have been run on data that has no series, or no x.
            refusals[method] = str(error)

    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("method")
    for name in solution.problem.parameters:
        errors = table[f"{name}_se"]
        plain = errors.get("ols", np.nan)
        ratio = errors / plain if plain > 0 else np.nan
        table.insert(table.columns.get_loc(f"{name}_upper") + 1, f"{name}_se_ratio", ratio)
    return table, refusals


def _methods(solution: Solution) -> list[str]:
    problem, arguments = solution.problem, solution.problem.arguments
    scatters = arguments.hypothesis._by_series("scatter").values()
    applies = {
        "ols": True,
        "wls": arguments.method == "wls"
        or arguments.sigma is not None
        or any(isinstance(choice, float) for choice in scatters),
        "ml": True,
        "reml": True,
        "robust": arguments.robust or len(problem.series) > 2,
        "anova": _is_one_way(solution),
    }
    return [method for method in applies if applies[method]]


def _by(method: str, result: Result) -> Result:
    """Return the fit by another method, started from this one's estimates."""
    if method == ("robust" if result.robust else result.method):
        return result
    problem, robust = solution_of(result).problem, method == "robust"
    start = result.params[problem.free] if result.converged else problem.arguments.start
    return result.refit(method="reml" if robust else method, robust=robust, start=start)


def _row(result: Result, alpha: float) -> dict[str, Any]:
    limits, errors = result.conf_int(alpha), result.bse
    row: dict[str, Any] = {}
    for name, value in result.params.items():
        row |= _parameter(str(name), value, errors[name], *limits.loc[name])
    return _completed(row, result.variances.median().to_dict(), result.converged)


def _completed(row: dict[str, Any], variances: dict[str, Any], converged: bool) -> dict[str, Any]:
    """Append the variances and the verdict. A parameter with one of their names keeps it."""
    rest = variances | {"converged": converged}
    return row | {name + "_" * (name in row): value for name, value in rest.items()}


def _parameter(name: str, value: float, se: float, lower: float, upper: float) -> dict[str, float]:
    return {name: value, f"{name}_se": se, f"{name}_lower": lower, f"{name}_upper": upper}


def _is_one_way(solution: Solution) -> bool:
    problem = solution.problem
    right = problem.parts[0].right
    constant = len(problem.parts) == 1 and isinstance(right, Expression) and right.is_name
    unweighted = problem.arguments.sigma is None
    return constant and unweighted and len(problem.free) == 1 and problem.bounds.are_open


def _anova_row(solution: Solution, alpha: float) -> dict[str, Any]:
    from varcomp.classical import anova

    problem = solution.problem
    points = pd.DataFrame(
        {"series": np.repeat(problem.series, problem.design.counts), "y": problem.response}
    )
    found = anova(points)
    half_width = float(t_quantile(alpha, len(problem.series) - 1)) * found.se
    row = _parameter(
        problem.free[0], found.mean, found.se, found.mean - half_width, found.mean + half_width
    )
    ratio = float(quotient(found.sigma_a, np.array(found.sigma_r)))
    variances = {
        "sigma_r": found.sigma_r,
        "sqrt_gamma_a": ratio,
        "sqrt_gamma_b": 0.0,
        "sigma_a": found.sigma_a,
        "sigma_b": 0.0,
    }
    return _completed(row, variances, True)
