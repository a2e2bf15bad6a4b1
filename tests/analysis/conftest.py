import pytest

import varcomp as vc
from tests.analysis.problems import DECAY, DECAY_START, SIX
from tests.fitting.helpers import LINE
from tests.oracles import simulated


@pytest.fixture
def data():
    """Six simulated series about a line, in which shift and tilt both show."""
    return simulated(1, SIX)


@pytest.fixture
def line(data):
    return vc.fit(LINE, data)


@pytest.fixture
def decay():
    return vc.fit(DECAY, simulated(1, SIX, "decay"), start=DECAY_START)
