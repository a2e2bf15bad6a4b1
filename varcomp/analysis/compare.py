"""The same problem by every method."""

from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from varcomp.errors import VarcompError
from varcomp.estimation.arrays import quotient
from varcomp.fitting.intervals import t_quantile
from varcomp.fitting.result import Result, solution_of
from varcomp.fitting.solution import Solution
from varcomp.model.expression import Expression


def compare(result: Result) -> pd.DataFrame:
    """Fit the same problem by least squares, ML, REML and the robust method.

    Returns
    -------
    DataFrame
        Indexed by ``ols, ml, reml, robust``, with ``wls`` if the points have weights and
        ``anova`` for one-way data. Each parameter ``A`` has the columns ``A``, ``A_se``, its 95%
        limits ``A_lower`` and ``A_upper``, and ``A_se_ratio``, its error over that of ``ols``.
        Then come the variance components (the median series', where they differ) and
        ``converged``.
    """
    solution = solution_of(result)
    problem = solution.problem
    start = (
        {name: solution.parameters[name] for name in problem.free}
        if result.converged
        else problem.arguments.start
    )
    known_scatter = any(
        isinstance(choice, float)
        for choice in problem.arguments.hypothesis._by_series("scatter").values()
    )
    applies = {
        "ols": True,
        "wls": problem.arguments.sigma is not None or known_scatter,
        "ml": True,
        "reml": True,
        "robust": len(problem.series) > 2,
    }
    rows = {}
    for name in (name for name in applies if applies[name]):
        if name == ("robust" if result.robust else result.method):
            rows[name] = _row(result)
            continue
        # Least squares may have been run on data that has no series, or no x.
        with suppress(VarcompError):
            method = "reml" if name == "robust" else name
            rows[name] = _row(result.refit(method=method, robust=name == "robust", start=start))
    if _is_one_way(solution):
        with suppress(VarcompError):
            rows["anova"] = _anova_row(solution)

    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("method")
    for name in problem.parameters:
        errors = table[f"{name}_se"]
        plain = errors.get("ols", np.nan)
        ratio = errors / plain if plain > 0 else np.nan
        table.insert(table.columns.get_loc(f"{name}_upper") + 1, f"{name}_se_ratio", ratio)
    return table


def _row(result: Result) -> dict[str, Any]:
    limits, errors = result.conf_int(), result.bse
    row: dict[str, Any] = {}
    for name, value in result.params.items():
        row |= _parameter(str(name), value, errors[name], *limits.loc[name])
    return row | result.variances.median().to_dict() | {"converged": result.converged}


def _parameter(name: str, value: float, se: float, lower: float, upper: float) -> dict[str, float]:
    return {name: value, f"{name}_se": se, f"{name}_lower": lower, f"{name}_upper": upper}


def _is_one_way(solution: Solution) -> bool:
    problem = solution.problem
    right = problem.parts[0].right
    constant = len(problem.parts) == 1 and isinstance(right, Expression) and right.is_name
    return constant and len(problem.free) == 1 and problem.arguments.sigma is None


def _anova_row(solution: Solution) -> dict[str, Any]:
    from varcomp.classical import anova

    problem = solution.problem
    points = pd.DataFrame(
        {"series": np.repeat(problem.series, problem.design.counts), "y": problem.response}
    )
    found = anova(points)
    half_width = float(t_quantile(0.05, len(problem.series) - 1)) * found.se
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
    return row | variances | {"converged": True}
