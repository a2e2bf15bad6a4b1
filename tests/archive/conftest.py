import pandas as pd
import pytest

from tests.evaluation.simulated import series


@pytest.fixture
def archive(cli):
    """Simulated lines in all.csv. The compound "lonely" has too few points for an answer."""
    parts = {"a/b": series(4), "lonely": series(1, 1), "steep": series(4, truth=lambda x: 5 * x)}
    table = pd.concat(parts, names=["compound", None]).reset_index(0).round(4)
    table.to_csv("all.csv", index=False)
    return pd.read_csv("all.csv")


@pytest.fixture
def evaluated(monkeypatch):
    """The compounds that are evaluated in this process, as a list that grows."""
    from varcomp.archive import outcome

    names, evaluate = [], outcome.evaluate

    def spy(**arguments):
        names.append(arguments["data"]["compound"].iloc[0])
        return evaluate(**arguments)

    monkeypatch.setattr(outcome, "evaluate", spy)
    return names
