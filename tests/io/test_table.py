from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from varcomp import VarcompError, read_table
from varcomp.io.columns import describe_rows, labels, numbers

ETHANOL = Path(__file__).parents[2] / "datasets" / "ethanol_vapour_pressure.csv"
CLEAN = "series,T,p\nA,298.15,-7.876\nA,303.15,0.001\nB,308.5,1234.5\nB,313,17.9\n"
SEMICOLONS = CLEAN.replace(",", ";")
SPACES = CLEAN.replace(",", "  ")
BODY = CLEAN.partition("\n")[2]

SAME_AS_CLEAN = {
    "mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "windows line ends": CLEAN.replace("\n", "\r\n") + "\x1a",
    "old mac line ends": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "tabs that only align": CLEAN.replace(",", "\t").replace("313\t", "313\t\t"),
    "bars": CLEAN.replace(",", " | "),
    "markdown": "| series | T | p |\n|---|--:|---|\n"
    + "".join(f"| {line.replace(',', ' | ')} |\n" for line in BODY.split()),
    "spaces": SPACES,
    "spaces and decimal commas": SPACES.replace(".", ","),
    "spaces and a rule": SPACES.replace("p\n", "p\n------  ---  ---\n"),
    "decimal commas": SEMICOLONS.replace(".", ","),
    "quoted decimal commas": "".join(
        '"' + line.replace(";", '","') + '"\n' for line in SEMICOLONS.replace(".", ",").split()
    ),
    "thousands commas": CLEAN.replace("1234.5", '"1,234.5"'),
    "thousands points": SEMICOLONS.replace(".", ",").replace("1234", "1.234"),
    "thousands spaces": SEMICOLONS.replace(".", ",").replace("1234", "1\u202f234"),
    "unicode minus": CLEAN.replace("-", "−"),
    "fortran": CLEAN.replace("0.001", "1.0D-3"),
    "excel's hint": "sep=;\n" + SEMICOLONS,
    "title": "Vapour pressure, 1990 to 2020\nCompiled from 2 papers\n\n" + CLEAN,
    "title over spaces": "Series of 2 papers, ethanol\n" + SPACES,
    "padded title": "Ethanol,,\nPurity,99.9,\nSeries,all,\n,,\n" + CLEAN,
    "group names": "Source,Values,\n" + CLEAN,
    "comments": '# from a 5" disk, 1990\n' + CLEAN.replace("\nB,308", "\n  # next\nB,308"),
    "commented header": "# made by a script\n# " + SPACES,
    "units": CLEAN.replace("p\n", "p\n,K,kPa\n"),
    "units in brackets": CLEAN.replace("p\n", "p\n-,(K),[mmHg]\n"),
    "units over spaces": SPACES.replace("p\n", "p\n        K  kPa\n"),
    "blank rows": CLEAN.replace("\n", "\n\n   \n,,\n"),
    "stray spaces": CLEAN.replace(",", " , ").replace("\n", "\xa0\n"),
    "trailing delimiters": CLEAN.replace("\n", ",,\n"),
    "trailing delimiters in the data": "series,T,p\n" + BODY.replace("\n", "," * 30 + "\n"),
    "blank first column": "".join(f",{line}\n" for line in CLEAN.split()),
    "header again": CLEAN.replace("B,308", "series,T,p\nB,308"),
    "total": CLEAN + "Total,1222.8,1244.525\n",
    "footnote": CLEAN + "\nValues were taken from the original papers\n",
    "name on the first row": CLEAN.replace("A,303", ",303").replace("B,313", ",313"),
    "name on a row of its own": "series,T,p\nA\n,298.15,-7.876\n,303.15,0.001\nB,,\n"
    ",308.5,1234.5\n,313,17.9\n",
    "ditto marks": CLEAN.replace("A,303", '"""",303').replace("B,313", "〃,313"),
    "aligned, name on the first row": (
        "series       T       p\n"
        "A       298.15  -7.876\n"
        "        303.15   0.001\n"
        "B        308.5  1234.5\n"
        "           313    17.9\n"
    ),
}


