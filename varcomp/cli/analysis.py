"""Commands that give the uncertainty of a fit in other ways."""

from typing import Any

import click

from varcomp.cli.assignments import AssigningCommand
from varcomp.cli.common import (
    COUNT,
    NOT_CONVERGED,
    alpha_option,
    echo_json,
    json_option,
    seed_option,
)
from varcomp.cli.overriding import overridden
from varcomp.cli.problem import Stated, problem_options
from varcomp.errors import VarcompError, did_you_mean, listing
from varcomp.rounding import percent, round_result
from varcomp.text import columns

jobs_option = click.option(
    "--jobs", default=1, show_default=True, help="Workers for refits; -1 for all cores."
)
count_option = click.option(
    "-n", "--n", type=COUNT, default=2000, show_default=True, help="The number of simulations."
)


@click.command(cls=AssigningCommand)
@problem_options()
@click.option(
    "--which",
    metavar="NAME",
    multiple=True,
    help="A parameter or variance, such as sigma_r; repeat it for several.  [default: all]",
)
@alpha_option
@json_option
def profile(stated: Stated, which: tuple[str, ...], alpha: float, as_json: bool) -> None:
    """Give profile-likelihood limits, for variances too."""
    import math

    from varcomp.analysis.profile import profile

    limits = profile(stated.converged_fit(), alpha, which=which or None)
    if as_json:
        echo_json(alpha=alpha, limits=limits.to_dict("index"))
        return
    rows = [[f"{percent(1 - alpha)} profile limits", "Lower", "Upper"]]
    for name, lower, upper in limits.itertuples():
        finite = [limit for limit in (lower, upper) if math.isfinite(limit)] or [0.0]
        shown = round_result(max(finite, key=abs), (upper - lower) / 10)
        rows.append([name, shown.like(lower) if lower else "0", shown.like(upper)])
    click.echo(columns(rows))


@click.command(cls=AssigningCommand)
@problem_options()
@count_option
@seed_option
@jobs_option
@alpha_option
@json_option
def bootstrap(
    stated: Stated, n: int, seed: int | None, jobs: int, alpha: float, as_json: bool
) -> None:
    """Give studentised intervals from simulated refits."""
    from varcomp.analysis.bootstrap import bootstrap

    found = bootstrap(stated.converged_fit(), n, seed, jobs)
    click.echo(found.to_json(alpha) if as_json else found.summary(alpha))


@click.command(cls=AssigningCommand)
@problem_options()
@jobs_option
@alpha_option
@json_option
def jackknife(stated: Stated, jobs: int, alpha: float, as_json: bool) -> None:
    """Leave out each series, to see which move the answer."""
    from varcomp.analysis.jackknife import jackknife

    found = jackknife(stated.converged_fit(), jobs)
    click.echo(found.to_json(alpha) if as_json else found.summary(alpha))


@click.command("lr-test", cls=AssigningCommand)
@problem_options()
@click.option(
    "--null",
    metavar="FLAG=VALUE",
    multiple=True,
    required=True,
    help="How the null differs, such as tilt=0 or fixed=c=0.",
)
@count_option
@seed_option
@jobs_option
@json_option
def lr_test(
    stated: Stated, null: tuple[str, ...], n: int, seed: int | None, jobs: int, as_json: bool
) -> None:
    """Test a simpler model against this one, by simulation."""
    from varcomp.analysis.lr_test import lr_test

    flags = _null_flags(null)
    alternative = stated.converged_fit()
    changed = overridden(stated.arguments, flags)
    names = {"hypothesis"} | (flags.keys() & {"model", "fixed"})
    simpler = alternative.refit(**{name: changed[name] for name in names})
    if not simpler.converged:
        click.echo(f"The null did not converge. {simpler.notes[0].message}", err=True)
        raise click.exceptions.Exit(NOT_CONVERGED)
    found = lr_test(simpler, alternative, n, seed, jobs)
    click.echo(found.to_json() if as_json else found)


def _null_flags(words: tuple[str, ...]) -> dict[str, Any]:
    known = ("scatter", "shift", "tilt", "hypothesis", "model", "fixed")
    flags: dict[str, Any] = {}
    for name, _, value in (word.partition("=") for word in words):
        if name not in known or not value:
            hint = "" if name in known else did_you_mean(name, known)
            raise VarcompError(f"--null takes FLAG=VALUE for {listing(known)}.{hint}")
        flags[name] = (*flags.get(name, ()), value) if name in ("model", "fixed") else value
    return flags


COMMANDS = [profile, bootstrap, jackknife, lr_test]
