"""Every layout, with units and uncertainties in every place, must give the tidy table."""

import itertools

import numpy as np
import pandas as pd
import pytest

import varcomp as vc
from tests.io import compilations as typing
from varcomp.io.columns import labels, numbers
from varcomp.io.units import unit_of

DATA = typing.simulated()
MIXED = [("K", "kPa"), ("°C", "mmHg"), ("K", "bar"), ("°F", "atm"), ("°C", "kPa")]
WAYS = list(itertools.product(["header", "row", "column", "nowhere"], ["each", "once", "value"]))
WORKBOOKS = [
    "digits_in_brackets",
    "label_over_two_rows",
    "label_repeated",
    "merged_cells",
    "plus_minus",
    "side_by_side",
    "uncertainty_once_a_block",
    "unit_columns",
    "unit_row_in_each_sheet",
    "units_in_each_header",
]


def assert_tidy(frame, where, uncertainty):
    codes, names = labels(frame, "series")
    assert [names[code] for code in codes] == DATA["series"].tolist()
    stated = "u_p" if uncertainty == "value" else "u"
    for ours, theirs in (("T", "T"), ("p", "p"), (stated, "u")):
        np.testing.assert_allclose(numbers(frame, ours), DATA[theirs], rtol=1e-8)
    units = [None] * 3 if where == "nowhere" else ["K", "kPa", "kPa"]
    assert [unit_of(frame, name) for name in ("T", "p", stated)] == units


@pytest.mark.parametrize("layout", typing.LAYOUTS)
def test_every_way_of_typing_gives_the_tidy_table(file, workbook, layout):
    turn = typing.LAYOUTS.index(layout)
    for number, (where, uncertainty) in enumerate(WAYS, start=turn):
        units = [("K", "kPa")] * 5 if where == "nowhere" else MIXED
        sheets = layout(typing.typed(DATA, units, where, uncertainty))
        # The formats take turns, since a workbook is slow to write.
        if number % 6 == 0:
            paths = workbook(sheets)
        else:
            paths = [
                file(typing.as_csv(rows, german=number % 2 == 1), f"{name}.csv")
                for name, rows in sheets.items()
            ]
        assert_tidy(vc.read_table(paths), where, uncertainty)


def test_frames_with_their_own_units_are_series(notes):
    papers = typing.typed(DATA, MIXED, "header", "each")
    frames = {it.name: pd.DataFrame(it.rows, columns=it.heading[0]) for it in papers}
    expected = vc.fit("log(p) ~ A - B/T", DATA, sigma="u/p")
    for given, names in ((frames, typing.NAMES), (list(frames.values()), list("12345"))):
        result = vc.fit("log(p) ~ A - B/T", given, sigma="u/p")
        assert list(result.deviates.index) == names
        pd.testing.assert_series_equal(result.params, expected.params, rtol=1e-6)
        (note,) = (note.message for note in result.notes if note.code == "units")
        assert "T from °C and °F to K; p from mmHg, bar and atm to kPa" in note
    in_kpa = np.exp(expected.predict({"T": [300]})["estimate"].item())
    assert result.table({"T": [300]}, unit="Pa")["value"].item() == pytest.approx(1000 * in_kpa)


def test_polars_and_pyarrow_tables_are_data():
    import polars
    import pyarrow

    expected, columns = vc.fit("p ~ a + b*T", DATA).params, DATA.to_dict("list")
    for table in (polars.DataFrame(columns), polars.LazyFrame(columns), pyarrow.table(columns)):
        pd.testing.assert_series_equal(vc.fit("p ~ a + b*T", table).params, expected)


def test_a_list_with_something_else_among_its_frames_is_refused():
    with pytest.raises(vc.VarcompError, match="2 is a str"):
        vc.fit("p ~ a", [DATA, "more.csv"])


def test_a_column_in_celsius_is_converted_also_when_it_is_named():
    data = DATA.assign(T=DATA["T"] - 273.15).rename(columns={"T": "bath (°C)"})
    result = vc.fit("clausius-clapeyron", data, columns={"T": "bath (°C)"})
    pd.testing.assert_series_equal(result.params, vc.fit("clausius-clapeyron", DATA).params)


def test_a_parameter_keeps_its_name_beside_a_column_with_a_unit():
    result = vc.fit("p ~ a + b*T", DATA.assign(**{"b / cm": 1.0}))
    assert list(result.params.index) == ["a", "b"]


@pytest.mark.parametrize("name", WORKBOOKS)
def test_the_retyped_ethanol_workbooks_give_the_clean_table(shared, name):
    folder = shared.parent / "cases" / "spreadsheets"
    if not folder.is_dir():
        pytest.skip("needs the retyped workbooks beside the reference data")
    clean, frame = (vc.read_table(folder / f"{it}.xlsx") for it in ("clean", name))
    assert frame["series"].tolist() == clean["series"].tolist()
    for column in "Tp":
        np.testing.assert_allclose(numbers(frame, column), clean[column], rtol=1e-6)
    assert "u" not in frame or (frame["u"] == 0.01).all()
