"""``varcomp fit`` against the same call in Python."""

import inspect
import json
import shlex
import shutil
from pathlib import Path

import pandas as pd
import pytest
from numpy.testing import assert_allclose

import varcomp as vc
from varcomp import Hypothesis
from varcomp.cli.fit import fit as command

LINE = "y ~ a + b*x"
POWER = "y ~ a + b*x^c"
IN_FILE = {
    "model": POWER,
    "method": "ml",
    "hypothesis": Hypothesis(shift={"S02": 2}, tilt={"S02": 0}),
    "start": {"c": 1},
}


@pytest.fixture
def fit(cli, points):
    return lambda line: cli("fit", *shlex.split(line))


def printed(outcome):
    assert outcome.exit_code == 0, outcome.stderr
    return json.loads(outcome.stdout, parse_constant=pytest.fail)


def assert_prints(outcome, result):
    assert printed(outcome) == json.loads(result.to_json())


def files():
    return {path: path.read_bytes() for path in Path().iterdir()}


def test_every_argument_has_a_flag():
    assert set(inspect.signature(vc.fit).parameters) - {p.name for p in command.params} == {"data"}


@pytest.mark.parametrize(
    ("flags", "arguments"),
    [
        ("--series lab --x 1/x", {"series": "lab", "x": "1/x"}),
        ("--sigma 2*u --method wls", {"sigma": "2*u", "method": "wls"}),
        ("--scatter by:kind --shift 2 --tilt 0 --share sd",
         {"hypothesis": Hypothesis("by:kind", 2, 0, "sd")}),
        ("--hypothesis table.csv --tilt 1", {"hypothesis": Hypothesis(shift={"S02": 2}, tilt=1)}),
        ("--robust", {"robust": True}),
        ("--subset 'x >= 3' --exclude S01 --exclude S03",
         {"subset": "x >= 3", "exclude": ["S01", "S03"]}),
        ("--fixed a=−2", {"fixed": {"a": -2}}),
        ("--bounds a=-50: b=:0.1", {"bounds": {"a": (-50, None), "b": (None, 0.1)}}),
        ("--define b=2*k 'a = m*(x == x)'", {"define": {"b": "2*k", "a": "m*(x == x)"}}),
        ("--model line --columns x=u y=y", {"model": "line", "columns": {"x": "u", "y": "y"}}),
        ("--model 'p: y ~ a + b*x' --model 'q: y = c + b*x' --equation kind",
         {"model": {"p": LINE, "q": "y ~ c + b*x"}, "equation": "kind"}),
    ],
)  # fmt: skip
def test_flags_are_the_arguments_of_fit(fit, points, flags, arguments):
    model = "" if "model" in arguments else f"--model '{LINE}'"
    expected = vc.fit(**{"model": LINE, "data": points} | arguments)
    assert_prints(fit(f"points.csv {model} {flags} --json"), expected)


@pytest.mark.parametrize(
    "flags",
    [
        "--fixed a=1 b=2 points.csv",
        "points.csv --fixed a=1 --fixed b=2",
        "points.csv --fixed=a=1 b=2",
        "points.csv --fixed 'a = 1 b = 2'",
        "points.csv --fixed a=1,b=2",
        "--fixed a=1 b=2 T=300.csv",
    ],
)
def test_several_values_follow_one_flag(fit, flags):
    shutil.copy("points.csv", "T=300.csv")
    found = printed(fit(f"{flags} --model 'y = a + b*x' --json"))["parameters"]
    assert {name: row["estimate"] for name, row in found.items()} == {"a": 1, "b": 2}


@pytest.mark.parametrize(
    ("flags", "changes"),
    [
        ("", {}),
        ("--method reml --start a=1 b=2", {"method": "reml", "start": {"a": 1, "b": 2, "c": 1}}),
        ("--start c=1.5", {"start": {"c": 1.5}}),
        ("--tilt 0", {"hypothesis": Hypothesis(shift={"S02": 2}, tilt=0)}),
        (f"--model '{LINE}'", {"model": LINE, "start": None}),
    ],
)
def test_flags_override_the_problem_file(fit, points, flags, changes):
    assert_prints(fit(f"problem.toml {flags} --json"), vc.fit(data=points, **IN_FILE | changes))