@pytest.mark.parametrize("form", SAME_AS_CLEAN)
def test_every_form_gives_the_clean_table(file, form):
    assert read_table(file(SAME_AS_CLEAN[form])).to_dict("list") == {
        "series": ["A", "A", "B", "B"],
        "T": [298.15, 303.15, 308.5, 313],
        "p": [-7.876, 0.001, 1234.5, 17.9],
    }


@pytest.mark.parametrize("form", SAME_AS_CLEAN)
def test_the_header_is_found_without_a_series_column(file, form):
    frame = read_table(file(SAME_AS_CLEAN[form]), series="laboratory")
    assert list(frame.columns) == ["series", "T", "p"]
    assert frame["T"].dropna().tolist() == [298.15, 303.15, 308.5, 313]


def test_a_clean_file_reads_as_in_pandas_and_without_notes(notes):
    frame = read_table(ETHANOL)
    pd.testing.assert_frame_equal(frame, pd.read_csv(ETHANOL))
    assert notes(frame) == {}


@given(st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=1, max_size=20))
def test_floats_are_rounded_correctly(tmp_path_factory, values):
    path = tmp_path_factory.getbasetemp() / "floats.csv"
    path.write_text("series,y\n" + "".join(f"A,{value!r}\n" for value in values))
    assert read_table(path)["y"].tolist() == values


@settings(max_examples=150)
@given(
    rows=st.lists(
        st.tuples(
            st.sampled_from(
                ["007", "NA", "1.10", "de Vries 1990", "a,b;c", 'O"Neil', "K", "Müller"]
            ),
            st.integers(-5000, 5000),
            st.integers(-(10**6), 10**6).map(lambda number: number / 100),
        ),
        min_size=1,
        max_size=8,
    ),
    order=st.permutations(range(3)),
    delimiter=st.sampled_from(",;\t| "),
    decimal=st.sampled_from(".,"),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    above=st.sampled_from(["", "Results\n\n", "# a; b, c\n", "Table 2, at 25 °C\n"]),
)
def test_any_dialect_reads_back(tmp_path_factory, rows, order, delimiter, decimal, encoding, above):
    written = pd.DataFrame(rows, columns=["series", "x", "y"]).iloc[:, order]
    text = written.to_csv(index=False, sep=delimiter, decimal=decimal, lineterminator="\n")
    path = tmp_path_factory.getbasetemp() / "dialect.txt"
    path.write_bytes((above + text).encode(encoding))
    frame = read_table(path)
    assert frame.to_dict("list") == written.to_dict("list")
    assert describe_rows(frame, [0]) == f"row {above.count(chr(10)) + 2}"


def test_series_names_stay_as_written_under_any_spelling_of_the_header(file):
    frame = read_table(file(" Lab ,y\n007,1\nNA,2\n1.10,3\n1.1,4\n"), series="lab")
    assert frame["Lab"].tolist() == ["007", "NA", "1.10", "1.1"]


def test_an_odd_blank_name_is_not_filled(file, notes):
    for names in ("AA_ABBBB", "ABC_DE", "ABAB_B"):
        frame = read_table(file("series,y\n" + "".join(f"{n.strip('_')},1\n" for n in names)))
        assert np.flatnonzero(labels(frame, "series")[0] < 0).tolist() == [names.index("_")]
        assert notes(frame) == {}


def test_text_beside_the_first_name_is_filled_but_a_measurement_is_not(file, notes):
    frame = read_table(file("series,method,Tm,y\nA,static,0.1,1\n,,,2\nB,flow,0.2,3\n,,,4\n"))
    assert frame["method"].tolist() == ["static", "static", "flow", "flow"]
    assert frame["Tm"].isna().tolist() == [False, True, False, True]
    assert "'series' and 'method'" in notes(frame)["filled_down"]


def test_rows_keep_the_numbers_that_a_spreadsheet_shows(file):
    text = 'Title\n\nseries,note,y\nA,"two\n# lines",1\n\n# remark\nA,,\nB,,3\n'
    frame = read_table(file(text))
    assert frame["note"][0] == "two\n# lines"
    assert describe_rows(frame, [0, 1, 2]) == "rows 4, 7 and 8"


