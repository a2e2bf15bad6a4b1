"""The notations of Python, Excel and LaTeX."""

import keyword
import re
from abc import ABC, abstractmethod
from collections.abc import Mapping
from copy import copy
from typing import Any, ClassVar

from varcomp.curve.printing.notation import (
    ATOM,
    CONDITION,
    POWER,
    PRODUCT,
    SUM,
    Notation,
    Term,
    plain_number,
)
from varcomp.formula.closed_form import in_closed_form
from varcomp.formula.expression import Expression
from varcomp.formula.integral import VARIABLE
from varcomp.formula.operations import FUNCTIONS
from varcomp.formula.steps import CALCULUS, Step
from varcomp.formula.subscripts import Index, as_number
from varcomp.io.markup import latex_text


class _Code(Notation, ABC):
    """A notation that is run: derivatives are written out, and integrals where they can be."""

    # Within an integrand: how many integrals stand around it, and the terms of its leaves.
    _depth = 0
    _leaves: Mapping[int, Term] | None = None

    def write(self, expression: Expression) -> str:
        if not expression.calculus:
            return super().write(expression)
        return self._whole(self._term(in_closed_form(expression.program.steps)))

    def legend(self, expression: Expression) -> str:
        return ""

    def _step(self, step: Step, parts: list[Term]) -> Term:
        if step.operation == "name" and self._leaves:
            return self._leaves[step.leaf]
        if step.operation != "quadrature":
            return super()._step(step, parts)
        (edges, held), inner = step.leaf.split(parts), copy(self)
        inner._depth, x = self._depth + 1, "x_" + "_" * self._depth
        inner._leaves = dict(enumerate(held)) | {VARIABLE: Term(x)}
        f = self._whole(inner._term(in_closed_form(step.leaf.integrand.steps)))
        return Term(self._quadrature(f, x, *map(self._whole, edges)))

    @abstractmethod
    def _quadrature(self, f: str, x: str, lower: str, upper: str, *breaks: str) -> str:
        """Return the numerical integral of `f` along `x`."""


class _Python(_Code):
    """Works on numbers and on NumPy's arrays alike, unless it needs SciPy's ``quad``."""

    signs: ClassVar = Notation.signs | {"Pow": "**"}

    def _quadrature(self, f: str, x: str, lower: str, upper: str, *breaks: str) -> str:
        points = f", points=[{', '.join(breaks)}]" if breaks else ""
        return f"quad(lambda {x}: {f}, {lower}, {upper}{points})[0]"

    def _brackets(self, text: str, rank: int) -> str:
        # NumPy adds truth values as "or", and will not subtract them.
        return f"(1.0*({text}))" if rank == CONDITION else f"({text})"

    def _name(self, column: str) -> str:
        name = _identifier(self.names.get(column, column))
        return name + "_" * (keyword.iskeyword(name) or name in FUNCTIONS)

    def _text(self, text: str) -> str:
        return repr(text)

    def _power(self, base: Term, power: Term) -> str:
        # NumPy refuses to raise whole numbers to a negative whole power.
        if power.negative and power.text.isdigit():
            power = power._replace(text=f"{power.text}.0")
        return super()._power(base, power)

    def _index(self, index: Index) -> str:
        members = self._members(index.family)
        pairs = zip(_keys(members, self._text), members.values(), strict=True)
        return f"{{{', '.join(f'{key}: {n}' for key, n in pairs)}}}[{self._name(index.column)}]"

    def _logic(self, operation: str, parts: list[Term]) -> Term:
        if operation == "Not":
            return Term(f"({self._whole(parts[0])}) == 0", CONDITION)
        tests = (
            f"({part.text})" if part.rank == CONDITION else f"({self._whole(part)} != 0)"
            for part in parts
        )
        return Term((" & " if operation == "And" else " | ").join(tests), CONDITION)


class _Excel(_Code):
    signs: ClassVar = Notation.signs | {"Eq": "=", "NotEq": "<>"}
    _RENAMED: ClassVar = {"log": "LN", "where": "IF"}

    def _quadrature(self, f: str, x: str, lower: str, upper: str, *breaks: str) -> str:
        """Sum the tanh-sinh rule over each piece, which needs no table of nodes."""
        cuts = ", ".join([lower, upper, *(f"MEDIAN({lower}, {upper}, {at})" for at in breaks)])
        # An exponential may overflow next to 0 K, where the integrand adds nothing.
        f = f"IFERROR({f}, 0)" if "EXP(" in f else f"({f})"
        return (
            f"(SIGN({upper} - ({lower}))*SUM(MAKEARRAY({len(breaks) + 1}, 193, "
            f"LAMBDA(i{x}, k{x}, LET("
            f"a{x}, SMALL(VSTACK({cuts}), i{x}), w{x}, SMALL(VSTACK({cuts}), i{x} + 1) - a{x}, "
            f"s{x}, (k{x} - 97)/32, u{x}, 1/(1 + EXP(-PI()*SINH(s{x}))), {x}, a{x} + w{x}*u{x}, "
            f"IF(w{x} = 0, 0, {f}*w{x}*PI()*COSH(s{x})*u{x}*(1 - u{x})/32))))))"
        )

    def _brackets(self, text: str, rank: int) -> str:
        # Excel holds that TRUE is greater than any number.
        return f"(1*({text}))" if rank == CONDITION else f"({text})"

    def _negative(self, term: Term) -> str:
        # Excel reads -x^2 as (-x)^2.
        return f"-({term.text})" if "^" in term.text else super()._negative(term)

    def _number(self, text: str) -> Term:
        return Term(text.upper())

    def _name(self, column: str) -> str:
        return _identifier(self.names.get(column, column))

    def _text(self, text: str) -> str:
        return '"' + text.replace('"', '""') + '"'

    def _index(self, index: Index) -> str:
        members = self._members(index.family)
        pairs = zip(_keys(members, self._text), members.values(), strict=True)
        return f"SWITCH({self._name(index.column)}, {', '.join(map(', '.join, pairs))})"

    def _logic(self, operation: str, parts: list[Term]) -> Term:
        return Term(self._call(operation, parts), CONDITION)

    def _call(self, function: str, arguments: list[Term]) -> str:
        return super()._call(self._RENAMED.get(function, function.upper()), arguments)


