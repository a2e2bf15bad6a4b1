"""Units as chemists write them, taken apart without the second that loading Pint costs."""

import re
from functools import lru_cache
from typing import NamedTuple

KELVIN, CELSIUS, FAHRENHEIT = "K", "degC", "degF"
TEMPERATURES = (KELVIN, CELSIUS, FAHRENHEIT, "degR")

# Pint's name for each spelling that means the same in any letter case.
_SPELLINGS = {
    spelling: name
    for name, spellings in {
        KELVIN: "k kelvin kelvins °k degk deg",
        CELSIUS: "c °c oc degc celsius celcius centigrade",
        FAHRENHEIT: "°f degf fahrenheit",
        "degR": "°r degr rankine",
        "Pa": "pa pascal",
        "kPa": "kpa",
        "hPa": "hpa",
        "bar": "bar bars bara",
        "mbar": "mbar millibar",
        "atm": "atm",
        "torr": "torr",
        "mmHg": "mmhg",
        "cmHg": "cmhg",
        "inHg": "inhg",
        "psi": "psi psia",
        "kJ": "kj",
        "kcal": "kcal",
        "cal": "calth",
        "kg": "kg",
        "mol": "mol mole",
        "molecule": "molecule molecules molec",
        "g": "gm gr gram grams",
        "cc": "cc",
        "P": "poise",
        "cP": "centipoise cpoise",
        "s": "sec",
        "min": "min",
        "hour": "hr",
        "ppm": "ppm",
    }.items()
    for spelling in spellings.split()
}
_CASED = {"Mpa": "MPa", "MPA": "MPa", "F": FAHRENHEIT, "h": "hour", "%": "percent"}
_CASED |= {"mTorr": "mtorr", "Cal": "cal"}
# Pint would choose one of the meanings, and seldom the chemist's.
_TWO_MEANINGS = {
    "gr": "the gram or the grain. Write g",
    "Cal": "the calorie or the kilocalorie. Write cal or kcal",
    "ton": "any of several tons. Write kg",
    "gal": "either of two gallons. Write L",
    "oz": "any of several ounces. Write g",
    "mil": "a length or a volume. Write mm or mL",
}
_ANY_DEGREE = re.compile(r"deg(?:rees?)?\.?|°|grad", re.IGNORECASE)
_SYMBOL = re.compile(
    r"[pnµumcdhkMG]?(?:Pa|bar|torr|J|cal|mol|g|m|s|L|l|V|W|Hz|S|M|N|eV|K)"
    r"|[cm]P|c?St|dyn|erg|Å|kgf|lb|ft|Btu"
)
_PLAIN = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻−–·⋅∙•×ºμ˚[]{}", "0123456789---     °µ°()()")
_SCALE = re.compile(r"[\s(]*(?:10(?:\^|\*\*|(?=-))\(?|1[eE])([-+]?\d{1,2})\)?")
POWER_OF_TEN = (
    r"(?:10(?:(?:\^|\*\*)[({]?[-+−–]?\d{1,2}[)}]?|[⁻⁺]?[⁰¹²³⁴⁵⁶⁷⁸⁹]{1,2}|[-−–]\d{1,2})"
    r"|1[eE][-+]?\d{1,2}|10{1,9})(?!\d)"
)
MULTIPLIER = re.compile(rf"(?:(?<![a-zA-Z])[xX]|[×*·⋅]|(?<=\w)x) ?{POWER_OF_TEN}")
_FACTOR = re.compile(r"[\s.*()]*+(°?[^\W\d_]++|%)(?:(?:\^|\*\*)?\(?([-+]?\d)(?!\d))?[\s.*()]*+")
_RESPELT = (
    (r"^10(?=[⁰¹²³⁴⁵⁶⁷⁸⁹])", "10^"),
    (r"(?i)\b(mm|cm|in)(?: of |[ ._]+)Hg", r"\1Hg"),
    (r"(?<![^\s/(])[º˚⁰ᵒ∘] ?(?=[CFKС])|[º˚]", "°"),
    (r"(?<=°)С", "C"),  # Cyrillic letters that look the same
    (r"^К$", "K"),
    (
        r"(?i)(?:°|\bdeg(?:rees?)?\.?)[ _]*([CFKR])(?:el[sc]ius|entigrade|ahrenheit|elvin)?\b",
        r" °\1",
    ),
    (r"(?<=mol)(?=K)|(?<=K)(?=mol)|(?<=/g)(?=K)|(?<=kg)(?=K)", " "),
    (r"(?<=[^\W\d_])-(?= ?°|[^\W\d_])", " "),
    (r" per ", "/"),
    (r"^(?:wt\.?|mass) ?%", "%"),
)
_PRESSURES = ("Pa", "bar", "atm", "torr", "Hg", "psi")
_LONGEST = 40


