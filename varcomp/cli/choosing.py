"""Commands that help to choose a method and a hypothesis."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

import click

from varcomp.cli.assignments import AssigningCommand
from varcomp.cli.common import NOT_CONVERGED, echo_json, echo_notes, json_option, seed_option
from varcomp.cli.problem import Stated, problem_options
from varcomp.errors import VarcompError
from varcomp.rounding import round_result, significant
from varcomp.text import columns, paragraph

if TYPE_CHECKING:
    import pandas as pd

    from varcomp.fitting.result import Result
    from varcomp.model.variances.hypothesis import Hypothesis


@click.command(cls=AssigningCommand)
@problem_options()
@json_option
def compare(stated: Stated, as_json: bool) -> None:
    """Set least squares, ML, REML and robust side by side."""
    from varcomp.analysis.compare import comparison

    with _first_fit(stated) as result:
        table, refusals = comparison(result)
    for method, reason in refusals.items():
        click.echo(f"No {method} fit: {reason}", err=True)
    if as_json:
        echo_json(methods=table.to_dict("index"))
    else:
        click.echo(_side_by_side(table, list(result.params.index)))
    if not result.converged:
        raise click.exceptions.Exit(NOT_CONVERGED)


@click.command(cls=AssigningCommand)
@problem_options("robust")
@click.option("-o", "--output", metavar="OUT.csv", help="Write the table here, not to the screen.")
@json_option
def suggest(stated: Stated, output: str | None, as_json: bool) -> None:
    """Propose which series need variances of their own.

    Edit the table, and give it back with --hypothesis.
    """
    from varcomp.analysis.suggest import suggest
    from varcomp.fitting.diagnostics.notes import SELECTION_WARNING
    from varcomp.io.output import check_output, table_text, write_table

    if output is not None:
        check_output(output, inputs=stated.inputs)
    with _first_fit(stated) as result:
        table = _every_series(suggest(result), list(result.variances.index))
    if output is not None:
        write_table(table, output, inputs=stated.inputs)
        click.echo(f"Wrote {output}", err=True)
    if as_json:
        echo_json(
            hypothesis=table.to_dict("records"),
            notes=[{"code": "selected_hypothesis", "message": SELECTION_WARNING}],
        )
    elif output is None:
        click.echo(table_text(table), nl=False)
    click.echo(paragraph(SELECTION_WARNING), err=True)


@click.command(cls=AssigningCommand)
@problem_options("robust")
@seed_option
@json_option
def maxima(stated: Stated, seed: int | None, as_json: bool) -> None:
    """List the likelihood's maxima, and whom each trusts."""
    import json

    from varcomp.analysis.maxima import maxima, trusted_series
    from varcomp.fitting.result import solution_of

    with _first_fit(stated) as result:
        found = maxima(result, seed)
    if as_json:
        echo_json(maxima=[json.loads(each.to_json()) for each in found])
        return
    rows = [["Most weight on", "Log-likelihood", *result.params.index]]
    for each in found:
        estimates = _with_errors(each.params, each.bse)
        rows.append([trusted_series(solution_of(each)), f"{each.llf:.2f}", *estimates])
    headline = "1 maximum" if len(found) == 1 else f"{len(found)} distinct maxima"
    click.echo(f"{headline}\n\n{columns(rows)}")


@contextmanager
def _first_fit(stated: Stated) -> Iterator["Result"]:
    """Fit the problem for work that may mend a failed fit. If it cannot, the status says so."""
    result = stated.fit()
    echo_notes(result.notes)
    try:
        yield result
    except VarcompError as error:
        if result.converged:
            raise
        click.echo(f"Error: {error}", err=True)
        raise click.exceptions.Exit(NOT_CONVERGED) from None


def _side_by_side(table: "pd.DataFrame", parameters: list[str]) -> str:
    rows = [["", *table.index]]
    for name in parameters:
        rows.append([name, *_with_errors(table[name], table[f"{name}_se"])])
        ratios = (f"{ratio:.2f}" if ratio >= 0 else "" for ratio in table[f"{name}_se_ratio"])
        rows.append(["  error / ols", *ratios])
    for label, name in (("σr", "sigma_r"), ("√γa", "sqrt_gamma_a"), ("√γb", "sqrt_gamma_b")):
        if (values := table[name + "_" * (name in parameters)]).any():
            rows.append([label, *(significant(value) if value else "0" for value in values)])
    if not (converged := table.iloc[:, -1]).all():
        rows.append(["converged", *("yes" if each else "NO" for each in converged)])
    return (
        f"{columns(rows)}\n"
        "Estimates ± standard errors. Where series differ, the variances are the median series'."
    )


def _with_errors(values: "pd.Series", errors: "pd.Series") -> list[str]:
    return [str(round_result(*pair)) for pair in zip(values, errors, strict=True)]


def _every_series(hypothesis: "Hypothesis", series: list[str]) -> "pd.DataFrame":
    """Return a table with a row for every series, so that any of them can be edited."""
    from dataclasses import replace

    from varcomp.model.variances.grouping import choices

    scatter = dict(zip(series, choices(hypothesis, "scatter", series), strict=True))
    return replace(hypothesis, scatter=scatter | dict(hypothesis._by_series("scatter"))).to_table()


COMMANDS = [compare, suggest, maxima]
