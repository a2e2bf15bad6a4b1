"""Small invented tables, each read as CSV and as a workbook. A bar ends a row."""

import csv
import io

import numpy as np
import pandas as pd
import pytest

from varcomp import VarcompError, read_table
from varcomp.io.columns import numbers
from varcomp.io.decoding import parse_number
from varcomp.io.units import unit_of


def rows_of(text):
    return [
        [(cell or None) if parse_number(cell) is None else parse_number(cell) for cell in row]
        for row in csv.reader(text.split("|"))
    ]


@pytest.fixture(params=["csv", "xlsx"])
def read(request, file, workbook):
    def tables(*texts):
        named = dict(zip("ABC", texts, strict=False))
        if request.param == "xlsx":
            return read_table(workbook({name: rows_of(text) for name, text in named.items()}))
        return read_table(
            [file(it.replace("|", "\n"), f"{name}.csv") for name, it in named.items()]
        )

    return tables


def assert_table(frame, text):
    as_text = {"series": str, "series_details": str}
    expected = pd.read_csv(io.StringIO(text.replace("|", "\n")), dtype=as_text)
    assert list(frame.columns) == list(expected.columns)
    for name, cells in expected.items():
        if cells.dtype.kind in "if":
            np.testing.assert_allclose(frame[name], cells, rtol=1e-9)
        else:
            assert frame[name].fillna("").tolist() == cells.fillna("").tolist()


