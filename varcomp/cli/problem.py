"""The flags that state a problem, shared by every command that fits one."""

import functools
import os
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import click

from varcomp.cli.common import COUNT, NOT_CONVERGED, echo_notes
from varcomp.cli.overriding import overridden
from varcomp.cli.reading import reading_options
from varcomp.errors import VarcompError, listing

if TYPE_CHECKING:
    from varcomp.fitting.result import Result


_COMPONENT_HELP = "pooled, own, by:COLUMN or a number.  [default: pooled]"
_OPTIONS: dict[str, dict[str, Any]] = {
    "model": {
        "metavar": "FORMULA",
        "multiple": True,
        "help": "Such as 'y ~ a + b*x', or a name from `varcomp models`. "
        "For several equations, repeat it as 'NAME: FORMULA'.",
    },
    "series": {
        "metavar": "COLUMN",
        "multiple": True,
        "help": "Names each point's series; repeat it for author and year.  [default: series]",
    },
    "x": {"metavar": "EXPR", "help": "The variable along which series tilt."},
    "equation": {"metavar": "COLUMN", "help": "Picks each series' equation."},
    "columns": {"metavar": "PART=COLUMN", "multiple": True, "help": "For a ready-made equation."},
    "define": {"metavar": "NAME=EXPR", "multiple": True, "help": "A shared sub-expression."},
    "start": {"metavar": "NAME=VALUE", "multiple": True, "help": "A starting value."},
    "bounds": {"metavar": "NAME=LOW:HIGH", "multiple": True, "help": "Either may be empty."},
    "fixed": {"metavar": "NAME=VALUE", "multiple": True, "help": "A parameter to hold."},
    "sigma": {"metavar": "EXPR", "help": "Each point's uncertainty; absolute with --scatter 1."},
    "scatter": {"metavar": "HOW", "help": _COMPONENT_HELP},
    "shift": {"metavar": "HOW", "help": "As --scatter; 0 removes it."},
    "tilt": {"metavar": "HOW", "help": "As --scatter; 0 removes it."},
    "share": {"metavar": "ratio|sd", "help": "What a group has in common.  [default: ratio]"},
    "hypothesis": {"metavar": "TABLE", "help": "A table by series, or a TDLIB .set file."},
    "method": {"metavar": "reml|ml|ols|wls", "help": "[default: reml]"},
    "robust": {"default": None, "help": "Let bad series lose their weight."},
    "subset": {"metavar": "CONDITION", "help": "The rows to use, such as 'T > 300'."},
    "exclude": {"metavar": "SERIES", "multiple": True, "help": "A series to leave out."},
}
_HYPOTHESIS_FLAGS = ("scatter", "shift", "tilt", "share", "hypothesis")
_EVALUATION_OPTIONS: dict[str, dict[str, Any]] = {
    name: option
    for name, option in _OPTIONS.items()
    if name not in (*_HYPOTHESIS_FLAGS, "method", "robust")
} | {
    "model": _OPTIONS["model"]
    | {
        "help": "A name or a family from `varcomp models`, or such as 'y ~ a + b*x'. Repeat it for "
        "candidates, or as 'NAME: FORMULA' for several kinds of measurement."
    },
    "x": {
        "metavar": "EXPR",
        "multiple": True,
        "help": "A variable along which series tilt; repeat it for several.",
    },
    "sigma": {"metavar": "EXPR", "help": "Each point's stated standard uncertainty."},
    "systematic": {
        "metavar": "EXPR",
        "help": "The stated standard uncertainty of each series' level; inf for shape only.",
    },
    "lab": {"metavar": "COLUMN", "help": "Names the laboratory behind each series."},
    "priors": {"metavar": "NAME=VALUE,U", "multiple": True, "help": "A parameter's known value."},
    "error_prior": {
        "metavar": "NAME|FILE",
        "help": "How large papers' errors usually are: vapour-pressure, liquid-density, a file "
        "from `varcomp learn`, or none.  [default: auto]",
    },
    "smoothed": {"metavar": "CONDITION", "help": "Marks the series that are a fitted table."},
    "transitions": {
        "metavar": "T,T...",
        "multiple": True,
        "help": "For thermal-functions: where the phases change, in kelvin.",
    },
    "misfit": {"default": None, "help": "Whether the curve may depart from the equation."},
    "seed": {"type": click.IntRange(0), "help": "Chooses the random numbers.  [default: 0]"},
    "draws": {"type": COUNT, "help": "How many to make.  [default: until they are enough]"},
}
_SPELLINGS = {
    "robust": "--robust/--no-robust",
    "misfit": "--misfit/--no-misfit",
    "priors": "--prior",
    "error_prior": "--error-prior",
}


