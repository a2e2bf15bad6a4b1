"""The flags that say what to print and write of an answer, whichever command made it."""

import functools
import os
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any

import click

from varcomp.cli.assignments import assignments
from varcomp.cli.common import NOT_CONVERGED, alpha_option, blaming, echo_notes, json_option
from varcomp.cli.drawing import drawing_options, flag_of
from varcomp.cli.points import columns_at, solve_at, with_numbers
from varcomp.cli.problem import Stated
from varcomp.errors import VarcompError, listing

if TYPE_CHECKING:
    import pandas as pd

    from varcomp.curve.assessment import Assessment
    from varcomp.curve.printing.questions import Replies, Table

at_option = click.option(
    "--at",
    metavar="COLUMN=VALUES",
    multiple=True,
    help="Where to give values, as in T=298.15,310 or T=280:350:10.",
)
solve_option = click.option(
    "--solve",
    metavar="NAME=VALUE",
    multiple=True,
    help="Find the variable at which the curve has a value, in the data's unit, as in p=101.325.",
)
unit_option = click.option("--unit", metavar="UNIT", help="The unit of the values, such as bar.")
table_option = click.option(
    "--table", metavar="OUT", help="Write the values, as .csv, .xlsx, .tex or .md."
)
influence_option = click.option(
    "--influence", metavar="OUT", help="Write the values without each series in turn."
)
_OPTIONS = [
    alpha_option,
    at_option,
    click.option(
        "--unit",
        metavar="UNIT",
        multiple=True,
        help="The unit of the values, such as bar. As in T=K, one that the data does not state.",
    ),
    solve_option,
    click.option(
        "--derive", metavar="EXPR", multiple=True, help="A function of the parameters to report."
    ),
    json_option,
    click.option("--report", metavar="OUT.html", help="Write a page with tables and plots."),
    click.option("--plot", metavar="OUT.pdf", help="Draw the deviations, as .pdf, .svg or .png."),
    click.option("--save", metavar="OUT.json", help="Keep the answer, for `varcomp predict`."),
    table_option,
    click.option("--sources", metavar="OUT", help="Write the table of sources, likewise."),
    click.option("--series-table", metavar="OUT", help="Write what is known of each series."),
    click.option(
        "--point-table", metavar="OUT", help="Write each point's fitted value and residuals."
    ),
]
_TABLES = ("table", "sources", "series_table", "point_table", "influence")
_PATHS = (*_TABLES, "save", "plot", "report")


@dataclass(frozen=True)
class Outputs:
    """What the flags ask for. `inputs` are the files that must not be overwritten."""

    inputs: list[str]
    alpha: float
    at: tuple[str, ...]
    unit: str | None
    solve: tuple[str, ...]
    derive: tuple[str, ...]
    as_json: bool
    report: str | None
    plot: str | None
    save: str | None
    table: str | None
    sources: str | None
    series_table: str | None
    point_table: str | None
    influence: str | None
    drawing: dict[str, Any]
    stated_units: dict[str, str]

    @property
    def files(self) -> list[str]:
        """All the files to write."""
        return [path for name in _PATHS if (path := getattr(self, name)) is not None]


