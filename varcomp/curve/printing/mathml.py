"""A formula typeset in MathML, with its parameters by name."""

import re
import unicodedata
from collections.abc import Iterable, Mapping
from contextlib import suppress
from html import escape
from xml.etree.ElementTree import Element

from defusedxml.ElementTree import fromstring

from varcomp.curve.printing.notation import ATOM, CONDITION, POWER, PRODUCT, SUM, Term, plain_number
from varcomp.curve.printing.parameter_units import scaled_column
from varcomp.formula.expression import Expression, Step
from varcomp.formula.subscripts import split

_SIGNS = {"Add": "+", "Sub": "−", "Lt": "<", "LtE": "≤", "Gt": ">", "GtE": "≥", "Eq": "="}
_SIGNS |= {"NotEq": "≠", "And": "∧", "Or": "∨"}
_FUNCTIONS = {"log": "<mi>ln</mi>", "log10": "<msub><mi>log</mi><mn>10</mn></msub>"}
_THIN = '<mspace width="0.17em"></mspace>'
_WIDE = '<mspace width="1.4em"></mspace>'
# Stands before each term of a sum. Browsers do not break a formula by themselves.
_BREAK = "\n"
_LETTERS_IN_LINE = 64


def typeset(
    left: Expression, right: Expression, units: Mapping[str, str], name: str = ""
) -> list[str]:
    """Return an equation as one ``<math>`` element, or a long one as several.

    `units` are those of the columns, which a logarithm divides out. A `name` leads the line.
    """
    lead = _text(f"{name}:\xa0\xa0") * bool(name) + _bare(_written(left, units)) + "<mo>=</mo>"
    return [_math(line) for line in _lines(lead + _written(right, units).text)]


def assignment(name: str, number: str, unit: str) -> str:
    """Return ``B = 3634.5 K`` as a ``<math>`` element."""
    unit = _text(f"\xa0{unit}") if unit else ""
    return _math(f"{_symbol(name)}<mo>=</mo><mrow>{_number(number).text}</mrow>{unit}{_WIDE}")


def _math(content: str) -> str:
    return f'<math displaystyle="true">{content}</math>'


def _lines(text: str) -> list[str]:
    """Break a sum between its terms, where it would be too wide for a page."""
    first, *others = text.split(_BREAK)
    lines = [first]
    for term in others:
        if _letters(lines[-1] + term) > _LETTERS_IN_LINE:
            lines.append("<mrow></mrow>")  # so that the sign is spaced as between two terms
        lines[-1] += term
    return lines


def _letters(content: str) -> float:
    """Return about how many letters wide some MathML is."""

    def width(element: Element) -> float:
        parts = [width(child) for child in element]
        if element.tag in ("mfrac", "mtable"):
            return max(parts)
        return sum(parts) + len(element.text or "") + (element.tag in ("mo", "mtd"))

    return width(fromstring(f"<mrow>{content}</mrow>"))


def _written(expression: Expression, units: Mapping[str, str]) -> Term:
    terms: list[Term] = []
    for step in expression.steps:
        parts = [terms[place] for place in step.operands]
        leaves = [expression.steps[place].leaf for place in step.operands]
        if step.operation in _FUNCTIONS and leaves[0] in units:
            unit = _text(units[leaves[0]])
            unit = _brackets(unit) if set(units[leaves[0]]) & set("/ ") else unit
            parts = [Term(f'{parts[0].text}<mo lspace="0" rspace="0">/</mo>{unit}', PRODUCT)]
        elif (column := scaled_column(expression, step)) and column in units:
            place = 1 - leaves.index(column)
            parts[place] = Term(parts[place].text + _THIN + _text(units[column]), PRODUCT)
        terms.append(_operation(step.operation, parts) if parts else _leaf(step))
    return terms[-1]


def _leaf(step: Step) -> Term:
    if step.operation == "number":
        return _number(plain_number(step.leaf))
    if step.operation == "match":
        column, text = step.leaf
        return Term(f"{_symbol(column)}<mo>=</mo>{_text(text)}", CONDITION)
    return Term(_symbol(str(step.leaf)))


