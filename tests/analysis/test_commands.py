import io
import json
from pathlib import Path

import pandas as pd
import pytest
from numpy.testing import assert_allclose

import varcomp as vc
from tests.analysis.problems import spoilt, two_camps
from tests.fitting.helpers import LINE

PROBLEM = ("data.csv", "--model", LINE)
COMMANDS = {
    "predict": ["--at", "x=1"],
    "profile": [],
    "bootstrap": ["-n", 20],
    "jackknife": [],
    "lr-test": ["--null", "shift=0", "-n", 20],
    "compare": [],
    "suggest": [],
    "maxima": [],
}


@pytest.fixture(autouse=True)
def files(cli, data):
    data.to_csv("data.csv", index=False)


@pytest.fixture
def both(cli):
    """Run a command twice, and return its text and its JSON."""

    def run(*words):
        text, strict = cli(*words), cli(*words, "--json")
        assert text.exit_code == strict.exit_code == 0, text.stderr
        content = json.loads(strict.stdout, parse_constant=pytest.fail)
        assert content["format"] == 1
        return text.stdout, content

    return run


def assert_table(by_row, expected):
    found = pd.DataFrame(by_row).T.loc[expected.index, expected.columns]
    assert_allclose(found.astype(float), expected.astype(float), rtol=1e-6)


@pytest.mark.filterwarnings("ignore:extrapolation")
def test_predict(both, line):
    words = ("--at", "x=1,2.5", "--interval", "new_series", "--alpha", 0.1)
    text, content = both("predict", *PROBLEM, *words)
    assert [row.pop("at") for row in content["predictions"]] == [{"x": 1}, {"x": 2.5}]
    expected = line.predict({"x": [1, 2.5]}, "new_series", alpha=0.1)
    assert_table(dict(enumerate(content["predictions"])), expected)
    assert "90% interval" in text
    assert "Values of y. The interval is for a point from a new series." in text


def test_predict_at_the_points_of_a_file(both, line):
    Path("points.csv").write_text("series,x,remark\n007,4,first\nB,5,\n")
    rows = both("predict", *PROBLEM, "--points", "points.csv")[1]["predictions"]
    assert [row["at"] for row in rows] == [
        {"series": "007", "x": 4, "remark": "first"},
        {"series": "B", "x": 5, "remark": None},
    ]
    assert_table(dict(enumerate(rows)), line.predict({"x": [4, 5]}))


def test_profile_gives_the_limits_asked_for(both):
    content = both("profile", *PROBLEM, "--which", "sigma_r", "--which", "b")[1]
    assert list(content["limits"]) == ["sigma_r", "b"]


def test_a_fit_under_a_drafted_table_says_that_the_data_chose_it(cli):
    name = "draft.csv"
    assert cli("suggest", *PROBLEM, "--output", name).exit_code == 0
    assert "selected_hypothesis" in cli("fit", *PROBLEM, "--hypothesis", name).stdout
    Path("problem.toml").write_text(f"data = 'data.csv'\nmodel = '{LINE}'\nhypothesis = '{name}'")
    assert "selected_hypothesis" in cli("fit", "problem.toml").stdout
    vc.read_table(name).drop(columns="chosen_by").to_csv("own.csv", index=False)
    notes = json.loads(cli("fit", *PROBLEM, "--hypothesis", "own.csv", "--json").stdout)["notes"]
    assert "selected_hypothesis" not in [note["code"] for note in notes]


def test_simulate_chooses_the_rows_of_its_design(cli, data):
    truth = ("--params", "a=1", "b=1", "--sigma-r", 1, "--subset", "x > 2", "--exclude", "S02")
    found = pd.read_csv(io.StringIO(cli("simulate", *PROBLEM, *truth).stdout))
    assert_allclose(found["x"], data.query("x > 2 and series != 'S02'")["x"])


