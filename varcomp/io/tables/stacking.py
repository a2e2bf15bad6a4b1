"""Blocks, sheets or files, one below another in one table."""

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from varcomp.errors import Note, VarcompError, listing
from varcomp.io import origin
from varcomp.io.cells import cleaned, distinct
from varcomp.io.columns import describe_rows, series_parts, with_series
from varcomp.io.headers import UNIT, parse_header
from varcomp.io.tables.block import Block, series_place
from varcomp.io.tables.conversion import Column, add_pieces, convert
from varcomp.io.tables.heading import are_alike
from varcomp.io.tables.owners import owners
from varcomp.io.tables.titles import SOURCE, lookalike_names
from varcomp.io.unit_symbols import is_unit, same_unit


def stack(
    blocks: Sequence[Block], series: str | None, files: Iterable[str], notes: Iterable[Note]
) -> pd.DataFrame:
    """Join blocks by quantity, in common units, into a frame that remembers its origin.

    A block without a series column is a series, named by its label or its place.
    """
    notes = [*notes, *(note for block in blocks for note in block.notes)]
    notes += _name_series(blocks, series) if len(blocks) > 1 else []
    serving = [owners(block, series_place(block.names, series)) for block in blocks]
    places = _matched(blocks, serving)
    cells: dict[int, dict[int, np.ndarray]] = defaultdict(dict)
    for number, block in enumerate(blocks):
        for at, each in zip(places[number], block.columns, strict=True):
            cells[at][number] = each
    columns, size = [Column(_joined(each, blocks)) for each in cells.values()], 0
    for block, its_places, its_owners in zip(blocks, places, serving, strict=True):
        add_pieces(block, size, [columns[at] for at in its_places], its_owners)
        size += len(block.rows)
    sources = [(_place(it, blocks), it.path, it.sheet, it.rows) for it in blocks]

    def describe(positions: np.ndarray) -> str:
        as_read = pd.DataFrame({"row": np.arange(size)})
        origin.remember_rows(as_read, sources)
        return describe_rows(as_read, positions)

    notes += [*convert(columns, describe), *(it for each in columns for it in _t_and_capital(each))]
    frame = pd.DataFrame({at: column.cells for at, column in enumerate(columns)}, copy=False)
    frame.columns = pd.Index(_headers(columns, is_joined=len(blocks) > 1))
    frame = with_series(frame, series)
    names = None
    if (place := series_place(list(frame.columns), series)) is not None:
        names = columns[place].cells if place < len(columns) else frame.iloc[:, place].to_numpy()
        notes += lookalike_names(names)
    remember_conversion(frame, columns, names)
    origin.remember_rows(frame, sources)
    origin.remember(frame, files, notes)
    return frame


def remember_conversion(
    frame: pd.DataFrame, columns: list[Column], names: np.ndarray | None
) -> None:
    """Have a frame remember the units that it ended in, and what was converted in each series."""
    units = zip(frame, (it.meaning.unit if it.meaning else None for it in columns), strict=False)
    origin.remember_units(frame, {name: unit for name, unit in units if unit and is_unit(unit)})
    if names is not None:
        changed = [piece for column in columns for piece in column.pieces if piece.change]
        done = [(it.meaning.name, it.change, distinct(names[it.rows])[1]) for it in changed]
        origin.remember_conversions(frame, done)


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


def _name_series(blocks: Sequence[Block], series: str | None) -> list[Note]:
    """Give a series column to the blocks that lack one, and note series that lie in several."""
    for block in blocks:
        if not are_alike(blocks[0].meanings, block.meanings):
            first, other = (
                f"{it.label!r} in " * bool(it.label) + it.place for it in (blocks[0], block)
            )
            raise VarcompError(
                f"Cannot join {first}, with columns {listing(blocks[0].names)}, and "
                f"{other}, with {listing(block.names)}. Give the columns the same names."
            )
    shared = shared_names(blocks, series)
    labels = Counter(block.label for block in blocks)
    shared += [it for it, count in labels.items() if it and count > 1 and it not in shared]
    message = f"Series {listing(map(repr, shared))}: rows from several tables were joined."
    notes = [Note("joined_series", message)] if shared else []
    by_place, lumped = _place_names(blocks), dict[str, str]()
    for block in blocks:
        name = block.label or (by_place[block.place] if len(by_place) > 1 else "")
        if name and series is not None and series_place(block.names, series) is None:
            for header, cells in zip(block.names, block.columns, strict=True):
                if SOURCE.match(header) and cells.dtype == object and len(distinct(cells)[1]) > 1:
                    lumped.setdefault(name, header)
            meaning = parse_header(series_parts(series)[0])
            block.insert(0, meaning, np.full(len(block.rows), name, dtype=object))
    for column in list(lumped.values())[:1]:
        message = (
            f"There is no column {series!r}, so all the rows of {listing(map(repr, lumped))} were "
            f"read as one series{' each' * (len(lumped) > 1)}, though they differ in {column!r}. "
            f"If that names the series, give --series {column!r}."
        )
        notes.append(Note("joined_series", message))
    return notes


