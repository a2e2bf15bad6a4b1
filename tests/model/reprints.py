"""Simulated compilations of honest series, and the ways in which a series is reprinted."""

import numpy as np
import pandas as pd

from varcomp.model.arguments import Arguments
from varcomp.model.problem import build_problem

TORR = 101.325 / 760
HONEST = ("pressures", "isotherms", "boiling points", "densities", "coarse densities")
REPRINTS = ("exact", "rounded", "part", "Torr and °C")


def problem_of(data, model="log(value) ~ a + b/T", **arguments):
    return build_problem(Arguments(model, data, **arguments))


def compilation(design, random, count, points=None):
    series = [honest(design, random, points or random.integers(5, 14)) for _ in range(count)]
    named = [
        pd.DataFrame({"series": f"s{k}", "T": T, "value": y}) for k, (T, y) in enumerate(series)
    ]
    return pd.concat(named, ignore_index=True)


def honest(design, random, n):
    def errors(shift, scatter):
        size = np.exp(random.normal(0, 0.7))
        tilt = random.normal(0, shift / 2) * np.linspace(-1, 1, n)
        return size * (random.normal(0, shift) + tilt + random.normal(0, scatter, n))

    T = (278.15 + 5 * (random.integers(4) + np.arange(n))).round(2)
    if design.endswith("densities"):
        density = 785.1 - 0.86 * (T - 298.15) - 6e-4 * (T - 298.15) ** 2 + errors(0.15, 0.004)
        return T, density.round(1 if design.startswith("coarse") else 2)
    if design == "boiling points":
        p = 10.0 * (random.integers(1, 4) + np.arange(n))
        return (3800 / (16.9 - np.log(p) + errors(0.003, 0.001)) + 42).round(2), p
    if design == "pressures":
        T = np.sort(random.uniform(290, 320) + random.uniform(0, 50, n)).round(2)
    return T, np.exp(16.9 - 3800 / (T - 42) + errors(0.003, 0.001)).round(3)


def reprinted(series, kind, random):
    """Return a series as a later paper gives it, turned back into the units of the first."""
    T, value = series["T"], series["value"]
    if kind == "rounded":
        value = value.map(lambda each: float(f"{each:.{4 if each > 500 else 3}e}"))
    if kind == "Torr and °C":
        T = ((T - 273.15).round(1) + 273.15).round(2)
        value = value.map(lambda each: float(f"{TORR * float(f'{each / TORR:.4e}'):.6e}"))
    copy = pd.DataFrame({"series": "reprint", "T": T, "value": value})
    kept = max(len(copy) // 2, 4) if kind == "part" else len(copy)
    return copy.iloc[np.sort(random.permutation(len(copy))[:kept])]
