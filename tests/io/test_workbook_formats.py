"""Merged cells, formulas and escapes, in every format of workbook. The numbers are invented."""

import re
import zipfile

import pytest
import xlwt
from openpyxl import Workbook

from varcomp import VarcompError, read_table
from varcomp.io.columns import describe_rows, numbers

ROWS = [
    [],
    ["series", "Conditions", None, "x"],
    [None, "T", "p", None],
    ["a", 300, 1.5, 7],
    ["b", 310, 2.5, 8],
    [None, None, 3.5, None],
    ["c", 320, 4.5, 9],
]
# First and last row, then first and last column, from 0. No rule but the merging fills the last.
MERGED = [(1, 2, 0, 0), (1, 1, 1, 2), (1, 2, 3, 3), (4, 5, 0, 0), (4, 5, 1, 1), (4, 5, 3, 3)]


def rewritten(path, change):
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    with zipfile.ZipFile(path, "w") as archive:
        for name, part in parts.items():
            archive.writestr(name, change(part))
    return path


def xlsx(path):
    book = Workbook()
    for row in ROWS:
        book.active.append(row)
    for top, bottom, left, right in MERGED:
        book.active.merge_cells(None, top + 1, left + 1, bottom + 1, right + 1)
    book.save(path)


def strict(path):
    xlsx(path)
    usual = rb"schemas.openxmlformats.org/(spreadsheetml|officeDocument)/2006/(main|relationships)"
    rewritten(path, lambda part: re.sub(usual, rb"purl.oclc.org/ooxml/\1/\2", part))


def cells():
    """Yield each row's cells, with the last row and column of each."""
    ends = {(top, left): (bottom, right) for top, bottom, left, right in MERGED}
    for top, row in enumerate(ROWS):
        yield [(it, top, at, *ends.get((top, at), (top, at))) for at, it in enumerate(row)]


def xls(path):
    book = xlwt.Workbook()
    sheet = book.add_sheet("Data")
    for value, top, left, bottom, right in (cell for row in cells() for cell in row):
        if value is not None:
            sheet.write_merge(top, bottom, left, right, value)
    book.save(path)


def ods(path):
    def cell(value, top, left, bottom, right):
        if value is None:
            return "<table:covered-table-cell/>"
        kind = '"string"' if isinstance(value, str) else f'"float" office:value="{value}"'
        return (
            f'<table:table-cell office:value-type={kind} table:number-rows-spanned="'
            f'{bottom - top + 1}" table:number-columns-spanned="{right - left + 1}">'
            f"<text:p>{value}</text:p></table:table-cell>"
        )

    rows = ("".join(cell(*it) for it in row) or "<table:table-cell/>" for row in cells())
    prefixes = ("office", "table", "text")
    spaces = (f'xmlns:{it}="urn:oasis:names:tc:opendocument:xmlns:{it}:1.0"' for it in prefixes)
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr(
            "content.xml",
            f"<office:document-content {' '.join(spaces)}><office:body><office:spreadsheet>"
            '<table:table table:name="Data">'
            + "".join(f"<table:table-row>{row}</table:table-row>" for row in rows)
            + "</table:table></office:spreadsheet></office:body></office:document-content>",
        )


@pytest.mark.parametrize("write", [xlsx, strict, xls, ods])
def test_merged_labels_numbers_and_headers_in_any_format(tmp_path, write):
    write(tmp_path / "data")
    frame = read_table(tmp_path / "data")
    assert frame.to_dict("list") == {
        "series": ["a", "b", "b", "c"],
        "T": [300, 310, 310, 320],
        "p": [1.5, 2.5, 3.5, 4.5],
        "x": [7, 8, 8, 9],
    }
    assert describe_rows(frame, [0, 3]) == "rows 4 and 7"


def test_a_formula_stored_as_zero_is_not_that_number(workbook, notes):
    def stored(*values):
        path = workbook({"Data": [["series", "x", "y"], ["a", 1, "=B2*2"], ["a", 0, "=B3*2"]]})
        left = (b"</f><v>%d</v>" % value for value in values)
        return rewritten(path, lambda it: re.sub(rb"</f><v\s*(/>|></v>)", lambda _: next(left), it))

    with pytest.raises(VarcompError, match=r"'=B2\*2' in row 2.*formula"):
        numbers(read_table(stored(0, 0)), "y")
    computed = read_table(stored(2, 0))
    assert computed["y"].tolist() == [2, 0]
    assert "row 3" in notes(computed)["stored_zero"]


def test_a_formula_without_a_value_is_no_name_of_a_series(workbook):
    with pytest.raises(VarcompError, match=r"series in row 3 .* never computed"):
        read_table(workbook({"Data": [["series", "x"], ["a", 1], ["=A2", 2]]}))


def test_an_escaped_carriage_return_is_decoded(workbook):
    path = workbook({"Data": [["series", "T@@\n/ K"], ["a@@", 1], ["a", "2@@"]]})
    frame = read_table(rewritten(path, lambda part: part.replace(b"@@", b"_x000D_")))
    assert frame.to_dict("list") == {"series": ["a", "a"], "T / K": [1, 2]}
