"""Notes on a problem as it was stated, before anything is fitted."""

import os
import re
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from difflib import get_close_matches

import numpy as np
import pandas as pd

from varcomp.errors import Note, listing
from varcomp.io.columns import source_files, table_notes
from varcomp.io.thermoml.phases import phase_notes
from varcomp.io.units import imported_property, meaning_of
from varcomp.model.arguments import LEAST_SQUARES, Arguments
from varcomp.model.binding import BoundEquation
from varcomp.model.selection import Selection
from varcomp.model.variances.grouping import NAMED, Group
from varcomp.model.variances.hypothesis import COMPONENTS, OWN, POOLED

SIMULATED = "simulated"
_YEAR = re.compile(r"^(?:pub\w*\W*)?(?:year|yr|jahr)(?:\W*(?:of )?pub\w*)?$", re.IGNORECASE)


def remarks(
    arguments: Arguments,
    equations: Mapping[str, BoundEquation],
    groups: Sequence[Group],
    selection: Selection,
) -> Iterator[Note]:
    """Yield what the user should know about the data and the arguments."""
    yield from _lookalike_groups(groups)
    yield from _ignored(arguments, equations)
    yield from _two_meanings(equations, selection)
    yield from _several_years(arguments, selection)
    read = table_notes(arguments.data)
    yield from read
    # A table that was imported, saved and read again has lost the importer's notes.
    if imported_property(arguments.data) and arguments.subset is None:
        yield from (note for note in phase_notes(arguments.data) if note not in read)
    if _is_simulated(arguments.data):
        yield Note(SIMULATED, "The data is marked as simulated.")


def _two_meanings(equations: Mapping[str, BoundEquation], selection: Selection) -> Iterator[Note]:
    """Point out the headers that are open to doubt, though a formula needs only their numbers."""
    frame, scope = selection.source.frame, selection.source.scope
    sides = [side for each in equations.values() for side in (each.left, each.right)]
    for name in dict.fromkeys(name for side in sides for name in scope.columns_of(side)):
        if doubt := meaning_of(frame, scope.columns[name]).doubt:
            yield Note(
                "unclear_header", f"The numbers under {name!r} are used as they stand. {doubt}"
            )


def _several_years(arguments: Arguments, selection: Selection) -> Iterator[Note]:
    """Point out the series that seem to be several papers by one author."""
    column = next((it for it in arguments.data.columns if _YEAR.search(str(it))), None)
    if column is None or len(selection.series) < 2 or arguments.data[column].ndim > 1:
        return
    codes, starts = (
        selection.source.labels(column)[0],
        np.cumsum(selection.counts) - selection.counts,
    )
    first = np.minimum.reduceat(np.where(codes < 0, codes.max(), codes), starts)
    if len(mixed := np.flatnonzero(first < np.maximum.reduceat(codes, starts))):
        names = listing(selection.series[at] for at in mixed)
        yield Note(
            "joined_series",
            f"{column} changes within series {names}. If each year is a paper of its own, give "
            f"--series {arguments.series!r} --series {column!r}.",
        )


def _lookalike_groups(groups: Sequence[Group]) -> list[Note]:
    """Point out group names that may be slips for each other, or for pooled or own."""
    seen, notes = {POOLED: POOLED, OWN: OWN}, []
    for name in dict.fromkeys(group.name for group in groups if group.kind == NAMED):
        bare = "".join(filter(str.isalnum, unicodedata.normalize("NFKC", name).casefold()))
        bare = next(iter(get_close_matches(bare, (POOLED, OWN), cutoff=0.8)), bare)
        if seen.setdefault(bare, name) != name:
            message = (
                f"The hypothesis has a group {name!r}, which is kept apart from {seen[bare]!r}."
            )
            notes.append(Note("lookalike_groups", message))
    return notes


def _is_simulated(frame: pd.DataFrame) -> bool:
    """Look for the mark that `simulate` leaves, or the word in a column's or the file's name."""
    marks = [*frame.attrs, *frame.columns.tolist(), *map(os.path.basename, source_files(frame))]
    return any(SIMULATED in str(mark).lower() for mark in marks)


def _ignored(arguments: Arguments, equations: Mapping[str, BoundEquation]) -> Iterator[Note]:
    method = arguments.method
    stated = {
        component: set(arguments.hypothesis._by_series(component).values()) - {POOLED, 0.0}
        for component in COMPONENTS
    }
    if method not in LEAST_SQUARES:
        if stated["tilt"] and not any(equation.x for equation in equations.values()):
            yield Note("ignored", "The model has no x, so the hypothesis on tilt is not used.")
        return
    if method == "wls":
        stated["scatter"] = {choice for choice in stated["scatter"] if isinstance(choice, str)}
    unused = [f"the hypothesis on {component}" for component in COMPONENTS if stated[component]]
    if method == "ols" and arguments.sigma is not None:
        unused.append("sigma (wls uses it)")
    if unused:
        yield Note("ignored", f"The method {method} does not use {listing(unused)}.")
