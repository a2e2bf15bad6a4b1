"""Rounding of a value to its uncertainty: the one routine that every summary uses.

Numbers are rounded as the decimals that they print as, so 2.675 is a tie although the nearest
double lies just below it.
"""

import math
from dataclasses import dataclass, field
from decimal import ROUND_HALF_EVEN, ROUND_HALF_UP, Context, Decimal

from varcomp.checks import whole_number
from varcomp.errors import VarcompError

_RULES = {"half-even": ROUND_HALF_EVEN, "half-up": ROUND_HALF_UP}
_PLAIN_POWERS = range(-4, 6)  # Leading digits in these places need no power of ten.
_DOUBLE_DIGITS = 17
_EXACT_DIGITS = 12  # For a value without error: all that was typed, none of the arithmetic's noise.
_UNKNOWN_DIGITS = 6  # For a value whose error is unknown.
_WIDE = Context(prec=1000)  # Holds any double at any decimal place, whatever the caller's context.


@dataclass(frozen=True)
class _Notation:
    """Numbers to the decimal place ``10**place``, as multiples of ``10**power``."""

    place: int
    power: int
    rounding: str

    @property
    def suffix(self) -> str:
        return f"e{self.power:+03d}" if self.power else ""

    def write(self, number: float) -> str:
        if not math.isfinite(number):
            return str(float(number))
        scaled = _to_place(number, self.place, self.rounding).scaleb(-self.power, _WIDE)
        return f"{scaled:zf}{self.suffix}"


@dataclass(frozen=True)
class Rounded:
    """A value and its uncertainty as text; ``str`` gives ``16.320 ± 0.064``.

    Attributes
    ----------
    value, uncertainty : str
        Each stands alone, with its power of ten if it has one, and `float` reads it.
    """

    value: str
    uncertainty: str
    _notation: _Notation | int = field(repr=False)  # Or a count of digits, where no place is set.

    def like(self, number: float) -> str:
        """Write another number, such as an interval's limit, to the same place and power of ten."""
        if isinstance(self._notation, int):
            return f"{number:z.{self._notation}g}"
        return self._notation.write(number)

    def __str__(self) -> str:
        suffix = "" if isinstance(self._notation, int) else self._notation.suffix
        pair = f"{self.value.removesuffix(suffix)} ± {self.uncertainty.removesuffix(suffix)}"
        return f"({pair}){suffix}" if suffix else pair


def round_result(
    value: float, uncertainty: float, *, digits: int = 2, rule: str = "half-even"
) -> Rounded:
    """Round an uncertainty to a few digits, and its value to the same decimal place.

    Parameters
    ----------
    value, uncertainty : float
        An uncertainty that is zero, NaN, infinite or finer than a double can resolve sets no
        decimal place, and the value is written on its own.
    digits : int
        Significant digits kept in the uncertainty.
    rule : {"half-even", "half-up"}
        Where a tie goes: to the even digit, or away from zero.

    Returns
    -------
    Rounded
        With the texts ``.value`` and ``.uncertainty``, and ``.like(number)``.

    Examples
    --------
    >>> print(round_result(16.32046, 0.064351))
    16.320 ± 0.064
    >>> print(round_result(9.3741e-7, 2.16e-8))
    (9.37 ± 0.22)e-07
    """
    if rule not in _RULES:
        raise VarcompError(f"The rounding rule must be 'half-even' or 'half-up', not {rule!r}.")
    digits = _checked_digits(digits)
    try:
        value, uncertainty = float(value), float(uncertainty)
    except (TypeError, ValueError):
        raise VarcompError(f"Cannot round {value!r} ± {uncertainty!r}: give two numbers.") from None
    if uncertainty < 0:
        raise VarcompError(f"An uncertainty cannot be negative, but it is {uncertainty:g}.")

    rounding = _RULES[rule]
    if not (math.isfinite(value) and math.isfinite(uncertainty)):
        shown = _UNKNOWN_DIGITS
    elif uncertainty <= abs(value) * 10.0**-_DOUBLE_DIGITS:
        shown = _EXACT_DIGITS
    else:
        place = _last_place(uncertainty, digits, rounding)
        notation = _notation(max(abs(value), uncertainty), place, rounding)
        return Rounded(notation.write(value), notation.write(uncertainty), notation)
    return Rounded(f"{value:z.{shown}g}", _significant(uncertainty, digits, rounding), shown)


def significant(number: float, digits: int = 3) -> str:
    """Write a number that has no uncertainty to `digits` significant digits, ties to even.

    Examples
    --------
    >>> significant(0.0056691), significant(8253.1), significant(2.5), significant(1.2e-9)
    ('0.00567', '8250', '2.50', '1.20e-09')
    """
    digits = _checked_digits(digits)
    return _significant(float(number), digits, ROUND_HALF_EVEN)


def _significant(number: float, digits: int, rounding: str) -> str:
    if number == 0 or not math.isfinite(number):
        return f"{number:zg}"
    return _notation(number, _last_place(number, digits, rounding), rounding).write(number)


def _checked_digits(digits: int) -> int:
    if whole_number(digits, "digits", 1) > _DOUBLE_DIGITS:
        raise VarcompError(f"digits must be at most {_DOUBLE_DIGITS}, not {digits!r}.")
    return int(digits)


def _last_place(number: float, digits: int, rounding: str) -> int:
    # Round first: 0.0996 to two digits is 0.10, which ends one place sooner.
    rounded = Context(prec=digits, rounding=rounding).create_decimal(repr(number))
    return rounded.adjusted() - digits + 1


def _notation(largest: float, place: int, rounding: str) -> _Notation:
    leading = _to_place(largest, place, rounding).adjusted()
    return _Notation(place, 0 if leading in _PLAIN_POWERS else leading, rounding)


def _to_place(number: float, place: int, rounding: str) -> Decimal:
    return Decimal(repr(float(number))).quantize(Decimal(f"1e{place}"), rounding, _WIDE)


def percent(share: float) -> str:
    """Write 0.95 as ``95%``."""
    return f"{100 * share:.10g}%"
