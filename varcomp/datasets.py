"""The data sets that come with varcomp, each with a problem file."""

import tomllib
from pathlib import Path
from typing import TYPE_CHECKING

from varcomp.errors import VarcompError, did_you_mean, listing

if TYPE_CHECKING:
    import pandas as pd

__all__ = ["load", "names", "path"]

_INSTALLED = Path(__file__).with_name("_datasets")
_FOLDER = _INSTALLED if _INSTALLED.is_dir() else Path(__file__).parents[1] / "datasets"


def names() -> list[str]:
    """Return the names of the bundled data sets."""
    return sorted(file.stem for file in _FOLDER.glob("*.toml"))


def path(name: str) -> Path:
    """Return the problem file of a bundled data set, for `read_problem`."""
    if name not in names():
        raise VarcompError(
            f"There is no data set {name!r}.{did_you_mean(name, names(), 0.3)} There are "
            f"{listing(names())}."
        )
    return _FOLDER / f"{name}.toml"


def load(name: str) -> "pd.DataFrame":
    """Return the points of a bundled data set."""
    from varcomp.io.tables.reading import read_table

    return read_table(_files(name)[1])


def _files(name: str) -> list[Path]:
    """Return the problem file, its data, and its hypothesis table if it has one."""
    problem = tomllib.loads(path(name).read_text(encoding="utf-8"))
    named = [problem["data"], problem.get("hypothesis")]
    return [path(name), *(_FOLDER / file for file in named if isinstance(file, str))]
