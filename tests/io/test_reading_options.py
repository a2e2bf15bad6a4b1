import click
from click.testing import CliRunner

from varcomp import read_table
from varcomp.cli.reading import reading_options


def test_only_the_flags_given_reach_the_reader(file):
    @click.command()
    @click.argument("path")
    @reading_options
    def show(path, reading):
        click.echo(f"{sorted(reading)} {read_table(path, **reading)['y'][0]}")

    path = str(file("series\ty\nA\t1,234\n"))
    outcome = CliRunner().invoke(show, [path, "--decimal", "comma", "--delimiter", "tab"])
    assert outcome.output == "['decimal', 'delimiter'] 1.234\n"
