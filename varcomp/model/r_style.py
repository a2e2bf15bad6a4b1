"""Formulas written as for R or statsmodels, and what they are here.

There, a formula lists terms and each gets a coefficient unseen. Here it is algebra.
"""

import re
from collections.abc import Collection, Container, Iterator
from itertools import combinations, count

import pandas as pd

from varcomp.errors import Note, VarcompError
from varcomp.formula.subscripts import as_number

NO_PARAMETERS = "no_parameters"

_NAME = r"(?:[^\W\d]\w*|`[^`]+`)"
_LITERAL = re.compile(r"""`[^`]*`|"[^"]*"|'[^']*'|\[[^\]]*\]""")
_FACTOR = re.compile(rf"(?:C|factor|as\.factor)\(\s*({_NAME})\s*\)")
_POLYNOMIAL = re.compile(r"poly\((.+?),\s*(?:degree\s*=\s*)?([1-9])\s*(?:,.*)?\)")
_R_ONLY = re.compile(
    r"(?<![\w.])(?:I|C|factor|as\.factor|poly|offset|scale|s|bs|ns|Error)\(|:|%in%|\bnp\.|~\s*\.(?!\d)"
)
# As a factor or inside a function, where no plain formula can be offered.
_BURIED_GROUP = re.compile(rf"\(\s*[01]\s*(?:\+[\w\s+]+)?\|\|?\s*({_NAME})\s*\)")
_COEFFICIENT = re.compile(r"(?<![\w.^])(?<!\*\*)(?![01](?![\w.]))\.?[0-9]")
_MOST_CROSSED = 4
_EXAMPLE = "y ~ a + b*x + c*x^2"


def refuse_r_syntax(
    formula: str, columns: Collection[str] = (), texts: Container[str] = ()
) -> None:
    """Refuse what has a meaning only in R, and offer the formula that was meant.

    `texts` are the columns that hold words, which R takes as factors.
    """
    left, tilde, right = formula.partition("~")
    if not tilde:
        return
    right, groups = _without_random_terms(right)
    if buried := _BURIED_GROUP.search(right):
        groups, columns = [*groups, buried[1]], ()
    found = _R_ONLY.search(_masked(f"{left}~{right}"))
    if not (groups or found):
        return
    meant = _translated(left, right, columns, texts) or _EXAMPLE
    advice = f"write it as algebra, with a name for each parameter, as in {meant}."
    if groups:
        lot = re.split(r"[:/]", groups[0])[-1].strip(" `")
        advice += (
            " Every series has a random shift and tilt without being asked, so in place of "
            f"(... | {groups[0]}) give series={lot!r} (--series). For a shift alone, fix the tilt "
            "at 0 (--tilt 0)."
        )
    elif found and found[0] in ("C(", "I(", "s("):
        advice += f" If {found[0][0]} is a factor in a product, write {found[0][0]}*(...)."
    raise VarcompError(
        f"{formula.strip()[:80]!r} is written as for R or statsmodels. Here, {advice}"
    )


def without_parameters(formula: str, columns: Collection[str], texts: Container[str]) -> list[Note]:
    """Remark on a formula that has no parameter, if R would have given it some.

    It is no error, since ``y ~ reference`` compares the series with a known curve.
    """
    left, tilde, right = formula.partition("~")
    if not (tilde and left.strip()) or _COEFFICIENT.search(_masked(right).replace(" ", "")):
        return []
    if not set(_names(right)) <= set(columns) or "[" in re.sub("`[^`]*`", "", right):
        return []
    meant = _translated(left, right, columns, texts)
    if not meant:
        return []
    message = (
        f"{formula.strip()} has no parameters, so the data is only compared with it as it stands. "
        f"Unlike R, varcomp adds no coefficients. To fit them, name them: {meant}."
    )
    return [Note(NO_PARAMETERS, message)]


class TextColumns:
    """The columns whose first rows hold words, and no numbers. Few formulas need to ask."""

    def __init__(self, data: pd.DataFrame) -> None:
        self._data = data

    def __contains__(self, name: object) -> bool:
        return any(
            all(isinstance(cell, str) and as_number(cell) is None for cell in cells)
            for label, cells in self._data.head().items()
            if str(label).strip() == name and cells.dtype.kind == "O"
        )


def _masked(text: str) -> str:
    """Blot out what stands in quotes and brackets, keeping every position."""
    return _LITERAL.sub(lambda match: "_" * len(match[0]), text)


def _names(text: str) -> list[str]:
    """Return the names that are not those of functions."""
    words = re.finditer(rf"(?<![\w.])({_NAME})(\s*[(.])?", text)
    return [word[1].strip("`") for word in words if not word[2]]


