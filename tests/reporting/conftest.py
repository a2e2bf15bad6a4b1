import pytest

import varcomp as vc
from tests.reporting.reading import Page
from varcomp.reporting import figures


@pytest.fixture
def read(tmp_path):
    def reported(result, **questions):
        vc.report(result, tmp_path / "report.html", **questions)
        return Page(tmp_path / "report.html")

    return reported


@pytest.fixture
def without_figures(monkeypatch):
    """Figures take most of the time, and tests of the text do not need them."""
    monkeypatch.setattr(figures, "_drawn", lambda *_: [])