def test_a_flag_can_switch_off_what_the_file_asks_for(fit, points):
    Path("own.toml").write_text(
        'data = "points.csv"\nrobust = true\nequation = "kind"\nmodel = {p = "y ~ a", q = "y ~ c"}'
    )
    assert_prints(fit(f"own.toml --no-robust --model '{LINE}' --json"), vc.fit(LINE, points))


@pytest.mark.parametrize("name", ["problem.TOML", "problem.toml.txt", "no_ending"])
def test_a_problem_file_may_have_any_ending(fit, points, name):
    Path("problem.toml").rename(name)
    assert_prints(fit(f"{name} --json"), vc.fit(data=points, **IN_FILE))
    with pytest.raises(vc.VarcompError, match="read_problem"):
        vc.fit(LINE, name)


def test_several_files_are_a_series_each(fit, points):
    for name, rows in points.groupby("series"):
        rows[["x", "y"]].to_csv(f"{name}.csv", index=False)
    names = " ".join(f"{name}.csv" for name in points["series"].unique())
    found = printed(fit(f"{names} --model '{LINE}' --json"))
    assert found["series"] == json.loads(vc.fit(LINE, points).to_json())["series"]


def test_flags_say_how_to_read_the_data(fit):
    Path("odd.txt").write_bytes("series:y\nЖ:1,234\nЖ:1,236\n".encode("cp1251"))
    line = "--model y~a --method ols --json"
    found = printed(fit(f"odd.txt {line} --encoding cp1251 --delimiter : --decimal comma"))
    assert list(found["series"]) == ["Ж"]
    assert found["parameters"]["a"]["estimate"] == pytest.approx(1.235)
    with pd.ExcelWriter("book.xlsx") as book:
        pd.DataFrame({"y": [1, 2]}).to_excel(book, sheet_name="old", index=False)
        pd.DataFrame({"y": [3, 4, 6]}).to_excel(book, sheet_name="new", index=False)
    assert printed(fit(f"book.xlsx {line} --sheet new"))["n_points"] == 3


def test_intervals_and_derived_values(fit, points):
    line = f"points.csv --model '{LINE}' --alpha 0.1 --interval satterthwaite --derive 2*b"
    result, found = vc.fit(LINE, points), printed(fit(f"{line} --json"))
    assert found.pop("derived")["2*b"]["se"] == pytest.approx(2 * result.bse["b"])
    assert found == json.loads(result.to_json(0.1, "satterthwaite"))
    summary, derived = fit(line).stdout.split("\n\nDerived")
    assert summary == str(result.summary(0.1, "satterthwaite"))
    assert "2*b" in derived


