"""The classical commands that read a table: anova, consensus, replicates and calibrate."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import click

from varcomp.cli.counts import COUNT
from varcomp.cli.propagate import propagate
from varcomp.cli.reading import reading_options
from varcomp.cli.records import record_options, show
from varcomp.errors import VarcompError, did_you_mean, listing

if TYPE_CHECKING:
    import pandas as pd

    from varcomp.classical.record import Record

NOT_CONVERGED = 1

_files = click.argument("files", metavar="FILE...", nargs=-1, required=True)
_y = click.option("--y", metavar="COL", default="y", show_default=True, help="The measured values.")
_series = click.option("--series", metavar="COL", help="The series' names.  [default: series]")


@click.command()
@_files
@_y
@_series
@click.option("--factor", metavar="COL", help="A second factor, for a two-way analysis.")
@click.option("--x", metavar="COL", help="Test the lack of fit of a polynomial in this column.")
@click.option("--degree", type=COUNT, help="That polynomial's degree.  [default: 1]")
@record_options
@reading_options
def anova(
    files: tuple[str, ...],
    y: str,
    series: str | None,
    factor: str | None,
    x: str | None,
    degree: int | None,
    alpha: float,
    as_json: bool,
    reading: dict[str, Any],
) -> None:
    """Analysis of variance, with repeatability and reproducibility.

    FILE has one reading a row.
    """
    from varcomp import classical
    from varcomp.classical.complete_rows import read_columns

    if x and (factor or series):
        raise click.UsageError("--x groups the readings by x, so it takes no --series or --factor.")
    if degree is not None and not x:
        raise click.UsageError("--degree needs --x.")
    table, series = _read(files, series, reading), series or "series"
    record: Record
    if x:
        (xs, ys), _, notes = read_columns(table, [x, y])
        record = classical.lack_of_fit(xs, ys, degree=1 if degree is None else degree, alpha=alpha)
        record = replace(record, notes=notes + record.notes)
    elif factor:
        record = classical.two_way_anova(table, y, series, factor=factor, alpha=alpha)
    else:
        record = classical.anova(table, y, series, alpha=alpha)
    show(record, as_json)


@click.command()
@_files
@_y
@_series
@click.option(
    "--uncertainty", metavar="COL", help="Standard uncertainties.  [default: uncertainty]"
)
@click.option("--sd", metavar="COL", help="Or the readings' standard deviations.  [default: sd]")
@click.option("--n", metavar="COL", help="With --sd, the readings' counts.  [default: n]")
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
@reading_options
def consensus(
    files: tuple[str, ...],
    y: str,
    series: str | None,
    uncertainty: str | None,
    sd: str | None,
    n: str | None,
    plot: str | None,
    as_json: bool,
    reading: dict[str, Any],
    **options: Any,
) -> None:
    """One value from several laboratories' values and uncertainties.

    FILE has one laboratory a row: its value and uncertainty, or its mean, sd and count.
    """
    from varcomp import classical
    from varcomp.classical.complete_rows import read_columns

    if uncertainty and (sd or n):
        raise click.UsageError("Give either --uncertainty, or --sd and --n.")
    table = _read(files, series, reading)
    errors = {"uncertainties": uncertainty or "uncertainty"}
    if sd or n or (not uncertainty and _has(table, "sd") and not _has(table, "uncertainty")):
        errors = {"sd": sd or "sd", "n": n or "n"}
    (values, *columns), names, notes = read_columns(
        table, [y, *errors.values()], _series_column(table, series), positive=errors.values()
    )
    options |= dict(zip(errors, columns, strict=True))
    record = classical.consensus(values, names=names[0] if names else None, **options)
    if plot:
        from varcomp import plots

        plots.save(plots.forest(record), plot, inputs=files)
    show(record, as_json, notes)
    if not record.converged:
        raise click.exceptions.Exit(NOT_CONVERGED)


@click.command()
@click.argument("files", metavar="[FILE...]", nargs=-1)
@_y
@_series
@click.option("--only", metavar="NAME", multiple=True, help="Take this series; twice, compare two.")
@click.option(
    "--summary",
    "summaries",
    type=(float, float, COUNT),
    metavar="MEAN SD N",
    multiple=True,
    help="A series to compare, known only by its summary.",
)
@click.option("--standard", type=float, help="An accepted value to test the mean against.")
@record_options
@reading_options
def replicates(
    files: tuple[str, ...],
    y: str,
    series: str | None,
    only: tuple[str, ...],
    summaries: tuple[tuple[float, float, int], ...],
    standard: float | None,
    alpha: float,
    as_json: bool,
    reading: dict[str, Any],
) -> None:
    """The mean, outliers and bias of one series, or F and t tests of two.

    FILE has one reading a row.
    """
    from varcomp import classical
    from varcomp.classical.complete_rows import read_columns

    sets: dict[str, Any] = {}
    notes: tuple[Any, ...] = ()
    if files:
        table = _read(files, series, reading)
        (values,), names, notes = read_columns(table, [y], _series_column(table, series))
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
        if standard is not None:
            raise click.UsageError("--standard tests one series. Pick it with --only.")
        record = classical.compare_series(*sets.values(), names=list(sets), alpha=alpha)
    elif files:
        record = classical.replicates(*sets.values(), standard=standard, alpha=alpha)
    else:
        raise click.UsageError("Give a FILE, or --summary twice.")
    show(record, as_json, notes)


@click.command()
@_files
@click.option("--x", metavar="COL", default="x", show_default=True, help="The standards' values.")
@_y
@click.option("--no-intercept", is_flag=True, help="Draw the line through the origin.")
@click.option(
    "--unknown",
    "unknowns",
    metavar='"Y Y ..."',
    multiple=True,
    help="The readings of one sample, between spaces; repeat the flag for each sample.",
)
@click.option("--blank-sd", type=float, help="The blank's scatter, for the detection limit.")
@record_options
@reading_options
def calibrate(
    files: tuple[str, ...],
    x: str,
    y: str,
    no_intercept: bool,
    unknowns: tuple[str, ...],
    as_json: bool,
    reading: dict[str, Any],
    **options: Any,
) -> None:
    """A calibration line, and unknowns read from it.

    FILE has one reading of a standard a row.
    """
    from varcomp import classical
    from varcomp.classical.complete_rows import read_columns

    (xs, ys), _, notes = read_columns(_read(files, None, reading), [x, y])
    line = classical.calibrate(xs, ys, intercept=not no_intercept, **options)
    show(line, as_json, notes, unknowns=[line.inverse(text.split()) for text in unknowns])


def _read(files: tuple[str, ...], series: str | None, reading: dict[str, Any]) -> "pd.DataFrame":
    from varcomp.io.tables.reading import read_table

    return read_table(files, series=series or "series", **reading)


def _has(table: "pd.DataFrame", column: str) -> bool:
    from varcomp.io.cells import folded

    return column in map(folded, table.columns)


def _series_column(table: "pd.DataFrame", series: str | None) -> list[str]:
    return [series or "series"] if series or _has(table, "series") else []


COMMANDS: list[click.Command] = [anova, consensus, propagate, replicates, calibrate]
