"""The flags, the exit status and the printing that commands of every kind share."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import click

from varcomp.errors import Note, VarcompError
from varcomp.text import JSON_FORMAT, strict_json

NOT_CONVERGED = 1

json_option = click.option("--json", "as_json", is_flag=True, help="Print strict JSON.")
alpha_option = click.option(
    "--alpha", default=0.05, show_default=True, help="1 less the level of intervals."
)
seed_option = click.option("--seed", type=click.IntRange(0), help="Makes the numbers repeatable.")


def echo_json(**content: Any) -> None:
    """Print strict JSON, with the format's version."""
    click.echo(strict_json({"format": JSON_FORMAT} | content))


def echo_notes(notes: Iterable[Note]) -> None:
    """Print notes on standard error, which leaves standard output to the result."""
    for note in notes:
        click.echo(f"[{note.code}] {note.message}", err=True)


@contextmanager
def blaming(flag: str) -> Iterator[None]:
    """Start the message of any error within with the flag that caused it."""
    try:
        yield
    except VarcompError as error:
        raise VarcompError(f"{flag}: {error}") from None


class _Count(click.ParamType):
    """A count, which is taken as Python's functions take it: 1e3 is 1000."""

    name = "integer"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        try:
            number = float(value)
        except ValueError:
            number = float("nan")
        if not number.is_integer():
            self.fail(f"{value!r} is not a whole number.", param, ctx)
        return int(number)


COUNT = _Count()
