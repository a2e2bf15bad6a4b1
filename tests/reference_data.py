"""Where the tests and benchmarks find the reference data that may not ship with the project."""

import os
from pathlib import Path

SETTING = "VARCOMP_REFERENCE_DATA"
FOLDER = Path(
    os.environ.get(SETTING) or Path(__file__).resolve().parents[2] / "shared" / "data"
).absolute()
ABSENT = f"needs the reference data, which is not in {FOLDER}; set {SETTING} to its folder"
