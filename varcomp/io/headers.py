"""What a column is: the one place where the text of a header is interpreted."""

import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache

from varcomp.io.cells import FOOTNOTE_MARKS, folded
from varcomp.io.unit_symbols import (
    MULTIPLIER,
    POWER_OF_TEN,
    is_pressure,
    is_unit,
    multiplier_doubt,
    parse_unit,
    temperature_scale,
)

VALUE, UNCERTAINTY, UNIT = "value", "uncertainty", "unit"
LN, LOG10, LOG, RECIPROCAL = "ln", "log10", "log", "reciprocal"
TEMPERATURE = "t"

# The quantities that have several names, in lower case and without spaces.
_QUANTITIES = {
    name: names.split()[0]
    for names in (
        "t temp temperature temperatur température temperatura θ ϑ theta t90 t68",
        "p pressure press vapourpressure vaporpressure psat pvap druck dampfdruck pression "
        "saturationpressure saturatedvapourpressure saturatedvaporpressure",
        "rho ρ ϱ density massdensity liquiddensity dichte",
        "eta η viscosity dynamicviscosity",
        "cp cp,m cpm heatcapacity molarheatcapacity",
    )
    for name in names.split()
}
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
_TEMPERATURE = re.compile(r"t_?(?:m|b|c|fus|tr|trs)?|.*temperature|(?:melting|boiling) point")
_DIFFERENCE = re.compile(
    r"^(?:[Δ∆δ]|delta)|^d_?t(?:emp|[\W_]|$|[a-z]$)|^[tθ]\w* ?[-−–] ?[tθ]\w{0,3}$|diff(?!us)|depress"
    r"|elevat|(?:super|under|sub)(?:cool|heat)|(?<![a-z])(?:rise|drop|change|increase|decrease"
    r"|lowering|shift|offset|correction|interval|width|step|residual|dev)(?![a-z])",
    re.IGNORECASE,
)
# Pasted from a paper, 10³/T becomes 103/T.
_FLATTENED = r"10[2-9](?= ?[/·*×]| [^\W\d]{1,3}\b)"
_FACTOR = re.compile(
    rf"([-−–]?) ?(?:({POWER_OF_TEN}|{_FLATTENED})(?: ?[×*·⋅]| ?x(?= ))? ?)?(?=[^\W\d]|[/(])"
)
_LOGARITHM = re.compile(r"(ln|lg|log(?:_?\(?10\)?|₁₀|_e|ₑ)?)([\s_.]*)(.+)", re.IGNORECASE)
_RECIPROCAL = re.compile(r"(?:1 ?|(k?K) ?)?/ ?(.+)|(\w+?)(?:\^\(?[-−]1\)?|⁻¹)")
_DIVISOR = re.compile(r"\(?(?:[^\W\d](?:\^?\d|[°*²³₀]|_\w+)?|RT|[TpP]c)\)?")
# Remarks that change no number.
_REMARK = re.compile(r"[\s,_]*\(?\b(?:I?P?TS-?\d\d|exp|expt|exptl|obs|meas|measured)\b\.?\)?", re.I)
_AFTER_UNIT = re.compile(rf"(?<=.)(?:{_REMARK.pattern}| ?\((?:k ?= ?\d|9\d ?%)\))$", re.I)
_MOLAR = re.compile(r"m(?!\w|/s)")
_ARITHMETIC = re.compile(rf"\b(?:l[ng]|log|sqrt|thousand|million)|{POWER_OF_TEN}|\d\.\d|^1/T", re.I)
_GLUED_SCALE = re.compile(r"(t|temp|temperature)(C|K|F|°[CFK]|[Dd]eg[CFK]|Celsius|Kelvin)", re.I)

