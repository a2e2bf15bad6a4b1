"""Print the digits that varcomp reaches on NIST's certified problems.

Run from the root of the checkout: python -m tests.benchmarks.certified [FOLDER]
The folder holds the StRD files, under linear/, nonlinear/ and anova/. By default it is strd/ in
the reference data.
"""

import argparse
from pathlib import Path

import pandas as pd

import varcomp as vc
from tests import reference_data, strd


def reached(problem, start=None):
    result = problem.fit(start)
    return {
        "parameters": strd.digits(result.params, problem.params),
        "errors": strd.digits(result.bse, problem.bse),
        "converged": result.converged,
        "restarted": any(note.code == "restarted" for note in result.notes),
    }


def show(title, rows):
    table = pd.DataFrame.from_dict(rows, orient="index")
    print(f"{title}: fewest correct digits\n{table.to_string(float_format='%.1f')}\n")
    return table


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path, nargs="?", default=reference_data.FOLDER / "strd")
    folder = parser.parse_args().folder
    if not folder.is_dir():
        parser.error(f"{folder} is no folder. Name one, or set {reference_data.SETTING}.")

    rows = {}
    for name in strd.ANOVA:
        data, certified = strd.read_anova(folder, name)
        rows[name] = {"F": strd.digits(pd.Series([vc.anova(data).f]), pd.Series([certified]))}
    show("Analysis of variance", rows)

    rows = {}
    for name in strd.LINEAR:
        problem = strd.read(folder, name)
        rows[name] = {"plain QR": strd.digits(problem.plain_qr(), problem.params)}
        rows[name] |= reached(problem)
    show("Linear", rows)

    rows = {
        f"{name}, start {start + 1}": reached(strd.read(folder, name), start)
        for name in strd.NONLINEAR
        for start in (0, 1)
    }
    table = show("Non-linear", rows)
    print(f"Parameters to 6 digits: {(table['parameters'] >= 6).sum()} of {len(table)} runs")
    print(f"Standard errors to 4 digits: {(table['errors'] >= 4).sum()} of {len(table)} runs")


if __name__ == "__main__":
    main()
