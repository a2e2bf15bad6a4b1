"""``varcomp evaluate``."""

import click

from varcomp.cli.assignments import AssigningCommand
from varcomp.cli.problem import Stated, problem_options
from varcomp.cli.publishing import Outputs, influence_option, publish, publishing_options
from varcomp.errors import VarcompError


@click.command(cls=AssigningCommand)
@problem_options(evaluating=True)
@click.option("--by", metavar="COLUMN", help="Evaluate each compound or material by itself.")
@click.option("--out", metavar="FOLDER", help="Keep the answers of --by, with an overview.")
@click.option("--jobs", type=int, help="Workers for --by; -1 for all cores.  [default: 1]")
@click.option("--scheduler", metavar="ADDRESS", help="Run --by on a Dask cluster.")
@influence_option
@publishing_options
def evaluate(
    stated: Stated,
    outputs: Outputs,
    by: str | None,
    out: str | None,
    jobs: int | None,
    scheduler: str | None,
) -> None:
    """Find the curve that all series support, with no cleaning.

    Give data files, or a TOML problem file, which flags override.

    With --by, each value of the column gets one line of results. --table then holds those lines,
    and each value has its own copy of the other files, as in report-ethanol.html. With --out, a
    later run does only what is missing or has changed.
    """
    from varcomp.cli.rehearsal import rehearse
    from varcomp.evaluation.evaluate import evaluate
    from varcomp.workers import check_jobs

    if jobs is not None:
        check_jobs(jobs)
    rehearse(stated.complete(), outputs)
    if by is not None:
        from varcomp.cli.archive import publish_each

        publish_each(stated.complete(), outputs, by, out, jobs, scheduler)
    elif out is not None or scheduler is not None:
        raise VarcompError("--out and --scheduler go with --by. To keep one answer, use --save.")
    else:
        publish(evaluate(**stated.complete()), outputs)


COMMANDS = [evaluate]