def _operation(operation: str, parts: list[Term]) -> Term:
    first, last = parts[0], parts[-1]
    match operation:
        case "UAdd":
            return first
        case "USub":
            return Term(f"<mrow><mo>−</mo>{_bare(first, PRODUCT)}</mrow>", PRODUCT, negative=True)
        case "Add" | "Sub":
            before = first.text if first.rank >= SUM else _bare(first, SUM)
            return Term(f"{before}{_BREAK}<mo>{_SIGNS[operation]}</mo>{_factor(last)}", SUM)
        case "Mult":
            factor = _factor(last)
            sign = "<mo>·</mo>" if re.match("(<mrow>|<msup>)*<mn>", factor) else _THIN
            return Term(_bare(first, PRODUCT) + sign + factor, PRODUCT, first.negative)
        case "Div":
            return Term(f"<mfrac>{_bare(first, SUM)}{_bare(last, SUM)}</mfrac>", PRODUCT)
        case "Pow":
            return Term(f"<msup>{_bare(first, ATOM)}{_bare(last, SUM)}</msup>", POWER)
        case "Not":
            return Term(f"<mo>¬</mo>{_bare(first, SUM)}", CONDITION)
        case _ if operation in _SIGNS:
            sign = f"<mo>{escape(_SIGNS[operation])}</mo>"
            return Term(sign.join(_bare(part, SUM) for part in parts), CONDITION)
    return _call(operation, [_bare(part) for part in parts], _factor(first))


def _call(function: str, arguments: list[str], first_as_factor: str) -> Term:
    d = '<mi mathvariant="normal">d</mi>'
    match function, arguments:
        case "sqrt", [value]:
            return Term(f"<msqrt>{value}</msqrt>")
        case "abs", [value]:
            return Term(_brackets(value, "||"))
        case "where", [test, then, otherwise]:
            rows = (then, _text("if\xa0") + test), (otherwise, _text("otherwise"))
            return Term(f"<mrow><mo>{{</mo>{_table(rows)}</mrow>", SUM)
        case "diff", [_, along]:
            top, bottom = f"<mrow>{d}{_THIN}{first_as_factor}</mrow>", f"<mrow>{d}{along}</mrow>"
            return Term(f"<mfrac>{top}{bottom}</mfrac>", PRODUCT)
        case "integral", [_, along, start, end]:
            sign = f"<msubsup><mo>∫</mo>{start}{end}</msubsup>"
            return Term(f"{sign}{first_as_factor}{_THIN}{d}{along}", PRODUCT)
    name = _FUNCTIONS.get(function, f"<mi>{function}</mi>")
    # In print, ln(x)² could be the logarithm of x², so such a base needs brackets.
    return Term(name + _brackets("<mo>,</mo>".join(arguments)), POWER)


def _bare(term: Term, rank: int = CONDITION) -> str:
    """Return a term as one element, in brackets if it binds more loosely than `rank`."""
    text, *more = lines = _lines(term.text)
    if more:
        text = _table([line] for line in lines)
    if term.rank >= rank:
        return f"<mrow>{text}</mrow>"
    return _brackets(text, "[]" if term.rank == CONDITION else "()")


def _factor(term: Term) -> str:
    return _bare(term, ATOM if term.negative else PRODUCT)


def _table(rows: Iterable[Iterable[str]]) -> str:
    cells = ("".join(f"<mtd>{cell}</mtd>" for cell in row) for row in rows)
    return f"<mtable>{''.join(f'<mtr>{row}</mtr>' for row in cells)}</mtable>"


def _brackets(content: str, pair: str = "()") -> str:
    return f"<mrow><mo>{pair[0]}</mo><mrow>{content}</mrow><mo>{pair[1]}</mo></mrow>"


def _number(text: str) -> Term:
    digits, _, power = text.partition("e")
    number = f"<mn>{digits.replace('-', '−')}</mn>"
    if not power:
        return Term(number)
    ten = f"<msup><mn>10</mn><mn>{str(int(power)).replace('-', '−')}</mn></msup>"
    return Term(f"{number}<mo>×</mo>{ten}", PRODUCT)


def _symbol(name: str) -> str:
    """Write a0, q_max and G[glucose] with a subscript, and alpha as a letter."""
    stem, subscript = split(name)
    found = re.fullmatch(r"(?!ln_|log_)([^\W\d_]+)(?:_(\w+)|(\d+))", name)
    if found:
        stem, subscript = found[1], found[2] or found[3]
    if stem.isascii() and stem.islower():
        with suppress(KeyError):
            stem = unicodedata.lookup(f"GREEK SMALL LETTER {stem.replace('lambda', 'lamda')}")
    letters = f"<mi>{_escaped(stem)}</mi>"
    return f"<msub>{letters}{_text(subscript)}</msub>" if subscript else letters


def _text(text: str) -> str:
    return f"<mtext>{_escaped(text)}</mtext>"


def _escaped(text: str) -> str:
    return escape("".join(c if c.isprintable() else "\xa0" for c in text))
