from functools import cache

import pytest

import varcomp as vc


@pytest.fixture(scope="session")
def bundled():
    """Evaluate a bundled simulated set, once."""
    return cache(lambda key: vc.evaluate(**vc.read_problem(vc.datasets.path(f"{key}_simulated"))))
