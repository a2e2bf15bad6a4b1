"""Open a saved answer."""

import json
import os
import warnings
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from varcomp.curve.answer import Answer
from varcomp.curve.curve import BANDS, Curve
from varcomp.curve.grids import middle
from varcomp.curve.linearised import Linearised
from varcomp.curve.printing.sections import (
    equation_section,
    health_section,
    model_rows,
    parameter_section,
)
from varcomp.curve.sampled import Sampled
from varcomp.curve.storage.printed_result import curve_in_result
from varcomp.curve.storage.rebuilding import Functions, rebuilt
from varcomp.curve.storage.saving import SAVED_FORMATS, check_of, checksum
from varcomp.curve.uncertainty import Uncertainty
from varcomp.errors import Note, VarcompError
from varcomp.io.decoding import FilePath, path_list
from varcomp.sections import Section, Summary, summary_of
from varcomp.text import JSON_FORMAT

_KINDS: dict[str, type[Uncertainty]] = {each.kind: each for each in (Linearised, Sampled)}


@dataclass(frozen=True)
class _Record:
    curve: Curve
    verdict: str
    converged: bool
    notes: tuple[Note, ...]


@dataclass(frozen=True, eq=False, repr=False)
class Saved(Answer):
    """An answer without its data, as `load` returns it."""

    _record: _Record

    @property
    def converged(self) -> bool:
        """Whether the fit or the evaluation had converged."""
        return self._record.converged

    @property
    def notes(self) -> tuple[Note, ...]:
        """The notes that the answer had, after any on what its file lacks."""
        return self._record.notes

    def summary(self, alpha: float = 0.05) -> Summary:
        """Return the summary as text, which shows as tables in a notebook."""
        sections = [
            health_section(self._verdict, self.notes),
            Section(model_rows(self._equations)),
            parameter_section(self, alpha),
            equation_section(self, always=True),
        ]
        return summary_of(*sections)

    @property
    def _curve(self) -> Curve:
        return self._record.curve

    @property
    def _verdict(self) -> str:
        return self._record.verdict


def load(
    path: FilePath, function: Functions = None, *, define: Mapping[str, Any] | None = None
) -> Saved:
    """Open an answer that `save` wrote, or the JSON result of a fit. Nothing in the file is run.

    Parameters
    ----------
    path : str or path
    function : callable or dict, optional
        The model, if it was a Python function; for several equations, a dict by name. It must
        give the value that the saved one gave.
    define : dict, optional
        The definitions that a JSON result of varcomp 1.0 lacks.

    Returns
    -------
    An answer with ``params, bse, cov_params, conf_int, predict, table, solve, derive, formula,
    save, summary, notes`` and ``converged``.
    """
    saved = opened(path, function, define)
    for note in saved.notes:
        if note.code == "missing_definition":
            warnings.warn(str(note), UserWarning, stacklevel=2)
    return saved


def opened(path: FilePath, functions: Functions, define: Mapping[str, Any] | None) -> Saved:
    """Do as `load`, for a caller that shows the notes itself."""
    content = _content(path)
    if not isinstance(define, Mapping | None):
        raise VarcompError(f"define must be a dict by name, not {type(define).__name__}.")
    if define and "curve" in content:
        raise VarcompError(f"{path} has its own definitions, so it takes no others.")
    try:
        notes = tuple(Note(note["code"], note["message"]) for note in content["notes"])
        converged = bool(content["converged"])
        if content["format"] != JSON_FORMAT:
            curve = _saved_curve(content, functions)
            return Saved(_Record(curve, str(content["verdict"]), converged, notes))
        curve, lacks = curve_in_result(content, functions, define or {})
        verdict = (
            f"{content['method'].upper()} fit {'converged' if converged else 'DID NOT CONVERGE'}: "
            f"{content['n_points']} points in {content['n_series']} series"
        )
        return Saved(_Record(curve, verdict, converged, (*lacks, *notes)))
    except VarcompError:
        raise
    except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError) as error:
        fault = f"it lacks {error}" if isinstance(error, KeyError) else str(error)
        raise VarcompError(f"{path} is damaged: {fault}.") from None


