import pickle
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from varcomp import VarcompError, read_table
from varcomp.io.columns import describe_rows, find_column, labels, numbers, source_files


@pytest.mark.parametrize(
    "cells",
    [
        pd.Series([1, None, -2], dtype="float32"),
        pd.Series([1, None, -2], dtype="Int64"),
        pd.Series([1, None, -2], dtype="Float64"),
        pd.Series([1, None, -2], dtype="category"),
        pd.Series([" 1", None, "−2"], dtype="string"),
        pd.Series(["1.0D0", "", "-2"], dtype="category"),
        pd.Series([Decimal(1), pd.NA, "-2"], dtype=object),
        pd.Series([1, np.nan, -2], dtype="Sparse[float]"),
    ],
)
def test_every_type_gives_float64_and_leaves_the_frame_alone(cells):
    frame = pd.DataFrame({"y": cells})
    before = frame.copy()
    values = numbers(frame, "y")
    assert values.dtype == np.float64
    np.testing.assert_array_equal(values, [1, np.nan, -2])
    pd.testing.assert_frame_equal(frame, before)


def test_float64_is_not_copied_and_integers_and_truths_are_converted():
    frame = pd.DataFrame({"y": [1.5, 2.5], "n": [1, 2], "flag": [True, False]})
    assert np.shares_memory(numbers(frame, "y"), frame["y"].to_numpy())
    assert (numbers(frame, "n") ** -1).tolist() == [1, 0.5]
    assert numbers(frame, "flag").tolist() == [1, 0]


@pytest.mark.parametrize(
    ("cell", "message"),
    [
        ("<0.5", "'y' has '<0.5' in row b,"),
        ("1,5", "--decimal"),
        (np.inf, "'y' is infinite in row b"),
        (10**400, "infinite"),
        (1j, "not a number"),
        (pd.Timestamp("2020-01-01"), "not a number"),
        ([1, 2], "lists"),
    ],
    ids=lambda value: str(value)[:12],
)
def test_what_is_no_number_is_named(cell, message):
    with pytest.raises(VarcompError, match=message):
        numbers(pd.DataFrame({"y": pd.Series([2, cell], ["a", "b"], dtype=object)}), "y")


def test_dates_are_not_numbers():
    with pytest.raises(VarcompError, match="2020-01-01"):
        numbers(pd.DataFrame({"t": pd.to_datetime(["2020-01-01"])}), "t")


@given(
    st.lists(st.sampled_from([None, "", " ", "a", " a", "b", "007", "7", "NA"]), max_size=12),
    st.integers(1, 4),
    st.sampled_from([object, "string", "category", None]),
)
def test_labels_agree_with_a_plain_loop(cells, repeats, dtype):
    cells = [cell for cell in cells for _ in range(repeats)]
    stripped = [(cell or "").strip() for cell in cells]
    expected = list(dict.fromkeys(filter(None, stripped)))
    codes, names = labels(pd.DataFrame({"series": pd.Series(cells, dtype=dtype)}), "series")
    assert names == expected
    assert codes.tolist() == [expected.index(name) if name else -1 for name in stripped]


@pytest.mark.parametrize("dtype", [float, "float32", "Int64", "category", object])
def test_whole_numbers_are_labels_without_a_point(dtype):
    codes, names = labels(pd.DataFrame({"s": pd.Series([10, 10, None, 2], dtype=dtype)}), "s")
    assert (codes.tolist(), names) == ([0, 0, -1, 1], ["10", "2"])


def test_columns_are_found_exactly_or_by_a_unique_loose_match():
    frame = pd.DataFrame(columns=["T", "t", " Pressure ", "ab", "AB", 3])
    assert [find_column(frame, name) for name in ("t", "pressure", "3")] == ["t", " Pressure ", 3]
    with pytest.raises(VarcompError, match="'ab' and 'AB'"):
        find_column(frame, "Ab")
    with pytest.raises(VarcompError, match="Did you mean ' Pressure '"):
        find_column(frame, "presure")


def test_a_repeated_column_name_fails_only_when_used(file):
    frame = read_table(file("series,x,u,y,u\nA,1,2,3,4\n"))
    assert numbers(frame, "y").tolist() == [3]
    assert describe_rows(frame, [0]) == "row 2"
    with pytest.raises(VarcompError, match="2 columns called 'u'"):
        numbers(frame, "u")


def test_rows_of_a_callers_frame_go_by_its_index():
    frame = pd.DataFrame({"y": range(100)}, index=range(100, 200))
    assert describe_rows(frame, [4, 9, 12]) == "rows 104, 109 and 112"
    assert describe_rows(frame, np.arange(100)).endswith("111 and 88 more")


def test_file_rows_last_exactly_as_long_as_they_are_true(file):
    path = file("Title\nseries,y\nA,3\nA,1\n\nB,2\n")
    frame = read_table(path)
    for same in (frame.copy(), frame.assign(z=1), frame[["y"]], pickle.loads(pickle.dumps(frame))):
        assert describe_rows(same, [2]) == "row 6"
    assert describe_rows(frame[frame["y"] < 3], [1]) == "row 2 (by index)"
    assert describe_rows(frame.sort_values("y", ignore_index=True), [2]) == "row 2 (by index)"
    assert source_files(frame.iloc[:1]) == (str(path),)
