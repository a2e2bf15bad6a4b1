"""The system ``vaporisation``: a liquid or a solid in equilibrium with its real gas.

All follows from ln p(T), the ideal gas's heat capacity and its second virial coefficient B:

    dH = R T² dZ d ln p/dT                                   (Clapeyron)
    Cp_condensed = Cp_gas + d/dT [p (B − T dB/dT) − dH]      (along the saturation line)

p is in Pa, B in m³/mol, and the rest in J, mol and K. `real_gas` has dZ and B.
"""

import re

import numpy as np

from varcomp.errors import VarcompError, listing
from varcomp.model.systems.clarke_glew import Rough, expansion, has_slope
from varcomp.model.systems.real_gas import CRITICAL, SMOOTH, is_wide, real_gas
from varcomp.model.systems.system import (
    ENERGY,
    HEAT_CAPACITY,
    Draft,
    Evidence,
    Misfit,
    Points,
    Property,
    System,
    hull,
    rounded,
)

_CONDENSED = ("Cp_liquid", "Cp_solid")
# The greatest z = −B p/(R T) at which each equation holds. z is about 0.04 at 1 bar, and 0.2 at
# 10 to 20 bar. The heat capacity's ends sooner, since it leaves out the third virial coefficient.
_HIGHEST_Z = {"dH": 0.2, "Cp_liquid": 0.05, "Cp_solid": 0.05}
# A condensed phase's Cp is used down to this share of the lowest T of p or dH, or else to this T.
_COLDEST_SHARE, _COLDEST = 0.6, 200.0


def _write(evidence: Evidence) -> Draft:
    points, draft = dict(evidence.points), Draft()
    p = points["p"]
    if not len(p) and not len(points["dH"]):
        raise VarcompError("vaporisation needs some rows of p or dH, and the data has neither.")
    if not has_slope(p, points["dH"]):
        raise VarcompError(
            f"Every p was measured at {p.T[0]:g} K, so vaporisation needs a row of dH too."
        )
    phase, condensed = _condensed_phase(evidence)
    points[condensed] = _of_phase(draft, evidence, phase, condensed)
    # At a high pressure dH is far from what the slope of ln p gives, so p alone is better.
    has_range = len(p) > 0 and np.ptp(p.T) > 0.1 * p.T.max()
    rough = Rough.of(p, points["dH"].only(np.full(len(points["dH"]), not has_range)), dCp_sd=50)

    gas = real_gas(draft, evidence, rough)
    ends = {name: gas.end(z) for name, z in _HIGHEST_Z.items()}
    for name in ("dH", condensed):
        why = (
            f"Above {ends[name]:.0f} K the gas is too dense for its second virial coefficient to "
            f"link {name} to p. The pressures there are still evaluated."
        )
        points[name] = draft.leave_out(evidence, points[name], ends[name] < points[name].T, why)
    low, high = hull(p, points["dH"], points[condensed])

    # The entropy of vaporisation sets the scale: dCp is −0.1 to −0.5 of it, for metals to alkanes.
    entropy = abs(rough.dH0) / rough.T0
    priors = {"dCp0": (-0.3 * entropy, 0.4 * entropy), "dCp1": (0.0, 1.5 * entropy / rough.T0)}
    draft.define["ln_p"] = expansion(draft, rough, "ln_p0" if len(p) else None, priors)
    draft.define["enthalpy"] = "R*T^2*dZ*diff(ln_p, T)"
    draft.allow_misfit(Misfit("ln_p", low, high), p, points["dH"])
    draft.ranges |= {"p": (low, high), "dH": (low, max(low, min(high, ends["dH"])))}
    if not len(p):
        draft.lacks(["p"], "no p was measured")

    draft.lacks([name for name in _CONDENSED if name != condensed], "the data is of another phase")
    _heat_capacities(draft, points["Cp_gas"], points[condensed], condensed)
    if condensed in draft.ranges:
        lowest, highest = draft.ranges[condensed]
        draft.ranges[condensed] = lowest, max(lowest, min(highest, ends[condensed]))
    return draft


