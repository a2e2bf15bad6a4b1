"""Real assessments, each stated in a few lines, beside their experts' answers.

    python -m tests.evaluation.assessments [NAME ...]

They need the reference data. Errors are standard errors.
"""

import runpy
import sys
import time

import numpy as np
import pandas as pd

import varcomp as vc
from tests.reference_data import FOLDER

PROBLEMS, THERMO = FOLDER / "evaluations", FOLDER / "thermo"
# Alberty (2006), in kJ/mol.
REACTIONS = {
    ("glc", "fru"): 0.4,
    ("man", "fru"): -5.5,
    ("g6p", "f6p"): 3.1,
    ("g1p", "g6p"): -7.1,
    ("m6p", "f6p"): -1.0,
    ("r5p", "ru5p"): 0.4,
    ("xyl", "xul"): 4.3,
    ("pg2", "pg3"): -6.3,
    ("gap", "dhap"): -7.7,
}
URANIUM = {
    "model": "log(y) ~ a[E]",
    "data": PROBLEMS / "gma_fission.csv",
    "subset": 'quantity == "U5"',
}


def deuterium():
    """The experts have a = 0.921 ± 0.019."""
    stated = {"sigma": "u_stat/S", "systematic": "u_norm"}
    model, data = "log(S) ~ log(a*S_theory)", PROBLEMS / "dpg_sfactor.csv"
    return vc.evaluate(model, data, x="E", start={"a": 1}, **stated).derive("a")


def gravitation():
    """CODATA has 6.67430 ± 0.00015, and Merkatas et al. (2019) 6.67389 ± 0.00027."""
    best = vc.evaluate("y ~ G", PROBLEMS / "big_g.csv", systematic="uncertainty", lab="lab")
    return best.derive("G")


def uranium():
    """The root mean square distance from GMA's evaluation, in percent."""
    best = vc.evaluate(**URANIUM, sigma="u_point", systematic="where(shape_only, inf, u_norm)")
    energies = pd.read_csv(URANIUM["data"]).query(URANIUM["subset"])["E"]
    gma = pd.read_csv(PROBLEMS / "gma_fission_evaluated.csv").query(URANIUM["subset"])
    gma = gma[gma["ENERGY"].isin(energies)]
    ratios = best.table({"E": gma["ENERGY"].to_numpy()})["value"] / gma["POST"].to_numpy()
    return 100 * np.sqrt(np.mean(np.log(ratios) ** 2))


def uranium_by_robust_fit():
    """Only its time counts."""
    return vc.fit(**URANIUM, x="log(E)", sigma="u_point", robust=True).bse.max()


def enzymes(subset="290 < T < 313"):
    """Each difference from Alberty's value at 298 K, in standard errors."""
    anchors = {f"G[{name}]": 0 for name in ("glc", "g6p", "r5p", "xyl", "pg2", "gap")}
    model, data = (
        "log(K) ~ -1000*(G[product] - G[reactant])/(R*T)",
        PROBLEMS / "tecrdb_isomerases.csv",
    )
    best = vc.evaluate(model, data, x="1/T", fixed=anchors, lab="paper", subset=subset)
    found = pd.DataFrame([best.derive(f'G["{to}"] - G["{of}"]') for of, to in REACTIONS])
    return ((found["estimate"] - list(REACTIONS.values())) / found["se"]).round(1)


def enzymes_at_all_temperatures():
    """The same with a ΔG that is constant from 273 to 360 K, as it is not."""
    return enzymes(None)


def copper_magnesium():
    """Liang (1998) has −10,900 J/mol."""
    problem = runpy.run_path(str(PROBLEMS / "cu_mg_model.py"))
    best = vc.evaluate(
        problem["MODELS"], problem["load"](), equation="kind", start=problem["START"]
    )
    return best.derive("hA")


def viscosity():
    """The band, in percent, with x in either order."""
    model = "log(eta) ~ a + b*log(T) + c*rho/100 + d*(rho/100)^2 + e*(rho/100)^3"
    data = pd.read_csv(PROBLEMS / "methane_viscosity.csv")
    at, orders = data[["T", "rho"]].iloc[::40], (["T", "rho"], ["rho", "T"])
    return at.assign(
        **{x[0] + " first": vc.evaluate(model, data, x=x).table(at)["U_percent"] for x in orders}
    )


def aluminium():
    """A trial of the model gave 0.854, 18.5 and 24.26 J/(mol K)."""
    return vc.evaluate("any-heat-capacity", THERMO / "aluminium_cp.csv").table(
        {"T": [30, 150, 298.15]}
    )


def virial():
    """A trial of the model gave 8.1 cm3/mol."""
    data, columns = THERMO / "methane_second_virial.csv", {"x": "T", "y": "B"}
    return vc.evaluate("any-polynomial", data, columns=columns).table({"T": [600]})


def ionic_liquid():
    """A trial of the model gave 1215.2 kg/m3."""
    data, columns = THERMO / "hmim_ntf2_density.csv", {"x": "T", "y": "rho"}
    return vc.evaluate("any-polynomial", data, columns=columns).table({"T": [473.15]})


CASES = [deuterium, gravitation, uranium, enzymes, enzymes_at_all_temperatures, aluminium, virial]
CASES += [ionic_liquid, viscosity, copper_magnesium, uranium_by_robust_fit]

if __name__ == "__main__":
    for case in (each for each in CASES if each.__name__ in sys.argv or len(sys.argv) == 1):
        began, found = time.process_time(), case()
        found = found.to_string() if hasattr(found, "to_string") else found
        print(
            f"{case.__name__}, {time.process_time() - began:.0f} s. {case.__doc__}\n{found}\n",
            flush=True,
        )
