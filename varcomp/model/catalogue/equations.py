"""The table of ready-made equations, and how a name finds its entry."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from varcomp.arrays import Array
from varcomp.errors import VarcompError, did_you_mean

DEFAULT_DEGREE = 2
MAX_DEGREE = 20


@dataclass(frozen=True)
class Constant:
    """A number that an equation needs and the data cannot be expected to give."""

    meaning: str
    default: float | None = None


@dataclass(frozen=True)
class ReadyMade:
    """A formula in terms of parts, which columns of the data play.

    Attributes
    ----------
    parts
        The response, and then the variable if there is one. ``T`` is always in kelvin.
    x
        The tilt's variable.
    trials
        For the parameter that enters non-linearly: starts to try, given the variable's values.
    """

    formula: str
    parts: tuple[str, ...]
    x: str | None
    trials: Mapping[str, Callable[[Array], Array]] = field(default_factory=dict)
    constants: Mapping[str, Constant] = field(default_factory=dict)


def _polynomial(degree: int) -> str:
    terms = ["a0", "a1*x", *(f"a{power}*x^{power}" for power in range(2, degree + 1))]
    return "y ~ " + " + ".join(terms)


_LADDER = np.geomspace(1e-3, 1e3, 61)
_BOTH_SIGNS = np.concatenate([_LADDER, -_LADDER])

EQUATIONS = {
    "constant": ReadyMade("y ~ a", ("y",), None),
    "line": ReadyMade("y ~ a + b*x", ("y", "x"), "x"),
    "polynomial": ReadyMade(_polynomial(DEFAULT_DEGREE), ("y", "x"), "x"),
    "clausius-clapeyron": ReadyMade("log(p) ~ A - dH/(R*T)", ("p", "T"), "1/T"),
    "van-t-hoff": ReadyMade("log(K) ~ -dH/(R*T) + dS/R", ("K", "T"), "1/T"),
    "antoine": ReadyMade(
        "log(p) ~ A - B/(T + C)",
        ("p", "T"),
        "1/T",
        # Every trial keeps the pole, T = −C, below the data.
        trials={"C": lambda T: T.min() * (np.geomspace(0.05, 2, 61) - 1)},
    ),
    "wagner": ReadyMade(
        "log(p) ~ a0 + (a1*(1-T/Tc) + a2*(1-T/Tc)^1.5 + a3*(1-T/Tc)^2.5 + a4*(1-T/Tc)^5)*Tc/T",
        ("p", "T"),
        "1/T",
        constants={"Tc": Constant("the critical temperature")},
    ),
    "clarke-glew": ReadyMade(
        "log(p) ~ (-dG/T0 + dH*(1/T0 - 1/T) + dCp*(T0/T - 1 + log(T/T0)))/R",
        ("p", "T"),
        "1/T",
        constants={"T0": Constant("the reference temperature", 298.15)},
    ),
    "arrhenius": ReadyMade("log(k) ~ ln_A - Ea/(R*T)", ("k", "T"), "1/T"),
    "first-order-decay": ReadyMade(
        "c ~ c0*exp(-k*t)", ("c", "t"), "t", trials={"k": lambda t: _BOTH_SIGNS / np.ptp(t)}
    ),
    "power-law": ReadyMade("log(y) ~ ln_a + b*log(x)", ("y", "x"), "log(x)"),
    "maier-kelley": ReadyMade("Cp ~ a + b*T + c/T^2", ("Cp", "T"), "T"),
    "shomate": ReadyMade(
        "Cp ~ A + B*(T/1000) + C*(T/1000)^2 + D*(T/1000)^3 + E/(T/1000)^2", ("Cp", "T"), "T"
    ),
    "langmuir": ReadyMade(
        "q ~ q_max*K*c/(1 + K*c)", ("q", "c"), "c", trials={"K": lambda c: _LADDER / c.mean()}
    ),
    "freundlich": ReadyMade(
        "log(q) ~ ln_K + log(c)/n", ("q", "c"), "log(c)", trials={"n": lambda _: _BOTH_SIGNS}
    ),
}


def is_name(model: object) -> bool:
    """Say whether a model is meant as a name: it is text, with none of a formula's signs."""
    return isinstance(model, str) and not re.search(r"[~=+*/^]", model)


def look_up(name: str) -> tuple[str, ReadyMade]:
    """Return the table's spelling of a name, and its entry. Case and punctuation do not count."""
    wanted = _bare(name)
    for known, entry in EQUATIONS.items():
        if _bare(known) == wanted:
            return known, entry
    if degree := re.fullmatch(r"polynomial([0-9]{1,9})", wanted):
        power = int(degree[1])
        if not 1 <= power <= MAX_DEGREE:
            raise VarcompError(f"A polynomial's degree must be 1 to {MAX_DEGREE}, not {power}.")
        return f"polynomial-{power}", replace(EQUATIONS["polynomial"], formula=_polynomial(power))
    containing = [known for known in EQUATIONS if len(wanted) > 3 and wanted in _bare(known)]
    hint = did_you_mean(name, containing, 0) or did_you_mean(name[:80], EQUATIONS, 0.6)
    raise VarcompError(
        f"There is no ready-made equation {name[:80]!r}.{hint} `varcomp models` lists them. "
        "A formula of your own has two sides, as in y ~ a + b*x."
    )


def _bare(name: str) -> str:
    return re.sub(r"[\s_'’():–-]", "", name.casefold())