PLAIN = "series,T,p|a,300,1|a,310,2|b,305,3"
LAYOUTS = {
    "header of two rows": ("series,Data,|,T,p|a,300,1|a,310,2|b,305,3", PLAIN),
    "header of three rows": ("series,Data,|,T,p|,K,kPa|a,300,1|a,310,2|b,305,3", PLAIN),
    "names below the header": ("T,p,,T,p|a,,,b,|300,1,,305,3|310,2,,,", PLAIN),
    "columns in another order": ("a,,,b,|T,p,,p,T|300,1,,3,305|310,2,,,", PLAIN),
    "one column shared": (",a,b|T,p,p|300,1,|310,2,|305,,3", PLAIN),
    "a name on its own row": ("series,T,p|a,,|,300,1|,310,2|b,,|,305,3", PLAIN),
    "titles with the word series": (
        "Series 1,,,Series 2,|static,,,flow,|T,p,,T,p|1,2,,1,3|2,3,,,",
        "series,T,p|Series 1,1,2|Series 1,2,3|Series 2,1,3",
    ),
    "a year below a number": (
        "series,T|1,1|2007,2|,3|2,4|2009,5|,6",
        "series,T,series_details|1,1,2007|1,2,2007|1,3,2007|2,4,2009|2,5,2009|2,6,2009",
    ),
    "a column called unit, away from its values": (
        "series,p,T,year,u,unit|a,1,300,1970,.1,kPa|b,1,300,1980,.1,bar",
        "series,p,T,year,u,unit|a,1,300,1970,.1,kPa|b,100,300,1980,10,kPa",
    ),
    "a surface tension and its unit": (
        "series,T,sigma,unit|a,300,20,mN/m|b,310,.019,N/m",
        "series,T,sigma,unit|a,300,20,mN/m|b,310,19,mN/m",
    ),
    "units before their values": (
        "series,unit,T,unit,p|a,K,300,kPa,1|b,°C,30,bar,1",
        "series,T unit,T,p unit,p|a,K,300,kPa,1|b,K,303.15,kPa,100",
    ),
    "one author in two years": (
        "a,1970,,a,1980|T,p,,T,p|300,1,,305,3",
        "series,T,p|a 1970,300,1|a 1980,305,3",
    ),
    "value and u under each name": (
        "series,T,,p,|,value,u,value,u|a,300,.1,1,.2|b,310,.3,2,.4",
        "series,T,u_T,p,u_p|a,300,.1,1,.2|b,310,.3,2,.4",
    ),
    "uncertainties in a group": (
        "series,Measured,,Uncertainty,|,T,p,T,p|a,300,1,.1,.2|b,310,2,.3,.4",
        "series,T,p,u_T,u_p|a,300,1,.1,.2|b,310,2,.3,.4",
    ),
    "a wider block below": (
        "a|T,p|300,1|310,2||b|T,p,u|305,3,.1",
        "series,T,p,u|a,300,1,|a,310,2,|b,305,3,.1",
    ),
    "a name continued": (
        "series,T|a,1|,2|a (cont.),3|,4|b,5|,6|,7",
        "series,T|a,1|a,2|a,3|a,4|b,5|b,6|b,7",
    ),
    "a series of one point": (
        "series,T|1970,1|,2|,3|1975,4|1980,5|,6",
        "series,T|1970,1|1970,2|1970,3|1975,4|1980,5|1980,6",
    ),
    "an isotherm, and a lone melting point": (
        "series,T,p,Tm|a,300,1,160|,,2,|,,3,|b,310,4,161|,,5,",
        "series,T,p,Tm|a,300,1,160|a,300,2,|a,300,3,|b,310,4,161|b,310,5,",
    ),
    "an uncertainty that changes": (
        "series,T,u|a,1,.1|,2,|,3,.2|,4,|b,5,.3|,6,|,7,",
        "series,T,u|a,1,.1|a,2,.1|a,3,.2|a,4,.2|b,5,.3|b,6,.3|b,7,.3",
    ),
    "an uncertainty in any row": (
        "series,T,u|a,1,|a,2,.1|a,3,|b,4,|b,5,|b,6,.2",
        "series,T,u|a,1,.1|a,2,.1|a,3,.1|b,4,.2|b,5,.2|b,6,.2",
    ),
    "uncertainties with the values": (
        "series,p ± u|a,12.34(5)|a,12.3 ± 0.1|a,1.234(15)e-3|a,12.3(1.2)|"
        "b,-120(12)|b,50 +/- 2%|b,7",
        "series,p,u_p|a,12.34,.05|a,12.3,.1|a,1.234e-3,1.5e-5|a,12.3,1.2|b,-120,12|b,50,1|b,7,",
    ),
    "a column for each paper": (
        ",p / kPa,|T,Ames 1961,Boyd (1974) / bar|300,1,|310,2,.03",
        "series,T,p / kPa|Ames 1961,300,1|Ames 1961,310,2|Boyd (1974),310,3",
    ),
    "author and year in two cells": (
        "a,1970|T,p|300,1||a,1980|T,p|305,3",
        "series,T,p|a 1970,300,1|a 1980,305,3",
    ),
    "a citation above a ratio": ("An alloy,Ames,1961|T,k,k/T|2,4,2|3,9,3", "T,k,k/T|2,4,2|3,9,3"),
    "a citation above derived columns": (
        "An alloy,,Ames,|T,p,1/T,ln p|2,1,.5,0|4,1,.25,0",
        "T,p,1/T,ln p|2,1,.5,0|4,1,.25,0",
    ),
    "a name in the header's row": ("a,T,p|,300,1|,310,2|b,T,p|,305,3", PLAIN),
    "ditto marks of any kind": (
        "series,T,p|a,300,1|~,idem,2|b,305,3|~,'',4",
        "series,T,p|a,300,1|a,300,2|b,305,3|b,305,4",
    ),
    "a mean below each series": ("series,T,p|a,300,1|a,310,2|Mean,305,1.5|b,305,3", PLAIN),
    "units in the cells": (
        "series,T/K|a,300|b,25 °C|b,310",
        "series,T/K,T unit|a,300,K|b,298.15,K|b,310,K",
    ),
    "an uncertainty that follows its logarithm": (
        "a|T,p,u|300,2,.1||b|T,ln p,u|305,0,.03",
        "series,T,p,u|a,300,2,.1|b,305,1,.03",
    ),
    "properties in their own units": (
        "series,property,value,u,unit|a,dH,1,.1,kJ/mol|a,K,2,,|b,H,3,.3,J/mol|c,dH,4,.5,J/mol",
        "series,property,value,u,unit|a,dH,1,.1,kJ/mol|a,K,2,,|b,H,3,.3,J/mol|"
        "c,dH,.004,.0005,kJ/mol",
    ),
    "one property in several words": (
        "series,property,value,unit|a,vapour pressure,1,kPa|b,boiling pressure,1,bar",
        "series,property,value,unit|a,vapour pressure,1,kPa|b,boiling pressure,100,kPa",
    ),
    "uncertainties in both places": (
        "series,p,u|a,1.0(1),|b,2,.2",
        "series,p,u|a,1,.1|b,2,.2",
    ),
}


