import os

import pytest
from click.testing import CliRunner
from hypothesis import settings

from tests import reference_data

os.environ.setdefault("MPLBACKEND", "Agg")
# The matrices are small, and the tests run in parallel already.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=50)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared():
    """The folder of reference data that may not ship with the project."""
    if not reference_data.FOLDER.is_dir():
        pytest.skip(reference_data.ABSENT)
    return reference_data.FOLDER


@pytest.fixture
def cli(tmp_path, monkeypatch):
    """Run the command line in an empty folder. A traceback fails the test."""
    from varcomp.cli.main import main

    monkeypatch.chdir(tmp_path)

    def run(*words):
        return CliRunner().invoke(main, [str(word) for word in words], catch_exceptions=False)

    return run


@pytest.fixture(scope="session")
def pressures():
    """Simulated vapour pressures, with units in the headers."""
    from tests.stored.make_saved import simulated_pressures

    return simulated_pressures()


@pytest.fixture(scope="session", params=["fit", "evaluate"])
def answer(request, pressures):
    """Antoine's equation for the simulated pressures, by each estimator."""
    import varcomp as vc

    return getattr(vc, request.param)("antoine", pressures)
