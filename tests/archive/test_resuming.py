"""`evaluate_by`, and what a second run into the same folder does again."""

import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import varcomp as vc
from tests.evaluation.simulated import LINE
from varcomp.archive import fingerprint, outcome
from varcomp.archive.folder import file_stem
from varcomp.archive.run import Archive
from varcomp.evaluation.error_priors.prior import error_prior_from

ALL = ["a/b", "lonely", "steep"]


def run(data, model=LINE, **arguments):
    return vc.evaluate_by(
        model, data, by="compound", **{"out": "results", "draws": 120} | arguments
    )


def test_each_part_gets_what_evaluate_gives_for_its_rows(archive):
    arguments = {"seed": 4, "priors": {"a": (0, 20)}, "draws": 120}
    expected = vc.evaluate(LINE, archive[archive["compound"] == "steep"], **arguments)
    for out in (None, "results"):
        answers = run(archive, out=out, **arguments)
        assert list(answers) == ALL
        assert isinstance(answers["lonely"], vc.VarcompError)
        assert isinstance(answers["steep"], vc.Evaluation) == (out is None)
        pd.testing.assert_series_equal(answers["steep"].params, expected.params)
    with pytest.raises(TypeError, match="drawz"):
        run(archive, drawz=100)


def test_only_what_is_missing_or_changed_is_done_again(archive, evaluated, monkeypatch):
    def redone(*data, **arguments):
        del evaluated[:]
        run(*data, **arguments)
        return evaluated

    assert redone(archive) == ALL
    assert redone("all.csv", seed=0) == []
    assert redone(archive.sort_values("compound", ascending=False, kind="stable")) == []
    Path("results/steep.json").write_text("{")
    assert redone(archive) == ["steep"]
    archive.loc[0, "y"] += 0.1
    assert redone(archive) == ["a/b"]
    assert redone(archive, exclude="S2") == ["a/b", "steep"]
    steep = archive[archive["compound"] == "steep"]
    assert redone(steep, exclude="S2", seed=1) == ["steep"]
    monkeypatch.setattr(fingerprint, "__version__", "99")
    assert redone(steep, exclude="S2", seed=1) == ["steep"]

    assert isinstance(run(steep.head(1))["steep"], vc.VarcompError)
    assert not Path("results/steep.json").exists()


def test_an_interrupted_run_keeps_its_answers_and_an_accident_is_tried_again(
    archive, evaluated, monkeypatch
):
    spy, faults = outcome.evaluate, {"lonely": MemoryError, "steep": KeyboardInterrupt}

    def unlucky(**arguments):
        if fault := faults.pop(arguments["data"]["compound"].iloc[0], None):
            raise fault
        return spy(**arguments)

    monkeypatch.setattr(outcome, "evaluate", unlucky)
    with pytest.raises(KeyboardInterrupt):
        run(archive)
    errors = pd.read_csv("results/summary.csv")["error"].fillna("").tolist()
    assert errors == ["", "MemoryError()", "The run stopped before this was evaluated."]
    run(archive)
    assert evaluated == ALL


def test_an_error_prior_is_known_by_its_numbers_and_travels_with_the_task(archive, monkeypatch):
    sent = []
    monkeypatch.setattr(outcome, "evaluate", lambda **it: sent.append(it["error_prior"]) or 1 / 0)
    prior = error_prior_from("liquid-density")
    digests = []
    for shared in (0.1, 0.1, 0.2):
        replace(prior, shared=shared).save("prior.json")
        arguments = {"model": LINE, "data": archive, "error_prior": "prior.json"}
        work = Archive(arguments, "compound", outcome.Requests(len), None)
        digests.append(fingerprint.fingerprints(work.parts, work.arguments, work.requests))
    Path("prior.json").unlink()
    work.run(1, None)
    assert digests[0] == digests[1] != digests[2]
    assert sent == [replace(prior, shared=0.2)] * 3


def test_a_python_function_is_known_by_its_code_and_what_it_uses(archive, evaluated):
    def model(source):
        names = {}
        exec(f"{source}\ndef line(x, a, b): return a + slope(b) * x", names)
        return vc.Equation(names["line"], y="y")

    steep = archive[archive["compound"] == "steep"]
    sources = [f"unit = {unit}\ndef slope(b): return b * unit" for unit in (1, 1, 5)]
    slopes = [run(steep, model(source))["steep"].params["b"] for source in sources]
    assert slopes == pytest.approx([5, 5, 1], rel=0.05)
    assert len(evaluated) == 2


def test_a_fingerprint_is_the_same_in_another_process():
    code = (
        "from varcomp.archive.fingerprint import _words\n"
        "print(list(_words([{'a', 'b', 'c'}, lambda x: x in {'d', 'e', 'f'}], set())))"
    )
    printed = {subprocess.check_output([sys.executable, "-c", code]) for _ in range(2)}
    assert len(printed) == 1


@given(
    st.sets(st.text("aAé/_ .~-\\:", max_size=4) | st.sampled_from(["nul", "x" * 300, "水" * 99]))
)
def test_names_become_safe_and_distinct_files(names):
    stems = [file_stem(name) for name in names]
    assert len({stem.casefold() for stem in stems}) == len(names)
    for stem in stems:
        assert 0 < len(stem.encode()) < 100
        assert not set(stem) & set("/\\:. ")
        assert stem != "nul"
