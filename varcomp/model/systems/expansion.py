"""A system, written out for one table as the dict of equations that a user could have given."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from varcomp.arrays import Array
from varcomp.errors import Note, VarcompError, did_you_mean, listing
from varcomp.io.units import state_units
from varcomp.model.arguments import Arguments
from varcomp.model.binding import Scope
from varcomp.model.equation import Equation
from varcomp.model.source import Source
from varcomp.model.systems.catalogue import SYSTEMS
from varcomp.model.systems.linkage import Linkage, Written, texts
from varcomp.model.systems.long_table import LongTable, long_table
from varcomp.model.systems.system import (
    PHASE_NUMBER,
    PROPERTY,
    Draft,
    Evidence,
    Misfit,
    Property,
    rounded,
)

# The columns that are added to the data, besides one for each property.
SIGMA, SYSTEMATIC, _SERIES, _USED = "u_left", "u_level", "series_of_property", "is_used"
# A property with fewer series or points than these cannot be relied on to show its own errors.
_ENOUGH_SERIES, _ENOUGH_POINTS = 3, 8


@dataclass(frozen=True)
class Expanded:
    """The arguments of `evaluate` that a system stands for."""

    arguments: Arguments
    priors: dict[str, tuple[float, float]]
    misfits: list[Misfit]
    sigma: str | None
    systematic: str | None


def expand_system(
    name: str,
    given: Arguments,
    transitions: tuple[float, ...] = (),
    priors: Mapping[str, tuple[float, float]] | None = None,
    sigma: Any = None,
    systematic: Any = None,
) -> Expanded:
    """Write out a system. Stated uncertainties are in the unit of their rows."""
    system, priors = SYSTEMS[name], dict(priors or {})
    if given.equation not in (None, PROPERTY):
        raise VarcompError(f"{name} takes no equation. For another column, use columns: property.")
    table = long_table(given, name, system.properties, transitions, sigma)
    points = {key: table.points(key) for key in system.properties}
    stated = frozenset({*given.fixed, *priors})
    evidence = Evidence(
        points, table.units, table.sizes, given.fixed, stated, transitions, table.describe
    )
    draft = system.write(evidence)
    _check_parameters(name, draft, given, priors, system.constants)

    lacking = {key for gap in draft.gaps if gap.is_total for key in gap.properties}
    properties = {key: each for key, each in system.properties.items() if key not in lacking}
    frame = _frame(table, draft, properties, bool(transitions), given.series)
    equations = {key: _equation(key, each, table.sizes) for key, each in properties.items()}
    scales = _left_scales(frame, equations, draft)
    notes = [*table.notes, *draft.notes]
    for remedy in dict.fromkeys(gap.remedy for gap in draft.gaps if gap.remedy):
        lacks = (gap.sentence(draft.phases) for gap in draft.gaps if gap.remedy == remedy)
        notes.append(Note("not_given", " ".join([*lacks, remedy])))
    stated_u = _stated(table, table.u, "sigma")
    frame[SIGMA] = scales * _with_typical(stated_u, frame, table, properties, notes)
    frame[SYSTEMATIC] = scales * _stated(table, systematic, "systematic")

    linkage = Linkage(
        name,
        {key: each.meaning for key, each in properties.items()},
        transitions,
        draft.phases if transitions else (),
        tuple(draft.gaps),
        draft.units,
        system.standard_state,
        system.source,
    )
    units = {key: table.units.get(key, each.unit) for key, each in properties.items()}
    fixed = {key: value for key, value in given.fixed.items() if key not in system.constants}
    start = {key: draft.start.get(key, 0.0) for key in draft.units if key not in fixed}
    weak = {key: prior for key, prior in draft.priors.items() if key not in stated}
    arguments = replace(
        given,
        model=equations,
        data=frame,
        series=_SERIES if _SERIES in frame else given.series,
        equation=PROPERTY,
        define=given.define | draft.define,
        start=start | {key: value for key, (value, _) in priors.items()} | given.start,
        fixed=fixed,
        subset=_USED,
        exclude=(),
        columns={},
        _system=Written(linkage, given, units, draft.ranges, frozenset(weak), tuple(notes)),
    )
    has = {key: key if frame[key].notna().any() else None for key in (SIGMA, SYSTEMATIC)}
    return Expanded(arguments, weak | priors, draft.misfits, has[SIGMA], has[SYSTEMATIC])


def _check_parameters(
    name: str, draft: Draft, given: Arguments, priors: Collection[str], constants: Collection[str]
) -> None:
    by_role = {"fixed": given.fixed, "priors": priors, "start": given.start, "bounds": given.bounds}
    for role, names in by_role.items():
        known = [*draft.units, *(constants if role == "fixed" else ())]
        for unknown in (each for each in names if each not in known):
            hint = " Give it in fixed." if unknown in constants else did_you_mean(unknown, known)
            raise VarcompError(
                f"{role} names {unknown}, which {name} does not have for this data.{hint} "
                f"Its parameters are {listing(draft.units, most=30)}."
            )


def _equation(name: str, kind: Property, sizes: Mapping[str, float]) -> Equation:
    """Write a property's equation for the unit of its data."""
    left, right, size = kind.left or name, kind.right, rounded(sizes.get(name, 1.0), 12)
    if size != 1:
        right += f" - log({size:.12g})" if left == f"log({name})" else f"/{size:.12g}"
    return Equation(f"{left} ~ {right}", x=kind.x)


