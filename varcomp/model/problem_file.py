"""Problem files: the arguments of `fit` and `evaluate` in TOML."""

import os
import re
import tomllib
from dataclasses import fields
from pathlib import Path
from typing import Any

from varcomp.errors import Note, VarcompError, did_you_mean, listing
from varcomp.io.decoding import read_text
from varcomp.io.tables.reading import is_problem_text, read_table
from varcomp.model.arguments import Arguments
from varcomp.model.catalogue.equations import is_name
from varcomp.model.equation import Equation
from varcomp.model.variances.hypothesis import COMPONENTS, Hypothesis

FORMAT = 1
_MOST_BYTES = 10**6
_READING = ("encoding", "delimiter", "decimal", "sheet", "compound", "property")
ONLY_FIT = ("hypothesis", "method", "robust")
ONLY_EVALUATE: tuple[str, ...] = ("misfit", "systematic", "lab", "priors", "seed", "draws")
ONLY_EVALUATE += ("error_prior", "smoothed", "transitions")
_KEYS = (*(field.name for field in fields(Arguments)), *ONLY_EVALUATE, "format", "reading")


def read_problem(path: str | os.PathLike[str]) -> dict[str, Any]:
    """Read a problem file as keyword arguments, for `evaluate` or `fit`.

    Every key is returned. `evaluate` passes over those of `fit`, with a note.

    Parameters
    ----------
    path : str or path
        A TOML file whose keys are the arguments of `evaluate` or `fit`. The files that it
        names are relative to it.
    """
    arguments, reading, _ = load_problem(path)
    if "model" not in arguments:
        raise VarcompError(f'{path} has no model. Add a line such as model = "y ~ a + b*x".')
    if reading:
        arguments["data"] = read_table(
            arguments["data"], series=arguments.get("series", "series"), **reading
        )
    return arguments


def load_problem(path: str | os.PathLike[str]) -> tuple[dict[str, Any], dict[str, Any], list[str]]:
    """Return the arguments, how to read their data, and the other files that were read."""
    content = _toml(path)
    version = content.pop("format", FORMAT)
    if str(version) not in (str(FORMAT), f"{FORMAT}.0"):
        raise VarcompError(
            f"{path} has format {version!r}, and this varcomp reads format {FORMAT}."
        )
    _check_keys(content, _KEYS, str(path))
    _check_placement(content, str(path))
    if "data" not in content:
        raise VarcompError(
            f'{path} does not name its data. Add a line such as data = "points.csv".'
        )

    folder, inputs = Path(path).parent, [os.fspath(path)]
    data = content["data"]
    content["data"] = (
        [_beside(folder, name) for name in data]
        if isinstance(data, list)
        else _beside(folder, data)
    )
    reading = content.pop("reading", {})
    _check_keys(reading, _READING, f"[reading] of {path}")
    for key, value in reading.items():
        if key != "sheet" and not isinstance(value, str):
            raise VarcompError(f"The {key} in {path} must be text in quotes, not {value!r}.")
    if isinstance(content.get("model"), dict):
        content["model"] = {
            name: _equation(name, model) for name, model in content["model"].items()
        }
    if not isinstance(content.get("series", ""), str | list):
        raise VarcompError(f"The series in {path} must be the name of a column, in quotes.")
    if isinstance(prior := content.get("error_prior"), str):
        content["error_prior"] = error_prior_named(prior, folder)
        inputs += [content["error_prior"]] * (content["error_prior"] not in (prior, None))
    hypothesis = content.get("hypothesis")
    if hypothesis is not None:
        settings = {"table": hypothesis} if isinstance(hypothesis, str) else hypothesis
        _check_keys(settings, (*COMPONENTS, "share", "table"), f"[hypothesis] of {path}")
        if "table" in settings:
            inputs.append(_beside(folder, settings.pop("table")))
            settings = _amended(Hypothesis.from_table(inputs[-1]), settings)
        content["hypothesis"] = Hypothesis(**settings)
    return content, reading, inputs


