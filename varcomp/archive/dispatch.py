"""Tasks on local cores or on a Dask cluster. A worker that dies costs only its own task."""

import asyncio
import os
import sys
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import closing
from functools import cache, partial
from importlib import import_module
from itertools import islice
from typing import Any, TypeAlias

from varcomp import __version__
from varcomp.errors import VarcompError

Task: TypeAlias = Callable[[Any], Any]
Results: TypeAlias = Iterator[tuple[str, Any]]

_CONNECT_SECONDS = 5
# Tasks in flight for each thread of a cluster: enough to keep it busy, and no more in memory.
_AHEAD = 3


class WorkerDiedError(RuntimeError):
    """Stands for the result of a task that no worker survived."""

    def __init__(self) -> None:
        super().__init__("Its worker died, perhaps for lack of memory. Another run tries again.")


def locally(task: Task, items: Mapping[str, Any], names: Sequence[str], n_jobs: int) -> Results:
    """Yield each name with ``task(items[name])`` as it is ready, from joblib's active backend."""
    from joblib.externals.loky.process_executor import TerminatedWorkerError

    task = partial(_as_child, os.getpid(), task)
    waiting, under_way = iter(names), set[str]()

    def started() -> Iterator[str]:
        for name in waiting:
            under_way.add(name)
            yield name

    while True:
        try:
            with closing(_in_parallel(task, items, started(), n_jobs)) as results:
                for name, result in results:
                    under_way.remove(name)
                    yield name, result
            return
        except TerminatedWorkerError:
            # One death ends the whole pool. Run alone, only the task that is to blame fails again.
            for name in sorted(under_way):
                try:
                    yield from _in_parallel(task, items, iter([name]), 2)
                except TerminatedWorkerError:
                    yield name, WorkerDiedError()
            under_way.clear()


def _as_child(parent: int, task: Task, item: Any) -> Any:
    if os.getppid() == parent:
        _end_with(parent)
    return task(item)


@cache
def _end_with(parent: int) -> None:
    """End this worker if the run is killed. joblib's would stay for minutes, with its memory."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _in_parallel(task: Task, items: Mapping[str, Any], names: Iterator[str], n_jobs: int) -> Any:
    from joblib import Parallel, delayed
    from joblib.parallel import get_active_backend

    streams = get_active_backend()[0].supports_return_generator
    parallel = Parallel(
        n_jobs, batch_size=1, return_as="generator_unordered" if streams else "list"
    )
    yield from parallel(delayed(_named)(task, name, items[name], __version__) for name in names)


def on_cluster(
    task: Task,
    items: Mapping[str, Any],
    names: Sequence[str],
    address: str,
    prepare: Callable[[], None],
) -> Results:
    """Do as `locally` on the workers of a Dask scheduler, which retries a dead worker's tasks.

    First, one worker on each machine calls `prepare`.
    """
    with _client(address) as client:
        from distributed import KilledWorker, as_completed

        waiting, running = iter(names), as_completed(loop=client.loop)
        name_of: dict[str, str] = {}
        if not client.nthreads():
            print(f"Waiting for a worker. Start one with: dask worker {address}", file=sys.stderr)
        try:
            hosts = {worker.rpartition(":")[0]: worker for worker in client.nthreads()}
            where = ({"workers": [each], "allow_other_workers": True} for each in hosts.values())
            client.gather([client.submit(prepare, pure=False, **each) for each in where], "skip")
            while True:
                room = _AHEAD * max(sum(client.nthreads().values()), 1) - len(name_of)
                for name in islice(waiting, max(room, 0)):
                    future = client.submit(_named, task, name, items[name], __version__, pure=False)
                    name_of[future.key] = name
                    running.add(future)
                if not name_of:
                    return
                future = next(running)
                name = name_of.pop(future.key)
                try:
                    result = future.result()[1]
                except KilledWorker:
                    result = WorkerDiedError()
                future.release()
                yield name, result
        except ImportError as error:
            raise VarcompError(
                f"The cluster lacks a package that this machine has: {error}."
            ) from None
        except (OSError, CancelledError) as error:
            raise VarcompError(f"Lost the Dask scheduler at {address}: {error}") from None


def _client(address: str) -> Any:
    try:
        distributed = import_module("distributed")
    except ImportError:
        raise VarcompError(
            'A scheduler needs Dask. Install it with: pip install "dask[distributed]"'
        ) from None

    async def greet() -> None:
        security = distributed.Security().get_connection_args("client")
        (await distributed.comm.connect(address, _CONNECT_SECONDS, **security)).abort()

    try:
        # A client would wait for ever on a port that accepts it and then says nothing. The
        # greeting has a thread of its own, because a notebook's is running a loop already.
        with ThreadPoolExecutor(1) as thread:
            thread.submit(asyncio.run, asyncio.wait_for(greet(), _CONNECT_SECONDS)).result()
        return distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise VarcompError(
            f"No Dask scheduler answers at {address}. Give the address that `dask scheduler` "
            "prints, such as tcp://10.0.0.5:8786."
        ) from error


def _named(task: Task, name: str, item: Any, version: str) -> tuple[str, Any]:
    if version != __version__:
        raise VarcompError(f"A worker has varcomp {__version__}, and this machine has {version}.")
    return name, task(item)
