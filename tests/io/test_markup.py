"""A user's text stays text in every kind of table."""

import re

import pandas as pd
from openpyxl import load_workbook

from varcomp import read_table
from varcomp.io.output import write_table

NAMES = ["=1+1", "@a", "007", "#N/A", "a|b*c*", r"\input{x}_%&$", "[1] <b>", "α-Al\nline"]
TABLE = pd.DataFrame({"series": NAMES, "=y": [-1.5e-9, 1 / 3, *range(6)]})


def test_a_workbook_has_text_and_whole_numbers_but_no_formula(tmp_path):
    write_table(TABLE, tmp_path / "out.xlsx")
    names, values = load_workbook(tmp_path / "out.xlsx").active.columns
    assert [cell.value for cell in names] == ["series", *NAMES]
    assert {cell.data_type for cell in (*names, values[0])} == {"s"}
    assert [cell.value for cell in values[1:]] == TABLE["=y"].tolist()


def test_csv_has_no_formula_and_reads_back(tmp_path):
    table = TABLE[:7].query("series != '#N/A'")  # which is read as a spreadsheet's error
    write_table(table, tmp_path / "out.csv")
    assert not re.search(r'(^|,)"?[=@]', (tmp_path / "out.csv").read_text(), re.MULTILINE)
    assert read_table(tmp_path / "out.csv")["series"].tolist() == table["series"].tolist()


def test_latex_has_no_command_of_the_users(tmp_path):
    write_table(TABLE, tmp_path / "out.tex")
    rows = (tmp_path / "out.tex").read_text().splitlines()[4:-2]
    assert rows[0] == r"=1+1 & $-1.5 \times 10^{-9}$ \\"
    assert [row.split(" & ")[0] for row in rows[3:]] == [
        r"\#N/A",
        r"a\textbar{}b{*}c{*}",
        r"\textbackslash{}input\{x\}\_\%\&\$",
        r"{[}1{]} \textless{}b\textgreater{}",
        r"$\alpha$-Al line",
    ]


def test_markdown_has_no_markup_of_the_users(tmp_path):
    write_table(TABLE, tmp_path / "out.md")
    rows = (tmp_path / "out.md").read_text(encoding="utf-8").splitlines()[2:]
    cells = [re.split(r"(?<!\\)\|", row)[1].strip() for row in rows]
    assert not re.search(r"[*_<>\[$]", re.sub(r"\\.", "", "".join(cells)))
    shown = [re.sub(r"\\(.)", r"\1", cell).replace("&lt;", "<") for cell in cells]
    assert shown == [name.replace("\n", " ") for name in NAMES]


def test_latex_spells_the_signs_that_it_lacks_and_names_the_letters_that_it_cannot(tmp_path):
    names = ["∆V / 10⁻⁶ m³⋅mol⁻¹", "Cₚ ≈ 5\u2009℃", "Ω Α ϑ", "Mu\u0308ller", "Ж"]
    write_table(pd.DataFrame({"series": names}), tmp_path / "out.tex")
    comment, *lines = (tmp_path / "out.tex").read_text(encoding="utf-8").splitlines()
    assert [line.removesuffix(r" \\") for line in lines[4:-2]] == [
        r"$\Delta$V / 10$^{-6}$ m$^{3}$$\cdot$mol$^{-1}$",
        r"C$_{p}$ $\approx$ 5 °C",
        r"$\Omega$ A $\theta$",
        "Müller",
        "Ж",
    ]
    assert comment.startswith("% pdfLaTeX needs a package for Ж")
