"""varcomp and its peers on the same data in one run, and how its cost grows.

    python -m tests.benchmarks.speed [peers] [ethanol] [calls] [bootstrap] [growth] [start-up]

Every time is the least CPU time of repeated runs, on one thread, and packages in Python take
turns. varcomp is timed from a DataFrame to its estimates, standard errors and likelihood. The peers
get integer labels, as a factor in R, and their centred x for free. All lines are simulated.
"""

import importlib.util
import os
import resource
import shutil
import subprocess
import sys
import tempfile
import time
import tracemalloc
import warnings
from functools import partial
from pathlib import Path
from unittest.mock import patch

import numpy as np

import varcomp as vc
from tests import ba_cu
from tests.reference_data import FOLDER as SHARED_DATA
from varcomp.model.evaluator import Evaluator

LINE = "y ~ a + b*x"
SECONDS = 3
# Beyond this many points, statsmodels and glmmTMB take minutes.
MOST_FOR_SLOW = 100_000
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "RAYON_NUM_THREADS"), "1")


def cpu_time():
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.process_time() + children.ru_utime + children.ru_stime


def timed(work, seconds=SECONDS):
    times = []
    while sum(times) < seconds:
        began = cpu_time()
        outcome = work()
        times.append(cpu_time() - began)
    return min(times), outcome


def in_turns(works, rounds=20):
    """Time each piece of work, with all exposed alike to any drift of the machine's speed."""
    best, spent = {}, dict.fromkeys(works, 0.0)
    for _ in range(rounds):
        for name, work in works.items():
            if spent[name] < 2 * SECONDS:
                found = timed(work, SECONDS / rounds / 2)
                spent[name] += found[0]
                best[name] = min(best.get(name, found), found)
    return best


def line_data(n_series, n_points):
    truth = {"params": {"a": 100, "b": 1}, "sigma_r": 10, "sqrt_gamma_a": 1, "sqrt_gamma_b": 0.1}
    data = vc.simulate(LINE, n_series=n_series, n_points=n_points, seed=1, **truth)
    return data.assign(series=data["series"].factorize()[0])


def ours(*arguments, **keywords):
    result = vc.fit(*arguments, **keywords)
    assert result.converged
    return result.params, result.bse, result.llf


def in_r(peer, data):
    if not shutil.which("Rscript"):
        return None
    with tempfile.TemporaryDirectory() as folder:
        data.to_csv(Path(folder, "data.csv"), index=False)
        command = [
            "Rscript",
            Path(__file__).with_name("peers.R"),
            peer,
            Path(folder, "data.csv"),
            str(SECONDS),
        ]
        words = subprocess.run(command, capture_output=True, text=True, check=True).stdout.split()
    return None if words == ["skipped"] else tuple(map(float, words))


def mixedlm_rs(data):
    import mixedlm_rs

    return (
        mixedlm_rs.mixedlm("y ~ x", data, groups="series", re_formula="~centred")
        .fit(reml=False)
        .llf
    )


def mixedlm_rs_arrays(data):
    import mixedlm_rs

    fixed, random = (np.column_stack([np.ones(len(data)), data[x]]) for x in ("x", "centred"))
    model = mixedlm_rs.MixedLM(
        data["y"].to_numpy(), fixed, data["series"].to_numpy(), exog_re=random
    )
    return model.fit(reml=False).llf


def gpboost(data):
    import gpboost

    model = gpboost.GPModel(
        group_data=data["series"].to_numpy(),
        group_rand_coef_data=data["centred"].to_numpy(),
        ind_effect_group_rand_coef=[1],
        matrix_inversion_method="cholesky",
    )
    model.fit(y=data["y"].to_numpy(), X=np.column_stack([np.ones(len(data)), data["x"]]))
    return -model.get_current_neg_log_likelihood()


def statsmodels(data):
    from statsmodels.regression.mixed_linear_model import MixedLM, MixedLMParams

    model = MixedLM.from_formula("y ~ x", data, groups="series", re_formula="~centred")
    return model.fit(reml=False, free=MixedLMParams.from_components(np.ones(2), np.eye(2))).llf


def in_python(data):
    """Time varcomp and the peers that are installed."""
    centred = data.assign(centred=data["x"] - data.groupby("series")["x"].transform("mean"))
    works = {"varcomp": lambda: ours(LINE, data, method="ml")[2]}
    with warnings.catch_warnings(action="ignore"):
        for name, module, peer in (
            ("mixedlm-rs", "mixedlm_rs", mixedlm_rs),
            ("mixedlm-rs, arrays", "mixedlm_rs", mixedlm_rs_arrays),
            ("GPBoost, arrays", "gpboost", gpboost),
            ("statsmodels", "statsmodels", statsmodels),
        ):
            too_slow = peer is statsmodels and len(data) > MOST_FOR_SLOW
            if too_slow or not importlib.util.find_spec(module):
                report(name, None)
                continue
            peer(centred.head(400))
            works[name] = partial(peer, centred)
        return in_turns(works)


def report(name, found, seconds=None, llf=None, correlated=False):
    if found is None:
        print(f"  {name:18} skipped")
        return
    gap = found[1] - llf
    agrees = gap > -0.01 and (correlated or gap < 0.01)
    remark = "with a shift-tilt correlation" if correlated else "agrees"
    print(
        f"  {name:18} {found[0]:10.5f} s {found[0] / seconds:8.1f} x   llf {gap:+.4f}, "
        f"{remark if agrees else 'DISAGREES'}"
    )


