"""The arguments of `fit`, each checked by itself."""

import math
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from varcomp.errors import VarcompError, did_you_mean
from varcomp.formula.parsing import MAX_LENGTH
from varcomp.io.cells import as_label
from varcomp.io.columns import series_column
from varcomp.model.equation import Equation
from varcomp.model.systems.linkage import Written
from varcomp.model.variances.hypothesis import Hypothesis

METHODS = ("reml", "ml", "ols", "wls")
LEAST_SQUARES = ("ols", "wls")
_ALL_POOLED = Hypothesis()


@dataclass(frozen=True)
class Arguments:
    """What `fit` was given, in the forms that the rest of the package relies on."""

    model: Any
    data: pd.DataFrame
    series: str | None = "series"
    x: str | None = None
    equation: str | None = None
    define: dict[str, Any] = field(default_factory=dict)
    start: dict[str, float] = field(default_factory=dict)
    bounds: dict[str, tuple[float, float]] = field(default_factory=dict)
    fixed: dict[str, float] = field(default_factory=dict)
    sigma: str | float | None = None
    hypothesis: Hypothesis = field(default_factory=Hypothesis)
    method: str = "reml"
    robust: bool = False
    subset: str | None = None
    exclude: tuple[str, ...] = ()
    columns: dict[str, str] = field(default_factory=dict)
    _system: Written | None = None

    def __post_init__(self) -> None:
        checked = {
            "series": series_column(self.series),
            "model": dict(self.model) if isinstance(self.model, Mapping) else self.model,
            "define": _named(self.define, "define"),
            "columns": _named(self.columns, "columns"),
            "start": named_numbers(self.start, "start"),
            "fixed": named_numbers(self.fixed, "fixed"),
            "bounds": {
                name: _limits(name, pair) for name, pair in _named(self.bounds, "bounds").items()
            },
            "hypothesis": _hypothesis(self.hypothesis),
            "method": _method(self.method),
            "exclude": _names(self.exclude),
        }
        for name, value in checked.items():
            object.__setattr__(self, name, value)
        for name in ("series", "equation"):
            if not isinstance(getattr(self, name), str | int | None):
                raise VarcompError(f"{name} must be the name of a column.")
        if not isinstance(self.subset, str | None):
            raise VarcompError("subset must be a condition as text, such as 'T > 10'.")
        if not isinstance(self.robust, bool | np.bool_):
            raise VarcompError(f"robust must be true or false, not {self.robust!r}.")
        if self.robust and self.method in LEAST_SQUARES:
            raise VarcompError(f"A robust fit needs the method reml or ml, not {self.method}.")

    def as_given(self) -> "Arguments":
        """Return the user's own arguments, if these are a system's that was written out."""
        return self._system.given if self._system else self

    def formulas(self) -> list[str]:
        """Return the text of the models that are formulas, not yet parsed."""
        given = self.model.values() if isinstance(self.model, Mapping) else [self.model]
        models = (each.model if isinstance(each, Equation) else each for each in given)
        return [model for model in models if isinstance(model, str) and len(model) <= MAX_LENGTH]

    def equations(self) -> dict[str, Equation]:
        """Return the equations by name. A lone one has an empty name."""
        given = self.model if isinstance(self.model, Mapping) else {"": self.model}
        if not given:
            raise VarcompError("The dict of models is empty.")
        return {
            as_label(name): model if isinstance(model, Equation) else Equation(model)
            for name, model in given.items()
        }


def named_numbers(given: object, argument: str) -> dict[str, float]:
    """Check a dict of finite numbers."""
    values = {
        name: _number(value, f"{argument} of {name}")
        for name, value in _named(given, argument).items()
    }
    for name, value in values.items():
        if not math.isfinite(value):
            raise VarcompError(f"The {argument} of {name} must be finite, not {value}.")
    return values


def _named(given: object, argument: str) -> dict[str, Any]:
    if given is None:
        return {}
    if not isinstance(given, Mapping | pd.Series):
        raise VarcompError(f"{argument} must be a dict by name, not {type(given).__name__}.")
    return {str(name): value for name, value in given.items()}


def _number(value: Any, what: str) -> float:
    if not isinstance(value, bool):
        with suppress(TypeError, ValueError, OverflowError):
            return float(value)
    raise VarcompError(f"The {what} must be a number, not {repr(value)[:40]}.")


def _limits(name: str, pair: Any) -> tuple[float, float]:
    if isinstance(pair, str | Mapping) or not hasattr(pair, "__len__") or len(pair) != 2:
        raise VarcompError(f"The bounds of {name} must be a pair (lower, upper), not {pair!r}.")
    lower, upper = (
        open_end if limit is None else _number(limit, f"bound of {name}")
        for limit, open_end in zip(pair, (-math.inf, math.inf), strict=True)
    )
    if not lower < upper:
        raise VarcompError(
            f"The lower bound of {name}, {lower:g}, must be below the upper, {upper:g}. "
            "To hold a parameter, use fixed."
        )
    return lower, upper


def _hypothesis(given: Any) -> Hypothesis:
    if given is None:
        return _ALL_POOLED
    if isinstance(given, Hypothesis):
        return given
    if isinstance(given, pd.DataFrame | str) or hasattr(given, "__fspath__"):
        return Hypothesis.from_table(given)
    raise VarcompError(f"hypothesis must be a Hypothesis or its table, not {type(given).__name__}.")


def _method(given: object) -> str:
    if str(given).lower() not in METHODS:
        raise VarcompError(
            f"method must be reml, ml, ols or wls, not {given!r}.{did_you_mean(given, METHODS)}"
        )
    return str(given).lower()


def _names(given: Any) -> tuple[str, ...]:
    if given is None:
        return ()
    if isinstance(given, Mapping | bool):
        raise VarcompError(f"exclude must be a list of series, not {repr(given)[:40]}.")
    several = isinstance(given, Iterable) and not isinstance(given, str)
    return tuple(as_label(name) for name in (given if several else [given]))
