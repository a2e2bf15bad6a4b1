"""``varcomp example`` and the bundled data sets."""

from pathlib import Path

import pytest

import varcomp as vc

NAME = "michelson_speed_of_light"


def test_without_a_name_the_sets_are_listed(cli):
    lines = [line for line in cli("example").stdout.splitlines() if line[0] != " "]
    assert [line.split()[0] for line in lines] == vc.datasets.names()
    assert sum("SIMULATED" in line for line in lines) == 4
    assert not list(Path().iterdir())


@pytest.mark.parametrize("name", vc.datasets.names())
def test_the_command_that_is_offered_next_works(cli, name):
    offered = cli("example", name).stdout.partition("Next: varcomp ")[2].split()
    outcome = cli(*offered)
    assert outcome.exit_code == 0
    assert f"converged: {len(vc.datasets.load(name))} points" in outcome.stdout


def test_a_second_run_only_supplies_what_is_missing(cli):
    cli("example", NAME)
    Path(f"{NAME}.csv").unlink()
    assert f"Already here: {NAME}.toml\nWrote {NAME}.csv" in cli("example", NAME).stdout


def test_an_edited_file_stops_all_writing(cli):
    Path(f"{NAME}.csv").write_text("mine")
    outcome = cli("example", NAME)
    assert outcome.exit_code == 2
    assert f"Not overwriting {NAME}.csv" in outcome.stderr
    assert [path.read_text() for path in Path().iterdir()] == ["mine"]


def test_an_unknown_name_gets_the_nearest(cli):
    outcome = cli("example", "michelson")
    assert outcome.exit_code == 2
    assert f"Did you mean '{NAME}'" in outcome.stderr
