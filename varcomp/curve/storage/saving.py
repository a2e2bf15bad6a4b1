"""A curve as strict JSON. The file holds formulas as text, and numbers: no data and no code."""

import json
from dataclasses import asdict
from hashlib import sha256
from typing import Any

import numpy as np

from varcomp import __version__
from varcomp.curve.curve import Curve
from varcomp.curve.grids import middle
from varcomp.errors import Note, VarcompError
from varcomp.model.binding import BoundEquation, Call
from varcomp.text import strict_json

# Format 1 is what `to_json` writes. Format 3 packs the draws, so a fit still has format 2.
SAVED_FORMATS = {"linearised": 2, "sampled": 3}


def saved_content(curve: Curve, verdict: str, converged: bool, notes: tuple[Note, ...]) -> str:
    """Return the text of a saved answer."""
    equations, uncertainty = curve.equations, curve.uncertainty
    values = equations.with_fixed(uncertainty.theta)
    head = {
        "format": SAVED_FORMATS[uncertainty.kind],
        "varcomp": __version__,
        "verdict": verdict,
        "converged": converged,
        "notes": [asdict(note) for note in notes],
        "parameters": dict(zip(equations.parameters, values, strict=True)),
        "curve": description(curve),
        "check": {key: check_of(curve, key) for key in equations.bound},
    }
    # People may read the head. Thousands of draws go on one line after it.
    numbers = json.loads(strict_json({"kind": uncertainty.kind, **uncertainty.to_plain()}))
    head["checksum"] = checksum(numbers)
    tail = json.dumps(numbers, separators=(",", ":"))
    return f'{strict_json(head).removesuffix("}").rstrip()},\n  "uncertainty": {tail}\n}}\n'


def checksum(numbers: dict[str, Any]) -> str:
    """Return a digest of an uncertainty that does not depend on how its JSON is laid out."""
    floats = json.loads(json.dumps(numbers), parse_int=_as_float, parse_float=_as_float)
    return sha256(json.dumps(floats, sort_keys=True).encode()).hexdigest()


def description(curve: Curve) -> dict[str, Any]:
    """Return all of a curve but its numbers."""
    equations, scope, domain = curve.equations, curve.equations.scope, curve.domain
    limits = zip(equations.free, equations.bounds.lower, equations.bounds.upper, strict=True)
    return {
        "equations": {
            key: _sides(equation) | asdict(domain.spans[key])
            for key, equation in equations.bound.items()
        },
        "define": {name: each.text for name, each in scope.definitions.items()},
        "constants": scope.constants,
        "fixed": scope.fixed,
        "bounds": {name: ends for name, *ends in limits if np.isfinite(ends).any()},
        "columns": list(scope.columns),
        "equation": equations.selector,
        "series": equations.series,
        "units": domain.units,
        "titles": domain.titles,
    } | ({"system": asdict(equations.system)} if equations.system else {})


def check_of(curve: Curve, key: str) -> float:
    """Return an equation's value in the middle of its range, by which `load` knows it again."""
    try:
        (rows,) = curve.equations.rows(middle(curve, key))
        return float(rows.right.values(curve.uncertainty.theta)[0])
    except VarcompError:  # a Python function need not work between the measured points
        return np.nan


def _as_float(text: str) -> float:
    # Some programs write 1.0 as 1, and -0.0 as 0.
    return float(text) + 0.0


def _sides(equation: BoundEquation) -> dict[str, Any]:
    right = equation.right
    return {
        "left": equation.left.text,
        "function" if isinstance(right, Call) else "right": right.text,
        "x": equation.x and equation.x.text,
    }
