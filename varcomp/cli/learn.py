"""``varcomp learn``."""

from dataclasses import replace
from pathlib import Path

import click

from varcomp.cli.assignments import AssigningCommand
from varcomp.cli.problem import Stated, problem_options

_ONLY_EVALUATE = ("equation", "systematic", "lab", "priors", "draws", "error_prior", "transitions")


@click.command(cls=AssigningCommand)
@problem_options(*_ONLY_EVALUATE, evaluating=True)
@click.option("--by", metavar="COLUMN", required=True, help="The column that names the compound.")
@click.option("--save", metavar="OUT.json", help="Write the prior, for --error-prior.")
def learn(stated: Stated, by: str, save: str | None) -> None:
    """Learn from an archive how wrong a paper tends to be.

    With the saved error prior, `evaluate` gives an honest band from a single paper.
    """
    from varcomp.evaluation.error_priors.learning import learn_error_prior
    from varcomp.io.output import check_output

    arguments = stated.complete()
    if unused := [name for name in _ONLY_EVALUATE if name in arguments]:
        click.echo(f"[ignored] Only `evaluate` uses {', '.join(unused)}.", err=True)
    if save is not None:
        check_output(save, inputs=stated.inputs)
    prior = learn_error_prior(by=by, **{k: it for k, it in arguments.items() if k not in unused})
    if save is not None:
        prior = replace(prior, name=Path(save).stem)
        prior.save(save)
    click.echo(prior.summary())


COMMANDS = [learn]
