"""Real worker processes on the loopback address, some of which are killed."""

import os
import signal
import socket
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import joblib
import pandas as pd
import pytest

import varcomp as vc
from tests.evaluation.simulated import LINE, series
from varcomp.archive import dispatch, folder

ROOT = Path(__file__).parents[2]


def test_a_task_that_kills_its_worker_costs_no_other():
    def task(number):
        return os._exit(1) if number == 3 else -number

    items = {f"n{number}": number for number in range(9)}
    results = list(dispatch.locally(task, items, list(items), 2))
    assert sorted(name for name, _ in results) == list(items)
    results = dict(results)
    assert isinstance(results.pop("n3"), dispatch.WorkerDiedError)
    assert results == {name: -items[name] for name in results}


def test_the_workers_end_when_the_run_is_killed():
    code = (
        "import os, time\n"
        "from varcomp.archive.dispatch import locally\n"
        "task, items = lambda _: time.sleep(0.05) or os.getpid(), dict.fromkeys(range(9999))\n"
        "workers = set()\n"
        "for _, worker in locally(task, items, list(items), 2):\n"
        "    workers.add(worker)\n"
        "    if len(workers) == 2: os.kill(os.getpid(), 9)\n"
    )
    # The pipe stays open for as long as any worker lives.
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, timeout=60, cwd=ROOT)
    assert run.returncode == -signal.SIGKILL


@pytest.fixture
def cluster(tmp_path):
    """A client, a scheduler and two workers, whose working folder is not the test's."""
    distributed = pytest.importorskip("distributed")
    home = tmp_path / "cluster"
    home.mkdir()
    with ExitStack() as stack:

        def start(*words):
            line = [sys.executable, "-m", "dask", *words, "--host", "127.0.0.1", "--no-dashboard"]
            line += ["--dashboard-address", "127.0.0.1:0", "--scheduler-file", "scheduler.json"]
            environment = os.environ | {"PYTHONPATH": str(ROOT)}
            process = subprocess.Popen(line, cwd=home, env=environment, stderr=subprocess.DEVNULL)
            stack.callback(process.wait)
            stack.callback(process.kill)
            return process

        scheduler = start("scheduler", "--port", "0")
        workers = [start("worker", "--no-nanny", "--nthreads", "1") for _ in range(2)]
        client = stack.enter_context(
            distributed.Client(scheduler_file=home / "scheduler.json", timeout=120)
        )
        client.wait_for_workers(2, timeout=120)
        yield client, scheduler, workers


def test_a_cluster_gives_the_same_numbers_though_a_worker_is_killed(cli, cluster, monkeypatch):
    client, scheduler, workers = cluster
    parts = {f"c{seed}": series(4, seed=seed) for seed in range(8)}
    pd.concat(parts, names=["compound", None]).reset_index(0).to_csv("all.csv", index=False)
    words = ("evaluate", "all.csv", "--model", LINE, "--by", "compound", "--draws", 120)
    remote = (*words, "--scheduler", client.scheduler.address)
    alone = cli(*words, "--out", "here", "--sources", "sources.csv")

    with joblib.parallel_config(backend="dask"):
        through_joblib = cli(*words)
    assert through_joblib.stdout == alone.stdout
    assert any(client.run(lambda: "varcomp.archive.rows" in sys.modules).values())

    victim, keep = workers[0], folder.Folder.keep
    monkeypatch.setattr(folder.Folder, "keep", lambda *it: (keep(*it), victim.kill()))
    assert cli(*remote, "--out", "there", "--sources", "sources.csv").stdout == alone.stdout
    assert victim.wait() == -signal.SIGKILL
    for name in ("summary.csv", "c7.json", "sources-c7.csv"):
        assert Path("there", name).read_bytes() == Path("here", name).read_bytes()

    client.close()
    victim = scheduler
    run = cli(*remote, "--out", "lost")
    assert run.exit_code == 2
    assert "Lost the Dask scheduler" in run.stderr
    assert list(Path("lost").glob("c*.json"))


def test_a_scheduler_that_does_not_answer_is_an_error(archive, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(dispatch, "_CONNECT_SECONDS", 0.3)
    with socket.create_server(("127.0.0.1", 0)) as silent:
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        with pytest.raises(vc.VarcompError, match=f"No Dask scheduler answers at {address}"):
            vc.evaluate_by(LINE, archive, by="compound", scheduler=address)