def test_profile(both, line):
    text, content = both("profile", *PROBLEM)
    limits = vc.profile(line)
    assert_table(content["limits"], limits)
    shown = [row.split()[1:] for row in text.splitlines()[1:]]
    assert_allclose(
        pd.DataFrame(shown).replace("−", "-", regex=True).astype(float), limits, atol=0.01
    )


def test_an_infinite_limit_is_shown_and_is_null_in_json(both):
    Path("flat.csv").write_text("x,y\n2,9.6\n3,10.2\n4,9.8\n5,10.2\n6,9.8\n7,10.2\n")
    model = ("--model", "y ~ a*(1 - exp(-k*x))", "--start", "k=1", "--method", "ols")
    text, content = both("profile", "flat.csv", *model)
    assert content["limits"]["k"]["upper"] is None
    assert text.splitlines()[2].split()[-1] in ("inf", "∞")


def test_bootstrap(both, line):
    text, content = both("bootstrap", *PROBLEM, "-n", 100, "--seed", 4)
    found = vc.bootstrap(line, 100, seed=4)
    assert text.strip() == found.summary()
    assert (content["n"], content["n_failed"]) == (100, 0)
    assert json.loads(found.to_json()) == content
    assert_table(content["parameters"], found.conf_int().assign(se=found.bse))


def test_jackknife(both, line):
    text, content = both("jackknife", *PROBLEM, "--robust")
    found = vc.jackknife(line.refit(robust=True))
    assert text.strip() == found.summary()
    assert_table(content["estimates"], found.estimates)
    assert_table(json.loads(found.to_json(0.3))["parameters"], found.conf_int(0.3))
    assert_table(content["influence"], found.influence)


@pytest.mark.parametrize(
    ("words", "change"),
    [
        (["tilt=0", "--null", "shift=1"], {"hypothesis": vc.Hypothesis(shift=1, tilt=0)}),
        (["fixed=b=0"], {"fixed": {"b": 0}}),
        (["model=y ~ a"], {"model": "y ~ a"}),
    ],
)
def test_lr_test(both, line, words, change):
    settings = ("--method", "ml", "-n", 5, "--seed", 1)
    text, content = both("lr-test", *PROBLEM, *settings, "--null", *words)
    rich = line.refit(method="ml")
    found = vc.lr_test(rich.refit(**change), rich, 5, seed=1)
    assert text.strip() == str(found)
    assert content == pytest.approx({"format": 1, **vars(found)})


def test_compare(both, line):
    text, content = both("compare", *PROBLEM)
    assert_table(content["methods"], vc.compare(line))
    assert text.split()[:4] == ["ols", "ml", "reml", "robust"]
    assert str(vc.round_result(line.params["b"], line.bse["b"])) in text


def test_compare_says_why_a_method_is_missing(cli, data):
    data[["x", "y"]].to_csv("data.csv", index=False)
    run = cli("compare", *PROBLEM, "--method", "ols")
    assert run.exit_code == 0
    assert "No reml fit: There is no column 'series'" in run.stderr


def test_suggest_writes_a_table_that_fit_reads(cli, both):
    spoilt().to_csv("data.csv", index=False)
    text, content = both("suggest", *PROBLEM)
    table = pd.read_csv(io.StringIO(text))
    assert table.to_dict("records") == content["hypothesis"]
    assert list(table["series"]) == [f"S{k:02}" for k in range(1, 13)]
    assert list(table["series"][table["shift"] == "own"]) == ["S02"]

    assert "optimistic" in cli("suggest", *PROBLEM, "-o", "table.csv").stderr
    result = vc.fit(LINE, spoilt())
    fitted = json.loads(cli("fit", *PROBLEM, "--hypothesis", "table.csv", "--json").stdout)
    assert fitted["llf"] == pytest.approx(result.refit(hypothesis=vc.suggest(result)).llf)


