"""Simulated problems that several of these tests use."""

from tests.oracles import MODELS, simulated

SIX = [5, 6, 4, 7, 3, 6]
DECAY, DECAY_START, _ = MODELS["decay"]


def spoilt(seed=2, count=12, model="line"):
    """Return good series, but for the level of S02, the slope of S05 and the scatter of S08."""
    scatter = [12.0 if k == 7 else 1.0 for k in range(count)]
    data = simulated(seed, [8] * count, model, (scatter, 0.7, 0.3))
    centred = data["x"] - data.groupby("series")["x"].transform("mean")
    data["y"] += 25 * (data["series"] == "S02") + 15 * centred * (data["series"] == "S05")
    return data


def two_camps():
    """Return readings of one quantity from two camps of series, each of which agrees within."""
    data = simulated(3, [6] * 5, "mean", (0.3, 0, 0))
    return data.assign(y=data["y"] + 5 * data["series"].isin(["S04", "S05"]))