def _pieces(text: str, signs: str) -> Iterator[tuple[str, str]]:
    """Split at the signs outside parentheses, and yield each piece with the sign before it."""
    depth, begin, sign = 0, 0, ""
    for token in re.finditer(r"[0-9.][eE][-+]|[*/^]\s*[-+]|\*\*|\|\||.", _masked(text)):
        depth += {"(": 1, ")": -1}.get(token[0], 0)
        if depth == 0 and token[0].replace("||", "|") in list(signs):
            yield sign, text[begin : token.start()].strip()
            sign, begin = token[0], token.end()
    yield sign, text[begin:].strip()


def _group_of(text: str) -> str:
    """Return the lot of ``1 + t | lot``; nothing if the bar means "or", or there is none."""
    sides = [piece for _, piece in _pieces(text, "|")]
    is_condition = re.search(r"[<>=≤≥≠]|\bnot\b", _masked(text))
    return sides[1] if len(sides) == 2 and not is_condition else ""


def _without_random_terms(right: str) -> tuple[str, list[str]]:
    if "|" not in right:
        return right.strip(" +") or "1", []
    if group := _group_of(right):
        return next(_pieces(right, "|"))[1], [group]
    kept, groups = [], []
    for sign, term in _pieces(right, "+"):
        if re.fullmatch(r"\(.*\)", term) and (group := _group_of(term[1:-1])):
            groups.append(group)
        else:
            kept.append(f"{sign} {term}")
    return " ".join(kept).strip(" +") or "1", groups


def _translated(left: str, right: str, columns: Collection[str], texts: Container[str]) -> str:
    """Give each of R's terms its coefficient. Returns nothing for what has no plain reading."""
    left, right = (re.sub(r"\bnp\.", "", side).strip() for side in (left, right))
    if not columns or re.search(r"%|^\.|\b(?:offset|scale|s|bs|ns|Error)\(", _masked(right)):
        return ""
    if not {name.casefold() for name in _names(_POLYNOMIAL.sub(r"\1", right))} <= {
        column.casefold() for column in columns
    }:
        # It has its parameters already.
        plain = re.sub(r"\bI\(", "(", right)
        return "" if _R_ONLY.search(_masked(plain)) else f"{left} ~ {plain}"
    pieces = [(sign, term) for sign, term in _pieces(right, "+-") if term]
    if any(sign == "-" and term != "1" for sign, term in pieces):
        return ""
    terms = [each for _, term in pieces if term not in ("0", "1") for each in _expanded(term)]
    terms = [
        ":".join(
            f"C({each})" if each.strip("`") in texts else each for _, each in _pieces(term, ":")
        )
        for term in terms
    ]
    has_intercept = ("-", "1") not in pieces and all(term != "0" for _, term in pieces)
    if has_intercept:
        terms.insert(0, "")
    # A term with a parameter for each value of a factor holds the same term without the factor.
    parts = [{piece for _, piece in _pieces(term, ":") if piece} for term in terms]
    terms = [
        term
        for term, own in zip(terms, parts, strict=True)
        if not any(own < other and all(map(_FACTOR.fullmatch, other - own)) for other in parts)
    ]
    letters = (name for name in _coefficient_names() if name not in map(str.casefold, columns))
    if any(len(_FACTOR.findall(term)) > 1 for term in terms):
        return ""
    written = [_with_coefficient(next(letters), term) for term in dict.fromkeys(terms)]
    return f"{left} ~ {' + '.join(written)}" if written else ""


def _expanded(term: str) -> list[str]:
    """Write out R's ``u*v``, which is u, v and their product, and its ``poly``."""
    if polynomial := _POLYNOMIAL.fullmatch(term):
        base = polynomial[1] if re.fullmatch(_NAME, polynomial[1]) else f"({polynomial[1]})"
        return [base, *(f"{base}^{power}" for power in range(2, int(polynomial[2]) + 1))]
    crossed = [piece for _, piece in _pieces(term, "*")]
    if len(crossed) > _MOST_CROSSED:
        return [term]
    sizes = range(1, len(crossed) + 1)
    return [":".join(chosen) for size in sizes for chosen in combinations(crossed, size)]


def _with_coefficient(name: str, term: str) -> str:
    factors = []
    for _, piece in _pieces(term, ":"):
        if category := _FACTOR.fullmatch(piece):
            name += f"[{category[1]}]"
        elif piece.startswith("I("):
            is_sum = len(list(_pieces(piece[2:-1], "+-"))) > 1
            factors.append(piece[1:] if is_sum else piece[2:-1])
        elif piece:
            factors.append(piece)
    return "*".join([name, *factors]).replace("*1/", "/")


def _coefficient_names() -> Iterator[str]:
    yield from "abcdfgh"
    yield from (f"k{number}" for number in count(1))
