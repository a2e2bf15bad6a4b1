"""What the analyses ask of their arguments."""

from numbers import Integral

import numpy as np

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


def whole_number(value: object, name: str, least: int) -> int:
    """Refuse anything but a whole number from `least` on."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise VarcompError(f"{name} must be a whole number, at least {least}, not {value!r}.")
    return int(value)


def seed_sequence(seed: int | np.random.Generator | None) -> np.random.SeedSequence:
    """Return the root from which every replicate's random numbers descend."""
    if isinstance(seed, np.random.Generator):
        seed = int(seed.integers(2**63))
    return np.random.SeedSequence(None if seed is None else whole_number(seed, "seed", 0))
