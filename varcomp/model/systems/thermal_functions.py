"""The system ``thermal-functions``: a substance's heat capacity and what follows from it.

    H = ∫ Cp dT + Σ dH_k                 from 298.15 K, with each transition k on the way
    S = S298 + ∫ Cp/T dT + Σ dH_k/T_k    where S298 is that integral from 0 K, or has a prior
    gef = S − H/T

All is in J, mol and K. `heat_capacity` has the equation of each phase.
"""

from itertools import pairwise

import numpy as np

from varcomp.arrays import Array
from varcomp.errors import Note, VarcompError, listing
from varcomp.model.systems.heat_capacity import Phase, lattice, polynomial
from varcomp.model.systems.phases import assign_phases
from varcomp.model.systems.system import (
    ENERGY,
    HEAT_CAPACITY,
    PHASE_NUMBER,
    STANDARD_T,
    Draft,
    Evidence,
    Gap,
    Misfit,
    Property,
    System,
    rounded,
)

_ALL = ("Cp", "H", "S", "gef")
# Data is low enough for S if it begins below this T in K, or below this share of its largest Cp.
_LOW_T, _LOW_SHARE = 60.0, 0.15
# With this standard deviation of `low_end`, S below the data is uncertain by an eighth or more.
_LOW_END_SD = 0.5
# The share of Cp by which an equation of a few terms usually misses.
_MISFIT = 0.01
# An equation is not taken farther from its data than this factor in T.
_FARTHEST = 3.0
# A peak lies within this share of a transition's T, and rises above its foot by this factor.
_PEAK_WIDTH, _PEAK_HEIGHT = 0.03, 1.3
# Closer to 298.15 K than this, in K, a printed H has too few digits to give a mean heat capacity.
_NEAREST = 1.0


def _write(evidence: Evidence) -> Draft:
    draft, transitions = Draft(), evidence.transitions
    phases = _phases(draft, evidence)
    standard = int(np.searchsorted(transitions, STANDARD_T)) + 1
    first, last = min(phases), max(phases)
    levels = {k: phase.level for k, phase in phases.items() if phase.level > 0}
    if not levels:
        raise VarcompError("thermal-functions needs a row of Cp, or H that rises with T.")

    edges = [0.0, *transitions, np.inf]
    low, high = phases[first].span[0], phases[last].span[1]
    for k, phase in phases.items():
        if phase.rises:
            lattice(draft, phase)
        else:
            polynomial(draft, phase, levels[min(levels, key=lambda other: abs(other - k))])
        ends = [edges[k - 1]] * (k > first) + [edges[k]] * (k < last)
        for misfit in _misfits(phase, ends):
            draft.allow_misfit(misfit, phase.Cp, phase.H)
        draft.define[f"cp{phase.suffix}"] = f"scale{phase.suffix}*ratio{phase.suffix}"
    from_zero = first == 1 and _reaches_zero(draft, phases[1])
    if not from_zero:
        _stop_short_of_zero(draft, evidence, phases[first], first)
    draft.define["Cp_scale"] = _by_phase({k: f"scale{it.suffix}" for k, it in phases.items()})
    draft.define["Cp_ratio"] = _by_phase({k: f"ratio{it.suffix}" for k, it in phases.items()})
    unmeasured = tuple(k for k in range(1, len(edges)) if k not in phases)
    if unmeasured:
        draft.gaps.append(Gap(_ALL, "nothing was measured there", unmeasured))
    draft.ranges["Cp"] = low, high

    steps = _known_steps(draft, evidence, phases, standard)
    has_standard = standard in phases and low / _FARTHEST < STANDARD_T < 1.5 * high
    if has_standard:
        reached = _chain(draft, "h", phases, transitions, steps, standard, (STANDARD_T, ""))
        draft.define["mean_cp"] = (
            f"where(T == {STANDARD_T}, cp{phases[standard].suffix}, h/(T - {STANDARD_T}))"
        )
        draft.define["H_scale"] = f"T - {STANDARD_T}"
        _record(draft, ["H", "gef"], reached, phases, edges)
    else:
        draft.lacks(["H", "gef"], "the data does not come near 298.15 K")

    if has_standard and "S298" in evidence.stated:
        draft.units["S298"] = HEAT_CAPACITY
        reached = _chain(draft, "s", phases, transitions, steps, standard, (STANDARD_T, "S298"))
        if from_zero:
            message = "S rests on the S298 that was given, and not on the integral from 0 K."
            draft.notes.append(Note("default", message))
    elif from_zero:
        reached = _chain(draft, "s", phases, transitions, steps, 1, (0.0, ""))
    else:
        remedy = (
            "Add heat capacities from a low temperature, or a prior of the entropy at 298.15 K in "
            "J/(mol K), as in --prior S298=43.6,0.2."
        )
        draft.lacks(["S", "gef"], f"the data begins only at {low:g} K", remedy)
        return draft
    _record(draft, ["S", "gef"], reached, phases, edges)
    return draft


