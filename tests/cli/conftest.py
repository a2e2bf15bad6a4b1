import pytest

from tests import oracles

PROBLEM = """data = "points.csv"
model = "y ~ a + b*x^c"
method = "ml"
hypothesis = "table.csv"
start = { c = 1 }
"""


@pytest.fixture
def points(tmp_path, monkeypatch):
    """Simulated points, saved in the current folder with a hypothesis table and a problem file."""
    monkeypatch.chdir(tmp_path)
    table = oracles.simulated(1, [5, 6, 4, 7, 3, 6], weighted=True).round(6)
    table["lab"] = table["series"].map(lambda name: f"L{int(name[1:]) // 2}")
    table["kind"] = table["series"].map(lambda name: "pq"[int(name[1:]) % 2])
    table.to_csv("points.csv", index=False)
    (tmp_path / "table.csv").write_text("series,scatter,shift,tilt\nS02,#,2,0\n")
    (tmp_path / "problem.toml").write_text(PROBLEM)
    return table
