"""``varcomp plot``."""

import click

from varcomp.cli.problem import NOT_CONVERGED, ProblemCommand, Stated, problem_options
from varcomp.errors import VarcompError

# Each kind of plot, with the choices that its function takes.
_KINDS = {
    "curve": ("equation", "series"),
    "deviations": ("equation", "series"),
    "tilt-shift": ("equation",),
    "boxes": ("equation", "series"),
    "normal": (),
    "methods": (),
}


@click.command(cls=ProblemCommand)
@problem_options()
@click.option("--kind", type=click.Choice(list(_KINDS)), default="curve", show_default=True)
@click.option("--show-equation", metavar="NAME", multiple=True, help="Which equation to plot.")
@click.option("--show-series", metavar="NAME", multiple=True, help="A series to pick out.")
@click.option("-o", "--output", metavar="OUT.png", required=True, help="A .png, .svg or .pdf file.")
def plot(
    stated: Stated,
    kind: str,
    show_equation: tuple[str, ...],
    show_series: tuple[str, ...],
    output: str,
) -> None:
    """Fit a model as `varcomp fit` does, and draw one figure of it."""
    from varcomp import plots
    from varcomp.plots.canvas import checked_format

    given = {"equation": show_equation, "series": show_series}
    choices = {name: value for name, value in given.items() if value}
    for name in choices:
        if name not in _KINDS[kind]:
            raise VarcompError(f"--show-{name} does not apply to the {kind} plot.")
    checked_format(output, stated.inputs)
    result = stated.fit()
    for note in result.notes:
        click.echo(f"[{note.code}] {note.message}", err=True)
    draw = getattr(plots, kind.replace("-", "_"))
    plots.save(draw(result, **choices), output, stated.inputs)
    click.echo(f"Wrote {output}", err=True)
    if not result.converged:
        raise click.exceptions.Exit(NOT_CONVERGED)


COMMANDS = [plot]