def _phases(draft: Draft, evidence: Evidence) -> dict[int, Phase]:
    """Sort the points into the phases that have any, by the phases' numbers."""
    Cp, H, transitions = evidence.points["Cp"], evidence.points["H"], evidence.transitions
    is_near = np.abs(H.T - STANDARD_T) < _NEAREST
    H = draft.leave_out(evidence, H, is_near, "H is counted from 298.15 K, and is 0 there.")
    T, named = np.concatenate([Cp.T, H.T]), np.concatenate([Cp.phase, H.phase])
    if not len(T):
        raise VarcompError("thermal-functions needs a row of Cp, or of H away from 298.15 K.")
    numbers, draft.phases = assign_phases(T, named, transitions)
    draft.phase_numbers = dict(zip([*Cp.rows, *H.rows], numbers, strict=True))

    standard = np.searchsorted(transitions, STANDARD_T) + 1
    needed = [*numbers, *[standard] * bool(len(H))]
    for k in sorted(set(range(min(needed), max(needed) + 1)) - set(numbers)):
        around = listing(f"{each:g}" for each in transitions[max(k - 2, 0) : k])
        raise VarcompError(
            f"Nothing was measured on phase {k}, which ends at {around} K, and the other data "
            "cannot be linked without it. Add its heat capacity, or check transitions."
        )
    of_Cp, of_H = numbers[: len(Cp)], numbers[len(Cp) :]
    in_peak = _in_peak(evidence)
    why = "So close to a transition, so high a Cp holds part of its latent heat."
    Cp, of_Cp = draft.leave_out(evidence, Cp, in_peak, why), of_Cp[~in_peak]
    return {
        k: Phase(f"_{k}" * bool(transitions), Cp.only(of_Cp == k), H.only(of_H == k), k == standard)
        for k in sorted(set(numbers.tolist()))
    }


def _misfits(phase: Phase, transitions: list[float]) -> list[Misfit]:
    """Return misfits that reach the phase's transitions.

    Polynomials in ln T follow the lattice, and are too coarse for an anomaly at a high T.
    """
    low = min([phase.Cp.T.min() if phase.rises else phase.span[0], *transitions])
    high = max([phase.span[1], *transitions])
    along_T = Misfit(f"ratio{phase.suffix}", low, high, False, _MISFIT, 10 if high > 2 * low else 6)
    along_ln_T = Misfit(f"lattice{phase.suffix}", low, high, True, _MISFIT)
    return [along_T, along_ln_T] if phase.rises and high > 5 * low else [along_T]


def _in_peak(evidence: Evidence) -> Array:
    """Mark each Cp that towers over the rest of its series at a transition with latent heat."""
    Cp = evidence.points["Cp"]
    marked = np.zeros(len(Cp), bool)
    for k, T in enumerate(evidence.transitions, start=1):
        distance = np.abs(Cp.T / T - 1)
        is_near = (distance <= _PEAK_WIDTH) & (evidence.fixed.get(f"dH{k}") != 0)
        for place in np.flatnonzero(is_near):
            beside = ~is_near & (distance < 3 * _PEAK_WIDTH) & (Cp.series == Cp.series[place])
            if beside.any():
                marked[place] = Cp.value[place] > _PEAK_HEIGHT * np.median(Cp.value[beside])
    return marked


def _reaches_zero(draft: Draft, phase: Phase) -> bool:
    """Say whether Cp may be taken on to 0 K, and if so let it be uncertain below the data."""
    values = phase.Cp.value
    if not phase.rises or (phase.Cp.T.min() > _LOW_T and values.min() > _LOW_SHARE * values.max()):
        return False
    lowest = rounded(phase.Cp.T.min(), 6)
    draft.parameter("low_end", 0.0, sd=_LOW_END_SD)
    name = f"ratio{phase.suffix}"
    draft.define[name] += f" + low_end*where(T < {lowest:g}, 1 - T/{lowest:g}, 0)"
    return True


def _stop_short_of_zero(draft: Draft, evidence: Evidence, phase: Phase, number: int) -> None:
    if (at_zero := phase.H.T == 0).any():
        raise VarcompError(
            f"H at 0 K, in {evidence.describe(phase.H.rows[at_zero])}, needs heat capacities "
            "down to a low temperature. Add them, or leave that out with --subset 'T > 0'."
        )
    low = phase.span[0]
    reason = f"the data begins only at {low:g} K"
    draft.gaps.append(Gap(_ALL, reason, (number,), rounded(low / _FARTHEST, 2)))


