"""What the analyses ask of a result."""

from varcomp.errors import VarcompError
from varcomp.fitting.result import Result, solution_of
from varcomp.fitting.solution import Solution


def fitted_solution(result: Result, analysis: str) -> Solution:
    """Return a result's solution, and refuse an answer that did not come straight from `fit`."""
    if not isinstance(result, Result) and hasattr(result, "cov_params"):
        raise VarcompError(
            f"Expected the result of fit, not {type(result).__name__}. {analysis} refits the data "
            "under a hypothesis on the variances. An evaluation has no such hypothesis, and a "
            "loaded answer has no data. Use the answer's own conf_int, or call fit on the data."
        )
    return solution_of(result)


def converged_solution(
    result: Result, analysis: str, instead_of_robust: str | None = None
) -> Solution:
    """Return a converged result's solution. With `instead_of_robust`, refuse a robust one."""
    solution = fitted_solution(result, analysis)
    if not solution.converged:
        raise VarcompError(f"{analysis} needs a fit that has converged. {result.notes[0].message}")
    if result.robust and instead_of_robust is not None:
        raise VarcompError(
            f"{analysis} assumes normal errors, and does not apply to a robust fit. "
            f"{instead_of_robust}"
        )
    return solution


def refuse_exact(solution: Solution, consequence: str) -> None:
    """Refuse a fit whose likelihood shows nothing but rounding."""
    if solution.is_exact:
        raise VarcompError(f"The model passes through every point, so {consequence}.")
