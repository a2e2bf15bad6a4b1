"""Learn the bundled error priors from NIST's archive, or half of it for a test on the rest.

    python -m tests.benchmarks.error_priors FOLDER [half]

The bundled ones are in varcomp/evaluation/error_priors. This needs the reference data.
"""

import sys
import warnings
import zlib
from dataclasses import replace
from pathlib import Path

import pandas as pd

import varcomp as vc
from tests.reference_data import FOLDER

SOURCE = (
    "The measurements of many papers, as collected in the ThermoML archive of NIST's "
    "Thermodynamics Research Center."
)
# The file, the variable, the unit, and the error that papers share beside their typical shift. No
# archive shows that one, so it was chosen by the reference equations of the corpus.
PROPERTIES = {
    "vapour-pressure": ("vapour_pressure", "1/T", "kPa", 0.8),
    "liquid-density": ("density", "T", "kg/m3", 2.0),
}


def is_for_learning(compound):
    return zlib.crc32(compound.encode()) % 2 == 0


def learnt(name, half):
    file, x, unit, shared = PROPERTIES[name]
    data = pd.read_csv(FOLDER / "archive" / f"{file}.csv").assign(T_unit="K", value_unit=unit)
    data = data[data["compound"].map(is_for_learning)] if half else data
    prior = vc.learn_error_prior(f"log(value) ~ a + b*({x})", data, by="compound", x=x)
    return replace(prior, name=name, source=SOURCE, shared=shared)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for name in PROPERTIES:
        prior = learnt(name, "half" in sys.argv[2:])
        prior.save(Path(sys.argv[1], f"{name}.json"))
        print(prior.summary(), end="\n\n", flush=True)
