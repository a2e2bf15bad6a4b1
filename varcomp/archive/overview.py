"""All parts side by side: a table of numbers, and a page that puts the doubtful ones first."""

import os
from collections.abc import Mapping
from importlib.resources import files as package_files
from textwrap import shorten
from typing import Any
from urllib.parse import quote

import jinja2
import pandas as pd

from varcomp import __version__
from varcomp.archive.folder import INDEX, SUMMARY, Folder
from varcomp.archive.outcome import ANSWER, Outcome
from varcomp.io.output import write_table, write_text
from varcomp.reporting.assets import asset, policy
from varcomp.rounding import significant

# These notes say how an answer came about, and leave nothing for a person to decide.
_HARMLESS = {
    "duplicate_series",
    "extrapolation",
    "few_series",
    "smoothed_series",
    "unstated_uncertainty",
}
_STATES = ("failed", "not converged", "to check", "fine")


def table_of(outcomes: Mapping[str, Outcome], by: str) -> pd.DataFrame:
    """Return a row for each part, by its name."""
    table = pd.DataFrame(
        [each.row for each in outcomes.values()], pd.Index(list(outcomes), name=by)
    )
    return table[sorted(table, key=lambda name: name in ("notes", "error"))].convert_dtypes()


def write_overview(folder: Folder, outcomes: Mapping[str, Outcome], by: str) -> None:
    """Write the summary and the page."""
    table = table_of(outcomes, by)
    table = table.reindex(columns=list(dict.fromkeys(["converged", "notes", "error", *table])))
    table["file"] = [
        folder.files(name)[ANSWER].name if ANSWER in each.files else None
        for name, each in outcomes.items()
    ]
    write_table(table, folder.path / SUMMARY, inputs=folder.inputs, index=True)

    rows = [_row(folder, name, outcome) for name, outcome in outcomes.items()]
    rows.sort(key=lambda row: (row["rank"], -row["doubts"], -(row["U_percent"] or 0)))
    template = jinja2.Template(
        package_files(__package__).joinpath(INDEX).read_text(encoding="utf-8"),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    script = asset("tables.js")
    page = template.render(
        by=by,
        rows=rows,
        counts={state: sum(row["state"] == state for row in rows) for state in _STATES},
        ranges=list(dict.fromkeys(name for row in rows for name in row["ranges"])),
        asked=list(dict.fromkeys(name for row in rows for name in row["asked"])),
        significant=significant,
        version=__version__,
        style=asset("page.css"),
        script=script,
        policy=policy(script),
    )
    write_text(folder.path / INDEX, page, inputs=folder.inputs)


def _row(folder: Folder, name: str, outcome: Outcome) -> dict[str, Any]:
    row, shown = outcome.row, outcome.shown
    notes = shown.get("notes", {})
    doubts = len(notes.keys() - _HARMLESS)
    if "error" in row:
        notes = {shorten(row["error"], 60, placeholder=" ..."): row["error"], **notes}
    rank = ["error" in row, not row["converged"], doubts > 0, True].index(True)
    links = {
        kind: quote(os.path.relpath(path, folder.path).replace(os.sep, "/"))
        for kind, path in folder.files(name).items()
        if kind in outcome.files
    }
    plain = {key: row.get(key) for key in ("n_series", "n_points", "equation", "U", "U_percent")}
    return plain | {
        "name": name,
        "rank": rank,
        "state": _STATES[rank],
        "doubts": doubts,
        "ranges": shown.get("ranges", {}),
        "asked": shown.get("values", {}),
        "notes": notes,
        "links": links,
    }
