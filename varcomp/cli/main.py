"""The ``varcomp`` command: its subcommands, and how each of them ends."""

import os
import sys
from importlib import import_module
from typing import Any

import click

from varcomp import __version__
from varcomp.errors import VarcompError

_COMMAND_MODULES = (
    "fit",
    "plot",
    "examples",
    "models",
    "analysis",
    "choosing",
    "simulate",
    "importing",
    "classical",
)

BAD_INPUT = 2
INTERRUPTED = 130
CLOSED_PIPE = 141


class _Varcomp(click.Group):
    def invoke(self, ctx: click.Context) -> Any:
        try:
            outcome = super().invoke(ctx)
            sys.stdout.flush()
        except VarcompError as error:
            click.echo(f"Error: {error}", err=True)
            ctx.exit(BAD_INPUT)
        except MemoryError:
            click.echo("Error: there is not enough memory for this input.", err=True)
            ctx.exit(BAD_INPUT)
        except KeyboardInterrupt:
            click.echo("Interrupted.", err=True)
            ctx.exit(INTERRUPTED)
        except BrokenPipeError:
            # Python flushes standard output again on its way out, and would complain.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            ctx.exit(CLOSED_PIPE)
        return outcome


@click.group(cls=_Varcomp, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="varcomp")
def main() -> None:
    """Get one answer from many laboratories' measurements, with an honest uncertainty.

    \b
    To try it:
      varcomp example ethanol_vapour_pressure
      varcomp fit ethanol_vapour_pressure.toml

    Exit status: 0 success, 1 not converged, 2 bad input.
    """  # noqa: D301
    for stream in (sys.stdout, sys.stderr):
        # A console without Greek letters must not turn a result into a crash.
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")


for _name in _COMMAND_MODULES:
    for _command in import_module(f"varcomp.cli.{_name}").COMMANDS:
        main.add_command(_command)
