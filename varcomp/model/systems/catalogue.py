"""The ready-made systems by name."""

from varcomp.model.catalogue.names import bare
from varcomp.model.systems.equilibrium import EQUILIBRIUM
from varcomp.model.systems.thermal_functions import THERMAL_FUNCTIONS
from varcomp.model.systems.vaporisation import VAPORISATION

SYSTEMS = {
    "vaporisation": VAPORISATION,
    "thermal-functions": THERMAL_FUNCTIONS,
    "equilibrium": EQUILIBRIUM,
}
_SPELLINGS = {bare(name): name for name in SYSTEMS}
_SPELLINGS |= dict.fromkeys(["vaporization", "vapourisation", "sublimation"], "vaporisation")


def system_named(model: object) -> str | None:
    """Return the catalogue's spelling of a system's name, or None if the model is no system."""
    return _SPELLINGS.get(bare(model)) if isinstance(model, str) else None