class _Latex(Notation):
    signs: ClassVar = Notation.signs | {"LtE": r"\le", "GtE": r"\ge", "Eq": "=", "NotEq": r"\ne"}
    _GREEK = re.compile(
        "alpha|beta|gamma|delta|epsilon|zeta|eta|theta|kappa|lambda|mu|nu|xi|rho|sigma|tau|phi|"
        "chi|psi|omega"
    )
    _RENAMED: ClassVar = {"log": r"\ln", "log10": r"\log_{10}"}
    _RENAMED |= {f"a{name}": rf"\arc{name}" for name in ("sin", "cos", "tan")}
    _RENAMED |= {f"a{name}": rf"\mathrm{{ar{name}}}" for name in ("sinh", "cosh", "tanh")}

    def legend(self, expression: Expression) -> str:
        return "".join(
            rf",\quad {self._name(family)}_{{{self._text(value)}}} = "
            + self._whole(self._leaf("name", f"{family}[{value}]"))
            for family in dict.fromkeys(index.family for index in expression.indexes)
            for value in self._members(family)
        )

    def _brackets(self, text: str, rank: int) -> str:
        return rf"\left[{text}\right]" if rank == CONDITION else rf"\left({text}\right)"

    def _operation(self, operation: str, parts: list[Term]) -> Term:
        term = super()._operation(operation, parts)
        # In print, ln(x)² could be the logarithm of x², so such a base needs brackets.
        is_named = operation in {*FUNCTIONS, *CALCULUS} - {"sqrt", "abs", "where"}
        return term._replace(rank=POWER) if is_named else term

    def _number(self, text: str) -> Term:
        digits, _, power = text.partition("e")
        return Term(rf"{digits} \times 10^{{{int(power)}}}", PRODUCT) if power else Term(text)

    def _name(self, column: str) -> str:
        name = self.names.get(column, column)
        if self._GREEK.fullmatch(name):
            return f"\\{name}"
        if name.isascii() and name.isalnum():
            return name if len(name) == 1 else rf"\mathit{{{name}}}"
        return self._text(name)

    def _text(self, text: str) -> str:
        return rf"\text{{{latex_text(text)}}}"

    def _index(self, index: Index) -> str:
        return f"{self._name(index.family)}_{{{self._text(index.column)}}}"

    def _product(self, first: Term, second: Term) -> str:
        factor = self._bare(second, PRODUCT)
        is_number = factor[0].isdigit() or factor.startswith(r"\frac")
        return self._bare(first, PRODUCT) + (r" \cdot " if is_number else r"\,") + factor

    def _quotient(self, first: Term, second: Term) -> str:
        return rf"\frac{{{self._bare(first, SUM)}}}{{{self._bare(second, SUM)}}}"

    def _power(self, base: Term, power: Term) -> str:
        return f"{self._signed(base, ATOM)}^{{{self._signed(power, SUM)}}}"

    def _logic(self, operation: str, parts: list[Term]) -> Term:
        texts = [self._signed(part, SUM) for part in parts]
        joint = {"And": r" \land ", "Or": r" \lor "}.get(operation)
        return Term(joint.join(texts) if joint else rf"\lnot {texts[0]}", CONDITION)

    def _call(self, function: str, arguments: list[Term]) -> str:
        first, *others = map(self._whole, arguments)
        if function == "where":
            cases = rf"{others[0]} & \text{{if }} {first} \\ {others[1]} & \text{{otherwise}}"
            return rf"\left(\begin{{cases}} {cases} \end{{cases}}\right)"
        if function == "diff":
            along = rf"\mathrm{{d}}{self._signed(arguments[1], ATOM)}"
            return rf"\frac{{\mathrm{{d}}{self._brackets(first, SUM)}}}{{{along}}}"
        if function == "integral":
            f, along = self._signed(arguments[0], PRODUCT), self._signed(arguments[1], ATOM)
            return rf"\int_{{{others[1]}}}^{{{others[2]}}} {f}\,\mathrm{{d}}{along}"
        if function in ("sqrt", "abs"):
            return rf"\sqrt{{{first}}}" if function == "sqrt" else rf"\left|{first}\right|"
        return self._RENAMED.get(function, f"\\{function}") + self._brackets(first, SUM)


STYLES: dict[str, type[Notation]] = {
    "text": Notation,
    "python": _Python,
    "excel": _Excel,
    "latex": _Latex,
}


def _identifier(name: str) -> str:
    word = name if name.isidentifier() else re.sub(r"[^0-9A-Za-z]+", "_", name).strip("_")
    return word if word.isidentifier() else f"_{word}"


def _keys(members: Mapping[str, str], quoted: Any) -> list[str]:
    """Write the values of a column as numbers if all are, and else as text."""
    numbers = [as_number(value) for value in members]
    if None in numbers or len(set(numbers)) < len(numbers):
        return list(map(quoted, members))
    return [plain_number(number or 0.0) for number in numbers]