def test_a_fit_that_does_not_converge_is_printed_and_exits_with_1(fit, points):
    points.assign(y=points["y"].where(points["series"] != "S02", 5)).to_csv("flat.csv", index=False)
    outcome = fit("flat.csv --model y~a --scatter own --share sd --json --series-table out.csv")
    assert outcome.exit_code == 1
    assert json.loads(outcome.stdout, parse_constant=pytest.fail)["converged"] is False
    assert Path("out.csv").is_file()


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("points.csv", "Say what to fit"),
        ("pionts.csv --model y~a", "Did you mean 'points.csv'"),
        ("points.csv --model y~a --model y~b", "Name each"),
        ("points.csv --model 'p: y~a' --model 'p: y~b'", "same name"),
        ("problem.toml points.csv", "one problem file"),
        ("problem.toml --exclude S01 S02", "repeat a flag"),
        ("problem.toml --start c", "NAME=VALUE"),
        ("problem.toml --start c=1,5", "not a number"),
        ("problem.toml --start c=1 c=2", "c twice"),
        ("problem.toml --start " + "Δ" * 300 + "=1 " + "Ω" * 300 + "=1", "not a parameter"),
        ("problem.toml --model y~a --start c=1", "c is not a parameter"),
        ("problem.toml --bounds c=1", "LOW:HIGH"),
        ("problem.toml --hypothesis problem.toml", "is a problem file"),
        ("problem.toml --alpha 95", "between 0 and 1"),
        ("problem.toml --no-such-flag", "No such option"),
    ],
    ids=lambda text: text[:40],
)
def test_bad_input_exits_with_2_and_a_message(fit, line, message):
    outcome = fit(line)
    assert (outcome.exit_code, outcome.stdout) == (2, "")
    assert message in outcome.stderr


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        *[
            (f"{flag} ./{name}", "it is an input")
            for flag in ("--report", "--series-table", "--point-table")
            for name in ("points.csv", "problem.toml", "table.csv")
        ],
        ("--hypothesis other.csv --series-table other.csv", "it is an input"),
        ("--report out.pdf", "end the name in .html"),
        ("--point-table out.xls", "name in .csv, .xlsx"),
        ("--report absent/out.html", "no folder"),
        ("--series-table out.csv --point-table ./out.csv", "a file of its own"),
    ],
)
def test_an_output_is_refused_before_the_fit(fit, monkeypatch, flags, message):
    monkeypatch.setattr("varcomp.cli.problem.Stated.fit", lambda _: pytest.fail("It was fitted."))
    shutil.copy("table.csv", "other.csv")
    before, outcome = files(), fit(f"problem.toml {flags}")
    assert outcome.exit_code == 2
    assert message in outcome.stderr
    assert files() == before


def test_the_tables_hold_the_result(fit, points):
    tables = "--series-table s.csv --point-table p.csv"
    outcome = fit(f"points.csv --model '{LINE}' --exclude S02 --robust {tables} --json")
    result = vc.fit(LINE, points, exclude="S02", robust=True)
    assert_prints(outcome, result)
    by_series, by_point = pd.read_csv("s.csv", index_col="series"), pd.read_csv("p.csv")
    for part in (result.deviates, result.variances, result.weights.add_suffix("_weight")):
        pd.testing.assert_frame_equal(by_series[part.columns], part, check_dtype=False)
    kept = points.query("series != 'S02'")
    assert_allclose(by_point[["x", "y"]], kept[["x", "y"]])
    assert_allclose(by_point["fitted"], result.params["a"] + result.params["b"] * kept["x"])
    assert_allclose(by_point["resid"], by_point["y"] - by_point["fitted"])
    assert_allclose(by_point["whitened_resid"], result.whitened_resid)


def test_a_point_table_can_be_fitted_again_and_again(fit):
    for source, target in (("points", "1"), ("1", "2"), ("2", "3")):
        assert fit(f"{source}.csv --model y~a --point-table {target}.csv").exit_code == 0
    assert len(vc.read_table("3.csv").filter(like="fitted").columns.unique()) == 3


def test_user_text_stays_text(fit, points):
    names = {"S01": "[/s]", "S02": "[kJ/mol]", "S03": "=1+1", "S04": "@A1", "S05": "{0} %s"}
    column = "=x [kJ/mol] [/s] {0}"
    points.replace(names).rename(columns={"x": column}).to_csv("odd.csv", index=False)
    line = f"odd.csv --model 'y ~ a + b*`{column}`'"
    assert f"y ~ a + b*`{column}`" in fit(f"{line} --series-table s --point-table p").stdout
    assert "Did you mean '[/s]'?" in fit(f"{line} --exclude [/S]").stderr
    for table in ("s", "p"):
        cells = pd.read_csv(table, header=None, dtype=str).to_numpy().ravel()
        assert not [cell for cell in cells if str(cell).startswith(("=", "@"))]
        assert set(vc.read_table(table)["series"]) == {*names.values(), "S06"}
