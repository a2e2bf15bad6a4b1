"""A hypothesis applied to the series of one data set."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass

import numpy as np

from varcomp.arrays import Array
from varcomp.errors import VarcompError, did_you_mean
from varcomp.model.variances.hypothesis import BY, COMPONENTS, OWN, POOLED, REST, Choice, Hypothesis
from varcomp.model.variances.structure import NAMES, SCATTER, TILT, Structure

NAMED = "named"


@dataclass(frozen=True)
class Group:
    """The series that share an unknown: `kind` is pooled, own, by:COLUMN or named."""

    kind: str
    name: str


@dataclass(frozen=True)
class Pools:
    """What tells series apart when a hypothesis is applied.

    Attributes
    ----------
    equation
        The number of each series' equation.
    sides, tilts
        For each equation: its left-hand side; and that with its x, or None without an x.
    column
        Returns each series' value in a column of the data.
    """

    series: Sequence[str]
    equation: Array
    sides: Sequence[str]
    tilts: Sequence[str | None]
    column: Callable[[str], list[str]]


def check_names(hypothesis: Hypothesis, known: Sequence[str]) -> None:
    """Refuse a hypothesis about a series that the data does not have."""
    for component in COMPONENTS:
        named = hypothesis._by_series(component).keys() - {REST}
        for name in sorted(named.difference(known) if named else ()):
            raise VarcompError(
                f"The hypothesis names series {name!r}, which is not in the data."
                f"{did_you_mean(name, known, cutoff=0)}"
            )


def choices(hypothesis: Hypothesis, component: str, series: Sequence[str]) -> list[Choice]:
    """Return what the hypothesis says of one component of each series."""
    given = hypothesis._by_series(component)
    rest = given.get(REST, POOLED)
    return [given.get(name, rest) for name in series]


def least_squares_hypothesis(hypothesis: Hypothesis, weighted: bool) -> Hypothesis:
    """Return the case of the model that is least squares: one scatter, no systematic error."""
    kept = {
        name: choice if isinstance(choice, float) else POOLED
        for name, choice in hypothesis._by_series("scatter").items()
    }
    return Hypothesis(kept if weighted else POOLED, 0, 0)


def structure_of(hypothesis: Hypothesis, pools: Pools) -> tuple[Structure, list[Group]]:
    """Number the unknown variances, and point every series at its three values."""
    groups: list[Group] = []
    components: list[int] = []
    fixed: dict[float, int] = {}
    index = np.empty((3, len(pools.series)), int)
    for part in map(NAMES.index, COMPONENTS):
        keys, codes = _keys(hypothesis, part, pools)
        places: dict[Hashable, int] = {}
        for key in keys:
            if isinstance(key, float):
                # Fixed values count back from the end, where the 0 is.
                places[key] = fixed.setdefault(key**2, -len(fixed) - 2) if key else -1
            elif key not in places:
                places[key] = len(groups)
                groups.append(key)
                components.append(part)
        index[part] = np.array([places[key] for key in keys])[codes]
    values = np.array([*reversed(fixed), 0.0])
    index %= len(groups) + len(values)
    free = np.ones(len(groups), bool)
    return Structure(
        index, np.array(components, int), free, values, hypothesis.share == "ratio"
    ), groups


def _keys(hypothesis: Hypothesis, part: int, pools: Pools) -> tuple[list[Group | float], Array]:
    """Return groups or fixed values, and which of them each series takes."""
    sides = pools.tilts if part == TILT else pools.sides
    given = hypothesis._by_series(NAMES[part])
    choice = given.get(REST, POOLED)
    if given.keys() <= {REST} and (choice == POOLED or isinstance(choice, float)):
        # The usual case needs no look at each series.
        return [_key(choice, side, "", "") for side in sides], pools.equation

    each = choices(hypothesis, NAMES[part], pools.series)
    columns = {
        word: pools.column(word[len(BY) :])
        for word in set(each)
        if isinstance(word, str) and word.startswith(BY)
    }
    keys = [
        _key(choice, sides[equation], name, columns[choice][k] if choice in columns else "")
        for k, (choice, equation, name) in enumerate(
            zip(each, pools.equation.tolist(), pools.series, strict=True)
        )
    ]
    return keys, np.arange(len(keys))


def _key(choice: Choice, side: str | None, series: str, value: str) -> Group | float:
    if side is None:
        return 0.0
    if isinstance(choice, float):
        return choice
    if choice == POOLED:
        return Group(POOLED, side)
    if choice == OWN:
        return Group(OWN, series)
    return Group(choice, value) if choice.startswith(BY) else Group(NAMED, choice)


def symbol(structure: Structure, unknown: int) -> str:
    """Return the column of `Result.variances` that holds the root of an unknown."""
    part = structure.component[unknown]
    if part == SCATTER:
        return "sigma_r"
    return ("sqrt_gamma_" if structure.ratio else "sigma_") + "ab"[part]
