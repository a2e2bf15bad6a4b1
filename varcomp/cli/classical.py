"""The classical commands that read a table: anova, consensus, replicates and calibrate."""

from typing import TYPE_CHECKING, Any

import click

from varcomp.cli.common import COUNT, NOT_CONVERGED
from varcomp.cli.propagate import propagate
from varcomp.cli.records import record_options, show
from varcomp.cli.tables import Table, table_options
from varcomp.errors import VarcompError, did_you_mean, listing

if TYPE_CHECKING:
    from varcomp.classical.record import Record


_y = click.option(
    "--y", metavar="EXPR", default="y", show_default=True, help="The measured values."
)


@click.command()
@table_options()
@_y
@click.option("--by", metavar="COL", help="Analyse each material or level, with Mandel's h and k.")
@click.option("--factor", metavar="COL", help="A second factor, for a two-way analysis.")
@click.option("--x", metavar="EXPR", help="Test the lack of fit of a polynomial in this.")
@click.option("--degree", type=COUNT, help="That polynomial's degree.  [default: 1]")
@record_options
def anova(
    table: Table,
    y: str,
    by: str | None,
    factor: str | None,
    x: str | None,
    degree: int | None,
    alpha: float,
    as_json: bool,
) -> None:
    """Analysis of variance, with repeatability and reproducibility.

    FILE has one reading a row.
    """
    from varcomp import classical

    if x and (factor or by or (table.series and not table.exclude)):
        raise click.UsageError(
            "--x groups the readings by x, so it takes no --factor or --by, and --series only "
            "for --exclude."
        )
    if by and factor:
        raise click.UsageError("Give either --by or --factor. --subset picks out one level.")
    if degree is not None and not x:
        raise click.UsageError("--degree needs --x.")
    if x:
        (xs, ys), _, notes, _ = table.columns([x, y])
        misfit = classical.lack_of_fit(xs, ys, degree=1 if degree is None else degree, alpha=alpha)
        show(misfit, as_json, notes)
        return
    series = table.series or "series"
    shared: dict[str, Any] = {"subset": table.subset, "exclude": table.exclude, "alpha": alpha}
    record: Record
    if by:
        record = classical.anova_by(table.frame, y, series, by=by, **shared)
    elif factor:
        record = classical.two_way_anova(table.frame, y, series, factor=factor, **shared)
    else:
        record = classical.anova(table.frame, y, series, **shared)
    show(record, as_json)


@click.command()
@table_options()
@_y
@click.option(
    "--uncertainty",
    metavar="EXPR",
    help="Standard uncertainties, such as U/k.  [default: uncertainty]",
)
@click.option("--sd", metavar="EXPR", help="Or the readings' standard deviations.  [default: sd]")
@click.option("--n", metavar="EXPR", help="With --sd, the readings' counts.  [default: n]")
@click.option(
    "--method",
    metavar="M",
    default="reml",
    show_default=True,
    help="reml, ml, paule-mandel, dersimonian-laird or weighted.",
)
@click.option(
    "--chi2-about",
    type=click.Choice(["weighted", "plain"]),
    default="weighted",
    show_default=True,
    help="The mean for the chi-square test.",
)
@click.option("--plot", metavar="OUT.png", help="Draw a forest plot.")
@record_options
def consensus(
    table: Table,
    y: str,
    uncertainty: str | None,
    sd: str | None,
    n: str | None,
    plot: str | None,
    as_json: bool,
    **options: Any,
) -> None:
    """One value from several laboratories' values and uncertainties.

    FILE has one laboratory a row: its value and uncertainty, or its mean, sd and count.
    """
    from varcomp import classical

    if uncertainty and (sd or n):
        raise click.UsageError("Give either --uncertainty, or --sd and --n.")
    errors = {"uncertainties": uncertainty or "uncertainty"}
    if sd or n or (not uncertainty and table.has("sd") and not table.has("uncertainty")):
        errors = {"sd": sd or "sd", "n": n or "n"}
    (values, *columns), names, notes, _ = table.columns(
        [y, *errors.values()], named=True, positive=errors.values()
    )
    options |= dict(zip(errors, columns, strict=True))
    record = classical.consensus(values, names=names[0] if names else None, **options)
    if plot:
        from varcomp import plots

        plots.save(plots.forest(record), plot, inputs=table.files)
    show(record, as_json, notes)
    if not record.converged:
        raise click.exceptions.Exit(NOT_CONVERGED)


