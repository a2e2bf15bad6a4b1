"""How the model and its moves are compiled."""

import hashlib
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numba
from numba.core import event

_njit: Any = numba.njit
Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered, but infinity and NaN keep their meaning. Nothing compiled allocates, so
# reference counting is off, which would otherwise take most of the time.
_OPTIONS: dict[str, Any] = {
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract"},
    "_nrt": False,
}
_INNER = _OPTIONS | {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
_MAIN = ("varcomp.sampling.moves.sweep", "sweep")
_SOURCES = ("compiler.py", "rows.py", "model.py", "likelihood.py", "moves/*.py")


class _Notice(event.Listener):
    """Tells a user at a terminal why the first evaluation is slow."""

    def on_start(self, started: event.Event) -> None:
        function = started.data["dispatcher"].py_func
        if (function.__module__, function.__name__) == _MAIN and sys.stderr and sys.stderr.isatty():
            print("Compiling the sampler. This takes half a minute, once.", file=sys.stderr)

    def on_end(self, ended: event.Event) -> None:
        pass


event.register("numba:compile", _Notice())


def compiled(function: Function) -> Function:
    """Compile a function that only compiled code calls."""
    return _njit(**_INNER)(function)


def inlined(function: Function) -> Function:
    """Compile a small function into each of its callers."""
    return _njit(forceinline=True, **_INNER)(function)


def exported(function: Function) -> Function:
    """Compile a function that Python calls, and keep the machine code for the next run."""
    # Numba's cache notices a change in the function's own file, but not in what it calls.
    paths = (path for each in _SOURCES for path in sorted(Path(__file__).parent.glob(each)))
    source = b"".join(path.read_bytes() for path in paths)
    function.__qualname__ += "_" + hashlib.sha256(source).hexdigest()[:8]
    try:
        return _njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # No folder can be written.
        return _njit(**_OPTIONS)(function)


def uncompiled(function: Function) -> Function:
    """Return an inner function as Python can call it."""
    return getattr(function, "py_func", function)
