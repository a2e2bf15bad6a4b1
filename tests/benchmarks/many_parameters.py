"""Time and memory of a whole process that fits and summarises 500 parameters.

    python -m tests.benchmarks.many_parameters [--robust]

The data is simulated: 250 straight lines, each measured by three series of five points.
"""

import resource
import sys
import time

import numpy as np
import pandas as pd

import varcomp as vc

LINES = 250

if __name__ == "__main__":
    rng, series = np.random.default_rng(1), np.repeat(np.arange(3 * LINES), 5)
    x = rng.uniform(0, 10, len(series))
    y = 1 + x + rng.normal(0, 0.3, 3 * LINES)[series] + rng.normal(0, 0.1, len(series))
    data = pd.DataFrame({"series": series, "kind": [f"e{k // 3}" for k in series], "x": x, "y": y})
    models = {f"e{k}": f"y ~ a{k} + b{k}*x" for k in range(LINES)}
    result = vc.fit(models, data, equation="kind", x="x", robust="--robust" in sys.argv)
    print(str(result.summary()).splitlines()[0])
    # Linux counts the peak in kibibytes, and macOS in bytes.
    unit = 1 if sys.platform == "darwin" else 1024
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit
    print(f"{len(result.params)} parameters: {time.process_time():.0f} s, {peak / 1e6:.0f} MB")
