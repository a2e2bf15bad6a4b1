"""One equation as the user gives it."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from varcomp.errors import VarcompError
from varcomp.formula.parsing import MAX_LENGTH, parse, parse_formula
from varcomp.model.r_style import refuse_r_syntax


@dataclass(frozen=True)
class Equation:
    """A formula with its own tilt variable, or a Python function as a model.

    Parameters
    ----------
    model : str or callable
        A formula, or a function that returns the right-hand side. The function's arguments
        are matched by name, as in a formula: columns arrive as arrays and the rest are
        parameters. A default value serves as a parameter's start.
    y : str, optional
        For a function: the column or expression that it predicts.
    x : str, optional
        The tilt's variable for the series of this equation.

    Examples
    --------
    >>> def antoine(T, A, B, C):
    ...     return A - B / (T + C)
    >>> equation = Equation(antoine, y="log(p)", x="1/T")
    """

    model: str | Callable[..., Any]
    y: str | None = field(default=None, kw_only=True)
    x: str | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        if callable(self.model):
            if self.y is None:
                raise VarcompError(
                    "A Python function needs its response: Equation(function, y='column')."
                )
            signature_of(self.model)
        elif self.y is not None:
            raise VarcompError("y goes with a Python function; a formula has its left-hand side.")
        else:
            try:
                parse_formula(self.model)
            except VarcompError:
                refuse_r_syntax(str(self.model)[:MAX_LENGTH])
                raise
        if self.x is not None:
            parse(self.x)

    def __reduce__(self) -> tuple[Any, ...]:
        # Plain pickle refuses lambdas and local functions, which are common as models.
        import cloudpickle

        return _unpickled, (cloudpickle.dumps(self.model), self.y, self.x)


def _unpickled(model: bytes, y: str | None, x: str | None) -> Equation:
    import cloudpickle

    return Equation(cloudpickle.loads(model), y=y, x=x)


def signature_of(function: Callable[..., Any]) -> dict[str, float | None]:
    """Return the arguments that varcomp passes to a function, with their default values."""
    try:
        arguments = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        raise VarcompError(f"The arguments of {function!r} have no names to match.") from None
    bound = getattr(function, "keywords", {})
    passed: dict[str, float | None] = {}
    for argument in arguments:
        if argument.kind in (argument.POSITIONAL_ONLY, argument.VAR_POSITIONAL):
            raise VarcompError(
                f"The model's argument {argument.name!r} cannot be passed by name. "
                "Give each column and parameter an ordinary argument."
            )
        default = argument.default
        is_number = isinstance(default, int | float) and not isinstance(default, bool)
        is_open = argument.kind != argument.VAR_KEYWORD and argument.name not in bound
        if is_open and (is_number or default is argument.empty):
            passed[argument.name] = float(default) if is_number else None
    return passed