def test_maxima(both):
    two_camps().to_csv("data.csv", index=False)
    text, content = both("maxima", "data.csv", "--model", "y ~ a", "--shift", "own", "--seed", 1)
    found = vc.maxima(vc.fit("y ~ a", two_camps(), hypothesis=vc.Hypothesis(shift="own")), 1)
    assert_allclose([each["llf"] for each in content["maxima"]], [each.llf for each in found])
    assert text.startswith(f"{len(found)} distinct maxima")
    assert "S04" in text.splitlines()[-1]


def test_simulate_writes_what_fit_reads(cli):
    truth = ("--params", "a=100", "b=1", "--sigma-r", 2, "--sqrt-gamma-a", 1, "--seed", 1)
    words = ("simulate", "--model", LINE, *truth, "--n-series", 8, "--n-points", 6)
    assert cli(*words, "-o", "made.csv").exit_code == 0
    assert cli(*words).stdout == Path("made.csv").read_text("utf-8-sig")
    fitted = json.loads(cli("fit", "made.csv", "--model", LINE, "--json").stdout)
    assert (fitted["n_series"], fitted["n_points"]) == (8, 48)
    assert fitted["parameters"]["b"]["lower"] < 1 < fitted["parameters"]["b"]["upper"]
    assert "simulated" in [note["code"] for note in fitted["notes"]]


def test_simulate_takes_the_design_of_a_problem_file(cli, data):
    Path("line.toml").write_text(f'model = "{LINE}"\ndata = "data.csv"\nfixed = {{a = 2}}\n')
    run = cli("simulate", "line.toml", "--params", "b=3", "--sigma-r", 0)
    assert_allclose(pd.read_csv(io.StringIO(run.stdout))["y"], 2 + 3 * data["x"])


@pytest.mark.parametrize("command", COMMANDS)
def test_results_say_that_their_data_is_simulated(cli, data, command):
    data.assign(simulated="yes").to_csv("data.csv", index=False)
    run = cli(command, *PROBLEM, *COMMANDS[command])
    assert run.exit_code == 0
    assert "[simulated]" in run.stderr


@pytest.mark.parametrize("command", sorted(COMMANDS.keys() - {"suggest"}))
def test_a_fit_that_does_not_converge_exits_with_1(cli, data, command):
    data.assign(y=data["y"].mask(data["series"] == "S01", 3.0)).to_csv("data.csv", index=False)
    run = cli(command, "data.csv", "--model", "y ~ a", "--scatter", "own", *COMMANDS[command])
    assert run.exit_code == 1
    assert "[not_converged]" in run.stderr


@pytest.mark.parametrize(
    ("words", "message"),
    [
        *(
            ([name, *words, "--series", "lab"], "no column 'lab'")
            for name, words in COMMANDS.items()
        ),
        (["predict"], "Say where to predict"),
        (["predict", "--at", "x"], "with its values"),
        (["predict", "--at", "x=1,2,3", "z=1,2"], "1 or 3 values for z"),
        (["predict", "--at", "t=1"], "no column 'x'"),
        (["predict", "--at", "x=high"], "high"),
        (["profile", "--alpha", 95], "alpha must lie"),
        (["profile", "--robust"], "robust fit"),
        (["bootstrap", "-n", 0], "n must be"),
        (["jackknife", "--jobs", 0], "n_jobs must be"),
        (["lr-test", "--null", "tilts=0"], "Did you mean 'tilt'"),
        (["lr-test", "--null", "fixed=b=0"], "--method ml"),
        (["suggest", "-o", "data.csv"], "data.csv"),
        (["simulate", "--sigma-r", 1, "--params", "a=1"], "needs a value for b"),
        (["simulate", "--sigma-r", 1, "--params", "a=1", "b=1", "-o", "data.csv"], "data.csv"),
    ],
)
def test_bad_input_exits_with_2(cli, words, message):
    before = Path("data.csv").read_bytes()
    run = cli(words[0], *PROBLEM, *words[1:])
    assert (run.exit_code, run.stdout) == (2, "")
    assert message in run.stderr
    assert Path("data.csv").read_bytes() == before
