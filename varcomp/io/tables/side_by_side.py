"""Papers side by side: groups of columns under a header that repeats, or a column for each."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from varcomp.errors import listing
from varcomp.io.cells import folded, is_filled
from varcomp.io.columns import EACH_COLUMN
from varcomp.io.headers import UNCERTAINTY, VALUE, Meaning, parse_header
from varcomp.io.numerals import is_numeral
from varcomp.io.tables.block import Block, series_place
from varcomp.io.tables.heading import Row, are_alike
from varcomp.io.tables.titles import YEAR, is_year, series_names

_CITATION = re.compile(
    rf"[^\W\d]{{2}}.*{YEAR.pattern}(?! ?°?[KC]\b)|^{YEAR.pattern} [A-Z][a-z]{{2}}|\bet al\b"
    r"|^[Rr]ef\b\.? ?\[?\d|\d\d[A-Z]{3}/[A-Z]{3}|(?i:(?:this|present|our) (?:work|study))"
)
_QUANTITY_OF = re.compile(r"(\w+?)[ _(\[]+(.+?)[)\]]?")
_TOP_ROWS = 10_000
_NAME = re.compile(r"(?:[a-z]{2,3} )?[^\W\d_a-z][^\W\d_A-Z].*")
_NO_PAPERS = ("t", "p", "mean", "average", "median", "recommended", "fit", "calc", "calculated")


def column_groups(table: Block, series: str | None) -> list[Block]:
    """Cut a table that has its papers from left to right."""
    has_series = series_place(table.names, series) is not None
    if series is not None and not has_series and (papers := _paper_columns(table, series)):
        return papers
    keys = [(it.quantity, it.divisor) for it in table.meanings if it.header]
    if len(set(keys)) == len(keys):
        return [table]
    for starts in _possible_starts(table):
        shared, *groups = (
            [at for at in range(start, end) if table.names[at] or table.is_used(at)]
            for start, end in pairwise([0, *starts, len(table.columns)])
        )
        groups = [group for group in groups if group]
        if not _repeat_each_other(table, shared, groups, series):
            continue
        lines = [number for number, cells in table.titles.items() if _tells_apart(cells, groups)]
        if not (lines or has_series):
            lines = _labels_below(table, groups)
        # Unlabelled, T/K, p/kPa, t/°C, p/mmHg are the same points in other units.
        if not (lines or has_series or len(set(filter(None, table.names))) < len(keys)):
            break
        names = [""] * len(groups) if has_series else _labels(table, groups, lines)
        blocks = [_group(table, shared, *pair) for pair in zip(groups, names, strict=True)]
        return [block for block in blocks if len(block.rows)]
    _name_by_groups(table)
    return [table]


def _paper_columns(table: Block, series: str) -> list[Block]:
    """Make a block of each column that a paper heads, with the columns that all of them share."""
    meanings = table.meanings
    values = [at for at, it in enumerate(meanings) if it.role == VALUE and _has_numbers(table, at)]
    cited = [at for at in values if _CITATION.search(meanings[at].header)]
    if series == EACH_COLUMN:
        cited = [at for at in values[1:] if not meanings[at].is_temperature]
    if len(cited) < 2 or 2 * len(cited) <= len(values) - values.index(cited[0]):
        return []
    # A plain name among the papers is one too. A symbol, or a word such as "mean", is not.
    named = [at for at in values if at > cited[0] and _NAME.fullmatch(meanings[at].name)]
    papers = sorted({*cited, *(at for at in named if meanings[at].quantity not in _NO_PAPERS)})
    if guessed := listing(repr(meanings[at].header) for at in papers if at not in cited):
        table.note(
            "unclear_title", f"In {table.place}, {guessed} is taken for a paper's column too."
        )
    shared = [at for at, it in enumerate(meanings) if it.role == VALUE or at < papers[0]]
    shared = [at for at in shared if at not in papers]
    above = [parse_header(cell) for cells in table.titles.values() for cell in cells]
    above = [parse_header("value"), *(it for it in above if it.is_familiar and it.quantity != "t")]
    blocks = []
    for start, end in pairwise([*papers, len(meanings)]):
        measured, label = above[-1], meanings[start].name
        if (both := _QUANTITY_OF.fullmatch(label)) and parse_header(both[1]).is_familiar:
            measured, label = parse_header(both[1]), both[2]
        block = _group(table, shared, [at for at in range(start, end) if at not in shared], label)
        block.meanings[len(shared)] = measured.in_unit(meanings[start].unit)
        blocks += [block] * bool(len(block.rows))
    return blocks


def _has_numbers(table: Block, at: int) -> bool:
    top = table.columns[at][:_TOP_ROWS]
    texts = list(map(str, top[is_filled(top)][:20]))
    return bool(table.names[at]) and (not texts or any(map(is_numeral, texts)))


def _possible_starts(table: Block) -> Iterator[list[int]]:
    """Yield where groups of columns may start: after gaps, under titles, or at a repeated name."""
    places = range(len(table.columns))
    after_gaps = [at + 1 for at in places if not table.names[at] and not table.is_used(at)]
    yield [0, *after_gaps]
    yield after_gaps
    for cells in reversed(table.titles.values()):
        yield [at for at in places if cells[at] and not is_year(cells[at])]
        yield [at for at in places if cells[at]]
    keys = [it.quantity for it in table.meanings]
    counts = Counter(filter(None, keys))
    first = next(key for key in keys if counts[key] > 1)
    yield [at for at in places if keys[at] == first]


def _repeat_each_other(
    table: Block, shared: list[int], groups: list[list[int]], series: str | None
) -> bool:
    """Tell whether groups of columns, each with the `shared` ones, are tables of one kind."""
    if len(groups) < 2 or series_place([table.names[at] for at in shared], series) is not None:
        return False
    headers = [[table.meanings[at] for at in group] for group in groups]
    common = [table.meanings[at] for at in shared]
    for meanings in headers:
        own = [it for it in meanings if it.header and it.role == VALUE]
        keys = [(it.quantity, it.form, it.unread) for it in own + common]
        if not own or len(set(keys)) < len(keys) or meanings[0].role != VALUE:
            return False
        if len(keys) < 2 and (len(meanings) < 2 or own[0].name == "value"):
            return False
    # One odd header among many is still a paper's, and is refused when they are joined.
    alike = max(sum(are_alike(one, other) for other in headers) for one in headers[:2])
    if alike < len(groups) - (len(groups) > 3 and len(set(map(len, groups))) == 1):
        return False
    # T, p, 1000/T, ln p are one paper's points twice, whatever stands above them.
    forms = {frozenset((it.quantity, it.form) for it in each) for each in headers}
    functions = {frozenset(it.function for it in each) for each in headers}
    is_touching = groups[-1][-1] - groups[0][0] < sum(map(len, groups))
    sizes = {is_filled(table.columns[group[0]]).sum() for group in groups}
    return not (
        len(forms) == len(groups) and len(functions) > 1 and is_touching and len(sizes) == 1
    )


def _labels_below(table: Block, groups: list[list[int]]) -> list[int]:
    """Make a title of the first row below the header, if it has a name for each group."""
    if len(table.rows) < 2:
        return []
    row = Row.within(table, 0)
    if row.numerals or row.filled > len(groups) or not _tells_apart(row.cells, groups):
        return []
    table.titles[row.number] = row.cells
    table.keep(table.rows > row.number)
    return [row.number]


def _tells_apart(cells: list[str], groups: list[list[int]]) -> bool:
    texts = [tuple(cells[at] for at in group if cells[at]) for group in groups]
    return 2 * sum(map(bool, texts)) > len(groups) and len(set(texts)) > 1


def _labels(table: Block, groups: list[list[int]], lines: list[int]) -> list[str]:
    """Name each group by its titles, and take those that are used up out of the table's."""
    from openpyxl.utils import get_column_letter as letter

    titles = [[[table.titles[line][at] for at in group] for line in lines] for group in groups]
    names = series_names(titles, 1)
    for line in lines:
        if all(any(cell in name for name in names) for cell in table.titles[line]):
            del table.titles[line]
    return [
        name or f"columns {letter(group[0] + 1)}–{letter(group[-1] + 1)}"
        for name, group in zip(names, groups, strict=True)
    ]


