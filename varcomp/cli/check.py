"""``varcomp check``."""

from typing import Any

import click

from varcomp.cli.assignments import AssigningCommand
from varcomp.cli.common import blaming, echo_json
from varcomp.cli.evaluate import evaluate
from varcomp.cli.problem import Stated, problem_options
from varcomp.cli.publishing import Outputs, publishing_options


@click.command(cls=AssigningCommand)
@problem_options(evaluating=True)
@click.option("-o", "--output", metavar="OUT.csv", help="Write the table as it will be used.")
@publishing_options
def check(stated: Stated, outputs: Outputs, output: str | None, **flags: Any) -> None:
    """Show what was read, series by series, and fit nothing.

    It takes the flags of `evaluate` and checks them, but writes only the file of -o. Without
    --model, the last measured column is compared along the temperature.
    """
    from varcomp.cli.rehearsal import rehearse
    from varcomp.cli.survey import survey
    from varcomp.errors import VarcompError
    from varcomp.io.output import check_output, check_table_name, write_table

    if output is not None:
        with blaming("-o"):
            check_output(output, inputs=stated.inputs)
            check_table_name(output)
    found = survey(stated.arguments, flags["by"])
    if outputs.as_json:
        echo_json(**found.content())
    else:
        click.echo(found.summary())
    if output is not None:
        write_table(found.table, output, inputs=stated.inputs)
        click.echo(f"Wrote {output}", err=True)
    if found.error:
        raise VarcompError(found.error)
    if "model" in stated.arguments:
        rehearse(stated.arguments, outputs)


check.params += [it for it in evaluate.params if it.name not in {own.name for own in check.params}]

COMMANDS = [check]
