"""Notes on a problem as it was stated, before anything is fitted."""

import os
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from difflib import get_close_matches

import pandas as pd

from varcomp.errors import Note, listing
from varcomp.io.columns import source_files, table_notes
from varcomp.io.thermoml.phases import phase_notes
from varcomp.io.units import imported_property
from varcomp.model.arguments import LEAST_SQUARES, Arguments
from varcomp.model.binding import BoundEquation
from varcomp.model.variances.grouping import NAMED, Group
from varcomp.model.variances.hypothesis import COMPONENTS, OWN, POOLED

SIMULATED = "simulated"


def remarks(
    arguments: Arguments, equations: Mapping[str, BoundEquation], groups: Sequence[Group]
) -> Iterator[Note]:
    """Yield what the user should know about the data and the arguments."""
    yield from _lookalike_groups(groups)
    yield from _ignored(arguments, equations)
    read = table_notes(arguments.data)
    yield from read
    # A table that was imported, saved and read again has lost the importer's notes.
    if imported_property(arguments.data) and arguments.subset is None:
        yield from (note for note in phase_notes(arguments.data) if note not in read)
    if _is_simulated(arguments.data):
        yield Note(SIMULATED, "The data is marked as simulated.")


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
