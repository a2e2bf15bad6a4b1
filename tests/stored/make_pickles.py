"""Pickle results of simulated data, and record what each one answered.

This made pickles/ with release d5653dc. Never run it again for those files: they stand for what
users keep. With that release on the path, run it from this folder.
"""

import gzip
import json
import pickle
from pathlib import Path
from unittest import mock

import pandas as pd

import varcomp as vc

AT = {"x": [2.0, 5.0, 7.0], "u": 0.7, "kind": ["plain", "offset", "plain"]}


def curved(x, a, b, n=1.0):
    return a + b * x**n


def answers(result):
    """Return what a user would ask of a result, as plain numbers."""
    tables = {
        "params": result.params,
        "bse": result.bse,
        "conf_int": result.conf_int(),
        "curve": result.predict(AT),
        "new_series": result.predict(AT, interval="new_series"),
        "derive": result.derive("a + 2*b"),
        "variances": result.variances,
        "deviates": result.deviates,
        "weights": result.weights.fillna(-1),
        "whitened_resid": result.whitened_resid,
        "history": pd.Series(result.history),
    }
    return {name: table.to_numpy().ravel().tolist() for name, table in tables.items()}


def main():
    # A function is pickled by its module's name, which must be the one that the tests import.
    from tests.stored.make_pickles import curved

    data = vc.read_table("simulated.csv", series="lab")
    common = {"data": data, "series": "lab"}
    results = {
        "ready_made": vc.fit("line", **common),
        "non_linear": vc.fit("y ~ a + b*x^n", start={"n": 1}, sigma="u", **common),
        "robust": vc.fit("y ~ a + b*x", robust=True, **common),
        "function": vc.fit(vc.Equation(curved, y="y"), **common),
        "least_squares": vc.fit("y ~ a + b*x", method="ols", **common),
        "problem_file": vc.fit(**vc.read_problem("problem.toml")),
    }
    expected = {}
    for name, result in results.items():
        fresh = pickle.dumps(result)
        expected[name] = answers(result)
        result.summary()
        # Use fills caches, which are pickled too.
        write(name, fresh, pickle.dumps(result))

    line = results["ready_made"]
    others = {
        "summary": line.summary(),
        "bootstrap": vc.bootstrap(line, 20, seed=0),
        "jackknife": vc.jackknife(line),
        "lr_test": vc.lr_test(line.refit(hypothesis=vc.Hypothesis(tilt=0)), line, n=20, seed=0),
        "hypothesis": vc.Hypothesis.from_table("hypothesis.csv"),
        "anova": vc.anova(data, series="lab"),
        "lack_of_fit": vc.classical.lack_of_fit([1, 1, 2, 2, 3, 3], [1, 1.2, 2, 2.1, 3.3, 3.1]),
        "consensus": vc.consensus([1.0, 1.4, 0.7], [0.1, 0.2, 0.1]),
        "propagate": vc.propagate("a*b", {"a": (2, 0.1), "b": (3, 0.2)}),
        "replicates": vc.replicates([5.1, 5.5, 5.4, 5.8, 5.2, 7.1]),
        "calibrate": vc.calibrate([0, 1, 2, 3], [0.1, 1.0, 2.1, 2.9]),
    }
    write("others", pickle.dumps(others))
    Path("pickles/expected.json").write_text(json.dumps(expected) + "\n")


def write(name, *pickles):
    Path(f"pickles/{name}.pickle.gz").write_bytes(gzip.compress(b"".join(pickles), mtime=0))


if __name__ == "__main__":
    # A table remembers where its file was, which is of no use on another machine.
    with mock.patch("os.path.abspath", str):
        main()
