import json
from pathlib import Path

import pytest

import varcomp as vc
from tests.fitting.helpers import ANTOINE, ANTOINE_START
from tests.oracles import simulated


@pytest.fixture
def data():
    """Six simulated series about a line, in which shift and tilt both show."""
    return simulated(1, [5, 6, 4, 7, 3, 6])


@pytest.fixture(scope="session")
def ethanol():
    """The REML fit of the bundled vapour pressures."""
    table = vc.datasets.load("ethanol_vapour_pressure")
    return vc.fit(ANTOINE, table, x="1/T", start=ANTOINE_START)


@pytest.fixture(scope="session")
def from_r():
    """What tests/reference/mixed_models.R stored."""
    return json.loads((Path(__file__).parents[1] / "reference" / "mixed_models.json").read_text())
