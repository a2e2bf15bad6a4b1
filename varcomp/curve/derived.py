"""A quantity that follows from the parameters, given as an expression or a Python function."""

from collections.abc import Callable
from typing import Any

from varcomp.curve.equations import Equations, Function
from varcomp.errors import VarcompError, did_you_mean, listing
from varcomp.formula.expression import Expression
from varcomp.formula.parsing import CONSTANTS, parse
from varcomp.formula.subscripts import spelt_as_in, split
from varcomp.model.binding import Call, name_expression
from varcomp.model.equation import Equation, signature_of
from varcomp.model.evaluator import Part


def derived(given: str | Callable[..., Any], equations: Equations) -> Function:
    """Check that a quantity uses nothing but parameters, definitions and constants."""
    scope = equations.scope
    inputs = CONSTANTS | scope.constants | scope.fixed
    known = [*inputs, *equations.parameters]
    right: Expression | Call
    if callable(given):
        right = _call(given, equations.parameters).substitute(scope.definitions)
    else:
        right = parse(given).substitute(scope.definitions)
    right = right.substitute({k: name_expression(spelt_as_in(k, known)) for k in right.names})
    for name in (*right.names, *(column for column, _ in right.matches)):
        if name not in known:
            is_column = name in scope.columns
            hint = " For a value of a column, use predict." if is_column else ""
            raise VarcompError(
                f"{name} is not one of the parameters, {listing(equations.parameters)}."
                f"{hint or did_you_mean(name, known)}"
            )
    return Function(Part(right, slice(None), 1, inputs), equations)


def _call(function: Callable[..., Any], parameters: list[str]) -> Call:
    """Match a function's arguments by name. The family G arrives as a dict of its members."""
    members = {name: split(name) for name in parameters if split(name)[1]}
    families = {family for family, _ in members.values()}
    asked = [
        name
        for name, default in signature_of(function).items()
        if default is None or name in parameters or name in families
    ]
    names = [name for name in asked if name not in families]
    names += [name for name, (family, _) in members.items() if family in asked]

    def gathered(**values: float) -> Any:
        arguments: dict[str, Any] = {name: {} for name in families.intersection(asked)}
        for name, value in values.items():
            if name in members:
                arguments[members[name][0]][members[name][1]] = value
            else:
                arguments[name] = value
        return function(**arguments)

    gathered.__name__ = getattr(function, "__name__", "function")
    return Call(Equation(gathered, y="derived"), {name: name_expression(name) for name in names})
