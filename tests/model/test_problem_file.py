"""Problem files as people write them, and as nobody should."""

from contextlib import suppress
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import varcomp as vc
from tests import oracles

START = 'data = "points.csv"\nmodel = "y ~ a + b*x"\n'
PROBLEM = f'# Müller\n{START}method = "ml"\n\n[start]\na = 1\n\n[hypothesis]\ntilt = 0\n'


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    """Read text or bytes as a problem file that has data and a hypothesis table beside it."""
    folder = tmp_path_factory.mktemp("problem")
    oracles.simulated(1, [5, 6, 4], weighted=True).to_csv(folder / "points.csv", index=False)
    (folder / "table.csv").write_text("series,scatter,shift,tilt\nS01,own,own,1\nS02,#,2,#\n")

    def from_content(content):
        path = folder / "problem.toml"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return vc.read_problem(path)

    return from_content


def test_keys_are_arguments_and_files_are_beside_the_problem(read):
    arguments = read(PROBLEM)
    assert Path(arguments.pop("data")).is_file()
    assert arguments == {
        "model": "y ~ a + b*x",
        "method": "ml",
        "start": {"a": 1},
        "hypothesis": vc.Hypothesis(tilt=0),
    }


@pytest.mark.parametrize(
    "content",
    [
        PROBLEM.encode("utf-8-sig"),
        PROBLEM.encode("utf-16"),
        PROBLEM.replace("\n", "\r\n").encode("cp1252"),
        PROBLEM.replace(" = ", "\xa0=\t"),
        'format = "1"\n' + PROBLEM,
    ],
    ids=["mark", "utf-16", "windows", "odd spaces", "format as text"],
)
def test_a_file_is_read_as_people_save_it(read, content):
    assert read(content) == read(PROBLEM)


def test_settings_amend_a_hypothesis_table(read):
    text = START + '[hypothesis]\ntable = "table.csv"\ntilt = 0\nshift = { S02 = 3, S03 = 4 }'
    expected = vc.Hypothesis({"S01": "own", "S02": "#"}, {"S01": "own", "S02": 3, "S03": 4}, 0)
    assert read(text)["hypothesis"] == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "does not name its data"),
        ('data = "points.csv"', "has no model"),
        (START + "format = 2", "has format 2"),
        (START + 'metod = "ml"', "Did you mean 'method'"),
        (START + "method = ml", "line 3.*It reads method = ml"),
        (START + "method = “ml”", "straight quotes"),
        ('data = "C:\\points.csv"', "single quotes"),
        (START + "[start]\na = true", "must be a number"),
        (START + "[start]\na = 1\nrobust = true", r"robust stands under \[start\]"),
        (START + '[define]\nk = "2"\nsubset = "x > 4"', r"subset stands under \[define\]"),
        (START + '[define]\nk = "2"\nsigma = "u"', r"sigma stands under \[define\]"),
        (START + '[hypothesis]\nshfit = "own"', "Did you mean 'shift'"),
        (START + "[reading]\nencoding = 1252", "text in quotes"),
        (START + "subset = 1", "condition as text"),
        (START + "exclude = true", "list of series"),
        (START.replace("points.csv", "problem.toml"), "is a problem file"),
        (START.replace("points", "pionts"), "Did you mean 'points.csv'"),
        ('data = "points.csv"\n[model.p]\nx = "x"', "needs its formula"),
    ],
)
def test_a_slip_is_explained(read, text, message):
    with pytest.raises(vc.VarcompError, match=message):
        vc.fit(**read(text))


def test_a_definition_may_be_named_like_a_key_if_a_formula_uses_it(read):
    assert read(START + 'sigma = "2*sigma"\n[define]\nsigma = "u"')["define"] == {"sigma": "u"}


KEYS = [
    *("data", "model", "series", "x", "equation", "define", "start", "bounds", "fixed", "sigma"),
    *("hypothesis", "method", "robust", "subset", "exclude", "columns", "format", "reading"),
]
INNER = ["a", "b", "x", "y", "S01", '"*"', '""', "model", "table", "scatter", "shift", "tilt"]
INNER += ["share", "encoding", "delimiter", "decimal", "sheet"]
WORDS = ["", "x", "u", "a", "S01", "series", "own", "by:x", "by:", "ols", "wls", "sd", "line", "."]
WORDS += ["x > 4", "y ~ a", "y ~ a*x^b", "points.csv", "table.csv", "hex", "idna", "\\u0000"]
SCALARS = ["0", "1", "-2.5", "1e300", "1e-300", "9" * 400, "nan", "inf", "true", "false"]
SCALARS += ["1996-05-01", "07:30:00", *(f'"{word}"' for word in WORDS)]


def inline(pairs):
    return "{" + ", ".join(f"{key} = {value}" for key, value in pairs.items()) + "}"


values = st.recursive(
    st.sampled_from(SCALARS),
    lambda inner: (
        st.lists(inner, max_size=2).map(lambda items: f"[{', '.join(items)}]")
        | st.dictionaries(st.sampled_from(INNER), inner, max_size=2).map(inline)
    ),
    max_leaves=3,
)


@settings(max_examples=150)
@given(st.dictionaries(st.sampled_from(KEYS), values, min_size=1, max_size=2))
def test_any_value_under_any_key_gives_a_result_or_a_message(read, changes):
    pairs = {"data": '"points.csv"', "model": '"y ~ a + b*x"'} | changes
    with suppress(vc.VarcompError):
        result = vc.fit(**read("".join(f"{key} = {value}\n" for key, value in pairs.items())))
        assert "points" in str(result.summary())


@given(st.integers(0, len(PROBLEM)), st.integers(0, 5), st.binary(max_size=3))
def test_a_damaged_file_is_read_or_refused(read, place, lost, noise):
    content = PROBLEM.encode()
    with suppress(vc.VarcompError):
        assert "data" in read(content[:place] + noise + content[place + lost :])
