"""Which sheets of a workbook hold the data."""

from varcomp.errors import Note, VarcompError, listing
from varcomp.io.tables.block import Block
from varcomp.io.tables.heading import are_alike
from varcomp.io.tables.stacking import names_in, shared_names
from varcomp.io.tables.workbook import skipped_sheets

_Sheet = list[Block]


def sheets_of_data(sheets: list[_Sheet], series: str | None) -> tuple[list[_Sheet], list[Note]]:
    """Choose among the sheets, each given as its blocks, or ask the user to."""
    if len(sheets) == 1:
        return sheets, []
    path = sheets[0][0].path
    kinds = dict.fromkeys(tuple(sheet[0].meanings) for sheet in sheets)
    families = [[sheet for sheet in sheets if are_alike(it, sheet[0].meanings)] for it in kinds]
    chosen = max(families, key=lambda family: sum(map(_number_cells, family)))
    others = [sheet for sheet in sheets if sheet not in chosen]
    named = [sheet for sheet in chosen if names_in(sheet[0], series) is not None]
    rivals = [sheet for sheet in others if not _is_remarks(sheet, series, bool(named))]
    blocks = [block for sheet in chosen for block in sheet]
    # Beside a table with a series column, one without may be a copy or a summary of it.
    is_mixed = len(named) < len(chosen) and not all(sheet[0].label for sheet in named)
    # A sheet in other forms, with as many rows as all the rest, was made to plot them.
    sizes = [len(it.rows) for it in blocks if not all(each.is_plain for each in it.meanings)]
    is_mixed |= len(blocks) > 2 and sum(len(it.rows) for it in blocks) in (2 * n for n in sizes)
    if rivals or is_mixed or shared_names(blocks, series):
        raise VarcompError(
            f"The sheets {_titles([*chosen, *rivals])} of {path} hold tables that differ in their "
            "columns or repeat a series. Choose with --sheet."
        )
    skipped = [sheet[0].sheet for sheet in others]
    notes = [skipped_sheets(skipped, path, "other columns")] if skipped else []
    if len(chosen) > 1:
        message = f"Read the sheets {_titles(chosen)} of {path} as one table."
        notes.append(Note("joined_sheets", message))
    return chosen, notes


def _titles(sheets: list[_Sheet]) -> str:
    return listing(repr(sheet[0].sheet) for sheet in sheets)


def _number_cells(sheet: _Sheet) -> int:
    return sum(len(cells) for block in sheet for cells in block.columns if cells.dtype != object)


def _is_remarks(sheet: _Sheet, series: str | None, data_has_series: bool) -> bool:
    """Tell whether a sheet beside the data is notes, or a row for each series such as sources."""
    names = names_in(sheet[0], series)
    if not _number_cells(sheet):
        return True
    return data_has_series if names is None else len(names) == len(sheet[0].rows)