@pytest.mark.parametrize("cell", ["<0.5", "#DIV/0!", "1_000", "12 kPa"])
@pytest.mark.parametrize("layout", ["series,y\nA,1\nA,{}\n", "y,series\n1,A\n{},A\n"])
def test_text_among_numbers_fails_only_when_used(file, cell, layout):
    frame = read_table(file(layout.format(cell)))
    with pytest.raises(VarcompError, match=f"'y' has '{cell}' in row 3"):
        numbers(frame, "y")


def test_words_for_no_value_are_blanks(file):
    frame = read_table(file("series,y\nA,1\nA,NA\nA,n/a\nA,-\nA,NaN\n"))
    assert frame["y"].isna().tolist() == [False, True, True, True, True]


def test_windows_1252_is_assumed_and_can_be_overridden(file, notes):
    frame = read_table(file("series,t °C,±\nA,1,2\n".encode("cp1252")))
    assert list(frame.columns) == ["series", "t °C", "±"]
    assert "--encoding" in notes(frame)["assumed_encoding"]
    russian = file("series,y\nИванов,1\n".encode("cp1251"))
    assert read_table(russian, encoding="cp1251")["series"][0] == "Иванов"


def test_an_unsettled_comma_is_refused_until_the_option_settles_it(file):
    path = file("series;x;y\n1.10;1;1,234\n1.10;2;15\n")
    with pytest.raises(VarcompError, match=r"'1,234' in row 2, column 'y'.*--decimal"):
        read_table(path)
    assert read_table(path, decimal="comma")["y"].tolist() == [1.234, 15]
    assert read_table(path, decimal=".")["y"].tolist() == [1234, 15]


@pytest.mark.parametrize("rows_before", [0, 300])
@pytest.mark.parametrize(
    ("x", "y", "expected"),
    [
        ("0,5", "1,234", 1.234),
        ("0.5", "1,234", 1234),
        ("0,5", "1.234", 1234),
        ("5", "1.234", 1.234),
    ],
)
def test_any_other_number_settles_the_decimal_mark(file, notes, rows_before, x, y, expected):
    frame = read_table(file(f"series;x;y\nA;1;{y}\n" + "A;1;2\n" * rows_before + f"A;{x};2\n"))
    assert frame["y"][0] == expected
    assert ("thousands" in notes(frame)) == (expected == 1234)


def test_one_mistyped_comma_does_not_multiply_a_column_by_a_thousand(file):
    with pytest.raises(VarcompError, match="ambiguous"):
        read_table(file("series;y\n" + "A;10.468\n" * 9 + "A;7,87\n"))


def test_a_hypothesis_table_keeps_its_signs(file):
    frame = read_table(file("scatter;shift;tilt;series\n#;%;0,5;K\n1,5;own;#;007\n"))
    assert frame.to_numpy().tolist() == [["#", "%", "0.5", "K"], ["1.5", "own", "#", "007"]]
    assert len(read_table(file("series,scatter,shift\nK,%,%\nB,1,2\nC,1,2\n"))) == 3


def test_a_hash_starts_a_comment_unless_every_name_has_one(file, notes):
    frame = read_table(file("series,y\nA,1\n#A,2\nA,3\n"))
    assert frame["y"].tolist() == [1, 3]
    assert "row 3" in notes(frame)["skipped_rows"]
    assert read_table(file("series,y\n#1,5\n#2,6\n"))["series"].tolist() == ["#1", "#2"]


def test_aligned_columns_may_hold_spaces_and_blanks(file):
    text = (
        "series       T / K   u   p\nSmith 1990   298.1       7.8\nde Vries     303.2   1   9.9\n"
    )
    frame = read_table(file(text, "data.dat"))
    assert frame.fillna(0).to_dict("list") == {
        "series": ["Smith 1990", "de Vries"],
        "T / K": [298.1, 303.2],
        "u": [0, 1],
        "p": [7.8, 9.9],
    }


