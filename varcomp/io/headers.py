"""What a column's header says: the quantity, its unit, and which other column it serves."""

import re
from collections.abc import Iterable, Iterator
from functools import lru_cache

from varcomp.io.cells import folded
from varcomp.io.unit_symbols import is_unit

_FUNCTIONS = ("ln", "lg", "log", "log10", "exp", "sqrt", "u", "U")
# One letter can be a phase or a subscript, as in Cp(s) and T_m. It is a unit of these alone.
_LETTERS = {
    "s": "t time tau",
    "h": "t time",
    "g": "m mass weight",
    "l": "v volume",
    "L": "v volume",
    "m": "l d h z length height depth distance",
    "C": "t temp temperature θ",
    "F": "t temp temperature θ",
    "c": "temp temperature",
    "k": "t temp temperature",
}
_UNIT_COLUMN = re.compile(
    r"(.*?)[\s_.(\[-]*units?[)\]]?|units?(?: of |[\s_.(\[-]+)(.+?)[)\]]?", re.I
)
_WORD = (
    r"(?:(?:abs(?:olute)?|std|standard|stated|expanded|combined)[\s_.]*)?"
    r"(?:unc(?:ert(?:ainty|ainties)?)?|err(?:or)?|sigma|σ|e?sd|(?-i:sem?|SEM?)|st(?:d|dev|d[\s_.]*dev)"
    r"|deviation|accuracy|precision|tol(?:erance)?|systematic|u_?c|u|±|\+/?-)\.?"
)
_UNCERTAINTY = re.compile(
    rf"{_WORD}(?:(?: of | in |[\s_(\[.-]+)(.+?)[)\]]?)?|(.+?)[\s_(.-]+{_WORD}\)?"
    r"|(?-i:[uUσδd±](T|t|p|P|Cp|rho|ρ|H|x|y))|[σδ±](.+)",
    re.IGNORECASE,
)
_RELATIVE = re.compile(r"%|(?<![a-z])(?:rel(?:ative)?|pct|percent|[uU]_?r)(?![a-z])", re.IGNORECASE)
_OF_A_SERIES = re.compile(r"sys(?:t|tematic)?|stat|rand(?:om)?|std|abs|c", re.IGNORECASE)
_COVERAGE = re.compile(r"[\s_,]*\(?(?:k ?= ?\d|(?:68|9[059]) ?%?|[123] ?σ)\)?$|^[123] ?(?=σ|s)")
_LONGEST = 100
_SYMBOLS = {
    **dict.fromkeys(["temp", "temp.", "temperature", "θ", "theta"], "t"),
    **dict.fromkeys(["pressure", "vapour pressure", "vapor pressure"], "p"),
    **dict.fromkeys(["press.", "psat", "p_sat", "pvap", "p_vap"], "p"),
    **dict.fromkeys(["ρ", "density"], "rho"),
    **dict.fromkeys(["η", "viscosity"], "eta"),
    **dict.fromkeys(["c_p", "cp,m", "heat capacity"], "cp"),
}


@lru_cache(maxsize=4096)
def split_header(header: str) -> tuple[str, str | None]:
    """Return the quantity and the unit in ``p / kPa``, ``T (K)`` or ``p_kPa``.

    A header with no familiar unit comes back whole, with None.
    """
    for name, mark, unit in _splits(header):
        if not is_unit(unit):
            continue
        if len(unit) == 1 and unit not in "K%℃℉" and mark != "/":
            if name.casefold() not in _LETTERS.get(unit, "").split():
                continue
        elif mark in "_ " and is_unit(re.split(r"[_ ]", name)[-1]) and re.search(r"[_ ]", name):
            continue  # in rho_kg_m3 the signs of the powers are lost
        return name, unit
    return header.strip(), None


