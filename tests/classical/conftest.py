import json
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def from_r():
    """Simulated data with R's answers, written by make_reference.R."""
    return json.loads(Path(__file__).with_name("reference.json").read_text())