class Unit(NamedTuple):
    """A power of ten times powers of symbols. It is `familiar` if they all are a laboratory's.

    `doubt` is a sentence on its two meanings, if it has two.
    """

    decades: int
    powers: tuple[tuple[str, int], ...]
    familiar: bool
    doubt: str = ""

    @property
    def scale(self) -> str | None:
        """The temperature scale, if the unit is that and nothing else."""
        alone = len(self.powers) == 1 and self.powers[0][1] == 1 and not self.decades
        return self.powers[0][0] if alone and self.powers[0][0] in TEMPERATURES else None


@lru_cache(maxsize=1024)
def parse_unit(text: str) -> Unit | None:
    """Take a unit apart, or return None. All that follows a slash divides, as in ``J/mol K``."""
    if len(text) > _LONGEST:
        return None
    if _ANY_DEGREE.fullmatch(text):
        doubt = f"{text!r} can be a degree of any scale, or an angle. Write °C, °F or K."
        return Unit(0, (("degree", 1),), True, doubt)
    doubt = multiplier_doubt(text)
    text = MULTIPLIER.sub("", text).replace("℃", "°C").replace("℉", "°F")
    for pattern, replacement in _RESPELT:
        text = re.sub(pattern, replacement, text)
    text = text.translate(_PLAIN)
    scale = _SCALE.match(text)
    powers: dict[str, int] = {}
    familiar = True
    for place, part in enumerate(text[scale.end() if scale else 0 :].split("/")):
        if place == 0 and part.strip(" ()") in ("", "1"):
            continue
        if not part or _FACTOR.sub("", part):
            return None
        for word, power in _FACTOR.findall(part):
            name = _CASED.get(word) or _SPELLINGS.get(word.casefold())
            if word in _TWO_MEANINGS:
                doubt = f"{word!r} can be {_TWO_MEANINGS[word]}."
            familiar &= bool(name or _SYMBOL.fullmatch(word))
            powers[name or word] = powers.get(name or word, 0) + int(power or 1) * (-1) ** (
                place > 0
            )
    if not powers:
        return None
    return Unit(int(scale[1]) if scale else 0, tuple(sorted(powers.items())), familiar, doubt)


def multiplier_doubt(text: str) -> str:
    """Return a sentence on a multiplier such as ``x10^3``, if the text has one."""
    found = MULTIPLIER.search(text)
    return (
        f"{found[0]!r} can mean that the numbers were multiplied, or that they are to be. Write "
        "the power before the symbol or in the unit: both 10^3 p / Pa and p / (10^-3 Pa) head "
        "numbers that are 1000 times p."
        if found
        else ""
    )


def is_unit(text: str) -> bool:
    """Tell whether text is made of the symbols of units that laboratories use."""
    unit = parse_unit(text)
    return unit is not None and unit.familiar


def is_pressure(text: str) -> bool:
    """Tell whether text is one symbol for a pressure, such as kPa or mm Hg."""
    unit = parse_unit(text)
    powers = unit.powers if unit else ()
    return len(powers) == 1 and powers[0][1] == 1 and powers[0][0].endswith(_PRESSURES)


def same_unit(one: str, other: str) -> bool:
    """Tell whether two texts spell one unit, as ``J/(mol K)`` and ``J K-1 mol-1`` do."""
    return (parse_unit(one) or one) == (parse_unit(other) or other)


def temperature_scale(text: str | None) -> str | None:
    """Return one of `TEMPERATURES`, or None if the unit is no temperature."""
    unit = parse_unit(text or "")
    return unit.scale if unit else None