def _condensed_phase(evidence: Evidence) -> tuple[str, str]:
    """Return the name that the data has for the evaporating phase, and that of its Cp."""
    points = evidence.points
    named = {name for key in ("p", "dH") for name in points[key].phase if name.casefold() != "gas"}
    phase, *others = sorted({name.casefold() for name in named} - {""}) or [""]
    measured = [name for name in _CONDENSED if len(points[name])]
    if re.search(r"solid|cryst|^cr?$|^s$", phase):
        measured = ["Cp_solid"]
    elif re.search(r"liq|^l$", phase):
        measured = ["Cp_liquid"]
    if others or len(measured) > 1:
        raise VarcompError(
            "vaporisation is for one condensed phase, and the data has "
            f"{listing(sorted(named - {''}) if others else measured)}. Choose its rows with "
            """subset, as in --subset 'phase != "solid"' or 'property != "Cp_solid"'."""
        )
    return phase, next(iter(measured), "Cp_liquid")


def _of_phase(draft: Draft, evidence: Evidence, phase: str, name: str) -> Points:
    """Return the heat capacities that bear on the pressures, and leave out the others."""
    points = evidence.points
    for other in (key for key in _CONDENSED if key != name):
        why = f"{other} is not of the phase that evaporates."
        draft.leave_out(evidence, points[other], np.ones(len(points[other]), bool), why)
    why = f"There {name} is of another phase than {phase}, which evaporates."
    is_other = np.array([phase != "" != it.casefold() != phase for it in points[name].phase], bool)
    own = draft.leave_out(evidence, points[name], is_other, why)
    lowest = min(_COLDEST_SHARE * hull(points["p"], points["dH"])[0], _COLDEST)
    why = f"Below {lowest:.0f} K, {name} lies too far from p and dH to bear on them."
    return draft.leave_out(evidence, own, lowest > own.T, why)


def _heat_capacities(draft: Draft, gas: Points, condensed: Points, name: str) -> None:
    """Write the ideal gas's Cp as a cubic, and the condensed phase's from it."""
    if not len(gas) and not len(condensed):
        draft.lacks(["Cp_gas", name], "no heat capacity was measured")
        return
    known = gas if len(gas) else condensed
    middle, level = rounded(np.median(known.T), 3), abs(np.median(known.value))
    # From atoms to large molecules, Cp grows as T to a power between 0 and 1.
    slope = draft.parameter("g1", 0.5 * level, HEAT_CAPACITY, 0.5 * level)
    bend = draft.parameter("g2", 0.0, HEAT_CAPACITY, 0.3 * level)
    twist = draft.parameter("g3", 0.0, HEAT_CAPACITY, 0.3 * level)
    t = f"(T/{middle:g} - 1)"
    constant = draft.parameter("g0", level, HEAT_CAPACITY)
    draft.define["cp_gas"] = f"{constant} + {slope}*{t} + {bend}*{t}^2 + {twist}*{t}^3"
    draft.define["cp_condensed"] = "cp_gas + diff(gas_departure - enthalpy, T)"
    if is_wide(known):
        draft.allow_misfit(Misfit("cp_gas", *hull(gas, condensed), depth=SMOOTH), known)
    draft.ranges["Cp_gas"] = hull(known)
    low, high = hull(gas, condensed)
    lowest, highest = draft.ranges["p"]
    draft.ranges[name] = min(max(low, lowest), highest), max(min(high, highest), lowest)


VAPORISATION = System(
    {
        "p": Property("vapour pressure", "Pa", "ln_p", "log(p)", "1/T", positive=True),
        "dH": Property("enthalpy of vaporisation", ENERGY, "enthalpy", typical=0.01, positive=True),
        "Cp_liquid": Property(
            "heat capacity of the liquid", HEAT_CAPACITY, "cp_condensed", typical=0.01
        ),
        "Cp_solid": Property(
            "heat capacity of the solid", HEAT_CAPACITY, "cp_condensed", typical=0.01
        ),
        "Cp_gas": Property("heat capacity of the ideal gas", HEAT_CAPACITY, "cp_gas", typical=0.01),
        "B": Property(
            "second virial coefficient", "m3/mol", "virial/B_scale", "B/B_scale", typical=0.05
        ),
    },
    _write,
    standard_state=(
        "dH leads to the real, saturated gas. Cp_gas is that of the ideal gas, and the condensed "
        "phase's is along the saturation line."
    ),
    source=(
        "ln p is the expansion of Clarke and Glew (1966), and is joined with thermal data as by "
        "Růžička and Majer (1994)."
    ),
    constants=CRITICAL,
)
