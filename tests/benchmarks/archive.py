"""What an archive costs: NIST's vapour pressures, with ``any-vapour-pressure``.

Run as ``python -m tests.benchmarks.archive FOLDER [JOBS [COMPOUNDS]]``, with a new folder. It
evaluates that many compounds, chosen at random, or else all; and then runs the command again.
"""

import os
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd

from tests.reference_data import FOLDER


def timed(*words):
    """Return a command's seconds by the clock and of CPU, and its largest process in MB."""
    began = time.perf_counter()
    line = [sys.executable, "-m", "varcomp", "evaluate", *map(str, words)]
    usage = os.wait4(subprocess.Popen(line, stdout=subprocess.DEVNULL).pid, 0)[2]
    return time.perf_counter() - began, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


def main(folder, jobs=1, count=None):
    folder = Path(folder)
    folder.mkdir()
    data = pd.read_csv(FOLDER / "archive" / "vapour_pressure.csv")
    if count is not None:
        chosen = data["compound"].drop_duplicates().sample(int(count), random_state=0)
        data = data[data["compound"].isin(chosen)]
    data.to_csv(folder / "data.csv", index=False)
    words = [folder / "data.csv", "--model", "any-vapour-pressure", "--by", "compound"]
    words += [
        "--out",
        folder / "results",
        "--jobs",
        jobs,
        "--at",
        "T=298.15",
        "--unit",
        "value=kPa",
    ]
    for run in ("first", "second"):
        print("{} run: {:.1f} s, {:.1f} s of CPU, {:.0f} MB".format(run, *timed(*words)))

    summary = pd.read_csv(folder / "results" / "summary.csv", index_col="compound")
    enough = data.groupby("compound")["T"].nunique().reindex(summary.index) >= 4
    print(f"{summary['converged'][enough].sum()} of {enough.sum()} with four temperatures converge")
    print(f"{summary['converged'][~enough].sum()} of the other {(~enough).sum()} do")
    sizes = pd.Series([file.stat().st_size for file in (folder / "results").glob("*.json")]) / 1000
    print(f"saved answers: {sizes.mean():.0f} kB on average, {sizes.max():.0f} at most")


if __name__ == "__main__":
    main(*sys.argv[1:])