def publishing_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add the flags, and pass them on as `outputs`. It goes below `problem_options`."""

    @functools.wraps(command)
    def gathered(stated: Stated, **keywords: Any) -> Any:
        keywords["unit"], keywords["stated_units"] = _units(keywords["unit"], stated)
        keywords.setdefault("influence", None)  # only an evaluation has it
        flags = {field.name: keywords.pop(field.name) for field in fields(Outputs)[1:]}
        outputs = Outputs(stated.inputs, **flags)
        _check(outputs)
        return command(stated=stated, outputs=outputs, **keywords)

    decorated = drawing_options(gathered)
    for option in reversed(_OPTIONS):
        decorated = option(decorated)
    return decorated


def publish(answer: "Assessment", outputs: Outputs) -> None:
    """Print an answer and write its files. Exit with 1 if it did not converge."""
    from varcomp.sections import Summary

    replies = replies_to(answer, outputs)
    if outputs.as_json:
        click.echo(as_json(answer, replies))
    else:
        click.echo(Summary((*answer.summary(outputs.alpha).sections, *replies.sections())))
        _echo_influence(answer, replies, outputs)
    echo_notes(replies.notes)
    write_files(answer, replies, outputs)
    if not answer.converged:
        raise click.exceptions.Exit(NOT_CONVERGED)


def write_files(answer: "Assessment", replies: "Replies", outputs: Outputs) -> None:
    """Write the files that the flags ask for."""
    from varcomp.io.output import beside, write_table

    inputs = outputs.inputs
    if outputs.table is not None:
        assert replies.table is not None
        write_values(replies.table, outputs.table, inputs)
    if outputs.sources is not None:
        from varcomp.curve.printing.sources_section import sources_section

        sources = answer.sources()
        shown = sources_section(answer._curve, sources)
        write_table(sources, outputs.sources, inputs=inputs, index=True, shown=shown)
    if outputs.series_table is not None:
        write_table(answer._series_table(), outputs.series_table, inputs=inputs, index=True)
    if outputs.point_table is not None:
        data = answer._measurements.problem.arguments.as_given().data.loc[answer.resid.index]
        write_table(beside(data, answer._point_columns()), outputs.point_table, inputs=inputs)
    if outputs.influence is not None:
        write_table(_influence(answer, replies), outputs.influence, inputs=inputs)
    if outputs.save is not None:
        answer.save(outputs.save)
    if outputs.plot is not None:
        from varcomp import plots
        from varcomp.plots.choices import drawn

        ax = drawn(plots.deviations, answer, outputs.drawing | {"alpha": outputs.alpha})
        plots.save(ax, outputs.plot, inputs)
    if outputs.report is not None:
        from varcomp.reporting.page import write_report

        flags = [
            word for pair in outputs.stated_units.items() for word in ("--unit", "=".join(pair))
        ]
        write_report(answer, outputs.report, replies, outputs.drawing, flags)
    for path in outputs.files:
        click.echo(f"Wrote {path}", err=True)


def _influence(answer: "Assessment", replies: "Replies") -> "pd.DataFrame":
    from varcomp.curve.printing.influence import with_units
    from varcomp.curve.printing.questions import Table
    from varcomp.evaluation.result import Evaluation

    assert isinstance(answer, Evaluation)
    table = replies.table or Table.of(answer._curve, None, replies.alpha, None)
    return with_units(table.curve, answer.influence(table.at, table.alpha, table.unit), table.unit)


def _echo_influence(answer: "Assessment", replies: "Replies", outputs: Outputs) -> None:
    """Name the series that move a value most, where each must be left out for a file anyway."""
    from varcomp.curve.printing.influence import influence_sentence
    from varcomp.text import paragraph

    is_reported = outputs.report is not None and hasattr(answer, "influence") and answer.converged
    if outputs.influence is not None or (is_reported and len(answer.weights) > 1):
        with suppress(VarcompError):  # a Python function need not work between the points
            sentence = influence_sentence(answer._curve, _influence(answer, replies))
            click.echo(f"\n{paragraph(sentence, 'Influence  ')}")


def replies_to(answer: "Assessment", outputs: Outputs) -> "Replies":
    """Return what --at, --solve and --derive ask of an answer."""
    from varcomp.curve.printing.questions import Replies, Table

    table = None
    # A system's parameters say little, so its table is printed unasked.
    is_system = answer._equations.system is not None
    if is_system or outputs.at or {outputs.table, outputs.unit, outputs.influence} != {None}:
        at = typed(columns_at(outputs.at), answer._equations.series) if outputs.at else None
        table = Table.of(answer._curve, at, outputs.alpha, outputs.unit)
    roots = [solve_at(word) for word in outputs.solve]
    return Replies.of(answer, outputs.alpha, outputs.derive, roots, table)


def typed(columns: dict[str, list[str]], series: str | None) -> "pd.DataFrame":
    """Make a table of the words of --at, with numbers as numbers."""
    import pandas as pd

    rows = pd.DataFrame(columns).to_dict("records")
    return pd.DataFrame([with_numbers(row, series) for row in rows])


def write_values(table: "Table", path: str, inputs: list[str]) -> None:
    """Write recommended values."""
    from varcomp.io.output import write_table

    write_table(table.with_units(), path, inputs=inputs, shown=table.section())


def _units(words: tuple[str, ...], stated: Stated) -> tuple[str | None, dict[str, str]]:
    """Give the data the units that are stated by column. Return the one wanted, and those."""
    from varcomp.io.units import state_units

    by_column = assignments("unit", tuple(word for word in words if "=" in word))
    if by_column:
        state_units(stated.arguments["data"], by_column)
    wanted = [word for word in words if "=" not in word]
    if len(wanted) > 1:
        raise VarcompError(f"The values can have one unit, not {listing(wanted)}.")
    return next(iter(wanted), None), by_column


def _check(outputs: Outputs) -> None:
    """Refuse, before the long work, what could not be read or written."""
    from varcomp.checks import check_alpha

    check_alpha(outputs.alpha)
    columns_at(outputs.at)
    for word in outputs.solve:
        solve_at(word)
    for name in _PATHS:
        if (path := getattr(outputs, name)) is not None:
            with blaming("--" + name.replace("_", "-")):
                _check_path(name, path, outputs.inputs)
    files = outputs.files
    if len({os.path.realpath(os.path.expanduser(path)) for path in files}) < len(files):
        raise VarcompError("Give each output a file of its own.")
    if outputs.drawing and outputs.plot is None and outputs.report is None:
        flags = listing(map(flag_of, outputs.drawing))
        raise VarcompError(f"There is no figure for {flags}. Add --plot or --report.")


def _check_path(name: str, path: str, inputs: list[str]) -> None:
    from varcomp.io.output import check_output, check_report_name, check_table_name

    check_output(path, inputs=inputs)
    if name in _TABLES:
        check_table_name(path)
    elif name == "report":
        check_report_name(path)
    elif name == "plot":
        from varcomp.plots.canvas import checked_format

        checked_format(path, inputs)


def as_json(answer: "Assessment", replies: "Replies") -> str:
    """Return an answer and its replies, as --json prints them."""
    import json

    from varcomp.text import strict_json

    content = json.loads(answer.to_json(replies.alpha))
    content["notes"] += [vars(note) for note in replies.notes]
    return strict_json(content | replies.content())
