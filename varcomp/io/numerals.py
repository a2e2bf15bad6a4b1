"""Numbers as people write them: decimal commas, uncertainties, units and footnote marks."""

import re
from collections.abc import Iterable
from decimal import Decimal
from typing import NamedTuple

from varcomp.io.cells import FOOTNOTE_MARKS
from varcomp.io.decoding import parse_number, with_exponent
from varcomp.io.unit_symbols import is_unit

_OTHER_MARK = {".": ",", ",": "."}
_GROUPED = re.compile(r"[+\-−–]?[1-9]\d{0,2}([., '’])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d*)?")
_DIGITS = r"(?:\d[\d.,]*+|[.,]\d++)"
_VALUE = rf"(?P<value>[+\-−–]?{_DIGITS})"
_SIGN = r" ?(?:±|\+/?[-−]) ?"
_POWER = r"[eEdD][+\-−]?\d{1,3}"
_WITH_UNCERTAINTY = [
    re.compile(rf"{_VALUE} ?\((?P<digits>{_DIGITS})\)(?P<both>{_POWER})?"),
    re.compile(rf"\({_VALUE}{_SIGN}(?P<u>{_DIGITS})\)(?P<both>{_POWER})?"),
    re.compile(rf"{_VALUE}(?P<first>{_POWER})?{_SIGN}(?P<u>{_DIGITS})(?P<last>{_POWER})?"),
    re.compile(rf"{_VALUE}(?P<first>{_POWER})?{_SIGN}(?P<percent>{_DIGITS}) ?%"),
    re.compile(rf"{_VALUE}(?P<first>{_POWER})? ?\({_SIGN}(?P<u>{_DIGITS})\)"),
]
_BEFORE_UNIT = re.compile(r"(.*?[\d)]) ?((?:[^\W\d]|[%°℃℉]).*)")
_STARTS_AS_ONE = re.compile(r"[(±+\-−–/ ]*+(?=[.,]?\d)[\d.,]++(?!/)")
_LONGEST = 100


class Spelling(NamedTuple):
    """The value of a numeral if the decimal mark is a point, and if it is a comma."""

    point: float | None
    comma: float | None

    @property
    def mark(self) -> str | None:
        """The decimal mark, if only one makes this a number."""
        return "." if self.comma is None else "," if self.point is None else None

    @property
    def ambiguous(self) -> bool:
        """Whether the mark changes the value, as it does for ``1,234``."""
        return self.mark is None and self.point != self.comma

    def value(self, mark: str) -> float | None:
        """Return the value with `mark`, unless the numeral can only have the other."""
        return self.point if (self.mark or mark) == "." else self.comma


class Numeral(NamedTuple):
    """A cell that holds a number, taken apart. The decimal mark is not settled yet.

    The uncertainty is `spread` times 10 to the `power`. It counts in the value's last place if it
    is `in_digits`, and in hundredths of the value if it is `in_percent`.
    """

    spelling: Spelling
    digits: str = ""
    spread: Spelling | None = None
    power: int = 0
    in_digits: bool = False
    in_percent: bool = False
    unit: str = ""
    footnote: str = ""

    def uncertainty(self, mark: str) -> float:
        """Return the uncertainty that is written with the value, or NaN."""
        if self.spread is None:
            return float("nan")
        mark = self.spelling.mark or self.spread.mark or mark
        size = Decimal(repr(self.spread.value(mark)))
        if self.in_percent:
            return abs(self.spelling.value(mark) or 0) * float(size) / 100
        return float(size.scaleb(self.power - self.in_digits * len(self.digits.partition(mark)[2])))


