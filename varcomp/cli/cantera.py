"""``varcomp cantera``."""

import click

from varcomp.cli.assignments import assignments


@click.command()
@click.argument("answer", metavar="ANSWER.json")
@click.argument("out", metavar="OUT.yaml")
@click.option(
    "--composition",
    metavar="ELEMENT=COUNT",
    multiple=True,
    required=True,
    help="The atoms of each element, as in Al=2,O=3.",
)
@click.option(
    "--formation-enthalpy", type=float, default=0.0, help="At 298.15 K, in J/mol.  [default: 0]"
)
def cantera(answer: str, out: str, composition: tuple[str, ...], formation_enthalpy: float) -> None:
    """Export saved thermal functions to Cantera."""
    from varcomp.curve.storage.loading import load
    from varcomp.io.output import check_output

    check_output(out, inputs=[answer])
    load(answer).to_cantera(out, assignments("composition", composition), formation_enthalpy)
    click.echo(f"Wrote {out}", err=True)


COMMANDS = [cantera]
