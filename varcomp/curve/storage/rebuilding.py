"""A curve's equations and domain, rebuilt from their description in a file."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np

from varcomp.curve.domain import Domain, Span
from varcomp.curve.equations import Equations
from varcomp.errors import VarcompError, listing
from varcomp.formula.subscripts import spelt_as_in, split
from varcomp.model.binding import Scope, name_expression
from varcomp.model.bounds import Bounds
from varcomp.model.equation import Equation, signature_of
from varcomp.model.systems.linkage import Linkage

Functions: TypeAlias = Callable[..., Any] | Equation | Mapping[str, Any] | None


def rebuilt(
    described: Mapping[str, Any], parameters: list[str], functions: Functions
) -> tuple[Equations, Domain]:
    """Undo `saving.description`. The formulas go through the parser that any formula does."""
    fixed = {name: float(value) for name, value in described["fixed"].items()}
    claimed = {*parameters, *fixed, *(split(name)[0] for name in parameters)}
    claimed -= {*described["columns"], *described["define"]}
    scope = Scope(described["columns"], described["define"], claimed, fixed)
    sides = described["equations"]
    supplied = _by_equation(functions, [key for key in sides if "function" in sides[key]])
    bound = scope.equations({key: _equation(key, sides[key], supplied) for key in sides}, None)
    scope.constants |= {name: float(value) for name, value in described["constants"].items()}

    known = {*parameters, *fixed}
    for key, equation in bound.items():
        spelling = {k: spelt_as_in(k, known) for k in scope.parameters_of(equation.right)}
        if unknown := [name for name in spelling.values() if name not in known]:
            raise VarcompError(f"{equation.text} uses {listing(unknown)}, which the file lacks.")
        respelt = {name: name_expression(new) for name, new in spelling.items() if new != name}
        bound[key] = replace(equation, right=equation.right.substitute(respelt))

    free = [name for name in parameters if name not in fixed]
    ends = np.array([described["bounds"].get(name, [None, None]) for name in free], float)
    ends = ends.reshape(-1, 2)
    bounds = Bounds(*np.where(np.isnan(ends), [-np.inf, np.inf], ends).T)
    spans = {key: _span(each) for key, each in sides.items()}
    system = Linkage.from_plain(described["system"]) if "system" in described else None
    names = described["equation"], described["series"]
    return (
        Equations(bound, scope, parameters, free, bounds, *names, system),
        Domain(spans, dict(described["units"]), dict(described["titles"])),
    )


def arguments_of(call: str) -> list[str]:
    """Return the names in ``antoine(T, A, B, C)``."""
    return [name for name in call.removesuffix(")").rpartition("(")[2].split(", ") if name]


def _by_equation(functions: Functions, keys: list[str]) -> dict[str, Any]:
    if functions is None:
        return {}
    if not keys:
        raise VarcompError("The saved model is a formula, so it takes no function.")
    if isinstance(functions, Mapping):
        return {str(key): function for key, function in functions.items()}
    if len(keys) > 1:
        raise VarcompError(f"Give a dict with a function for each of {listing(map(repr, keys))}.")
    return {keys[0]: functions}


def _equation(key: str, sides: Mapping[str, Any], functions: Mapping[str, Any]) -> Equation:
    if "function" not in sides:
        return Equation(f"{sides['left']} ~ {sides['right']}", x=sides["x"])
    call, function = sides["function"], functions.get(key)
    function = function.model if isinstance(function, Equation) else function
    if not callable(function):
        how = f"{{{key!r}: function}}" if key else "function"
        raise VarcompError(
            f"The model is the Python function {call}, and a saved answer holds no code. "
            f"Give it in Python, as in vc.load(path, {how})."
        )
    if set(signature_of(function)) != set(arguments_of(call)):
        raise VarcompError(
            f"The model was {call}, but this function takes "
            f"{listing(signature_of(function), 12) or 'nothing'}."
        )
    return Equation(function, y=sides["left"], x=sides["x"])


def _span(content: Mapping[str, Any]) -> Span:
    return Span(
        {name: (float(low), float(high)) for name, (low, high) in content["ranges"].items()},
        [dict(case) for case in content["cases"]] or [{}],
        content["measured"],
        {name: float(value) for name, value in content["held"].items()},
    )
