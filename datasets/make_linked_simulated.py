"""Simulate linked properties of an invented liquid, an invented metal and an invented reaction.

Usage: python make_linked_simulated.py FOLDER

Nothing here uses varcomp, and no truth has the form of the system's equation, so the files also
test the misfit. Each truth is a function of a property and T, in the unit that the table has.
"""

import sys
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.integrate import quad

R = 8.314462618
STANDARD = 298.15
Truth = Callable[[str, float], float]
# A paper's name, property, lowest and highest T, number of points, and usual relative error.
Plan = list[tuple[str, str, float, float, int, float]]


def slope(function: Callable[[float], float], T: float) -> float:
    """Return a derivative by central differences."""
    return (function(T + 0.05) - function(T - 0.05)) / 0.1


def liquid(name: str, T: float) -> float:
    """Return a property of a liquid with Wagner's pressures, Rackett's volume and a virial gas."""
    Tc, pc = 560.0, 4.2e6

    def p(T: float) -> float:
        t = 1 - T / Tc
        return pc * np.exp((-7.3 * t + 1.7 * t**1.5 - 2.4 * t**2.5 - 3.1 * t**5) * Tc / T)

    def B(T: float) -> float:
        return R * Tc / pc * (0.12 - 0.42 * (Tc / T) ** 1.6 - 0.045 * (Tc / T) ** 4.6)

    def gas_volume(T: float) -> float:
        return R * T / p(T) * (1 + np.sqrt(1 + 4 * B(T) * p(T) / (R * T))) / 2

    def dH(T: float) -> float:
        liquid_volume = R * Tc / pc * 0.265 ** (1 + (1 - T / Tc) ** (2 / 7))
        return T * (gas_volume(T) - liquid_volume) * slope(p, T)

    def below_ideal_gas(T: float) -> float:
        return dH(T) - R * T * (B(T) - T * slope(B, T)) / gas_volume(T)

    Cp_gas = 4 * R + 18 * R * einstein(1150 / T) + 2 * R * einstein(400 / T)
    return {
        "p": lambda: p(T) / 1000,
        "dH": lambda: dH(T) / 1000,
        "Cp_liquid": lambda: Cp_gas - slope(below_ideal_gas, T),
        "Cp_gas": lambda: Cp_gas,
        "B": lambda: B(T) * 1e6,
    }[name]()


def einstein(x: float) -> float:
    """Return an oscillator's heat capacity over R."""
    return (x / 2 / np.sinh(min(x / 2, 300))) ** 2


MELTING, FUSION = 1100.0, 11_500.0


def metal(name: str, T: float) -> float:
    """Return a property of a metal with Debye's lattice, electrons, a broad hump and vacancies."""

    def Cp(T: float) -> float:
        if T > MELTING:
            return 30.5 + 2.5 * np.exp((MELTING - T) / 300)
        debye = quad(lambda x: x**2 * einstein(x), 0, min(260 / T, 60))[0] * 9 * R * (T / 260) ** 3
        hump = 0.5 * np.exp(-((np.log(T / 480) / 0.35) ** 2))
        return debye * (1 + 1.4e-4 * T) + 0.0015 * T + hump + 4000 * np.exp(-8500 / T)

    def integral(low: float, power: int) -> float:
        ends = [low, *[MELTING] * (T > MELTING), T]
        parts = (
            quad(lambda t: Cp(t) / t**power, *ends[k : k + 2])[0] for k in range(len(ends) - 1)
        )
        return sum(parts) + (T > MELTING) * FUSION / MELTING**power

    return {
        "Cp": lambda: Cp(T),
        "H": lambda: integral(STANDARD, 0),
        "S": lambda: integral(0, 1),
        "gef": lambda: integral(0, 1) - integral(STANDARD, 0) / T,
    }[name]()


def reaction(name: str, T: float) -> float:
    """Return a property of A = B, where B has a second form that appears on warming."""

    def ln_K(T: float) -> float:
        second = np.exp(45_000 / R * (1 / 375 - 1 / T))
        return 1.1 + 9000 / R * (1 / T - 1 / STANDARD) + np.log1p(0.3 * second)

    def dH(T: float) -> float:
        return R * T**2 * slope(ln_K, T)

    return {
        "K": lambda: np.exp(ln_K(T)),
        "dH": lambda: dH(T) / 1000,
        "dG": lambda: -R * T * ln_K(T),
        "dS": lambda: dH(T) / T + R * ln_K(T),
        "dCp": lambda: slope(dH, T),
    }[name]()


