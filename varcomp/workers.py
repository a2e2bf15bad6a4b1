"""Long work: in parallel through joblib, with a progress bar on a terminal."""

import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from numbers import Real
from typing import Any, TypeVar

from varcomp.checks import whole_number

Item = TypeVar("Item")

_MOST_CHUNKS = 100
_HIDDEN = ContextVar("hidden", default=False)


@contextmanager
def without_progress() -> Iterator[None]:
    """Show no bar for work that is one step of a longer task, which has its own."""
    token = _HIDDEN.set(True)
    try:
        yield
    finally:
        _HIDDEN.reset(token)


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[float], None]]:
    """Yield a function that takes the share done, and shows it on a terminal if work is slow."""
    if _HIDDEN.get() or not (sys.stderr and sys.stderr.isatty()):
        yield lambda _: None
        return
    from tqdm import tqdm

    layout = "{desc} {percentage:3.0f}% {bar} {remaining} left"
    with tqdm(desc=label, total=1.0, leave=False, delay=0.5, smoothing=0, bar_format=layout) as bar:
        yield lambda share: bar.update(max(share - bar.n, 0))


def progress(items: Iterable[Item], total: int, label: str) -> Iterator[Item]:
    """Yield `items`, under a `progress_bar`."""
    with progress_bar(label) as show:
        for done, item in enumerate(items, 1):
            yield item
            show(done / total)


def run(task: Callable[[Any], Any], items: Sequence[Any], n_jobs: int, label: str) -> list[Any]:
    """Return ``task(item)`` for each item, in order, from whichever joblib backend is active."""
    from joblib import Parallel, delayed
    from joblib.parallel import get_active_backend

    check_jobs(n_jobs)
    # The task holds the data, which should travel to the workers only now and then.
    size = max(-(-len(items) // _MOST_CHUNKS), 1)
    chunks = [items[first : first + size] for first in range(0, len(items), size)]
    # A backend such as multiprocessing hands everything back at the end, so it shows no progress.
    streams = get_active_backend()[0].supports_return_generator
    parallel = Parallel(int(n_jobs), return_as="generator" if streams else "list")
    done = parallel(delayed(_each)(task, chunk) for chunk in chunks)
    return [outcome for chunk in progress(done, len(chunks), label) for outcome in chunk]


def check_jobs(n_jobs: Any) -> None:
    """Refuse what is no number of workers. Negative ones count back from all the cores."""
    if not (isinstance(n_jobs, Real) and n_jobs < 0 and n_jobs % 1 == 0):
        whole_number(n_jobs, "Unless it is -1, for all cores, n_jobs", 1)


def _each(task: Callable[[Any], Any], items: Sequence[Any]) -> list[Any]:
    return [task(item) for item in items]
