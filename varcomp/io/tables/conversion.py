"""One unit and one form for each column of a table whose parts differ in them."""

import re
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from varcomp.errors import Note, VarcompError, listing
from varcomp.io.cells import as_number, distinct, is_filled
from varcomp.io.headers import LN, LOG, LOG10, RECIPROCAL, UNIT, Meaning, bare_unit, parse_header
from varcomp.io.tables.block import Block
from varcomp.io.tables.owners import DESCRIBING
from varcomp.io.unit_symbols import KELVIN, is_unit, same_unit
from varcomp.io.units import convert_column, dimension, is_same_form

# The base of a logarithm is settled if it fits the other series so many times better.
_CLEARLY = 4
_SYMBOL = re.compile(r"\w{1,3}(?:_\w+)?")
_Describe = Callable[[np.ndarray], str]


@dataclass(eq=False)
class Column:
    """A column of the joined table. `meaning` is what it ends as, if that is one thing."""

    cells: np.ndarray
    pieces: list["Piece"] = field(default_factory=list)
    owner: "Column | None" = None
    meaning: Meaning | None = None
    is_changed: bool = False

    def numbers(self, rows: np.ndarray) -> np.ndarray:
        """Return the numbers in some rows, and NaN for text."""
        cells = self.cells[rows]
        return np.array([as_number(it) for it in cells] if cells.dtype == object else cells, float)

    def put(self, rows: np.ndarray, values: np.ndarray) -> None:
        """Replace cells. Text stays where `values` has NaN, to be refused if it is used."""
        if not self.is_changed:
            self.cells = self.cells.astype(object if self.cells.dtype == object else float)
        self.is_changed, self.cells[rows[is_filled(values)]] = True, values[is_filled(values)]


@dataclass(eq=False)
class Piece:
    """Rows of a column with one meaning, the pieces that serve them, and how they were changed."""

    column: Column
    rows: np.ndarray
    meaning: Meaning
    kind: tuple[str, str] | None
    servants: list["Piece"] = field(default_factory=list)
    change: tuple[str, str] | None = None


def add_pieces(block: Block, start: int, columns: list[Column], owners: dict[int, int]) -> None:
    """Hand a block's rows, parted by their units, to the `columns` in which they lie at `start`."""
    of_units = [at for at in owners if block.meanings[at].role == UNIT]
    kinds = block.kinds if of_units else None
    groups = [np.arange(len(block.rows))]
    for codes in (distinct(block.columns[at])[0] for at in [*of_units, kinds] if at is not None):
        groups = [rows[codes[rows] == code] for rows in groups for code in np.unique(codes[rows])]
    for rows in sorted(groups, key=lambda rows: rows[0]):
        first = [cells[rows[0]] for cells in block.columns]
        kind = None if kinds is None else (block.meanings[kinds].quantity, str(first[kinds]))
        pieces = [
            Piece(it, start + rows, m, kind) for it, m in zip(columns, block.meanings, strict=True)
        ]
        for at, owner in owners.items():
            columns[at].owner = columns[owner]
            pieces[owner].servants.append(pieces[at])
            if at in of_units and isinstance(first[at], str) and first[at] not in "1-–—":
                pieces[owner].meaning = pieces[owner].meaning.in_unit(bare_unit(first[at]))
        for piece in pieces:
            piece.column.pieces.append(piece)


def convert(columns: list[Column], describe: _Describe) -> list[Note]:
    """Convert the values, then their uncertainties. `describe` names rows by their positions."""
    doubts: list[str] = []
    for column in sorted(columns, key=lambda it: (bool(it.owner), _has_open_base(it.pieces))):
        groups = _groups(column)
        for pieces in groups:
            _read_the_rest(pieces, describe)
            doubts += _settle_base(pieces, columns)
            target = _target([piece.meaning for piece in pieces])
            for piece in pieces:
                _convert(piece, target, describe)
            doubts += _unstated(pieces, target, describe)
            column.meaning = target if len(groups) == 1 else None
    sources = defaultdict(list)
    for piece in (piece for column in columns for piece in column.pieces):
        if piece.change:
            name = (piece.column.meaning or piece.meaning).name
            sources[name, piece.change[1]].append(piece.change[0])
    done = [
        f"{name} from {listing(dict.fromkeys(it))} to {to}" for (name, to), it in sources.items()
    ]
    # A column without a unit may be an uncertainty under an unusual name.
    numeric = [it.meaning for it in columns if it.meaning and it.cells.dtype.kind == "f"]
    bare = [it for it in numeric if it.is_plain and not (it.unit or it.is_relative)]
    if done and (names := [it.header for it in bare if it.quantity not in DESCRIBING]):
        doubts.append(f"Not converted, for want of a unit: {listing(names)}.")
    sentences = [f"Converted {'; '.join(done)}."] * bool(done) + doubts
    return [Note("units", " ".join(sentences))] if sentences else []


