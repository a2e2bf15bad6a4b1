"""The system ``equilibrium``: constants and calorimetric enthalpies of one reaction.

All follows from ln K(T), by van 't Hoff's and Kirchhoff's equations:

    dH = R T² d ln K/dT      dG = −R T ln K      dS = (dH − dG)/T      dCp = d dH/dT
"""

from varcomp.errors import Note
from varcomp.model.systems.clarke_glew import Rough, expansion, has_slope
from varcomp.model.systems.system import (
    ENERGY,
    HEAT_CAPACITY,
    Draft,
    Evidence,
    Misfit,
    Property,
    System,
    hull,
)

# In J/(mol K). Reactions of small molecules in water seldom pass twice this, and gases stay below.
_USUAL_DCP = 200.0
# In J/mol. It lets a constant that was measured at one temperature be said not to hold at others.
_USUAL_DH = 100e3
# A range of T with a greater ratio shows how dCp itself changes.
_WIDE = 1.5


def _write(evidence: Evidence) -> Draft:
    K, dH, draft = evidence.points["K"], evidence.points["dH"], Draft()
    low, high = hull(K, dH)
    # Proteins have far larger heat capacities, which their data shows even against this prior.
    rough = Rough.of(K, dH, 5 * _USUAL_DCP)
    dCp_sd = max(_USUAL_DCP, 2 * abs(rough.dCp0))
    priors = {"dCp0": (0.0, dCp_sd)}
    if high > _WIDE * low:
        priors["dCp1"] = (0.0, dCp_sd / rough.T0)
    if not (has_slope(K, dH) or "dH0" in evidence.stated):
        priors["dH0"] = (0.0, _USUAL_DH)
        draft.lacks(["dH", "dS", "dCp"], "K was measured at one temperature, and dH at none")
    if not len(K):
        draft.lacks(["K", "dG", "dS"], "no K was measured")
    elif unit := evidence.units["K"]:
        draft.notes.append(Note("default", f"dG and dS refer to a standard state of K = 1 {unit}."))

    draft.define["ln_K"] = expansion(draft, rough, "ln_K0" if len(K) else None, priors)
    draft.define["enthalpy"] = "R*T^2*diff(ln_K, T)"
    draft.allow_misfit(Misfit("ln_K", low, high), K, dH)
    draft.ranges = dict.fromkeys(EQUILIBRIUM.properties, (low, high))
    return draft


EQUILIBRIUM = System(
    {
        "K": Property(
            "equilibrium constant", None, "ln_K", "log(K)", "1/T", typical=0.05, positive=True
        ),
        "dH": Property("enthalpy of reaction", ENERGY, "enthalpy", typical=0.02, least=300),
        "dG": Property("Gibbs energy of reaction", ENERGY, "-R*T*ln_K", measurable=False),
        "dS": Property(
            "entropy of reaction", HEAT_CAPACITY, "enthalpy/T + R*ln_K", measurable=False
        ),
        "dCp": Property(
            "heat capacity of reaction", HEAT_CAPACITY, "diff(enthalpy, T)", measurable=False
        ),
    },
    _write,
    standard_state="dG and dS refer to the standard state in which K was given.",
    source="ln K is the expansion of Clarke and Glew (1966).",
)