def unused_by_evaluate(arguments: dict[str, Any]) -> list[Note]:
    """Return a note on the arguments of `fit` that a problem file brought along; refuse others."""
    for name in arguments.keys() - set(ONLY_FIT):
        raise TypeError(f"evaluate() got an unexpected keyword argument {name!r}")
    return [Note("ignored", f"Only `fit` uses {listing(arguments)}.")] if arguments else []


def error_prior_named(word: str, folder: Path = Path()) -> str | None:
    """Return None for ``none``, the path of a file in `folder`, or else the name as it stands."""
    path = _beside(folder, word)
    is_path = Path(word).suffix or os.path.isfile(path)
    return None if word.casefold() == "none" else path if is_path else word


def is_problem_file(path: str) -> bool:
    """Tell a problem file from data: by its ending or, as editors add .txt, by its content."""
    if Path(path).suffix.lower() == ".toml":
        return True
    try:
        # A pipe can be read only once.
        is_small = os.path.isfile(path) and os.path.getsize(path) < _MOST_BYTES
        return is_small and is_problem_text(read_text(path))
    except VarcompError:
        return False


def _amended(table: Hypothesis, settings: dict[str, Any]) -> dict[str, Any]:
    """Let a word or number replace a column of the table, and a dict only the series it names."""
    amended = {field.name: getattr(table, field.name) for field in fields(table)} | settings
    for name in COMPONENTS:
        if isinstance(settings.get(name), dict):
            amended[name] = {**table._by_series(name), **settings[name]}
    return amended


def _check_placement(content: dict[str, Any], path: str) -> None:
    """Catch ``method = "ml"`` at the end of a file, where TOML gives it to the last [section]."""
    formulas = [content.get(key) for key in ("model", "x", "sigma", "subset", "columns")]
    formulas.append(content.get("systematic"))
    if isinstance(content.get("define"), dict):
        formulas += content["define"].values()
    used = set(re.findall(r"\w+", str(formulas)))
    if is_name(content.get("model", "")):
        used |= {"x", "sigma"}  # the formula is not in the file, and may use these
    for section in ("define", "start", "bounds", "fixed", "priors"):
        names = content.get(section)
        for key in names if isinstance(names, dict) else ():
            if key in _KEYS and key not in used:
                raise VarcompError(
                    f"In {path}, {key} stands under [{section}], where no formula uses it. "
                    "Move it above the first [section]."
                )


def _toml(path: str | os.PathLike[str]) -> dict[str, Any]:
    # Word processors and web pages leave no-break spaces, which TOML refuses.
    text = read_text(path).replace("\xa0", " ")
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        place = re.search(r"at line (\d+)", str(error))
        line = f" It reads {text.split(chr(10))[int(place[1]) - 1][:80]}" if place else ""
        hint = " Put a Windows path in single quotes." * ("\\" in line)
        hint += " Use straight quotes." * bool(set("“”„‘’") & set(line))
        if key := re.search(r"(?:reads|[{,])\s*(\w+\[.*?\])\s*=", line):
            hint += f" Put a name with brackets in quotes, as in '{key[1]}' = ..."
        raise VarcompError(f"{path} is not valid TOML: {error}.{hint}{line}") from None


def _beside(folder: Path, name: object) -> str:
    if not isinstance(name, str):
        raise VarcompError(f"A file's name must be text in quotes, not {name!r}.")
    return str(folder / os.path.expanduser(name.replace("\0", " ")))


def _equation(name: str, model: Any) -> Any:
    if not isinstance(model, dict):
        return model
    _check_keys(model, ("model", "x"), f"the model {name}")
    if "model" not in model:
        raise VarcompError(f'The model {name} needs its formula: {{ model = "y ~ a + b*x" }}.')
    return Equation(**model)


def _check_keys(table: object, known: tuple[str, ...], where: str) -> None:
    if not isinstance(table, dict):
        raise VarcompError(f"{where} must be a table with the keys {listing(known)}.")
    for key in table:
        if key not in known:
            hint = did_you_mean(key, known) or f" The keys are {listing(known, most=len(known))}."
            raise VarcompError(f"{where} has the unknown key {key!r}.{hint}")