def _groups(column: Column) -> list[list[Piece]]:
    """Return the pieces that must share a unit: all, or those of each kind of measurement."""
    pieces = column.pieces
    if len(pieces) > 1:
        pieces = [it for it in pieces if _holds_any(it)] or pieces[:1]
    kinds = defaultdict(list)
    for piece in pieces:
        kinds[piece.kind].append(piece)
    units = {it.meaning.unit for it in pieces if it.meaning.unit}
    if len(kinds) == 1 or not units or pieces[0].meaning.is_temperature:
        return [pieces]
    # Symbols such as dH and Cp_gas name properties; words may only describe one in several ways.
    are_apart = all(
        it and (it[0] == "equation" or (it[0] == "property" and _SYMBOL.fullmatch(it[1])))
        for it in kinds
    )
    are_apart = are_apart or not all(map(is_unit, units)) or len(set(map(dimension, units))) > 1
    return list(kinds.values()) if are_apart else [pieces]


def _holds_any(piece: Piece) -> bool:
    return any(is_filled(piece.column.cells[rows]).any() for rows in (piece.rows[:1], piece.rows))


def _read_the_rest(pieces: list[Piece], describe: _Describe) -> None:
    """Where headers end differently, the end must be a unit, even if it is an unusual one."""
    if len({piece.meaning.unread for piece in pieces}) == 1:
        return
    have_units = all(piece.meaning.unit or piece.meaning.unread for piece in pieces)
    for piece, it in ((piece, piece.meaning) for piece in pieces if piece.meaning.unread):
        if it.unit or not have_units:
            raise VarcompError(
                f"In the header {it.header!r}, above {describe(piece.rows)}, {it.unread!r} is not "
                "understood. Write only the quantity and its unit, as in p / kPa."
            )
        piece.meaning = replace(it, name=it.symbol, unit=it.unread)


def _has_open_base(pieces: list[Piece]) -> bool:
    meanings = [piece.meaning for piece in pieces]
    differ = not all(is_same_form(it, meanings[0]) for it in meanings)
    return differ and any(it.function == LOG for it in meanings)


def _settle_base(pieces: list[Piece], columns: list[Column]) -> list[str]:
    """Give ``log`` the base with which all the pieces lie on one line, if just one base does."""
    if not _has_open_base(pieces):
        return []
    rows = np.concatenate([piece.rows for piece in pieces])
    settled = [
        (it.numbers(rows), it.meaning) for it in columns if it.meaning and it.meaning.is_familiar
    ]
    terms = [1 / x if it.is_temperature and not (x <= 0).any() else x for x, it in settled[:1]]
    unit = next((piece.meaning.unit for piece in pieces if piece.meaning.unit), None)
    as_ln = replace(pieces[0].meaning, function=LN, factor=1.0, unit=unit)

    def based(piece: Piece, base: str) -> Meaning:
        it = piece.meaning
        spelt = re.sub("log", base, it.header, count=1, flags=re.IGNORECASE)
        return parse_header(spelt).in_unit(it.unit) if it.function == LOG else it

    def misfit(base: str) -> float:
        y = [convert_column(it.column.numbers(it.rows), based(it, base), as_ln) for it in pieces]
        table = np.column_stack([np.ones(len(rows)), *terms, np.concatenate(y)])
        *x, y = table[np.isfinite(table).all(axis=1)].T
        return (
            float(np.linalg.norm(y - np.linalg.lstsq(np.transpose(x), y, rcond=None)[0] @ x)) + 1e-9
        )

    base, other = sorted((LOG10, LN), key=misfit)
    if misfit(other) < _CLEARLY * misfit(base):
        return []
    for piece in pieces:
        piece.meaning = based(piece, base)
    return [f"log is read as {base}, since only that fits the other series."]


