"""``varcomp predict``."""

import os
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import click

from varcomp.cli.assignments import AssigningCommand, assignments
from varcomp.cli.common import NOT_CONVERGED, alpha_option, echo_json, echo_notes, json_option
from varcomp.cli.points import columns_at, solve_at, with_numbers
from varcomp.cli.problem import Stated, problem_options
from varcomp.cli.publishing import (
    at_option,
    solve_option,
    table_option,
    typed,
    unit_option,
    write_values,
)
from varcomp.errors import ROUTINE, VarcompError, listing

if TYPE_CHECKING:
    import pandas as pd

    from varcomp.curve.answer import Answer
    from varcomp.curve.printing.questions import Replies


@dataclass(frozen=True)
class _Request:
    """The flags that serve a saved answer and a new fit alike."""

    at: tuple[str, ...]
    points: str | None
    interval: str
    unit: str | None
    solve: tuple[str, ...]
    table: str | None
    alpha: float
    as_json: bool

    def frame(self, series: str | None, inputs: list[str]) -> "pd.DataFrame | None":
        """Check the flags, and return the points if there are any."""
        from varcomp.io.output import check_output, check_table_name
        from varcomp.model.source import as_frame

        given = bool(self.at) + (self.points is not None)
        if given > 1 or not (given or (self.solve and self.table is None)):
            raise VarcompError("Say where to predict, with either --at T=300,350 or --points FILE.")
        if self.table is not None:
            check_output(self.table, inputs=[*inputs, *filter(None, [self.points])])
            check_table_name(self.table)
        if not given:
            return None
        return as_frame(columns_at(self.at) if self.points is None else self.points, series)


class _Predict(AssigningCommand):
    """Opens a saved answer, where the flags of a problem would read the file as data."""

    def invoke(self, ctx: click.Context) -> Any:
        files = ctx.params["files"]
        if not any(map(_is_json, files)):
            return super().invoke(ctx)
        from varcomp.curve.storage.loading import opened

        own = [*_Request.__dataclass_fields__, "files", "define"]
        flags = {each.name: each.opts[0] for each in self.params}
        if others := [
            flags[k] for k, given in ctx.params.items() if k not in own and given not in (None, ())
        ]:
            raise VarcompError(
                f"A saved answer is not fitted again, so it takes no {listing(others)}."
            )
        if len(files) > 1:
            raise VarcompError("Give one saved answer, and any table of points with --points.")
        request = _Request(**{name: ctx.params[name] for name in _Request.__dataclass_fields__})
        answer = opened(files[0], None, assignments("define", ctx.params["define"]))
        frame = request.frame(answer._equations.series, list(files))
        echo_notes(note for note in answer.notes if note.code not in ROUTINE)
        if not answer.converged:
            raise click.exceptions.Exit(NOT_CONVERGED)
        return _reply(answer, frame, request)


@click.command(cls=_Predict)
@problem_options()
@at_option
@click.option("--points", metavar="FILE", help="A table of points at which to predict.")
@click.option(
    "--interval",
    type=click.Choice(["curve", "new_series"]),
    default="curve",
    show_default=True,
    help="The band for the true curve, or for a new laboratory's point.",
)
@unit_option
@solve_option
@table_option
@alpha_option
@json_option
def predict(stated: Stated, **flags: Any) -> None:
    """Give the curve and its band at new points.

    FILE is an answer that --save wrote, or else data or a problem file to fit first.
    """
    request = _Request(**flags)
    frame = request.frame(stated.arguments.get("series", "series"), stated.inputs)
    _reply(stated.converged_fit(), frame, request)


def _reply(answer: "Answer", frame: "pd.DataFrame | None", request: _Request) -> None:
    import pandas as pd

    from varcomp.curve.linked import every_property, predicted
    from varcomp.curve.printing.questions import Replies, Table

    curve, series, alpha = answer._curve, answer._equations.series, request.alpha
    table, found = None, pd.DataFrame()
    if frame is not None:
        frame = every_property(curve, frame)
        limits = predicted(curve, curve.in_own_units(frame), alpha, request.interval)
        found = pd.DataFrame(limits._asdict())
        at = typed(columns_at(request.at), series) if request.at else frame
        table = Table.of(curve, at, alpha, request.unit, request.interval)
    replies = Replies.of(answer, alpha, (), [solve_at(word) for word in request.solve], table)
    if request.as_json:
        points = [] if frame is None else frame.to_dict("records")
        pairs = zip(points, found.to_dict("records"), strict=True)
        rows = [{"at": with_numbers(point, series)} | row for point, row in pairs]
        notes = [vars(note) for note in replies.notes]
        echo_json(
            interval=request.interval,
            alpha=alpha,
            predictions=rows,
            **replies.content(),
            notes=notes,
        )
    else:
        click.echo(_text(replies, frame, found, request))
    echo_notes(replies.notes)
    if table is not None and request.table is not None:
        write_values(table, request.table, [])
        click.echo(f"Wrote {request.table}", err=True)


def _text(
    replies: "Replies", frame: "pd.DataFrame | None", found: "pd.DataFrame", request: _Request
) -> str:
    """Give the left-hand side, and then the measured quantity if that adds anything."""
    from dataclasses import replace

    from varcomp.curve.measured import Measured
    from varcomp.sections import Summary, estimates_section

    sections = replies.sections()
    if frame is None or replies.curve.equations.system:
        return Summary(tuple(sections))
    names = [", ".join(map(str, row)) for row in frame.itertuples(index=False)]
    first = estimates_section(
        ", ".join(map(str, frame.columns)), found.set_axis(names), request.alpha
    )
    curve = replies.curve
    quantities = [Measured.of(curve, rows.key) for rows in curve.equations.rows(frame)]
    sides = listing(
        dict.fromkeys(
            curve.equations.shortened(each.left.text) if each.is_transformed else each.heading
            for each in quantities
        )
    )
    band = "the true curve" if request.interval == "curve" else "a point from a new series"
    first = replace(first, caption=f"Values of {sides}. The interval is for {band}.")
    adds = request.unit or replies.notes or any(each.is_transformed for each in quantities)
    return Summary((first, *sections[0 if adds else 1 :]))


def _is_json(path: str) -> bool:
    """Know a saved answer by its name or, in a file that can be read twice, by its first sign."""
    if path.casefold().endswith(".json"):
        return True
    if not (os.path.isfile(path) and os.access(path, os.R_OK)):
        return False
    with open(path, "rb") as stream:
        return b"".join(stream.read(64).split()).startswith(b'{"format":')


COMMANDS = [predict]
