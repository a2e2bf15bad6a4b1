"""Which of ThermoML's properties belong in the table of a system, and under what names."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import replace

from varcomp.errors import Note, listing
from varcomp.io.thermoml.file import ENTHALPY, Series

SYSTEMS = ("vaporisation", "thermal-functions")
UNITS = {"p": "kPa", "dH": "kJ/mol", "H": "kJ/mol", "B": "m3/mol"}
UNITS |= dict.fromkeys(["Cp", "Cp_liquid", "Cp_solid", "Cp_gas"], "J/(mol K)")

_BOILING = ("Boiling temperature at pressure P, K", "Normal boiling temperature, K")
_OF_VAPORISATION = dict.fromkeys(["Vapor or sublimation pressure, kPa", *_BOILING], "p") | {
    "Molar enthalpy of vaporization or sublimation, kJ/mol": "dH",
    "2nd virial coefficient, m3/mol": "B",
}
_AT_SATURATION = "Molar heat capacity at saturation pressure, J/K/mol"
_HEAT_CAPACITIES = ("Molar heat capacity at constant pressure, J/K/mol", _AT_SATURATION)
_TRANSITIONS = ("Triple point temperature, K", "Normal melting temperature, K")
_ATMOSPHERE = 101.325
# Up to this many kPa, pressure changes a liquid's heat capacity by less than its usual error.
_HIGHEST_PRESSURE = 1000.0


def system_named(words: str) -> str | None:
    """Return the system that is asked for. With a z, "vaporization" is ThermoML's enthalpy."""
    name = "-".join(words.casefold().replace("_", " ").split())
    return name if name in SYSTEMS else None


def in_system(
    system: str, found: Iterable[Series]
) -> tuple[list[Series], Counter[str], list[Note]]:
    """Return a compound's series under the system's names, the points left out, and notes."""
    kept, left_out, notes = [], Counter[str](), []
    for series in found:
        name, phase = _name_and_phase(system, series)
        if name is None:
            continue
        points = [_point(series, name, point) for point in series.points]
        if not phase:
            points = [f"of the phase {series.phase or 'that is not named'}"] * len(points)
        left_out.update(point for point in points if isinstance(point, str))
        if usable := [point for point in points if isinstance(point, dict)]:
            kept.append(replace(series, property=name, phase=phase, points=usable))
            if series.property in _BOILING:
                kept[-1].remarks = Counter({"is blank, as the file's is in kelvin": len(usable)})
            if series.property == _AT_SATURATION:
                notes = [Note("points_read", "Heat capacities at saturation are taken as Cp.")]
    kept.sort(key=lambda series: list(UNITS).index(series.property))
    return kept, left_out, notes


def phase_advice(system: str, kept: list[Series], found: Iterable[Series]) -> list[Note]:
    """Say how to evaluate a table that has several condensed phases."""
    phases = sorted({series.phase for series in kept if _is_condensed(series.phase)})
    if len(phases) < 2:
        return []
    if system == "vaporisation":
        # The first series are of the pressure, if there are any.
        first = next(series.phase for series in kept if series.phase in phases)
        condition = " and ".join(f"phase != '{phase}'" for phase in phases if phase != first)
        advice = f'Evaluate one at a time, as with --subset "{condition}".'
    else:
        temperatures = [
            f"{point['value']:g} K ({series.phase} to {series.other_phases.split(' + ')[0]})"
            for series in found
            for point in series.points
            if series.property in _TRANSITIONS
        ]
        advice = "Give the temperatures between them with --transitions."
        advice += f" The files have {listing(temperatures)}." if temperatures else ""
    return [Note("several_phases", f"The table holds several phases: {listing(phases)}. {advice}")]


def _name_and_phase(system: str, series: Series) -> tuple[str | None, str]:
    """Return the property's name in the system, and its phase if the system can take that."""
    own = series.phase if _is_condensed(series.phase) else ""
    if system == "thermal-functions":
        is_increment = series.property == ENTHALPY and series.is_difference
        return "Cp" if series.property in _HEAT_CAPACITIES else "H" if is_increment else None, own
    if series.property in _HEAT_CAPACITIES:
        if series.phase == "Ideal gas":
            return "Cp_gas", "Gas"
        return "Cp_liquid" if own == "Liquid" else "Cp_solid", own
    name = _OF_VAPORISATION.get(series.property)
    # An equilibrium may be filed under its gas.
    others = series.other_phases.split(" + ") * (series.phase == "Gas")
    return name, "Gas" if name == "B" else own or next(filter(_is_condensed, others), "")


def _point(series: Series, name: str, point: dict[str, float]) -> dict[str, float] | str:
    """Return a point's T, value and u, or else the reason to leave it out."""
    if series.property in _BOILING:
        pressure = _ATMOSPHERE if series.property == _BOILING[1] else point.get("p")
        if pressure is None:
            return "without a pressure"
        return {"T": point["value"], "value": pressure, "u": float("nan")}
    if name == "H" and abs(point.get("lower_temperature_K", 0.0) - 298.15) > 0.01:
        return "of enthalpies that are not counted from 298.15 K"
    if name not in ("p", "dH", "B", "Cp_gas") and point.get("p", 0.0) > _HIGHEST_PRESSURE:
        return f"above {_HIGHEST_PRESSURE:g} kPa"
    if (T := point.get("T", point.get("upper_temperature_K"))) is None:
        return "without a temperature"
    return {"T": T, "value": point["value"], "u": point["u"]}


def _is_condensed(phase: str) -> bool:
    """Tell a liquid or a crystal from a gas, and from a glass, which is in no equilibrium."""
    return phase == "Liquid" or phase.startswith("Crystal")
