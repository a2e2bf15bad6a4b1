"""Write a saved answer of each estimator, with what it then said. The data is simulated.

The files are frozen, so run this only for a new format, and under new names:
``python -m tests.stored.make_saved``.
"""

import json
from pathlib import Path

import numpy as np
import pandas as pd

import varcomp as vc

FOLDER = Path(__file__).with_name("saved")
AT = {"T": [305.0, 330.0, 355.0]}


def simulated_pressures(n_series=6):
    """Vapour pressures in which each series has a shift, a tilt and scatter."""
    rng = np.random.default_rng(0)
    kelvin = np.linspace(300, 345, 6) + np.linspace(0, 15, n_series)[:, None]
    shift, tilt = rng.normal(size=(2, n_series, 1)) * [[[4e-3]], [[1e-4]]]
    errors = shift + tilt * (kelvin - kelvin.mean(axis=1, keepdims=True))
    errors += 1e-3 * rng.normal(size=kelvin.shape)
    return pd.DataFrame(
        {
            "series": np.repeat([f"simulated {k}" for k in range(n_series)], 6),
            "T / K": kelvin.ravel(),
            "p / kPa": np.exp(16.9 - 3800 / (kelvin - 42) + errors).ravel(),
        }
    )


def replies(answer):
    """Return every number that an answer without its data can give."""
    found = {
        "params": answer.params,
        "limits": answer.conf_int(0.1),
        "covariance": answer.cov_params(),
        "curve": answer.predict(AT),
        "new_series": answer.predict(AT | {"series": ["new"] * 3}, "new_series"),
        "table": answer.table(AT, alpha=0.32),
        "solved": answer.solve(p=50),
        "derived": answer.derive("R*B"),
    }
    return {name: np.asarray(values, float).tolist() for name, values in found.items()}


if __name__ == "__main__":
    FOLDER.mkdir(exist_ok=True)
    data, said = simulated_pressures(), {}
    answers = {"fit": vc.fit("antoine", data), "evaluate": vc.evaluate("antoine", data, draws=100)}
    for name, answer in answers.items():
        answer.save(FOLDER / f"simulated_{name}.json")
        said[name] = replies(answer) | {"formula": answer.formula()}
    (FOLDER / "replies.json").write_text(json.dumps(said) + "\n")