@pytest.mark.parametrize(("text", "expected"), LAYOUTS.values(), ids=LAYOUTS)
def test_a_layout_gives_a_row_for_each_point(read, text, expected):
    assert_table(read(text), expected)


@pytest.mark.parametrize(
    "text",
    [
        "series,T,u|a,1,.1|a,2,|a,3,|b,4,.2|b,5,|b,6,.3",
        "series,T,p,ΔH|a,1,1,40|a,2,2,|a,3,3,|b,4,4,41|b,5,5,",
        "series,y,unit|a,1,S1|a,2,S2|b,3,S3",
        "series,T,unit|a,1,7|a,2,|a,3,8|b,4,9",
        "series,t / °C,p / mmHg|a,20,1|b,30,2",
        "series,T/K,p/kPa,t/°C,p/mmHg|a,300,1,26.85,7.5|b,310,2,36.85,15",
        "series,kind,value,unit|a,heat,1,kJ/mol|b,melting,300,K",
    ],
)
def test_a_tidy_table_stays_as_it_is(read, notes, text):
    frame = read(text)
    assert_table(frame, text)
    assert not notes(frame)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a|T,p|300,1|310,2||b|x,y|3.3,1||c|T,p|305,3", "with x and y"),
        ("series,T|a,1|#REF!,2", "row 3 .* is the error #REF!"),
        ("a|x,w/K|1,.1|2,.2||b|x,w/°C|1,.1", "seems to be a difference"),
        ("a|T,p|300,1|310,2||b|T,p (calc)|305,3", "'calc' is not understood"),
    ],
)
def test_what_is_not_understood_is_quoted(read, text, cause):
    with pytest.raises(VarcompError, match=cause):
        read(text)


def test_a_block_that_lacks_what_the_others_have_is_pointed_out(read, notes):
    said = notes(read("a|T,p|1,1|solid|2,2||b|T,p|3,3||T,p|4,4"))["unclear_title"]
    assert "no header, and was read as series 'solid'" in said
    assert "no title, and was read as series 'b'" in said


def test_an_unknown_word_that_acts_like_a_ditto_mark_is_pointed_out(read, notes):
    frame = read("series,T|Ames,1|idem quod,2|idem quod,3|Boyd,4|idem quod,5|idem quod,6")
    assert "'idem quod' follows name after name" in notes(frame)["similar_names"]


def test_papers_without_a_year_are_columns_on_request(file):
    frame = read_table(file("T,Ames,Boyd\n300,1,2\n310,3,\n"), series="columns")
    assert_table(frame, "columns,T,value|Ames,300,1|Ames,310,3|Boyd,300,2")


def test_a_blank_among_links_joins_no_series(read):
    names = ["Ames", "Ames", "Boyd", "doi.org/10.1/a", "doi.org/10.1/b"]
    frame = read("|".join(["series,T", *(f"{name},1" for name in [*names, ""])]))
    assert frame["series"].dropna().tolist() == names


def test_two_units_in_a_cell_are_refused(read):
    with pytest.raises(VarcompError, match="two units in a cell"):
        read("series,T,p,units|a,300,1,K/kPa|b,30,1,C/mmHg")


def test_a_second_line_that_may_be_a_name_is_refused_by_row(read):
    with pytest.raises(VarcompError, match=r"rows 3 and 6 .* 'J\. Chem\.'"):
        read("series,T|Ames,1|J. Chem.,2|,3|Boyd,4|Z. Phys.,5|,6")