_UNIT_COLUMN = re.compile(
    r"(.*?)[\s_.(\[-]*units?[)\]]?|units?(?: of |[\s_.(\[-]+)(.+?)[)\]]?", re.I
)
_WORD = (
    r"(?:(?:abs(?:olute)?|std|standard|stated|expanded|combined)[\s_.]*)?"
    r"(?:unc(?:ert(?:ainty|ainties)?)?|err(?:or)?|sigma|σ|e?sd|s\.d|(?-i:sem?|SEM?|CI)"
    r"|st(?:d|dev|d[\s_.]*dev)|deviation|accuracy|precision|tol(?:erance)?|confidence interval"
    r"|systematic|u_?c|u|±|\+/?-)\.?"
)
_UNCERTAINTY = re.compile(
    rf"{_WORD}(?:(?: of | in |[\s_(\[.-]+)(.+?)[)\]]?)?|(.+?)[\s_(.-]+{_WORD}\)?"
    r"|(?-i:[uUσδd±](T|t|p|P|Cp|rho|ρ|H|x|y))|[σδ±](.+)|(?-i:s)\((.+)\)",
    re.IGNORECASE,
)
_RELATIVE = re.compile(r"%|(?<![a-z])(?:rel(?:ative)?|pct|percent|[uU]_?r)(?![a-z])", re.IGNORECASE)
_OF_A_SERIES = re.compile(r"sys(?:t|tematic)?|stat|rand(?:om)?|std|abs|c", re.IGNORECASE)
_COVERAGE = re.compile(
    r"[\s_,]*\(?(?:k ?= ?\d|(?:68|9[059]) ?%?|(?<=.)[123] ?σ)\)?$|^[123] ?(?=σ|s|u)|^9[059] ?% ?"
)
_NOT_STANDARD = re.compile(r"sys|expanded|9[059]|k ?= ?[23]|[23] ?[σsu]|CI|[Cc]onfidence")
_LONGEST = 100


@dataclass(frozen=True)
class Meaning:
    """What a column is. Each cell is `factor` × `function`(`quantity` / `divisor`).

    Attributes
    ----------
    header, name, symbol
        For ``10^3 ln(p/kPa)``: all of that, ``10^3 ln p``, and ``p``. Formulas may use the name.
    quantity
        What the spellings of one quantity have in common: ``t`` for ``Temperature``.
    unit
        As the table spells it. That of a logarithm is its argument's.
    function
        Nothing, `LN`, `LOG10`, `RECIPROCAL`, or `LOG` where the base is not said.
    role, owner
        A `VALUE`, or else the `UNCERTAINTY` or `UNIT` of the column that `owner` names. A bare
        ``u`` names none.
    kind
        ``expanded`` or ``systematic``, for an uncertainty that is no standard one of a point.
    unread
        The end of the header, if it is neither a known unit nor a divisor.
    """

    header: str
    name: str
    symbol: str
    quantity: str
    unit: str | None = None
    function: str = ""
    divisor: str = ""
    factor: float = 1.0
    is_difference: bool = False
    role: str = VALUE
    owner: str = ""
    is_relative: bool = False
    kind: str = ""
    unread: str = ""

    @property
    def form(self) -> tuple[float, str, str]:
        """How the cells follow from the quantity."""
        return self.factor, self.function, self.divisor

    @property
    def is_plain(self) -> bool:
        """Whether the cells are the quantity itself."""
        return self.form == (1, "", "")

    @property
    def is_logarithm(self) -> bool:
        """Whether the cells are logarithms, to any base."""
        return self.function in (LN, LOG10, LOG)

    @property
    def is_temperature(self) -> bool:
        """Whether the cells are called temperatures, and no unit says otherwise."""
        is_called = self.is_plain and _TEMPERATURE.fullmatch(self.quantity) is not None
        return is_called and (self.unit is None or self.unit.endswith("K") or bool(self.scale))

    @property
    def is_familiar(self) -> bool:
        """Whether the header is surely that of a measured column, and no title or name."""
        return bool(self.unit or self.function or self.quantity in _QUANTITIES)

    @property
    def scale(self) -> str | None:
        """The temperature scale that the unit is, if it is one."""
        return temperature_scale(self.unit)

    @property
    def doubt(self) -> str:
        """A sentence on why the header cannot be relied on, if it cannot."""
        unit = parse_unit(self.unit or "")
        doubt = multiplier_doubt(f"{self.header} {self.unit}") or (unit.doubt if unit else "")
        if self.factor in range(102, 110):
            return f"{self.factor:g} seems to be a power of ten. Write 10^{self.factor - 100:g}."
        if not doubt and _ARITHMETIC.search(self.unread):
            return (
                f"{self.unread!r} seems to change the numbers, but is not understood. Write as in "
                "p / kPa, 10^3 p / kPa or ln(p/kPa)."
            )
        return doubt

    def in_unit(self, unit: str | None) -> "Meaning":
        """Return the same column with a unit that is stated elsewhere."""
        if not unit or unit == self.unit:
            return self
        # No entropy or solubility is in kelvin.
        role = UNCERTAINTY if self.symbol == "s" and temperature_scale(unit) else self.role
        return replace(
            self,
            unit=unit,
            role=role,
            is_difference=self.is_difference or role == UNCERTAINTY,
            is_relative=self.is_relative or (role == UNCERTAINTY and unit in ("%", "ppm")),
        )


