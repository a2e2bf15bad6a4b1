from functools import cache

import pytest

import varcomp as vc


@pytest.fixture(scope="session")
def bundled():
    """Evaluate a bundled simulated set, once."""

    @cache
    def evaluated(key, **more):
        return vc.evaluate(**vc.read_problem(vc.datasets.path(f"{key}_simulated")), **more)

    return evaluated
