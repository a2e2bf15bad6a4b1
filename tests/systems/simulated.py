"""The truths behind the bundled simulated data, and Cantera's own reading of an exported file."""

import runpy
from pathlib import Path

import numpy as np

_MAKER = runpy.run_path(str(Path(__file__).parents[2] / "datasets" / "make_linked_simulated.py"))
SETS, exact, measured = _MAKER["SETS"], _MAKER["exact"], _MAKER["measured"]
liquid, metal, reaction = (truth for truth, _ in SETS.values())
MODELS = {
    "liquid": {"model": "vaporisation"},
    "metal": {"model": "thermal-functions", "transitions": [_MAKER["MELTING"]]},
    "reaction": {"model": "equilibrium"},
}


def cantera_misses(answer, path, formation_enthalpy=0.0, count=200):
    """Return for Cp, H and S the largest difference of Cantera's from the table's, over U."""
    import cantera

    found = {"Cp": 0.0, "H": 0.0, "S": 0.0}
    for species in cantera.Species.list_from_file(str(path)):
        thermo = species.thermo
        T = np.geomspace(thermo.min_temp * (1 + 1e-9), thermo.max_temp * (1 - 1e-9), count)
        for name, function in zip(found, (thermo.cp, thermo.h, thermo.s), strict=True):
            table = answer.table({"T": T, "property": name})
            values = np.array([function(each) for each in T]) / 1000  # Cantera counts in kmol
            values -= formation_enthalpy * (name == "H")
            found[name] = max(found[name], (abs(values - table["value"]) / table["U"]).max())
    return found
