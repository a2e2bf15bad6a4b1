"""The table of ready-made equations, and how a name finds its entry."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from varcomp.arrays import Array
from varcomp.errors import VarcompError, did_you_mean, listing
from varcomp.model.catalogue.families import FAMILIES, family_named
from varcomp.model.catalogue.names import bare
from varcomp.model.systems.catalogue import SYSTEMS, system_named

MAX_DEGREE = 20


@dataclass(frozen=True)
class Constant:
    """A number that an equation needs and the data cannot be expected to give."""

    meaning: str
    default: float | None = None


@dataclass(frozen=True)
class Powers:
    """A polynomial, whose degree the user may write after the equation's name."""

    left: str
    variable: str
    degree: int

    @property
    def formula(self) -> str:
        """The polynomial, written out."""
        higher = (f"a{power}*{self.variable}^{power}" for power in range(2, self.degree + 1))
        return f"{self.left} ~ " + " + ".join(["a0", f"a1*{self.variable}", *higher])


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
        For each parameter that enters non-linearly: starts to try, given the variable's values.
    bounds
        Those that hold unless the user gives others.
    cryogenic
        Whether low temperatures are usual, and so no sign of Celsius.
    """

    formula: str
    parts: tuple[str, ...]
    x: str | None
    trials: Mapping[str, Callable[[Array], Array]] = field(default_factory=dict)
    constants: Mapping[str, Constant] = field(default_factory=dict)
    bounds: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    powers: Powers | None = None
    cryogenic: bool = False


def _midpoints(x: Array) -> Array:
    """Return doses that span those measured, apart from the blanks."""
    doses = x[x > 0] if (x > 0).any() else np.ones(1)
    return np.geomspace(doses.min() / 2, doses.max() * 2, 25)


_POLYNOMIAL = Powers("y", "x", 2)
_LOG_HEAT_CAPACITY = Powers("log(Cp)", "log(T/100)", 10)
_LADDER = np.geomspace(1e-3, 1e3, 61)
_BOTH_SIGNS = np.concatenate([_LADDER, -_LADDER])

EQUATIONS = {
    "constant": ReadyMade("y ~ a", ("y",), None),
    "line": ReadyMade("y ~ a + b*x", ("y", "x"), "x"),
    "polynomial": ReadyMade(_POLYNOMIAL.formula, ("y", "x"), "x", powers=_POLYNOMIAL),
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
    "dippr-101": ReadyMade(
        "log(p) ~ A + B/T + C*log(T) + D*T^E",
        ("p", "T"),
        "1/T",
        trials={"E": lambda _: np.linspace(1, 10, 37)},
        # Data seldom settle E. Left to itself it runs off to infinity, or to 0, where D*T^E is A.
        bounds={"E": (1.0, 10.0)},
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
    "log-heat-capacity": ReadyMade(
        _LOG_HEAT_CAPACITY.formula, ("Cp", "T"), "log(T)", powers=_LOG_HEAT_CAPACITY, cryogenic=True
    ),
    "langmuir": ReadyMade(
        "q ~ q_max*K*c/(1 + K*c)", ("q", "c"), "c", trials={"K": lambda c: _LADDER / c.mean()}
    ),
    "freundlich": ReadyMade(
        "log(q) ~ ln_K + log(c)/n", ("q", "c"), "log(c)", trials={"n": lambda _: _BOTH_SIGNS}
    ),
    "logistic": ReadyMade(
        "y ~ y0 + (y_inf - y0)/(1 + (x50/x)^h)",
        ("y", "x"),
        "x",
        # A negative h gives the same curve with y0 and y_inf exchanged.
        trials={"x50": _midpoints, "h": lambda _: np.geomspace(0.25, 16, 7)},
    ),
}
_ALIASES = dict.fromkeys(["4pl", "logistic4", "fourparameterlogistic"], "logistic")


def is_name(model: object) -> bool:
    """Say whether a model is meant as a name: it is text, with none of a formula's signs."""
    return isinstance(model, str) and not re.search(r"[~=+*/^]", model)


def look_up(name: str) -> tuple[str, ReadyMade]:
    """Return the table's spelling of a name, and its entry. Case and punctuation do not count."""
    wanted = _ALIASES.get(bare(name), bare(name))
    for known, entry in EQUATIONS.items():
        if bare(known) == wanted:
            return known, entry
        degree = re.fullmatch(rf"{bare(known)}([0-9]{{1,9}})", wanted)
        if degree and entry.powers:
            power = int(degree[1])
            if not 1 <= power <= MAX_DEGREE:
                raise VarcompError(f"A polynomial's degree must be 1 to {MAX_DEGREE}, not {power}.")
            formula = replace(entry.powers, degree=power).formula
            return f"{known}-{power}", replace(entry, formula=formula, powers=None)
    if family := family_named(name):
        raise VarcompError(
            f"{family} is a family of equations, and only `evaluate` (`varcomp evaluate`) chooses "
            f"among them. Use that, or name one of {listing(FAMILIES[family], most=5)}."
        )
    if system := system_named(name):
        raise VarcompError(
            f"{system} is a system of linked properties. It goes alone as the model of `evaluate` "
            "(`varcomp evaluate`)."
        )
    names = [*EQUATIONS, *FAMILIES, *SYSTEMS]
    containing = [known for known in names if len(wanted) > 3 and wanted in bare(known)]
    hint = did_you_mean(name, containing, 0) or did_you_mean(name[:80], names, 0.6)
    raise VarcompError(
        f"There is no ready-made equation {name[:80]!r}.{hint} `varcomp models` lists them. "
        "A formula of your own has two sides, as in y ~ a + b*x."
    )
