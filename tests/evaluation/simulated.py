"""Simulated series for the tests of `evaluate`."""

import numpy as np
import pandas as pd

LINE = "y ~ a + b*x"
AT = {"x": [1.0, 5.0, 9.0]}
# Enough for a test of what is said, though not for convergence.
FEW = 600


def line(x):
    return 10 + 2 * np.asarray(x)


def series(count=8, length=6, *, truth=line, shift=1.0, scatter=0.3, seed=1):
    rng = np.random.default_rng(seed)
    owner = np.repeat(np.arange(count), length)
    x = rng.permuted(np.linspace(0, 10, count * length))
    errors = rng.normal(0, shift, count)[owner] + rng.normal(0, scatter, len(x))
    return pd.DataFrame({"series": [f"S{k}" for k in owner], "x": x, "y": truth(x) + errors})


def codes(answer):
    return [note.code for note in answer.notes]


def message(answer, code):
    return " ".join(note.message for note in answer.notes if note.code == code)


def holds(answer, truth=line, at=AT):
    band = answer.predict(at)
    return bool(((band["lower"] < truth(at["x"])) & (truth(at["x"]) < band["upper"])).all())


def assert_alike(first, second):
    """Compare two bands, to the Monte Carlo error of some hundreds of effective draws."""
    reach = (first["upper"] - first["lower"]).to_numpy() / 2
    assert (np.abs(first["estimate"].to_numpy() - second["estimate"]) < 0.15 * reach).all()
    np.testing.assert_allclose((second["upper"] - second["lower"]) / 2, reach, rtol=0.25)
