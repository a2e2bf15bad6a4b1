"""What users have saved, and the names that their programs call, keep their meaning.

The files in stored/ are frozen. When a test here fails, mend the code and not the file. Lines may
be added to stored/interface.txt: ``python -m tests.test_stored_formats`` prints today's.
"""

import inspect
import json
import re
import tomllib
from pathlib import Path

import click
import pandas as pd
import pytest

import varcomp as vc
from varcomp.cli.main import main
from varcomp.evaluation.error_priors.prior import error_prior_from

STORED = Path(__file__).with_name("stored")
POINTS = pd.read_csv(STORED / "simulated.csv", sep=";", decimal=",", comment="#")
TABLE = vc.Hypothesis(
    scatter={"S01": "pooled", "S02": 0.9, "S03": "pooled", "*": "by:kind"},
    shift={"S01": "own", "S02": "old", "S03": "old", "*": "pooled"},
    tilt={"S01": 0, "S02": "pooled", "S03": "pooled", "*": 0.5},
    share="sd",
)
MEANT = {
    "problem.toml": {
        "model": {"plain": "y ~ line", "offset": vc.Equation("y = line + c", x="x/2")},
        "series": "lab",
        "equation": "kind",
        "x": "x",
        "sigma": "u",
        "method": "ml",
        "robust": False,
        "subset": "x > 1",
        "exclude": ["S07"],
        "define": {"line": "a + b*x^n"},
        "start": {"a": 1},
        "bounds": {"b": [-100, float("inf")]},
        "fixed": {"n": 1},
        "hypothesis": vc.Hypothesis(TABLE.scatter | {"S03": 1.1}, TABLE.shift),
    },
    "ready_made.toml": {
        "model": "line",
        "series": "lab",
        "columns": {"x": "x", "y": "y"},
        "hypothesis": vc.Hypothesis(shift=2, tilt=0),
        "robust": True,
    },
}
EVALUATION = {
    "model": ["clausius-clapeyron", "antoine"],
    "x": ["1/T"],
    "sigma": "u",
    "systematic": "u_level",
    "lab": "lab",
    "misfit": True,
    "seed": 7,
    "draws": 1200,
    "priors": {"C": [-42, 5]},
}
LATER_EVALUATION = {
    "series": ["lab", "series"],
    "model": "log(p) ~ ln_p",
    "misfit": "ln_p",
    "error_prior": str(STORED / "error_prior.json"),
    "smoothed": 'lab == "A"',
    "transitions": [2016, 2502],
    "define": {"ln_p": "A - B/T"},
}
QUESTIONS = ("--at", "T=305,361", "--solve", "p=50", "--derive", "R*B")


def test_the_hypothesis_table_means_the_same():
    assert vc.Hypothesis.from_table(STORED / "hypothesis.csv") == TABLE


@pytest.mark.parametrize("name", MEANT)
def test_a_problem_file_means_the_same(name):
    arguments = vc.read_problem(STORED / name)
    assert {key: value for key, value in arguments.items() if key != "data"} == MEANT[name]
    assert vc.fit(**arguments).llf == pytest.approx(vc.fit(data=POINTS, **MEANT[name]).llf)


def test_the_problem_files_use_every_argument():
    keys = {key for name in MEANT for key in tomllib.loads((STORED / name).read_text())}
    assert keys >= set(inspect.signature(vc.fit).parameters)


def test_the_problem_file_of_an_evaluation_means_the_same_and_has_its_own_arguments():
    arguments = vc.read_problem(STORED / "evaluation.toml")
    assert {key: value for key, value in arguments.items() if key != "data"} == EVALUATION
    of_fit, of_evaluate = (set(inspect.signature(it).parameters) for it in (vc.fit, vc.evaluate))
    later = vc.read_problem(STORED / "evaluation_2.toml")
    assert {key: value for key, value in later.items() if key != "data"} == LATER_EVALUATION
    assert of_evaluate - of_fit - {"of_fit"} <= {*EVALUATION, *LATER_EVALUATION}


def test_an_error_prior_means_the_same():
    prior = error_prior_from(STORED / "error_prior.json")
    stored = dict(leaves(json.loads((STORED / "error_prior.json").read_text())))
    assert dict(leaves(json.loads(prior.to_json()))).items() >= stored.items()
    assert "scatter 0.26%, shift 0.76%, tilt 0.43%" in str(prior.summary())


def leaves(content, path=()):
    if isinstance(content, dict | list):
        for key, value in content.items() if isinstance(content, dict) else enumerate(content):
            yield from leaves(value, (*path, key))
    else:
        yield path, content


