"""The flags that say what a figure shows, for every command that draws one."""

import functools
from collections.abc import Callable
from typing import Any

import click

from varcomp.errors import VarcompError

_OPTIONS: dict[str, dict[str, Any]] = {
    "equation": {"metavar": "NAME", "multiple": True, "help": "Which equation to plot."},
    "series": {"metavar": "NAME", "multiple": True, "help": "A series to name in the plot."},
    "axis": {"metavar": "EXPR", "help": "The plot's horizontal axis, such as p or 1000/T."},
    "xlim": {"metavar": "LOW:HIGH", "help": "Its limits. Either may be empty."},
    "ylim": {"metavar": "LOW:HIGH", "help": "The limits of the vertical axis, such as -2:2."},
    "xlabel": {"metavar": "TEXT", "help": "The label of the horizontal axis."},
    "ylabel": {"metavar": "TEXT", "help": "The label of the vertical axis."},
}


def flag_of(name: str) -> str:
    """Return the flag of a choice. --equation and --series belong to the problem."""
    return f"--show-{name}" if name in ("equation", "series") else f"--{name}"


def drawing_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add the flags, and pass those given as one keyword, `drawing`."""

    @functools.wraps(command)
    def gathered(*arguments: Any, **keywords: Any) -> Any:
        flags = {name: keywords.pop(f"shown_{name}") for name in _OPTIONS}
        given = {name: value for name, value in flags.items() if value not in (None, ())}
        given |= {name: _ends(name, given[name]) for name in ("xlim", "ylim") if name in given}
        return command(*arguments, drawing=given, **keywords)

    for name in reversed(_OPTIONS):
        gathered = click.option(flag_of(name), f"shown_{name}", **_OPTIONS[name])(gathered)
    return gathered


def _ends(name: str, word: str) -> list[float | None]:
    from varcomp.io.decoding import parse_number

    texts = [text.strip() for text in word.split(":" if ":" in word else ",")]
    ends = [parse_number(text) if text else None for text in texts]
    if len(ends) != 2 or ends.count(None) != texts.count("") or ends[0] == ends[1]:
        raise VarcompError(f"--{name} takes LOW:HIGH, as in -2:2 or 300:, not {word!r}.")
    return ends
