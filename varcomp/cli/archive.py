"""``varcomp evaluate --by``: one evaluation for each compound or material of a big table."""

import json
import re
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import click
import numpy as np
import pandas as pd

from varcomp import workers
from varcomp.cli.common import NOT_CONVERGED, echo_json
from varcomp.cli.publishing import Outputs, as_json, replies_to, write_files
from varcomp.curve.domain import over_unit
from varcomp.curve.printing.questions import Replies
from varcomp.curve.recommended import COLUMNS
from varcomp.errors import ROUTINE, VarcompError, listing
from varcomp.evaluation.evaluate import evaluate
from varcomp.evaluation.result import Evaluation
from varcomp.io.cells import as_label
from varcomp.io.columns import describe_rows, labels
from varcomp.io.output import write_table
from varcomp.rounding import round_result

_OWN_FILES = ("report", "plot", "save", "sources", "series_table", "point_table")
# More numbers than this make a line unreadable; --table has them all.
_MOST_SHOWN = 6


@dataclass(frozen=True)
class Outcome:
    """What a worker sends back. The answer itself travels only if files are to be made of it."""

    line: str
    row: dict[str, Any]
    content: dict[str, Any]
    answer: Evaluation | None = field(default=None, repr=False)


def publish_each(arguments: dict[str, Any], by: str, jobs: int | None, outputs: Outputs) -> None:
    """Print a line for each part. Exit with 1 if any failed or did not converge."""
    from joblib import effective_n_jobs

    parts = _parts(arguments, by)
    own = replace(outputs, table=None)
    # Left to joblib, the number is 1, or all of a cluster that `parallel_config` has named.
    jobs = effective_n_jobs(None) if jobs is None else jobs
    found = workers.run(partial(_outcome, own), list(parts.values()), jobs, "Evaluating")
    outcomes = dict(zip(parts, found, strict=True))

    if outputs.as_json:
        results = {name: outcome.content for name, outcome in outcomes.items()}
        echo_json(method="evaluate", by=by, results=results)
    else:
        width = max(map(len, outcomes))
        for name, outcome in outcomes.items():
            click.echo(f"{name:{width}}  {outcome.line}")
    if outputs.table is not None:
        table = pd.DataFrame([each.row for each in found], pd.Index(list(parts), name=by))
        table = table[sorted(table, key=lambda name: name in ("notes", "error"))]
        write_table(table.convert_dtypes(), outputs.table, inputs=outputs.inputs, index=True)
        click.echo(f"Wrote {outputs.table}", err=True)
    for tag, outcome in zip(_tags(parts), found, strict=True):
        if outcome.answer is not None:
            named = _tagged(own, tag)
            write_files(outcome.answer, replies_to(outcome.answer, named), named)
    if not all(outcome.row["converged"] for outcome in found):
        raise click.exceptions.Exit(NOT_CONVERGED)


def _parts(arguments: dict[str, Any], by: str) -> dict[str, dict[str, Any]]:
    """Return the arguments of each evaluation."""
    data = arguments["data"]
    codes, names = labels(data, by)
    if (codes < 0).any():
        rows = describe_rows(data, np.flatnonzero(codes < 0))
        raise VarcompError(f"Column {by!r} is blank in {rows}, which then belong to no evaluation.")
    series_codes, series = labels(data, arguments.get("series", "series"))
    given = arguments.get("exclude") or ()
    excluded = set(map(as_label, [given] if isinstance(given, str | int) else given))
    if unknown := excluded - set(series):
        raise VarcompError(f"There is no series {listing(sorted(unknown))} to exclude.")
    parts = {}
    for code, rows in pd.Series(codes).groupby(codes, sort=False).indices.items():
        present = {series[k] for k in np.unique(series_codes[rows]) if k >= 0}
        parts[names[code]] = arguments | {
            "data": data.iloc[rows],
            "exclude": sorted(excluded & present),
        }
    return parts


def _outcome(outputs: Outputs, arguments: dict[str, Any]) -> Outcome:
    try:
        answer = evaluate(**arguments)
        replies = replies_to(answer, outputs)
        content = json.loads(as_json(answer, replies))
    except Exception as error:  # whatever befalls one part must not cost the others
        message = str(error) if isinstance(error, VarcompError) else repr(error)
        failure = {"converged": False, "error": message}
        return Outcome(f"FAILED: {message}", failure, failure)

    candidates = answer.candidates
    codes = [it for it in dict.fromkeys(n["code"] for n in content["notes"]) if it not in ROUTINE]
    row = {key: content[key] for key in ("converged", "n_points", "n_series")}
    row |= {"equation": candidates.index[candidates["chosen"]][0]}
    parameters = [
        (name, answer.params[name], "se", answer.bse[name]) for name in answer._equations.free
    ]
    asked = _asked(replies)
    for name, value, kind, uncertainty in (*asked, *parameters):
        row |= {name: value, f"{kind}({name})": uncertainty}
    shown = [
        f"{name} = {round_result(value, u)}{' (U)' * (kind == 'U')}"
        for name, value, kind, u in asked or parameters
    ]
    words = [f"{row['n_points']} points in {row['n_series']} series"]
    words += [row["equation"]] * (len(candidates) > 1)
    words += [", ".join(shown[:_MOST_SHOWN]) + ", ..." * (len(shown) > _MOST_SHOWN)]
    line = "; ".join(words) + f"  [{', '.join(codes)}]" * bool(codes)
    return Outcome(
        line, row | {"notes": " ".join(codes)}, content, answer if outputs.files else None
    )


def _asked(replies: Replies) -> list[tuple[str, float, str, float]]:
    """Return the name, the value, and the kind and size of uncertainty of each reply."""
    asked = []
    if replies.table is not None:
        values = replies.table.values
        places = values.iloc[:, : -len(COLUMNS)].to_dict("records")
        for place, row in zip(places, replies.table.with_units().to_dict("records"), strict=True):
            where = ", ".join(f"{name}={as_label(each)}" for name, each in place.items())
            unit = None if "unit" in place else row.get("unit")
            label = over_unit("value", unit if isinstance(unit, str) else None)
            asked.append((f"{label} at {where}", row["value"], "U", row["U"]))
    for root in replies.roots:
        name = f"{root.variable} at {root.condition.replace(' = ', '=')}"
        asked.append((name, root.plain["estimate"], "se", root.plain["se"]))
    return asked + [(each.name, each["estimate"], "se", each["se"]) for each in replies.derived]


def _tags(names: Iterable[str]) -> list[str]:
    """Return a piece of a file's name for each, distinct even where case does not count."""
    tags: dict[str, str] = {}
    for name in names:
        tag = re.sub(r"[^\w,+-]+", "_", name)[:60]
        while tag.casefold() in tags:
            tag += "_"
        tags[tag.casefold()] = tag
    return list(tags.values())


def _tagged(outputs: Outputs, tag: str) -> Outputs:
    paths = {name: Path(path) for name in _OWN_FILES if (path := getattr(outputs, name))}
    named: dict[str, Any] = {
        k: str(path.with_stem(f"{path.stem}-{tag}")) for k, path in paths.items()
    }
    return replace(outputs, **named)