def split_loosely(header: str) -> tuple[str, str | None]:
    """Do as `split_header`, but take anything after a slash or in brackets for a unit."""
    name, unit = split_header(header)
    if unit is None:
        return next(((a, b) for a, mark, b in _splits(header) if mark in "/(["), (name, None))
    return name, unit


def quantity(header: str, loosely: bool = False) -> str:
    """Return what headers of one quantity have in common: ``t`` for ``Temperature (K)``."""
    name = folded((split_loosely if loosely else split_header)(header)[0])
    return _SYMBOLS.get(name, name)


def is_temperature(header: str) -> bool:
    """Tell whether a header is a usual name of a temperature."""
    return re.fullmatch(r"t(?:_?(?:m|b|c|fus|tr|trs))?", quantity(header)) is not None


def unit_column_of(header: str) -> str | None:
    """Return ``p`` for ``p unit`` or ``unit of p``, nothing for ``unit``, and None for others."""
    found = _UNIT_COLUMN.fullmatch(header.strip()) if "unit" in header.casefold() else None
    return found and (found[1] or found[2] or "")


def uncertainty_of(header: str) -> str | None:
    """Return ``p`` for ``u(p)`` or ``p_err``, and nothing for a bare ``u``.

    Any other header gives None, and so does a relative uncertainty, which shares no unit.
    """
    header = _COVERAGE.sub("", header[:_LONGEST])
    found = _UNCERTAINTY.fullmatch(_COVERAGE.sub("", split_header(header)[0]))
    if found is None or _RELATIVE.search(header):
        return None
    owner = next(filter(None, found.groups()), "").strip("_")
    return "" if _OF_A_SERIES.fullmatch(owner) else owner


def is_uncertainty(header: str) -> bool:
    """Tell whether a header is a usual name of an uncertainty, absolute or relative."""
    name = _COVERAGE.sub("", split_header(header)[0][:_LONGEST])
    name = _RELATIVE.sub(lambda it: "u" * (it[0][0] in "uU"), name)
    return _UNCERTAINTY.fullmatch(name.replace("()", "").strip(" _./")) is not None


def is_companion(header: str) -> bool:
    """Tell whether a column only gives the uncertainty or the unit of another."""
    return is_uncertainty(header) or unit_column_of(header) is not None


def is_change(header: str, others: Iterable[str]) -> bool:
    """Tell a measured change from an uncertainty: ``ΔH`` is one, unless there is an ``H`` too."""
    owner = uncertainty_of(header) if header[:1] in "Δd" else None
    return bool(owner) and quantity(owner or "") not in (quantity(it, True) for it in others)


def is_difference(header: str) -> bool:
    """Tell whether a header names a difference of temperatures, as ``ΔT`` does."""
    return re.match(r"(?i)(?:[Δ∆δd]|delta)[\s_]*t(?:emp|[\W_]|$)", header) is not None


def bare_unit(text: str) -> str:
    """Return a unit without the slash before it or the brackets around it."""
    text = text.strip().removeprefix("/").removeprefix("in ").strip()
    if text[:1] + text[-1:] in ("()", "[]") and _is_balanced(text[1:-1]):
        return text[1:-1].strip()
    return text


def _splits(header: str) -> Iterator[tuple[str, str, str]]:
    for mark in re.finditer(r"\s*([/(\[,])|\s+|_", header.strip()[:_LONGEST]):
        name, rest = mark.string[: mark.start()], mark.string[mark.end() :]
        sign = mark[1] or ("_" if mark[0] == "_" else " ")
        if sign in "([":
            rest = sign + rest
            if bare_unit(rest) == rest or (name in _FUNCTIONS and mark[0] == "("):
                continue
        if re.search(r"[^\W\d]", name) and _is_balanced(name) and bare_unit(rest):
            yield name, sign, bare_unit(rest)


def _is_balanced(text: str) -> bool:
    depth = 0
    for letter in text:
        depth += (letter in "([") - (letter in ")]")
        if depth < 0:
            return False
    return depth == 0