@dataclass(frozen=True)
class Stated:
    """The arguments of `fit` or `evaluate`, and the files that they came from."""

    arguments: dict[str, Any]
    inputs: list[str]

    def fit(self) -> "Result":
        """Fit the problem."""
        from varcomp.fitting.fit import fit

        return fit(**self.complete())

    def complete(self) -> dict[str, Any]:
        """Return the arguments, which must have a model."""
        if "model" not in self.arguments:
            raise VarcompError(
                "Say what to fit, as in --model 'y ~ a + b*x'. `varcomp models` lists ready-made "
                "ones."
            )
        return self.arguments

    def converged_fit(self) -> "Result":
        """Fit the problem for further work, with its notes on standard error."""
        result = self.fit()
        echo_notes(result.notes)
        if not result.converged:
            raise click.exceptions.Exit(NOT_CONVERGED)
        return result


def problem_options(
    *without: str, required: bool = True, evaluating: bool = False
) -> Callable[..., Any]:
    """Add FILE and the flags of a problem, and pass them on as one keyword, `stated`."""
    options = _EVALUATION_OPTIONS if evaluating else _OPTIONS
    names = [name for name in options if name not in without]

    def decorate(command: Callable[..., Any]) -> Callable[..., Any]:
        @functools.wraps(command)
        def gathered(files: tuple[str, ...], reading: dict[str, Any], **keywords: Any) -> Any:
            flags = {name: keywords.pop(name) for name in names}
            given = {name: value for name, value in flags.items() if value not in (None, ())}
            return command(stated=stated_by(files, reading, given, evaluating), **keywords)

        decorated = reading_options(gathered)
        for name in reversed(names):
            flag = _SPELLINGS.get(name, f"--{name}")
            decorated = click.option(flag, name, **options[name])(decorated)
        metavar = "FILE..." if required else "[FILE]"
        return click.argument("files", nargs=-1, required=required, metavar=metavar)(decorated)

    return decorate


def stated_by(
    files: tuple[str, ...], reading: dict[str, Any], flags: dict[str, Any], evaluating: bool = False
) -> Stated:
    """Read a problem file or data files, and let the flags override them."""
    from varcomp.io.columns import series_column, source_files
    from varcomp.io.tables.reading import read_table
    from varcomp.model.problem_file import is_problem_file, load_problem

    arguments: dict[str, Any] = {"data": list(files)}
    inputs: list[str] = []
    if any(map(is_problem_file, files)):
        if len(files) > 1:
            raise VarcompError(
                f"Give one problem file, or data files, not {listing(map(repr, files))}. Put a "
                "value with spaces in quotes, and repeat a flag for each value."
            )
        arguments, stored, inputs = load_problem(files[0])
        arguments, reading = _applicable(arguments, evaluating, files[0]), stored | reading
    if "series" in flags:
        flags = flags | {"series": series_column(flags["series"])}
    if "series" in arguments:
        arguments["series"] = series_column(arguments["series"])
    if files:
        series = flags.get("series", arguments.get("series", "series"))
        arguments["data"] = read_table(arguments["data"], series=series, **reading)
        inputs += source_files(arguments["data"])
    arguments = overridden(arguments, flags, evaluating)
    named = [flags.get("hypothesis"), flags.get("error_prior")]
    return Stated(arguments, [*inputs, *filter(os.path.isfile, filter(None, named))])


def _applicable(arguments: dict[str, Any], evaluating: bool, path: str) -> dict[str, Any]:
    """Leave out, aloud, what a problem file states for the other command."""
    from varcomp.model.problem_file import ONLY_EVALUATE, ONLY_FIT

    other, keys = ("fit", ONLY_FIT) if evaluating else ("evaluate", ONLY_EVALUATE)
    unused = [key for key in keys if key in arguments]
    arguments = {key: value for key, value in arguments.items() if key not in keys}
    if not evaluating and isinstance(arguments.get("x"), list):
        arguments["x"], *further = arguments["x"] or [None]
        unused += [f"x = {each}" for each in further]
    if unused:
        click.echo(f"[ignored] In {path}, only `{other}` uses {listing(unused)}.", err=True)
    return arguments
