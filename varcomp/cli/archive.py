"""``varcomp evaluate --by``: one evaluation for each compound or material of a big table."""

import io
import re
from collections.abc import Iterable
from contextlib import redirect_stderr
from dataclasses import replace
from functools import partial
from typing import Any

import click

from varcomp.archive.folder import INDEX, SUMMARY, tagged
from varcomp.archive.outcome import Outcome, Requests
from varcomp.archive.overview import table_of
from varcomp.archive.run import Archive
from varcomp.cli.common import NOT_CONVERGED, echo_json
from varcomp.cli.publishing import Outputs, replies_to, write_files
from varcomp.curve.printing.questions import Replies
from varcomp.evaluation.result import Evaluation
from varcomp.io.output import write_bytes, write_table

_OWN_FILES = ("report", "plot", "save", "sources", "influence", "series_table", "point_table")


def publish_each(
    arguments: dict[str, Any],
    outputs: Outputs,
    by: str,
    out: str | None,
    jobs: int | None,
    scheduler: str | None,
) -> None:
    """Print a line for each part. Exit with 1 if any failed or did not converge."""
    paths = {kind: path for kind in _OWN_FILES if (path := getattr(outputs, kind))}
    # What only this process does must not make the answers in a folder look outdated.
    own = replace(outputs, table=None, inputs=[], as_json=False)
    requests = Requests(partial(replies_to, outputs=own), paths, partial(_write, own))
    archive = Archive(arguments, by, requests, out, outputs.inputs)
    tags, written = _tags(archive.parts), []

    def write_own_files(name: str, outcome: Outcome) -> None:
        for kind, content in outcome.files.items() if out is None else ():
            written.append(tagged(paths[kind], tags[name]))
            write_bytes(written[-1], content, inputs=outputs.inputs)

    outcomes = archive.run(jobs, scheduler, keeps_content=outputs.as_json, receive=write_own_files)
    if outputs.as_json:
        results = {name: outcome.content for name, outcome in outcomes.items()}
        echo_json(method="evaluate", by=by, results=results)
    else:
        width = min(max(map(len, outcomes)), 40)
        for name, outcome in outcomes.items():
            click.echo(f"{name:{width}}  {outcome.line}")
    if outputs.table is not None:
        write_table(table_of(outcomes, by), outputs.table, inputs=outputs.inputs, index=True)
        click.echo(f"Wrote {outputs.table}", err=True)
    for path in written:
        click.echo(f"Wrote {path}", err=True)
    good = sum(each.row["converged"] and "error" not in each.row for each in outcomes.values())
    if archive.folder is not None:
        click.echo(
            f"{good} of {len(outcomes)} converged. Evaluated {len(outcomes) - archive.recalled}, "
            f"and kept {archive.recalled} from before. "
            f"Wrote {archive.folder.path / INDEX} and {SUMMARY}",
            err=True,
        )
    if good < len(outcomes):
        raise click.exceptions.Exit(NOT_CONVERGED)


def _write(outputs: Outputs, answer: Evaluation, replies: Replies, paths: dict[str, Any]) -> None:
    # These paths are a worker's temporary ones, which it need not announce.
    with redirect_stderr(io.StringIO()):
        write_files(answer, replies, replace(outputs, **paths))


def _tags(names: Iterable[str]) -> dict[str, str]:
    """Return a piece of a file's name for each, distinct even where case does not count."""
    tags, taken = {}, set()
    for name in names:
        tag = re.sub(r"[^\w,+-]+", "_", name)[:60]
        while tag.casefold() in taken:
            tag += "_"
        tags[name] = tag
        taken.add(tag.casefold())
    return tags
