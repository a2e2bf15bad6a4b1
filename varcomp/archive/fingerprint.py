"""A digest of all that a part's answer depends on, which is the same in every process."""

from collections.abc import Iterator, Mapping
from dataclasses import fields, is_dataclass
from functools import partial
from hashlib import sha256
from numbers import Real
from types import CodeType, FunctionType, ModuleType
from typing import Any

import cloudpickle
import numpy as np
import pandas as pd

from varcomp import __version__
from varcomp.archive.outcome import Requests
from varcomp.io.units import unit_of
from varcomp.model.parts import Parts

# The functions of these packages are known by their names.
_VERSIONED = ("varcomp.", "numpy", "scipy", "pandas")


def fingerprints(parts: Parts, arguments: Mapping[str, Any], requests: Requests) -> dict[str, str]:
    """Return each part's digest, which no other part's rows affect."""
    data = parts.data
    given = {name: arguments[name] for name in sorted(arguments.keys() - {"data", "exclude"})}
    headers = [(str(label), unit_of(data, label)) for label in data.columns]
    shared = repr(list(_words([__version__, given, requests, headers], set())))
    # One compound's 2.5 makes floats of the others' whole numbers, and changes nothing for them.
    cells = {
        k: column.astype(float if column.dtype.kind in "iuf" else str)
        for k, (_, column) in enumerate(data.items())
    }
    hashes = pd.util.hash_pandas_object(pd.DataFrame(cells), index=False).to_numpy()
    return {
        name: sha256(
            f"{shared}{parts.excluded(name)}".encode() + hashes[rows].tobytes()
        ).hexdigest()
        for name, rows in parts.rows.items()
    }


def _words(value: Any, seen: set[FunctionType]) -> Iterator[Any]:
    """Spell out a value. A pickle would differ between processes, and miss an edited function."""
    if isinstance(value, str | bytes | Real | None):
        yield repr(value)
    elif isinstance(value, np.ndarray) and value.dtype != object:
        yield value.shape, sha256(value.tobytes()).hexdigest()
    elif isinstance(value, ModuleType | type):
        yield value.__name__
    elif (members := _members(value, seen)) is not None:
        yield len(members)
        for member in members:
            yield from _words(member, seen)
    else:
        yield sha256(cloudpickle.dumps(value)).hexdigest()


def _members(value: Any, seen: set[FunctionType]) -> list[Any] | None:
    if isinstance(value, Mapping | pd.Series | pd.DataFrame):
        return list(value.items())
    if isinstance(value, list | tuple | np.ndarray):
        return list(value)
    if isinstance(value, set | frozenset):
        return sorted(value, key=repr)
    if is_dataclass(value):
        return [getattr(value, each.name) for each in fields(value)]
    if isinstance(value, partial):
        return [value.func, value.args, value.keywords]
    if isinstance(value, CodeType):
        return [value.co_code, value.co_consts, value.co_names, value.co_varnames]
    if not isinstance(value, FunctionType):
        return None
    if value in seen or (value.__module__ or "").startswith(_VERSIONED):
        return [value.__qualname__]
    seen.add(value)
    used = [value.__globals__.get(name) for name in _names(value.__code__)]
    enclosed = [cell.cell_contents for cell in value.__closure__ or ()]
    return [value.__code__, value.__defaults__, value.__kwdefaults__, enclosed, used]


def _names(code: CodeType) -> list[str]:
    inner = (each for each in code.co_consts if isinstance(each, CodeType))
    return [*code.co_names, *(name for each in inner for name in _names(each))]
