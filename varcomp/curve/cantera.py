"""Thermal functions as Cantera's YAML: for each phase, NASA's polynomials of nine coefficients.

    Cp/R = a0/T² + a1/T + a2 + a3 T + a4 T² + a5 T³ + a6 T⁴

a7 and a8 are the constants of H/R and S/R. A phase's range is halved where it must be, until the
polynomials follow the tables of Cp, H and S to a small share of their uncertainty.
"""

import json
import re
from collections.abc import Mapping
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from varcomp import __version__
from varcomp.arrays import Array
from varcomp.checks import number
from varcomp.curve.curve import Curve
from varcomp.curve.measured import Measured
from varcomp.curve.recommended import recommended
from varcomp.errors import VarcompError
from varcomp.io.units import convert
from varcomp.model.systems.linkage import Linkage
from varcomp.model.systems.system import ENERGY, HEAT_CAPACITY, PHASE, PROPERTY, STANDARD_T, R

_UNITS = {"Cp": HEAT_CAPACITY, "H": ENERGY, "S": HEAT_CAPACITY}
# A share of the expanded uncertainty. It leaves room for as much again between the points.
_AIM = 0.05
_POINTS, _MOST_RANGES = 320, 20
# H has no uncertainty at 298.15 K. This one, in J/mol, makes the polynomials meet it there.
_EXACT = 1e-6
_POWERS = np.arange(-2.0, 5.0)


def cantera_yaml(curve: Curve, composition: Any, formation_enthalpy: Any) -> str:
    """Return the text of the file, with a species for each phase that has Cp, H and S."""
    system = curve.equations.system
    if system is None or system.name != "thermal-functions":
        raise VarcompError("Only an evaluation of thermal-functions can be exported to Cantera.")
    elements = _elements(composition)
    formation = number(formation_enthalpy, "formation_enthalpy")
    formula = "".join(
        f"{name}{count:g}" if count != 1 else name for name, count in elements.items()
    )
    description = (
        f"Thermal functions of {formula}, evaluated by varcomp {__version__}. The enthalpy of "
        f"formation at 298.15 K is taken as {formation:.10g} J/mol."
    )
    lines = [f"description: {json.dumps(description)}", "", "species:"]
    for phase, (low, high) in _ranges(curve, system).items():
        edges, coefficients, worst = _polynomials(curve, phase, low, high)
        coefficients[:, 7] += formation / R
        note = f"Cp, H and S are within {max(worst, 0.01):.2f} of their expanded uncertainty."
        lines += [
            f"- name: {json.dumps(f'{formula}({phase})' if phase else formula)}",
            f"  composition: {json.dumps(elements)}",
            "  thermo:",
            "    model: NASA9",
            "    reference-pressure: 1 bar",
            f"    temperature-ranges: {_listed(edges)}",
            "    data:",
            *(f"    - {_listed(row)}" for row in coefficients),
            f"    note: {json.dumps(note)}",
        ]
    return "\n".join(lines) + "\n"


def _elements(composition: Any) -> dict[str, float]:
    if not isinstance(composition, Mapping) or not composition:
        raise VarcompError("composition must give the atoms of each element, as in {'Hf': 1}.")
    for name, count in composition.items():
        if not re.fullmatch("[A-Z][a-z]?", str(name)):
            raise VarcompError(f"composition has {name!r}, which is no element's symbol.")
        if number(count, f"The number of {name} atoms") <= 0:
            raise VarcompError(f"The number of {name} atoms must be above 0, not {count}.")
    return {str(k): int(n) if n == int(n) else float(n) for k, n in composition.items()}


def _ranges(curve: Curve, system: Linkage) -> dict[str, tuple[float, float]]:
    """Return by phase the temperatures at which it is stable and the data supports it."""
    for gap in system.gaps:
        if gap.below is None and "Cp" not in gap.properties:
            fault = f"Cantera needs H and S. {gap.sentence(system.phases)} {gap.remedy}"
            raise VarcompError(fault.strip())
    low, high = curve.domain.spans["Cp"].ranges["T"]
    if low == 0:  # H was given there, but no polynomial in 1/T can reach it
        low = min(1.0, high / 2)
    edges = np.clip([0, *system.transitions, np.inf], min(low, STANDARD_T), max(high, STANDARD_T))
    unmeasured = {k for gap in system.gaps if gap.below is None for k in gap.phases}
    spans = zip(system.phases or ("",), pairwise(edges.tolist()), strict=True)
    return {
        phase: span
        for k, (phase, span) in enumerate(spans, start=1)
        if span[0] < span[1] and k not in unmeasured
    }


