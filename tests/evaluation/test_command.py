"""`varcomp evaluate`, on simulated data."""

import json
import os
from pathlib import Path

import joblib
import pandas as pd
import pytest

import varcomp as vc
from tests.evaluation.simulated import LINE, series

QUICK = ("--draws", 120)
BY = ("evaluate", "all.csv", "--model", LINE, "--by", "compound", *QUICK)


@pytest.fixture
def data(cli):
    table = series().assign(u=0.3, z=lambda each: each.index % 5, lab=lambda each: each.index // 12)
    table.to_csv("points.csv", index=False)
    return pd.read_csv("points.csv")


@pytest.fixture
def archive(cli):
    parts = {"a/b": series(), "lonely": series(1), "steep": series(truth=lambda x: 5 * x)}
    pd.concat(parts, names=["compound", None]).reset_index(0).to_csv("all.csv", index=False)


def estimates(content):
    return {name: each["estimate"] for name, each in content["parameters"].items()}


def test_flags_and_a_problem_file_state_what_python_does(cli, data):
    stated = {"sigma": "u", "systematic": "u/2", "lab": "lab", "seed": 5, "draws": 120}
    expected = vc.evaluate(LINE, data, x=["x", "z"], priors={"b": (2, 0.1)}, misfit=False, **stated)
    flags = [word for name, value in stated.items() for word in (f"--{name}", value)]
    flags += ["--model", LINE, "--x", "x", "--x", "z", "--prior", "b=2,0.1", "--no-misfit"]
    keys = "".join(f"{name} = {json.dumps(value)}\n" for name, value in stated.items())
    keys += (
        f'data = "points.csv"\nmodel = "{LINE}"\nx = ["x", "z"]\nmisfit = false\nrobust = true\n'
    )
    Path("both.toml").write_text(f"{keys}[priors]\nb = [2, 0.1]\n")
    for run in (
        cli("evaluate", "points.csv", *flags, "--json"),
        cli("evaluate", "both.toml", "--json"),
    ):
        assert estimates(json.loads(run.stdout)) == pytest.approx(
            expected.params.to_dict(), rel=1e-6
        )
        assert run.exit_code == 1
    assert "only `fit` uses robust" in run.stderr

    run = cli("fit", "both.toml", "--json")
    assert json.loads(run.stdout)["robust"]
    assert (
        "only `evaluate` uses misfit, systematic, lab, priors, seed, draws and x = z" in run.stderr
    )


def test_a_repeated_model_gives_candidates_and_drops_the_files_stale_parameters(cli, data):
    Path("old.toml").write_text('data = "points.csv"\nmodel = "y ~ q*x"\npriors = { q = [1, 1] }\n')
    run = cli("evaluate", "old.toml", "--model", "constant", "--model", "line", "--json")
    assert run.exit_code == 0
    assert json.loads(run.stdout)["candidates"]["line"]["chosen"]


@pytest.mark.parametrize(
    ("words", "complaint"),
    [
        (["--prior", "b=2"], "--prior takes NAME=VALUE,U"),
        (["--robust"], "No such option"),
        (["--by", "kind"], "no column 'kind'"),
        (["--by", "lab", "--exclude", "S99"], "no series S99"),
        (["--by", "lab", "--jobs", "0"], "n_jobs"),
    ],
)
def test_bad_flags_are_refused(cli, data, words, complaint):
    run = cli("evaluate", "points.csv", "--model", LINE, *words)
    assert run.exit_code == 2
    assert complaint in run.stderr


def test_each_compound_has_a_line_and_a_failure_stops_no_other(cli, archive):
    run = cli(*BY, "--at", "x=5", "--exclude", "S7", "--table", "out.csv", "--save", "best.json")
    first, failed, last = run.stdout.splitlines()
    assert first.startswith("a/b     42 points in 7 series; value at x=5 = ")
    assert failed.startswith("lonely  FAILED: There is only one series")
    assert last.startswith("steep ")
    assert run.exit_code == 1

    table = pd.read_csv("out.csv", index_col="compound")
    assert table["b"].dropna().round().to_dict() == {"a/b": 2, "steep": 5}
    assert table["error"].notna().tolist() == [False, True, False]
    assert sorted(map(str, Path().glob("*.json"))) == ["best-a_b.json", "best-steep.json"]
    assert vc.load("best-steep.json").params["b"] == pytest.approx(table.loc["steep", "b"])


def test_an_archive_goes_to_a_dask_cluster_unchanged(cli, archive):
    distributed = pytest.importorskip("distributed")
    alone = json.loads(cli(*BY, "--json").stdout)["results"]
    options = {"n_workers": 1, "threads_per_worker": 2, "dashboard_address": None}
    with (
        distributed.LocalCluster(host="127.0.0.1", **options) as cluster,
        distributed.Client(cluster) as client,
        joblib.parallel_config(backend="dask"),
    ):
        on_cluster = json.loads(cli(*BY, "--json").stdout)["results"]
        (used,) = client.run(lambda: "varcomp.sampling" in os.sys.modules).values()
    assert used
    assert on_cluster["lonely"] == alone["lonely"]
    assert estimates(on_cluster["steep"]) == pytest.approx(estimates(alone["steep"]), rel=1e-6)
