"""What the analyses ask of a result."""

from varcomp.errors import VarcompError
from varcomp.fitting.result import Result, solution_of
from varcomp.fitting.solution import Solution


def converged_solution(
    result: Result, analysis: str, instead_of_robust: str | None = None
) -> Solution:
    """Return a converged result's solution. With `instead_of_robust`, refuse a robust one."""
    solution = solution_of(result)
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
