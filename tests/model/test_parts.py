from pathlib import Path

import pytest

from tests.model.reprints import problem_of
from varcomp import VarcompError
from varcomp.model.parts import Parts

TABLE = """\
solvent,series,T,rho
A,one,290,0.80
B,one,290,0.70
A,two,300,0.79
C,three,310,0.60
B,two,,0.69
"""


@pytest.fixture
def split(cli):
    def parts(text=TABLE, **arguments):
        Path("all.csv").write_text(text)
        return Parts({"data": "all.csv", "model": "rho ~ a + b*T", **arguments}, "solvent")

    return parts


def test_each_part_has_its_own_rows_and_exclusions(split):
    parts = split(exclude="two", seed=3)
    found = {
        name: (list(it["data"]["rho"]), it["exclude"], it["seed"]) for name, it in parts.items()
    }
    assert found == {
        "A": ([0.8, 0.79], ["two"], 3),
        "B": ([0.7, 0.69], ["two"], 3),
        "C": ([0.6], [], 3),
    }


@pytest.mark.parametrize(
    "chosen", [{"subset": "T < 305"}, {"subset": 'solvent != "C"'}, {"exclude": ["three"]}]
)
def test_a_part_of_which_nothing_is_left_is_no_part(split, chosen):
    assert list(split(**chosen)) == ["A", "B"]


def test_a_part_names_its_rows_as_the_file_does(split):
    problem = problem_of(**split(subset="T < 305")["B"])
    assert any("row 6 (no T)" in note.message for note in problem.notes)


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ({"subset": 'solvent == "D"'}, "never holds 'D'"),
        ({"subset": "rho > 1"}, "No row is left"),
        ({"exclude": "four"}, "no series four"),
        ({"text": TABLE + ",one,290,0.5\n"}, "blank in row 7"),
    ],
)
def test_a_slip_is_judged_against_the_whole_table(split, arguments, complaint):
    with pytest.raises(VarcompError, match=complaint):
        split(**arguments)
