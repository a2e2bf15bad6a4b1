"""Which rows a fit leaves out, and what it says of them. The data is simulated."""

import numpy as np
import pandas as pd
import pytest

import varcomp as vc
from tests.io.compilations import as_csv, simulated

DATA = simulated()
MODEL = "log(p) ~ A - B/T"
ITO = DATA["series"] == "Ito"


def said(result, code):
    return " ".join(note.message for note in result.notes if note.code == code)


def test_a_series_lost_to_blanks_is_the_first_thing_printed(cli):
    DATA.assign(u=DATA["u"].mask(ITO)).to_csv("points.csv", index=False)
    output = cli("fit", "points.csv", "--model", MODEL, "--sigma", "u").output
    first = " ".join(output.partition("REML fit")[0].split())
    assert first.startswith("[data_lost] Only 18 of 22 rows")
    assert "column 'u' take all of series Ito" in first


@pytest.mark.parametrize(("rows", "is_lost"), [([1], False), ([1, 5, 6, 14, 15, 19], True)])
def test_only_a_large_part_of_the_rows_counts_as_lost(rows, is_lost):
    result = vc.fit(MODEL, DATA.assign(p=DATA["p"].drop(rows)))
    assert result.nobs == len(DATA) - len(rows)
    assert ("part of series Smith" in said(result, "data_lost")) == is_lost
    assert said(result, "dropped_rows")


def test_a_blank_in_the_branch_not_taken_drops_nothing():
    data = DATA.assign(old=DATA["p"].where(ITO), new=DATA["p"].mask(ITO))
    result = vc.fit("log(where(series == 'Ito', old, new)) ~ A - B/T", data)
    pd.testing.assert_series_equal(result.params, vc.fit(MODEL, DATA).params)
    swapped = vc.fit("log(where(series == 'Smith', old, new)) ~ A - B/T", data)
    assert "'old' take all of series Smith" in said(swapped, "data_lost")


@pytest.mark.parametrize("subset", ["use", "use == True", "use and T > 0"])
def test_true_and_false_choose_rows_in_a_file(tmp_path, subset):
    data = DATA.assign(use=DATA["T"] > 300)
    data.to_excel(tmp_path / "points.xlsx", index=False)
    words = data.assign(use=np.where(data["use"], "TRUE", "FALSE"))
    (tmp_path / "points.csv").write_text(as_csv([list(words), *words.values]), "utf-8")
    expected = vc.fit(MODEL, data[data["use"]]).params
    for given in (data, tmp_path / "points.xlsx", tmp_path / "points.csv"):
        pd.testing.assert_series_equal(vc.fit(MODEL, given, subset=subset).params, expected)


@pytest.mark.parametrize("last", ["*S4 line, # 1, # 0, * 0;", ""])
def test_a_set_file_chooses_the_series(cli, tmp_path, last):
    data = DATA.assign(series="S" + pd.Series(pd.factorize(DATA["series"])[0]).astype(str))
    data.to_csv("points.csv", index=False)
    listed = "".join(f"S{k} line, #{'0' * (k % 2)} 1, # 0, * 0;\n" for k in range(4))
    (tmp_path / "h.set").write_text(listed + last)
    (tmp_path / "problem.toml").write_text(
        f'data = "points.csv"\nmodel = "{MODEL}"\nhypothesis = "h.set"\n'
    )
    expected = vc.fit(MODEL, data[~ITO], hypothesis=vc.Hypothesis(tilt=0)).params
    for result in (
        vc.fit(MODEL, data, hypothesis="h.set"),
        vc.fit(**vc.read_problem("problem.toml")),
    ):
        pd.testing.assert_series_equal(result.params, expected)
        assert "series S4, which h.set hides" in said(result, "hidden")
    assert "in 4 series" in cli("fit", "problem.toml", "--scatter", "pooled").output