def _polynomials(curve: Curve, phase: str, low: float, high: float) -> tuple[Array, Array, float]:
    """Return the ranges' edges, the coefficients of each, and the largest miss over U."""
    T = np.union1d(np.geomspace(low, high, _POINTS), np.linspace(low, high, _POINTS // 4))
    if low <= STANDARD_T <= high:
        T = np.union1d(T, np.clip(STANDARD_T + np.array([-1, 0, 1]), low, high))
    at = pd.DataFrame({PROPERTY: np.repeat(list(_UNITS), len(T)), "T": np.tile(T, 3), PHASE: phase})
    table = recommended(curve, at, 0.05, None)
    sizes = [convert(1.0, str(Measured.of(curve, key).unit), unit) for key, unit in _UNITS.items()]
    values, U = (table[name].to_numpy() * np.repeat(sizes, len(T)) / R for name in ("value", "U"))
    U = np.maximum(U, np.where(at[PROPERTY] == "H", _EXACT / R, 1e-9 * np.abs(values)))

    edges, best = np.array([low, high]), None
    while True:
        coefficients, fitted = _fit(edges, T, values, U)
        misses = (np.abs(fitted - values) / U).reshape(3, -1)
        if best is None or misses.max() < best[2]:
            best = edges, coefficients, float(misses.max())
        # A miss in H or S comes from one in Cp, which shows where.
        k = _range_of(edges, T[misses[0].argmax()])
        if misses.max() <= _AIM or len(edges) > _MOST_RANGES:
            break
        if np.count_nonzero((edges[k] < T) & (edges[k + 1] > T)) < 16:
            k = int(np.diff(np.log(edges)).argmax())
        edges = np.insert(edges, k + 1, float(f"{np.sqrt(edges[k] * edges[k + 1]):.4g}"))
    return best


def _fit(edges: Array, T: Array, values: Array, U: Array) -> tuple[Array, Array]:
    """Fit all three functions at once, with none of them jumping between ranges."""
    from scipy.linalg import null_space

    count, middles = len(edges) - 1, np.sqrt(edges[:-1] * edges[1:])

    def rows(T: Array, ranges: Array) -> Array:
        """Return for Cp, H and S a row at each T. Each range is in terms of T over its middle."""
        found = np.zeros((3, len(T), count, 9))
        found[:, np.arange(len(T)), ranges] = _terms(T / middles[ranges])
        found[1] *= middles[ranges, None, None]
        return found.reshape(3, len(T), 9 * count)

    inner, below = edges[1:-1], np.arange(count - 1)
    jumps = rows(inner, below) - rows(inner, below + 1)
    jumps[1] /= inner[:, None]
    design = rows(T, _range_of(edges, T)).reshape(len(values), -1) / U[:, None]
    # Columns of one size keep the ranges at 1 K from drowning those at 1000 K.
    lengths = np.median(np.abs(design).reshape(len(values), count, 9).max(axis=0), axis=1)
    lengths = np.repeat(lengths, 9)
    allowed = null_space(jumps.reshape(-1, 9 * count) / lengths) if count > 1 else np.eye(9)
    allowed = allowed / lengths[:, None]
    reduced = allowed @ np.linalg.lstsq(design @ allowed, values / U, rcond=1e-14)[0]

    a = reduced.reshape(count, 9).copy()
    logs = np.log(middles)
    a[:, 7] = middles * (a[:, 7] - a[:, 1] * logs)
    a[:, 8] -= a[:, 2] * logs
    a[:, :7] /= middles[:, None] ** _POWERS
    return a, (_terms(T) * a[_range_of(edges, T)]).sum(axis=2).ravel()


def _terms(T: Array) -> Array:
    """Return what multiplies each coefficient in Cp/R, H/R and S/R."""
    t, ones, zeros = T[:, None], np.ones((len(T), 1)), np.zeros((len(T), 1))

    def integrals(powers: Array) -> Array:
        raised = np.where(powers == -1, 1, powers + 1)
        return np.where(powers == -1, np.log(t), t**raised / raised)

    return np.array(
        [
            np.hstack([t**_POWERS, zeros, zeros]),
            np.hstack([integrals(_POWERS), ones, zeros]),
            np.hstack([integrals(_POWERS - 1), zeros, ones]),
        ]
    )


def _range_of(edges: Array, T: Any) -> Any:
    return np.searchsorted(edges[1:-1], T, side="right")


def _listed(values: Array) -> str:
    # YAML 1.1 reads 1e-05 as text, and 1.0e-05 as a number.
    words = (re.sub(r"^(-?\d)e", r"\1.0e", repr(float(value))) for value in values)
    return f"[{', '.join(words)}]"
