"""``varcomp fit``."""

import os
from typing import TYPE_CHECKING, Any

import click

from varcomp.cli.problem import (
    NOT_CONVERGED,
    ProblemCommand,
    Stated,
    alpha_option,
    json_option,
    problem_options,
)
from varcomp.errors import VarcompError

if TYPE_CHECKING:
    import pandas as pd

    from varcomp.fitting.result import Result


@click.command(cls=ProblemCommand)
@problem_options()
@alpha_option
@click.option(
    "--interval",
    metavar="METHOD",
    help="kenward-roger, satterthwaite, t or normal.  [default: by method]",
)
@click.option(
    "--derive", metavar="EXPR", multiple=True, help="A function of the parameters to report."
)
@json_option
@click.option("--report", metavar="OUT.html", help="Write a page with plots.")
@click.option(
    "--series-table", metavar="OUT.csv", help="Write each series' deviates and variances."
)
@click.option(
    "--point-table", metavar="OUT.csv", help="Write each point's fitted value and residuals."
)
def fit(
    stated: Stated,
    alpha: float,
    interval: str | None,
    derive: tuple[str, ...],
    as_json: bool,
    report: str | None,
    series_table: str | None,
    point_table: str | None,
) -> None:
    """Fit a model to a data file, or to a TOML problem file.

    Flags override the problem file. Several data files are joined, a series to each.
    """
    from varcomp.io.output import write_table

    outputs = _checked_outputs(report, [series_table, point_table], stated.inputs)
    result = stated.fit()
    derived = {text: result.derive(text, alpha=alpha) for text in derive}
    click.echo((_json if as_json else _text)(result, alpha, interval, derived))

    if series_table is not None:
        table = result.deviates.join(result.variances)
        if result.robust:
            table = table.join(result.weights.add_suffix("_weight"))
        write_table(table, series_table, inputs=stated.inputs, index=True)
    if point_table is not None:
        write_table(_points(result, stated.arguments["data"]), point_table, inputs=stated.inputs)
    if report is not None:
        from varcomp.reporting.page import report as write_report

        write_report(result, report)
    for path in outputs:
        click.echo(f"Wrote {path}", err=True)
    if not result.converged:
        raise click.exceptions.Exit(NOT_CONVERGED)


def _checked_outputs(report: str | None, tables: list[str | None], inputs: list[str]) -> list[str]:
    """Return the files to write, having refused before the fit any that cannot be."""
    from varcomp.io.output import check_output, check_report_name, check_table_name

    outputs = [path for path in (*tables, report) if path is not None]
    for path in outputs:
        check_output(path, inputs=inputs)
    if len({os.path.realpath(os.path.expanduser(path)) for path in outputs}) < len(outputs):
        raise VarcompError("Give each output a file of its own.")
    for path in outputs:
        (check_report_name if path == report else check_table_name)(path)
    return outputs


def _json(result: "Result", alpha: float, interval: str | None, derived: dict[str, Any]) -> str:
    import json

    from varcomp.text import strict_json

    text = result.to_json(alpha, interval)
    values = {name: row.to_dict() for name, row in derived.items()}
    return strict_json(json.loads(text) | {"derived": values}) if derived else text


def _text(result: "Result", alpha: float, interval: str | None, derived: dict[str, Any]) -> str:
    import pandas as pd

    from varcomp.sections import estimates_text

    text = str(result.summary(alpha, interval))
    return (
        f"{text}\n\n{estimates_text('Derived', pd.DataFrame(derived).T, alpha)}"
        if derived
        else text
    )


def _points(result: "Result", data: "pd.DataFrame") -> "pd.DataFrame":
    import pandas as pd

    found = {
        "fitted": result.fittedvalues,
        "resid": result.resid,
        "whitened_resid": result.whitened_resid,
    }
    for name in found:
        # An exported table can be fitted, and exported, again and again.
        free = name
        while free in data:
            free += "_in_data"
        data = data.rename(columns={name: free})
    return data.join(pd.DataFrame(found), how="inner")


COMMANDS = [fit]