def test_what_is_skipped_or_doubtful_is_noted(file, notes):
    assert "row 2 of" in notes(read_table(file(SAME_AS_CLEAN["units"])))["skipped_rows"]
    assert "rows 1 and 2 of" in notes(read_table(file(SAME_AS_CLEAN["title"])))["skipped_rows"]
    not_a_total = read_table(file(CLEAN + "Total,300,8\n"))
    assert len(not_a_total) == 5
    assert "row 6" in notes(not_a_total)["summary_row"]
    assert "row 3" in notes(read_table(file('series,y\nA,1\n"A,2\nA",3\n')))["stray_quote"]
    assert "'A' / 'a'" in notes(read_table(file(CLEAN + "a,1,2\n")))["similar_names"]


def test_a_file_for_each_series(file):
    paths = [file("T,p\n1,2\n3,4\n", "smith.csv"), file("Jones\nP;u;t\n6,5;1;5\n", "007.txt")]
    frame = read_table(paths)
    assert frame.fillna(0).to_dict("list") == {
        "series": ["smith", "smith", "007"],
        "T": [1, 3, 5],
        "p": [2, 4, 6.5],
        "u": [0, 0, 1],
    }
    assert describe_rows(frame, [1, 2]) == f"row 3 of {paths[0]}; row 3 of {paths[1]}"


def test_files_of_one_name_stay_apart_and_a_shared_series_is_noted(file, notes):
    frame = read_table([file("x,y\n1,2\n", "a/run.csv"), file("x,y\n3,4\n", "b/run.csv")])
    assert frame["series"].nunique() == 2
    joined = read_table([file(CLEAN, "one.csv"), file("series,T,p\nB,1,2\n", "two.csv")])
    assert "'B'" in notes(joined)["joined_series"]


def test_files_that_do_not_belong_together_are_refused(file):
    first = file("T,p\n1,2\n")
    with pytest.raises(VarcompError, match="Cannot join"):
        read_table([first, file("T,rho\n1,2\n", "other.csv")])
    with pytest.raises(VarcompError, match="given twice"):
        read_table([first, str(first)])


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("", {}, "empty"),
        ("series,y\n", {}, "no rows of data"),
        ("1,2\n3,4\n5,6\n", {}, "no header"),
        ("A,1,2\nA,3,4\nB,5,6\n", {}, "no header"),
        ("series,x,y\nA,1,5,2,5\nA,2,5,3,5\n", {}, "Row 2 .* more cells"),
        ("series,y\n" + "A,1\n" * 200 + "A,1,5\n", {}, "Row 202 .* more cells"),
        ('series,y\nA,1\n"A,2\nA,3\n', {}, "quote opens in row 3"),
        ("series x y\nA 1 2\nAB 10\nA 3 4\n", {}, "Row 3 .* do not line up"),
        (b"\x89PNG\r\n\x1a\n" + bytes(range(32)) * 9, {}, "not a text file"),
        (b"\xd0\xcf\x11\xe0", {}, "old .xls"),
        ("<?xml version='1.0'?><DataReport/>", {}, "varcomp import"),
        (CLEAN, {"encoding": "klingon"}, "not a text encoding"),
        (b"series,y\n\xb0,1", {"encoding": "utf-8"}, r"not utf-8 text \(line 2\)"),
        (CLEAN, {"delimiter": "::"}, "delimiter must be"),
        (CLEAN, {"decimal": "dot dot"}, "point or comma"),
        (CLEAN, {"sheet": "Data"}, "not a workbook"),
    ],
)
def test_refusals_name_the_cause(file, content, options, message):
    with pytest.raises(VarcompError, match=message):
        read_table(file(content), **options)


@pytest.mark.parametrize("text", ['"series" "y"\n"1" "007" 2.5\n', ",series,y\n1,007,2.5\n"])
def test_row_numbers_from_r_and_pandas_get_a_column_of_their_own(file, text):
    assert read_table(file(text)).to_dict("list") == {
        "column_1": [1],
        "series": ["007"],
        "y": [2.5],
    }


def test_the_series_column_marks_the_header_and_a_row_of_units(file):
    assert list(read_table(file("series,298,303\nA,1,2\n")).columns) == ["series", "298", "303"]
    assert read_table(file("series,T\n,kelvin\nA,1\n"))["T"].tolist() == [1]


def test_an_unusual_delimiter_can_be_named(file):
    assert read_table(file("series:y\nA:1\n"), delimiter=":")["y"].tolist() == [1]
