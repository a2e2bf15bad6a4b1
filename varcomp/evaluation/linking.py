"""The arguments of `evaluate`, with a ready-made system written out."""

from dataclasses import replace

from varcomp.errors import VarcompError
from varcomp.evaluation.options import Options
from varcomp.model.arguments import Arguments
from varcomp.model.defined_misfit import Departure
from varcomp.model.systems.catalogue import SYSTEMS, system_named
from varcomp.model.systems.expansion import expand_system


def linked(arguments: Arguments, options: Options) -> tuple[Arguments, Options]:
    """Return a system as the equations, misfit and priors that it stands for; else no change."""
    name = system_named(arguments.model)
    if options.transitions and not (name and SYSTEMS[name].has_transitions):
        raise VarcompError("transitions goes with the model thermal-functions, and with no other.")
    if name is None:
        return arguments, options
    if options.x or options.misfit not in (None, True, False):
        raise VarcompError(f"{name} sets x itself, and its misfit can only be true or false.")
    found = expand_system(
        name, arguments, options.transitions, options.priors, options.sigma, options.systematic
    )
    departures = [Departure(along="T", **each._asdict()) for each in found.misfits]
    return found.arguments, replace(
        options,
        misfit=False if options.misfit is False or not departures else departures,
        priors=found.priors,
        sigma=found.sigma,
        systematic=found.systematic,
    )
