"""How far a saturated vapour is from ideal.

With z = −B p/(R T), the gas's compressibility factor less the condensed phase's is

    dZ = exp(−z (1 + z0 + z1 z + z2 z²))

z0 is mainly the condensed phase's volume over −B, and z1 and z2 stand for the higher virial
coefficients. Their priors span the reference equations of 17 fluids, from argon to water and
methyl palmitate (CoolProp 8), so the band of dH widens by itself as the gas grows dense. They do
not span a gas that forms clusters, as methanol does when cold, and acetic acid always.

B comes from measurements, or from Tsonopoulos' correlation (1974), or else from the fact that
vapours have much the same z at the same pressure.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from varcomp.arrays import Array
from varcomp.errors import Note, VarcompError, listing
from varcomp.formula.parsing import parse
from varcomp.model.systems.clarke_glew import Rough
from varcomp.model.systems.pilot import robust_fit
from varcomp.model.systems.system import Draft, Evidence, Misfit, Points, R, hull, rounded

CRITICAL = ("Tc", "pc", "omega")
# The properties of a gas have no fine structure, so this many polynomials do for a misfit.
SMOOTH = 4

_DENSE = {"z0": (0.06, 0.03), "z1": (2.2, 0.6), "z2": (8.5, 4.0)}
# z at 1 atm, which is 0.015 for water and 0.08 for heavy esters, and its power of p.
_Z_ATM, _Z_ATM_SD, _Z_POWER = 0.04, 0.018, 0.65
_NEGLIGIBLE_Z = 0.002
_ATMOSPHERE = 101325
_TSONOPOULOS = (
    "R*Tc/pc*(0.1445 - 0.33/Tr - 0.1385/Tr^2 - 0.0121/Tr^3 - 0.000607/Tr^8"
    " + omega*(0.0637 + 0.331/Tr^2 - 0.423/Tr^3 - 0.008/Tr^8))"
)
# −B falls about as T to this power.
_B_POWER = 2.7
_PRESSURE_UNITS = {"Pa": 1.0, "kPa": 1e3, "bar": 1e5, "MPa": 1e6}


@dataclass(frozen=True)
class Gas:
    """Rough values of z along the saturation line."""

    T: Array
    z: Array

    def end(self, z: float) -> float:
        """Return the temperature at which the gas reaches this z, or infinity."""
        reached = self.z > z
        return float(np.round(self.T[reached.argmax()], 1)) if reached.any() else np.inf


def real_gas(draft: Draft, evidence: Evidence, rough: Rough) -> Gas:
    """Define ``dZ``, ``gas_departure`` (H less the ideal gas's), and ``virial`` for B."""
    points = evidence.points
    given = [name for name in CRITICAL if name in evidence.fixed]
    T = np.geomspace(hull(points["p"], points["dH"])[0], hull(*points.values())[1], 1000)
    p = np.exp(rough.at(T))
    if len(points["B"]):
        z = (
            -_measured(draft, points["B"], hull(points["p"], points["dH"], points["B"]))(T)
            * p
            / (R * T)
        )
        if given:
            message = f"B was measured, so nothing is estimated from {listing(given)}."
            draft.notes.append(Note("ignored", message))
    elif given:
        z = -_estimated(draft, evidence, rough)(T) * p / (R * T)
    else:
        z = _Z_ATM * (p / _ATMOSPHERE) ** _Z_POWER
        draft.lacks(["B"], "no B was measured, and Tc, pc and omega are not fixed")
        if len(points["p"]):
            _typical(draft, z)

    if not len(points["p"]):
        draft.define |= {"dZ": "1", "gas_departure": "0"}
        if len(points["Cp_gas"]) + len(points["Cp_liquid"]) + len(points["Cp_solid"]):
            message = "Without any p, the heat capacities are linked to dH as for an ideal gas."
            draft.notes.append(Note("real_gas", message))
        return Gas(T, np.zeros(len(T)))
    draft.define.setdefault("z", "-virial*exp(ln_p)/(R*T)")
    for name, (value, sd) in _DENSE.items():
        draft.parameter(name, value, sd=sd)
    draft.define["dZ"] = "exp(-z*(1 + z0 + z1*z + z2*z^2))"
    draft.define["gas_departure"] = "exp(ln_p)*(virial - T*diff(virial, T))"
    return Gas(T, z)


def is_wide(points: Points) -> bool:
    """Say whether a property of the gas spans so much that its few terms may not follow it."""
    return bool(points.T.max() > 2.2 * points.T.min())


def _measured(draft: Draft, B: Points, span: tuple[float, float]) -> Callable[[Array], Array]:
    """Write B as a power of T times a cubic in ln T."""
    middle = rounded(np.exp(np.log(B.T).mean()), 3)
    u, power = np.log(B.T / middle), _B_POWER
    if (B.value >= 0).any():  # past the Boyle temperature, where no power of T holds
        power = 1.0
    elif np.ptp(u) > 0.1:
        columns = np.column_stack([np.ones(len(u)), -u]) / 0.05
        power = rounded(np.clip(robust_fit(columns, np.log(-B.value) / 0.05)[1], 1, 8), 2)
    reduced = B.value * np.exp(power * u)
    size = np.median(np.abs(reduced))
    rows = np.vstack([np.vander(u, 3, increasing=True) / 0.05, [[0, 1, 0], [0, 0, 0.5]]])
    start = size * robust_fit(rows, np.append(reduced / size / 0.05, [0, 0]))

    # The parameters are relative to the scale, as the misfit then is.
    draft.define["B_scale"] = f"{rounded(size, 3):g}*({middle:g}/T)^{power:g}"
    draft.parameter("b0", start[0] / size)
    draft.parameter("b1", 0.0, sd=max(1.0, 2 * abs(start[1]) / size))
    draft.parameter("b2", 0.0, sd=max(2.0, 2 * abs(start[2]) / size))
    draft.parameter("b3", 0.0, sd=2.0)
    draft.define["ln_t"] = f"log(T/{middle:g})"
    draft.define["B_ratio"] = "b0 + b1*ln_t + b2*ln_t^2 + b3*ln_t^3"
    draft.define["virial"] = "B_scale*B_ratio"
    draft.ranges["B"] = hull(B)
    if is_wide(B):
        # A misfit bends most at its ends, so those are kept away from the heat capacities.
        draft.allow_misfit(Misfit("B_ratio", *span, depth=SMOOTH), B)
    return lambda T: (middle / T) ** power * np.polyval(start[::-1], np.log(T / middle))


def _estimated(draft: Draft, evidence: Evidence, rough: Rough) -> Callable[[Array], Array]:
    """Write B by corresponding states. Polar gases depart from that most at low temperatures."""
    if lacking := [name for name in CRITICAL if name not in evidence.fixed]:
        raise VarcompError(
            f"To estimate B, fixed needs {listing(lacking)} too: Tc in K, pc in the unit of p, "
            "and the acentric factor omega. With none of the three, the gas is taken as typical."
        )
    Tc, pc, omega = (evidence.fixed[name] for name in CRITICAL)
    points = evidence.points
    span = hull(points["p"], points["dH"])
    if not (Tc > 0.98 * span[1] and pc > 0 and -0.5 < omega < 2):
        raise VarcompError(
            f"Tc = {Tc:g}, pc = {pc:g} and omega = {omega:g} cannot all be right: Tc is in K and "
            f"above the data's {span[1]:g} K, pc is above 0, and omega lies between -0.5 and 2."
        )
    pascals, unit = _critical_pressure(evidence, rough)
    known = {"Tc": Tc, "pc": rounded(pascals, 12), "omega": omega}
    draft.define |= {name: repr(value) for name, value in known.items()}
    draft.define |= {"Tr": "T/Tc", "B_scale": "1"}
    draft.parameter("b0", 0.0, sd=0.08)
    draft.parameter("b1", 0.0, sd=0.12)
    draft.define["virial"] = f"{_TSONOPOULOS}*(1 + b0 + b1*(0.7/Tr)^4)"
    draft.ranges["B"] = span
    message = (
        f"B is estimated from Tc = {Tc:g} K, pc = {pc:g} {unit} and omega = {omega:g}, and the "
        "band allows for an error of about 15% in it, or more well below the boiling point."
    )
    draft.notes.append(Note("default", message))
    return lambda T: parse(_TSONOPOULOS).evaluate(known | {"R": R, "Tr": T / Tc})


def _critical_pressure(evidence: Evidence, rough: Rough) -> tuple[float, str]:
    """Return pc in Pa, and the unit that it was in: that of p, unless the pressures rule it out."""
    Tc, pc, omega = (evidence.fixed[name] for name in CRITICAL)
    p, own = evidence.points["p"], evidence.units.get("p")
    sizes = ({own: evidence.sizes["p"]} if own else {}) | _PRESSURE_UNITS
    # Without pressures only the size can tell: nearly every pc is within 10 times this.
    expected, allowed = np.log(4e6), np.log(10)
    if len(p):
        # Edmister's rule, which is good to 10% near the boiling point and worse far below it.
        fall = 5.373 * (1 + omega) * (Tc / p.T.max() - 1)
        expected, allowed = rough.at(p.T.max(keepdims=True))[0] + fall, 1 + 0.25 * fall
    misses = {unit: abs(np.log(pc * size) - expected) for unit, size in sizes.items()}
    unit = own if own and misses[own] < allowed else min(misses, key=misses.__getitem__)
    if misses[unit] > allowed:
        raise VarcompError(
            f"pc = {pc:g} does not suit the data in any usual unit: with Tc and omega, it should "
            f"be near {np.exp(expected) / sizes[own or 'Pa']:.2g} {own or 'Pa'}. Check all three."
        )
    return pc * sizes[unit], unit


def _typical(draft: Draft, z: Array) -> None:
    """Write z as a power of the pressure, with priors that span most vapours."""
    draft.parameter("z_atm", _Z_ATM, sd=_Z_ATM_SD)
    draft.parameter("z_slope", 0.0, sd=0.06 * _Z_ATM)
    draft.define["ln_atm"] = f"ln_p - log({_ATMOSPHERE})"
    draft.define["z"] = f"(z_atm + z_slope*ln_atm)*exp({_Z_POWER}*ln_atm)"
    draft.define["virial"] = "-z*R*T*exp(-ln_p)"
    if z.max() > _NEGLIGIBLE_Z:
        message = (
            "Nothing says how far the gas is from ideal, so it is taken as typical: that lowers "
            "dH by 4% at 1 bar, give or take 4%, and by far less at low pressures. For a narrower "
            "band, add rows of B or fix Tc, pc and omega."
        )
        draft.notes.append(Note("real_gas", message))
