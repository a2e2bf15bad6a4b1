"""The arguments that `evaluate` has and `fit` has not, each checked by itself."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

import numpy as np

from varcomp.checks import number, seed_sequence, whole_number
from varcomp.errors import VarcompError
from varcomp.evaluation.error_priors.prior import error_prior_from
from varcomp.model.defined_misfit import Departure
from varcomp.model.systems.phases import checked_transitions

# Fewer draws leave the chains too short to be compared.
_FEWEST_DRAWS = 100
# More would not fit in memory, and could change no digit that is printed.
_MOST_DRAWS = 200_000
# Each variable adds two terms to every series, and multiplies the misfit's polynomials.
MOST_VARIABLES = 4


@dataclass(frozen=True)
class Options:
    """What `evaluate` was given, in the forms that the rest of the package relies on."""

    x: Any = ()
    misfit: Any = None
    sigma: str | float | None = None
    systematic: str | float | None = None
    lab: str | None = None
    priors: Any = field(default_factory=dict)
    transitions: Any = ()
    error_prior: Any = "auto"
    smoothed: str | None = None
    seed: Any = 0
    draws: int | None = None

    def __post_init__(self) -> None:
        checked: dict[str, Any] = {"x": _variables(self.x), "priors": _priors(self.priors)}
        checked["misfit"] = _misfit(self.misfit)
        checked["transitions"] = checked_transitions(self.transitions)
        for name, value in checked.items():
            object.__setattr__(self, name, value)
        seed_sequence(self.seed)
        if self.draws is not None:
            object.__setattr__(self, "draws", whole_number(self.draws, "draws", _FEWEST_DRAWS))
            if self.draws > _MOST_DRAWS:
                raise VarcompError(f"draws may be at most {_MOST_DRAWS:,}, not {self.draws:,}.")
        if not isinstance(self.lab, str | None):
            raise VarcompError("lab must be the name of a column.")
        if not isinstance(self.smoothed, str | None):
            raise VarcompError("smoothed must be a column's name or a condition, as text.")
        error_prior_from(self.error_prior)
        for name in ("sigma", "systematic"):
            if not isinstance(getattr(self, name), str | Real | None):
                raise VarcompError(f"{name} must be a column's name or an expression, as text.")


def _variables(given: Any) -> tuple[str, ...]:
    texts = () if given is None else tuple(given) if isinstance(given, list | tuple) else (given,)
    if not all(isinstance(text, str) for text in texts):
        raise VarcompError("x must be a column's name or an expression, or a list of them.")
    if len(set(texts)) < len(texts):
        raise VarcompError("x names a variable twice.")
    if len(texts) > MOST_VARIABLES:
        raise VarcompError(f"x may have {MOST_VARIABLES} variables, and has {len(texts)}.")
    return texts


def _misfit(given: Any) -> bool | tuple[str | Departure, ...] | None:
    if isinstance(given, bool | np.bool_ | None):
        return None if given is None else bool(given)
    names = tuple(given) if isinstance(given, list | tuple) else (given,)
    if not all(isinstance(name, str | Departure) for name in names):
        raise VarcompError(f"misfit must be true or false, or a definition's name, not {given!r}.")
    return names


def _priors(given: Any) -> dict[str, tuple[float, float]]:
    if not isinstance(given, Mapping | None):
        raise VarcompError("priors must be a dict by parameter, as in {'C': (-50, 10)}.")
    priors = {}
    for name, pair in (given or {}).items():
        if isinstance(pair, str | Mapping) or not hasattr(pair, "__len__") or len(pair) != 2:
            raise VarcompError(
                f"The prior of {name} must be a pair (value, standard uncertainty), not {pair!r}."
            )
        value, sd = (number(each, f"The prior of {name}") for each in pair)
        if sd <= 0:
            raise VarcompError(
                f"The uncertainty of the prior of {name} must be above 0, not {sd:g}. "
                "To hold a parameter, use fixed."
            )
        priors[str(name)] = value, sd
    return priors
