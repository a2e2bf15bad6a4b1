"""Replicates of a fitted problem, for the bootstrap and the likelihood-ratio test."""

from collections.abc import Iterator

import numpy as np

from varcomp.arrays import Array
from varcomp.estimation.draws import batch_sizes, point_errors, reduced_draws
from varcomp.estimation.strata import Reduced
from varcomp.fitting.solution import Solution
from varcomp.workers import progress


def reduced_replicates(
    reduced: Reduced, unknowns: Array, total: int, seed: np.random.SeedSequence, label: str
) -> Iterator[Reduced]:
    """Yield batches of linear problems, simulated about θ = 0 with these variances."""
    random, variances = np.random.default_rng(seed), reduced.strata.variances(unknowns)
    sizes = list(batch_sizes(reduced, total))
    for size in progress(sizes, len(sizes), label):
        yield reduced_draws(reduced, variances, size, random)


def simulated_response(solution: Solution, seed: np.random.SeedSequence) -> Array:
    """Return a left-hand side simulated from the fit."""
    components = solution.structure.components(solution.estimate.variances.unknowns)
    return solution.fitted + point_errors(
        solution.problem.design, components, np.random.default_rng(seed)
    )
