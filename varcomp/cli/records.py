"""How the classical commands print their records."""

import json
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import click

from varcomp.cli.common import alpha_option, json_option
from varcomp.errors import Note
from varcomp.text import strict_json

if TYPE_CHECKING:
    from varcomp.classical.record import Record


def record_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add ``--alpha`` and ``--json``."""
    return alpha_option(json_option(command))


def show(
    record: "Record", as_json: bool, notes: tuple[Note, ...] = (), **extras: Sequence["Record"]
) -> None:
    """Print a record with the notes from reading its file, then lists of further records."""
    record = replace(record, notes=notes + record.notes)
    if as_json:
        more = {
            key: [json.loads(item.to_json()) for item in items] for key, items in extras.items()
        }
        click.echo(strict_json(json.loads(record.to_json()) | more))
    else:
        records = [record, *(item for items in extras.values() for item in items)]
        click.echo("\n\n".join(map(str, records)))