LIQUID: Plan = [
    ("L01", "p", 300, 355, 12, 0.002),
    ("L02", "p", 320, 365, 10, 0.001),
    ("L03", "p", 335, 375, 9, 0.003),
    ("L04", "p", 360, 520, 14, 0.004),
    ("L05", "p", 310, 350, 6, 0.005),
    ("L06", "p", 345, 440, 10, 0.003),
    ("L02", "dH", 298, 355, 4, 0.002),
    ("L07", "dH", 298, 298, 1, 0.003),
    ("L08", "dH", 310, 400, 5, 0.004),
    ("L09", "Cp_liquid", 255, 320, 8, 0.004),
    ("L10", "Cp_liquid", 280, 340, 5, 0.008),
    ("L11", "Cp_gas", 250, 450, 6, 0.005),
    ("L12", "B", 330, 480, 6, 0.03),
]
METAL: Plan = [
    ("M01", "Cp", 2, 20, 18, 0.01),
    ("M02", "Cp", 6, 320, 40, 0.003),
    ("M03", "Cp", 15, 300, 28, 0.005),
    ("M04", "Cp", 80, 600, 20, 0.006),
    ("M05", "Cp", 320, 1050, 18, 0.01),
    ("M06", "Cp", 500, 1080, 12, 0.015),
    ("M07", "Cp", 1130, 1500, 7, 0.025),
    ("M08", "H", 400, 1600, 18, 0.003),
    ("M09", "H", 600, 1400, 12, 0.006),
    ("M10", "H", 900, 1800, 14, 0.008),
]
REACTION: Plan = [
    ("R01", "K", 278, 318, 6, 0.02),
    ("R02", "K", 298, 358, 8, 0.01),
    ("R03", "K", 303, 333, 4, 0.04),
    ("R04", "K", 310, 310, 1, 0.05),
    ("R05", "K", 323, 363, 6, 0.02),
    ("R06", "K", 288, 343, 5, 0.03),
    ("R02", "dH", 298, 338, 4, 0.015),
    ("R07", "dH", 298, 310, 2, 0.03),
]
UNITS = {"p": "kPa", "dH": "kJ/mol", "B": "cm3/mol", "H": "J/mol", "K": ""}
SETS: dict[str, tuple[Truth, Plan]] = {
    "liquid": (liquid, LIQUID),
    "metal": (metal, METAL),
    "reaction": (reaction, REACTION),
}


def exact(truth: Truth, plan: Plan) -> pd.DataFrame:
    """Return the planned points without errors. ``u`` is the usual error."""
    rows = []
    for paper, name, low, high, count, error in plan:
        spaced = np.geomspace if high > 5 * low else np.linspace
        for T in spaced(low, high, count).round(2).tolist():
            value = truth(name, T)
            rows.append((paper, name, T, value, abs(value) * error, UNITS.get(name, "J/(mol K)")))
    return pd.DataFrame(rows, columns=["series", "property", "T", "value", "u", "unit"])


def measured(table: pd.DataFrame, seed: int) -> pd.DataFrame:
    """Add shift, tilt and scatter to each series, which may be better or worse than it says."""
    random, found = np.random.default_rng(seed), table.copy()
    for _, rows in table.groupby(["series", "property"], sort=False):
        along = np.linspace(-1, 1, len(rows))
        errors = random.normal() + 0.5 * random.normal() * along + random.normal(0, 0.4, len(rows))
        found.loc[rows.index, "value"] += rows["u"] * errors * random.lognormal(0, 0.4)
    return found


if __name__ == "__main__":
    for key, (function, design) in SETS.items():
        data = measured(exact(function, design), seed=0)
        data["value"], data["u"] = (
            data["value"].map("{:.5g}".format),
            data["u"].map(lambda u: f"{float(f'{u:.2g}'):g}"),
        )
        mark = "# SIMULATED by make_linked_simulated.py. These are not measurements.\n"
        text = mark + data.to_csv(index=False, lineterminator="\n")
        (Path(sys.argv[1]) / f"{key}_simulated.csv").write_text(text, encoding="utf-8")
