import os
import sys
import time

import joblib
import numpy as np
import pytest

import varcomp as vc
from varcomp.workers import run


@pytest.fixture
def traced(decay, tmp_path):
    """A non-linear fit, and a function that lists the other processes that have run its model."""

    def model(x, a, b):
        (tmp_path / str(os.getpid())).touch()
        return a * np.exp(-b * x)

    def others():
        return {int(path.name) for path in tmp_path.iterdir()} - {os.getpid()}

    return decay.refit(model=vc.Equation(model, y="y")), others


def test_any_number_of_workers_gives_the_same_numbers(traced):
    result, others = traced
    null = result.refit(hypothesis=vc.Hypothesis(tilt=0))

    def numbers(n_jobs):
        return (
            vc.bootstrap(result, 8, seed=1, n_jobs=n_jobs).samples.to_numpy().tolist(),
            vc.jackknife(result, n_jobs).estimates.to_numpy().tolist(),
            vc.lr_test(null, result, 4, seed=1, n_jobs=n_jobs),
        )

    alone = numbers(1)
    assert not others()
    assert numbers(2) == alone
    assert others()


@pytest.mark.parametrize("backend", ["multiprocessing", "threading", "sequential"])
@pytest.mark.filterwarnings("ignore:.*use of fork:DeprecationWarning")
def test_every_backend_of_joblib_gives_the_same_numbers(decay, backend):
    with joblib.parallel_config(backend=backend):
        found = vc.jackknife(decay, n_jobs=2)
    assert found.estimates.equals(vc.jackknife(decay).estimates)


def test_a_bootstrap_runs_unchanged_on_a_dask_cluster(traced):
    distributed = pytest.importorskip("distributed")
    result, others = traced
    # On a cluster of one thread, joblib would keep the work in this process.
    with (
        distributed.LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
        ) as cluster,
        distributed.Client(cluster) as client,
        joblib.parallel_config(backend="dask"),
    ):
        on_cluster = vc.bootstrap(result, 12, seed=1, n_jobs=-1)
        workers = set(client.run(os.getpid).values())
    assert others()
    assert others() <= workers
    assert on_cluster.samples.equals(vc.bootstrap(result, 12, seed=1).samples)


def slow_work():
    return run(lambda pause: time.sleep(pause) or pause, [0.55, 0.0], 1, "Working")


def test_slow_work_shows_a_bar_on_a_terminal(monkeypatch):
    pty, termios = pytest.importorskip("pty"), pytest.importorskip("termios")
    screen, terminal = pty.openpty()
    termios.tcsetwinsize(terminal, (24, 80))
    with open(terminal, "w", encoding="utf-8") as stream, open(screen, "rb", 0) as shown:
        monkeypatch.setattr(sys, "stderr", stream)
        assert slow_work() == [0.55, 0.0]
        print("end", file=stream, flush=True)
        text = b""
        while b"end" not in text:
            text += shown.read(4096)
    assert b"Working  50%" in text


def test_there_is_no_bar_elsewhere(capfd):
    slow_work()
    assert capfd.readouterr() == ("", "")
