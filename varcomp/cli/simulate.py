"""``varcomp simulate``."""

from typing import Any

import click

from varcomp.cli.assignments import AssigningCommand, assignments
from varcomp.cli.common import COUNT, echo_notes, seed_option
from varcomp.cli.problem import Stated, problem_options
from varcomp.cli.tables import exclude_option, subset_option
from varcomp.errors import VarcompError

_FOR_FITS_ONLY = (
    *("columns", "start", "bounds", "fixed", "method", "robust", "subset", "exclude"),
    *("scatter", "shift", "tilt", "share", "hypothesis"),
)


@click.command(cls=AssigningCommand)
@problem_options(*_FOR_FITS_ONLY, required=False)
@subset_option
@exclude_option
@click.option("--params", metavar="NAME=VALUE", multiple=True, help="A parameter's true value.")
@click.option("--sigma-r", type=float, required=True, help="The scatter.")
@click.option("--sqrt-gamma-a", default=0.0, show_default=True, help="The shift over the scatter.")
@click.option("--sqrt-gamma-b", default=0.0, show_default=True, help="The tilt over the scatter.")
@click.option("--n-series", type=COUNT, help="Without FILE: the number of series.")
@click.option("--n-points", type=COUNT, help="Without FILE: the points in each.")
@click.option(
    "--x-range",
    type=(float, float),
    default=(0, 100),
    metavar="LOW HIGH",
    help="Without FILE: the range that they cover.  [default: 0 100]",
)
@seed_option
@click.option("-o", "--output", metavar="OUT.csv", help="Write the data here, not to the screen.")
def simulate(
    stated: Stated,
    params: tuple[str, ...],
    subset: str | None,
    exclude: tuple[str, ...],
    output: str | None,
    **settings: Any,
) -> None:
    """Make simulated data that `varcomp fit` reads.

    The design is that of FILE, a data or problem file, or else --n-series series of --n-points
    points. A column `simulated` marks the output.
    """
    from varcomp.analysis.simulate import simulate
    from varcomp.io.output import table_text, write_table
    from varcomp.model.input_notes import SIMULATED

    if "model" not in stated.arguments:
        raise VarcompError("Say what to simulate, as in --model 'y ~ a + b*x' --params a=100 b=1.")
    arguments = {
        name: value for name, value in stated.arguments.items() if name not in _FOR_FITS_ONLY
    }
    arguments["data"] = arguments["data"] if stated.inputs else None
    if subset or exclude:
        arguments["data"] = _chosen(stated, subset, exclude)
    truth = stated.arguments.get("fixed", {}) | assignments("params", params)
    frame = simulate(**arguments, params=truth, **settings).assign(**{SIMULATED: "yes"})
    if output is None:
        click.echo(table_text(frame), nl=False)
    else:
        write_table(frame, output, inputs=stated.inputs)
        click.echo(f"Wrote {len(frame)} simulated points to {output}", err=True)


def _chosen(stated: Stated, subset: str | None, exclude: tuple[str, ...]) -> Any:
    from varcomp.classical.complete_rows import chosen_rows

    if not stated.inputs:
        raise click.UsageError("--subset and --exclude need a FILE.")
    design, series = stated.arguments["data"], stated.arguments.get("series", "series")
    source, notes = chosen_rows(design, series, subset, exclude)
    echo_notes(notes)
    return design.iloc[source.rows]


COMMANDS = [simulate]
