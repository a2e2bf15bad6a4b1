"""The flags that settle how a data file is read, shared by every command that reads one."""

import functools
from collections.abc import Callable
from typing import Any

import click

_OPTIONS = {
    "encoding": click.option(
        "--encoding", metavar="NAME", help="The file's encoding, such as cp1251.  [default: detect]"
    ),
    "delimiter": click.option(
        "--delimiter",
        metavar="MARK",
        help="comma, semicolon, tab, space or another character.  [default: detect]",
    ),
    "decimal": click.option(
        "--decimal", metavar="MARK", help="point or comma: what 1,234 means.  [default: detect]"
    ),
    "sheet": click.option(
        "--sheet", metavar="NAME", multiple=True, help="A sheet to read; repeat it for several."
    ),
    "compound": click.option(
        "--compound", metavar="NAME", help="The compound to take from ThermoML files or folders."
    ),
    "property": click.option("--property", metavar="WORDS", help='Its property, as "density".'),
}


def reading_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add the flags, and pass those given as one keyword, `reading`, for `read_table`."""

    @functools.wraps(command)
    def gathered(*arguments: Any, **keywords: Any) -> Any:
        given = {name: keywords.pop(name) for name in _OPTIONS}
        reading = {name: value for name, value in given.items() if value not in (None, ())}
        return command(*arguments, reading=reading, **keywords)

    for option in reversed(_OPTIONS.values()):
        gathered = option(gathered)
    return gathered
