"""Flags that take ``NAME=VALUE``."""

import os
import re
from typing import Any

import click

from varcomp.errors import VarcompError
from varcomp.formula.subscripts import SUBSCRIPT

BY_NAME = ("columns", "define", "start", "bounds", "fixed", "priors")
_NAME = rf"[^\W\d]\w*(?:{SUBSCRIPT})?"
_NEXT_ASSIGNMENT = re.compile(rf"(?<=[\d.:])[,;\s]+(?={_NAME} *=)")


class AssigningCommand(click.Command):
    """A command on which ``--start A=16 B=3500`` stands for ``--start A=16 --start B=3500``."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        """Repeat a flag before each further ``NAME=VALUE`` that follows it."""
        words: list[str] = []
        for word in args:
            flag = words[-2] if len(words) > 1 else ""
            if words and words[-1].startswith("--"):
                flag = words[-1].partition("=")[0] if "=" in words[-1] else ""
            continues = "=" in word and not word.startswith("-") and not os.path.exists(word)
            if (
                continues
                and flag.startswith("--")
                and flag[2:] in (*BY_NAME, "prior", "params", "at", "unit", "null")
            ):
                words.append(flag)
            words.append(word)
        return super().parse_args(ctx, words)


def assignments(flag: str, words: tuple[str, ...]) -> dict[str, Any]:
    """Read the ``NAME=VALUE`` words of a flag."""
    found: dict[str, Any] = {}
    flag = flag.replace("priors", "prior")
    numeric = flag not in ("columns", "define", "unit")
    if numeric:
        words = tuple(part for word in words for part in _NEXT_ASSIGNMENT.split(word))
    for word in words:
        # A subscript may hold "=", as the compound in G[C=C] does.
        indexed = numeric and re.search(r"\] *=[^=]*$", word)
        parts = word.rpartition("=") if indexed else word.partition("=")
        name, sign, value = (part.strip() for part in parts)
        if not (name and sign and value):
            raise VarcompError(f"--{flag} takes NAME=VALUE, not {word!r}.")
        if name in found:
            raise VarcompError(f"--{flag} gives {name} twice.")
        if not numeric:
            found[name] = value
        elif flag == "prior":
            pair = re.split(r",|±|\+/?-", value)
            if len(pair) != 2:
                raise VarcompError(f"--prior takes NAME=VALUE,U, as in C=-50,10, not {word!r}.")
            found[name] = [number(flag, word, each) for each in pair]
        elif flag != "bounds":
            found[name] = number(flag, word, value)
        elif value.count(":") == 1:
            found[name] = [
                number(flag, word, end) if end.strip() else None for end in value.split(":")
            ]
        else:
            raise VarcompError(f"--bounds takes NAME=LOW:HIGH, as in k=0:10 or k=0:, not {word!r}.")
    return found


def number(flag: str, word: str, text: str) -> float:
    """Read the `text` of a number in one `word` of a flag."""
    try:
        return float(text.replace("−", "-"))
    except ValueError:
        raise VarcompError(f"--{flag} {word}: {text!r} is not a number.") from None
