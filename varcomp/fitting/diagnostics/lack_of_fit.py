"""The note that the series agree in departing from an equation."""

from collections.abc import Iterator

import numpy as np

from varcomp.arrays import Array
from varcomp.curve.diagnostics.misses import miss_in_words
from varcomp.errors import Note
from varcomp.fitting.diagnostics.shared_departure import Departure, shared_departure
from varcomp.fitting.solution import Solution
from varcomp.model.binding import BoundEquation, name_expression
from varcomp.model.evaluator import Evaluator, Part
from varcomp.model.source import Source

# The nominal chance of a note on a right equation. The test is approximate, and this keeps the
# measured chance below 5% (tests/benchmarks/false_alarms.py).
_FALSE_ALARMS = 0.003
# A large problem is tested on a sample, whose series times parameters and whose points stay
# within these. A departure that so many cannot show is too slight to mention.
_MOST_ENTRIES, _LEAST_SERIES, _MOST_SERIES, _MOST_POINTS = 20_000, 200, 2_000, 30_000


def lack_of_fit(solution: Solution) -> Iterator[Note]:
    """Say of each equation that its own series contradict where, and by how much."""
    problem = solution.problem
    several = len(problem.equations) > 1
    for number, (name, equation) in enumerate(problem.equations.items()):
        if not _has_independent_x(equation, solution):
            continue
        found = _departure_of(solution, number)
        if found is not None and found[0].chance < _FALSE_ALARMS / len(problem.equations):
            yield Note(
                "lack_of_fit",
                f"The series agree that the equation{f' of {name}' * several} is wrong: "
                f"{_largest(*found, equation)}. The errors do not allow for that. Try another "
                "equation, or `evaluate`, which lets the curve depart from it.",
            )


def _departure_of(solution: Solution, number: int) -> tuple[Departure, Source] | None:
    """Test one equation on its own series. Also returns the rows that were used."""
    problem = solution.problem
    part, x = problem.parts[number], list(problem.equations.values())[number].x
    assert x is not None
    series = np.flatnonzero(problem.selection.equation == number)
    places, counts = _sample(solution, series)
    if len(counts) < 2:
        return None
    alone = Part(part.right, slice(None), part.count, part.inputs)
    model = Evaluator([alone], problem.free, problem.bounds)
    slopes = model.linearise(solution.estimate.theta, solution.fitted[part.points])[1]
    columns = [np.broadcast_to(slope, part.count)[places] for slope in slopes]
    jacobian = np.array([each for each in columns if each.any()]).reshape(-1, len(places)).T
    points = np.arange(len(problem.response))[part.points][places]
    source, unit = problem.selection.source.only(points), problem.design.unit
    departure = shared_departure(
        jacobian,
        problem.response[points] - solution.fitted[points],
        source.evaluate(x),
        np.ones(len(points)) if unit is None else unit[points],
        counts,
    )
    return None if departure is None else (departure, source)


def _has_independent_x(equation: BoundEquation, solution: Solution) -> bool:
    """Residuals follow an x that holds the measured value even if the equation is right."""
    if equation.x is None:
        return False
    columns_of = solution.problem.scope.columns_of
    measured = set(columns_of(equation.left)) - set(columns_of(equation.right))
    return not measured & set(columns_of(equation.x))


def _sample(solution: Solution, series: Array) -> tuple[Array, Array]:
    """Return evenly spread places among the points of `series`, and how many each series has."""
    problem = solution.problem
    counts = problem.design.counts[series]
    starts = np.cumsum(counts) - counts
    most = np.clip(_MOST_ENTRIES // max(len(problem.free), 1), _LEAST_SERIES, _MOST_SERIES)
    if len(series) > most:
        by_name = np.argsort(np.array(problem.series)[series])
        chosen = by_name[np.linspace(0, len(series) - 1, most).astype(int)]
        counts, starts = counts[chosen], starts[chosen]
    taken = (
        counts if counts.sum() <= _MOST_POINTS else np.minimum(counts, _MOST_POINTS // len(counts))
    )
    owner = np.repeat(np.arange(len(taken)), taken)
    within = np.arange(len(owner)) - (np.cumsum(taken) - taken)[owner]
    return starts[owner] + within * counts[owner] // taken[owner], taken


def _largest(departure: Departure, source: Source, equation: BoundEquation) -> str:
    """Describe the largest part of a departure that is beyond doubt."""
    assert equation.x is not None
    # Along 1/T, a temperature is easier to place than its reciprocal.
    columns = source.scope.columns_of(equation.x)
    shown = (
        name_expression(columns[0]) if len(columns) == 1 and not equation.x.matches else equation.x
    )
    where = f"{shown.text} = {source.evaluate(shown)[departure.point]:.4g}"
    miss = miss_in_words(departure.size, equation.left)
    return f"near {where} they lie about {miss} the curve"