@lru_cache(maxsize=4096)
def parse_header(header: str) -> Meaning:
    """Return what a header such as ``p / kPa``, ``1000/T``, ``ln(p/Pa)`` or ``u(T)`` says."""
    header = header.strip()
    if "unit" in header.casefold() and (found := _UNIT_COLUMN.fullmatch(header[:_LONGEST])):
        owner = found[1] or found[2] or ""
        return Meaning(header, header, header, folded(header), role=UNIT, owner=owner)
    if (alone := _unit_alone(header)) is not None:
        return alone
    name, unit = _name_and_unit(header)
    factor, text = _factor(MULTIPLIER.sub("", name).replace("()", "").strip() or name)
    meaning = _uncertainty(text, header.replace(name, text)) or _function(text) or _quantity(text)
    if meaning.is_logarithm and meaning.unit and not unit:
        name = name.replace(text, meaning.name)
    meaning = replace(meaning, header=header, name=name, factor=factor * meaning.factor)
    return meaning.in_unit(unit)


def uncertainty_of(owner: str, header: str) -> Meaning:
    """Return the meaning of a new column that holds the uncertainties of the one named `owner`."""
    names = (header, header, header, folded(header))
    return Meaning(*names, is_difference=True, role=UNCERTAINTY, owner=owner)


def bare_unit(text: str) -> str:
    """Return a unit without the slash before it, the brackets around it, or a footnote's mark."""
    text = text.strip().removeprefix("/").removeprefix("in ").strip().rstrip(FOOTNOTE_MARKS + " ")
    if text[:1] + text[-1:] in ("()", "[]") and _is_balanced(text[1:-1]):
        return text[1:-1].strip()
    return text


def _unit_alone(header: str) -> Meaning | None:
    """Read a header that is only a unit, as ``celsius`` is. K and C are quantities too."""
    unit = bare_unit(header)
    if len(unit) > 2 or unit[:1] in "°º℃℉":
        quantity = TEMPERATURE if temperature_scale(unit) else "p" if is_pressure(unit) else ""
        if quantity and is_unit(unit):
            return Meaning(header, header, header, quantity, unit)
    return None


def _name_and_unit(header: str) -> tuple[str, str | None]:
    """Part ``p / kPa``, ``T (K)`` or ``p_kPa``. With no familiar unit, a header stays whole."""
    glued = _GLUED_SCALE.fullmatch(header)
    # TC and Tc are critical temperatures, and Tf is a freezing point.
    if glued and (len(header) > 2 or header in ("tC", "TK")) and is_unit(glued[2]):
        return glued[1], glued[2]
    for name, mark, unit in _splits(header):
        unit = bare_unit(_AFTER_UNIT.sub("", unit))
        if mark in "([" and not name.endswith(_FUNCTIONS[:6]) and "/" in unit:
            inner = parse_header(unit)  # as in Temperature (T/K)
            unit = (
                inner.unit
                if inner.unit and inner.quantity in _QUANTITIES and inner.is_plain
                else unit
            )
        is_argument = name in _FUNCTIONS and header[len(name) :].startswith("(")
        is_phase = mark in "([" and unit.startswith(mark) and not MULTIPLIER.search(unit)
        if not is_unit(unit) or is_argument or is_phase:
            continue
        if len(unit) == 1 and unit not in "KК%℃℉°" and mark != "/":
            if name.casefold() not in _LETTERS.get(unit, "").split():
                continue
        elif mark in "_ " and re.search(r"[_ ]", name) and is_unit(re.split(r"[_ ]", name)[-1]):
            continue  # in rho_kg_m3 the signs of the powers are lost
        return name, unit
    return header, None


