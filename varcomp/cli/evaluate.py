"""``varcomp evaluate``."""

import click

from varcomp.cli.assignments import AssigningCommand
from varcomp.cli.problem import Stated, problem_options
from varcomp.cli.publishing import Outputs, publish, publishing_options


@click.command(cls=AssigningCommand)
@problem_options(evaluating=True)
@click.option("--by", metavar="COLUMN", help="Evaluate each compound or material by itself.")
@click.option("--jobs", type=int, help="Workers for --by; -1 for all cores.  [default: 1]")
@publishing_options
def evaluate(stated: Stated, outputs: Outputs, by: str | None, jobs: int | None) -> None:
    """Find the curve that all series support, with no cleaning.

    Give data files, or a TOML problem file, which flags override.

    With --by, each value of the column gets one line of results. --table then holds those lines,
    and each value has its own copy of the other files, as in report-ethanol.html.
    """
    from varcomp.cli.archive import publish_each
    from varcomp.evaluation.evaluate import evaluate
    from varcomp.workers import check_jobs

    if jobs is not None:
        check_jobs(jobs)
    if by is None:
        publish(evaluate(**stated.complete()), outputs)
    else:
        publish_each(stated.complete(), by, jobs, outputs)


COMMANDS = [evaluate]
