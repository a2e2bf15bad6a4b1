"""Blocks, sheets or files, one below another in one table."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from varcomp.errors import Note, VarcompError, listing
from varcomp.io import origin
from varcomp.io.cells import cleaned, distinct, folded
from varcomp.io.headers import (
    is_companion,
    is_uncertainty,
    quantity,
    split_header,
    split_loosely,
    uncertainty_of,
    unit_column_of,
)
from varcomp.io.tables.block import Block, series_place
from varcomp.io.tables.common_units import Stated, to_common_units
from varcomp.io.tables.heading import are_alike
from varcomp.io.tables.tidying import lookalike_names
from varcomp.io.unit_symbols import is_unit, same_unit, temperature_scale

# A column of the joined table: its header and unit in each block that has it, and its cells.
_Column = dict[int, tuple[str, str, np.ndarray]]
_SOURCE = re.compile(
    r"(?:ref|reference|source|citation|doi|author|paper|study|lab|laboratory|data ?set)s?(?![a-z])",
    re.IGNORECASE,
)


def stack(
    blocks: Sequence[Block], series: str | None, files: Iterable[str], notes: Iterable[Note]
) -> pd.DataFrame:
    """Join blocks by column name, in common units, into a frame that remembers its origin.

    A block without a series column is a series, named by its label or its place.
    """
    notes = [*notes, *(note for block in blocks for note in block.notes)]
    for block in blocks:
        _name_companions(block, uncertainties=len(blocks) > 1)
    if len(blocks) > 1:
        _name_uncertainties_alike(blocks)
        _check_joinable(blocks)
        notes += _name_series(blocks, series)
    columns = _matched(blocks)
    names = [_name(column) for column in columns]
    sizes = [len(block.rows) for block in blocks]
    frame = pd.DataFrame(dict(enumerate(_cells(it, sizes) for it in columns)), copy=False)
    frame.columns = pd.Index(names)
    places = [(_place(block, blocks), block.rows) for block in blocks]
    origin.remember_rows(frame, places)

    stated = {
        name: _stated(column, sizes)
        for name, column in zip(names, columns, strict=True)
        if names.count(name) == 1 and any(unit for _, unit, _ in column.values())
    }
    units, converted = to_common_units(frame, stated, series)
    if converted:
        origin.remember_rows(frame, places)
    elif len(blocks) == 1 and blocks[0].unit_row:
        row = f"row {blocks[0].unit_row} of {blocks[0].place}"
        given = ", ".join(filter(None, blocks[0].units))
        notes.append(Note("skipped_rows", f"Took {row} for units ({given}), and not for data."))
    notes += [*converted, *(note for column in columns for note in _t_and_capital(column, blocks))]
    if (place := series_place(names, series)) is not None:
        notes += lookalike_names(np.asarray(frame.iloc[:, place].array))
    origin.remember(frame, files, notes)
    origin.remember_units(frame, {name: unit for name, unit in units.items() if is_unit(unit)})
    return frame


def names_in(block: Block, series: str | None) -> list[str] | None:
    """Return the series that a block names itself; None if it names none."""
    place = series_place(block.names, series)
    if place is None:
        return [block.label] if block.label else None
    return distinct(block.columns[place])[1].tolist()


def shared_names(blocks: Sequence[Block], series: str | None) -> list[str]:
    """Return the series that have rows in several sheets or files."""
    pairs = {(name, it.place): None for it in blocks for name in names_in(it, series) or ()}
    return [name for name, count in Counter(name for name, _ in pairs).items() if count > 1]


def _name_companions(block: Block, uncertainties: bool) -> None:
    """Name repeated columns ``unit``, and perhaps ``u``, for the column beside each."""
    counts, owner, block.names = Counter(block.names), "", list(block.names)
    block.units = list(block.units)
    units = [
        at for at, name in enumerate(block.names) if counts[name] > 1 and folded(name) == "unit"
    ]
    if len(units) > 1 and units[-1] + 1 < len(block.names):
        leads = not units[0] or block.columns[units[0] - 1].dtype == object
        if leads and all(block.columns[at + 1].dtype != object for at in units):
            for at in units:
                block.names[at] = f"{split_header(block.names[at + 1])[0]} unit"
    for at, name in enumerate(block.names):
        if not is_companion(name):
            owner = split_header(name)[0]
        elif counts[name] > 1 and owner and not is_uncertainty(name):
            block.names[at] = f"{owner} unit"
        elif counts[name] > 1 and owner and uncertainties:
            block.names[at] = f"u_{owner}"
            block.units[at] = split_header(name)[1] or block.units[at]


def _name_uncertainties_alike(blocks: Sequence[Block]) -> None:
    """Make ``u_p`` of ``u``, ``u(p)`` and ``p_err``, where blocks differ in which they use."""
    found = defaultdict(list)
    for block in blocks:
        measured = [it for it in block.names if not is_companion(it)]
        for at, name in enumerate(block.names):
            owner = uncertainty_of(name)
            if owner == "" and at and block.names[at - 1] in measured:
                owner = split_header(block.names[at - 1])[0]
            if owner and owner in (split_header(it)[0] for it in measured):
                found[quantity(owner)].append((block, at, owner))
    for columns in found.values():
        spellings = {quantity(block.names[at]) for block, at, _ in columns}
        if len(spellings) > 1 and len({id(block) for block, *_ in columns}) == len(columns):
            for block, at, _ in columns:
                block.units[at] = split_header(block.names[at])[1] or block.units[at]
                block.names[at] = f"u_{columns[0][2]}"


def _check_joinable(blocks: Sequence[Block]) -> None:
    for block in blocks:
        if len(set(block.names)) < len(block.names):
            twice = Counter(block.names).most_common(1)[0][0]
            raise VarcompError(f"There are two columns {twice!r} in {block.place}. Rename one.")
        if not are_alike(blocks[0].names, block.names):
            raise VarcompError(
                f"Cannot join {blocks[0].place}, with columns {listing(blocks[0].names)}, and "
                f"{block.place}, with {listing(block.names)}. Give the columns the same names."
            )


def _name_series(blocks: Sequence[Block], series: str | None) -> list[Note]:
    """Give a series column to the blocks that lack one, and note series that lie in several."""
    shared = shared_names(blocks, series)
    runs = [it.label for at, it in enumerate(blocks) if not at or it.label != blocks[at - 1].label]
    shared += [it for it, count in Counter(runs).items() if it and count > 1 and it not in shared]
    by_place = _place_names(blocks)
    lumped: dict[str, str] = {}
    for block in blocks:
        name = block.label or (by_place[block.place] if len(by_place) > 1 else "")
        if name and series is not None and series_place(block.names, series) is None:
            if column := _naming_several(block):
                lumped[name] = column
            block.insert(0, series, np.full(len(block.rows), name, dtype=object))
    message = f"Series {listing(map(repr, shared))}: rows from several tables were joined."
    notes = [Note("joined_series", message)] if shared else []
    if lumped:
        column = next(iter(lumped.values()))
        message = (
            f"There is no column {series!r}, so all the rows of {listing(map(repr, lumped))} were "
            f"read as one series{' each' * (len(lumped) > 1)}, though they differ in {column!r}. "
            f"If that names the series, give --series {column!r}."
        )
        notes.append(Note("joined_series", message))
    return notes


def _naming_several(block: Block) -> str | None:
    """Return a column that seems to name several papers or laboratories."""
    for name, cells in zip(block.names, block.columns, strict=True):
        if _SOURCE.match(name) and cells.dtype == object and len(distinct(cells)[1]) > 1:
            return name
    return None


def _place_names(blocks: Sequence[Block]) -> dict[str, str]:
    """Name each sheet or file, in as few words as tell them all apart."""
    tables = {block.place: block for block in blocks}
    tables_in = Counter(block.path for block in tables.values())
    sheets = [block.sheet if tables_in[block.path] > 1 else "" for block in tables.values()]
    paths = [Path(block.path) for block in tables.values()]
    names = [sheet or path.stem for sheet, path in zip(sheets, paths, strict=True)]
    for files in ([path.stem for path in paths], [path.as_posix() for path in paths]):
        if len(set(names)) < len(names):
            names = [
                f"{file}/{sheet}".rstrip("/") for file, sheet in zip(files, sheets, strict=True)
            ]
    return dict(zip(tables, map(cleaned, names), strict=True))


def _matched(blocks: Sequence[Block]) -> list[_Column]:
    """Match the columns of all blocks by their quantity, whatever its case and unit."""
    if len(blocks) == 1:
        parts = zip(blocks[0].names, blocks[0].units, blocks[0].columns, strict=True)
        return [{0: (name, split_header(name)[1] or unit, cells)} for name, unit, cells in parts]
    with_unit = {
        quantity(name)
        for block in blocks
        for name, unit in zip(block.names, block.units, strict=True)
        if split_header(name)[1] or is_unit(unit)
    }

    def split(name: str) -> tuple[str, str | None]:
        # Beside p / kPa, the end of p / foo is a unit too, and must not pass unseen.
        is_loose = quantity(name, loosely=True) in with_unit
        return split_loosely(name) if is_loose else split_header(name)

    def spellings(name: str) -> list[str]:
        owner, short = unit_column_of(name), split(name)[0]
        return [f"{quantity(owner)} unit" if owner else quantity(short), short, name]

    # Case and units are ignored, except where they tell a block's columns apart, as t and T do.
    level: dict[str, int] = defaultdict(int)
    for block in blocks:
        for finer in (1, 2):
            keys = Counter(tuple(spellings(name)[:finer]) for name in block.names)
            level |= {key[0]: max(level[key[0]], finer) for key, n in keys.items() if n > 1}
    columns: dict[tuple[str, str], _Column] = defaultdict(dict)
    for at, block in enumerate(blocks):
        for name, unit, cells in zip(block.names, block.units, block.columns, strict=True):
            spelt = spellings(name)
            columns[spelt[0], spelt[level[spelt[0]]]][at] = (name, split(name)[1] or unit, cells)
    return list(columns.values())


def _name(column: _Column) -> str:
    """Return the first header met, unless temperatures become kelvin and it says otherwise."""
    headers = [(name, unit) for name, unit, _ in column.values()]
    units = [unit for _, unit in headers if unit]
    if all(same_unit(unit, units[0]) for unit in units) or not temperature_scale(units[0]):
        return headers[0][0]
    for name, unit in headers:
        if same_unit(unit, "K"):
            return name
    short, unit_named = split_header(headers[0][0])
    return ("T" if short == "t" else short) + " / K" * bool(unit_named)


def _cells(column: _Column, sizes: list[int]) -> np.ndarray:
    parts = [column[at][2] if at in column else np.full(n, np.nan) for at, n in enumerate(sizes)]
    return parts[0] if len(parts) == 1 else np.concatenate(parts)


def _stated(column: _Column, sizes: list[int]) -> Stated:
    units = [column[at][1] if at in column else "" for at in range(len(sizes))]
    return Stated.of(np.arange(len(sizes), dtype=np.int32).repeat(sizes), units)


def _t_and_capital(column: _Column, blocks: Sequence[Block]) -> list[Note]:
    """Note that t and T were joined with no unit to vouch for it: t is often in °C, or a time."""
    places = {split_header(name)[0]: blocks[at] for at, (name, _, _) in reversed(column.items())}
    has_units = all(unit for _, unit, _ in column.values()) or all(
        any(unit_column_of(name) is not None for name in blocks[at].names) for at in column
    )
    if has_units or not {"t", "T"} <= places.keys():
        return []
    t, capital = (places[it].label or places[it].place for it in "tT")
    message = (
        f"The columns 't' of {t} and 'T' of {capital} were read as one, as they stand. If t is in "
        "°C and T in kelvin, say so in the headers, as in t / °C and T / K."
    )
    return [Note("units", message)]


def _place(block: Block, blocks: Sequence[Block]) -> str:
    """Say which table a row is in, as far as that is not plain."""
    if blocks[0].place == blocks[-1].place:
        return repr(block.label) if block.label else ""
    return f"sheet {block.sheet!r}" if blocks[0].path == blocks[-1].path else block.place
