"""How flags change what a problem file states."""

from typing import Any

from varcomp.cli.assignments import BY_NAME, assignments, number
from varcomp.errors import VarcompError


def overridden(
    arguments: dict[str, Any], flags: dict[str, Any], evaluating: bool = False
) -> dict[str, Any]:
    """Return the arguments with the flags applied. Dicts are merged by name."""
    from dataclasses import replace

    from varcomp.model.catalogue.equations import is_name
    from varcomp.model.problem_file import error_prior_named
    from varcomp.model.variances.hypothesis import COMPONENTS, Hypothesis

    flags, arguments = dict(flags), dict(arguments)
    hypothesis = arguments.get("hypothesis") or Hypothesis()
    if "hypothesis" in flags:
        hypothesis = Hypothesis.from_table(flags.pop("hypothesis"))
    changes = {name: flags.pop(name) for name in (*COMPONENTS, "share") if name in flags}
    if not evaluating:
        arguments["hypothesis"] = replace(hypothesis, **changes)
    if "error_prior" in flags:
        flags["error_prior"] = error_prior_named(flags["error_prior"])
    if "transitions" in flags:
        words = ",".join(flags["transitions"])
        flags["transitions"] = [number("transitions", words, it) for it in words.split(",")]
    replaces_model = "model" in flags and "model" in arguments
    if "model" in flags:
        arguments["model"] = model = _models(flags.pop("model"), evaluating)
        if not any(map(is_name, model if isinstance(model, list) else [model])):
            arguments.pop("columns", None)
        if not isinstance(arguments["model"], dict):
            arguments.pop("equation", None)
    named = {name: assignments(name, flags.pop(name)) for name in BY_NAME if name in flags}
    for name, values in named.items():
        stored = arguments.get(name)
        arguments[name] = (stored if isinstance(stored, dict) else {}) | values
    arguments |= flags
    return _without_old_parameters(arguments, named) if replaces_model else arguments


def _without_old_parameters(arguments: dict[str, Any], flagged: dict[str, Any]) -> dict[str, Any]:
    """Drop what was stated of parameters that went with the replaced model, as `refit` does."""
    from varcomp.model.arguments import Arguments
    from varcomp.model.problem_file import ONLY_EVALUATE
    from varcomp.model.replacement import fresh_parameters

    shared = {key: value for key, value in arguments.items() if key not in ONLY_EVALUATE}
    if isinstance(shared.get("x"), list | tuple):
        shared["x"] = None
    priors = {"priors": arguments["priors"]} if isinstance(arguments.get("priors"), dict) else {}
    return arguments | fresh_parameters(Arguments(**shared), flagged, priors)


def _models(words: tuple[str, ...], evaluating: bool) -> str | list[str] | dict[str, str]:
    named = [word.partition(":") for word in words]
    if all(not set("`~") & set(name) and set("~=") & set(formula) for name, _, formula in named):
        models = {name.strip(): formula for name, _, formula in named}
        if len(models) < len(words):
            raise VarcompError("Two of the models have the same name.")
        return models
    if len(words) > 1 and evaluating:
        return list(words)
    if len(words) > 1:
        raise VarcompError("Name each of several models, as in --model 'total: log(p) ~ A - B/T'.")
    return words[0]