def _content(path: FilePath) -> dict[str, Any]:
    try:
        content = json.loads(Path(os.path.expanduser(path_list([path])[0])).read_bytes())
    except OSError as error:
        raise VarcompError(f"Cannot read {path}: {error.strerror}.") from None
    except VarcompError:
        raise
    except (ValueError, RecursionError) as error:
        raise VarcompError(f"{path} is not a saved answer, which is JSON: {error}.") from None
    version = content.get("format") if isinstance(content, dict) else None
    if isinstance(version, int) and version > max(SAVED_FORMATS.values()):
        raise VarcompError(f"{path} has format {version}, which needs a newer varcomp.")
    if version == JSON_FORMAT and content.get("method") == "evaluate":
        raise VarcompError(
            f"{path} is the printed result of an evaluation, which lacks the draws of its curve. "
            "Write the answer with save or --save."
        )
    if version not in SAVED_FORMATS.values() and not (
        version == JSON_FORMAT and "covariance" in content and "model" in content
    ):
        raise VarcompError(f"{path} is neither a saved answer nor the JSON result of a fit.")
    return content


def _saved_curve(content: dict[str, Any], functions: Functions) -> Curve:
    equations, domain = rebuilt(content["curve"], list(content["parameters"]), functions)
    numbers = content["uncertainty"]
    if numbers["kind"] not in _KINDS:
        raise VarcompError(f"An uncertainty of the kind {numbers['kind']!r} needs a newer varcomp.")
    curve = Curve(equations, _KINDS[numbers["kind"]].from_plain(numbers, equations), domain)
    listed = np.array(list(content["parameters"].values()), float)
    if not np.array_equal(listed, equations.with_fixed(curve.uncertainty.theta), equal_nan=True):
        raise ValueError("its parameters are not those that its uncertainty belongs to")
    # The files of version 1.0 have no checksum.
    if "checksum" in content and content["checksum"] != checksum(numbers):
        raise ValueError("the numbers of its uncertainty are not those that were saved")
    _try_out(curve)
    for key, then in content["check"].items():
        if then is not None:
            _verify(curve, key, float(then))
    return curve


def _try_out(curve: Curve) -> None:
    """Use each part of a curve once, so that parts which do not fit together fail now."""
    uncertainty = curve.uncertainty
    if isinstance(uncertainty, Sampled) and not (
        len(uncertainty.draws) > 1 and np.isfinite(uncertainty.draws).all()
    ):
        raise ValueError("some of its draws are missing")
    ranges = (ends for span in curve.domain.spans.values() for ends in span.ranges.values())
    if not all(low <= high for low, high in ranges):
        raise ValueError("a range of its data ends before it starts")
    try:
        curve.equations.with_fixed(uncertainty.parameters(0.05).lower)
        for key, band in product(curve.equations.bound, BANDS):
            # A fit may lack a band, and a Python function need not work between the points.
            with suppress(VarcompError):
                curve.limits(middle(curve, key), 0.05, band)
    except (LookupError, ValueError):
        raise ValueError("the parts of its uncertainty do not fit together") from None


def _verify(curve: Curve, key: str, then: float) -> None:
    """Refuse an equation that no longer gives its value, as a changed function would not."""
    now = check_of(curve, key)
    if now == then:
        return
    (rows,) = curve.equations.rows(middle(curve, key))
    # Another machine may round differently, which matters where large terms cancel.
    allowed = np.fmax(1e-9 * abs(then), 1e-2 * curve.uncertainty.curve(rows, 0.05).se[0])
    if not abs(now - then) <= allowed:
        raise VarcompError(
            f"{rows.equation.right.text} gives {now:.9g} in the middle of the data's range, but "
            f"gave {then:.9g} when it was saved. It is not the same model."
        )
