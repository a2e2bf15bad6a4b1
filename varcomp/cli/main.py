"""The ``varcomp`` command: its subcommands, and how each of them ends."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib import import_module
from typing import Any, NoReturn

import click

from varcomp import __version__
from varcomp.cli.console import prepare_streams
from varcomp.errors import VarcompError

_COMMAND_MODULES = (
    "evaluate",
    "check",
    "fit",
    "learn",
    "predict",
    "plot",
    "examples",
    "models",
    "analysis",
    "choosing",
    "simulate",
    "importing",
    "cantera",
    "classical",
)

BAD_INPUT = 2
INTERRUPTED = 130
CLOSED_PIPE = 141


def _stop(status: int, message: str) -> NoReturn:
    with suppress(OSError):
        click.echo(message, err=True, nl=bool(message))
    # Python flushes the streams again on its way out, and would complain of a broken one.
    for stream in filter(None, (sys.stdout, sys.stderr)):
        try:
            stream.flush()
        except OSError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
    raise click.exceptions.Exit(status)


@contextmanager
def _ending_cleanly() -> Iterator[None]:
    try:
        yield
    except VarcompError as error:
        _stop(BAD_INPUT, f"Error: {error}")
    except MemoryError:
        _stop(BAD_INPUT, "Error: there is not enough memory for this input.")
    except KeyboardInterrupt:
        _stop(INTERRUPTED, "Interrupted.")
    except BrokenPipeError:
        _stop(CLOSED_PIPE, "")
    except OSError as error:  # a full disk behind a redirection, say
        _stop(BAD_INPUT, f"Error: {error}")


class _Varcomp(click.Group):
    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        prepare_streams()
        with _ending_cleanly():  # --help prints while it is parsed
            return super().parse_args(ctx, args)

    def invoke(self, ctx: click.Context) -> Any:
        with _ending_cleanly():
            return super().invoke(ctx)


@click.group(cls=_Varcomp, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="varcomp")
def main() -> None:
    """Get one answer from many laboratories' measurements, with an honest uncertainty.

    \b
    To try it:
      varcomp example ethanol_vapour_pressure
      varcomp evaluate ethanol_vapour_pressure.toml

    Exit status: 0 success, 1 not converged, 2 bad input.
    """  # noqa: D301


for _name in _COMMAND_MODULES:
    for _command in import_module(f"varcomp.cli.{_name}").COMMANDS:
        main.add_command(_command)
