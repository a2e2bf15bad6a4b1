"""How many digits the parameters need for their equation to reproduce the curve."""

from dataclasses import dataclass
from decimal import Decimal

import numpy as np

from varcomp.arrays import EPSILON, Array, quotient
from varcomp.curve.curve import Curve
from varcomp.curve.grids import probes
from varcomp.errors import VarcompError
from varcomp.rounding import round_result

# A tenth of the standard error, less a margin for what may happen between the probes.
_TOLERANCE = 0.09
_ALL_DIGITS = 17


@dataclass(frozen=True)
class Digits:
    """The free parameters as text, and whether they need more digits than their errors set."""

    texts: list[str]
    are_longer: bool

    @property
    def theta(self) -> Array:
        """The numbers that the texts spell."""
        return np.array(list(map(float, self.texts)))


@np.errstate(over="ignore", invalid="ignore")  # a failed fit may end at the edge of the floats
def enough_digits(curve: Curve) -> Digits:
    """Round each parameter to its error, and add digits where the curve misses them most.

    Correlated parameters cancel in the curve, but their rounding errors do not.
    """
    theta, errors = curve.uncertainty.theta, curve.uncertainty.errors
    short = [round_result(*pair).value for pair in zip(theta, errors, strict=True)]
    try:
        test = _Test(curve)
    except VarcompError:  # a Python function need not work between the measured points
        return Digits(list(map(repr, theta.tolist())), True)

    texts, rounded = list(short), np.array(list(map(float, short)))
    open_ended = np.isfinite(theta) & (rounded != theta)
    while open_ended.any() and not test.passes(rounded):
        k = int(np.where(open_ended, test.reach * np.abs(rounded - theta), -1).argmax())
        texts[k] = _one_more_digit(theta[k], texts[k])
        rounded[k] = float(texts[k])
        open_ended[k] = rounded[k] != theta[k]
    return Digits(texts, texts != short)


class _Test:
    """The equation at probes throughout the data's range, in units of what it may miss by."""

    def __init__(self, curve: Curve) -> None:
        self._theta, self._parts = curve.uncertainty.theta, []
        self._slopes, self.reach = [], np.zeros(len(self._theta))
        for key, span in curve.domain.spans.items():
            (rows,) = curve.equations.rows(probes(curve, key))
            values, gradients = rows.right.linearise(self._theta)
            se = np.nan_to_num(curve.uncertainty.curve(rows, 0.05).se)
            known = np.isfinite(values) & np.isfinite(gradients).all(axis=1)
            if not known.any():
                raise VarcompError(f"The equation is undefined within {span.ranges}.")
            allowed = np.maximum(_TOLERANCE * se, 8 * EPSILON * np.abs(values))[known]
            self._parts.append((rows.right, known, values[known], allowed))
            # Of hundreds of parameters, one equation has few.
            used = np.flatnonzero(gradients[known].any(axis=0))
            slopes = quotient(gradients[np.ix_(known, used)], allowed[:, None])
            self._slopes.append((used, slopes))
            self.reach[used] = np.maximum(self.reach[used], np.abs(slopes).max(axis=0))

    def passes(self, theta: Array) -> bool:
        """Say whether these numbers will do: to first order, which is quick, and then exactly."""
        change = theta - self._theta
        return all(
            np.abs(slopes @ change[used]).max() <= 1 for used, slopes in self._slopes
        ) and all(
            (np.abs(right.values(theta)[known] - values) <= allowed).all()
            for right, known, values, allowed in self._parts
        )


def _one_more_digit(value: float, text: str) -> str:
    place = int(Decimal(text).as_tuple().exponent) - 1
    if Decimal(value).adjusted() - place >= _ALL_DIGITS - 1:
        return repr(float(value))
    return round_result(value, float(f"1e{place}"), digits=1).value
