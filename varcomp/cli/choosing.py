"""Commands that help to choose a method and a hypothesis."""

import click

from varcomp.cli.problem import (
    NOT_CONVERGED,
    ProblemCommand,
    Stated,
    echo_json,
    json_option,
    problem_options,
    seed_option,
)
from varcomp.layout import columns, paragraph
from varcomp.rounding import round_result, significant


@click.command(cls=ProblemCommand)
@problem_options()
@json_option
def compare(stated: Stated, as_json: bool) -> None:
    """Set least squares, ML, REML and robust side by side."""
    from varcomp.analysis.compare import compare

    result = stated.fit()
    table = compare(result)
    if as_json:
        echo_json(methods=table.to_dict("index"))
    else:
        rows = [["", *table.index]]
        for name in result.params.index:
            shown = [
                round_result(*pair) for pair in zip(table[name], table[f"{name}_se"], strict=True)
            ]
            rows.append([name, *map(str, shown)])
            rows.append(
                [
                    "  error / ols",
                    *(f"{ratio:.2f}".replace("nan", "") for ratio in table[f"{name}_se_ratio"]),
                ]
            )
        for label, column in (("σr", "sigma_r"), ("√γa", "sqrt_gamma_a"), ("√γb", "sqrt_gamma_b")):
            if table[column].any():
                rows.append(
                    [label, *(significant(value) if value else "0" for value in table[column])]
                )
        if not table["converged"].all():
            rows.append(
                ["converged", *("yes" if converged else "NO" for converged in table["converged"])]
            )
        click.echo(columns(rows))
        click.echo(
            "Estimates ± standard errors. Where series differ, the variances are the median "
            "series'."
        )
    if not result.converged:
        raise click.exceptions.Exit(NOT_CONVERGED)


@click.command(cls=ProblemCommand)
@problem_options("robust")
@click.option("-o", "--output", metavar="OUT.csv", help="Write the table here, not to the screen.")
@json_option
def suggest(stated: Stated, output: str | None, as_json: bool) -> None:
    """Propose which series need variances of their own.

    Edit the table, and give it back with --hypothesis.
    """
    from varcomp.analysis.suggest import suggest
    from varcomp.fitting.notes import SELECTION_WARNING
    from varcomp.io.output import check_output, table_text, write_table

    if output is not None:
        check_output(output, inputs=stated.inputs)
    table = suggest(stated.fit()).to_table()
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


@click.command(cls=ProblemCommand)
@problem_options("robust")
@seed_option
@json_option
def maxima(stated: Stated, seed: int | None, as_json: bool) -> None:
    """List the likelihood's maxima, and whom each trusts."""
    import json

    from varcomp.analysis.maxima import maxima

    found = maxima(stated.fit(), seed)
    if as_json:
        echo_json(maxima=[json.loads(result.to_json()) for result in found])
        return
    rows = [["Most weight on", "Log-likelihood", *found[0].params.index]]
    for result in found:
        trusted = next(note.message for note in result.notes if note.code == "trusted_series")
        estimates = (
            str(round_result(*pair)) for pair in zip(result.params, result.bse, strict=True)
        )
        rows.append([trusted.partition(" to ")[2].rstrip("."), f"{result.llf:.2f}", *estimates])
    click.echo(
        f"{len(found)} {'maximum' if len(found) == 1 else 'distinct maxima'}\n\n{columns(rows)}"
    )


COMMANDS = [compare, suggest, maxima]