# 1 cal is 4.184 J, 1 bar is 100 kPa, and a step of 1.8 °F is 1 K.
@pytest.mark.parametrize(
    ("first", "second", "column", "values", "unit"),
    [
        ("T,Cp (J/mol K)|1,24", "T,Cp [cal/(mol·K)]|1,6", "Cp", [24, 25.104], "J/mol K"),
        ("T,rho / g cm-3|1,.79", "T,ρ / (kg/m3)|1,780", "rho", [0.79, 0.78], "g cm-3"),
        ("t_C,p|25,1", "T_K,p|300,1", "T", [298.15, 300], "K"),
        ("t/°C,u(t)|25,.1", "t/°F,u(t)|77,1.8", "u(t)", [0.1, 1], "K"),
        ("K,kPa|T,p|300,1", "K,bar|T,p|300,1", "p", [1, 100], "kPa"),
        ("T,p/kPa,U95|1,1,.1", "T,p/bar,U95|1,1,.1", "U95", [0.1, 10], "kPa"),
        ("T,p/kPa,u/%|1,1,.1", "T,p/bar,u/%|1,1,.1", "u", [0.1, 0.1], "%"),
        ("T,ΔH/kJ,u|1,1,.1", "T,ΔH/kcal,u|1,1,.1", "u", [0.1, 0.4184], "kJ"),
        ("T/K,σ/(mN/m),u|1,1,.1", "T/K,σ/(N/m),u|1,1,.1", "u", [0.1, 100], "mN/m"),
        ("x,Tm/K,u|1,1,.1", "x,Tm/°F,u|1,1,1.8", "u", [0.1, 1], "K"),
        ("T,p/kPa|1,1.0(1)", "T,p/bar,p_err|1,1,.1", "u_p", [0.1, 10], "kPa"),
    ],
)
def test_units_become_the_first_one_met(read, first, second, column, values, unit):
    frame = read(first, second)
    np.testing.assert_allclose(numbers(frame, column), values)
    assert unit_of(frame, column) == unit


@pytest.mark.parametrize(("unit", "fault"), [("blips", "not known"), ("kg", "different things")])
def test_a_unit_that_does_not_convert_is_refused_by_row(read, unit, fault):
    with pytest.raises(VarcompError, match=f"is in {unit} in row 2 of .*B.*{fault}"):
        read("T/K,p/kPa|300,1", f"t/°C,p/{unit}|30,1")


@pytest.mark.parametrize(
    ("first", "second", "said"),
    [
        ("t,p|25,1", "T,p|300,1", "were read as one"),
        ("T,p/kPa|300,1", "T,p|300,1", "is taken for kPa"),
        ("T/K,p/kPa,s|300,1,.1", "T/K,p/bar,s|300,1,.1", "for want of a unit: s."),
    ],
)
def test_a_missing_unit_is_pointed_out(read, notes, first, second, said):
    assert said in notes(read(first, second))["units"]


@pytest.mark.parametrize(
    ("written", "expected"),
    [
        ("Smith|1950|Jones|(1962)", "Smith|Smith|Jones|Jones"),
        ("Smith|1950", "Smith|Smith"),
        ("Smith|static|Wu|comparative ebulliometry|Lee", "Smith|Smith|Wu|Wu|Lee"),
        ("Smith|et al.|1950|Wu|1962|DSC", "Smith|Smith|Smith|Wu|Wu|Wu"),
        ("Smith|1950|Smith|1962", "Smith 1950|Smith 1950|Smith 1962|Smith 1962"),
        ("Smith|Jones DSC|Lee|Wu DSC", None),
        ("NIST|PTB|2014|NPL", None),
        ("1799|1800|1801", None),
        ("1950|1962|1970", None),
    ],
)
def test_a_year_below_a_name_is_found_where_it_leaves_no_blank(read, written, expected):
    rows = [f"{name},{300 + at},{at + 1}" for at, name in enumerate(written.split("|"))]
    frame = read("|".join(["series,T,p", *rows]))
    assert frame["series"].tolist() == (expected or written).split("|")


def test_papers_that_become_one_series_with_their_sheet_are_noted(read, notes):
    one = "Author,T,p|Lee,300,1|Lee,310,2"
    frame = read("Author,T,p|Smith,300,1|,310,2|Jones,300,1|,310,2", one)
    assert frame["series"].tolist() == list("AAAABB")
    assert "rows of 'A' were read as one series" in notes(frame)["joined_series"]
    assert "--series 'Author'" in notes(frame)["joined_series"]
    assert "joined_series" not in notes(read(one, one))


@pytest.mark.parametrize("start", ["Smith and", "Smith &"])
def test_a_name_that_breaks_off_goes_on_in_the_next_row(read, start):
    frame = read(f"series,T,p|{start},300,1|Wesson,310,2|,320,3|Jones,300,1|,310,2|,320,3")
    assert frame["series"].tolist() == [start] * 3 + ["Jones"] * 3
    assert frame["series_details"][0] == "Wesson"