def numeral(text: str) -> Numeral | None:
    """Take apart ``1,5``, ``12.34(5)``, ``(5.6 ± 0.2)×10^-3``, ``17.4ᵃ``, ``2.5%`` or ``300 K``."""
    if found := spelling(text):
        return Numeral(found)
    if len(text) > _LONGEST or not _STARTS_AS_ONE.match(text):
        return None
    if whole := _with_uncertainty(text):
        return whole
    bare = text.rstrip(FOOTNOTE_MARKS + "⁰¹²³⁴⁵⁶⁷⁸⁹, ")
    # A raised number after 10 may be a power.
    is_power = re.search(r"(?<![\d.,])10$", bare) and text[len(bare) :][:1].isdigit()
    if text[-1:] != "," and bare != text and not is_power and (whole := numeral(bare)):
        return None if whole.unit not in ("", "%") else whole._replace(footnote=text[len(bare) :])
    if (parts := _BEFORE_UNIT.fullmatch(text)) and is_unit(parts[2]) and not is_unit(text):
        whole = numeral(parts[1])
        return whole and whole._replace(unit=parts[2])
    unsigned = re.sub(f"^{_SIGN}", "", text)
    return numeral(unsigned) if unsigned != text else None


def is_numeral(text: str) -> bool:
    """Tell whether text is a number. With a unit it may as well be a title, such as ``298 K``."""
    found = numeral(text)
    return found is not None and found.unit in ("", "%")


def _with_uncertainty(text: str) -> Numeral | None:
    respelt = "±".join(with_exponent(part.strip()) for part in text.split("±"))
    match = next(filter(None, (form.fullmatch(respelt) for form in _WITH_UNCERTAINTY)), None)
    # 1990 (2) is a year and a remark.
    if match is None or re.fullmatch(r"\d+ \(\d+\)", text):
        return None
    parts = {key: part.replace("−", "-") for key, part in match.groupdict().items() if part}
    if "last" in parts and "first" not in parts:
        is_shared = _shares_power(parts["value"], parts["u"], int(parts["last"][1:]))
        if is_shared is None:
            return None
        parts["first"] = parts["last"] * is_shared
    value = spelling(parts["value"] + parts.get("both", parts.get("first", "")))
    spread = spelling(parts.get("u") or parts.get("digits") or parts["percent"])
    if value is None or spread is None:
        return None
    power = int(parts.get("both", parts.get("last", "e0"))[1:])
    in_digits = parts.get("digits", "").isdigit()
    return Numeral(value, parts["value"], spread, power, in_digits, "percent" in parts)


def _shares_power(value: str, spread: str, power: int) -> bool | None:
    """Tell ``5.65±0.02E-12``, whose power is for both, from ``1.2345±2e-4``. None if it is open."""
    size, mantissa = (abs(parse_number(it.replace(",", ".")) or 0) for it in (value, spread))
    places, its_places = (len(re.split("[.,]", f"{it}.")[1]) for it in (value, spread))
    if mantissa >= size or mantissa < 1:
        return mantissa < size
    # Nobody rounds a value a thousand times more coarsely than its uncertainty.
    may_be_own = -places - 3 <= power < 0 or (
        power >= 0 and mantissa * 10.0 ** min(power, 99) < size
    )
    if may_be_own:
        return None if places == its_places and power < 0 else False
    return True if places == its_places else None


def spelling(text: str) -> Spelling | None:
    """Return the ways to read `text` as a number, or None if there is none."""
    if "," not in text and not _GROUPED.fullmatch(text):
        point = parse_number(text)
        return None if point is None else Spelling(point, None if "." in text else point)
    text = with_exponent(text)
    point, comma = _read(text, "."), _read(text, ",")
    return None if point is None and comma is None else Spelling(point, comma)


def marks_shown(spellings: Iterable[Spelling | None]) -> set[str]:
    """Return the decimal marks that some numeral shows beyond doubt."""
    return {found.mark for found in spellings if found and found.mark}


def _read(text: str, mark: str) -> float | None:
    grouped = _GROUPED.fullmatch(text)
    if grouped and grouped[1] != mark:
        text = text.replace(grouped[1], "")
    return None if _OTHER_MARK[mark] in text else parse_number(text.replace(",", "."))
