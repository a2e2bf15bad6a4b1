import csv
import io
import os

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from varcomp import VarcompError, read_table
from varcomp.io.cells import DITTOS
from varcomp.io.output import table_text, write_table, write_text


def test_text_cannot_act_as_a_formula_and_numbers_stay_numbers():
    index = pd.Index(["=1+1", "+A", "-B", "@SUM(A1)"], name="series")
    frame = pd.DataFrame({"=shift": [-1.5, 2, 3, 4]}, index=index)
    text = table_text(frame, index=True, comment="simulated,=1+1")
    assert list(csv.reader(io.StringIO(text))) == [
        ["# simulated", " =1+1"],
        ["series", "'=shift"],
        ["'=1+1", "-1.5"],
        ["'+A", "2.0"],
        ["'-B", "3.0"],
        ["'@SUM(A1)", "4.0"],
    ]
    assert frame.index[0] == "=1+1"


@given(
    st.lists(st.text("=+-@'#\",; \na1é`", min_size=1).filter(lambda s: s == s.strip()), min_size=1)
)
def test_an_export_reads_back_to_the_same_names(tmp_path_factory, names):
    # A sign that follows several names is a ditto mark.
    names = list(dict.fromkeys(name for name in names if name not in DITTOS)) or ["a"]
    path = tmp_path_factory.getbasetemp() / "export.csv"
    frame = pd.DataFrame({"series": names, "y": -0.1})
    write_table(frame, path, comment='Simulated, "not" measured')
    assert read_table(path).to_dict("list") == frame.to_dict("list")


@pytest.mark.parametrize("link", [None, os.symlink, os.link])
def test_an_input_is_never_overwritten(file, tmp_path, link):
    source = target = file("series,y\nA,1\n")
    if link:
        link(source, target := tmp_path / "link.csv")
    with pytest.raises(VarcompError, match="is an input"):
        write_text(target, "lost", inputs=[tmp_path / "gone.csv", source])
    with pytest.raises(VarcompError, match="is an input"):
        write_table(read_table(source), target)
    assert source.read_text() == "series,y\nA,1\n"


@pytest.mark.parametrize(
    ("failure", "seen"),
    [(KeyboardInterrupt(), KeyboardInterrupt), (OSError(28, "No space left"), VarcompError)],
)
def test_a_failed_write_leaves_the_old_file_and_nothing_else(file, monkeypatch, failure, seen):
    def fail(descriptor):
        raise failure

    path = file("old")
    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(seen):
        write_text(path, "new")
    assert path.read_text() == "old"
    assert list(path.parent.iterdir()) == [path]


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX modes")
def test_replacing_keeps_the_mode_and_follows_a_link(file, tmp_path):
    path = file("old")
    path.chmod(0o640)
    (tmp_path / "link").symlink_to(path)
    write_text(tmp_path / "link", "σ")
    assert (path.read_bytes(), path.stat().st_mode & 0o777) == ("σ".encode(), 0o640)


@pytest.mark.parametrize(
    ("name", "message"),
    [("", "is a folder"), ("missing/out.csv", "no folder"), ("out.xls", "name in .csv, .xlsx")],
)
def test_an_impossible_place_is_explained(tmp_path, name, message):
    with pytest.raises(VarcompError, match=message):
        write_table(pd.DataFrame({"y": [1]}), tmp_path / name)