def _place_names(blocks: Sequence[Block]) -> dict[str, str]:
    """Name each sheet or file, in as few words as tell them all apart."""
    tables = {block.place: block for block in blocks}
    tables_in = Counter(block.path for block in tables.values())
    sheets = [block.sheet if tables_in[block.path] > 1 else "" for block in tables.values()]
    paths = [Path(block.path) for block in tables.values()]
    names = [sheet or path.stem for sheet, path in zip(sheets, paths, strict=True)]
    for files in ([path.stem for path in paths], [path.as_posix() for path in paths]):
        if len(set(names)) < len(names):
            names = [f"{a}/{b}".rstrip("/") for a, b in zip(files, sheets, strict=True)]
    return dict(zip(tables, map(cleaned, names), strict=True))


def _matched(blocks: Sequence[Block], serving: list[dict[int, int]]) -> list[list[int]]:
    """Return the place in the joined table of each column of each block.

    Columns match by quantity, and those that serve another by their owner. Spelling counts only
    where it tells the columns of some block apart, as t and T do.
    """
    if len(blocks) == 1:
        return [list(range(len(blocks[0].columns)))]

    def spellings(block: Block, owners: dict[int, int], at: int) -> tuple[Hashable, ...]:
        it = block.meanings[at]
        if at in owners:
            return (it.role, it.kind, spellings(block, owners, owners[at])[0]), it.name, it.header
        # Beside T, 1000/T is a column of its own. Without it, it stands for T.
        rivals = [other for other in block.meanings if other.quantity == it.quantity]
        is_extra = not it.is_plain and any(other.is_plain for other in rivals)
        return (it.quantity, it.form if is_extra else None), it.name, it.header

    spelt = [
        [spellings(block, owners, at) for at in range(len(block.columns))]
        for block, owners in zip(blocks, serving, strict=True)
    ]
    depth: dict[Hashable, int] = defaultdict(lambda: 1)
    for block, columns in zip(blocks, spelt, strict=True):
        for size in (1, 2, 3):
            for key in (key for key, n in Counter(it[:size] for it in columns).items() if n > 1):
                if size == 3:
                    raise VarcompError(f"{block.place} has two columns {key[2]!r}. Rename one.")
                depth[key[0]] = max(depth[key[0]], size + 1)
    places: dict[Hashable, int] = {}
    return [[places.setdefault(it[: depth[it[0]]], len(places)) for it in each] for each in spelt]


def _joined(pieces: dict[int, np.ndarray], blocks: Sequence[Block]) -> np.ndarray:
    cells = [pieces.get(at, np.broadcast_to(np.nan, len(it.rows))) for at, it in enumerate(blocks)]
    return cells[0] if len(cells) == 1 else np.concatenate(cells)


def _headers(columns: list[Column], is_joined: bool) -> list[str]:
    """Keep the header that says what a column now is, or else make one."""
    meanings = {column: column.meaning or column.pieces[0].meaning for column in columns}
    counts, headers = Counter(it.header for it in meanings.values()), []
    for column, it in meanings.items():
        header, written = it.header, parse_header(it.header).unit
        spellings = {piece.meaning.quantity for piece in column.pieces}
        is_unclear = counts[header] > 1 and (is_joined or it.role == UNIT)
        is_unclear |= len(spellings) > 1 and not it.kind
        # u_celsius and u(ln p) say what is no longer so, once they are converted.
        tells_form = bool(written and header == it.name) or not parse_header(it.owner).is_plain
        if column.owner and (is_unclear or (tells_form and column.is_changed)):
            owner = meanings[column.owner].name
            header = f"{owner} unit" if it.role == UNIT else f"u_{owner}"
        elif written and it.unit and not same_unit(written, it.unit):
            header = f"{'T' if it.name in ('t', header) else it.name} / {it.unit}"
        elif header == "t" and it.scale == "K" and all(piece.change for piece in column.pieces):
            header = "T"
        headers.append(header)
    return headers


def _t_and_capital(column: Column) -> list[Note]:
    """Note that t and T were joined with no unit to vouch for it: t is often in °C, or a time."""
    meanings = [piece.meaning for piece in column.pieces]
    if all(it.unit for it in meanings) or not {"t", "T"} <= {it.name for it in meanings}:
        return []
    message = "The columns 't' and 'T' were read as one, as they stand. If t is in °C and T in"
    return [Note("units", f"{message} kelvin, say so in the headers, as in t / °C and T / K.")]


def _place(block: Block, blocks: Sequence[Block]) -> str:
    """Say which table a row is in, as far as that is not plain."""
    if blocks[0].place == blocks[-1].place:
        return repr(block.label) if block.label else ""
    return f"sheet {block.sheet!r}" if blocks[0].path == blocks[-1].path else block.place
