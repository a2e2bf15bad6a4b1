import json
import subprocess
import sys
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx  # noqa: PT013

import varcomp as vc

FILES = {
    "days.csv": "lab,day,y\nA,1,1.0\nA,2,2.1\nA,3,2.9\nB,1,1.4\nB,2,2.3\nB,3,3.6\nB,3,\n",
    "values.csv": "Series;y;Uncertainty\n007;10,1;0,2\nNA;11,3;0,3\nC;;0,1\nD;9,6;0,2\n",
    "means.csv": "y,sd,n\n10.1,0.4,4\n11.3,0.9,9\n9.6,0.4,4\n",
    "zero.csv": "y,uncertainty\n1,0.1\n2,0\n",
    "three.csv": "series,y\nA,1\nA,2\nB,4\nB,6\nC,3\nC,7\n",
    "expanded.csv": "series,y,U,k,year\nA,10.1,0.4,2,1990\nB,11.3,0.9,3,2001\nC,9.6,0.2,1,2005\n"
    "D,<9,1,2,1950\nE,12,0.1,1,2010\nF,10,1,2,\n",
    "line.csv": "x,y\n0,0.02\n0.1,0.12\n0.2,0.17\n0.3,0.23\n0.4,0.29\n0.5,0.33\n",
}


@pytest.fixture
def run(cli):
    for name, text in FILES.items():
        Path(name).write_text(text)

    def both_ways(*words):
        text, machine = cli(*words), cli(*words, "--json")
        assert (text.exit_code, machine.exit_code) == (0, 0), text.output
        content = json.loads(machine.stdout, parse_constant=pytest.fail)
        assert content["format"] == 1
        assert all(f"Note ({note['code']})" in text.stdout for note in content["notes"])
        return content

    return both_ways


def test_anova_in_its_three_forms(run):
    one_way = run("anova", "days.csv", "--series", "lab")
    assert (one_way["mean"], one_way["n_points"]) == (approx(13.3 / 6), 6)
    two_way = run("anova", "days.csv", "--series", "lab", "--factor", "day")
    assert list(two_way["table"]) == ["series", "factor", "error"]
    misfit = run("anova", "days.csv", "--x", "day")
    assert misfit["table"]["pure_error"]["sum_sq"] == approx((0.16 + 0.04 + 0.49) / 2)
    for content in (one_way, two_way, misfit):
        assert "row 8" in content["notes"][0]["message"]


def test_consensus_from_a_continental_file_and_from_summaries(run):
    expected = vc.consensus([10.1, 11.3, 9.6], [0.2, 0.3, 0.2], "paule-mandel").estimate
    stated = run("consensus", "values.csv", "--method", "paule-mandel")
    assert (stated["estimate"], stated["names"]) == (approx(expected), ["007", "NA", "D"])
    assert "dropped_rows" in [note["code"] for note in stated["notes"]]
    assert run("consensus", "means.csv", "--method", "paule-mandel")["estimate"] == approx(expected)


def test_consensus_draws_a_forest_plot(run):
    assert run("consensus", "values.csv", "--plot", "forest.png")["method"] == "reml"
    assert Path("forest.png").read_bytes().startswith(b"\x89PNG")


def test_a_consensus_that_has_not_converged_exits_with_1(cli, run, monkeypatch):
    from varcomp.classical import consensus_value

    def stalled(z, variances, *_):
        return consensus_value._Spread(variances, 1.0, converged=False)

    monkeypatch.setattr(consensus_value, "_by_likelihood", stalled)
    outcome = cli("consensus", "values.csv")
    assert outcome.exit_code == 1
    assert "NOT CONVERGED" in outcome.stdout


def test_replicates_of_one_series_and_of_two(run):
    assert run("replicates", "line.csv")["n"] == 6
    assert run("replicates", "three.csv", "--only", "B", "--standard", 3)["bias"]["statistic"] == 2
    pair = run("replicates", "three.csv", "--only", "B", "--only", "A")
    assert (pair["difference"], list(pair["series"])) == (3.5, ["B", "A"])
    summaries = run("replicates", "--summary", 21.3, 0.4, 6, "--summary", 20.8, 0.28, 5)
    assert summaries["pooled"]["statistic"] == approx(2.347, abs=5e-4)


def test_calibrate_reads_each_unknown(run):
    line = run("calibrate", "line.csv", "--unknown", "0.255 0.260 0.265", "--unknown", 0.2)
    assert [unknown["n"] for unknown in line["unknowns"]] == [3, 1]
    assert line["unknowns"][0]["estimate"] == approx(0.36006, abs=5e-6)
    assert run("calibrate", "line.csv", "--no-intercept")["intercept"] == 0


def test_calibrate_takes_weights_a_degree_and_a_factor(run):
    flags = ("--weights", "1/y", "--degree", 2, "--detection-factor", 10, "--unknown", 0.2)
    found, data = run("calibrate", "line.csv", *flags), vc.read_table("line.csv")
    expected = vc.calibrate(data["x"], data["y"], weights="1/y", degree=2, detection_factor=10)
    assert found["detection_limit"] == expected.detection_limit
    assert found["unknowns"][0]["se"] == expected.inverse(0.2).se