def _known_steps(
    draft: Draft, evidence: Evidence, phases: dict[int, Phase], standard: int
) -> set[int]:
    """Return the transitions whose enthalpy is stated, or lies between two phases with H."""
    stated = {k for k in list(phases)[:-1] if f"dH{k}" in evidence.stated}
    anchors = sorted({standard, *(k for k, phase in phases.items() if len(phase.H))})
    steps = set(stated)
    for below, above in pairwise(anchors):
        unknown = sorted(set(range(below, above)) - stated)
        if len(unknown) > 1:
            names = listing(f"dH{k}" for k in unknown)
            raise VarcompError(
                f"H gives only the sum of the enthalpies of transition {names}. Give all but one "
                f"a prior in J/mol, as in --prior dH{unknown[0]}=5000,200, or fix one that has "
                "no latent heat at 0."
            )
        steps |= set(unknown)
    draft.units |= {f"dH{k}": ENERGY for k in steps}
    return steps


def _chain(
    draft: Draft,
    name: str,
    phases: dict[int, Phase],
    transitions: tuple[float, ...],
    steps: set[int],
    home: int,
    origin: tuple[float, str],
) -> list[int]:
    """Define ``h`` or ``s`` from its value at some T in the phase `home`, across the `steps`.

    Return the phases that it reaches.
    """
    over = "/T" * (name == "s")

    def piece(k: int, start: float, end: str, before: str) -> str:
        return (
            f"{before} + " * bool(before)
            + f"integral(cp{phases[k].suffix}{over}, T, {start:.10g}, {end})"
        )

    origins = {home: origin}
    for direction, sign in ((1, "+"), (-1, "-")):
        k = home
        while (step := min(k, k + direction)) in steps:
            T = transitions[step - 1]
            latent = f"dH{step}/{T:.10g}" if over else f"dH{step}"
            known = piece(k, origins[k][0], f"{T:.10g}", origins[k][1])
            k += direction
            draft.define[f"{name}{k}_start"] = f"{known} {sign} {latent}"
            origins[k] = T, f"{name}{k}_start"
    draft.define[name] = _by_phase(
        {k: piece(k, origins[k][0], "T", origins[k][1]) for k in sorted(origins)}
    )
    return sorted(origins)


def _by_phase(pieces: dict[int, str]) -> str:
    *others, (_, text) = pieces.items()
    for k, piece in reversed(others):
        text = f"where({PHASE_NUMBER} == {k}, {piece}, {text})"
    return text


def _record(
    draft: Draft, names: list[str], reached: list[int], phases: dict[int, Phase], edges: list[float]
) -> None:
    """Record the range of some properties, and the phases that a lacking enthalpy cuts off."""
    for name in names:
        low, high = draft.ranges.get(name, draft.ranges["Cp"])
        if name != "S":
            low, high = min(low, STANDARD_T), max(high, STANDARD_T)
        low = max(low, np.nextafter(edges[reached[0] - 1], np.inf) if reached[0] > 1 else 0)
        draft.ranges[name] = low, min(high, edges[reached[-1]])
    above, below = [k for k in phases if k > reached[-1]], [k for k in phases if k < reached[0]]
    for cut_off, step in ((above, reached[-1]), (below, reached[0] - 1)):
        if cut_off:
            reason = f"nothing gives the enthalpy of the transition at {edges[step]:g} K"
            remedy = f"Add H beyond it, or a prior in J/mol, as in --prior dH{step}=5000,200."
            draft.gaps.append(Gap(tuple(names), reason, tuple(cut_off), remedy=remedy))


THERMAL_FUNCTIONS = System(
    {
        "Cp": Property(
            "heat capacity",
            HEAT_CAPACITY,
            "Cp_ratio",
            "Cp/Cp_scale",
            "log(T)",
            typical=0.01,
            positive=True,
        ),
        "H": Property("enthalpy from 298.15 K", ENERGY, "mean_cp", "H/H_scale", typical=0.01),
        "S": Property("entropy", HEAT_CAPACITY, "s", measurable=False),
        "gef": Property("Gibbs energy function", HEAT_CAPACITY, "s - h/T", measurable=False),
    },
    _write,
    standard_state=(
        "H is counted from the stable phase at 298.15 K, and gef is −(G − H(298.15 K))/T. "
        "The pressure is that of the measurements, taken as 1 bar."
    ),
    source="Cp is a sum of Debye and Einstein terms, or Maier and Kelley's polynomial (1932).",
    has_transitions=True,
)
