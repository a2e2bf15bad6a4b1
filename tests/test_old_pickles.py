"""Results pickled by release d5653dc load, and answer as they did."""

import gzip
import json
import pickle
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import varcomp as vc
from tests.stored.make_pickles import answers

PICKLES = Path(__file__).with_name("stored") / "pickles"
EXPECTED = json.loads((PICKLES / "expected.json").read_text())

pytestmark = pytest.mark.skipif(
    int(pd.__version__.split(".")[0]) < 3, reason="the pickles hold DataFrames of pandas 3"
)


def loaded(name, place=0):
    with gzip.open(PICKLES / f"{name}.pickle.gz") as file:
        return [pickle.load(file) for _ in range(place + 1)][-1]


@pytest.mark.parametrize("place", [0, 1], ids=["fresh", "used"])
@pytest.mark.parametrize("name", EXPECTED)
@pytest.mark.filterwarnings("ignore:extrapolation")
def test_a_result_answers_as_it_did(name, place):
    result = loaded(name, place)
    for question, answer in answers(result).items():
        assert answer == pytest.approx(EXPECTED[name][question], rel=1e-6, abs=1e-9), question
    assert "fit converged" in result.summary()
    assert json.loads(result.to_json())["n_points"] == result.nobs
    assert result.refit().llf == pytest.approx(result.llf)
    assert pickle.loads(pickle.dumps(result)).llf == result.llf


def test_the_other_results_load_and_print():
    others = loaded("others")
    assert others.pop("hypothesis") == vc.Hypothesis.from_table(PICKLES.parent / "hypothesis.csv")
    assert "<table>" in others.pop("summary")._repr_html_()
    assert others["bootstrap"].conf_int().shape == others["jackknife"].conf_int().shape == (2, 2)
    assert others["propagate"].estimate == 6
    then, now = others["calibrate"], vc.calibrate([0, 1, 2, 3], [0.1, 1.0, 2.1, 2.9])
    assert then.inverse(2).se == pytest.approx(now.inverse(2).se)
    for name in ("bootstrap", "jackknife", "lr_test", "replicates", "calibrate"):
        assert json.loads(others[name].to_json())["format"] == 1
    for name, other in others.items():
        assert len(repr(other).splitlines()) > 1, name


def test_a_program_need_not_import_varcomp_first():
    path = PICKLES / "robust.pickle.gz"
    program = "import gzip, pickle, sys; print(pickle.load(gzip.open(sys.argv[1])).robust)"
    run = subprocess.run([sys.executable, "-c", program, path], capture_output=True, text=True)
    assert run.stdout.strip() == "True", run.stderr
