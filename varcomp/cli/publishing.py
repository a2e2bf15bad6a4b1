"""The flags that say what to print and write of an answer, whichever command made it."""

import functools
import os
from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any

import click

from varcomp.cli.problem import NOT_CONVERGED, Stated, alpha_option, json_option
from varcomp.errors import VarcompError

if TYPE_CHECKING:
    import pandas as pd

    from varcomp.curve.answer import Assessment

_OPTIONS = [
    alpha_option,
    click.option(
        "--derive", metavar="EXPR", multiple=True, help="A function of the parameters to report."
    ),
    json_option,
    click.option("--report", metavar="OUT.html", help="Write a page with plots."),
    click.option("--series-table", metavar="OUT.csv", help="Write what is known of each series."),
    click.option(
        "--point-table", metavar="OUT.csv", help="Write each point's fitted value and residuals."
    ),
]


@dataclass(frozen=True)
class Outputs:
    """What the flags ask for. `inputs` are the files that must not be overwritten."""

    inputs: list[str]
    alpha: float
    derive: tuple[str, ...]
    as_json: bool
    report: str | None
    series_table: str | None
    point_table: str | None

    @property
    def files(self) -> list[str]:
        """The files to write."""
        paths = (self.series_table, self.point_table, self.report)
        return [path for path in paths if path is not None]


def publishing_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add the flags, and pass them on as `outputs`. It goes below `problem_options`."""

    @functools.wraps(command)
    def gathered(stated: Stated, **keywords: Any) -> Any:
        flags = {field.name: keywords.pop(field.name) for field in fields(Outputs)[1:]}
        outputs = Outputs(stated.inputs, **flags)
        _check(outputs)
        return command(stated=stated, outputs=outputs, **keywords)

    for option in reversed(_OPTIONS):
        gathered = option(gathered)
    return gathered


def publish(answer: "Assessment", outputs: Outputs) -> None:
    """Print an answer and write its files. Exit with 1 if it did not converge."""
    from varcomp.io.output import write_table

    alpha, inputs = outputs.alpha, outputs.inputs
    derived = {text: answer.derive(text, alpha=alpha) for text in outputs.derive}
    click.echo((_json if outputs.as_json else _text)(answer, alpha, derived))

    if outputs.series_table is not None:
        write_table(answer._series_table(), outputs.series_table, inputs=inputs, index=True)
    if outputs.point_table is not None:
        write_table(_points(answer), outputs.point_table, inputs=inputs)
    if outputs.report is not None:
        from varcomp.reporting.page import report

        report(answer, outputs.report)
    for path in outputs.files:
        click.echo(f"Wrote {path}", err=True)
    if not answer.converged:
        raise click.exceptions.Exit(NOT_CONVERGED)


def _check(outputs: Outputs) -> None:
    """Refuse, before the long work, a file that could not be written."""
    from varcomp.io.output import check_output, check_report_name, check_table_name

    files = outputs.files
    for path in files:
        check_output(path, inputs=outputs.inputs)
    if len({os.path.realpath(os.path.expanduser(path)) for path in files}) < len(files):
        raise VarcompError("Give each output a file of its own.")
    for path in files:
        (check_report_name if path == outputs.report else check_table_name)(path)


def _json(answer: "Assessment", alpha: float, derived: dict[str, Any]) -> str:
    import json

    from varcomp.text import strict_json

    text = answer.to_json(alpha)
    values = {name: row.to_dict() for name, row in derived.items()}
    return strict_json(json.loads(text) | {"derived": values}) if derived else text


def _text(answer: "Assessment", alpha: float, derived: dict[str, Any]) -> str:
    import pandas as pd

    from varcomp.sections import estimates_text

    text = str(answer.summary(alpha))
    if not derived:
        return text
    return f"{text}\n\n{estimates_text('Derived', pd.DataFrame(derived).T, alpha)}"


def _points(answer: "Assessment") -> "pd.DataFrame":
    import pandas as pd

    data, found = answer._measurements.problem.arguments.data, answer._point_columns()
    for name in found:
        # An exported table can be fitted, and exported, again and again.
        free = name
        while free in data:
            free += "_in_data"
        data = data.rename(columns={name: free})
    return data.join(pd.DataFrame(found), how="inner")
