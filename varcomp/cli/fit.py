"""``varcomp fit``."""

import click

from varcomp.cli.assignments import AssigningCommand
from varcomp.cli.problem import Stated, problem_options
from varcomp.cli.publishing import Outputs, publish, publishing_options


@click.command(cls=AssigningCommand)
@problem_options()
@click.option(
    "--interval",
    metavar="METHOD",
    help="kenward-roger, satterthwaite, t or normal.  [default: by method]",
)
@publishing_options
def fit(stated: Stated, outputs: Outputs, interval: str | None) -> None:
    """Fit a model to a data file, or to a TOML problem file.

    Flags override the problem file. Several data files are joined, a series to each.
    """
    from varcomp.cli.rehearsal import rehearse
    from varcomp.fitting.result import with_intervals

    rehearse(stated.complete(), outputs)
    publish(with_intervals(stated.fit(), interval), outputs)


COMMANDS = [fit]
