"""A quantity that follows from the parameters, given as an expression or a Python function."""

from collections.abc import Callable
from typing import Any

from varcomp.curve.equations import Equations, Function
from varcomp.errors import VarcompError, did_you_mean, listing
from varcomp.formula.expression import Expression
from varcomp.formula.parsing import CONSTANTS, parse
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
        arguments = {
            name: name_expression(name).substitute(scope.definitions)
            for name, default in signature_of(given).items()
            if default is None or name in equations.parameters
        }
        right = Call(Equation(given, y="derived"), arguments)
    else:
        right = parse(given).substitute(scope.definitions)
    for name in (*right.names, *(column for column, _ in right.matches)):
        if name not in known:
            is_column = name in scope.columns
            hint = " For a value of a column, use predict." if is_column else ""
            raise VarcompError(
                f"{name} is not one of the parameters, {listing(equations.parameters)}."
                f"{hint or did_you_mean(name, known)}"
            )
    return Function(Part(right, slice(None), 1, inputs), equations)
