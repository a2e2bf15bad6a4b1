"""The heat capacity of one phase, as a scale times a ratio that is near 1 and may have a misfit.

The ratio is linear in its parameters. Errors and misfit are thus relative, and Cp is 0 at 0 K.

A phase whose Cp rises steeply gets a sum of lattice terms, whose characteristic temperatures a
rough fit picks from a ladder:

    einstein_θ  (x/sinh x)², where x = θ/(2T)
    debye_θ     (1 + x²/10 + x⁴/700 + x⁶/6073)^−0.5, where x = θ/T; Debye's function to 4%,
                and exactly so at both ends

with terms for electrons (linear in T at first), for expansion (T times an Einstein term) and for
defects (T², T⁴).
Any other phase gets up to four of 1, T, 1/T² and T², the terms of Maier and Kelley (1932).
"""

from dataclasses import dataclass

import numpy as np

from varcomp.arrays import Array
from varcomp.formula.parsing import parse
from varcomp.model.systems.pilot import robust_weights
from varcomp.model.systems.system import HEAT_CAPACITY, STANDARD_T, Draft, Points, hull, rounded

# Neighbours on the ladder differ by this factor. Two of them imitate any θ between to 1%.
_RUNG = 1.4
# Above this, in K, no linear term can be told from the lattice's, and one would spoil S.
_ELECTRONIC_BELOW = 10.0
# The rough fit counts a miss of this share as usual.
_USUAL_ERROR = 0.003
_NODES, _NODE_WEIGHTS = np.polynomial.legendre.leggauss(40)


@dataclass(frozen=True)
class Phase:
    """The measurements of one phase.

    Attributes
    ----------
    suffix
        Ends the names of its parameters and definitions.
    is_standard
        Whether it is the one at 298.15 K, whose H then needs no enthalpy of transition.
    """

    suffix: str
    Cp: Points
    H: Points
    is_standard: bool

    @property
    def span(self) -> tuple[float, float]:
        """The temperatures whose heat capacities the measurements depend on."""
        low, high = hull(self.Cp, self.H)
        if self.is_standard and len(self.H):
            return min(low, STANDARD_T), max(high, STANDARD_T)
        return low, high

    @property
    def rises(self) -> bool:
        """Whether Cp more than doubles on the way up from the lowest temperatures."""
        if len(np.unique(self.Cp.T)) < 5:
            return False
        values = self.Cp.value[np.argsort(self.Cp.T)]
        return bool(2 * np.median(values[:3]) < np.median(values[-3:]))

    @property
    def level(self) -> float:
        """A typical heat capacity, or NaN if the measurements show none."""
        if len(self.Cp):
            return float(np.median(self.Cp.value))
        T, H = self.H.T, self.H.value
        if self.is_standard:
            return float(np.median(H / (T - STANDARD_T)))
        is_wide = np.ptp(T) > 0.05 * T.max()
        slope = np.polyfit(T, H, 1)[0] if is_wide else np.nan
        return float(slope) if slope > 0 else np.nan


def polynomial(draft: Draft, phase: Phase, level: float) -> None:
    """Define the phase's ``scale`` and ``ratio``, with as many terms as its data can bear."""
    low, high = phase.span
    count = len(np.unique(np.round(np.concatenate([phase.Cp.T, phase.H.T]))))
    middle = rounded(np.sqrt(max(low, high / 10) * high), 3)
    terms = {"b": f"(T/{middle:g} - 1)"}
    if high > 2 * low > 0 and count >= 6:
        terms["c"] = f"(({middle:g}/T)^2 - 1)"
    if high > 2.5 * low and count >= 10:
        terms["d"] = f"(T/{middle:g} - 1)^2"
    # A phase's Cp is within a third of its neighbour's, and grows at most about as T does.
    sd = level / 3 if np.isnan(phase.level) else None
    words = [draft.parameter(f"a{phase.suffix}", level, HEAT_CAPACITY, sd)]
    for letter, term in terms.items():
        name = draft.parameter(letter + phase.suffix, 0, HEAT_CAPACITY, 0.6 * level)
        words.append(f"{name}*{term}")
    draft.define[f"scale{phase.suffix}"] = f"{rounded(level, 3):g}"
    draft.define[f"ratio{phase.suffix}"] = f"({' + '.join(words)})/scale{phase.suffix}"


