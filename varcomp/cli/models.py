"""``varcomp models``."""

from collections.abc import Sequence
from itertools import groupby

import click

from varcomp.text import columns, paragraph

_GUIDE = (
    "Fit one with `varcomp fit data.csv --model antoine`; none needs a start. Where your columns "
    "have other names, add --columns T=Temp p=P_kPa. log is the natural logarithm, T is in kelvin, "
    "and energies are in J/mol.",
    "polynomial-3 and log-heat-capacity-3 have degree 3, and so on. wagner needs --fixed Tc=VALUE. "
    "In clarke-glew, T0 is 298.15 K unless --fixed gives another. In dippr-101, E stays within 1 "
    "and 10 unless --fixed or --bounds says otherwise. logistic is the four-parameter one.",
    "Given a family as its --model, `varcomp evaluate` chooses among the members:",
)
_SYSTEM_GUIDE = (
    "Given a system, it evaluates several properties together. Their table has the columns "
    "series, property, T, value and unit, and perhaps u and phase:"
)


@click.command()
def models() -> None:
    """List the ready-made equations, as formulas to copy."""
    from varcomp.model.catalogue.equations import EQUATIONS
    from varcomp.model.catalogue.families import FAMILIES
    from varcomp.model.systems.catalogue import SYSTEMS

    rows = [["Name", "Columns", "Tilt (--x)", "Formula"]]
    for name, entry in EQUATIONS.items():
        rows.append([name, ", ".join(entry.parts), entry.x or "none", entry.formula])
    families = [["Family", "Members"], *([name, _brief(each)] for name, each in FAMILIES.items())]
    systems = [["System", "Measured", "Also tabulated"]]
    for name, system in SYSTEMS.items():
        kinds = system.properties
        lists = ([key for key in kinds if kinds[key].measurable is it] for it in (True, False))
        systems.append([name, *map(", ".join, lists)])
    blocks = [columns(rows, left=4), *map(paragraph, _GUIDE), columns(families, left=2)]
    blocks += [paragraph(_SYSTEM_GUIDE), columns(systems, left=3)]
    click.echo("\n\n".join(blocks))


def _brief(members: Sequence[str]) -> str:
    """List members, with each run of degrees as its first and last."""
    runs = [list(run) for _, run in groupby(members, lambda name: name.rstrip("0123456789"))]
    return ", ".join(f"{run[0]} to {run[-1]}" if len(run) > 1 else run[0] for run in runs)


COMMANDS = [models]