def peers():
    for n_series, n_points in ((29, 16), (1_000, 20), (10_000, 100)):
        print(f"{n_series} series of {n_points}")
        data = line_data(n_series, n_points)
        found = in_python(data)
        found |= {peer: in_r(peer, data) for peer in ("nlme", "lme4")}
        found["glmmTMB"] = in_r("glmmTMB", data) if len(data) <= MOST_FOR_SLOW else None
        for name, outcome in found.items():
            report(name, outcome, *found["varcomp"], correlated=name.startswith("mixedlm-rs"))


def bundled(name):
    return vc.read_problem(vc.datasets.path(name)) | {"data": vc.datasets.load(name)}


def ethanol():
    problem = bundled("ethanol_vapour_pressure")
    work = partial(ours, **problem, method="ml")
    before, (*_, llf) = timed(work)
    found = in_r("antoine", problem["data"])
    seconds = min(before, timed(work)[0])
    print(f"Ethanol, Antoine by ML: varcomp {seconds:.5f} s")
    report("nlme()", found, seconds, llf)


def model_calls(fit, **arguments):
    """Count evaluations of the whole model; one with exact derivatives counts once."""
    with (
        patch.object(
            Evaluator, "_evaluate", autospec=True, side_effect=Evaluator._evaluate
        ) as plain,
        patch.object(
            Evaluator, "linearise", autospec=True, side_effect=Evaluator.linearise
        ) as both,
    ):
        model = fit(**arguments)._solution.problem.evaluator()
    return plain.call_count / len(model.parts) + both.call_count * model.exact


def calls():
    def show(name, ml, plain):
        print(
            f"Model calls, {name}: ML {ml:.0f}, least squares {plain:.0f}, ratio {ml / plain:.2f}"
        )

    for name in ("ethanol_vapour_pressure", "kcl_simulated"):
        show(name, *(model_calls(vc.fit, **bundled(name), method=each) for each in ("ml", "ols")))
    if not SHARED_DATA.is_dir():
        print("Ba-Cu skipped")
        return
    data = SHARED_DATA / "rudnyi" / "ba_cu.csv"
    ml = model_calls(ba_cu.fit, data=data, hypothesis=data.with_name("ba_cu_hypothesis.csv"))
    weights = SHARED_DATA / "tdlib" / "ba_cu_wls.set"
    show(
        "Ba-Cu, Rudnyi's weights",
        ml,
        model_calls(ba_cu.fit, data=data, hypothesis=weights, method="wls"),
    )
    show("Ba-Cu, unit weights", ml, model_calls(ba_cu.fit, data=data, method="ols"))


def bootstrap():
    data = (
        vc.read_table(SHARED_DATA / "rudnyi" / "line_d.csv")
        if SHARED_DATA.is_dir()
        else line_data(6, 10)
    )
    result = vc.fit(LINE, data)
    seconds = timed(lambda: vc.bootstrap(result, seed=1).conf_int())[0] / 2000
    print(f"Bootstrap of six series, for each replicate: varcomp {seconds:.7f} s")
    report("bootMer", in_r("bootMer", data), seconds, result.llf)


def cost(data, arguments):
    def work():
        result = vc.fit(LINE, data, **arguments)
        assert result.converged
        return result.conf_int()

    seconds = timed(work, 3)[0]
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return seconds, peak


def growth():
    own = {"hypothesis": vc.Hypothesis(scatter="own")}
    ladders = {
        "pooled, more points": ({}, [(1_000, 100), (1_000, 1_000), (1_000, 10_000)]),
        "pooled, more series": ({}, [(1_000, 100), (10_000, 100), (100_000, 100)]),
        "own scatter": (own, [(100, 100), (1_000, 100), (10_000, 100), (10_000, 1_000)]),
        "robust": ({"robust": True}, [(100, 100), (1_000, 100), (10_000, 100), (10_000, 1_000)]),
    }
    for name, (arguments, sizes) in ladders.items():
        print(f"Growth with intervals: {name}")
        before = None
        for n_series, n_points in sizes:
            seconds, peak = cost(line_data(n_series, n_points), arguments)
            # Three columns of data and two of the Jacobian, at 8 bytes each.
            share = peak / (n_series * n_points * 5 * 8)
            ratios = (
                f"time x {seconds / before[0]:4.1f}, memory x {peak / before[1]:4.1f}"
                if before
                else ""
            )
            print(
                f"  {n_series:7} x {n_points:6} {seconds:8.4f} s {peak / 1e6:7.1f} MB = "
                f"{share:.2f} x data and Jacobian  {ratios}"
            )
            before = seconds, peak


def start_up():
    def process(*words):
        return timed(
            lambda: subprocess.run([sys.executable, *words], check=True, capture_output=True), 5
        )[0]

    imports = process("-c", "import pandas, scipy.optimize")
    print(f"Importing pandas and scipy.optimize: {imports:.3f} s")
    for words in (["--help"], ["fit", str(vc.datasets.path("ethanol_vapour_pressure"))]):
        seconds = process("-m", "varcomp", *words)
        print(f"  varcomp {words[0]:7} {seconds:.3f} s, ratio {seconds / imports:.2f}")


if __name__ == "__main__":
    if not ONE_THREAD.items() <= os.environ.items():
        # The libraries read these as they load, which is before this line.
        again = [sys.executable, "-m", "tests.benchmarks.speed", *sys.argv[1:]]
        os.execve(sys.executable, again, os.environ | ONE_THREAD)
    parts = {
        part.__name__.replace("_", "-"): part
        for part in (peers, ethanol, calls, bootstrap, growth, start_up)
    }
    for part in sys.argv[1:] or parts:
        parts[part]()
