"""`varcomp evaluate`, on simulated data."""

import json
from pathlib import Path

import pandas as pd
import pytest

import varcomp as vc
from tests.evaluation.simulated import LINE, series


@pytest.fixture
def data(cli):
    table = series().assign(u=0.3, z=lambda each: each.index % 5, lab=lambda each: each.index // 12)
    table.to_csv("points.csv", index=False)
    return pd.read_csv("points.csv")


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
