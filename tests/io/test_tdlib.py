import pandas as pd
import pytest

from varcomp import VarcompError, read_table, read_tdlib
from varcomp.io.columns import describe_rows
from varcomp.io.tdlib import read_tdlib_set

DAT = """\
A 1990Smi,
line   a comment,
y x,
  1.5   1   0.1,
* 99    2,
  2D1   3;

*B, line, y x, 5 5;

C,
heat,
H x T,
 -7   4   300 ,
;
"""


@pytest.mark.parametrize("read", [read_tdlib, read_table])
def test_hidden_series_points_and_comments_stay_out(file, notes, read):
    frame = read(file(DAT, "data.dat"))
    assert frame.fillna(0).to_dict("list") == {
        "series": ["A", "A", "C"],
        "equation": ["line", "line", "heat"],
        "y": [1.5, 20, 0],
        "x": [1, 3, 4],
        "H": [0, 0, -7],
        "T": [0, 0, 300],
        "value": [1.5, 20, -7],
    }
    assert "series B; the point on line 5" in notes(frame)["hidden"]
    assert describe_rows(frame, [1, 2]) == "rows 6 and 13"


@pytest.mark.parametrize(
    ("text", "points"),
    [
        ("A, line, y x, 1 2, 3 4;\nB, line, y x, 5 6;\n", 3),
        ("A,\nline,\ny x,\n" + "1 2,\n" * 2000 + "3 4;\n", 2001),
        ("A, line, y x,\n" + "1 2, 1 2, 1 2,\n" * 2000 + "3 4;\n", 6001),
    ],
    ids=["one line", "long", "long and packed"],
)
def test_the_format_is_told_by_content(file, text, points):
    frame = read_table(file(text, "any.txt"))
    assert (list(frame.columns), len(frame)) == (["series", "equation", "y", "x"], points)


@pytest.mark.parametrize(
    "text", ["series x y\nA 1 2\n", "series,x,y,\n1,1,2,\n", "series,x,y,\n1,1,2,\n1,2,3,\n"]
)
def test_a_table_named_dat_is_still_a_table(file, text):
    assert list(read_table(file(text, "table.dat")).columns) == ["series", "x", "y"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("A, line, y x,\n1;", "Line 2 .* a number for each of y and x"),
        ("A, line, y x,\n1 <2;", "'<2' in column 'x'"),
        ("A, line, y x,\n1 2\n3 4;", "Line 2 .* comma or a semicolon is missing"),
        ("A, line, y x,\n*1 2\n3 4, 5 6;", "Line 2 .* comma or a semicolon is missing"),
        ("A, line, 1 2, 3 4;", "expected column names"),
        ("A, line, y y, 3 4;", "must differ"),
        ("A, line;", "needs an equation"),
        ("A, line, y, 1; A, line, y, 2;", "second series"),
        ("*A, line, y, 1;", "no point"),
    ],
)
def test_faults_in_a_dat_file_are_located(file, text, message):
    with pytest.raises(VarcompError, match=message):
        read_tdlib(file(text))


def test_flags_of_a_set_file(file):
    text = "A line, # 1, #2 0, % 0.5;\n*B line, # 1, # 0, # 0;\nC heat, * 3915, *0, #2  7;\n"
    assert read_tdlib_set(file(text)).to_dict("list") == {
        "series": ["A", "C"],
        "scatter": ["pooled", 3915],
        "shift": ["group2", 0],
        "tilt": ["own", "group2"],
    }


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("A line, # 1, # 0;", "three fields"),
        ("A line, 1, # 0, # 0;", "expected #"),
        ("A line, * -1, # 0, # 0;", "0 or more"),
        ("A line, #1.5, # 0, # 0;", "needs a space"),
        ("", "no series"),
    ],
)
def test_faults_in_a_set_file_are_located(file, text, message):
    with pytest.raises(VarcompError, match=message):
        read_tdlib_set(file(text))


@pytest.mark.parametrize(
    ("name", "used"), [("line_d", ["x", "y"]), ("ba_cu", ["equation", "value"])]
)
def test_rudnyis_data_match_their_tables(shared, name, used):
    frame = read_table(shared / "tdlib" / f"{name}.dat")
    expected = pd.read_csv(shared / "rudnyi" / f"{name}.csv")
    assert frame[["series", *used]].to_dict("list") == expected[["series", *used]].to_dict("list")


def test_rudnyis_hypothesis_matches_its_table(shared):
    groups = {"group1": "liquidus", "group2": "invariant", "group3": "calorimetry"}
    frame = read_tdlib_set(shared / "tdlib" / "ba_cu_ml.set")
    expected = pd.read_csv(shared / "rudnyi" / "ba_cu_hypothesis.csv", dtype=str)
    # The one-point series F1 has no tilt, whichever way it is written.
    expected.loc[0, "tilt"] = "own"
    words = frame.map(lambda cell: groups.get(cell, cell) if isinstance(cell, str) else f"{cell:g}")
    assert words.to_dict("list") == expected.to_dict("list")


def test_var_gives_a_column_to_a_whole_series(file):
    frame = read_tdlib(file("A,\neq <var name=T value=1573></var>,\ny x,\n1 2,\n3 4;\n"))
    assert frame["T"].tolist() == [1573, 1573]


def test_what_is_not_supported_is_refused_by_name(file):
    with pytest.raises(VarcompError, match=r"Line 3 .*<convert> is not supported"):
        read_table(file("A,\neq,\n<convert name=T> t+273.15 </convert>\ny t,\n1 20;\n"))
    with pytest.raises(VarcompError, match=r"@, which adds .* is not supported"):
        read_tdlib_set(file("A line, # 1 @ 0.5, # 0, * 0;"))
