"""The time of `varcomp evaluate` beside `varcomp fit`, and how time and memory grow with the data.

    python -m tests.benchmarks.evaluation_speed

The growth is measured on simulated series about a straight line.
"""

import resource
import subprocess
import sys
import time
import tracemalloc

import numpy as np

import varcomp as vc
from tests.evaluation.simulated import LINE, series

SIZES = [(30, 16), (300, 16), (30, 160)]


def command_time(*words):
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    problem = vc.datasets.path("ethanol_vapour_pressure")
    subprocess.run(
        [sys.executable, "-m", "varcomp", *words, problem], check=True, capture_output=True
    )
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def cost(count, length):
    data, began = series(count, length), time.process_time()
    vc.evaluate(LINE, data).summary()
    seconds = time.process_time() - began
    tracemalloc.start()
    vc.evaluate(LINE, data).summary()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return seconds, peak / 1e6


if __name__ == "__main__":
    pairs = np.array(
        [(command_time("evaluate", f"--seed={k}"), command_time("fit")) for k in range(9)]
    )
    evaluate, fit = np.median(pairs, axis=0)
    ratios = " ".join(f"{ratio:.1f}" for ratio in pairs[:, 0] / fit)
    print(
        f"Ethanol: evaluate {evaluate:.2f} s, fit {fit:.2f} s; ratios by seed {ratios}", flush=True
    )
    for size in SIZES:
        print("{} series of {} points: {:.1f} s, {:.0f} MB".format(*size, *cost(*size)), flush=True)
