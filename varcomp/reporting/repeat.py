"""The arguments of a run, written so that they can be run again."""

import json
import platform
import re
from collections.abc import Mapping
from dataclasses import fields
from importlib.metadata import version
from numbers import Integral, Real
from typing import Any

from varcomp import __version__
from varcomp.model.arguments import Arguments
from varcomp.model.equation import Equation
from varcomp.model.variances.hypothesis import Hypothesis

_LINE = 88


def versions() -> str:
    """Name the software that the numbers depend on."""
    libraries = (f"{name} {version(name)}" for name in ("NumPy", "SciPy", "pandas"))
    return ", ".join([f"varcomp {__version__}", f"Python {platform.python_version()}", *libraries])


def has_functions(arguments: Arguments) -> bool:
    """Say whether any equation is a Python function."""
    models = arguments.model.values() if isinstance(arguments.model, Mapping) else [arguments.model]
    return any(isinstance(model, Equation) and callable(model.model) for model in models)


def problem_file(
    arguments: Arguments, files: list[str], options: Mapping[str, Any] | None = None
) -> str:
    """Return the problem file for data in these files. `options` amend the arguments."""
    content = {"data": files[0] if len(files) == 1 else files} | _given(arguments)
    if isinstance(arguments.model, Equation):
        content["model"] = arguments.model.model
        if arguments.model.x is not None:
            content["x"] = arguments.model.x
    content |= options or {}
    if "hypothesis" in content:
        content["hypothesis"] = _given(arguments.hypothesis)
    lines, tables = [], []
    for key, value in content.items():
        if isinstance(value, Mapping):
            tables += [f"\n[{key}]\n", *(f"{_toml_pair(*pair)}\n" for pair in value.items())]
        else:
            lines.append(f"{_toml_pair(key, value)}\n")
    return "".join(lines + tables)


def python_call(
    arguments: Arguments, function: str = "fit", options: Mapping[str, Any] | None = None
) -> str:
    """Return the call of a function on a DataFrame named ``data``."""
    given = _given(arguments) | {**(options or {})}
    lines = [_python(given.pop("model"), 1), "data"]
    lines += [f"{name}={_python(value, 1)}" for name, value in given.items()]
    return f"import varcomp as vc\n\nresult = vc.{function}{_bracketed('()', lines, 0)}\n"


def _given(record: Arguments | Hypothesis | Equation) -> dict[str, Any]:
    """Return the public fields that differ from their defaults."""
    given = {}
    for field in fields(record):
        if field.name != "data" and not field.name.startswith("_"):
            value = getattr(record, field.name)
            factory = field.default_factory
            if value != (factory() if callable(factory) else field.default):
                given[field.name] = value
    return given


def _toml_pair(name: object, value: Any) -> str:
    key = str(name) if re.fullmatch(r"[A-Za-z0-9_-]+", str(name)) else _toml(str(name))
    return f"{key} = {_toml(value)}"


def _toml(value: Any) -> str:
    if isinstance(value, Equation):
        return _toml(_given(value))
    if isinstance(value, Mapping):
        return f"{{ {', '.join(_toml_pair(*pair) for pair in value.items())} }}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_toml, value))}]"
    if isinstance(value, Real) and not isinstance(value, Integral):
        return repr(float(value))
    # JSON's strings, integers and truth values are TOML's, except that TOML escapes DEL.
    return json.dumps(_builtin(value), ensure_ascii=False).replace("\x7f", r"\u007f")


def _python(value: Any, depth: int, key: object = None) -> str:
    """Write a value as Python. `key` is its name in the dict that holds it."""
    if isinstance(value, Hypothesis | Equation):
        parts = [f"{name}={_python(part, depth + 1, key)}" for name, part in _given(value).items()]
        return f"vc.{type(value).__name__}{_bracketed('()', parts, depth)}"
    if isinstance(value, Mapping):
        pairs = [f"{_builtin(k)!r}: {_python(item, depth + 1, k)}" for k, item in value.items()]
        return _bracketed("{}", pairs, depth)
    if isinstance(value, list | tuple):
        return _bracketed("[]", [_python(item, depth + 1) for item in value], depth)
    if callable(value):
        # Their own names will not do: lambdas have none, and closures share one.
        return "function" if key is None else f"functions[{_builtin(key)!r}]"
    is_open_bound = isinstance(value, float) and abs(value) == float("inf")
    return repr(None if is_open_bound else _builtin(value))


def _bracketed(brackets: str, items: list[str], depth: int) -> str:
    inside, indent = ", ".join(items), "    " * depth
    if len(inside) > _LINE - 20 - len(indent) or "\n" in inside:
        inside = "".join(f"\n{indent}    {item}," for item in items) + f"\n{indent}"
    return brackets[0] + inside + brackets[1]


def _builtin(value: Any) -> Any:
    return value.item() if hasattr(value, "item") else value
