"""``varcomp models``."""

import click

from varcomp.text import columns, paragraph

_GUIDE = (
    "Fit one with `varcomp fit data.csv --model antoine`; none needs a start. Where your columns "
    "have other names, add --columns T=Temp p=P_kPa. log is the natural logarithm, T is in kelvin, "
    "and energies are in J/mol.",
    "polynomial-3 has degree 3, and so on. wagner needs --fixed Tc=VALUE. In clarke-glew, T0 is "
    "298.15 K unless --fixed gives another.",
)


@click.command()
def models() -> None:
    """List the ready-made equations, as formulas to copy."""
    from varcomp.model.catalogue.equations import EQUATIONS

    rows = [["Name", "Columns", "Tilt (--x)", "Formula"]]
    for name, entry in EQUATIONS.items():
        rows.append([name, ", ".join(entry.parts), entry.x or "none", entry.formula])
    click.echo("\n\n".join([columns(rows, left=4), *map(paragraph, _GUIDE)]))


COMMANDS = [models]
