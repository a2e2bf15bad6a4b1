import json
import subprocess
import sys
from pathlib import Path

import pytest
from pytest import approx  # noqa: PT013

import varcomp as vc

FILES = {
    "days.csv": "lab,day,y\nA,1,1.0\nA,2,2.1\nA,3,2.9\nB,1,1.4\nB,2,2.3\nB,3,3.6\nB,3,\n",
    "values.csv": "Series;y;Uncertainty\n007;10,1;0,2\nNA;11,3;0,3\nC;;0,1\nD;9,6;0,2\n",
    "means.csv": "y,sd,n\n10.1,0.4,4\n11.3,0.9,9\n9.6,0.4,4\n",
    "zero.csv": "y,uncertainty\n1,0.1\n2,0\n",
    "three.csv": "series,y\nA,1\nA,2\nB,4\nB,6\nC,3\nC,7\n",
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
