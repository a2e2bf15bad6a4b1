"""``varcomp predict``."""

from typing import Any

import click

from varcomp.cli.problem import (
    ProblemCommand,
    Stated,
    alpha_option,
    echo_json,
    json_option,
    problem_options,
)
from varcomp.errors import VarcompError, listing


@click.command(cls=ProblemCommand)
@problem_options()
@click.option("--at", metavar="COLUMN=V1,V2", multiple=True, help="Where to predict.")
@click.option("--points", metavar="FILE", help="A table of points at which to predict.")
@click.option(
    "--interval",
    type=click.Choice(["curve", "new_series"]),
    default="curve",
    show_default=True,
    help="The band for the true curve, or for a new laboratory's point.",
)
@alpha_option
@json_option
def predict(
    stated: Stated,
    at: tuple[str, ...],
    points: str | None,
    interval: str,
    alpha: float,
    as_json: bool,
) -> None:
    """Give the fitted curve and its band at new points."""
    from varcomp.fitting.result import solution_of
    from varcomp.model.source import as_frame
    from varcomp.sections import estimates_text

    if bool(at) == (points is not None):
        raise VarcompError("Say where to predict, with either --at T=300,350 or --points FILE.")
    where = _columns_at(at) if points is None else points
    series = stated.arguments.get("series", "series")
    frame = as_frame(where, series)
    result = stated.converged_fit()
    table = result.predict(frame, interval, alpha=alpha)
    if as_json:
        pairs = zip(frame.to_dict("records"), table.to_dict("records"), strict=True)
        rows = [{"at": _numbers_in(point, series)} | row for point, row in pairs]
        echo_json(interval=interval, alpha=alpha, predictions=rows)
        return
    table.index = [", ".join(map(str, row)) for row in frame.itertuples(index=False)]
    click.echo(estimates_text(", ".join(map(str, frame.columns)), table, alpha))
    sides = dict.fromkeys(each.left.text for each in solution_of(result).problem.equations.values())
    band = "the true curve" if interval == "curve" else "a point from a new series"
    click.echo(f"Values of {listing(sides)}. The interval is for {band}.")


def _columns_at(words: tuple[str, ...]) -> dict[str, list[str]]:
    """Read the words of --at. A lone value holds at every point."""
    found = {}
    for name, _, values in (word.partition("=") for word in words):
        cells = [cell.strip() for cell in values.split(",")]
        if not all(cells) or name.strip() in found:
            raise VarcompError("--at takes each column once, with its values, as in T=300,350.")
        found[name.strip()] = cells
    count = max(map(len, found.values()))
    if uneven := [name for name, cells in found.items() if len(cells) not in (1, count)]:
        raise VarcompError(f"--at needs 1 or {count} values for {listing(uneven)}.")
    return {name: cells * (count // len(cells)) for name, cells in found.items()}


def _numbers_in(point: dict[str, Any], series: str) -> dict[str, Any]:
    """Prepare a row for JSON: what was typed as a number is one, and a blank is null."""
    import pandas as pd

    from varcomp.io.decoding import parse_number

    def plain(name: str, cell: Any) -> Any:
        if pd.isna(cell):
            return None
        number = None if name == series else parse_number(str(cell))
        return str(cell) if number is None else number

    return {name: plain(name, cell) for name, cell in point.items()}


COMMANDS = [predict]