def test_the_json_has_every_stored_key_with_its_value(cli):
    then = json.loads((STORED / "result.json").read_text())
    now = json.loads(cli("fit", STORED / "problem.toml", "--json", "--derive", "a + c").stdout)
    # Notes may be added or reworded.
    for note in then.pop("notes"):
        assert any(
            new["code"] == note["code"] and new.keys() >= note.keys() for new in now["notes"]
        )
    stored, today = dict(leaves(then)), dict(leaves(now))
    for path, value in stored.items():
        expected = pytest.approx(value, rel=1e-4, abs=1e-8) if isinstance(value, float) else value
        assert today[path] == expected, path


def test_the_json_of_an_evaluation_has_every_stored_key_and_the_same_answer(cli):
    then = json.loads((STORED / "evaluation.json").read_text())
    now = json.loads(cli("evaluate", STORED / "evaluation.toml", "--json", *QUESTIONS).stdout)
    assert {"unstated_uncertainty", "extrapolation"} <= {note["code"] for note in now["notes"]}
    # The draws are few, and another machine's rounding sends the chains another way.
    del then["notes"], then["converged"]
    assert isinstance(now["converged"], bool)
    today = dict(leaves(now))
    for path, value in leaves(then):
        assert isinstance(today[path], float) if isinstance(value, float) else today[path] == value
    for old, new in zip(estimates(then), estimates(now), strict=True):
        width = old["upper"] - old["lower"]
        (key,) = {"estimate", "value"} & old.keys()
        assert new[key] == pytest.approx(old[key], abs=width / 4)
        # The band is no promise. It now holds an error that all series share, and so is wider.
        assert new["lower"] < old[key] < new["upper"]
        assert 0.75 * width < new["upper"] - new["lower"] < 4 * width


def estimates(content):
    by_name = [*content["parameters"].values(), *content["derived"].values()]
    return [*by_name, *content["table"], *content["solved"]]


def parameters(function):
    for place, parameter in enumerate(inspect.signature(function).parameters.values()):
        # Nobody calls evaluate's **of_fit by that name.
        if not parameter.name.startswith("_") and parameter.name not in ("self", "of_fit"):
            by_place = f"@{place}" * (parameter.kind == parameter.POSITIONAL_OR_KEYWORD)
            yield parameter.name + by_place + "=" * (parameter.default is not parameter.empty)


def python_names(name, thing):
    is_function = inspect.isfunction(thing) or inspect.ismethod(thing)
    is_called = is_function or name in ("vc.Equation", "vc.Hypothesis", "vc.Note")
    yield name, list(parameters(thing)) if is_called else []
    # What a function returns is public too, though its class has no public name.
    returned = is_function and inspect.signature(thing).return_annotation
    is_ours = inspect.isclass(returned) and returned.__module__.startswith("varcomp")
    is_second_name = name.startswith("vc.classical.") and name.split(".")[2] in vc.__all__
    if is_ours and returned.__name__ not in vc.__all__ and not is_second_name:
        yield from python_names(f"{name}()", returned)
    members = thing.__all__ if inspect.ismodule(thing) else []
    if inspect.isclass(thing) and not issubclass(thing, Exception):
        inherited = dir(thing.__mro__[-2]) if issubclass(thing, str | tuple) else ()
        members = sorted({*getattr(thing, "__dataclass_fields__", ()), *dir(thing)} - {*inherited})
    for member in members:
        if not member.startswith("_"):
            yield from python_names(f"{name}.{member}", getattr(thing, member, None))


def flags(name, command):
    options = [option for option in command.params if isinstance(option, click.Option)]
    yield name, [flag for option in options for flag in option.opts + option.secondary_opts]
    for word, inner in getattr(command, "commands", {}).items():
        yield from flags(f"{name} {word}", inner)


def interface():
    return dict([*python_names("vc", vc), *flags("varcomp", main)])


def test_the_interface_grows_and_never_shrinks():
    today = interface()
    for line in (STORED / "interface.txt").read_text().splitlines()[1:]:
        name, _, words = line.partition(":")
        assert name in today
        # A parameter may gain a default, or a place.
        now = {*today[name], *(re.sub(r"@\d+", "", word) for word in today[name])}
        assert set(words.split()) <= now | {word.rstrip("=") for word in now}, name


if __name__ == "__main__":
    print("# name: parameters or flags. p@1 may also be passed by place, and p= may be left out.")
    for name, words in interface().items():
        print(f"{name}:", *words)