def _frame(
    table: LongTable, draft: Draft, properties: Collection[str], has_phases: bool, series: Any
) -> pd.DataFrame:
    """Return the user's table with a column for each property, and every row still in its place."""
    is_used = ~np.isnan(table.value)
    is_used[draft.left_out] = False
    added = {
        key: np.where(is_used & (table.names == key), table.value, np.nan) for key in properties
    }
    added |= {_USED: is_used * 1}
    if has_phases:
        added[PHASE_NUMBER] = np.array([draft.phase_numbers.get(k, 0) for k in range(len(is_used))])
    data = table.source.frame
    if (table.series != texts(data, series)).any():
        added[_SERIES] = table.series
    # A column that is left as it was lets messages name rows by their numbers in the file.
    for name, values in {"T": table.T, PROPERTY: table.names}.items():
        if name not in data or not np.array_equal(data[name].to_numpy()[is_used], values[is_used]):
            added[name] = values
    taken = {*added, *draft.define, *draft.units, "R", SIGMA, SYSTEMATIC}
    clashing = [label for label in data.columns if str(label).strip() in taken]
    frame = data.drop(columns=clashing).assign(**added)
    state_units(frame, {key: unit for key, unit in table.units.items() if unit and key in frame})
    return frame


def _left_scales(frame: pd.DataFrame, equations: Mapping[str, Equation], draft: Draft) -> Array:
    """Return by row how much its left-hand side changes with its value."""
    scope, scales = Scope(frame.columns, draft.define, draft.units, {}), np.full(len(frame), np.nan)
    for name, equation in equations.items():
        if len(rows := np.flatnonzero(frame[name].notna())):
            left = scope.data_expression(str(equation.model).partition("~")[0], name)
            inputs = Source(frame, scope, rows).inputs([left])
            scales[rows] = np.abs(left.differentiate(inputs, [name])[1][name])
    return scales


def _stated(table: LongTable, given: Any, role: str) -> Array:
    """Return a stated uncertainty by row, in the unit of its property's first; NaN for none."""
    found, rows = np.full(len(table.value), np.nan), np.flatnonzero(~np.isnan(table.value))
    if given is None:
        return found
    source = table.source.only(rows).allowing_infinity()
    expression = source.scope.data_expression(given, role)
    found[rows] = source.evaluate(expression)
    if (
        bad := (found < 0) | ((role == "sigma") & np.isin(found, (0, np.inf)) & (table.value != 0))
    ).any():
        raise VarcompError(
            f"The uncertainty {expression.text} is {found[bad.argmax()]:g} in "
            f"{table.describe(np.flatnonzero(bad))}. It must be above 0, or blank for none."
        )
    return found * table.to_first


def _with_typical(
    stated: Array,
    frame: pd.DataFrame,
    table: LongTable,
    properties: Mapping[str, Property],
    notes: list[Note],
) -> Array:
    """Give a usual uncertainty to each property that states none and is too scant to show one."""
    found, assumed = stated.copy(), []
    for name, kind in properties.items():
        rows = np.flatnonzero(frame[name].notna())
        is_scant = len(set(table.series[rows])) < _ENOUGH_SERIES or len(rows) < _ENOUGH_POINTS
        if kind.typical and len(rows) and is_scant and np.isnan(stated[rows]).all():
            least = kind.least / table.sizes[name]
            found[rows] = np.maximum(kind.typical * np.abs(table.value[rows]), least)
            floor = f", or {least:g} {table.units[name]} if that is more," * bool(least)
            assumed.append(f"{kind.typical:.0%}{floor} for {name}")
    if assumed:
        message = (
            f"A standard uncertainty of {listing(assumed)} is assumed, since none is stated and "
            "there are too few measurements to show it. Give your own in a column u."
        )
        notes.append(Note("assumed_uncertainty", message))
    return found
