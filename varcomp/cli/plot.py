"""``varcomp plot``."""

from typing import Any

import click

from varcomp.cli.assignments import AssigningCommand
from varcomp.cli.common import NOT_CONVERGED, alpha_option, echo_notes
from varcomp.cli.drawing import drawing_options, flag_of
from varcomp.cli.problem import Stated, problem_options
from varcomp.errors import VarcompError

# Each kind of plot, with what it can be told to show. All take limits and labels.
_KINDS = {
    "curve": ("equation", "series", "axis"),
    "deviations": ("equation", "series", "axis"),
    "tilt-shift": ("equation",),
    "boxes": ("equation", "series"),
    "normal": (),
    "methods": (),
}


@click.command(cls=AssigningCommand)
@problem_options()
@click.option("--kind", type=click.Choice(list(_KINDS)), default="curve", show_default=True)
@drawing_options
@alpha_option
@click.option("-o", "--output", metavar="OUT.png", required=True, help="A .png, .svg or .pdf file.")
def plot(stated: Stated, kind: str, drawing: dict[str, Any], alpha: float, output: str) -> None:
    """Fit a model as `varcomp fit` does, and draw one figure of it."""
    from varcomp import plots
    from varcomp.checks import check_alpha
    from varcomp.plots.canvas import checked_format
    from varcomp.plots.choices import drawn

    for name in _KINDS["curve"]:
        if name in drawing and name not in _KINDS[kind]:
            raise VarcompError(f"{flag_of(name)} does not apply to the {kind} plot.")
    check_alpha(alpha)
    checked_format(output, stated.inputs)
    result = stated.fit()
    echo_notes(result.notes)
    draw = getattr(plots, kind.replace("-", "_"))
    plots.save(drawn(draw, result, drawing | {"alpha": alpha}), output, stated.inputs)
    click.echo(f"Wrote {output}", err=True)
    if not result.converged:
        raise click.exceptions.Exit(NOT_CONVERGED)


COMMANDS = [plot]