def _target(meanings: list[Meaning]) -> Meaning:
    """Choose the first plain form met, and the first unit; for mixed temperatures, kelvin."""
    first = next((it for it in meanings if it.is_plain), meanings[0])
    alike = [it for it in meanings if (it.function == RECIPROCAL) == (first.function == RECIPROCAL)]
    target = first.in_unit(next(filter(None, (it.unit for it in [first, *alike])), None))
    if target.scale and target.is_plain and not all(is_same_form(it, target) for it in meanings):
        return next(
            (it for it in alike if it.scale == KELVIN and it.is_plain), target.in_unit(KELVIN)
        )
    return target


def _convert(piece: Piece, target: Meaning, describe: _Describe) -> None:
    """Convert a piece, with its units and those of its uncertainties that are in its form."""
    source, slope = piece.meaning, None
    if not is_same_form(source, target):
        by_unit = source.form == target.form and None not in (source.unit, target.unit)
        by_unit = by_unit and source.unit != target.unit
        piece.change = (
            (str(source.unit), str(target.unit)) if by_unit else (source.header, target.header)
        )
        try:
            slope = _replace_numbers(piece, target)
        except VarcompError as error:
            raise VarcompError(
                f"Column {target.header!r} is in {piece.change[0]} in {describe(piece.rows)}, and "
                f"elsewhere in {piece.change[1]}. {error}"
            ) from None
    for servant, its in ((it, it.meaning) for it in piece.servants if not it.meaning.is_relative):
        has_unit = not its.unit or (source.is_plain and same_unit(its.unit, source.unit or ""))
        has_form = its.is_plain and (not its.owner or parse_header(its.owner).form == source.form)
        if its.role == UNIT:
            if piece.change:
                servant.column.put(piece.rows, np.full(len(piece.rows), target.unit, object))
        elif has_unit and has_form:
            if piece.change:
                servant.column.put(piece.rows, servant.column.numbers(piece.rows) * slope)
            unit, servant.change = None if target.function else target.unit, piece.change
            servant.meaning = replace(
                its, unit=unit, function=target.function, factor=target.factor
            )
        else:
            servant.meaning = its.in_unit(its.unit or source.unit)


def _replace_numbers(piece: Piece, target: Meaning) -> np.ndarray:
    """Put in a piece's new numbers, and return by how much they change with the old."""
    source, old = piece.meaning, piece.column.numbers(piece.rows)
    new = convert_column(old, source, target)
    if (np.isfinite(old) & ~np.isfinite(new)).any():
        raise VarcompError("Some of its numbers have no value in that form.")
    if source.scale not in (None, KELVIN) and not (source.is_temperature or source.is_difference):
        in_kelvin = [it.rows for it in piece.column.pieces if it.meaning.scale == KELVIN]
        sizes = np.abs(piece.column.numbers(np.concatenate([piece.rows, *in_kelvin])))
        if np.nanmax(sizes, initial=0) < (100 if in_kelvin else 10):
            raise VarcompError(
                f"{source.header!r} seems to be a difference, which takes no offset. If so, start "
                "its header with Δ or u. If it is a temperature, call it T."
            )
    piece.column.put(piece.rows, new)
    if not (source.function or target.function):
        return np.abs(convert_column(1, replace(source, is_difference=True), target))
    step = 1e-5 * (1 if source.is_logarithm else old)
    below, above = (convert_column(old + it, source, target) for it in (-step, step))
    return np.abs((above - below) / (2 * step))


def _unstated(pieces: list[Piece], target: Meaning, describe: _Describe) -> list[str]:
    """Say which rows lack the unit that others have. Among several units in a column, none may."""
    silent = [it for it in pieces if not it.meaning.unit and it.meaning.function != RECIPROCAL]
    if not silent or not target.unit or target.is_relative:
        return []
    rows = describe(np.sort(np.concatenate([piece.rows for piece in silent])))
    for servant in silent[0].servants:
        if servant.meaning.role == UNIT and any(piece.change for piece in pieces):
            raise VarcompError(f"Column {servant.meaning.header!r} gives no unit in {rows}.")
    return [f"{target.header!r} has no unit in {rows}, and is taken for {target.unit}."]
