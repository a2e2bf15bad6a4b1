"""Hypotheses as arguments, as tables and as text."""

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import varcomp as vc
from tests import oracles
from varcomp import Hypothesis
from varcomp.io.output import write_table

TABLE = "series,scatter,shift,tilt\nS01,#,%,0\n007,0.012,1.5,own\nNA,own,Müller,pooled\n"
MEANT = Hypothesis(
    {"S01": "pooled", "007": 0.012, "NA": "own"},
    {"S01": "own", "007": 1.5, "NA": "Müller"},
    {"S01": 0, "007": "own", "NA": "pooled"},
)
FORMS = {
    "clean": TABLE.encode(),
    "windows": TABLE.replace("\n", "\r\n").encode("cp1252"),
    "utf-16 with tabs": TABLE.replace(",", "\t").encode("utf-16"),
    "decimal commas": TABLE.replace(",", ";").replace(".", ",").encode("utf-8-sig"),
    "aligned": TABLE.replace(",", "   ").encode(),
    "title and capitals": (
        "My choice, 1996\n\n" + TABLE.replace("s", "S").replace("o", "O")
    ).encode(),
    "other columns": TABLE.replace("\n", ",remark\n").encode(),
}

NAMES = ["S01", "007", "7", "NA", "a b", "#1", "=A1", "Müller, 1990", "*"]
general = st.sampled_from(["pooled", "own", "#", "%", "by:lab"]) | st.floats(1e-100, 1e100)
choices = general | st.sampled_from(["old", "1990s", "group 2", "@home"])
components = general | st.dictionaries(st.sampled_from(NAMES), choices, max_size=4)
hypotheses = st.builds(
    Hypothesis, components, components, components | st.just(0), st.sampled_from(["ratio", "sd"])
)


def meaning(hypothesis):
    """What is assumed of each series, and of one that is not named."""
    parts = (hypothesis.scatter, hypothesis.shift, hypothesis.tilt)
    return hypothesis.share, [
        part.get(name, part.get("*", "pooled")) if isinstance(part, dict) else part
        for part in parts
        for name in [*NAMES, "another"]
    ]


@given(hypotheses)
def test_a_table_a_file_and_the_repr_keep_the_meaning(tmp_path_factory, hypothesis):
    path = tmp_path_factory.getbasetemp() / "hypothesis.csv"
    write_table(hypothesis.to_table(), path)
    assert meaning(Hypothesis.from_table(hypothesis.to_table())) == meaning(hypothesis)
    assert meaning(Hypothesis.from_table(path)) == meaning(hypothesis)
    assert meaning(eval(repr(hypothesis))) == meaning(hypothesis)


@pytest.mark.parametrize("form", FORMS)
def test_a_table_is_read_as_people_save_it(tmp_path, form):
    (tmp_path / "table.txt").write_bytes(FORMS[form])
    assert Hypothesis.from_table(tmp_path / "table.txt") == MEANT


def test_a_workbook_is_read(tmp_path):
    MEANT.to_table().to_excel(tmp_path / "table.xlsx", index=False)
    assert Hypothesis.from_table(tmp_path / "table.xlsx") == MEANT


def test_the_column_share_is_read_in_any_case_and_yields_to_the_argument():
    table = MEANT.to_table().assign(Share=["SD", None, None])
    assert Hypothesis.from_table(table).share == "sd"
    assert Hypothesis.from_table(table, share="ratio") == MEANT
    with pytest.raises(vc.VarcompError, match="'ratio' and 'sd'"):
        Hypothesis.from_table(table.assign(Share=["sd", "sd", "ratio"]))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("007", "S01", "S01 twice"),
        (",1.5,", ",,", "no shift in row 3"),
        ("tilt", "slope", "no column 'tilt'"),
        ("0.012", "0", "scatter of series 007 must be finite and positive"),
        ("1.5", "-1", "shift of series 007 must be finite and 0 or positive"),
        *[
            ("1.5", cell, f"shift of series 007 cannot be '{cell}'")
            for cell in ("-", "none", "n/a", "inf", "5%", "1.2.3", "<0.5", "#DIV/0!")
        ],
    ],
)
def test_a_fault_in_a_table_is_named(tmp_path, old, new, message):
    (tmp_path / "table.csv").write_text(TABLE.replace(old, new), encoding="utf-8")
    with pytest.raises(vc.VarcompError, match=message):
        Hypothesis.from_table(tmp_path / "table.csv")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"shift": "poled"}, "Did you mean 'pooled'"),
        ({"shift": "0,5"}, "decimal point"),
        ({"shift": True}, "a word or a number"),
        ({"shift": None}, "a word or a number"),
        ({"shift": ["own"]}, "a word or a number"),
        ({"shift": float("nan")}, "finite"),
        ({"shift": 10**400}, "finite"),
        ({"shift": {1: "own", "1": 0}}, "series 1 twice"),
        ({"shift": {" ": "own"}}, "without a name"),
        ({"share": "variance"}, "'ratio' or 'sd'"),
    ],
)
def test_a_bad_argument_is_explained(arguments, message):
    with pytest.raises(vc.VarcompError, match=message):
        Hypothesis(**arguments)


def test_series_are_named_by_text_whatever_their_type():
    assert Hypothesis(shift=pd.Series({1.0: "Own", 2: "0"})).shift == {"1": "own", "2": 0}


def test_the_repr_shows_only_the_series_that_differ():
    table = pd.DataFrame({"series": [*"ABC"], "scatter": "#", "shift": [*"#%#"], "tilt": "#"})
    expected = "Hypothesis(scatter='pooled', shift={'B': 'own'}, tilt='pooled')"
    assert repr(Hypothesis.from_table(table)) == expected


def test_a_suggested_hypothesis_warns_of_selection():
    suggested = vc.suggest(vc.fit("y ~ a + b*x", oracles.simulated(1, [5, 6, 4, 7, 3, 6])))
    call, warning = repr(suggested).splitlines()
    assert "optimistic" in warning
    assert repr(eval(call)) == call