def _group(table: Block, shared: list[int], group: list[int], label: str) -> Block:
    block = replace(table, titles={}, label=label)
    block.keep(np.any([is_filled(table.columns[at]) for at in group], axis=0))
    block.keep_columns(shared + group)
    return block


def _name_by_groups(table: Block) -> None:
    """Tell columns of one name apart by the title over each: ``value`` under ``p`` is ``p``."""
    upper = table.titles.get(table.header_row - 1)
    counts = Counter(filter(None, table.names))
    if upper is None or sum(map(bool, upper)) < 2 or max(counts.values()) < 2:
        return
    spans = [parse_header(next(filter(None, upper[at::-1]), "")) for at in range(len(upper))]
    pairs = list(zip(spans, table.meanings, strict=True))
    values = Counter(it.header for top, it in pairs if top.role != UNCERTAINTY)
    named: list[Meaning] = []
    for top, it in pairs:
        name = it.header
        if counts[name] > 1 and top.role == UNCERTAINTY:
            name = f"u_{name}"
        elif values[name] > 1 and top.header and it.role == VALUE:
            name = top.header if folded(name) == "value" else f"{top.header} {name}"
        elif counts[name] > 1 and it.role == UNCERTAINTY and named and named[-1] == top:
            name = f"u_{top.name}"
        named.append(parse_header(name).in_unit(it.unit))
    table.meanings = named
    del table.titles[table.header_row - 1]