def _factor(text: str) -> tuple[float, str]:
    """Take a sign and a power of ten off the front."""
    found = _FACTOR.match(text)
    if found is None or re.match(r"[-−–]?\d+[a-z]{2}(?<!ln|lg)", text.replace("log", "ln")):
        return 1.0, text
    size = _size(found[2] or "1")
    return -size if found[1] else size, text[found.end() :]


def _size(power_of_ten: str) -> float:
    text = unicodedata.normalize("NFKC", re.sub("^10(?=[⁰¹²³⁴-⁹])", "10^", power_of_ten))
    text = re.sub(r"[(){}]", "", re.sub(r"^10(?:\^|\*\*|(?=\D))", "1e", text))
    return float(text.replace("−", "-").replace("–", "-"))


def _uncertainty(text: str, header: str) -> Meaning | None:
    bare = _COVERAGE.sub("", text[:_LONGEST])
    plain = _RELATIVE.sub(lambda it: "u" * (it[0][0] in "uU"), bare).replace("()", "")
    found = _UNCERTAINTY.fullmatch(plain.strip(" _./"))
    if found is None and not (bare == "s" != text):
        return None
    owner = next(filter(None, found.groups()), "").strip("_") if found else ""
    kind = _NOT_STANDARD.search(header)
    return Meaning(
        *(text, text, text, folded(text)),
        is_difference=True,
        role=UNCERTAINTY,
        owner="" if _OF_A_SERIES.fullmatch(owner) else owner,
        is_relative=_RELATIVE.search(bare) is not None,
        kind="" if not kind else "systematic" if kind[0] == "sys" else "expanded",
    )


def _function(text: str) -> Meaning | None:
    if found := _LOGARITHM.fullmatch(text):
        word, gap, argument = found.groups()
        inner = parse_header(re.sub(r"^\((\w+)\)", r"\1", bare_unit(argument)))
        # Not every word that starts so is one: logger, lgth.
        if gap or not argument[0].islower() or len(argument) < 3 or inner.is_familiar:
            spelt = word.casefold()
            base = LN if spelt[-1] in "neₑ" else LOG if spelt == "log" else LOG10
            unread = inner.unread or argument * (inner.form[:2] != (1, ""))
            name = f"{word} {inner.name}"
            return replace(inner, name=name, function=base, factor=1.0, unread=unread)
    if found := _RECIPROCAL.fullmatch(text):
        inner = parse_header(bare_unit(found[2] or found[3]))
        if inner.is_plain and inner.role == VALUE:
            return replace(inner, function=RECIPROCAL, factor=1000.0 if found[1] == "kK" else 1.0)
    return None


def _quantity(text: str) -> Meaning:
    symbol, mark, rest = next((it for it in _splits(text) if it[1] in "/([,"), (text, "", ""))
    if _key(text) in _QUANTITIES:
        symbol, rest = text, ""
    is_scale = (
        mark != "," and re.fullmatch(POWER_OF_TEN, rest) and (mark == "/" or not rest.isdigit())
    )
    divisor = rest if mark == "/" and _DIVISOR.fullmatch(rest) else ""
    return Meaning(
        *(text, text, symbol, _QUANTITIES.get(_key(symbol)) or folded(symbol)),
        divisor=divisor,
        factor=1 / _size(rest) if is_scale else 1.0,
        is_difference=_DIFFERENCE.search(bare_unit(symbol)) is not None,
        unread="" if divisor or is_scale else _REMARK.sub("", rest),
    )


def _key(symbol: str) -> str:
    symbol = _REMARK.sub("", symbol.replace("_", " ").rstrip(FOOTNOTE_MARKS.replace("*", "")))
    return re.sub(r"[\s.]", "", symbol.casefold())


def _splits(header: str) -> Iterator[tuple[str, str, str]]:
    """Yield each way to part a header: what stands before a mark, the mark, and the rest."""
    for mark in re.finditer(r"\s*([/(\[,])|\s+|_", header[:_LONGEST]):
        name, rest = mark.string[: mark.start()], mark.string[mark.end() :]
        sign = mark[1] or ("_" if mark[0] == "_" else " ")
        rest = sign + rest if sign in "([" else rest
        # Neither the m of Cp,m nor the °C of "at 25 °C" starts a unit.
        if (mark[0] == "," and _MOLAR.match(rest)) or (sign == " " and re.search(r" \d+$", name)):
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