@click.command()
@table_options(required=False)
@_y
@click.option("--only", metavar="NAME", multiple=True, help="Take this series; twice, compare two.")
@click.option(
    "--summary",
    "summaries",
    type=(float, float, COUNT),
    metavar="MEAN SD N",
    multiple=True,
    help="A series known only by its summary.",
)
@click.option("--standard", type=float, help="An accepted value to test the mean against.")
@click.option("--predicted-sd", type=float, help="An expected scatter to test against.")
@record_options
def replicates(
    table: Table,
    y: str,
    only: tuple[str, ...],
    summaries: tuple[tuple[float, float, int], ...],
    alpha: float,
    as_json: bool,
    **against: Any,
) -> None:
    """The mean, outliers and bias of one series, or F and t tests of two.

    FILE has one reading a row.
    """
    from varcomp import classical

    sets: dict[str, Any] = {}
    notes: tuple[Any, ...] = ()
    if table.files:
        (values,), names, notes, _ = table.columns([y], named=True)
        if names:
            sets = {name: values[names[0] == name] for name in dict.fromkeys(names[0])}
        else:
            sets = {y: values}
    for name in only:
        if name not in sets:
            raise VarcompError(f"There is no series {name!r}.{did_you_mean(name, sets)}")
    sets = {name: sets[name] for name in only or sets}
    for place, (mean, sd, n) in enumerate(summaries, 1):
        sets[f"summary {place}"] = {"mean": mean, "sd": sd, "n": n}

    record: Record
    if len(sets) > 2:
        raise VarcompError(
            f"There are {len(sets)} series: {listing(sets)}. Pick one or two with --only, "
            "or compare them all with `varcomp anova`."
        )
    if len(sets) == 2:
        if set(against.values()) != {None}:
            raise click.UsageError("--standard and --predicted-sd test one series. Use --only.")
        record = classical.compare_series(*sets.values(), names=list(sets), alpha=alpha)
    elif sets:
        record = classical.replicates(*sets.values(), alpha=alpha, **against)
    else:
        raise click.UsageError("Give a FILE, or --summary.")
    show(record, as_json, notes)


@click.command()
@table_options()
@click.option("--x", metavar="EXPR", default="x", show_default=True, help="The standards' values.")
@_y
@click.option("--no-intercept", is_flag=True, help="Draw the line through the origin.")
@click.option("--degree", type=COUNT, default=1, show_default=True, help="2 fits a parabola.")
@click.option(
    "--weights",
    metavar="HOW",
    help="A formula in x and y, such as 1/x^2; or replicates, to estimate them.  [default: equal]",
)
@click.option(
    "--unknown",
    "unknowns",
    metavar='"Y Y ..."',
    multiple=True,
    help="The readings of one sample, between spaces; repeat the flag for each sample.",
)
@click.option("--blank-sd", type=float, help="The blank's scatter, for the detection limit.")
@click.option(
    "--detection-factor",
    default=3.0,
    show_default=True,
    help="The blank's standard deviations in that limit.",
)
@record_options
def calibrate(
    table: Table,
    x: str,
    y: str,
    no_intercept: bool,
    unknowns: tuple[str, ...],
    as_json: bool,
    **options: Any,
) -> None:
    """A calibration line or parabola, and unknowns read from it.

    FILE has one reading of a standard a row.
    """
    from varcomp import classical

    (xs, ys), _, notes, _ = table.columns([x, y])
    line = classical.calibrate(xs, ys, intercept=not no_intercept, **options)
    show(line, as_json, notes, unknowns=[line.inverse(text.split()) for text in unknowns])


COMMANDS: list[click.Command] = [anova, consensus, propagate, replicates, calibrate]