def test_one_summary_is_tested_against_a_standard_and_a_predicted_scatter(run):
    found = run("replicates", "--summary", 5, 2, 4, "--standard", 3, "--predicted-sd", 1)
    figures = (found["cv"], found["bias"]["statistic"], found["scatter_test"]["statistic"])
    assert figures == (0.4, 2, 12)


def test_consensus_takes_an_expression_a_subset_and_exclusions(run):
    flags = ("--uncertainty", "U/k", "--subset", "year > 1980", "--exclude", "E")
    found = run("consensus", "expanded.csv", *flags)
    assert found["names"] == ["A", "B", "C"]
    assert found["uncertainties"] == approx([0.2, 0.3, 0.2])
    assert "row 7, for a blank in 'year'" in found["notes"][0]["message"]


@pytest.mark.parametrize(
    "command",
    [
        "anova",
        "anova --by day",
        "anova --factor day",
        "anova --x day",
        "calibrate --x day",
        "replicates",
    ],
)
def test_every_command_chooses_rows_and_computes_columns_alike(run, command):
    names = ["A", "B", "bad"] if command != "replicates" else ["A", "bad"]
    rows = pd.DataFrame(product(names, range(5), range(2)), columns=["series", "day", "run"])
    rows["p"] = np.exp(rows["day"] + np.random.default_rng(0).normal(0, 0.1, len(rows)))
    rows.to_csv("all.csv", index=False)
    kept = rows.query("series != 'bad' and day < 4")
    kept.assign(y=np.log(kept["p"])).to_csv("kept.csv", index=False)
    flags = ("--y", "log(p)", "--subset", "day < 4", "--exclude", "bad")
    assert run(*command.split(), "all.csv", *flags) == run(*command.split(), "kept.csv")


def test_propagate_reads_each_form_of_input(run):
    heat = run("propagate", "-h*k/m", "h=4e-1+-2e-2", "k = -10", "m=2 ± 0.1")
    assert (heat["estimate"], heat["se"]) == approx((2, 0.1 * 2**0.5))
    linked = run("propagate", "a + b", "a=1+/-1", "b=1+-1", "--correlation", "a", "b", -0.5)
    assert linked["se"] == approx(1)
    bounds = run("propagate", "1/a", "a=2-1+2", "--method", "bounds")
    assert (bounds["lower"], bounds["upper"], bounds["se"]) == (0.25, 1, None)
    assert run("propagate", "2*a", "a=2+--0.1", "--method", "signed")["error"] == -0.2
    draws = ["propagate", "a^2", "a=1+-1", "--method", "monte-carlo", "--n", 1000, "--seed", 3]
    assert run(*draws) == run(*draws)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("anova missing.csv", "missing.csv"),
        ("anova days.csv", "no column 'series'"),
        ("anova days.csv --series y", "two roles"),
        ("anova days.csv --degree 2", "needs --x"),
        ("anova days.csv --x day --factor lab", "takes no"),
        ("consensus zero.csv", "'uncertainty' must be above zero, and is not in row 3"),
        ("consensus means.csv --uncertainty sd --n n", "either"),
        ("anova three.csv --by series", "two roles"),
        ("anova days.csv --by day --factor lab", "either --by or --factor"),
        ("anova three.csv --exclude a", "Did you mean 'A'"),
        ("anova three.csv --subset y", "must be a condition"),
        ("anova three.csv --subset y>9", "leave no row"),
        ("anova three.csv --y log(y-1)", "log(y-1) is undefined in row 2"),
        ("anova three.csv --y R", "no column 'R'"),
        ("anova three.csv --y y/g", "'g' in y/g is not a column"),
        ("anova three.csv --y y,", "no column 'y,'. Did you mean 'y'?"),
        ("consensus expanded.csv --uncertainty U/k", "'<9' in row 5"),
        ("consensus zero.csv --exclude A", "no column 'series'"),
        ("replicates --summary 1 1 3 --subset y>1", "need a FILE"),
        ("replicates", "Give a FILE"),
        ("replicates three.csv", "--only"),
        ("replicates three.csv --only a", "Did you mean 'A'"),
        ("replicates three.csv --only A --only B --standard 1", "one series"),
        ("calibrate line.csv --unknown 0,25", "0,25"),
        ("calibrate line.csv --alpha 5", "between 0 and 1"),
        ("propagate a a=1,5+-1", "Cannot read the input"),
        ("propagate a a=1 a=2", "given twice"),
        ("propagate a*b a=1", "'b', which has no value"),
    ],
)
def test_bad_input_exits_with_2(cli, run, words, cause):
    outcome = cli(*words.split())
    assert (outcome.exit_code, outcome.stdout) == (2, "")
    assert cause in outcome.stderr


def test_importing_loads_no_heavy_library():
    code = "import sys, varcomp.classical; print({'statsmodels', 'scipy.stats'} & set(sys.modules))"
    root = Path(vc.__file__).parents[1]
    assert subprocess.check_output([sys.executable, "-c", code], cwd=root).strip() == b"set()"