def lattice(draft: Draft, phase: Phase) -> None:
    """Define the phase's ``scale`` as a rough fit of lattice terms, and its ``ratio`` to that."""
    terms = _ladder(phase)
    sizes = _chosen(phase, terms)
    exact, rough = [], []
    for name, size in sizes.items():
        exact.append(f"{draft.parameter(name + phase.suffix, size, HEAT_CAPACITY)}*{terms[name]}")
        rough.append(f"{rounded(size):g}*{terms[name]}")
    scale = f"scale{phase.suffix}"
    if not any(name.startswith(("debye", "electronic")) for name in sizes):
        # Einstein terms alone would underflow on the way to 0 K, and leave the ratio undefined.
        rough.append(f"{rounded(1e-3 * phase.Cp.value.min(), 1):g}*{next(iter(terms.values()))}")
    draft.define[scale] = f"where(T > 0, {' + '.join(rough)}, 0)"
    draft.define[f"lattice{phase.suffix}"] = f"where(T > 0, ({' + '.join(exact)})/{scale}, 1)"
    draft.define[f"ratio{phase.suffix}"] = f"lattice{phase.suffix}"


def _ladder(phase: Phase) -> dict[str, str]:
    """Return the terms to choose from, by their parameters' names."""
    low, high = phase.Cp.T.min(), phase.span[1]
    rungs = [rounded(_RUNG**k, 2) for k in range(-6, 27)]
    # An Einstein term dies too fast below its θ to carry the lowest points down to 0 K.
    softest = 15 * low if low < _ELECTRONIC_BELOW else 2 * low
    terms = {f"debye_{k:g}": _debye(k) for k in rungs if softest <= k <= max(8 * high, 30 * low)}
    terms |= {f"einstein_{k:g}": _einstein(k) for k in rungs if 6 * low <= k <= 8 * high}
    top = rounded(high, 2)
    if low < _ELECTRONIC_BELOW:
        terms["electronic"] = "tanh(T/200)"
    halfway = np.interp(0.5, np.sort(phase.Cp.value) / phase.Cp.value.max(), np.sort(phase.Cp.T))
    terms["expansion"] = f"T/{top:g}*{_einstein(rounded(max(3 * halfway, 5 * low), 2))}"
    terms |= {"defects_2": f"(T/{top:g})^2", "defects_4": f"(T/{top:g})^4"}
    return {name.replace(".", "_"): term for name, term in terms.items()}


def _debye(theta: float) -> str:
    x = f"({theta:g}/T)"
    return f"(1 + {x}^2/10 + {x}^4/700 + {x}^6/6073)^-0.5"


def _einstein(theta: float) -> str:
    return f"({theta:g}/(2*T)/sinh({theta:g}/(2*T)))^2"


def _chosen(phase: Phase, terms: dict[str, str]) -> dict[str, float]:
    """Fit the terms with sizes of 0 or more, and choose among them by Schwarz's criterion."""
    from scipy.optimize import nnls

    def at(T: Array) -> Array:
        return np.stack([parse(term).evaluate({"T": T}) for term in terms.values()], axis=-1)

    columns, series = at(phase.Cp.T) / phase.Cp.value[:, None], phase.Cp.series
    if phase.is_standard and len(H := phase.H):
        nodes = STANDARD_T + np.outer(H.T - STANDARD_T, (_NODES + 1) / 2)
        means = np.einsum("ijk,j->ik", at(nodes), _NODE_WEIGHTS / 2)
        columns = np.vstack([columns, means * ((H.T - STANDARD_T) / H.value)[:, None]])
        series = np.append(series, H.series)
    lengths = np.maximum(np.linalg.norm(columns, axis=0), 1e-300)
    columns, count = columns / lengths / _USUAL_ERROR, len(columns)
    target = np.full(count, 1 / _USUAL_ERROR)

    def solve(rows: Array, values: Array) -> Array:
        return nnls(rows, values, maxiter=100 * rows.shape[1])[0]

    weights = robust_weights(columns, target, solve, series)
    columns, target = columns * weights[:, None], target * weights

    def fitted(allowed: Array) -> tuple[float, Array, Array]:
        """Return Schwarz's criterion, the sizes, and the terms that were allowed."""
        sizes = np.zeros(len(allowed))
        sizes[allowed] = solve(columns[:, allowed], target)
        # No fit counts as closer than a third of the usual error, or exact data would need all.
        squares = np.mean((columns @ sizes - target) ** 2) + 0.1
        used = np.count_nonzero(sizes)
        excess = count * max(used - max(count / 2, 2), 0)
        return count * np.log(squares) + used * np.log(count) + 10 * excess, sizes, allowed

    # Barring a term may call in another, so the search goes on past steps that gain nothing.
    best = latest = fitted(lengths > 0)
    while (allowed := latest[2]).sum() > 2:
        trials = (fitted(allowed & (np.arange(len(terms)) != k)) for k in np.flatnonzero(latest[1]))
        latest = min(trials, key=lambda trial: trial[0])
        best = min(best, latest, key=lambda trial: trial[0])
    return {name: size for name, size in zip(terms, best[1] / lengths, strict=True) if size > 0}
