"""The logarithm of a pressure or an equilibrium constant, expanded about a temperature T0.

    R ln K = R ln K0 + dH0 (1/T0 − 1/T) + dCp0 (T0/T − 1 + ln(T/T0))
             + dCp1 (T0/2) (T/T0 − T0/T − 2 ln(T/T0))

Then R T² d ln K/dT = dH0 + dCp0 (T − T0) + dCp1 (T − T0)²/2. The expansion is that of E. C. W.
Clarke and D. N. Glew (1966).
"""

from dataclasses import dataclass

import numpy as np

from varcomp.arrays import Array
from varcomp.model.systems.pilot import robust_fit
from varcomp.model.systems.system import ENERGY, STANDARD_T, Draft, Points, R, hull, rounded

_TERMS = {
    "dH0": "(1/T0 - 1/T)",
    "dCp0": "(T0/T - 1 + log(T/T0))",
    "dCp1": "T0/2*(T/T0 - T0/T - 2*log(T/T0))",
}
# Data this close to 298.15 K, as a ratio, has its parameters there.
_NEAR = 1.15
# Temperatures that differ by a smaller share are one, to whoever wants a slope.
_SAME_T = 0.003


@dataclass(frozen=True)
class Rough:
    """The first three terms, roughly fitted. Without any K, `level` is 0."""

    T0: float
    level: float
    dH0: float
    dCp0: float

    @classmethod
    def of(cls, constants: Points, enthalpies: Points, dCp_sd: float) -> "Rough":
        """Fit constants and enthalpies together, with dCp0 held about 0 by `dCp_sd`."""
        low, high = hull(constants, enthalpies)
        is_near = low / _NEAR <= STANDARD_T <= high * _NEAR
        T0 = STANDARD_T if is_near else rounded(np.sqrt(low * high), 3)
        T, ones = enthalpies.T, np.ones(len(enthalpies))
        # The divisors are usual errors: 2% in a constant, and 2% or 500 J/mol in an enthalpy.
        error = max(0.02 * np.median(np.abs(enthalpies.value)), 500) if len(T) else 1.0
        columns = [
            _columns(constants.T, T0) / 0.02,
            np.column_stack([0 * T, ones, T - T0]) / error,
            [[0, 0, 1 / dCp_sd], [0, 1e-7, 0]],
        ]
        target = np.concatenate([np.log(constants.value) / 0.02, enthalpies.value / error, [0, 0]])
        return cls(T0, *robust_fit(np.vstack(columns), target))

    def at(self, T: Array) -> Array:
        """Return ln K."""
        return _columns(T, self.T0) @ [self.level, self.dH0, self.dCp0]


def has_slope(constants: Points, enthalpies: Points) -> bool:
    """Say whether anything shows how ln K changes with temperature."""
    return bool(len(enthalpies) or np.ptp(constants.T) > _SAME_T * constants.T.max())


def expansion(
    draft: Draft, rough: Rough, level: str | None, priors: dict[str, tuple[float, float]]
) -> str:
    """Return the expansion with dH0 and the terms that have `priors`, and add its parameters."""
    draft.define["T0"] = repr(rough.T0)
    if level:
        draft.parameter(level, rough.level)
    draft.parameter("dH0", rough.dH0, ENERGY)
    units = {"dH0": ENERGY, "dCp0": "J/(mol K)", "dCp1": "J/(mol K2)"}
    for name, (value, sd) in priors.items():
        draft.parameter(name, value, units[name], sd)
    terms = " + ".join(f"{name}*{term}" for name, term in _TERMS.items() if name in draft.start)
    return f"{level} + ({terms})/R" if level else f"({terms})/R"


def _columns(T: Array, T0: float) -> Array:
    terms = [np.full(len(T), R), 1 / T0 - 1 / T, T0 / T - 1 + np.log(T / T0)]
    return np.column_stack(terms) / R
