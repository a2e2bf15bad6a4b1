"""Which measured column each column of units or of uncertainties belongs to."""

import re

import numpy as np

from varcomp.errors import VarcompError
from varcomp.io.cells import as_number, distinct, is_filled
from varcomp.io.headers import UNCERTAINTY, UNIT, VALUE, Meaning, bare_unit, parse_header
from varcomp.io.tables.block import Block
from varcomp.io.unit_symbols import is_pressure, is_unit, temperature_scale

DESCRIBING = ("series", "year", "purity", "n", "no", "no.", "ref", "ref.")


def owners(block: Block, series: int | None) -> dict[int, int]:
    """Return the position of its measured column, by that of each column that serves one."""
    meanings = block.meanings
    if all(it.role == VALUE for it in meanings):
        return {}
    numeric = [at for at, cells in enumerate(block.columns) if at != series and _has_numbers(cells)]
    measured = _measured(block, numeric)
    found = {}
    for at, meaning in enumerate(meanings):
        if at == series or at in measured or meaning.role == VALUE:
            continue
        if meaning.role == UNIT and block.columns[at].dtype != object:
            continue
        if meaning.owner:
            ranked = _called(meaning.owner, meanings, numeric if meaning.role == UNIT else measured)
        else:
            ranked = (_of_units if meaning.role == UNIT else _of_uncertainty)(block, at, measured)
        if ranked:
            found[at] = ranked[0]
    return found


def is_change(meaning: Meaning, others: list[Meaning]) -> bool:
    """Tell a measured change from an uncertainty: ``ΔH`` is one, unless there is an ``H`` too."""
    is_delta = meaning.symbol[:1] in "Δd" and bool(meaning.owner)
    return is_delta and not _called(meaning.owner, others, list(range(len(others))))


def _has_numbers(cells: np.ndarray) -> bool:
    top = cells[:1000]
    return cells.dtype != object or any(
        as_number(it) is not None for it in top[is_filled(top)][:20]
    )


def _measured(block: Block, numeric: list[int]) -> list[int]:
    """Pick the measured columns. With nothing else but T, σ is a surface tension, and u a speed."""
    meanings = block.meanings
    numeric = [at for at in numeric if meanings[at].quantity not in DESCRIBING]
    found = [
        at for at in numeric if meanings[at].role == VALUE or is_change(meanings[at], meanings)
    ]
    if all(meanings[at].is_temperature for at in found):
        has_units = any(it.role == UNIT for it in meanings)
        for at, it in ((at, meanings[at]) for at in numeric if meanings[at].role == UNCERTAINTY):
            is_own = not it.unit.endswith("K") and not it.scale if it.unit else has_units
            if is_own and not it.is_relative and (it.unit or it.symbol != "u") and not it.owner:
                return sorted([*found, at])
    return found


def _called(owner: str, meanings: list[Meaning], places: list[int]) -> list[int]:
    exact = [at for at in places if owner in (meanings[at].header, meanings[at].name)]
    alike = [at for at in places if meanings[at].quantity == parse_header(owner).quantity]
    return exact or sorted(alike, key=lambda at: meanings[at].form != parse_header(owner).form)


def _nearest(at: int, measured: list[int]) -> list[int]:
    """Rank columns as the owners of another: backwards from it, and then onwards."""
    return sorted(measured, key=lambda other: (other > at, abs(other - at)))


def _of_uncertainty(block: Block, at: int, measured: list[int]) -> list[int]:
    """Rank the owners of a bare ``u``. In the columns p, T, u it is that of p."""
    meanings, ranked = block.meanings, _nearest(at, measured)
    if unit := meanings[at].unit:
        is_degrees = unit.endswith("K") or bool(meanings[at].scale)
        return sorted(ranked, key=lambda it: meanings[it].is_temperature != is_degrees)
    if not ranked or at < max(ranked) or not meanings[ranked[0]].is_temperature:
        return ranked
    has_units = any(it.role == UNIT for it in meanings)
    others = [it for it in ranked if has_units or meanings[it].unit]
    return [it for it in others if not meanings[it].is_temperature] or ranked


def _of_units(block: Block, at: int, measured: list[int]) -> list[int]:
    """Rank the owners of a column that is just called unit, by what its units measure."""
    meanings = block.meanings
    bare = [k for k, it in enumerate(meanings) if it.role == UNIT and not it.owner]
    if len(bare) > 1:
        leads = bare[0] - 1 not in measured and all(k + 1 in measured for k in bare)
        return [at + 1] if leads else _nearest(at, measured)
    texts = [bare_unit(str(text)) for text in distinct(block.columns[at])[1]]
    pairs = [re.split(r"\s*[,;/]\s*", text) for text in texts]
    if len(pairs) > 1 and all(temperature_scale(it[0]) and is_pressure(it[-1]) for it in pairs):
        raise VarcompError(
            f"Column {block.names[at]!r} has two units in a cell, as in {texts[0]!r}. Give each "
            "its own column, such as 'T unit' and 'p unit'."
        )
    # It may also name bottles or instruments, as A, B, C or S1, S2 do.
    are_codes = all(re.fullmatch(r"[A-Z]\d*", it) for it in texts)
    known = sum(map(is_unit, texts))
    if not known or 2 * known < len(texts) or (are_codes and not {*texts} <= {*"KCF"}):
        return []
    ranked = _nearest(at, measured)
    if all(map(is_pressure, texts)):
        ranked.sort(key=lambda it: meanings[it].quantity != "p")
    are_degrees = any(map(temperature_scale, texts))
    if are_degrees or not set(texts) <= {"s", "min", "h", "d"}:
        ranked.sort(key=lambda it: meanings[it].is_temperature != are_degrees)
    return sorted(ranked, key=lambda it: meanings[it].name != "value" or block.kinds is None)
