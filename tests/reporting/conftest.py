import numpy as np
import pandas as pd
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


@pytest.fixture(scope="session")
def papers():
    """Simulated vapour pressures. F reads 5% high, G drifts, H scatters, and A has a slip."""
    rng, tables = np.random.default_rng(1), []
    for k, name in enumerate("ABCDEFGH"):
        T = np.linspace(290 + 1.3 * k, 350 + 2.1 * k, 8).round(2)
        error = rng.normal(0, 0.001) + rng.normal(0, 0.02 if name == "H" else 0.0007, 8)
        error += {"F": 0.05, "G": np.linspace(-0.02, 0.02, 8), "A": 0.1 * (T[3] == T)}.get(name, 0)
        p = np.exp(16.9 - 3800 / (T - 42) + error).round(4)
        columns = {"series": name, "doi": f"paper {name}", "T / K": T, "p / kPa": p, "simulated": 1}
        tables.append(pd.DataFrame(columns))
    return pd.concat(tables, ignore_index=True)


@pytest.fixture(scope="session")
def evaluated(papers, tmp_path_factory):
    """Their evaluation from a file, and its report."""
    folder = tmp_path_factory.mktemp("evaluated")
    papers.to_csv(folder / "papers.csv", index=False)
    answer = vc.evaluate("antoine", folder / "papers.csv")
    vc.report(answer, folder / "report.html")
    return answer, folder / "report.html"


@pytest.fixture(scope="session")
def reaction():
    """An equilibrium from simulated constants and enthalpies. Paper 0 measured both."""
    rng, rows = np.random.default_rng(0), []
    for k in range(4):
        shift = rng.normal(0, 0.02)
        for T in np.linspace(290 + 3 * k, 350 + 3 * k, 5):
            K = np.exp(1.2 - 3000 / (8.3145 * T) + shift + rng.normal(0, 0.01))
            rows.append((f"paper {k}", "K", T, K, ""))
    rows += [(f"paper {k}", "dH", 298.15, rng.normal(3, 0.1), "kJ/mol") for k in (0, 6)]
    data = pd.DataFrame(rows, columns=["series", "property", "T", "value", "unit"])
    return vc.evaluate("equilibrium", data.assign(simulated=1))
