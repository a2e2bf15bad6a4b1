"""Time `profile` for each limit that it finds, when every series has a scatter of its own.

    python -m tests.benchmarks.profile_limits [SERIES ...]

The data is simulated: a line, and 10 points in each series. The time is the processor's, and the
least of three runs. Ten times the series should cost at most 12 times as much for each limit.
"""

import sys
import time

import varcomp as vc

LINE = "y ~ a + b*x"
TRUTH = {"params": {"a": 100, "b": 1}, "sigma_r": 10, "sqrt_gamma_a": 2, "sqrt_gamma_b": 0.2}
SIZES = (10, 13, 20, 50, 100, 130, 200, 500, 1000, 2000)
REPEATS = 3


def seconds_a_limit(result, names):
    start = time.process_time()
    limits = vc.profile(result, which=names)
    return (time.process_time() - start) / limits.size


def main(sizes):
    print("series   ms a limit: parameters, shared variances, own scatters   growth over a tenth")
    found = {}
    for count in sizes:
        data = vc.simulate(LINE, n_series=count, n_points=10, seed=1, **TRUTH)
        result = vc.fit(LINE, data, hypothesis=vc.Hypothesis(scatter="own"))
        own = [f"sigma_r[{name}]" for name in result.variances.index[:4]]
        kinds = (["a", "b"], ["sqrt_gamma_a", "sqrt_gamma_b"], own)
        runs = [[seconds_a_limit(result, names) for names in kinds] for _ in range(REPEATS)]
        found[count] = [min(times) for times in zip(*runs, strict=True)]
        line = f"{count:6}" + "".join(f"{1000 * seconds:16.1f}" for seconds in found[count])
        if count / 10 in found:
            pairs = zip(found[count], found[count // 10], strict=True)
            line += "      " + "".join(f"{large / small:7.1f}" for large, small in pairs)
        print(line, flush=True)


if __name__ == "__main__":
    main([int(word) for word in sys.argv[1:]] or SIZES)
