"""The ``varcomp propagate`` command."""

import re
from typing import Any

import click

from varcomp.cli.common import COUNT, seed_option
from varcomp.cli.records import record_options, show
from varcomp.errors import VarcompError

_SIZE = r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_INPUT = re.compile(
    rf"(?P<value>[-+]?{_SIZE})"
    rf"(?:(?:±|\+-|\+/-)(?P<error>[-+]?{_SIZE})|-(?P<below>{_SIZE})\+(?P<above>{_SIZE}))?"
)


class _FormulaCommand(click.Command):
    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        # A formula may begin with a minus sign, and a leading space keeps it from being a flag.
        flags = {flag for option in self.get_params(ctx) for flag in option.opts}
        guarded = [
            f" {word}" if re.match("-[^-]", word) and word not in flags else word for word in args
        ]
        return super().parse_args(ctx, guarded)


@click.command(cls=_FormulaCommand)
@click.argument("formula")
@click.argument("inputs", metavar="[NAME=VALUE+-ERROR]...", nargs=-1)
@click.option(
    "--method",
    metavar="M",
    default="linear",
    show_default=True,
    help="linear, monte-carlo, worst-case, signed or bounds.",
)
@click.option(
    "--correlation",
    "correlations",
    type=(str, str, float),
    metavar="A B R",
    multiple=True,
    help="The correlation coefficient of two inputs.",
)
@click.option("--n", type=COUNT, help="Monte Carlo draws.  [default: 200000]")
@seed_option
@record_options
def propagate(
    formula: str,
    inputs: tuple[str, ...],
    correlations: tuple[tuple[str, str, float], ...],
    as_json: bool,
    **options: Any,
) -> None:
    """Carry the errors of measured inputs through a formula.

    \b
    An input is m=2.1+-0.05 (or with ±), an exact M=42.394,
    or, for --method bounds, m=2.1-0.05+0.1:
      varcomp propagate "m/V" m=2.1+-0.05 V=1.3+-0.02
    """  # noqa: D301
    from varcomp import classical

    pairs = {(first, second): coefficient for first, second, coefficient in correlations}
    if len(pairs) < len(correlations):
        raise VarcompError("--correlation is given twice for one pair of inputs.")
    given = {name: value for name, value in options.items() if value is not None}
    show(classical.propagate(formula.strip(), _read(inputs), correlations=pairs, **given), as_json)


def _read(words: tuple[str, ...]) -> dict[str, Any]:
    inputs = {}
    for word in words:
        name, _, text = (part.strip() for part in word.rpartition("="))
        match = _INPUT.fullmatch(re.sub(r"\s*([-+±])\s*", r"\1", text.replace("−", "-")))
        if not (name and match):
            raise VarcompError(
                f"Cannot read the input {word.strip()!r}. Write it as m=2.1+-0.05, or as m=2.1 if "
                "it is exact, with a decimal point."
            )
        if name in inputs:
            raise VarcompError(f"The input {name!r} is given twice.")
        figures = tuple(float(part) for part in match.groups() if part)
        inputs[name] = figures if len(figures) > 1 else figures[0]
    return inputs
