"""Many refits: in parallel through joblib, with a progress bar on a terminal."""

import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from numbers import Integral
from typing import Any, TypeVar

from varcomp.errors import VarcompError

Item = TypeVar("Item")

_MOST_CHUNKS = 100


def progress(items: Iterable[Item], total: int, label: str) -> Iterator[Item]:
    """Yield `items`, with a bar on standard error if that is a terminal and they are slow."""
    if not (sys.stderr and sys.stderr.isatty()):
        return iter(items)
    from tqdm import tqdm

    layout = "{desc} {percentage:3.0f}% {bar} {remaining} left"
    return iter(tqdm(items, label, total, leave=False, delay=0.5, bar_format=layout))


def run(task: Callable[[Any], Any], items: Sequence[Any], n_jobs: int, label: str) -> list[Any]:
    """Return ``task(item)`` for each item, in order, from whichever joblib backend is active."""
    from joblib import Parallel, delayed

    check_jobs(n_jobs)
    # The task holds the data, which should travel to the workers only now and then.
    size = max(-(-len(items) // _MOST_CHUNKS), 1)
    chunks = [items[first : first + size] for first in range(0, len(items), size)]
    done = Parallel(n_jobs, return_as="generator")(delayed(_each)(task, chunk) for chunk in chunks)
    return [outcome for chunk in progress(done, len(chunks), label) for outcome in chunk]


def check_jobs(n_jobs: object) -> None:
    """Refuse a number of workers that joblib would."""
    if isinstance(n_jobs, bool) or not isinstance(n_jobs, Integral) or n_jobs == 0:
        raise VarcompError(
            f"n_jobs must be a number of workers, or -1 for all cores, not {n_jobs!r}."
        )


def _each(task: Callable[[Any], Any], items: Sequence[Any]) -> list[Any]:
    return [task(item) for item in items]
