"""The robust fit against knowing every variance, on simulated and on real data.

    python -m tests.benchmarks.robustness [--simulations 1000] [--jobs 2]

The simulations use the temperatures of the simulated KCl series. Their errors follow the
paper's Table 3 ("unequal"), or its pooled values in every series ("equal").
"""

import argparse
from functools import cache

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import varcomp as vc
from tests.reference_data import FOLDER as SHARED_DATA

COMPONENTS = {"scatter": "sigma_r", "shift": "sqrt_gamma_a", "tilt": "sqrt_gamma_b"}
TRUTH = {
    "line": {"a": 16.0, "b": -25.0},
    "KCl": {"H_m": 206800.0, "S_m": 133.0, "H_dm": 37900.0, "S_dm": 24.9},
}
WAGNER = "log(p) ~ a0 + (a1*t + a2*t^1.5 + a3*t^2.5 + a4*t^5)*Tc/T"


@cache
def setting(model, laboratories):
    kcl = vc.read_problem(vc.datasets.path("kcl_simulated"))
    statement = {key: kcl[key] for key in ("model", "equation", "define", "x")}
    if model == "line":
        statement = {"model": "log(p) ~ a + b*1000/T", "x": "1000/T"}
    table = pd.read_csv(
        vc.datasets.path("kcl_simulated").with_name("kcl_table3.csv"), index_col="series"
    )
    variances = {column: table[column].to_dict() for column in COMPONENTS.values()}
    if laboratories == "equal":
        variances = {column: values["WA"] for column, values in variances.items()}
    return statement, vc.read_table(kcl["data"]), variances


def one(model, laboratories, seed):
    statement, design, variances = setting(model, laboratories)
    truth = TRUTH[model]
    data = vc.simulate(**statement, data=design, params=truth, seed=seed, **variances)
    known = vc.Hypothesis(**{part: variances[column] for part, column in COMPONENTS.items()})
    ways = {
        "known": {"hypothesis": known},
        "ols": {"method": "ols"},
        "pooled": {},
        "robust": {"robust": True},
    }
    rows = []
    for way, arguments in ways.items():
        result = vc.fit(**statement, data=data, start=truth, **arguments)
        flagged = way == "pooled" and "outlying_series" in [note.code for note in result.notes]
        half_width = result.conf_int()["upper"] - result.params
        for name, value in truth.items():
            rows.append(
                (
                    way,
                    name,
                    result.params[name] - value,
                    half_width[name],
                    result.converged,
                    flagged,
                )
            )
    return rows


def simulated(model, laboratories, count, jobs):
    runs = Parallel(jobs)(delayed(one)(model, laboratories, seed) for seed in range(count))
    columns = ["fit", "parameter", "error", "half_width", "converged", "flagged"]
    table = pd.DataFrame([row for run in runs for row in run], columns=columns)
    table = table.assign(error=table["error"].abs(), square=table["error"] ** 2)
    groups = table.assign(held=table["error"] <= table["half_width"]).groupby(
        ["fit", "parameter"], sort=False
    )
    rms = groups["square"].mean() ** 0.5
    each = pd.DataFrame(
        {
            "error/known": rms / rms["known"].reindex(rms.index, level="parameter"),
            "coverage": groups["held"].mean(),
            "width/needed": groups["half_width"].mean() / groups["error"].quantile(0.95),
            "converged": groups["converged"].mean(),
            "outlying_series": groups["flagged"].mean(),
        }
    )
    worst = {
        "error/known": "max",
        "coverage": "min",
        "width/needed": "max",
        "converged": "min",
        "outlying_series": "max",
    }
    print(f"\nSimulated, {model}, {laboratories} laboratories, {count} runs; the worst parameter")
    print(each.groupby("fit", sort=False).agg(worst).round(3).to_string())


def real(substance, critical):
    data = pd.read_csv(SHARED_DATA / "thermo" / f"{substance}_vapour_pressure.csv")
    reference = np.log(data["p_reference"])
    print(
        f"\n{substance}: rms distance from the reference equation, and the share of it in the 95% "
        "band"
    )
    for way in ("ols", "ml", "reml", "robust"):
        arguments = {"robust": True} if way == "robust" else {"method": way}
        result = vc.fit(
            WAGNER, data, x="1/T", define={"t": "1 - T/Tc", "Tc": critical}, **arguments
        )
        band = result.predict(data)
        distance = np.sqrt(np.mean((band["estimate"] - reference) ** 2))
        print(
            f"{way:7} {distance:8.3%} {reference.between(band['lower'], band['upper']).mean():5.0%}"
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--simulations", type=int, default=1000)
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--models", nargs="*", default=list(TRUTH), choices=list(TRUTH))
    options = parser.parse_args()
    if SHARED_DATA.is_dir():
        real("heptane", 541.23)
        real("r134a", 374.21)
    else:
        print("The real data is absent, and skipped.")
    for model in options.models:
        for laboratories in ("unequal", "equal"):
            simulated(model, laboratories, options.simulations, options.jobs)
