import datetime
import zipfile

import pytest

from varcomp import VarcompError, read_table
from varcomp.io.columns import describe_rows, numbers
from varcomp.io.tables import workbook as workbook_module

DATA = [["series", "T", "p"], ["A", 298.15, 7.876], ["A", 303, 10.468], [7, 308.5, -1.5]]
EXPECTED = {"series": ["A", "A", "7"], "T": [298.15, 303, 308.5], "p": [7.876, 10.468, -1.5]}
README = [["Compiled from two papers"], ["Checked twice"]]


def rewrite(path, old, new):
    """Change the XML of the first sheet, as only another program would write it."""
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    sheet = "xl/worksheets/sheet1.xml"
    assert old in parts[sheet]
    parts[sheet] = parts[sheet].replace(old, new)
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    return path


@pytest.mark.parametrize(
    "sheets",
    [
        {"Data": DATA},
        {"Read me": README, "Data": DATA, "Empty": []},
        {"Data": DATA, "Sources": [["series", "reference", "year"], ["A", "Smith", 1990]]},
        {"Data": [["Ethanol"], [], *([None, *row] for row in DATA)]},
        {"Data": [DATA[0], [None, "K", "kPa"], *DATA[1:]]},
        {"Data": [DATA[0], ["A ", "298,15", "7,876"], [None, "303", 10.468], [7.0, 308.5, "−1,5"]]},
        {"First": DATA[:3], "Second": [["Series", "t", "P"], DATA[3]]},
        {
            "Sources": [["series", "year"], ["A", 1990], [7, 2001]],
            "A": [row[1:] for row in DATA[:3]],
            "7": [["p", "T"], [-1.5, 308.5]],
        },
    ],
)
def test_every_layout_gives_the_clean_table(workbook, sheets):
    assert read_table(workbook(sheets)).to_dict("list") == EXPECTED


def test_rows_are_named_with_their_sheet(workbook):
    frame = read_table(workbook({"A": [["x", "y"], [1, 2]], "B": [[], ["x", "y"], [], [1, "<2"]]}))
    assert describe_rows(frame, [0, 1]) == "row 2 of sheet 'A'; row 4 of sheet 'B'"
    with pytest.raises(VarcompError, match="'<2' in row 4 of sheet 'B'"):
        numbers(frame, "y")


@pytest.mark.parametrize(
    "other", [DATA, [["series", "x", "y"], ["B", 1, 2], ["B", 3, 4]], [["T", "p"], [1, 2]]]
)
def test_rival_sheets_need_a_choice(workbook, other):
    path = workbook({"Raw": other, "Corrected": DATA})
    with pytest.raises(VarcompError, match="--sheet"):
        read_table(path)
    assert read_table(path, sheet="corrected").to_dict("list") == EXPECTED
    with pytest.raises(VarcompError, match="Did you mean 'Corrected'"):
        read_table(path, sheet="Corected")


def test_hidden_sheets_are_read_only_by_name(workbook, notes):
    path = workbook({"Data": DATA, "Old": DATA[:2]}, hidden=["Old"])
    frame = read_table(path)
    assert len(frame) == 3
    assert "'Old'" in notes(frame)["skipped_sheets"]
    assert len(read_table(path, sheet=["Old"])) == 1


def test_a_formula_gives_its_stored_value_and_is_never_a_silent_blank(workbook):
    path = workbook({"Data": [["series", "y"], ["A", 2], ["A", "=B2*2"]]})
    with pytest.raises(VarcompError, match=r"row 3.*formula"):
        numbers(read_table(path), "y")
    with zipfile.ZipFile(path) as archive:
        empty = b"<v />" if b"<v />" in archive.read("xl/worksheets/sheet1.xml") else b"<v></v>"
    assert read_table(rewrite(path, empty, b"<v>4</v>"))["y"].tolist() == [2, 4]


@pytest.mark.parametrize("cell", [datetime.date(2020, 5, 1), True, "#DIV/0!"])
def test_dates_truths_and_errors_are_not_numbers(workbook, cell):
    frame = read_table(workbook({"Data": [["series", "y"], ["A", 1], ["A", cell]]}))
    with pytest.raises(VarcompError, match="row 3, which is not a number"):
        numbers(frame, "y")


def test_a_wrong_recorded_size_loses_no_rows(workbook):
    assert len(read_table(rewrite(workbook({"Data": DATA}), b'"A1:C4"', b'"A1:B2"'))) == 3


def test_damaged_and_empty_workbooks_are_refused(workbook, file):
    with pytest.raises(VarcompError, match="damaged"):
        read_table(file(workbook({"Data": DATA}).read_bytes()[:900], "cut.xlsx"))
    with pytest.raises(VarcompError, match="no table"):
        read_table(workbook({"Read me": README}))


def test_a_workbook_past_the_limits_is_refused_unread(workbook, monkeypatch):
    swollen = rewrite(workbook({"Data": DATA}), b"<sheetData>", b"<sheetData>" + b" " * 51 * 10**6)
    with pytest.raises(VarcompError, match="unpacks to 51 MB"):
        read_table(swollen)
    monkeypatch.setattr(workbook_module, "MAX_UNPACKED_BYTES", 1000)
    with pytest.raises(VarcompError, match="unpacks to"):
        read_table(workbook({"Data": DATA}))
