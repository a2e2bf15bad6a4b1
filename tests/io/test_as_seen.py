"""Raised text, percentages, errors, hidden and struck rows, in every format of workbook."""

import zipfile

import pytest
import xlwt
from openpyxl import Workbook
from openpyxl.cell.rich_text import CellRichText, TextBlock
from openpyxl.cell.text import InlineFont
from openpyxl.styles import Font

from varcomp import VarcompError, read_table
from varcomp.io.columns import numbers

# A pair is text and its raised end. Column C is shown in percent, row 3 is hidden, and 4 struck.
ROWS = [
    ["series", "p", "w / %", "y", "z"],
    ["a", ("17.4", "2"), 0.025, "#DIV/0!", ("10", "2")],
    ["a", ("5.5×10", "-3"), 0.031, 1, 1],
    ["b", 2, 0.01234, 2, 2],
]


def xlsx(path):
    book, raised = Workbook(), InlineFont(vertAlign="superscript")
    sheet = book.active
    for row in ROWS:
        sheet.append(
            [
                CellRichText(it[0], TextBlock(raised, it[1])) if type(it) is tuple else it
                for it in row
            ]
        )
        sheet.cell(sheet.max_row, 3).number_format = "0.0%"
    sheet.row_dimensions[3].hidden, sheet["B4"].font = True, Font(strike=True)
    book.save(path)


def xls(path):
    book, raised = xlwt.Workbook(), xlwt.easyfont("escapement superscript")
    sheet = book.add_sheet("Data")
    for number, row in enumerate(ROWS):
        for at, it in enumerate(row):
            style = xlwt.easyxf("font: struck_out on" * (number == 3), "0.0%" if at == 2 else None)
            if type(it) is tuple:
                sheet.write_rich_text(number, at, [it[0], (it[1], raised)], style)
            elif it == "#DIV/0!":
                sheet.row(number).set_cell_error(at, it)
            else:
                sheet.write(number, at, it, style)
    sheet.row(2).hidden = True
    book.save(path)


def ods(path):
    def cell(it, number, at):
        kind = f'"{"percentage" if at == 2 else "float"}" office:value="{it}"'
        if it == "#DIV/0!":
            kind = '"float" office:value="0" table:formula="of:=1/0"'
        elif type(it) is tuple:
            kind, it = '"string"', f'{it[0]}<text:span text:style-name="up">{it[1]}</text:span>'
        elif type(it) is str:
            kind = '"string"'
        style = 'table:style-name="out"' * (number == 3)
        text = f"<text:p>{it}</text:p>"
        return f"<table:table-cell {style} office:value-type={kind}>{text}</table:table-cell>"

    hidden = 'table:visibility="collapse"'
    rows = "".join(
        f"<table:table-row {hidden * (number == 2)}>"
        + "".join(cell(it, number, at) for at, it in enumerate(row))
        + '<table:table-cell table:number-columns-repeated="16000"/></table:table-row>'
        for number, row in enumerate(ROWS)
    )
    looks = {"up": 'text-position="super 58%"', "out": 'text-line-through-style="solid"'}
    styles = "".join(
        f'<style:style style:name="{name}"><style:text-properties style:{look}/></style:style>'
        for name, look in looks.items()
    )
    prefixes = ("office", "table", "text", "style")
    spaces = (f'xmlns:{it}="urn:oasis:names:tc:opendocument:xmlns:{it}:1.0"' for it in prefixes)
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr(
            "content.xml",
            f"<office:document-content {' '.join(spaces)}>{styles}"
            f'<table:table table:name="Data">{rows}</table:table></office:document-content>',
        )


@pytest.mark.parametrize("write", [xlsx, xls, ods])
def test_what_a_person_sees_is_read(tmp_path, notes, write):
    write(tmp_path / "data")
    frame = read_table(tmp_path / "data")
    assert frame["p"].tolist() == [17.4, 0.0055, 2]
    assert frame["w / %"].tolist() == [2.5, 3.1, 1.234]
    assert "'17.4²'" in notes(frame)["footnotes"]
    hidden, struck = notes(frame)["hidden_rows"].split("Cells in ")[1:]
    assert (hidden[:5], "hidden" in hidden) == ("row 3", True)
    assert (struck[:5], "struck through" in struck) == ("row 4", True)
    for column, text in (("y", "#DIV/0!"), ("z", "10²")):
        with pytest.raises(VarcompError, match=f"'{text}' in row 2"):
            numbers(frame, column)


def test_a_number_format_may_show_the_unit(tmp_path):
    book = Workbook()
    for row in (["series", "T"], ["a", 300], ["b", 25]):
        book.active.append(row)
    book.active["B2"].number_format, book.active["B3"].number_format = '0" K"', r'0\ "°C"'
    book.save(tmp_path / "data.xlsx")
    assert read_table(tmp_path / "data.xlsx")["T"].tolist() == pytest.approx([300, 298.15])
