"""Simulate the KCl vaporisation data of Rudnyi's paper, whose measurements are not available.

Usage: python make_kcl_simulated.py > kcl_simulated.csv

The truth is the ML row of the paper's Table 4 and the variances of its Table 3. Pressures come
from numerical integration of the heat capacities, and nothing here uses varcomp, so the file
also checks the closed forms in kcl_simulated.toml.
"""

import csv
import sys
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
from scipy.integrate import quad

SEED = 0
R = 8.314462618
MELTING_POINT = 1044.0
SYSTEM_PRESSURE = 1.0

# Table 4, in J/mol and J/(mol K): KCl(cr) = KCl(g) and KCl(cr) + KCl(g) = K2Cl2(g) at 1044 K.
H_M, S_M, H_DM, S_DM = 206_800.0, 133.0, 37_900.0, 24.9

# The JANAF tables, in the same units.
FUSION_ENTHALPY = 26_280.0
CP_CRYSTAL = np.polynomial.Polynomial.fit([600, 800, 1000], [56.3, 60.1, 67.0], 2)
CP_LIQUID, CP_MONOMER, CP_DIMER = 73.6, 38.1, 82.9

# Lowest T, highest T and number of points, all invented to suit each kind of measurement.
# The paper gives only the totals: 460 points, from 624 to 1691 K.
DESIGN = {
    "RM": (1390, 1690, 10),
    "WA": (1389, 1691, 14),
    "FR": (1180, 1380, 12),
    "D1": (1130, 1330, 10),
    "BB1": (1250, 1540, 22),
    "PB": (1100, 1300, 18),
    "NP": (1090, 1260, 16),
    "SC1": (1190, 1450, 20),
    "K": (1170, 1530, 12),
    "BD": (1110, 1350, 14),
    "BM": (1220, 1420, 8),
    "D2": (850, 940, 12),
    "MW": (900, 1020, 14),
    "ZM": (624, 945, 30),
    "BV1": (710, 870, 24),
    "BV2": (780, 930, 20),
    "BV3": (820, 990, 22),
    "MK": (760, 900, 12),
    "NS": (800, 960, 18),
    "ES": (820, 950, 16),
    "KK1": (740, 920, 14),
    "KK2": (790, 970, 15),
    "KK3": (860, 1030, 13),
    "vK": (770, 1010, 21),
    "N": (1070, 1270, 10),
    "TW": (930, 1130, 12),
    "BB2": (1150, 1390, 18),
    "SC2": (1130, 1370, 17),
    "MM": (1020, 1260, 16),
}


def gibbs_energy(T: float, enthalpy: float, entropy: float, cp: Callable[[float], float]) -> float:
    """Return G at T of a phase that has this enthalpy and entropy at the melting point."""
    enthalpy += quad(cp, MELTING_POINT, T)[0]
    entropy += quad(lambda t: cp(t) / t, MELTING_POINT, T)[0]
    return enthalpy - T * entropy


def partial_pressures(T: float) -> tuple[float, float]:
    """Return the pressures of monomer and dimer over the stable condensed phase."""
    if T < MELTING_POINT:
        condensed = gibbs_energy(T, 0, 0, CP_CRYSTAL)
    else:
        fusion_entropy = FUSION_ENTHALPY / MELTING_POINT
        condensed = gibbs_energy(T, FUSION_ENTHALPY, fusion_entropy, lambda _: CP_LIQUID)
    monomer = gibbs_energy(T, H_M, S_M, lambda _: CP_MONOMER)
    dimer = gibbs_energy(T, H_M + H_DM, S_M + S_DM, lambda _: CP_DIMER)
    return np.exp((condensed - monomer) / (R * T)), np.exp((2 * condensed - dimer) / (R * T))


def true_pressure(T: float, method: str) -> float:
    """Return the pressure that a method would report without error: equations 15 to 17."""
    monomer, dimer = partial_pressures(T)
    return {
        "total": monomer + dimer,
        "effusion": monomer + np.sqrt(2) * dimer,
        "transpiration": (monomer + 2 * dimer) / (1 + dimer / SYSTEM_PRESSURE),
    }[method]


def lines() -> Iterator[str]:
    """Yield the lines of the file."""
    # NumPy keeps this generator's numbers the same from version to version.
    random = np.random.RandomState(SEED)
    with Path(__file__).with_name("kcl_table3.csv").open(encoding="utf-8") as file:
        table = list(csv.DictReader(file))
    yield "# SIMULATED by make_kcl_simulated.py. These are not measurements."
    yield "series,method,T,p,p_sys"
    for row in table:
        name, method = row["series"], row["method"]
        temperatures = np.linspace(*DESIGN[name]).round(1)
        x = 1000 / temperatures
        shift = random.normal(scale=float(row["sqrt_gamma_a"]))
        tilt = random.normal(scale=float(row["sqrt_gamma_b"]))
        scatter = random.normal(size=len(x))
        errors = float(row["sigma_r"]) * (scatter + shift + tilt * (x - x.mean()))
        p_sys = f"{SYSTEM_PRESSURE:g}" if method == "transpiration" else ""
        for T, error in zip(temperatures, errors, strict=True):
            yield f"{name},{method},{T},{true_pressure(T, method) * np.exp(error):.4e},{p_sys}"


if __name__ == "__main__":
    sys.stdout.writelines(f"{line}\n" for line in lines())
